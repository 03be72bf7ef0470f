"""Named layouts, typed patterns, GRIB and GeoTIFF."""

import gzip
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import grid, noise

from cp_accessor import ChangePointWarning, read
from cp_accessor.cli.main import main

pytestmark = [
    pytest.mark.usefixtures("in_a_folder"),
    pytest.mark.filterwarnings("ignore:Use `@` matmul"),  # affine, of rioxarray's own code
]

DAYS = pd.date_range("1991-12-01", "1992-03-31", name="date")
MONTHS = pd.date_range("1971", periods=60, freq="MS", name="date")


def stored(dates, seed=0):
    values = pd.Series((300 * noise(len(dates), seed=seed)).round(), dates)
    return values.where(np.arange(len(dates)) % 17 != 3)


def cells(values, count, width=5):
    padded = np.nan_to_num([*values, *[np.nan] * count], nan=-9999)[:count]
    return "".join(f"{value:{width}.0f}   " for value in padded)


def daily(station, element, values):
    months = values.groupby(values.index.strftime("%Y%m"))
    return "".join(f"{station}{month}{element}{cells(own, 31)}\n" for month, own in months)


def monthly(start, values, width=5):
    years = values.groupby(values.index.year)
    return "".join(f"{start.format(year)}{cells(own, 12, width)}\n" for year, own in years)


def separated(station, element, values):
    return "".join(
        f"{station},{t:%Y%m%d},{element},{v:.0f},,,S,\n" for t, v in values.dropna().items()
    )


def assert_holds(column, expected):
    assert column.dropna().to_dict() == pytest.approx(expected.dropna().to_dict())


@pytest.mark.parametrize(
    "save",
    [
        lambda write: write(daily).encode(),
        lambda write: "\r\n".join(map(str.rstrip, write(daily).splitlines())).encode(),
        lambda write: gzip.compress(write(separated).encode()),
        lambda write: f"ID,DATE,ELEMENT,DATA_VALUE,M,Q,S,OBS_TIME\n{write(separated)}".encode(),
    ],
    ids=["fixed", "trimmed", "csv", "csv with names"],
)
def test_ghcn_daily_is_in_whole_units(save):
    heat, snow = stored(DAYS), stored(DAYS[31:], 1).abs()
    text = save(lambda f: f("XXC00000001", "TMAX", heat) + f("XXC00000001", "SNWD", snow))
    Path("any").write_bytes(text)
    frame = read("any")
    assert set(frame.station) == {"XXC00000001"}
    assert_holds(frame.TMAX, heat / 10)
    assert_holds(frame.SNWD, snow)


def test_monthly_archives():
    values = stored(MONTHS)
    Path("a.dat").write_text(monthly("XXM00000001{}TAVG", values))
    assert_holds(read("a.dat").TAVG, values / 100)
    Path("USH00000001.raw.prcp").write_text(monthly("USH00000001 {}", values.abs(), 6))
    assert_holds(read("USH00000001.raw.prcp").PRCP, values.abs() / 10)
    start = f"XXM00000001,{'A PLACE':40},{50.5:9},{7.25:10},{80.0:8}"
    Path("a.csv").write_text(
        f"{start},197101,   123, , ,D,000001\n{start},197102,    -1, , ,D,000001"
    )
    assert read("a.csv").PRCP.tolist() == [12.3, 0]
    rows = [f"{region}021971" + "  50.25" * 11 + " -99.90" for region in ("0101", "0102")]
    Path("climdiv").write_text("\n".join(rows))
    assert read("climdiv").groupby("region", observed=True).TAVG.count().to_dict() == {
        "0101": 11,
        "0102": 11,
    }


def test_a_value_that_failed_a_check_is_kept_and_named():
    text = monthly("XXM00000001{}TAVG", stored(MONTHS))
    Path("a.dat").write_text(text[:25] + "O" + text[26:])
    with pytest.warns(ChangePointWarning, match="1 value that failed.*na_values='flagged'"):
        assert read("a.dat").TAVG.notna().iloc[0]
    assert read("a.dat", na_values="flagged").TAVG.isna().tolist()[:2] == [True, False]


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:-30], "line 5 are cut short"),
        (lambda text: text + "</html>", "line 6 does not fit"),
        (lambda text: text[:150] + "x" * 9 + text[159:], "line 2 is not a number"),
        (lambda text: text + text[:20] + "7777" + text[24:116], "line 6 is a repeat"),
    ],
)
def test_a_damaged_archive_shows_its_line(damage, words):
    Path("a.dat").write_text(damage(monthly("XXM00000001{}TAVG", stored(MONTHS))))
    with pytest.raises(ValueError, match=f"{words}.*That line is"):
        read("a.dat")


