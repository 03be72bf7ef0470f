"""Paint values at their places, and frame them as a map: aspect, coasts and ticks."""

from __future__ import annotations

from functools import cached_property
from importlib.util import find_spec
from typing import Any

import numpy as np
import xarray as xr

from .._typing import Array
from ..containers.time.axis import show_label
from .cells import corners, edges, near, outlines, to_degrees, to_vectors
from .coasts import draw_coasts
from .places import Places, numbers
from .style import literal, with_units

_METRES_PER_DEGREE = 111e3
_MOST_NAMES = 20


def has_cartopy() -> bool:
    """Tell whether maps can be drawn on a projection."""
    return find_spec("cartopy") is not None


def is_projected(ax: Any) -> bool:
    """Tell a cartopy axis from a plain one."""
    return hasattr(ax, "projection")


class Canvas:
    """The cells or stations of a result, ready to be painted on any number of axes.

    ``transform`` is the user's word on which coordinates the places are in.
    """

    def __init__(self, places: Places, transform: Any = None) -> None:
        self.places, self.transform = places, transform
        self.stations, self.curved = len(places.dims) == 1, places.x.ndim == 2
        x, y = places.x, places.y
        if self.stations:
            self.placed = np.isfinite(x + y)
        elif self.curved:
            x, y = self._curved_corners()
            self.placed = np.isfinite(places.x + places.y + outlines(x + y).sum(axis=-1))
        else:
            self.order = np.ix_(*(np.argsort(c)[: np.isfinite(c).sum()] for c in (y, x)))
            self.placed = np.isfinite(y[:, None] + x)
            x, y = edges(x[self.order[1][0]]), edges(y[self.order[0][:, 0]])
        self.x, self.y = x, np.clip(y, -90, 90) if places.geographic else y

    def _curved_corners(self) -> tuple[Array, Array]:
        x, y = self.places.x, self.places.y
        if not self.places.geographic:
            return corners(x), corners(y)
        lon, lat = to_degrees(corners(to_vectors(x, y)))
        return near(lon, (np.nanmin(x) + np.nanmax(x)) / 2), lat

    @cached_property
    def extent(self) -> Array:
        """The west and east edges of the map, and below them the south and north."""
        x, y = self.x, self.y
        if self.curved:
            x, y = outlines(x)[self.placed], outlines(y)[self.placed]
        if not x.size:
            raise ValueError("Too few neighbouring cells have coordinates to draw any.")
        box = np.array([[np.nanmin(c), np.nanmax(c)] for c in (x, y)])
        sizes = np.ptp(box, axis=1, keepdims=True)
        if self.stations:
            least = (sizes.max() / 3 or 20) if self.on_earth else sizes == 0
            box = box.mean(axis=1, keepdims=True) + np.maximum(sizes, least) * [-0.65, 0.65]
        elif self.on_earth:  # a narrow band is shown with its surroundings
            box += np.maximum(sizes.max() / 5 - sizes, 0) * [-0.5, 0.5]
        if self.places.geographic:
            box[1] = np.clip(box[1], -90, 90)
            if np.ptp(box[0]) > 359.5:
                middle = box[0].mean()
                usual = 180 * np.round(middle / 180)
                close = abs(usual - middle) <= (np.ptp(self.x[:2]) / 2 if self.x.ndim == 1 else 0.5)
                box[0] = (usual if close and not self.stations else middle) + np.array([-180, 180])
        return box

    @property
    def on_earth(self) -> bool:
        """Whether distances across and up the map can be compared."""
        return self.places.geographic or self.places.planar or self.places.mapping is not None

    @property
    def aspect(self) -> float:
        """How much longer a unit of y is drawn than one of x: true at the middle latitude."""
        if not self.places.geographic or np.ptp(self.extent[0]) > 270:
            return 1.0
        return float(1 / np.cos(np.radians(min(abs(self.extent[1].mean()), 75))))

    @property
    def tallness(self) -> float:
        """The height of the map over its width."""
        width, height = np.ptp(self.extent, axis=1)
        return float(height / width * self.aspect) if self.on_earth else 0.75

    @cached_property
    def projection(self) -> Any:
        """The cartopy projection that the places are in, if they are in one."""
        from .projections import projection_of

        return projection_of(self.places, *self.extent[0])

    def _is_own(self, ax: Any) -> bool:
        """Tell whether the places are in the coordinates of the axes."""
        return self.transform is None and (not is_projected(ax) or ax.projection is self.projection)

    def paint(self, ax: Any, values: Array, style: dict[str, Any]) -> Any:
        """Colour the places that have a value, and give the artist."""
        from matplotlib.axes import Axes

        values = np.where(self.placed & np.isfinite(values), values, np.nan)
        own = self._is_own(ax)
        painter = Axes if own else type(ax)  # cartopy's own methods reproject
        style = style if own else style | {"transform": self._source()}
        if self.stations:
            marks: dict[str, Any] = {"s": np.clip(6000 / len(values), 4, 70), "zorder": 3}
            if marks["s"] > 15 and not {"lw", "linewidth", "ec", "edgecolor"} & set(style):
                marks |= {"edgecolors": "black", "linewidths": 0.4}
            return painter.scatter(ax, self.x, self.y, c=values, **marks | style)
        style = {"rasterized": values.size > 10_000} | style
        if not self.curved:
            return painter.pcolormesh(ax, self.x, self.y, values[self.order], **style)
        x, y = (np.nan_to_num(c, nan=np.nanmedian(c)) for c in (self.x, self.y))
        torn = (np.ptp(outlines(x), axis=-1) > 180) & self.places.geographic & own
        mesh = painter.pcolormesh(ax, x, y, np.where(torn, np.nan, values), **style)
        if (torn := torn & np.isfinite(values)).any():
            self._mend_seam(ax, mesh, torn, values[torn])
        return mesh

    def spots(self, most: int) -> Array:
        """Choose places to mark: every station, or evenly spaced cells, up to ``most`` a side."""
        if self.stations:
            return self.placed
        chosen = np.zeros(self.placed.shape, bool)
        rows, columns = (-(-size // most) for size in chosen.shape)
        chosen[rows // 2 :: rows, columns // 2 :: columns] = True
        return chosen & self.placed

    def mark(self, ax: Any, where: Array, style: dict[str, Any]) -> Any:
        """Put a marker at the centre of some places."""
        from matplotlib.axes import Axes

        x, y = self.places.x, self.places.y
        if not (self.stations or self.curved):
            x, y = np.meshgrid(x, y)
        x, y, own = x[where], y[where], self._is_own(ax)
        if own and self.places.geographic:
            x = near(x, self.extent[0].mean())
        style = style if own else style | {"transform": self._source()}
        return (Axes if own else type(ax)).scatter(ax, x, y, zorder=3.5, **style)

    def _source(self) -> Any:
        if self.transform is not None or not self.places.geographic:
            return self.transform or self.projection
        from cartopy.crs import PlateCarree

        return PlateCarree()

    def _mend_seam(self, ax: Any, mesh: Any, torn: Array, values: Array) -> None:
        """Draw the cells that straddle the edge of the world at both of its sides."""
        from matplotlib.collections import PolyCollection

        lon, lat = outlines(self.x)[torn], outlines(self.y)[torn]
        sides = [np.stack([near(lon, edge), lat], -1) for edge in self.extent[0]]
        narrow = np.tile(np.ptp(sides[0][..., 0], axis=-1) < 180, 2)  # or it holds a pole
        cells = PolyCollection(
            np.concatenate(sides)[narrow],
            array=np.tile(values, 2)[narrow],
            cmap=mesh.cmap,
            norm=mesh.norm,
            alpha=mesh.get_alpha(),
            antialiased=False,
            linewidths=0,
        )
        ax.add_collection(cells, autolim=False)

    def frame(self, ax: Any, coastlines: bool) -> None:
        """Give painted axes their limits, aspect, ticks and coasts."""
        own = self._is_own(ax)
        if own:  # limits that the user has set stay
            for axis, limits in zip("xy", self.extent, strict=True):
                if getattr(ax, f"get_autoscale{axis}_on")():
                    getattr(ax, f"set_{axis}lim")(limits)
            if self.on_earth:
                ax.set_aspect(self.aspect)
        if own and self.places.geographic:
            _degree_ticks(ax)
        elif not is_projected(ax):
            for axis, coordinate in zip((ax.xaxis, ax.yaxis), self.places.coordinates, strict=True):
                _plain_ticks(axis, coordinate, self.places.mapping is not None)
        if coastlines and is_projected(ax):
            _projected_coasts(ax)
        elif coastlines and own and self.places.geographic:
            draw_coasts(ax, lambda lon, lat: (near(lon, self.extent[0].mean()), lat), 1)

    def name_stations(self, ax: Any, names: xr.DataArray) -> None:
        """Write the names of a few stations above them."""
        if self.stations and self._is_own(ax) and len(names) <= _MOST_NAMES:
            offset: dict[str, Any] = {
                "xytext": (0, 8),
                "textcoords": "offset points",
                "ha": "center",
            }
            offset["bbox"] = {"facecolor": "white", "alpha": 0.8, "lw": 0, "pad": 1}
            for name, x, y in zip(names.values, self.x, self.y, strict=True):
                literal(ax.annotate(str(name), (x, y), fontsize="small", zorder=4, **offset))


def _projected_coasts(ax: Any) -> None:
    from cartopy.crs import Geodetic

    def project(lon: Array, lat: Array) -> tuple[Array, Array]:
        points = ax.projection.transform_points(Geodetic(), lon, lat)
        return points[:, 0], points[:, 1]

    draw_coasts(ax, project, _per_degree(ax))


def _per_degree(ax: Any) -> float:
    """Give about how many of a projection's units make a degree."""
    return 1 if np.ptp(ax.projection.x_limits) < 361 else _METRES_PER_DEGREE


def graticule(ax: Any) -> None:
    """Draw labelled meridians and parallels on a cartopy axis."""
    from cartopy.mpl.ticker import LatitudeLocator, LongitudeLocator

    small = {"fontsize": "small"}
    narrow = np.ptp(ax.get_xlim()) < 2 * _per_degree(ax)  # so that its labels are long
    ax.gridlines(
        draw_labels={"bottom": "x", "left": "y", "geo": "y"},
        xlocs=LongitudeLocator(nbins=3 if narrow else 6),
        ylocs=LatitudeLocator(nbins=6),
        x_inline=False,
        y_inline=False,
        rotate_labels=False,
        xlabel_style=small,
        ylabel_style=small,
        color="#00000040",
        linewidth=0.4,
    )


def _degree_ticks(ax: Any) -> None:
    from matplotlib.ticker import MaxNLocator

    def longitude(value: float, _: object) -> str:
        value = round(float(near(np.array(value), 0)), 6)
        return f"{abs(value):.8g}°{'' if value % 180 == 0 else 'E' if value > 0 else 'W'}"

    def latitude(value: float, _: object) -> str:
        value = round(value, 6)
        return f"{abs(value):.8g}°{'' if value == 0 else 'N' if value > 0 else 'S'}"

    sizes = np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    for axis, formatter, size in zip(
        (ax.xaxis, ax.yaxis), (longitude, latitude), sizes, strict=True
    ):
        steps = [1, 1.5, 2, 3, 6, 10] if size > 50 else [1, 2, 5, 10]
        locator = MaxNLocator(int(np.clip(8 * size / sizes.max(), 3, 6)), steps=steps)
        axis.set(visible=True, major_locator=locator, major_formatter=formatter)
    ax.tick_params(labelsize="small")


def _plain_ticks(axis: Any, coordinate: xr.DataArray, in_metres: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    units = coordinate.attrs.get("units")
    if in_metres and str(units).startswith(("m", "k", "rad", "100")):
        units = "km"
        axis.set_major_formatter(lambda value, _: f"{value / 1000:.8g}")
    elif (values := numbers(coordinate)) is not None:
        if np.nanmax(np.abs(values)) >= 1e5:  # eastings, in full
            axis.set(major_locator=MaxNLocator(4), major_formatter=lambda value, _: f"{value:.10g}")
    else:
        shown = np.arange(0, coordinate.size, -(-coordinate.size // _MOST_NAMES))
        turned = {"rotation": 45, "ha": "right"} if axis.axis_name == "x" else {}
        names = [show_label(name) for name in coordinate.to_index()[shown]]
        axis.set_ticks(shown, names, parse_math=False, usetex=False, **turned)
    literal(axis.set_label_text(with_units(coordinate.name, units)))
