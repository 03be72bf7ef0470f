"""The station archives of NOAA, as the readme of each lays them out."""

from __future__ import annotations

import gzip
import re
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from .records import Element, Fixed, Layout, Separated

_ID = "[A-Za-z0-9_-]{11}"
_VALUE = r"[ \d-]{4}\d"
#: The daily elements that are stored in tenths: of a degree, a millimetre, m/s or hPa.
_TENTHS = re.compile(
    r"PRCP|TMAX|TMIN|TAVG|TAXN|TOBS|ADPT|AWBT|ASLP|ASTP|AWND|EVAP|THIC|M[NX]PN|MD(EV|PR|TN|TX)"
    r"|S[NX]\d\d|WES[DF]|WSF."
)
#: The elements of nClimDiv, by their numbers. They are in inches and degrees Fahrenheit.
_DIVISIONAL = {"01": "PCPN", "02": "TAVG", "05": "PDSI", "06": "PHDI", "07": "ZNDX", "08": "PMDI"}
_DIVISIONAL |= {"25": "HDD", "26": "CDD", "27": "TMAX", "28": "TMIN"}
_DIVISIONAL |= {f"7{i}": f"SP{n:02}" for i, n in enumerate((1, 2, 3, 6, 9, 12, 24), 1)}
_INVENTORIES = ("*.inv", "*stations.txt", "*inventory.txt")
#: The start of a file that `access` reads.
ACCESS = re.compile(rb'"?STATION"?,"?DATE"?,"?LATITUDE"?,"?LONGITUDE"?,"?ELEVATION"?,"?NAME"?,')
_POSITION = re.compile(rf"(?m)^({_ID}) +(-?\d+\.\d+) +(-?\d+\.\d+)")


def daily_element(code: str) -> Element:
    """Say how an element of GHCN-Daily is stored."""
    return Element(code, 10 if _TENTHS.fullmatch(code) else 1)


def _monthly(code: str) -> Element:
    if code == "PRCP":
        return Element(code, 10, trace=-1)
    if code not in ("TAVG", "TMAX", "TMIN"):
        raise ValueError(
            f"The units of {code!r} are not known. A USHCN file's name must end as NOAA's does: "
            "with tavg, tmax, tmin or prcp."
        )
    return Element(code, 100)


def _divisional(code: str) -> Element:
    return Element(_DIVISIONAL[code], 1, (-99.9, -99.99, -9999, *[-9.99] * (code == "01")))


def _regions(name: str, digits: int) -> Layout:
    line = rf"\d{{{digits}}}(?:{'|'.join(_DIVISIONAL)})[12]\d{{3}}"
    line += r"(?= *-?\d*\.)[ \d.-]{84} *\r?\n"
    places = slice(digits), slice(digits, digits + 2), slice(digits + 2, digits + 6)
    return Layout(name, line, Fixed(*places, digits + 6, 12, 7, 0), _divisional, "region")


LAYOUTS = (
    Layout(
        "GHCN-Daily",
        rf"{_ID}\d{{6}}[A-Z][A-Z0-9]{{3}}{_VALUE}",
        Fixed(slice(11), slice(17, 21), slice(11, 17), first=21, count=31, digits=5),
        daily_element,
        presumes=True,
    ),
    Layout(
        "GHCN-Daily",
        rf"{_ID},\d{{8}},[A-Z][A-Z0-9]{{3}},-?\d+,.?,.?,.?,",
        Separated(station=0, date=1, element=2, value=3, quality=5),
        daily_element,
        presumes=True,
        heading="ID,DATE,ELEMENT,DATA_VALUE,",
    ),
    Layout(
        "GHCN-Monthly",
        rf"{_ID}\d{{4}}(?:TAVG|TMAX|TMIN|PRCP){_VALUE}",
        Fixed(slice(11), slice(15, 19), slice(11, 15), first=19, count=12, digits=5),
        _monthly,
        passed=b"\0 A",  # adjusted by another method
    ),
    Layout(
        "GHCN-Monthly",
        rf"{_ID},.{{40}},.{{9}},.{{10}},.{{8}},\d{{6}},.{{6}},",
        Separated(station=0, date=5, element="PRCP", value=6, quality=8),
        _monthly,
    ),
    Layout(
        "USHCN",
        rf"USH\d{{8}} \d{{4}} {_VALUE}",
        Fixed(slice(11), None, slice(12, 16), first=16, count=12, digits=6),
        _monthly,
        passed=b"\0 A",
    ),
    _regions("nClimDiv", 4),
    _regions("nClimDiv", 5),  # counties
)


def layout_of(head: bytes) -> Layout | None:
    """Give the layout of a file that starts so, if it has a name."""
    return next((layout for layout in LAYOUTS if layout.opens(head[:400])), None)


def has_layout(path: Path) -> bool:
    """Tell whether a file is in a named layout."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rb") as file:
        head = file.read(400)
    return layout_of(head) is not None or bool(ACCESS.match(head))


def is_inventory(path: Path) -> bool:
    """Tell a list of stations with their positions."""
    if not (any(map(path.match, _INVENTORIES)) and path.is_file()):
        return False
    with path.open(encoding="latin-1") as file:
        return bool(_POSITION.match(file.read(80)))


def positions(files: Iterable[Path]) -> pd.DataFrame:
    """Give ``lat`` and ``lon`` by station, from the inventories among or beside these files."""
    files = list(files)
    folders = {path.parent for path in files}
    beside = (path for folder in folders for name in _INVENTORIES for path in folder.glob(name))
    found = filter(is_inventory, dict.fromkeys([*files, *sorted(beside)]))
    rows = [row for path in found for row in _POSITION.findall(path.read_text("latin-1"))]
    table = pd.DataFrame(rows, columns=["station", "lat", "lon"]).drop_duplicates("station")
    return table.set_index("station").astype(float)
