"""Map when and by how much the cells of a grid changed."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..errors import unknown
from ..status import OK
from .style import literal, pyplot, with_units

_UNTESTED, _UNCHANGED = "#5c5c5c", "#d4d4d4"
_SPELLINGS = {
    "x": ("longitude", "degrees_east", "lon", "nav_lon", "xlong"),
    "y": ("latitude", "degrees_north", "lat", "nav_lat", "xlat"),
}


def plot_map(
    result: xr.Dataset,
    field: str | Sequence[str] | None = None,
    *,
    ax: Any = None,
    x: Hashable | None = None,
    y: Hashable | None = None,
    **style: Any,
) -> Any:
    """Map the year and the step of each significant change.

    Cells without a significant change are light grey, and untested cells dark grey.

    Parameters
    ----------
    result : xarray.Dataset
        From `test`, or from `segment`, of which each cell's strongest change is shown. It has two
        dimensions, or one along which latitude and longitude are given (stations).
    field : str or list of str, optional
        What to colour. By default ``["year", "step"]``, or only the year on a single ``ax``.
    ax : matplotlib Axes, or one for each field, optional
        Where to draw. On a cartopy axis the coordinates are taken as longitude and latitude.
    x, y : hashable, optional
        The coordinates, of one or two dimensions. By default longitude and latitude, else the
        result's dimensions.
    **style
        Passed to ``pcolormesh`` or ``scatter``, such as ``cmap``, ``vmin`` or ``transform``.

    Returns
    -------
    matplotlib Axes, or an array with one for each field

    Examples
    --------
    >>> import numpy as np, xarray as xr, cp_accessor
    >>> values = np.random.default_rng(0).normal(size=(40, 3, 4))
    >>> values[25:, 0] += 4
    >>> len(cp_accessor.plot_map(xr.DataArray(values, dims=["time", "lat", "lon"]).cp.test()))
    2
    """
    plt = pyplot()
    result = _one_change(result)
    horizontal, vertical = _coordinates(result, x, y)
    default = ["year", "step"][: 2 if ax is None else np.size(ax)]
    fields = default if field is None else [field] if isinstance(field, str) else list(field)
    if ax is not None and np.size(ax) != len(fields):
        raise ValueError(f"ax must hold one Axes for each of {fields}; got {np.size(ax)}.")
    layers = [_layer(result, name) for name in fields]
    if ax is None:
        ax = plt.subplots(1, len(fields), figsize=(6 * len(fields), 4.4), layout="constrained")[1]
    axes = np.ravel(np.array(ax, object))
    for name, (values, label), own in zip(fields, layers, axes, strict=True):
        colours = {"cmap": "viridis"}
        if name == "step":  # symmetric, and not set by a few extreme cells
            sizes = np.abs(values.values[np.isfinite(values.values)])
            limit = float(np.quantile(sizes, 0.99)) if len(sizes) else 1.0
            colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}  # type: ignore[dict-item]
        _draw(own, horizontal, vertical, result["status"], values, label, colours | style)
    return axes[0] if len(axes) == 1 else axes


def _one_change(result: Any) -> xr.Dataset:
    """Load a result and reduce it to one change for each cell."""
    if not isinstance(result, xr.Dataset) or not {"status", "step"} <= set(result.data_vars):
        raise TypeError(
            "plot_map takes the Dataset that .cp.test or .cp.segment gives; for frames use "
            "plot_panel."
        )
    result = result.compute()
    if "n_changes" in result:
        result = result.isel(change=result["pvalue"].fillna(2).argmin("change"), drop=True)
        result["significant"] = result["n_changes"] > 0
    spare = [dim for dim, size in result.sizes.items() if size == 1]
    named = [dim for dim in spare if dim in ("variable", "method")]
    spare = (
        named
        + [dim for dim in spare if dim not in named][: max(len(result.sizes) - len(named) - 2, 0)]
    )
    return result.squeeze(spare)


def _geographic(result: xr.Dataset, axis: str) -> Hashable | None:
    for name, coordinate in result.coords.items():
        words = {
            str(name).lower(),
            coordinate.attrs.get("standard_name"),
            coordinate.attrs.get("units"),
        }
        if coordinate.ndim and words & set(_SPELLINGS[axis]):
            return name
    return None


def _coordinates(
    result: xr.Dataset, x: Hashable | None, y: Hashable | None
) -> tuple[xr.DataArray, xr.DataArray]:
    dims = result["status"].dims
    x, y = x or _geographic(result, "x"), y or _geographic(result, "y")
    if (x is None or y is None) and len(dims) == 2:
        x = x or next(dim for dim in dims[::-1] if dim != y)
        y = y or next(dim for dim in dims if dim != x)
    if x is None or y is None or {*result[x].dims, *result[y].dims} != set(dims):
        raise ValueError(
            f"A map needs two dimensions, or stations with latitude and longitude; this result has "
            f"{list(dims)}. Choose one value of the others with sel, or use plot_panel."
        )
    return result[x], result[y]


def _layer(result: xr.Dataset, name: str) -> tuple[xr.DataArray, str]:
    """Give a field where it is significant, and its label."""
    label = "year of the change" if name == "year" else name
    if name == "year" and "year" not in result:
        name = "first_after" if result["first_after"].dtype.kind == "f" else "position"
        label = (
            "first label after the change" if name == "first_after" else "position of the change"
        )
    if name not in result:
        raise ValueError(unknown("field", name, result.data_vars))
    units = result[name].attrs.get("units")
    if name == "step" and "units" in result.coords:
        units = result["units"].item()
    return result[name].astype(float).where(result["significant"]), with_units(label, units)


def _draw(
    ax: Any,
    x: xr.DataArray,
    y: xr.DataArray,
    status: xr.DataArray,
    values: xr.DataArray,
    label: str,
    style: dict[str, Any],
) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    place = {"transform": style.pop("transform")} if "transform" in style else {}
    if hasattr(ax, "projection") and not place:
        from cartopy.crs import PlateCarree

        place = {"transform": PlateCarree()}
    dims = tuple(dict.fromkeys((*y.dims, *x.dims)))
    across, up = (np.asarray(c.broadcast_like(status).transpose(*dims)) for c in (x, y))
    if x.ndim == 2:  # a grid that crosses the date line must not jump back
        across = (
            np.unwrap(across, period=360) if np.ptp(across) > 300 and _is_longitude(x) else across
        )
    layers = [(status == OK).transpose(*dims).values * 1.0, values.transpose(*dims).values]
    greys = {"cmap": ListedColormap([_UNTESTED, _UNCHANGED]), "vmin": 0, "vmax": 1}
    for layer, colours in zip(layers, (greys, style), strict=True):
        if len(dims) == 1:
            drawn = ax.scatter(across, up, c=layer, **({"s": 60} | colours), **place)
        else:
            drawn = ax.pcolormesh(
                across, up, np.ma.masked_invalid(layer), shading="nearest", **colours, **place
            )
    if np.isfinite(layers[1]).any():
        bar = ax.figure.colorbar(drawn, ax=ax, shrink=0.85)
        bar.ax.ticklabel_format(useOffset=False)
        literal(bar.ax.set_ylabel(label))
    literal(ax.set_title(label))
    for setter, coordinate in ((ax.set_xlabel, x), (ax.set_ylabel, y)):
        literal(setter(with_units(coordinate.name, coordinate.attrs.get("units"))))
    keys = [
        Patch(color=_UNCHANGED, label="not significant"),
        Patch(color=_UNTESTED, label="not tested"),
    ]
    if ax.figure.get_layout_engine() is None:  # nothing would make room for it below the map
        ax.legend(handles=keys, loc="lower left", fontsize="small")
    else:
        ax.legend(
            handles=keys, loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, frameon=False
        )


def _is_longitude(coordinate: xr.DataArray) -> bool:
    return _geographic(coordinate.coords.to_dataset(), "x") == coordinate.name
