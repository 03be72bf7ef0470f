"""Give the fields of an xarray result their units, in words that UDUNITS and CF understand."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..fields import Field

#: The fields that are values of the series. All others in its units are differences or spreads.
_LEVELS = re.compile(r"(mean|initial|fitted|adjusted)(_\w+)?")
_TEMPERATURE = re.compile(
    r"(?<![A-Za-z])(K|°[CFK]|(?i:kelvins?|celsius|fahrenheit|deg(rees?)?[ _]?[CFK]))(?![A-Za-z])"
)


def unit_of_labels(attrs: Mapping[Any, Any]) -> str | None:
    """Give what numeric time labels count: "month" for "months since 1960-01-01"."""
    said = re.fullmatch(
        r"\s*([A-Za-z_]+)( (since|after|BP|before)\b.*)?\s*", str(attrs.get("units"))
    )
    if said is None or "units" not in attrs:
        return None
    return re.sub(r"(?i)^(year|month|week|day|hour|minute|second)s$", r"\1", said[1])


@dataclass(frozen=True)
class Units:
    """What is known of the units of the data and of their time."""

    data: str | None
    time: str | None
    #: The data's ``units_metadata``, which says if a temperature is on its scale or a difference.
    metadata: str | None = None
    #: Whether the fields are those of the data's logarithms, which have no units.
    logarithms: bool = False

    def attrs(self, field: Field) -> dict[str, str]:
        """Name a field and its units, as far as those are known."""
        attrs, pattern = {"long_name": field.meaning}, field.units
        if self.logarithms and "{data}" in pattern:
            attrs["long_name"] += ", in natural logarithms"
            pattern = pattern.replace("{data}", "").strip() or "1"
        sized = "{data}" in pattern
        if not pattern or (sized and self.data is None) or ("{time}" in pattern and not self.time):
            return attrs
        pattern = pattern.replace("decade", "(10 year)")  # which UDUNITS has no word for
        attrs["units"] = pattern.format(data=self.data, time=self.time).strip()
        # Without this, a step of 3 K would be converted to -270 degC (CF 1.11, section 3.1.2).
        if sized and _TEMPERATURE.search(str(self.data)):
            metadata = self.metadata if _LEVELS.fullmatch(field.name) else "temperature: difference"
            attrs |= {"units_metadata": metadata} if metadata else {}
        return attrs
