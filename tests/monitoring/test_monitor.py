"""What `monitor` finds: its definition, its level and delays, and awkward input."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import DATA, after, ar1, grid, needs_data, never_compute, nile, noise

from cp_accessor import ChangePointWarning
from cp_accessor.monitoring import kernels
from cp_accessor.monitoring.saved import from_text
from cp_accessor.monitoring.states import Model

PUBLIC = ["alarm", "alarm_at", "first_after", "step", "statistic", "n_history", "n_obs", "status"]
quietly = pytest.mark.filterwarnings("ignore:The history itself")


def watched(values, start, **settings):
    return xr.DataArray(values, dims=["time", "series"]).cp.monitor(start, **settings)


def shifted(n=120, at=80, size=4, seed=0):
    return noise(n, seed=seed) + size * (np.arange(n) >= at)


def literal(y, design, n, state):
    """Judge one series, value by value, from a least-squares fit and the learnt noise."""
    known = ~np.isnan(y)
    past = known & (np.arange(len(y)) < n)
    inverse = np.linalg.inv(design[past].T @ design[past])
    residuals = y - design @ inverse @ design[past].T @ y[past]
    phi, scale, centre, spread, skew = state[
        [kernels.PHI, kernels.SCALE, kernels.CENTRE, kernels.SPREAD, kernels.SKEW]
    ]
    previous, shocks, held, peak, found = state[kernels.PREVIOUS], [0, 0], [], 0, None
    charts = {drift: [] for drift in kernels.DRIFTS}
    for t in np.flatnonzero(known & ~past):
        unit = np.sqrt(1 + design[t] @ inverse @ design[t])
        shock = (residuals[t] / scale - phi * previous) / unit
        capped = np.clip(shock, min(-kernels.CAP, max(shocks)), max(kernels.CAP, min(shocks)))
        confirms = shock * shocks[1] > 0 and min(abs(shock), abs(shocks[1])) > kernels.CONFIRMS
        new, shocks = [(t, (capped * unit - centre) / spread)], [shocks[1], shock]
        if abs(shock) > kernels.WILD and not confirms:
            held, new = new, []
        else:
            held, new, previous = [], held * bool(confirms) + new, phi * previous + capped * unit
        for drift, stretch in charts.items():
            stretch += new
            if sum(score for _, score in stretch) / drift <= len(stretch):
                stretch.clear()
        evidence, fits = {1: 0, -1: 0}, {1: [], -1: []}
        for drift, stretch in charts.items():
            if stretch:
                rows, scores = map(list, zip(*stretch, strict=True))
                total, x, side = sum(scores), design[rows].sum(axis=0), np.sign(drift)
                variance = len(rows) + x @ inverse @ x + max(skew * total / 3, 0)
                evidence[side] = max(evidence[side], (len(rows) > 1) * abs(total) / variance**0.5)
                own = residuals[rows]
                fits[side].append((side * own.sum() / len(rows) ** 0.5, rows[0], own.mean()))
        peak = max(peak, max(evidence.values()) / state[kernels.THRESHOLD])
        if peak >= 1 and found is None:
            found = (t, *max(fits[max(evidence, key=evidence.get)])[1:])
    return peak, found


@quietly
@pytest.mark.parametrize("designed", [False, True])
def test_the_kernel_agrees_with_the_definition(designed):
    times = 2000 + np.arange(140) / 17.3
    values = ar1(140, 11, 0.4) + after(140, 110) * np.linspace(-9, 9, 11)
    values[95], values[100:102, ::2] = 30, -12
    values[noise(140, 11, seed=1) > 1.2] = np.nan
    frame, design = pd.DataFrame(values, times), [np.ones(140)]
    settings = {"season": "harmonic", "harmonics": 1, "trend": True} if designed else {}
    if designed:
        design += [times - 2000, np.sin(2 * np.pi * times), np.cos(2 * np.pi * times)]
    result = frame.cp.monitor(times[80], horizon=60, **settings)
    first = frame.iloc[:80].cp.monitor(horizon=60, **settings)
    states = from_text(first.state, Model((), designed, int(designed)).entries)
    assert 0 < result.alarm.sum() < 11
    for j, row in result.iterrows():
        peak, found = literal(values[:, j], np.transpose(design), 80, states[j])
        assert row.statistic == pytest.approx(peak)
        assert row.alarm == (found is not None)
        if found:
            assert (row.alarm_at, row.first_after) == (times[found[0]], times[found[1]])
            assert row.step == pytest.approx(found[2])


@quietly
@pytest.mark.parametrize("phi", [0, 0.5, 0.8])
@pytest.mark.parametrize("n", [50, 500])
@pytest.mark.slow
def test_false_alarms(n, phi):
    assert 0.03 <= watched(ar1(2 * n, 3000, phi), n).alarm.mean() <= 0.075


@quietly
@pytest.mark.parametrize(
    "settings",
    [{"trend": True}, {"season": 12}, {"direction": "up"}, {"horizon": 10}, {"alpha": 0.2}],
    ids=str,
)
def test_the_level_holds_in_the_first_horizon_and_bounds_the_next(settings):
    horizon, alpha = settings.get("horizon", 100), settings.get("alpha", 0.05)
    at = watched(ar1(100 + 2 * horizon, 3000, 0.3), 100, **settings).alarm_at.values - 100
    assert 0.6 * alpha <= np.mean(at < horizon) <= 1.5 * alpha
    assert np.mean(at >= horizon) <= 1.3 * alpha


@quietly
def test_skewed_and_slow_noise_raise_few_false_alarms():
    assert watched(np.exp(noise(200, 2000)), 100).alarm.mean() < 0.06
    slow = noise(2000, 300) + 0.5 * ar1(2000, 300, 0.9, seed=1)
    assert watched(slow, 1000).alarm.mean() < 0.25


@quietly
@pytest.mark.parametrize(("size", "most"), [(1, 22), (2, 6), (40, 3)])
def test_delays(size, most):
    result = watched(noise(200, 1000) + size * after(200, 100), 100)
    assert result.alarm_at.fillna(np.inf).median() - 99 <= most
    assert abs(result.first_after.median() - 100) <= 1
    assert result.step.median() == pytest.approx(size, rel=0.35)


@quietly
@pytest.mark.parametrize("where", [50, 100, 130])
def test_one_spike_raises_no_alarm_and_hides_none(where):
    values = ar1(200, 1000, 0.5)
    spiked = values + 40 * (np.arange(200) == where)[:, None]
    assert watched(spiked, 100).alarm.mean() < watched(values, 100).alarm.mean() + 0.01
    assert watched(spiked + 3 * after(200, 150), 100).alarm.mean() > 0.99


def test_direction():
    frame = pd.DataFrame({"rise": shifted(), "fall": -shifted()})
    assert frame.cp.monitor(60, direction="up").alarm.tolist() == [True, False]
    assert frame.cp.monitor(60, direction="down").alarm.tolist() == [False, True]


def test_an_alarm_does_not_depend_on_later_values():
    series = pd.Series(shifted())
    whole, fields = series.cp.monitor(60), ["alarm", "alarm_at", "first_after", "step"]
    at = whole.alarm_at.item()
    assert not series[:at].cp.monitor(60).alarm.item()
    series[at + 1] = np.inf
    for later in series[: at + 1], series:
        pd.testing.assert_frame_equal(later.cp.monitor(60)[fields], whole[fields])


LABELS = {
    "months": (pd.date_range("1990", periods=240, freq="MS"), 12),
    "periods": (pd.period_range("1990", periods=240, freq="Q"), 4),
    "decimal years": (pd.Index(np.round(1990 + (np.arange(240) + 0.5) / 12, 3)), 12),
    "year and month": (pd.Index([199001 + 100 * (i // 12) + i % 12 for i in range(240)]), 12),
    "working days": (pd.bdate_range("2020", periods=240), 5),
    "zoned hours": (pd.date_range("2021-03-22", periods=240, freq="h", tz="Europe/Oslo"), 12),
    "composites": (
        pd.DatetimeIndex(
            [d for y in range(2000, 2011) for d in pd.date_range(str(y), periods=23, freq="16D")]
        )[:240],
        23,
    ),
}


@pytest.mark.parametrize("name", LABELS)
def test_absent_rows_do_not_shift_the_season(name):
    labels, period = LABELS[name]
    series = pd.Series(shifted(240, 200) + 30 * noise(period)[np.arange(240) % period], labels)
    result = series.drop(labels[[7, 50, 51, 130, 131, 160]]).cp.monitor(labels[120], season=period)
    assert labels[199] <= result.first_after.item() <= result.alarm_at.item() <= labels[206]


def test_groups_keep_their_own_grids():
    cycle = shifted(160, 130) + 20 * (np.arange(160) % 4)
    table = pd.concat(
        pd.DataFrame({"key": day, "y": cycle}, pd.date_range("2020", periods=160, freq=day))
        for day in ("W-MON", "W-THU")
    )
    result = table.cp.monitor("2021-09", by="key", season=4)
    assert ((result.alarm_at - result.first_after).dt.days <= 28).all()
    assert (result.first_after.dt.strftime("%Y-%m") >= "2022-06").all()


def test_seasons_that_cannot_be_told_or_were_not_seen_warn():
    uneven = pd.Series(noise(80), np.cumsum(np.exp(noise(80, seed=1))))
    with pytest.warns(ChangePointWarning, match="not on a regular grid"):
        uneven.cp.monitor(season=4)
    days = pd.Series(noise(200), pd.date_range("2020", periods=200))
    with pytest.warns(ChangePointWarning, match="seasons that the history lacks"):
        assert days.cp.monitor("2020-03-01", season="month").n_obs.item() == 60
    with pytest.warns(ChangePointWarning, match="harmonic"):
        assert days.cp.monitor(season="dayofyear").status.item() == "too_short"


def test_a_trend_is_expected_to_go_on():
    line = pd.Series(noise(200) + 0.1 * np.arange(200))
    assert not line.cp.monitor(100, trend=True).alarm.item()
    assert (line + 5 * (line.index >= 120)).cp.monitor(100, trend=True).first_after.item() == 120
    with pytest.warns(ChangePointWarning, match="history itself"):
        assert line.cp.monitor(100).history_changed.item()


@pytest.mark.parametrize("settings", [{}, {"trend": True}, {"season": 4}], ids=str)
def test_a_history_with_a_change_warns_even_among_many(settings):
    values = noise(150, 200)
    assert watched(values, 100, **settings).history_changed.sum() <= 4  # 1 is expected
    values[50:, 7] += 8
    with pytest.warns(ChangePointWarning, match="history itself") as caught:
        assert watched(values, 100, **settings).history_changed[7]
    assert len(caught) == 1


def test_a_fall_with_a_slow_recovery_is_a_change_in_the_history():
    t = np.arange(140)[:, None]
    cut = ar1(140, 40, 0.6) + 15 * np.interp(t, [0, 85, 92, 200], [0, 0, -1, 0])
    with pytest.warns(ChangePointWarning, match="history='stable'"):
        assert watched(cut, 130).history_changed.all()


@pytest.mark.parametrize("own", [{}, {"season": 4}, {"trend": True}], ids=str)
def test_a_stable_history_is_the_record_after_its_last_change(own):
    values = noise(200, 3) + [30, -9, 0] * after(200, 20) + [-12, 0, 0] * after(200, 45)
    frame = pd.DataFrame(values + 3 * after(200, 150)).drop(30)
    frame.loc[[5, 70], 0] = np.nan
    result = frame.cp.monitor(120, history="stable", **own)
    assert result.history_start.tolist() == [45, 20, 0]
    assert result.history_changed.tolist() == [True, True, False]
    assert result.n_obs.tolist() == [197, 199, 199] and result.alarm.all()
    for name, row in result.iterrows():
        (alone,) = frame.loc[row.history_start :, name].cp.monitor(120, **own).itertuples()
        assert (row.n_history, row.alarm_at) == (alone.n_history, alone.alarm_at)
        assert row.statistic == pytest.approx(alone.statistic)


def test_a_stable_stretch_may_be_too_short():
    series = pd.Series(shifted(120, 85, 20), pd.date_range("2000", periods=120, freq="16D"))
    late = series.cp.monitor(series.index[93], history="stable").iloc[0]
    assert (late.status, late.n_history, late.n_obs) == ("too_short", 8, 120)
    assert late.history_changed and late.history_start == series.index[85]
    within_a_year = series.cp.monitor(series.index[103], history="stable", season="harmonic")
    assert within_a_year.status.item() == "too_short"


@quietly
def test_memory_is_not_taken_for_a_spread_that_differs():
    frame = pd.DataFrame(ar1(100, 500, 0.8), pd.date_range("2000", periods=100, freq="16D"))
    model = Model(harmonics=2)
    states = from_text(frame.cp.monitor(season="harmonic").state, model.entries)
    assert np.mean(states[:, model.fitted] != 1) < 0.04


def rain(dry, series=500):
    months = pd.date_range("1981", periods=360, freq="MS")
    amounts = np.random.default_rng(3).gamma(2, 1, (360, series))
    return pd.DataFrame(amounts * np.where(months.month <= 5, 80, dry)[:, None], months)


@quietly
@pytest.mark.filterwarnings("ignore:The seasonal cycle grows")
@pytest.mark.parametrize("season", ["month", "harmonic", 12])
@pytest.mark.parametrize("dry", [0, 2, 25])
@pytest.mark.slow
def test_a_dry_season_raises_no_false_alarms_and_hides_no_drought(dry, season):
    amounts = rain(dry)
    assert amounts.cp.monitor("1996", season=season).alarm.mean() < 0.07
    amounts["1996":] *= 0.3
    assert amounts.cp.monitor("1996", season=season).alarm.mean() > 0.8


@quietly
def test_a_season_of_uneven_spread_is_fitted_by_weighted_least_squares():
    t, model = pd.date_range("1981", periods=360, freq="MS"), Model((), True, 1)
    series = pd.Series(noise(360) * np.exp(np.sin(t.month * np.pi / 6)) + 30 * (t >= "1996"), t)
    result = series.cp.monitor("1996", season="harmonic", harmonics=1, trend=True)
    spreads = from_text(result.state, model.entries)[0, model.fitted :][:12]
    assert spreads[1:4].min() > spreads[7:10].max()
    phase = (t.day_of_year.values - 1) / (365 + t.is_leap_year)
    waves = np.sin(2 * np.pi * phase), np.cos(2 * np.pi * phase)
    design = np.column_stack([np.ones(360), (t - t[0]).days, *waves])
    weights = 1 / spreads[t.month[:180] - 1]
    fit = np.linalg.lstsq(design[:180] * weights[:, None], series[:180] * weights, rcond=None)[0]
    (row,) = result.itertuples()
    assert row.step == pytest.approx((series - design @ fit)[row.first_after : row.alarm_at].mean())


@pytest.mark.parametrize(
    ("freq", "season", "cycles"),
    [
        ("MS", "quarter", ["quarter"]),
        ("h", "auto", ["hour", "day_of_week"]),
        ("D", ["dayofweek", "month", 5], ["day_of_week", "month", 5]),
        ("D", [7, 5, "harmonic"], ["day_of_week", 5]),
    ],
    ids=str,
)
def test_every_cycle_is_expected_to_go_on(freq, season, cycles):
    t = pd.date_range("1950", periods=1300, freq=freq)
    classes = [np.arange(1300) % c if c == 5 else getattr(t, c) for c in cycles]
    effects = sum(20 * noise(24, seed=i + 1)[own] for i, own in enumerate(classes))
    series = pd.Series(shifted(1300, 1200) + effects, t)
    result = series.cp.monitor(t[1100], season=season, alpha=0.01)
    assert t[1198] <= result.first_after.item() <= result.alarm_at.item() <= t[1204]


def test_a_class_of_a_further_cycle_that_the_history_lacks_is_not_judged():
    t = pd.date_range("2021", periods=24 * 80, freq="h")
    series = pd.Series(noise(len(t)) + 50 * t.month.values, t)
    with pytest.warns(ChangePointWarning, match="seasons that the history lacks"):
        result = series.cp.monitor("2021-02-25", season=["hour", "month"])
    assert (result.alarm.item(), result.n_obs.item()) == (False, 24 * 59)


def test_log_watches_the_logarithms_up_to_a_value_that_has_none():
    frame = pd.DataFrame(np.exp(shifted())[:, None] * [1, 1, 1])
    frame.iloc[5, 1], frame.iloc[100, 2] = 0, -1
    result = frame.cp.monitor(60, log=True)
    assert result.status.tolist() == ["ok", "nonpositive", "nonpositive"]
    assert result.alarm.tolist() == [True, False, True]
    pd.testing.assert_frame_equal(result[:1], np.log(frame[[0]]).cp.monitor(60))


def test_a_plot_shows_the_stable_history_and_expects_values_in_their_own_units():
    steps = -2 * after(120, 30) + np.log(2) * after(120, 90)
    series = pd.Series(100 * np.exp(0.01 * noise(120) + steps[:, 0]))
    ax = series.cp.plot(monitor=80, log=True, history="stable")
    (expected,) = (line for line in ax.lines if line.get_label() == "expected")
    assert expected.get_xdata()[0] == 30
    np.testing.assert_allclose(expected.get_ydata(), 100 * np.exp(-2), rtol=0.01)
    assert float(ax.get_title().split("step of ")[1].split("%")[0]) == pytest.approx(100, abs=4)


def test_statuses():
    rows, y = np.arange(120), shifted()
    frame = pd.DataFrame(
        {
            "ok": y,
            "empty": np.nan,
            "too_short": np.where(rows < 55, np.nan, y),
            "constant": np.where(rows < 60, 0.1, y),
            "infinite": np.where(rows == 5, np.inf, y),
        }
    )
    result = frame.cp.monitor(60)
    assert result.status.tolist() == list(frame)
    assert result.alarm.dtype == bool
    assert result.alarm.tolist() == [True, False, False, False, False]
    assert result.n_history.tolist() == [60, 0, 5, 60, 60]
    assert result.n_obs.tolist() == [120, 0, 65, 120, 120]
    assert result[["alarm_at", "first_after", "step", "statistic"]][1:].isna().all(axis=None)
    pd.testing.assert_frame_equal(result[:1], frame[["ok"]].cp.monitor(60))
    assert pd.Series(0.1 * rows).cp.monitor(60, trend=True).status.item() == "constant"
    holed = frame.ok.where(rows != 70)
    assert holed.cp.monitor(60, nan_policy="propagate").status.item() == "missing"
    with pytest.raises(ValueError, match="missing values"):
        holed.cp.monitor(60, nan_policy="raise")
    assert frame.iloc[:, :0].cp.monitor(60).empty
    assert (frame[:0].cp.monitor(60).status == "empty").all()


def test_units_and_order_do_not_matter():
    y = pd.Series(shifted())
    frame = pd.DataFrame({"a": y, "b": y * 1e-12, "c": y * -1e12, "d": y + 1e8})
    result = frame.sample(frac=1, random_state=0).cp.monitor(60)
    np.testing.assert_allclose(result.statistic, result.statistic["a"], rtol=1e-5)
    assert result.alarm_at.nunique() == 1


def test_a_missing_value_code_warns():
    with pytest.warns(ChangePointWarning, match="missing-value code"):
        pd.Series(np.append(noise(60), [-999, 0, -999])).cp.monitor(60)


def test_every_container_agrees():
    import dask.dataframe as dd

    cube = grid(120).where(noise(120, 4, 5, seed=1) < 1.3)
    eager = cube.cp.monitor("2000")
    assert eager.alarm[:2].all()
    assert eager.step.attrs["units"] == "K"
    table = cube.to_dataframe().reset_index()
    with never_compute():
        lazy = cube.chunk(time=25, lon=2).cp.monitor("2000")
        frames = dd.from_pandas(table, 3).cp.monitor("2000", by=["lat", "lon"], time="time")
    xr.testing.assert_identical(lazy.compute(), eager)
    both = xr.Dataset({"tas": cube, "mean": cube.mean("lon")}).cp.monitor("2000")
    xr.testing.assert_equal(both.sel(variable="tas", drop=True), eager)
    long = table.cp.monitor("2000", by=["lat", "lon"])
    pd.testing.assert_frame_equal(frames.compute().sort_index(), long)
    wide = cube.to_series().unstack(["lat", "lon"]).cp.monitor("2000")
    pd.testing.assert_frame_equal(wide, long)
    for name in PUBLIC[:-1]:
        np.testing.assert_array_equal(eager[name].values.ravel(), long[name])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": 5}, "alpha must be"),
        ({"history": "stabel"}, "Did you mean 'stable'"),
        ({"horizon": 0}, "horizon must be"),
        ({"direction": "upward"}, "Did you mean 'up'"),
        ({"season": 10**6}, "season must be"),
        ({"harmonics": 3}, "pass both"),
        ({"start": "1900"}, "leaves no history"),
        ({"start": "2200"}, "long after the last label"),
        ({"start": "soon"}, "not a label"),
    ],
)
def test_bad_arguments_fail_at_the_call(arguments, message):
    with never_compute(), pytest.raises(ValueError, match=message):
        grid().chunk().cp.monitor(**{"start": "1980"} | arguments)


def test_the_nile():
    result = nile().cp.monitor(start=1896).iloc[0]
    assert (result.first_after, result.n_history) == (1899, 25)
    assert result.alarm_at <= 1908
    with pytest.warns(ChangePointWarning, match="history itself"):
        nile().cp.monitor(start=1930)


@needs_data
@quietly
def test_felled_forests():
    pines = pd.read_csv(DATA / "harvest_ndvi.csv", index_col=0).ndvi
    at = pines.cp.monitor("2003", season="harmonic").alarm_at.item()
    assert pd.Timestamp("2004-08-20") < at < pd.Timestamp("2004-12-01")
    assert pines.cp.monitor("2006", season="harmonic").history_changed.item()
    ndvi = xr.load_dataset(DATA / "grids" / "forest_ndvi.nc").ndvi
    summers = ndvi.sel(time=ndvi.time.dt.month.isin([6, 7, 8, 9])).to_series().unstack(["y", "x"])
    yearly = summers.groupby(summers.index.year).median()
    fall = yearly.loc[[2019, 2020]] - yearly.loc[2018]
    fall = fall.sub(fall.median(axis=1), axis=0)
    alarm = ndvi.cp.monitor("2019", season="harmonic").alarm.to_series()
    assert alarm[(fall < -0.15).any()].mean() >= 0.85
    assert alarm[(fall.abs() < 0.03).all()].mean() <= 0.08
