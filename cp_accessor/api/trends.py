"""The method that estimates a trend."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import xarray as xr

from ..questions.trend import Trend
from .base import Accessor, documented


class Trends(Accessor):
    """How fast does it change?"""

    @documented
    def trend(
        self,
        method: str = "sen",
        alpha: float = 0.05,
        calibration: str | None = "ar1",
        ci: float | None = 0.95,
        per: str | float | None = None,
        season: Any = None,
        x: Any = None,
        log: bool = False,
        correction: str | None = None,
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        harmonics: int = 2,
        rng: Any = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
    ) -> Any:
        """Give each series' slope, with an interval and a p-value that allow for memory.

        Parameters
        ----------
        method : {{"sen", "ols"}}, default "sen"
            The median of the slopes of all pairs (Theil-Sen), or least squares. With a season of
            classes, "sen" is the seasonal Kendall test and slope.
        alpha : float, default 0.05
            The level that sets ``significant`` and ``evidence``.
        calibration : {{"ar1", "red", "iid", "hamed_rao"}}, default "ar1"
            The noise that the interval and the p-value hold for. "red" adds the slow swings of
            climate. "iid" is the textbook Mann-Kendall or t test. "hamed_rao", for "sen", is there
            to reproduce published tables.
        ci : float or None, default 0.95
            The level of ``slope_low`` and ``slope_high``, and of the same bounds for ``percent``.
        per : {{"year", "decade", "day"}} or float, optional
            The slope's unit of time. By default a year on dates, a day on durations, and otherwise
            one unit of the labels. A number is so many of those.
        {season}
        x : optional
            Covariates, as in `test`. The slope is then the one at fixed covariates.
        {log}
        correction : {{"fdr_bh", "fdr_by", "holm", "bonferroni"}}, optional
            Adjust for the number of series. Adds ``pvalue_adjusted``, which then sets
            ``significant``; ``evidence`` follows it too. The intervals stay as they are.
        {where}
        rng : optional
            Accepted as in `test`. No random numbers are drawn.
        {running}
        {client}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            One row or cell for each series, lazy if the input is. The line is ``initial`` at
            ``start``, the first valid label, and rises by ``total`` up to ``end``; with ``log``
            these and the slope are logarithms. ``percent`` is the slope over the mean, or with
            ``log`` the rate of growth. ``evidence`` is one of `cp_accessor.EVIDENCE`. ``tau`` is
            Kendall's, and ``statistic`` is the Mann-Kendall Z or the textbook t.

        Examples
        --------
        >>> import numpy as np, pandas as pd, cp_accessor
        >>> years = np.arange(1951, 2021)
        >>> warming = pd.Series(np.random.default_rng(0).normal(0.03 * years, 0.3), years, name="T")
        >>> result = warming.cp.trend(per="decade")
        >>> result[["slope", "slope_low", "slope_high", "evidence"]].round(2)
           slope  slope_low  slope_high evidence
        T   0.32       0.27        0.37    clear
        """
        return self._trend({name: value for name, value in locals().items() if name != "self"})

    def _trend(self, arguments: dict[str, Any]) -> Any:
        """Measure ``per`` on this object's time axis, and ask the question."""
        from ..containers.periods import span_of
        from ..containers.request import Request
        from ..containers.xarray.trees import on_nodes

        obj, per = self._obj, arguments["per"]
        if isinstance(obj, xr.DataTree):
            return on_nodes(obj, arguments["dim"], lambda data, _: Trends(data)._trend(arguments))
        request = Request.of(obj, Trend, arguments)
        span = span_of(per, obj, request) if isinstance(per, str) else float(per or 1)
        return self._run(Trend, arguments | {"span": span})
