"""The `.cp` accessor. It only delegates, and imports nothing heavy until a method is called."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar, cast

import pandas as pd
import xarray as xr

MethodArgument = str | Callable[..., Any] | Sequence[str | Callable[..., Any]]
Function = TypeVar("Function", bound=Callable[..., Any])

_DOCS = {
    "method": """method : str, callable or list of them, default "self_normalized"
            A name from `cp_accessor.list_methods`, or your own function (see
            `cp_accessor.register`). A list adds a ``method`` index level or dimension.""",
    "where": """dim : hashable, optional
            xarray only: the time dimension. By default ``time``, else the one time-like
            dimension, else the only dimension.
        time : hashable, optional
            pandas only: the time column or index level. By default the index; plain row numbers
            give way to the only datetime column.
        columns : hashable or list, optional
            pandas only: the value columns. By default all numeric ones.
        by : hashable or list, optional
            pandas only: the columns or levels that tell the series of a long table apart.""",
    "season": """season : "month", "dayofyear", "harmonic" or int, optional
            Remove the seasonal cycle: a mean for each month or day of the year, a smooth cycle
            for dates or decimal years of any spacing, or a mean for each of so many steps.
        harmonics : int, default 2
            The number of waves in ``season="harmonic"``.""",
    "design": """trend : bool, default False
            Ask for a change beyond a straight line in time.
        x : optional
            Covariates: names of columns or variables, or labelled objects, which are aligned by
            label and broadcast. The change is then one in the relation to them.""",
    "regression": """lags : int, default 0
            Use this many of the series' own past values as covariates.
        model : callable, optional
            ``model(x, *parameters)``, as for ``scipy.optimize.curve_fit``: test the residuals of
            this nonlinear fit. With several covariates, ``x`` has one row for each.
        moments : callable, optional
            ``moments(parameters, y, x)``, giving one row of moment conditions for each value:
            test them at their GMM estimate.
        p0 : array_like, optional
            The start values for ``model`` or ``moments``.""",
    "inference": """alpha : float, default 0.05
            The level that sets ``significant``.
        calibration : {"ar1", "red", "iid", "asymptotic", "wild", "wild_ar1"}, optional
            How the p-value is found. By default the method's own choice, mostly ``"ar1"``.
            ``"red"``, for the default test, also allows for the slow swings of climate.
        n_resamples : int, default 1999
            The most draws that a wild bootstrap makes.
        rng : int or numpy.random.Generator, optional
            Seeds the bootstrap. A series' result then depends on nothing but the series.
        correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"}, optional
            Adjust for the number of series. Adds ``pvalue_adjusted``, which then sets
            ``significant``.""",
    "ci": """ci : float, optional
            A level such as 0.95. Adds ``ci_start`` and ``ci_end``, which bound ``last_before``.""",
    "running": """nan_policy : {"omit", "propagate", "raise"}, default "omit"
            Skip missing values, leave a series with any untested, or refuse them.
        min_obs : int, default 10
            Series with fewer valid values are not tested. No method tests fewer than 5.
        threads : int, optional
            For data in memory. By default all cores, or one for a function of your own.
        progress : bool, optional
            Show a progress bar. By default only for long work in a terminal or notebook.""",
    "client": """client : distributed.Client or True, optional
            pandas only: send a wide frame to this dask client, or to the active one.""",
    "options": """**options
            The method's own options, such as ``kind`` or ``trim``.""",
}


def _documented(function: Function) -> Function:
    """Fill in the descriptions of the parameters that several methods share."""
    if function.__doc__ is not None:
        indented = "\n        Parameters" in function.__doc__  # Python 3.13 strips the indentation
        parts = {k: v if indented else v.replace("\n        ", "\n") for k, v in _DOCS.items()}
        function.__doc__ = function.__doc__.format(**parts)
    return function


