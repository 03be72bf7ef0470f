"""The method that watches arriving values."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Hashable, Sequence
from typing import Any, cast

import xarray as xr

from ..monitoring.question import Monitor
from .base import Accessor, Function, documented, refuse_unknown


def _resuming(method: Function) -> Function:
    """Take the settings that a call leaves out from the result that it resumes."""

    @functools.wraps(method)
    def call(self: Any, *args: Any, **kwargs: Any) -> Any:
        refuse_unknown(method, kwargs)
        try:
            given = dict(inspect.signature(method).bind(self, *args, **kwargs).arguments)
        except TypeError as error:
            raise TypeError(f"{method.__name__}() {error}") from None
        if given.get("resume") is not None and isinstance(self._obj, xr.DataTree):
            from ..containers.xarray.trees import on_nodes, result_at

            def resumed(data: xr.Dataset, path: str) -> Any:
                return call(**given | {"self": data.cp, "resume": result_at(given["resume"], path)})

            return on_nodes(self._obj, given.get("dim"), resumed)
        if given.get("resume") is not None:
            from ..monitoring.saved import with_settings_of

            given = with_settings_of(given, self._obj)
        return method(**given)

    return cast(Function, call)


class Monitoring(Accessor):
    """Has it changed since last time?"""

    @_resuming
    @documented
    def monitor(
        self,
        start: Any = None,
        alpha: float = 0.05,
        horizon: int | None = None,
        direction: str = "both",
        season: str | int | Sequence[str | int] | None = None,
        trend: bool = False,
        resume: Any = None,
        *,
        harmonics: int = 2,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
        log: bool = False,
        history: str = "all",
    ) -> Any:
        """Watch each series for a change from its history, judging values as they arrive.

        An alarm never depends on what came after it, and one wild value raises none.

        Parameters
        ----------
        start : label, optional
            The values before it are the history, which `min_obs` applies to. By default all
            values are, and those to be watched come later, with ``resume``.
        alpha : float, default 0.05
            The chance of a false alarm within ``horizon`` values, and at most that within each
            further horizon.
        horizon : int, optional
            By default as many valid values as the history has.
        direction : {{"both", "up", "down"}}, default "both"
            Which changes raise an alarm.
        {season}
        {log}
        trend : bool, default False
            Expect the straight line of the history to go on.
        history : {{"all", "stable"}}, default "all"
            Learn from all values before ``start``, or from those after their last change.
            ``"stable"`` adds the field ``history_start``.
        resume : DataFrame or Dataset, optional
            An earlier result, also one read from Parquet, netCDF or zarr. The object then holds
            only newer values, and the result is that of one call on the whole record. The
            settings are taken from it, and any that you pass must agree.
        {where}
        {running}
        {client}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            One row or cell for each series, lazy if the input is: ``alarm``, ``alarm_at``,
            ``first_after`` and ``step`` (the onset and size, as seen at the alarm),
            ``statistic`` (1 raises the alarm), ``n_history``, ``n_obs``, ``status``,
            ``history_changed``, ``last_seen``, and the ``state`` that ``resume`` reads.

        Examples
        --------
        >>> import numpy as np, pandas as pd, cp_accessor
        >>> noise = np.random.default_rng(0).normal(size=70)
        >>> flow = pd.Series(noise - 4 * (np.arange(70) >= 60), range(1951, 2021), name="flow")
        >>> earlier = flow.loc[:2010].cp.monitor(start=2001)
        >>> earlier.alarm.item()
        False
        >>> flow.loc[2011:].cp.monitor(resume=earlier)[["alarm", "alarm_at", "first_after"]]
              alarm  alarm_at  first_after
        flow   True      2014         2011
        """
        return self._run(Monitor, locals())
