"""What the name of a column says about it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from ...containers.columns import YEAR_NAME
from ...containers.time.dates import month_number
from ..formats import access, usgs

#: The names of a time and of its parts, as `plain` gives them.
TIME_NAMES = {
    "date": r"(.* )?(date|time|datetime|timestamp|datum|zeit|fecha)|period|week|quarter|data"
    r"|y{4} ?mm( ?dd)?( ?hh)?( ?mm)?",
    "year": f"{YEAR_NAME}|yy",
    "month": r"month|mon|mnth|mth|mo|mm|mn|monat|mois|m[eê]s|mese|maand|seas|season",
    "day": r"day|dd|dy|da|tag|jour|d[ií]a|giorno|dag|daily",
    "hour": r"hour|hr|hh|hh ?mm|stunde|heure|hora|uur|uhrzeit|hora .*|time( .*)?",
    "minute": r"minute|min|mi|mn|mm",
    "doy": r"doy|jday|yday|day ?of ?(the )?year|julian ?day",
    "age": r"(\w+ )?age( .*)?",
    "row": r"|obs|index|row|n[or]?|x|unnamed 0|counter|(record|rec|scan|seq\w*) ?(no?|num\w*)?",
    "quarter": r"quarter|qtr",
    "dated": r"(.* )?(date|datum|data|dt|fecha|time|decimal|timestamp|day|month|year)( .*)?",
}
_FLAG = (
    rf"(.* )?(\w*flags?|qc|qa|quality|qual|qualifiers?|status|{usgs.FLAG_SUFFIX})"
    rf"|(qn|qc|qf|flag|quality)( .*)?|.+ {access.FLAGS_SUFFIX.lower()}"
)
_REMARK = (
    r"(.* )?(remarks?|rmks?|rem|comments?|notes?|censor\w*|q)( .*)?|.*(qualifier|detect).*"
    f"|{usgs.REMARK_NAME}"
)
_IDENTIFIER = (
    r"(.* )?(id|code|name|staid|souid|stn|wmo|wban|usaf)"
    r"|(.* )?(stations?|site|gauge|gage|stat)( ?(id|no|nr|num|number|code))?"
)
_PLACE = r"(geo )?(lat|lon|long|latitude|longitude|elev|elevation|alt|altitude)"
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_YEAR_LABEL = re.compile(r"(?:[A-Za-z]{1,4}[ _]?)?([12]\d{3})(?:\.0)?(?: ?\[.*\])?")
_DATE_LABEL = re.compile(
    r"\d{4}(?:[-/]\d\d?){1,2}(?: 00:00:00)?|\d{4}[- ]?[QM]\d\d?|(?:\d\d?[-/.]){2}\d{4}"
)


@lru_cache(maxsize=64)
def plain(name: str) -> str:
    """Reduce a name to lower-case words, without what stands in brackets."""
    words = re.sub(r"[\W_]+", " ", re.sub(r"[(\[].*", "", name.lower())).strip()
    return words.removesuffix(f" {usgs.NUMBER_SUFFIX}")


def is_named(name: str, role: str) -> bool:
    """Tell whether a name is that of a time, or of one of its parts."""
    return bool(re.fullmatch(TIME_NAMES[role], plain(name)))


def names_time(names: Iterable[str]) -> bool:
    """Tell whether a row of names has one for the time."""
    return any(is_named(n, "date") or is_named(n, "year") or month_number(n) == 1 for n in names)


def may_name_time(name: str) -> bool:
    """Tell any name that a time could have, or a symbol such as ``t``, from the words of a note."""
    if len(plain(name)) <= 2 or is_unnamed(name):
        return True
    # "Data" is a date in Italian and Portuguese, but "Rainfall data" is a title.
    return any(is_named(re.sub(r"(?i) data\b", "", name), role) for role in TIME_NAMES)


def is_unnamed(name: str) -> bool:
    """Tell a name that `unique` made up."""
    return bool(re.fullmatch(r"column_\d+", name))


def is_flag(name: str, others: Iterable[str]) -> bool:
    """Tell the name of a quality flag, such as ``Q_TG`` beside ``TG``."""
    return bool(re.fullmatch(_FLAG, plain(name))) or (name[:2] == "Q_" and name[2:] in others)


def is_remark(name: str) -> bool:
    """Tell the name of a column that comments on values: a flag or a remark."""
    return is_flag(name, ()) or bool(re.fullmatch(_REMARK, plain(name)))


def is_identifier(name: str) -> bool:
    """Tell the name of a station's number or the like."""
    return bool(re.fullmatch(_IDENTIFIER, plain(name)))


def is_place(name: str) -> bool:
    """Tell the name of a station's position."""
    return bool(re.fullmatch(_PLACE, plain(name)))


def time_labels(names: Iterable[str]) -> dict[str, str]:
    """Give the names that are years or dates, each with its label, if they make up an axis."""
    names = list(names)
    dates = {name: name for name in names if _DATE_LABEL.fullmatch(name)}
    years = {name: found[1] for name in names if (found := _YEAR_LABEL.fullmatch(name))}
    order = [int(year) for year in years.values()]
    if len(order) > 2 and sorted(set(order)) in (order, order[::-1]):
        return years if abs(order[-1] - order[0]) <= 10 * len(order) else {}
    return dates if len(dates) > 2 else {}


def as_typed(text: str) -> str:
    """Spell a name as a keyboard does: with plain spaces, whole accents and nothing invisible."""
    if text.isascii():
        return text.strip()
    visible = re.sub("[\u200b\u2060\ufeff]", "", unicodedata.normalize("NFC", text))
    return re.sub(r"[^\S\t\n]", " ", visible).strip()


def guarded(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unguarded(value: Any) -> Any:
    """Take that apostrophe off again."""
    is_guarded = isinstance(value, str) and value.startswith("'") and _FORMULA.match(value)
    return value[1:] if is_guarded else value


def as_asked(names: Iterable[str], asked: Iterable[str]) -> list[str]:
    """Spell a name as the user does, if it alone differs from theirs in letter case only."""
    names = list(names)
    for wanted in (name for name in asked if name not in names):
        alike = [i for i, name in enumerate(names) if name.casefold() == wanted.casefold()]
        if len(alike) == 1:
            names[alike[0]] = wanted
    return names


def unique(names: Iterable[str]) -> list[str]:
    """Name the unnamed columns by their place, and number repeated names as pandas does."""
    seen: Counter[str] = Counter()
    out = []
    for place, given in enumerate(names, 1):
        name = stem = " ".join(as_typed(given).split()) or f"column_{place}"
        while seen[name]:
            name = f"{stem}.{seen[stem]}"
            seen[stem] += bool(seen[name])
        seen[name] += 1
        out.append(name)
    return out