def _resuming(method: Function) -> Function:
    """Take the settings that a call leaves out from the result that it resumes."""

    @functools.wraps(method)
    def call(self: Any, *args: Any, **kwargs: Any) -> Any:
        try:
            given = dict(inspect.signature(method).bind(self, *args, **kwargs).arguments)
        except TypeError as error:
            raise TypeError(f"{method.__name__}() {error}") from None
        if given.get("resume") is not None and isinstance(self._obj, xr.DataTree):
            from ..accessors.trees import on_nodes, result_at

            def resumed(data: xr.Dataset, path: str) -> Any:
                return call(**given | {"self": data.cp, "resume": result_at(given["resume"], path)})

            return on_nodes(self._obj, given.get("dim"), resumed)
        if given.get("resume") is not None:
            from ..accessors.saved import with_settings_of

            given = with_settings_of(given, self._obj)
        return method(**given)

    return cast(Function, call)


class ChangePointAccessor:
    """Did this series change, when, and how sure are we?

    Available as ``.cp`` on Series, DataFrame, DataArray, Dataset, DataTree and dask.dataframe.
    """

    def __init__(self, obj: Any) -> None:
        self._obj = obj

    def _run(self, task: Any, arguments: dict[str, Any]) -> Any:
        from ..accessors.request import Request

        if isinstance(self._obj, xr.DataTree):
            from ..accessors.trees import on_nodes

            dim = arguments.get("dim")
            return on_nodes(self._obj, dim, lambda data, _: type(self)(data)._run(task, arguments))
        request = Request.of(self._obj, task, {k: v for k, v in arguments.items() if k != "self"})
        if isinstance(self._obj, xr.DataArray | xr.Dataset):
            from ..accessors import grid_results

            return grid_results.run(self._obj, request)
        if isinstance(self._obj, pd.Series | pd.DataFrame):
            from ..accessors import frame_results

            return frame_results.run(self._obj, request)
        from ..accessors import dask_frames

        return dask_frames.run(self._obj, request)

    @_documented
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
        season: str | int | None = None,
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
        **options: Any,
    ) -> Any:
        """Test each series for one change, and estimate its date and size.

        Parameters
        ----------
        {method}
        {where}
        {inference}
        {season}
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
            ``mean_after``, ``step``, ``lag1``, ``n_obs``, ``status`` and ``calibration``.

        Examples
        --------
        >>> import pandas as pd, cp_accessor
        >>> flow = pd.Series([5.0, 6, 4, 5, 7, 5, 1, 2, 0, 2, 1, 1], range(2001, 2013), name="flow")
        >>> flow.cp.test()[["significant", "last_before", "step"]].round(2)
              significant  last_before  step
        flow         True         2006 -4.17
        """
        return self._run("test", locals())

    @_documented
    def path(
        self,
        method: MethodArgument = "self_normalized",
        *,
        dim: Hashable | None = None,
        time: Hashable | None = None,
        columns: Any = None,
        by: Any = None,
        season: str | int | None = None,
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
        **options: Any,
    ) -> Any:
        """Give the curve over candidate splits that a method's statistic summarises.

        Parameters
        ----------
        {method}
        {where}
        {season}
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
        return self._run("path", locals())

    @_documented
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
        season: str | int | None = None,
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
        return self._run("expanding", locals())

    @_documented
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
        season: str | int | None = None,
        harmonics: int = 2,
        trend: bool = False,
        x: Any = None,
        ci: float | None = None,
        nan_policy: str = "omit",
        min_obs: int = 10,
        threads: int | None = None,
        progress: bool | None = None,
        client: Any = None,
    ) -> Any:
        """Find every change in each series.

        Parameters
        ----------
        {where}
        alpha : float, default 0.05
            The chance of reporting any change in a series that has none.
        kind : {{"level", "spread", "distribution", "slope"}}, default "level"
            What may change: the mean, the spread around it, either of those, or a straight line.
            The middle two add ``sd_before`` and ``sd_after``. "slope" adds ``slope_before`` and
            ``slope_after`` (a year on a dated axis), and its ``step`` is 0 at a bend.
        max_changes : int, default 20
            Report at most this many, the strongest. ``truncated`` says where there were more.
        min_step : float, optional
            Leave out smaller changes, in the data's units. A bend's size is its distance from the
            line between the far ends of its two pieces. By default only bends have a floor, an
            eighth of the range of the fitted pieces; 0 reports all.
        correction : {{"fdr_bh", "fdr_by", "holm", "bonferroni"}}, optional
            Adjust for the number of series. Adds ``pvalue_series``, that of a series' first
            change, and ``pvalue_adjusted``. A series keeps its changes only if that passes.
        calibration : {{"ar1", "iid", "red"}}, optional
            The noise that ``alpha`` holds for; by default AR(1). "red" adds a slow part, as in
            annual climate records. Records of over 500 values are also judged by their own.
        rng : optional
            Accepted as in `test`. The search draws no random numbers.
        {season}
        {design}
        {ci}
        {running}
        {client}

        Returns
        -------
        pandas.DataFrame or xarray.Dataset
            pandas: one row for each change, indexed by series and ``change``. xarray: a padded
            ``change`` dimension, with ``n_changes`` and ``status``. A change's ``pvalue`` is the
            smallest ``alpha`` at which the search takes it up.

        Examples
        --------
        >>> import numpy as np, pandas as pd, cp_accessor
        >>> noise = np.random.default_rng(0).normal(size=90)
        >>> pd.Series(noise + np.repeat([0, 6, 0], 30)).cp.segment().position.tolist()
        [30, 60]
        """
        return self._run("segment", locals())

    @_documented
    def classify(
        self,
        alpha: float = 0.05,
        calibration: str | None = "red",
        season: str | int | None = None,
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
    ) -> Any:
        """Say whether each series has a trend, a bend or a jump.

        Parameters
        ----------
        alpha : float, default 0.05
            The chance of finding a change in a series that has none, and the most for finding a
            jump in one that changes gradually.
        calibration : {{"red", "ar1"}}, default "red"
            The noise that ``alpha`` holds for. ``"red"`` has a slow part, as climate does;
            ``"ar1"`` finds smaller changes where that can be ruled out.
        {season}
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
            are for a year on a dated axis, and otherwise for one unit of the labels.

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
        return self._run("classify", locals())

    @_resuming
    @_documented
    def monitor(
        self,
        start: Any = None,
        alpha: float = 0.05,
        horizon: int | None = None,
        direction: str = "both",
        season: str | int | None = None,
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
        trend : bool, default False
            Expect the straight line of the history to go on.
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
        return self._run("monitor", locals())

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
            The level of the interval.
        ax : matplotlib Axes, or one for each series, optional
            Where to draw.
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
        from ..accessors.request import Request
        from ..plotting import changes, monitored, shapes
        from ..plotting.series import plot_series

        watched = monitor is not None and monitor is not False
        wanted = {"segment": segment, "classify": classify, "monitor": watched}
        asked = [name for name, on in wanted.items() if on]
        if len(asked) > 1:
            raise ValueError(f"plot answers one question at a time; got {' and '.join(asked)}.")
        task = asked[0] if asked else "test"
        if asked and path:
            raise ValueError(f"plot has no path for {task}=.")
        if task not in ("test", "segment") and method != "self_normalized":
            raise ValueError(f"{task}= has a test of its own, and takes no method.")
        given = arguments | {"ci": ci} | ({} if asked else {"method": method})
        if watched:
            if given.pop("ci") not in (0.95, None) or given.get("resume") is not None:
                raise ValueError("plot(monitor=) draws a whole record, without ci= or resume=.")
            if monitor is not True and given.setdefault("start", monitor) != monitor:
                raise ValueError("monitor= is the start; pass start= only with monitor=True.")
        bound = inspect.signature(getattr(self, task)).bind(**given)
        bound.apply_defaults()
        obj = self._obj.to_dataset() if isinstance(self._obj, xr.DataTree) else self._obj
        request = Request.of(obj, task, bound.arguments)
        picture = {"classify": shapes, "monitor": monitored}.get(task, changes)
        return plot_series(obj, request, picture.draw, path, ax)
