"""What the accessor's methods share: descriptions of keywords, and the way down to the work."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

import pandas as pd
import xarray as xr

from ..errors import UnknownOptionError, unknown
from ..questions.base import Question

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
    "season": """season : str, int or list of them, optional
            Remove the seasonal cycle. ``"month"``, ``"quarter"``, ``"week"`` (of the year),
            ``"dayofyear"``, ``"dayofweek"`` and ``"hour"`` fit a mean for each, and a number does
            so for a period of so many steps. ``"harmonic"`` is a smooth annual cycle, for dates or
            decimal years of any spacing. A list removes several cycles. ``"auto"`` takes those
            that the time labels can show, and ``attrs["season"]`` names them.
        harmonics : int, default 2
            The number of waves in ``season="harmonic"``.""",
    "log": """log : bool, default False
            Work on natural logarithms, for growth and a season that grows with the level. Levels,
            steps and slopes are then those of the logarithms: a step of 0.1 is a rise of about
            10%. A series with a value of 0 or less gets the status ``nonpositive``.""",
    "transform": """transform : {"auto", None}, default "auto"
            Whether the model may judge a series on a logarithmic scale, where its noise grows with
            the distance from a floor or a ceiling. ``transformed`` says where it did. Sizes stay in
            the data's units.""",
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
            A level such as 0.95. Adds ``ci_start`` and ``ci_end``, which bound ``last_before``,
            and ``_low`` and ``_high`` for the step and any slopes or total.""",
    "search": """alpha : float, default 0.05
            The chance of reporting any change in a series that has none.
        max_changes : int, default 20
            Use at most this many, the strongest.
        min_step : float, optional
            Leave out smaller changes, in the data's units. A bend's size is its distance from the
            line between the far ends of its two pieces. By default only bends have a floor, an
            eighth of the range of the fitted pieces, and a series' last change stays; 0 reports
            all.
        n_changes : int, optional
            Give the exact least-squares partition with so many changes, significant or not.
        min_size : int, optional
            The fewest values in a segment. By default 5, fewer in a record of under 50 values, and
            one more than the coefficients with ``n_changes``.
        continuous : bool, default False
            With ``kind="slope"``, make all pieces meet. With ``n_changes`` too, the bends are then
            placed so that none can move to a better place on its own.
        joint : bool or hashable, default False
            Find one set of changes in level for all columns, or along the dimension of this name.
        correction : {"fdr_bh", "fdr_by", "holm", "bonferroni"}, optional
            Adjust for the number of series. A series keeps its changes only if its
            ``pvalue_series``, against no change at all, passes as ``pvalue_adjusted``.
        calibration : {"ar1", "iid", "red"}, optional
            The noise that ``alpha`` holds for; by default AR(1). "red" adds a slow part, as in
            annual climate records.
        rng : optional
            Accepted as in `test`. The search draws no random numbers.""",
    "kind": """kind : str, default "level"
            What may change: the ``"level"``, the ``"spread"`` around it, either of those
            (``"distribution"``), a straight line (``"slope"``), the cycle that ``season`` names
            (``"season"``), or the coefficients of ``x`` (``"regression"``).""",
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


def refuse_unknown(method: Callable[..., Any], names: Any) -> None:
    """Raise, with a suggestion, if a method has no keyword of one of these names."""
    parameters = inspect.signature(method).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return
    valid = [name for name in parameters if name != "self"]
    for name in names:
        if name not in parameters:
            raise UnknownOptionError(unknown(f"keyword of {method.__name__}:", name, valid))


def documented(method: Function) -> Function:
    """Describe the keywords that several methods share, and suggest one for a mistyped name."""
    if method.__doc__ is not None:
        indented = "\n        Parameters" in method.__doc__  # Python 3.13 strips the indentation
        parts = {k: v if indented else v.replace("\n        ", "\n") for k, v in _DOCS.items()}
        method.__doc__ = method.__doc__.format(**parts)

    @functools.wraps(method)
    def call(*args: Any, **kwargs: Any) -> Any:
        refuse_unknown(method, kwargs)
        return method(*args, **kwargs)

    return cast(Function, call)


class Accessor:
    """Holds the object, and hands each question to the code for its container."""

    def __init__(self, obj: Any) -> None:
        self._obj = obj

    def _run(
        self, question: type[Question], arguments: dict[str, Any], *, expanding: bool = False
    ) -> Any:
        """Ask a question of every series, or of its growing windows, with a method's arguments."""
        from ..containers.request import Request
        from ..containers.sampling import in_chosen_season

        if isinstance(self._obj, xr.DataTree):
            from ..containers.xarray.trees import on_nodes

            def on_node(data: xr.Dataset, _path: str) -> Any:
                return type(self)(data)._run(question, arguments, expanding=expanding)

            return on_nodes(self._obj, arguments.get("dim"), on_node)
        keywords = {name: value for name, value in arguments.items() if name != "self"}
        request = Request.of(self._obj, question, keywords, expanding=expanding)
        request = in_chosen_season(self._obj, request)
        if isinstance(self._obj, xr.DataArray | xr.Dataset):
            from ..results import grids

            return grids.run(self._obj, request)
        if isinstance(self._obj, pd.Series | pd.DataFrame):
            from ..results import frames

            return frames.run(self._obj, request)
        from ..results import dask_frames

        return dask_frames.run(self._obj, request)