def test_a_folder_of_stations_keeps_them_apart_with_their_positions(capsys):
    Path("ghcn").mkdir()
    names = ["XXC00000001", "XXC00000002"]
    for name, days in zip(names, (DAYS[:62], DAYS[62:]), strict=True):  # no day is in both
        Path(f"ghcn/{name}.dly").write_text(daily(name, "PRCP", stored(days).abs().fillna(0)))
    Path("ghcn/readme.txt").write_text("Some stations")
    Path("ghcn/ghcnd-stations.txt").write_text(f"{names[1]}  50.5000   -7.2500   80.0    A PLACE\n")
    sums = read("ghcn", columns="PRCP", resample="MS", how="sum")
    assert sums.station.tolist() == np.repeat(names, 2).tolist()
    np.testing.assert_array_equal(sums.lon.astype(float), [np.nan, np.nan, -7.25, -7.25])
    assert main(["ghcn", "-o", "out.csv"]) == 0, capsys.readouterr().err
    assert pd.read_csv("out.csv").station.tolist() == names


def test_no_station_of_a_folder_vanishes():
    Path("ghcn").mkdir()
    for name in ("XXC00000001", "XX10abcd001"):
        Path(f"ghcn/{name}.dly").write_text(daily(name, "TMAX", stored(DAYS)))
    Path("ghcn/XXC00000002.dly").write_text("Not found")
    with pytest.warns(ChangePointWarning, match=r"Left out.*XXC00000002\.dly"):
        assert read("ghcn", by="STATION").STATION.nunique() == 2


RAIN = stored(DAYS).abs().fillna(0)


def access(flags, names="STATION DATE LATITUDE LONGITUDE ELEVATION NAME", cell="{:5.0f}"):
    place = {"LATITUDE": 41.5, "LONGITUDE": -97.5, "ELEVATION": 9, "NAME": "A"}
    table = pd.DataFrame(place | {"STATION": "XXC00000001", "DATE": DAYS})[names.split()]
    rain = RAIN.map(cell.format).to_numpy()
    table = table.assign(PRCP=rain, PRCP_ATTRIBUTES=np.resize(flags, len(DAYS)), SNWD=rain)
    return table.to_csv(index=False, quoting=1)


@pytest.mark.parametrize(
    ("options", "divisor"),
    [
        ({}, 10),
        ({"cell": "{:.0f}"}, 10),  # saved again by a spreadsheet
        ({"names": "STATION DATE"}, 10),
        ({"cell": "{:.0f}", "names": "STATION NAME DATE"}, 1),  # ordered in whole units
    ],
)
def test_the_access_csv_of_ghcn_daily_is_in_whole_units(options, divisor):
    Path("a.csv").write_text(access([",,7,0700", "T,,7,"], **options))
    frame = read("a.csv")
    assert list(frame.select_dtypes("number")) == ["PRCP", "SNWD"]
    assert_holds(frame.PRCP, RAIN / divisor)
    assert_holds(frame.SNWD, RAIN)


@pytest.mark.parametrize("form", ["fixed", "csv", "access"])
@pytest.mark.parametrize(("flags", "word"), [("P ", "presumed"), (" X", "flagged")])
def test_the_flags_of_ghcn_daily_are_named_in_each_form(form, flags, word):
    Path("ghcn").mkdir()
    cells = ",".join(flags).replace(" ", "")
    fixed = daily("XXC00000001", "PRCP", RAIN)
    texts = {
        "fixed": fixed[:26] + flags + fixed[28:],
        "csv": separated("XXC00000001", "PRCP", RAIN).replace(",,,S", f",{cells},S", 1),
        "access": access([f"{cells},7", *[",,7"] * 200]),
    }
    Path("ghcn/a").write_text(texts[form])
    with pytest.warns(ChangePointWarning, match=f"Kept: 1 value.*na_values='{word}'"):
        assert_holds(read("ghcn").PRCP, RAIN / 10)
    assert_holds(read("ghcn", na_values=word).PRCP, RAIN[1:] / 10)


@pytest.mark.parametrize("mode", ["w", "w:gz"])
def test_a_tar_archive_is_to_be_unpacked(mode):
    Path("ghcn").mkdir()
    Path("ghcn/a.dat").write_text(monthly("XXM00000001{}TAVG", stored(MONTHS)))
    with tarfile.open("packed", mode) as archive:
        archive.add("ghcn")
    with pytest.raises(ValueError, match=r"tar archive\. Unpack.*folder"):
        read("packed")
    assert_holds(read("ghcn").TAVG, stored(MONTHS) / 100)


def test_a_compressed_grid_is_to_be_unpacked():
    grid().to_netcdf("a.nc")
    Path("a.nc.gz").write_bytes(gzip.compress(Path("a.nc").read_bytes()))
    with pytest.raises(ValueError, match="compressed netCDF"):
        read("a.nc.gz")


HOURS = pd.date_range("1965-12-30", periods=40, freq="7h")


