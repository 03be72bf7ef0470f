"""An xarray result has units that UDUNITS parses, and can be saved whatever its time labels."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import noise, step

MONTHS = pd.date_range("2000", periods=60, freq="MS", name="time")


def series(time=MONTHS, **attrs):
    return xr.DataArray(280 + step(), {"time": time}, "time", "v", attrs)


@pytest.mark.parametrize(
    ("labels", "units"),
    [
        ("months since 1960-01-01", "m month-1"),
        ("years BP", "m year-1"),
        ("s", "m s-1"),
        ("day as %Y%m%d.%f", None),
    ],
)
def test_a_slope_along_undecoded_time(labels, units):
    time = xr.Variable("time", np.arange(60.0), {"units": labels})
    assert series(time, units="m").cp.trend().slope.attrs.get("units") == units


def test_a_decade_of_logarithms():
    result = series(units="K").cp.trend(per="decade", log=True)
    assert (result.slope.units, result.total.units) == ("(10 year)-1", "1")
    assert "units_metadata" not in result.slope.attrs


@pytest.mark.parametrize("units", ["K", "degC", "degrees_Celsius", "°F"])
def test_differences_of_temperature_are_marked(units):
    data = series(units=units, units_metadata="temperature: on_scale")
    results = data.cp.test(ci=0.9), data.cp.trend(), data.cp.regimes(), data.cp.fit()
    said = {n: v.attrs.get("units_metadata") for result in results for n, v in result.items()}
    for name in ("step", "step_low", "slope", "total", "std", "seasonal", "residual"):
        assert said[name] == "temperature: difference"
    for name in ("mean_before", "initial", "mean", "fitted", "adjusted"):
        assert said[name] == "temperature: on_scale"
    assert said["percent"] is None
    assert "units_metadata" not in series(units="Kg").cp.test().step.attrs


@pytest.mark.parametrize(
    "time", [MONTHS.tz_localize("UTC").tz_convert("Asia/Tokyo"), MONTHS.to_period(), MONTHS.date]
)
def test_a_fit_is_saved_whatever_its_labels(time, tmp_path):
    xr.DataArray(noise(60, 2), {"time": time}, ["time", "x"]).cp.fit().to_netcdf(tmp_path / "a.nc")
    assert list(xr.load_dataset(tmp_path / "a.nc").indexes["time"]) == list(MONTHS)
