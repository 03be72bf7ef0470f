"""The `.cp` accessor. Each method hands its arguments to a question."""

from __future__ import annotations

from .changes import ChangeMethods
from .monitoring import Monitoring
from .networks import Networks
from .plots import Plots
from .tests import Tests
from .trends import Trends


class ChangePointAccessor(Tests, ChangeMethods, Trends, Monitoring, Networks, Plots):
    """Did this series change, when, and how sure are we?

    Available as ``.cp`` on Series, DataFrame, DataArray, Dataset, DataTree and dask.dataframe.
    """
