"""Write a series as agencies lay theirs out. The numbers and the words are made up."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

MONTHS = pd.date_range("2000", periods=12, freq="MS").strftime("%b").tolist()


@dataclass
class Layout:
    write: Callable[[pd.Series], list[str]]
    freq: str
    column: str
    options: dict
    others: int  # numeric columns beside the one written

    def series(self, seed=0, start=1971, gaps=0.05, n=60, level=12.0):
        rng = np.random.default_rng(seed)
        n = n * 2 if self.freq == "MS" else n
        values = (level + 4 * rng.standard_normal(n)).round(1)
        values[rng.random(n) < gaps] = np.nan
        values[[n // 3, n // 2]] = np.nan  # a code counts only if it is repeated
        if self.freq in ("year", "decimal"):
            steps = np.arange(n)
            labels = start + (steps if self.freq == "year" else ((steps + 0.5) / 12).round(4))
        else:
            labels = pd.date_range(f"{start}-01-01", periods=n, freq=self.freq, unit="us")
        return pd.Series(values, labels)

    def text(self, series):
        return "\n".join(self.write(series)) + "\n"


LAYOUTS = {}


def layout(freq, column="value", others=0, **options):
    def register(write):
        LAYOUTS[write.__name__] = Layout(write, freq, column, options, others)

    return register


def cell(value, width=0, gap="", digits=1):
    return (gap if np.isnan(value) else f"{value:.{digits}f}").rjust(width)


def years(series):
    return [(year, row.to_numpy()) for year, row in series.groupby(series.index.year)]


def months(series, width, gap, separator="", digits=1):
    return [
        separator.join([f"{year:5}", *(cell(v, width, gap, digits) for v in row)])
        for year, row in years(series)
    ]


@layout("MS", stack_months=True)
def year_range_and_footer(s):
    ends = f" {s.index[0].year}  {s.index[-1].year}"
    footer = ["  -88.80", " Index, version 5", " 1981-2010 base", " Made 12 Jan 2024"]
    return [ends, *months(s, 8, "-88.80", digits=2), *footer]


@layout("MS", stack_months=True)
def months_without_names(s):
    return months(s, 7, "-99.99", digits=2)


@layout("MS", stack_months=True)
def codes_that_touch_and_a_second_table(s):
    names = "YEAR " + "".join(f"{name.upper():>6}" for name in MONTHS)
    first, second = months(s, 6, "-999.9"), months(s + 1, 6, "-999.9")
    return ["(A - B)  PRESSURE", "   ANOMALY", "", names, *first, "", "  SCALED", names, *second]


@layout("MS", stack_months=True)
def annual_mean_named_year(s):
    rows = [f"{row}{9.25:7}" for row in months(s, 6, "-99.9")]
    title = ["Monthly means (Degrees C)", "1659-1973 First author (1974)", "1974on Second (1992)"]
    return [*title, "", "     " + "".join(f"{m.upper():>6}" for m in [*MONTHS, "year"]), *rows]


@layout("MS", stack_months=True)
def blank_cells_in_fixed_columns(s):
    names = " year" + "".join(f"{name.lower():>7}" for name in [*MONTHS, "win", "ann"])
    rows = [f"{row}{3.25:7}{9.25:7}" for row in months(s, 7, "")]
    return ["Areal values", "Last updated 01-Dec-2023 10:00", names, *rows]


@layout("MS", stack_months=True)
def station_number_and_months(s):
    rows = [f"PRODUCT01,066062,{row.strip()},1200.5" for row in months(s, 0, "null", ",")]
    return [",".join(["Product code", "Station Number", "Year", *MONTHS, "Annual"]), *rows]


@layout("MS", stack_months=True)
def german_months(s):
    names = "Jahr;Jan;Feb;Mär;Apr;Mai;Jun;Jul;Aug;Sep;Okt;Nov;Dez"
    return [names, *(row.replace(".", ",") for row in months(s, 0, "-999", ";"))]


@layout("MS", stack_months=True)
def names_repeated_down_the_page(s):
    names, rows = "Year " + "".join(f"{m:>6}" for m in MONTHS) + "  Year", []
    for i, row in enumerate(months(s, 6, "****")):
        rows += ["", names] * (i % 4 == 0) + [f"{row}  {row[:5].strip()}"]
    return ["  Index in 0.01 degrees   base period: 1951-1980", *rows, names, "", "Divide by 100."]


@layout("MS", "column_3")
def year_month_value(s):
    return [f" {t.year} {t.month:4} {cell(v, 9, '-99.9000', 4)}" for t, v in s.items()]


@layout("MS", "ANOM", others=1)
def running_seasons(s):
    rows = [
        f"  {'DJFMAMJJASONDJ'[t.month - 1 :][:3]} {t.year}  26.{t.month:02} {cell(v, 6, '-99.9')}"
        for t, v in s.items()
    ]
    return [" SEAS  YR   TOTAL   ANOM", *rows]


@layout("MS", "monthly average", others=1)
def names_over_two_comment_lines(s):
    rows = [
        f" {t.year} {t.month:4} {t.year + (t.month - 0.5) / 12:11.4f} {cell(v, 11, '-99.99', 2)}"
        f"{0.1 + t.month / 100:9.2f}"
        for t, v in s.items()
    ]
    return [
        "# Monthly means. Contact: someone, 2 Main Street",
        "#",
        "#            decimal     monthly   unc. of",
        "#             date       average   the mean",
        *rows,
    ]


@layout("MS", "Anomaly", others=2)
def percent_comments_and_a_second_table(s):
    head = ["%            Monthly       Annual", "% Year, Month,  Anomaly, Unc.,   Anomaly", " "]
    rows = [f"  {t.year} {t.month:5} {cell(v, 9, 'NaN', 3)}  0.110    NaN" for t, v in s.items()]
    return ["% Estimated mean (C): 8.59 +/- 0.05", "%", *head, *rows, "", "% Again", *head, *rows]


@layout("MS", "tmax", others=2)
def marks_and_notes(s):
    rows = [
        f"   {t.year} {t.month:3} {cell(v, 6, '---')}{' *'[t.month == 4 and v == v]} {40.5:6}"
        + f"{'---' if i < 30 else '55.5':>7}{'#' * (i > 80)}"
        + ("  Provisional" if i > len(s) - 5 else "   Moved to site 2" if i == 40 else "")
        for i, (t, v) in enumerate(s.items())
    ]
    return [
        "Example Airport",
        "Location 507800E 176700N, Lat 51.479 Lon -0.449, 25m amsl",
        "Missing data (more than 2 days missing in month) is marked by  ---.",
        "   yyyy  mm   tmax    rain    sun",
        "              degC      mm  hours",
        *rows,
        "Site Closed",
    ]


@layout("MS", "Value")
def year_and_month_as_one_number(s):
    rows = [f"{t:%Y%m},{cell(v, gap='-77')}" for t, v in s.items()]
    return [
        "Example, Average Temperature",
        "Base Period: 1901-2000",
        "Missing: -77",
        "Date,Value",
        *rows,
    ]


@layout("MS", "mean_va")
def rdb_statistics(s):
    rows = [f"AGCY\t01234500\t00060\t68478\t{t.year}\t{t.month}\t{cell(v)}" for t, v in s.items()]
    names = "agency_cd site_no parameter_cd ts_id year_nu month_nu mean_va"
    return ["#", *(line.replace(" ", "\t") for line in (names, "5s 15s 5s 3n 4s 2s 12n")), *rows]


@layout("MS", "MO_TT")
def first_and_last_day_of_each_month(s):
    rows = [
        f"{433:11};{t:%Y%m%d};{t + pd.offsets.MonthEnd():%Y%m%d};{3 + t.year % 2:5};"
        f"{cell(v, 7, '-999')};eor"
        for t, v in s.items()
    ]
    return ["STATIONS_ID;MESS_DATUM_BEGINN;MESS_DATUM_ENDE;QN_4;MO_TT;eor", *rows]


@layout("decimal", "column_2")
def decimal_years_and_flags(s):
    return [
        f"  {t:.4f};{cell(v, 6, '-99999')};{99 * (t % 4 < 1):2};00{int(t % 3 < 1)}"
        for t, v in s.items()
    ]


@layout("year", "column_2")
def years_and_letter_flags(s):
    return [f" {t};{cell(v, 6, '-99999')};{'NY'[t % 7 == 0]};000" for t, v in s.items()]


@layout("year", "tmin", others=1)
def flags_between_fixed_columns(s):
    rows = [
        f"{t}   20.{t % 7} {' E'[t % 9 == 0]}{cell(v, 7, '-99.9')} {' E'[t % 4 == 0]}"
        for t, v in s.items()
    ]
    return ["year   tmax f   tmin f", *rows]


@layout("year", "CO2")
def names_over_three_rows(s):
    rows = [f"{t},{21200 + 365 * i},{cell(v, 7, '-99.99')}" for i, (t, v) in enumerate(s.items())]
    return [
        '" Missing values are denoted by -99.99 "',
        "Yr,Date,CO2",
        ",,dry",
        ",Excel,[ppm]",
        *rows,
    ]


@layout("year", "North, Rep.", others=2)
def years_as_columns(s):
    def row(*cells):
        return "".join(f'"{c}",' for c in cells)

    return [
        row("Data Source", "Indicators"),
        "",
        row("Last Updated Date", "2024-06-28"),
        "",
        row("Country Name", "Country Code", "Indicator Name", *s.index),
        row("Nowhere", "NOW", "Share (%)", *[""] * len(s)),
        row("North, Rep.", "NA", "Share (%)", *map(cell, s)),
        row("South", "SOU", "Share (%)", *map(cell, s + 1)),
    ]


@layout("year", "North", others=1)
def labelled_years_as_columns(s):
    names = ["Series Name", "Country Name", *(f"{year} [YR{year}]" for year in s.index)]
    rows = [["Share", name, *(cell(v, gap="..") for v in s)] for name in ("North", "South")]
    return [",".join(row) for row in (names, *rows)] + [",,,", "Last Updated: 06/28/2024,,,"]


@layout("year", "mean", others=1)
def names_after_an_exclamation_mark(s):
    rows = [f"  {t}  {cell(v, 8, '999.9')}  0.{t % 7}" for t, v in s.items()]
    return ["! 999.9 = no data", "! year   mean   unc", "! -----------------", *rows]


@layout("D", "1001_00060_00003")
def rdb_daily(s):
    rows = [
        f"AGCY\t01234500\t{t:%F}\t{cell(v, gap='Ice')}\t{['A', 'A:e', 'P', '2'][t.day % 4]}"
        for t, v in s.items()
    ]
    names = "agency_cd\tsite_no\tdatetime\t1001_00060_00003\t1001_00060_00003_cd"
    return ["# Daily discharge", "#", names, "5s\t15s\t20d\t14n\t10s", *rows]


@layout("D", "TG", others=1)
def names_in_a_comment_under_prose(s):
    rows = [f"  260,{t:%Y%m%d},     ,{cell(v, 5)}" for t, v in s.items()]
    legend = [f"X{i}   = Mean (in 0.1 m/s), (-1 for <0.05) / see 360, 90" for i in range(45)]
    return ["SOURCE: AN INSTITUTE", *legend, "", "# STN,YYYYMMDD,DDVEC,   TG", "", *rows]


@layout("D", "TG")
def declared_code_and_a_flag_that_is_nine(s):
    rows = [
        f"     1, 35381,{t:%Y%m%d},{cell(v, 5, '-9999')},{9 * (v != v):5}" for t, v in s.items()
    ]
    return [
        "A DATASET, file created on 27-02-2025",
        "Int. J. of Examples, 22, 1441-1453.",
        "FILE FORMAT (MISSING VALUE CODE IS -9999):",
        "01-06 STAID: Station identifier",
        "30-34 Q_TG : Quality code for TG (0='valid'; 1='suspect'; 9='missing')",
        "",
        " STAID, SOUID,    DATE,   TG, Q_TG",
        *rows,
    ]


@layout("D", "Value")
def empty_clock(s):
    rows = [f"{t:%F};--:--;{cell(v, 11, '-999.000', 3)}" for t, v in s.items()]
    head = [
        "# missing values are indicated by -999.000",
        "# Area (km²): 53096.0",
        "# Data lines: 12",
    ]
    return [*head, "# DATA", "YYYY-MM-DD;hh:mm; Value", *rows]


@layout("D", "Rainfall amount (millimetres)")
def year_month_day_and_quality(s):
    rows = [f"PRODUCT09,066062,{t:%Y,%m,%d},{cell(v)},{'YN'[t.day % 2]}" for t, v in s.items()]
    names = (
        "Product code,Bureau station number,Year,Month,Day,Rainfall amount (millimetres),Quality"
    )
    return [names, *rows]


@layout("D", "maximum temperature (degC)")
def site_in_a_row_without_a_date(s):
    rows = [f"{t:%F},{cell(v)},," for t, v in s.items()]
    return ["date,maximum temperature (degC),site number,site name", ",,66214,EXAMPLE HILL", *rows]


@layout("D", "T2M")
def day_of_the_year(s):
    rows = [f"{t.year},{t.day_of_year},{cell(v, gap='-999.0')}" for t, v in s.items()]
    return [
        "-BEGIN HEADER-",
        "Dates: 01/01/2020 through 12/31/2020",
        "-END HEADER-",
        "YEAR,DOY,T2M",
        *rows,
    ]


@layout("D", "column_4")
def year_month_day_value(s):
    return [f"{t.year}{t.month:3}{t.day:3}{cell(v, 8, '-99.000', 3)}" for t, v in s.items()]


@layout("D", "Extent")
def formats_under_the_names(s):
    rows = [f'{t:%Y,  %m, %d}, {cell(v, 8)},"[a, b]"' for t, v in s.items()]
    return ["Year, Month, Day, Extent, Source Data", "YYYY, MM, DD, 10^6 sq km, See the web", *rows]


@layout("D", "Max Temp (°C)")
def position_in_every_row(s):
    rows = [
        f'"-123.18","49.19","EXAMPLE A","1108395","{t:%F}","{t.year}","{t:%m}","{t:%d}",'
        f'"{cell(v)}","{"M" * (v != v)}"'
        for t, v in s.items()
    ]
    names = "Longitude (x),Latitude (y),Station Name,Climate ID,Date/Time,Year,Month,Day"
    return [names + ",Max Temp (°C),Max Temp Flag", *rows]


@layout("h", "TEMPERATURA DO AR, HORÁRIA (°C)")
def clock_with_a_zone(s):
    rows = [
        f"{t:%Y/%m/%d;%H%M} UTC;{cell(v, gap='-9999').replace('.', ',')};" for t, v in s.items()
    ]
    head = ["ESTAÇÃO:;EXEMPLO", "LATITUDE:;-15,78944444", "DATA DE FUNDACAO:;07/05/00"]
    return [*head, "Data;Hora UTC;TEMPERATURA DO AR, HORÁRIA (°C);", *rows]


@layout("h", "T")
def hours_from_1_to_24(s):
    before = s.index - pd.Timedelta(hours=1)
    rows = [f"  260,{t:%Y%m%d},{t.hour + 1:5},{cell(v, 5)}" for t, v in zip(before, s, strict=True)]
    return ["# STN,YYYYMMDD,   HH,    T", *rows]


@layout("h", "TT_TU")
def date_and_hour_as_one_number(s):
    rows = [f"{433:11};{t:%Y%m%d%H};    3;{cell(v, 6, '-999')};eor" for t, v in s.items()]
    return ["STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor", *rows]


@layout("10min", "WSPD")
def names_and_units_as_comments(s):
    rows = [f"{t:%Y %m %d %H %M} {cell(v, 5, '-99.0')}" for t, v in s.items()]
    return ["#YY  MM DD hh mm  WSPD", "#yr  mo dy hr mn   m/s", *rows]


@layout("10min", "AirT")
def logger(s):
    rows = [f'"{t:%F %T}",{cell(v, gap="NAN")}' for t, v in s.items()]
    return [
        '"TOA5","Site","CR1000","1234"',
        '"TIMESTAMP","AirT"',
        '"TS","Deg C"',
        '"","Avg"',
        *rows,
    ]


@layout("h", "level")
def date_and_clock_under_one_name(s):
    return ["time level", *(f"{t:%Y/%m/%d %H:%M} {cell(v, gap='NA')}" for t, v in s.items())]
