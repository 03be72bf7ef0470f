"""The method that draws series with their answers."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

import xarray as xr

from ..monitoring.question import Monitor
from ..questions.base import Question
from ..questions.classify import Classify
from ..questions.segment import Segment
from ..questions.test import Test
from ..questions.trend import Trend
from .base import Accessor, refuse_unknown

#: The questions that can be drawn, by the name of their method.
_QUESTIONS: dict[str, type[Question]] = {
    "test": Test,
    "classify": Classify,
    "trend": Trend,
    "segment": Segment,
    "monitor": Monitor,
}


class Plots(Accessor):
    """What does it look like?"""

    def plot(
        self,
        method: str | Callable[..., Any] = "self_normalized",
        *,
        segment: bool = False,
        classify: bool = False,
        monitor: Any = None,
        path: bool = False,
        ci: float | None = 0.95,
        ax: Any = None,
        slope: bool | str = False,
        **arguments: Any,
    ) -> Any:
        """Draw each series with its levels, its change and the interval for the date.

        Parameters
        ----------
        method : str or callable, default "self_normalized"
            As in `test`.
        segment : bool, default False
            Draw every change that `segment` finds instead; with ``kind="slope"``, straight pieces.
        classify : bool, default False
            Draw the shape that `classify` finds instead.
        monitor : label, optional
            Draw what `monitor` finds from this label on instead: the history, the evidence and
            the alarm. True takes the label from ``start``.
        path : bool, default False
            Add the method's `path` on a second scale, with the threshold for ``alpha`` if the
            statistic is the path's highest point. The default test's path is drawn as a running
            sum, which ends at the statistic.
        ci : float or None, default 0.95
            The level of the date's interval, and of the band around the fit.
        ax : matplotlib Axes, or one for each series, optional
            Where to draw.
        slope : bool or {"sen", "ols"}, default False
            Draw the line of `trend` instead.
        **arguments
            Passed on to the question asked, such as ``columns``, ``season`` or ``trend``.

        Returns
        -------
        matplotlib Axes, or an array of them
            One for each series; at most 12 series are drawn. A change that is not significant is
            drawn faintly.

        Examples
        --------
        >>> import pandas as pd, cp_accessor
        >>> flow = pd.Series([5.0, 6, 4, 5, 7, 5, 1, 2, 0, 2, 1, 1], range(2001, 2013), name="flow")
        >>> flow.cp.plot().get_ylabel()
        'flow'
        """
        from ..containers.request import Request
        from ..plotting import changes, monitored
        from ..plotting.series import plot_series

        watched = monitor is not None and monitor is not False
        wanted = {"segment": segment, "classify": classify, "monitor": watched, "slope": slope}
        asked = [name for name, on in wanted.items() if on]
        if len(asked) > 1:
            raise ValueError(f"plot answers one question at a time; got {' and '.join(asked)}.")
        task = {"slope": "trend"}.get(asked[0], asked[0]) if asked else "test"
        if asked and path:
            raise ValueError(f"plot has no path for {asked[0]}=.")
        if task not in ("test", "segment") and method != "self_normalized":
            raise ValueError(f"{asked[0]}= has a test of its own, and takes no method.")
        given = arguments | {"ci": ci} | ({} if asked else {"method": method})
        given |= {"method": slope} if isinstance(slope, str) else {}
        if watched:
            if given.pop("ci") not in (0.95, None) or given.get("resume") is not None:
                raise ValueError("plot(monitor=) draws a whole record, without ci= or resume=.")
            if monitor is not True and given.setdefault("start", monitor) != monitor:
                raise ValueError("monitor= is the start; pass start= only with monitor=True.")
        refuse_unknown(getattr(self, task), given)
        bound = inspect.signature(getattr(self, task)).bind(**given)
        bound.apply_defaults()
        obj = self._obj.to_dataset() if isinstance(self._obj, xr.DataTree) else self._obj
        request = Request.of(obj, _QUESTIONS[task], bound.arguments)
        picture = monitored if watched else changes
        return plot_series(obj, request, picture.draw, path, ax)
