import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date
from samples import grid, nile, noise, step

from cp_accessor import plot_panel


def render(ax):
    np.ravel(ax)[0].figure.savefig(io.BytesIO(), dpi=40)


def test_a_series_shows_its_levels_change_interval_and_threshold():
    ax = plt.subplots()[1]
    assert nile().cp.plot("snht", path=True, ax=ax) is ax
    _, before, after, change = ax.lines
    assert (before.get_ydata()[0], after.get_ydata()[0]) == pytest.approx(
        (1097.75, 849.972), rel=1e-5
    )
    assert change.get_xdata()[0] == 1898.5
    assert len(ax.patches) == 1
    path, threshold = ax.figure.axes[1].lines
    assert path.get_ydata().max() == pytest.approx(43.219, rel=1e-4)
    assert threshold.get_ydata()[0] == pytest.approx(9.15, abs=0.2)  # the tabulated SNHT point


@pytest.mark.parametrize("method", ["self_normalized", "darling_erdos", "pettitt"])
@pytest.mark.slow
def test_the_threshold_separates_significant_from_not(method):
    for size in (0.0, 0.2, 0.3, 1):
        series = pd.Series(noise(60, seed=1) + size * step())
        path, threshold = series.cp.plot(method, path=True).figure.axes[1].lines
        assert (path.get_ydata().max() > threshold.get_ydata()[0]) == series.cp.test(
            method
        ).significant.item()


@pytest.mark.parametrize(
    ("calendar", "freq", "words"),
    [
        ("standard", "YS", "1979-01-01"),
        ("360_day", "YS", "1979-01-01"),
        ("360_day", "2D", "1950-02-29"),
    ],
)
def test_real_dates_and_units_on_every_calendar(calendar, freq, words):
    ax = grid(calendar=calendar, freq=freq)[:, 0, 0].chunk().cp.plot()
    render(ax)
    assert words in ax.get_title()
    assert ax.get_ylabel() == "tas [K]"
    assert any(label.get_text().startswith("195") for label in ax.get_xticklabels())


def test_small_multiples_with_segments_trend_and_a_dollar_sign():
    frame = pd.DataFrame(
        {r"$\cost$": step() + np.arange(60), "flat": 1.0, "b": step(1), "c": noise(60)}
    )
    axes = frame.cp.plot(segment=True, trend=True)
    render(axes)
    assert [ax.get_title() for ax in axes] == [
        "1 change",
        "not tested: constant",
        "1 change",
        "no changes",
    ]
    assert axes[0].get_ylabel() == r"$\cost$"
    assert np.diff(axes[0].lines[1].get_ydata()).mean() == pytest.approx(1, abs=0.05)
    with pytest.raises(ValueError, match="got 20"):
        grid().cp.plot()


def shapes():
    t = np.arange(60)
    columns = {"none": 0, "trend": t / 2, "bend": -np.maximum(t - 35, 0), "step": 8 * (t >= 20)}
    columns["several"] = 9 * ((t >= 20) & (t < 40))
    values = {name: noise(60, seed=i) + v for i, (name, v) in enumerate(columns.items())}
    return pd.DataFrame(values, pd.Index(1950 + t, name="year"))


def drawn(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def test_a_classified_series_shows_its_shape():
    frame = shapes()
    frame.loc[1968:1971, "step"] = np.nan
    axes, result = frame.cp.plot(classify=True), frame.cp.classify()
    render(axes)
    assert [ax.get_title().split()[0].rstrip(":") for ax in axes] == list(frame)
    assert [len(drawn(ax, "change")) for ax in axes] == [0, 0, 0, 1, 2]
    slopes = np.diff(drawn(axes[2], "fit")[0].get_ydata())[[0, -1]]
    assert slopes == pytest.approx([result.slope_before["bend"], result.slope_after["bend"]])
    assert drawn(axes[2], "bend")[0].get_xdata()[0] == result.last_before["bend"]
    interval = axes[3].patches[0].get_window_extent().transformed(axes[3].transData.inverted())
    assert interval.x1 == pytest.approx(1972)  # across the gap


@pytest.mark.parametrize(
    "given", [{"segment": True}, {"path": True}, {"method": "pettitt"}], ids=str
)
def test_plot_refuses_what_does_not_go_with_classify(given):
    with pytest.raises(ValueError, match="classify"):
        nile().cp.plot(classify=True, **given)


def test_straight_pieces_are_drawn_as_reported():
    t = np.arange(90)
    series = pd.Series(0.3 * noise(90) + np.maximum(t - 30, 0) / 2 - 12 * (t >= 60), 2.0 * t)
    series.iloc[10:14] = np.nan
    ax, result = series.cp.plot(segment=True, kind="slope"), series.cp.segment(kind="slope")
    assert ax.get_title() == "1 jump and 1 bend"
    first, second = (line for line in ax.lines if line.get_linewidth() == 2)
    slopes = [*np.diff(first.get_ydata())[[0, -1]] / 2, np.diff(second.get_ydata())[0] / 2]
    assert slopes == pytest.approx([*result.slope_before, result.slope_after.iloc[-1]])
    heights = [bar.get_height() for bar in plot_panel(result).patches]
    assert [height for height in heights if height] == [1, -1]


def test_a_monitored_series_and_panel_show_the_alarm():
    alarm = nile().cp.monitor(1896).alarm_at.item()
    for ax in (nile().cp.plot(monitor=1896), nile().to_xarray().cp.plot(monitor=True, start=1896)):
        render(ax)
        assert drawn(ax, "alarm")[0].get_xdata()[0] == alarm
        assert ax.get_title().startswith(f"alarm at {alarm}")
    with pytest.raises(ValueError, match="resume"):
        nile().cp.plot(monitor=1896, resume=nile().cp.monitor(1896))
    ax = plot_panel(pd.DataFrame({"a": nile(), "b": -nile(), "c": 1.0}).cp.monitor(1896))
    assert ax.get_title() == "2 of 2 monitored series raised an alarm"
    bars = [(bar.get_center()[0], bar.get_height()) for bar in ax.patches if bar.get_height()]
    assert bars == [(alarm, 1), (alarm, -1)]


def test_a_classified_panel_counts_each_shape():
    for result in (shapes().cp.classify(), shapes().to_xarray().cp.classify(dim="year")):
        ax = plot_panel(result)
        assert ax.get_title() == "4 of 5 tested series changed"
        keys = [text.get_text() for text in ax.get_legend().get_texts()]
        assert keys == ["trend: 1 (no date)", "bend: 1", "step: 1", "several: 1"]
        heights = [bar.get_height() for bar in ax.patches]
        assert np.abs(heights).sum() == 3
        assert min(heights) == -1


def test_a_panel_counts_changes_by_date_and_direction():
    frame = pd.DataFrame(
        np.outer(step(), [1, 1, -1]), pd.period_range("2000", periods=60, freq="Y")
    )
    for result in (frame.cp.test(), frame.cp.segment(), frame.to_xarray().cp.test()):
        bars = [bar for bar in plot_panel(result).patches if bar.get_height()]
        assert [bar.get_height() for bar in bars] == [2, -1]
        assert num2date(bars[0].get_x() + bars[0].get_width()).year == 2030
    assert (
        plot_panel(pd.DataFrame(noise(60, 2)).cp.test(alpha=1e-9)).get_title()
        == "0 of 2 tested series changed"
    )
