"""Pictures of transitions, outliers and bounded records, and the p-values in their titles."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, needs_data, noise

from cp_accessor import SHAPES, plot_map, plot_panel
from cp_accessor.plotting.shapes import LOOKS

T = np.arange(120)
RAMP = np.clip((T - 40) / 30, 0, 1)
SIGNALS = {
    "rise": 20 * RAMP,
    "fall": -20 * RAMP,
    "step": 9.0 * (T >= 30),
    "bend": np.maximum(T - 60, 0) / 2,
    "trend": T / 5,
    "none": 0 * T,
}
FRAME = pd.DataFrame(SIGNALS, pd.Index(1900 + T, name="year")) + noise(120, 6)
NEW = ["began", "ended", "pvalue_bend", "slope_change", "transformed"]


def as_grid(frame):
    coords = {"time": pd.date_range("1900", periods=120, freq="YS"), "y": [0, 1], "x": [0, 1, 2]}
    return xr.DataArray(frame.to_numpy().reshape(120, 2, 3), coords, list(coords))


def marked(ax, label):
    return [line.get_xdata()[0] for line in ax.lines if line.get_label() == label]


def fit_of(ax):
    return np.concatenate([line.get_ydata() for line in ax.lines if line.get_linewidth() == 2])


def band_of(ax):
    bands = [c for c in ax.collections if c.get_label().endswith(("band", "sd"))]
    return np.concatenate([path.vertices[:, 1] for band in bands for path in band.get_paths()])


def mapped(result, field):
    ax = plot_map(result, field)
    ax.figure.savefig(io.BytesIO(), dpi=20)
    values = np.ma.filled(ax.collections[1].get_array().ravel(), np.nan)
    plt.close(ax.figure)
    return pd.Series(values, FRAME.columns).dropna()


def test_every_shape_of_a_change_has_a_look_of_its_own():
    assert set(LOOKS) == set(SHAPES) - {"untested", "none"}
    assert len({look.colour for look in LOOKS.values()}) == len(LOOKS)


def test_a_transition_shows_its_size_its_ends_and_half_way():
    series = FRAME.fall.drop(range(1910, 1915)).where(lambda s: s.index != 1920)
    series.attrs["units"] = r"$\m$"
    ax, found = series.cp.plot(classify=True), series.cp.classify(ci=0.95).iloc[0]
    ax.figure.savefig(io.BytesIO(), dpi=20)
    assert ax.get_title().splitlines() == [
        rf"transition of {found.total:.3g} $\m$ from {found.began} to {found.ended}",
        f"p = {found.pvalue:.2g} against no change",
    ]
    assert marked(ax, "began, ended") == [found.began, found.ended]
    assert marked(ax, "half way") == [found.last_before + 0.5]
    assert not marked(ax, "bend")
    interval = ax.patches[0].get_window_extent().transformed(ax.transData.inverted())
    assert (interval.x0, interval.x1) == pytest.approx((found.ci_start, found.ci_end + 1))


@pytest.mark.parametrize("correction", [None, "bonferroni"])
def test_a_title_gives_the_pvalue_of_what_it_claims(correction):
    found = FRAME.cp.classify(correction=correction)
    axes = FRAME.cp.plot(classify=True, correction=correction)
    claims = {
        "step": [f"p = {found.pvalue_abrupt['step']:.2g} against a gradual change"],
        "bend": [f"p = {found.pvalue_bend['bend']:.2g} against a straight line"],
    }
    for name, ax in zip(FRAME, axes, strict=True):
        p = found["pvalue_adjusted" if correction else "pvalue"][name]
        change = f"{'adjusted ' * bool(correction)}p = {p:.2g} against no change"
        grounds = ax.get_title().replace("; ", "\n").splitlines()[1:]
        assert grounds == [*claims.get(name, []), change]


@pytest.mark.parametrize(("asked", "kind"), [("classify", "classify"), ("segment", "level")])
def test_outliers_are_ringed(asked, kind):
    series = FRAME.step + 25 * np.isin(T, [10, 80])
    series.iloc[3:6] = np.nan
    (rings,) = (
        c for c in series.cp.plot(**{asked: True}).collections if c.get_label() == "outlier"
    )
    aside = series[series.cp.fit(kind).outlier]
    assert {1910, 1980} <= set(aside.index)
    np.testing.assert_allclose(rings.get_offsets(), aside.reset_index())


def vanishing():
    return pd.Series(np.exp(noise(120) / 2 + 6 - 7 * RAMP), FRAME.index)


@pytest.mark.parametrize("asked", ["classify", "segment"])
def test_a_title_says_if_the_series_was_judged_on_a_log_scale(asked):
    assert "judged on a log scale" in vanishing().cp.plot(**{asked: True}).get_title()
    assert "log scale" not in vanishing().cp.plot(**{asked: True}, transform=None).get_title()


QUESTIONS = [
    ({"classify": True}, "classify"),
    ({"segment": True}, "level"),
    ({"segment": True, "kind": "slope"}, "slope"),
    ({"segment": True, "kind": "spread"}, "spread"),
]


def assert_bounded_as_fitted(series, keywords, kind):
    ax, fitted = series.cp.plot(**keywords), series.cp.fit(kind).fitted.dropna()
    np.testing.assert_allclose(fit_of(ax), fitted, atol=1e-9)
    assert series.min() - 1e-9 <= band_of(ax).min()
    assert band_of(ax).max() <= max(series.max(), fitted.max()) + 1e-9
    plt.close(ax.figure)


@pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")
@pytest.mark.parametrize(("keywords", "kind"), QUESTIONS)
def test_the_fit_is_that_of_fit_and_its_band_keeps_to_the_limits(keywords, kind):
    for series in (vanishing(), (110 - 150 * RAMP + 20 * FRAME.none).clip(0, 100)):
        assert_bounded_as_fitted(series, keywords, kind)


@needs_data
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cp_accessor.ChangePointWarning")
@pytest.mark.parametrize(("keywords", "kind"), QUESTIONS)
def test_so_it_is_for_measles_and_sea_ice(keywords, kind):
    cases = pd.read_parquet(DATA / "diseases.parquet").query("disease == 'Measles'")
    measles = cases.pivot(index="year", columns="state", values="rate")
    ice = xr.load_dataset(DATA / "grids/sea_ice.nc").siconc.astype(float)
    cells = [ice.sel(j=j, i=i).to_series() for j, i in ((271, 137), (268, 71), (286, 95))]
    for series in (measles.Arizona, measles.Tennessee, *cells):
        assert_bounded_as_fitted(series, keywords, kind)


@pytest.mark.parametrize("method", ["sen", "ols"])
def test_a_trend_stays_straight_at_a_floor(method):
    slopes = np.diff(fit_of(vanishing().cp.plot(slope=method)))
    np.testing.assert_allclose(slopes, vanishing().cp.trend(method).slope.item())


def test_a_panel_counts_a_transition_half_way_and_in_its_direction():
    found = FRAME[["rise", "fall", "fall"]].cp.classify()
    ax = plot_panel(found)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["transition: 3 (half way)"]
    bars = [(bar.get_center()[0], bar.get_height()) for bar in ax.patches if bar.get_height()]
    assert bars == [(found.first_after.iloc[0], 1), (found.first_after.iloc[1], -2)]


@pytest.mark.slow
def test_each_layer_of_a_map_shows_the_shapes_that_have_it():
    result, table = as_grid(FRAME).cp.classify(ci=0.9), FRAME.cp.classify(ci=0.9)
    assert [list(LOOKS)[int(code)] for code in mapped(result, "shape")] == list(table["shape"][:5])
    steady = table.loc[["rise", "fall", "step"]]
    bent = table[table.significant & (table.pvalue_bend <= 0.05)]
    for field, expected in {
        "year": table.first_after.dropna(),
        "began": steady.began,
        "ended": steady.ended,
        "duration": steady.ended - steady.began,
        "total": table.total[:5],
        "total_low": table.total_low[:5],
        "year_of_jump": table.first_after[["step"]],
        "year_of_bend": table.first_after[["bend"]],
        "slope": table.slope_after[["bend", "trend"]],
        "slope_change": bent.slope_change,
    }.items():
        found = mapped(result, field)
        assert list(found.index) == list(expected.index), field
        np.testing.assert_allclose(found, expected.astype(float), rtol=1e-2, err_msg=field)
    assert len(mapped(result, "pvalue_bend")) == 6
    logged = as_grid(FRAME.assign(fall=vanishing())).cp.classify()
    assert list(mapped(logged, "transformed").index) == ["fall"]


@pytest.mark.slow
def test_results_without_the_newer_fields_are_drawn():
    frame = FRAME.assign(rise=FRAME.step, fall=-FRAME.step)
    result = as_grid(frame).cp.classify().drop_vars(NEW)
    for old in (result, result.drop_vars(["total", "evidence"])):
        assert len(plot_map(old)) == 3
        assert plot_panel(old).get_title() == "5 of 6 tested series changed"
    assert mapped(result, "slope_change")["bend"] == pytest.approx(0.5, abs=0.05)
    assert plot_panel(frame.cp.classify().drop(columns=NEW)).get_title().startswith("5 of 6")
    with pytest.raises(ValueError, match="duration"):
        plot_map(result, "duration")


@pytest.mark.slow
def test_a_joint_result_is_mapped_by_its_shared_changes():
    steps = as_grid(FRAME * 0 + noise(120, 6) + SIGNALS["step"][:, None])
    result = xr.Dataset({"u": steps, "v": 3 * steps}).cp.segment(joint=True)
    np.testing.assert_allclose(mapped(result, "step"), 18, atol=1.5)
    np.testing.assert_allclose(mapped(result.sel(variable="v"), "step_variable"), 27, atol=2)
    assert plot_panel(result).get_title() == "6 changes"
    with pytest.raises(ValueError, match="Choose one with sel"):
        plot_map(result, "step_variable")
