"""Maps and panels of trends, and of the evidence in a classification."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import grid, noise

from cp_accessor import plot_map, plot_panel

EVIDENCE = np.array([[2] * 5, [1] * 5, [0] * 5, [0] * 5], np.int8)  # by latitude


def graded(result):
    return result.assign(evidence=(("lat", "lon"), EVIDENCE))


def marks(ax):
    ax.figure.savefig(io.BytesIO(), dpi=20)
    return {c.get_label(): np.asarray(c.get_offsets()) for c in ax.collections[2:]}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_trend_map_shows_every_slope_and_stipples_the_evidence():
    data = grid()
    data[:, 3, 4] = np.nan
    result = graded(data.cp.trend(per="decade")).isel(lat=slice(None, None, -1))
    ax = plot_map(result, projection=False, coastlines=False)
    mesh, found = ax.collections[1], marks(ax)
    np.testing.assert_array_equal(mesh.get_array().filled(np.nan), result.slope.sortby("lat"))
    assert found["clear"].tolist() == [[lon, 0] for lon in range(5)]
    assert found["possible"].tolist() == [[lon, 1] for lon in range(5)]
    assert legend(ax) == ["not tested", "clear", "possible"]
    assert mesh.colorbar.ax.get_ylabel() == "trend [K per decade]"
    assert sum(mesh.get_clim()) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_slopes_of_one_sign_get_colours_that_do_not_diverge(sign):
    result = (sign * grid().isel(lat=[0, 1])).cp.trend()
    mesh = plot_map(result, ax=plt.subplots()[1], coastlines=False).collections[1]
    np.testing.assert_allclose(mesh.get_clim(), sorted([0, sign * abs(result.slope).max()]), 0.02)
    assert mesh.cmap.name != "RdBu_r"


def test_a_fine_grid_is_stippled_sparsely_and_stations_all():
    cells = {"lat": np.zeros(200, int), "lon": np.zeros(300, int)}
    fine = grid().cp.trend().isel(cells).assign_coords(lat=np.arange(200) / 4, lon=np.arange(300))
    fine["evidence"][:] = 2
    assert 1000 < len(marks(plot_map(fine, projection=False, coastlines=False))["clear"]) <= 50**2
    stations = graded(grid().cp.trend()).stack(station=["lat", "lon"]).reset_index("station")
    assert len(marks(plot_map(stations, coastlines=False))["possible"]) == 5


@pytest.mark.slow
def test_a_possible_change_does_not_look_like_none():
    data = grid()
    data[:, 1:] = data[:, 3:, :1].values  # only the first row steps
    stored = data.cp.classify().drop_vars(["evidence", "total"], errors="ignore")
    assert stored.significant.sum() == 5
    *_, slope = plot_map(stored, projection=False, coastlines=False)
    assert not marks(slope)
    assert slope.collections[1].get_array().count() == 0  # a step is not drawn as a slope of 0
    assert plot_panel(stored).get_title() == "5 of 20 tested series changed"

    result = graded(stored).assign(total=stored.step)
    axes = plot_map(result, projection=False, coastlines=False)
    for ax in axes:
        ground = ax.collections[0].get_array()
        assert ground[1, 0] != ground[2, 0]
        assert marks(ax)["possible"][:, 1].tolist() == [1] * 5
        assert "possible" in legend(ax)
    np.testing.assert_allclose(axes[2].collections[1].get_array()[0], stored.step[0])
    assert legend(plot_map(result, "evidence", projection=False)) == ["possible", "clear", "none"]
    panel = plot_panel(result)
    assert panel.get_title().endswith("and 5 more may have")
    assert "possible: 5 (no date)" in legend(panel)
    result["evidence"] = result.evidence.clip(max=1)
    assert {bar.get_hatch() for bar in plot_panel(result).patches} == {"////"}


@pytest.mark.parametrize("field", ["slope", "percent"])
def test_a_panel_of_trends_draws_named_intervals_in_order(field):
    values = 50 + noise(40, 3) + np.outer(np.arange(40), [0.3, -0.3, 0])
    frame = pd.DataFrame(values, pd.period_range("1980", periods=40, freq="Y"), ["$a$", "b", "c"])
    result = frame.assign(empty=np.nan).cp.trend()
    ax = plot_panel(result, field=field)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "c", "$a$"]
    assert not any(label.get_parse_math() for label in ax.get_yticklabels())
    drawn = sorted((s[0, 1], *s[:, 0]) for c in ax.collections for s in c.get_segments())
    bounds = result.loc[["b", "c", "$a$"], [f"{field}_low", f"{field}_high"]]
    np.testing.assert_allclose(np.array(drawn)[:, 1:], bounds)
    assert ax.get_xlabel().endswith("per year], with its 95% interval")
    assert ax.get_title() == "Of 3 series, 1 rising and 1 falling significantly"


def test_panels_of_any_size():
    many = xr.DataArray(noise(12, 1500), dims=["time", "cell"]).cp.trend("ols", ci=None)
    assert sum(len(line.get_xdata()) for line in plot_panel(many).lines[:-1]) == 1000
    assert plot_panel(many.isel(cell=0)).get_title().startswith("Of 1 series")
    assert plot_panel(many.isel(cell=[])).get_title().startswith("Of 0 series")
    with pytest.raises(ValueError, match="percent"):
        plot_panel(many, field="tau")
    with pytest.raises(ValueError, match="field= is for"):
        plot_panel(grid().cp.test(), field="slope")
