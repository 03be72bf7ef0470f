"""CF metadata on the way in, and results that any file can hold on the way out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import grid, never_compute

from cp_accessor import ChangePointWarning

pytestmark = pytest.mark.filterwarnings("ignore:.*([Zz]arr|Consolidated metadata)")

QUESTIONS = {
    "test": lambda obj: obj.cp.test(),
    "path": lambda obj: obj.cp.path(),
    "segment": lambda obj: obj.cp.segment(max_changes=2),
    "monitor": lambda obj: obj.cp.monitor(obj.time.values[25]),
}
each_question = pytest.mark.parametrize("ask", QUESTIONS.values(), ids=QUESTIONS)


@each_question
@pytest.mark.parametrize("decode", [True, "all"])
def test_the_grid_mapping_is_kept_and_set_on_each_field(ask, decode, tmp_path):
    crs = xr.DataArray(0, attrs={"grid_mapping_name": "latitude_longitude"})
    xr.Dataset({"tas": grid().assign_attrs(grid_mapping="crs"), "crs": crs}).to_netcdf(
        tmp_path / "in.nc"
    )
    ask(xr.load_dataset(tmp_path / "in.nc", decode_coords=decode)).to_netcdf(tmp_path / "out.nc")
    result = xr.load_dataset(tmp_path / "out.nc")
    assert result.crs.attrs == crs.attrs
    assert {field.attrs["grid_mapping"] for field in result.data_vars.values()} == {"crs"}


def test_a_grid_mapping_along_time_or_out_of_reach():
    tas = grid().assign_attrs(grid_mapping="crs: lat lon")
    result = xr.Dataset({"tas": tas, "crs": ("time", np.zeros(60))}).cp.test()
    assert result.crs.dims == ()
    assert result.step.attrs["grid_mapping"] == "crs: lat lon"
    assert "grid_mapping" not in tas.cp.test().step.attrs


def test_flags_and_ancillary_variables_are_left_out_unless_asked_for():
    flag = (grid() > 0).astype("i1").assign_attrs(flag_values=[0, 1], flag_meanings="good bad")
    tas = grid().assign_attrs(ancillary_variables="error")
    data = xr.Dataset({"tas": tas, "error": grid(seed=1), "quality": flag})
    result = data.cp.test()
    assert result["variable"].values.tolist() == ["tas"]
    assert result.attrs["skipped"] == "error, quality"
    assert data[["quality"]].cp.test()["variable"].values.tolist() == ["quality"]


def test_a_variable_with_stray_text_is_mentioned():
    text = np.array([*map(str, range(59)), "<31"], object)
    with pytest.warns(ChangePointWarning, match="'lead'.*'<31'"):
        xr.Dataset({"tas": grid(), "lead": ("time", text)}).cp.test()


@pytest.mark.parametrize(("read", "written"), [(2, 3), (3, 2)])
@pytest.mark.slow
def test_a_result_can_go_to_the_other_zarr_format(read, written, tmp_path):
    if pytest.importorskip("zarr").__version__ < "3":
        pytest.skip("zarr 2 knows one format")
    data = grid().assign_coords(area=(("lat", "lon"), np.ones((4, 5))))
    data.to_dataset().to_zarr(tmp_path / "in.zarr", zarr_format=read)
    result = xr.open_zarr(tmp_path / "in.zarr").cp.test()
    result.to_zarr(tmp_path / "out.zarr", zarr_format=written)
    xr.testing.assert_equal(xr.open_zarr(tmp_path / "out.zarr"), result)


@pytest.mark.parametrize("place", ["encoding", "attrs"])
def test_a_coordinate_with_two_missing_codes_is_written(place, tmp_path):
    data = grid()
    getattr(data.lat, place).update(_FillValue=np.nan, missing_value=-999.0)
    data.cp.test().to_netcdf(tmp_path / "out.nc")
    assert xr.load_dataset(tmp_path / "out.nc").lat.values.tolist() == [0, 1, 2, 3]
    assert "missing_value" in getattr(data.lat, place)


@each_question
@pytest.mark.parametrize("how", [{"engine": "scipy"}, {"format": "NETCDF4_CLASSIC"}], ids=str)
@pytest.mark.parametrize("freq", ["2YS", "1500ms"])
@pytest.mark.slow
def test_classic_netcdf_holds_a_result(ask, how, freq, tmp_path):
    data = grid(freq=freq).where(grid(freq=freq).lon > 0).to_dataset()
    result = ask(data.chunk(lat=2))
    result.to_netcdf(tmp_path / "out.nc", **how)
    back = xr.load_dataset(tmp_path / "out.nc")
    for name, field in result.compute().variables.items():
        if field.dtype.kind == "M" and freq != "2YS":  # xarray decodes through floats
            assert not (abs(back[name].values - field.values) > pd.Timedelta("1us")).any()
        else:
            np.testing.assert_array_equal(back[name], field)


def test_cftime_reads_the_dates_of_a_result(tmp_path):
    import netCDF4

    result = grid().where(grid().lon > 0).cp.test()
    result.to_netcdf(tmp_path / "out.nc")
    with netCDF4.Dataset(tmp_path / "out.nc") as file:
        stored = file["first_after"]
        dates = netCDF4.num2date(stored[:], stored.units, stored.calendar)
    assert dates.mask[:, 0].all()
    assert dates[0, 1].isoformat() == "1980-01-01T00:00:00"
    coder = xr.coders.CFDatetimeCoder(use_cftime=True)
    assert xr.load_dataset(tmp_path / "out.nc", decode_times=coder).first_after[0, 1] == dates[0, 1]


def test_each_node_of_a_tree_is_answered(tmp_path):
    nodes = {
        "/": grid().to_dataset(),
        "/land": grid(seed=1).to_dataset(name="soil").assign(snow=grid(seed=2)),
        "/land/deep": grid(seed=3).to_dataset(name="rock"),
        "/static": xr.Dataset({"height": ("lat", np.arange(4.0))}),
    }
    tree = xr.DataTree.from_dict(nodes)
    with never_compute():
        result = tree.chunk().cp.test().copy()
    assert set(result.groups) == {"/", "/land", "/land/deep"}
    for path in result.groups:
        np.testing.assert_array_equal(result[path].pvalue, nodes[path].cp.test().pvalue)
    xr.testing.assert_identical(
        tree["land/deep"].cp.test().to_dataset(), nodes["/land/deep"].cp.test()
    )
    tree.isel(time=slice(31)).cp.monitor("1975").to_netcdf(tmp_path / "saved.nc")
    with xr.open_datatree(tmp_path / "saved.nc") as saved:
        resumed = tree.isel(time=slice(31, None)).cp.monitor(resume=saved)
    xr.testing.assert_identical(resumed, tree.cp.monitor("1975"))
    with pytest.raises(ValueError, match="No node"):
        tree["static"].cp.test()
