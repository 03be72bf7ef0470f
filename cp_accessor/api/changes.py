"""The methods that describe the changes of a record."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

from ..questions.classify import Classify
from ..questions.fit import FittedValues
from ..questions.regimes import Regimes
from ..questions.segment import Segment
from .base import Accessor, documented


class ChangeMethods(Accessor):
    """How did it change, and when?"""

    @documented
    def segment(
        self,
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        alpha: float = 0.05,
        kind: str = "level",
        max_changes: int = 20,
        min_step: float | None = None,
        correction: str | None = None,
        calibration: str | None = None,
        rng: Any = None,
        season: Any = None,
        harmonics: int = 2,
        trend: bool = False,
        x: Any = None,
        ci: float | None = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
        log: bool = False,
        n_changes: int | None = None,
        min_size: int | None = None,
        joint: Any = False,
        transform: str | None = "auto",
        continuous: bool = False,
    ) -> Any:
        """Find every change in each series.

        Parameters
        ----------
        {where}
        {kind}
        {search}
        {season}
        {log}
        {transform}
        {design}
        {ci}
        {running}
        {client}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            pandas: one row for each change, indexed by series and ``change``. xarray: a padded
            ``change`` dimension, with ``n_changes`` and ``status``. A change's ``pvalue`` is the
            smallest ``alpha`` at which the search takes it up. The kinds add ``_before`` and
            ``_after`` fields: ``sd``, ``slope`` (for a year on a dated axis; ``step`` is 0 at a
            bend), ``amplitude``, or ``intercept`` and ``coef_<name>``. ``joint=True`` adds each
            column's own ``step_<column>``.

        Examples
        --------
        >>> import numpy as np, pandas as pd, cp_accessor
        >>> noise = np.random.default_rng(0).normal(size=90)
        >>> pd.Series(noise + np.repeat([0, 6, 0], 30)).cp.segment().position.tolist()
        [30, 60]
        """
        return self._run(Segment, locals())

    @documented
    def regimes(
        self,
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        alpha: float = 0.05,
        kind: str = "level",
        max_changes: int = 20,
        min_step: float | None = None,
        correction: str | None = None,
        calibration: str | None = None,
        rng: Any = None,
        season: Any = None,
        harmonics: int = 2,
        trend: bool = False,
        x: Any = None,
        ci: float | None = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
        log: bool = False,
        n_changes: int | None = None,
        min_size: int | None = None,
        joint: Any = False,
        transform: str | None = "auto",
        continuous: bool = False,
    ) -> Any:
        """Describe each stretch between the changes that `segment` finds.

        Parameters
        ----------
        {where}
        {kind}
        {search}
        {season}
        {log}
        {transform}
        {design}
        ci : float, optional
            A level such as 0.95. Adds ``_low`` and ``_high`` for the mean, and for any slope or
            coefficients.
        {running}
        {client}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            One row for each regime, indexed by series and ``regime``; in xarray a padded dimension,
            with ``n_regimes``. It has ``start``, ``end``, ``n_obs``, ``mean``, and ``std`` around
            the fit. The kinds add ``slope`` (with ``log``, the growth in ``percent`` too),
            ``amplitude``, or ``intercept`` and ``coef_<name>``. A series without a change has one
            regime, and so has one that was not tested: see its ``status``. ``joint=True`` adds each
            column's own ``mean_<column>``.

        Examples
        --------
        >>> import numpy as np, pandas as pd, cp_accessor
        >>> noise = np.random.default_rng(0).normal(size=90)
        >>> flow = pd.Series(noise + np.repeat([0, 6], 45), range(1931, 2021), name="flow")
        >>> flow.cp.regimes()[["start", "end"]].to_numpy().tolist()
        [[1931, 1975], [1976, 2020]]
        """
        return self._run(Regimes, locals())

    @documented
    def fit(
        self,
        kind: str = "level",
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        alpha: float = 0.05,
        max_changes: int = 20,
        min_step: float | None = None,
        correction: str | None = None,
        calibration: str | None = None,
        rng: Any = None,
        season: Any = None,
        harmonics: int = 2,
        trend: bool = False,
        x: Any = None,
        ci: float | None = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
        log: bool = False,
        n_changes: int | None = None,
        min_size: int | None = None,
        joint: Any = False,
        transform: str | None = "auto",
        continuous: bool = False,
    ) -> Any:
        """Give the fit of each value: its regime, fitted value, season and residual.

        Parameters
        ----------
        {where}
        {kind}
            ``"classify"`` fits the shape of `classify`, and ``"trend"`` the line of `trend`.
        {search}
        {season}
        {log}
        {transform}
        {design}
        ci : float, optional
            Accepted as in `segment`; a fit has no intervals.
        {running}
        {client}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            Aligned with the input, and missing where it is: ``regime`` (from 0), ``fitted`` (season
            and covariates included), ``seasonal``, ``residual``, ``adjusted`` (the values with
            every jump taken out, at the level of the last regime), and ``outlier``. With ``log``,
            ``fitted`` and ``adjusted`` are in the data's units and the others are logarithms. A
            Series or a long table gives a frame to join to it, and a wide frame columns of (field,
            series).

        Examples
        --------
        >>> import numpy as np, pandas as pd, cp_accessor
        >>> flow = pd.Series(np.repeat([5.0, 8], 10) + np.tile([-0.1, 0.1], 10))
        >>> flow.cp.fit().loc[9:10, ["regime", "fitted", "adjusted"]]
            regime  fitted  adjusted
        9        0     5.0       8.1
        10       1     8.0       7.9
        """
        return self._run(FittedValues, locals())

    @documented
    def classify(
        self,
        alpha: float = 0.05,
        calibration: str | None = "red",
        season: Any = None,
        x: Any = None,
        correction: str | None = None,
        ci: float | None = None,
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
        log: bool = False,
        transform: str | None = "auto",
    ) -> Any:
        """Say whether each series has a trend, a bend, a transition or a jump.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance of finding a change in a series that has none, and the most for finding a
            jump in one that changes gradually.
        calibration : {{"red", "ar1"}}, default "red"
            The noise that ``alpha`` holds for. ``"red"`` has a slow part, as climate does;
            ``"ar1"`` finds smaller changes where that can be ruled out.
        {season}
        {log}
        {transform}
        x : optional
            Covariates, as in `test`. They are fitted together with each shape.
        correction : {{"fdr_bh", "fdr_by", "holm", "bonferroni"}}, optional
            Adjust ``pvalue`` for the number of series. Adds ``pvalue_adjusted``, which then sets
            ``significant``, and so which series are ``none``.
        {ci}
        {where}
        rng : optional
            Accepted as in `test`. No random numbers are drawn.
        {running}
        {client}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            One row or cell for each series, lazy if the input is. ``shape`` is one of
            `cp_accessor.SHAPES` (in xarray, its index). ``pvalue`` is against no change, and
            ``pvalue_abrupt`` against the best gradual shape. ``last_before``, ``first_after``,
            ``position`` and ``step`` are of the bend or jump. ``slope_before`` and ``slope_after``
            are for a year on a dated axis, and otherwise for one unit of the labels. ``total`` is
            the shape's rise over the record. ``evidence`` is one of `cp_accessor.EVIDENCE`: a
            change is ``clear`` in red noise, and ``possible`` if it is significant in AR(1) alone.

            A ``trend`` is a straight line, a ``bend`` two lines that meet, a ``step`` two levels,
            and a ``step_and_trend`` a line that jumps. A ``transition`` moves gradually from one
            level to another: its size is ``total``, and its ``first_after`` is half way. For it and
            a ``step``, ``began`` is the last label at the old level and ``ended`` the first at the
            new. ``several`` reports its largest change. ``unclear`` reports a step, and the slope
            and ``total`` of a line that fits about as well. ``pvalue_abrupt`` is 1 for ``none``.

            Every tested series has ``pvalue_bend``, against a straight line, and the
            ``slope_change`` of its best single bend. ``transformed`` says whether it was judged on
            a logarithmic scale.

        Examples
        --------
        >>> import numpy as np, pandas as pd, cp_accessor
        >>> years = np.arange(1901, 2001)
        >>> signals = {{"warming": np.maximum(years - 1960, 0) / 2, "dam": -9.0 * (years > 1930)}}
        >>> noise = np.random.default_rng(0).normal(size=(100, 2))
        >>> result = (pd.DataFrame(signals, years) + noise).cp.classify()
        >>> result[["shape", "last_before", "step", "slope_after"]].round(1)
                shape  last_before  step  slope_after
        warming  bend         1960   0.0          0.5
        dam      step         1930  -9.2          0.0
        """
        return self._run(Classify, locals())