@pytest.mark.parametrize(
    ("labels", "pattern"),
    [
        (HOURS, "%d/%m/%y %I:%M %p"),
        (HOURS, "%y%m%d%H"),
        (DAYS, "%d%m%Y"),
        (DAYS, "%Y-%j"),
        (MONTHS, "%Y.%m"),
        (MONTHS, "%b-%y"),
        (MONTHS, "%Y年%m月"),
        (pd.date_range("2019-12-30", periods=60, freq="7D"), "%G week %V"),
    ],
)
def test_a_typed_pattern(labels, pattern):
    table = pd.DataFrame({"v": noise(len(labels)).round(2), "when": labels.strftime(pattern)})
    table.to_csv("a.csv", index=False)
    table.to_parquet("a.parquet")
    for name in ("a.csv", "a.parquet"):
        assert read(name, time_format=pattern).v.to_dict() == dict(
            zip(labels, table.v, strict=True)
        )


def test_a_pattern_over_several_columns_or_beside_a_clock():
    table = pd.DataFrame({"day": HOURS.strftime("%d.%m.%y"), "hour": HOURS.strftime("%H:%M")})
    table.assign(v=noise(40)).to_csv("a.csv", index=False)
    for pattern in ("%d.%m.%y %H:%M", "%d.%m.%y"):
        for time in (None, ["day", "hour"]):
            frame = read("a.csv", time_format=pattern, time=time)
            assert (list(frame.index), list(frame)) == (list(HOURS), ["v"])
    with pytest.raises(ValueError, match=r"fits no column.*time_format='%d.%m.%y'"):
        read("a.csv", time_format="%Y/%m/%d")
    Path("a.csv").write_text(Path("a.csv").read_text().replace("02.01.66", "32.01.66"))
    with pytest.raises(ValueError, match=r"'32.01.66' \(line 13\) does not fit"):
        read("a.csv", time_format="%d.%m.%y")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
@pytest.mark.parametrize("unlimited", [[], ["time"]])
def test_a_cut_netcdf_file_is_damaged(form, unlimited):
    grid().to_netcdf("whole.nc", format=form, engine="netcdf4", unlimited_dims=unlimited)
    with read("whole.nc") as whole:
        np.testing.assert_array_equal(whole.tas, grid())
    data = Path("whole.nc").read_bytes()
    for size in (60, len(data) // 2, len(data) - 8):
        Path("cut.nc").write_bytes(data[:size])
        with pytest.raises(ValueError, match="damaged"):
            read("cut.nc")


def write_grib(name, dates, level=500):
    codes = pytest.importorskip("eccodes")
    pytest.importorskip("cfgrib")
    with Path(name).open("wb") as file:
        for date in dates:
            message = codes.codes_grib_new_from_samples("regular_ll_pl_grib2")
            codes.codes_set(message, "dataDate", int(f"{date:%Y%m%d}"))
            codes.codes_set(message, "level", level)
            codes.codes_set_values(
                message, np.full(codes.codes_get_size(message, "values"), date.month)
            )
            codes.codes_write(message, file)
            codes.codes_release(message)


@pytest.mark.slow
def test_grib_files_of_one_or_more_messages():
    write_grib("2.grib", MONTHS[:3])
    write_grib("1.grib", MONTHS[3:4])
    assert read("*.grib").t[:, 0, 0].values.tolist() == [1, 2, 3, 4]
    write_grib("3.grib", MONTHS[4:6], level=850)
    with pytest.raises(ValueError, match=r"1.grib and 3.grib differ in 'isobaric.*500.*850"):
        read("*.grib")


def write_geotiff(name, value, crs=32632):
    pytest.importorskip("rioxarray")
    image = xr.DataArray(np.full((2, 2), float(value)), {"y": [20.0, 10], "x": [10.0, 20]})
    image.rio.write_crs(crs).rio.to_raster(name)


@pytest.mark.parametrize("name", ["v2.0.%Y.%m", "t4326_%Y%m%d", "MOD13.A%Y%j.h18", "rain_%m_%y"])
def test_geotiffs_are_dated_by_their_names(name):
    for date in MONTHS[10:13]:
        write_geotiff(f"{date:{name}}.tif", date.month)
    pattern = None if "%Y" in name else "%m_%y"
    if pattern:
        with pytest.raises(ValueError, match="time_format="):
            read("*.tif")
    with read("*.tif", time_format=pattern) as images:
        assert images.value[:, 0, 0].to_series().to_dict() == {t: t.month for t in MONTHS[10:13]}


def test_geotiffs_in_two_projections_are_refused():
    write_geotiff("2000.tif", 1)
    write_geotiff("2001.tif", 2, crs=32633)
    with pytest.raises(ValueError, match=r"2000.tif and 2001.tif.*32N and .*33N"):
        read("*.tif")
