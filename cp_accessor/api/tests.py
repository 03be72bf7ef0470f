"""The methods that run a named test."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from ..questions.path import Path
from ..questions.test import Test
from .base import Accessor, documented

MethodArgument = str | Callable[..., Any] | Sequence[str | Callable[..., Any]]


class Tests(Accessor):
    """Did it change once?"""

    @documented
    def test(
        self,
        method: MethodArgument = "self_normalized",
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        alpha: float = 0.05,
        calibration: str | None = None,
        n_resamples: int = 1999,
        rng: Any = None,
        correction: str | None = None,
        season: str | int | Sequence[str | int] | None = None,
        harmonics: int = 2,
        trend: bool = False,
        x: Any = None,
        lags: int = 0,
        model: Callable[..., Any] | None = None,
        moments: Callable[..., Any] | None = None,
        p0: Any = None,
        ci: float | None = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
        log: bool = False,
        transform: str | None = "auto",
        **options: Any,
    ) -> Any:
        """Test each series for one change, and estimate its date and size.

        Parameters
        ----------
        {method}
        {where}
        {inference}
        {season}
        {log}
        {transform}
        {design}
        {regression}
        {ci}
        {running}
        {client}
        {options}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            One row or cell for each series, lazy if the input is: ``statistic``, ``pvalue``,
            ``significant``, ``last_before``, ``first_after``, ``position``, ``mean_before``,
            ``mean_after``, ``step``, ``lag1``, ``n_obs``, ``status``, ``calibration`` and
            ``transformed``.

        Examples
        --------
        >>> import pandas as pd, cp_accessor
        >>> flow = pd.Series([5.0, 6, 4, 5, 7, 5, 1, 2, 0, 2, 1, 1], range(2001, 2013), name="flow")
        >>> flow.cp.test()[["significant", "last_before", "step"]].round(2)
              significant  last_before  step
        flow         True         2006 -4.17
        """
        return self._run(Test, locals())

    @documented
    def path(
        self,
        method: MethodArgument = "self_normalized",
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        season: str | int | Sequence[str | int] | None = None,
        harmonics: int = 2,
        trend: bool = False,
        x: Any = None,
        lags: int = 0,
        model: Callable[..., Any] | None = None,
        moments: Callable[..., Any] | None = None,
        p0: Any = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        log: bool = False,
        **options: Any,
    ) -> Any:
        """Give the curve over candidate splits that a method's statistic summarises.

        Parameters
        ----------
        {method}
        {where}
        {season}
        {log}
        {design}
        {regression}
        {running}
        {options}

        Returns
        -------
        Series, DataFrame, DataArray or Dataset
            Shaped like the input, in time order. The value at a label is that of a split right
            after it; it is NaN where no split is considered.

        Examples
        --------
        >>> import pandas as pd, cp_accessor
        >>> flow = pd.Series([5.0, 6, 4, 5, 7, 5, 1, 2, 0, 2, 1, 1], range(2001, 2013))
        >>> int(flow.cp.path("pettitt").idxmax())
        2006
        """
        return self._run(Path, locals())

    @documented
    def expanding(
        self,
        method: MethodArgument = "self_normalized",
        start: Any = None,
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        alpha: float = 0.05,
        calibration: str | None = None,
        n_resamples: int = 1999,
        rng: Any = None,
        correction: str | None = None,
        season: str | int | Sequence[str | int] | None = None,
        harmonics: int = 2,
        trend: bool = False,
        x: Any = None,
        lags: int = 0,
        model: Callable[..., Any] | None = None,
        moments: Callable[..., Any] | None = None,
        p0: Any = None,
        ci: float | None = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        log: bool = False,
        **options: Any,
    ) -> Any:
        """Run `test` on each growing window, with every regression fitted again in each.

        Each p-value holds for its own window. Waiting for the first significant one of many
        windows raises false alarms far more often than ``alpha``.

        Parameters
        ----------
        {method}
        start : label, optional
            The last label of the first window. By default that window has ``min_obs`` labels.
            For ``end_of_sample`` it is also where the suspect stretch starts.
        {where}
        {inference}
        {season}
        {log}
        {design}
        {regression}
        {ci}
        {running}
        {options}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            The fields of `test`, indexed by each window's last label.

        Examples
        --------
        >>> import pandas as pd, cp_accessor
        >>> flow = pd.Series([5.0, 6, 4, 5, 7, 5, 1, 2, 0, 2, 1, 1], range(2001, 2013))
        >>> flow.cp.expanding(start=2011).n_obs.to_dict()
        {{2011: 11, 2012: 12}}
        """
        return self._run(Test, locals(), expanding=True)
