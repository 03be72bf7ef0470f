"""Describe the fields of a result that was worked out on logarithms."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..containers.request import Request


def relabelled(result: Any, request: Request, obj: Any) -> Any:
    """Take the data's units off the fields that are logarithms, which have none."""
    if not (request.settings.log and isinstance(result, xr.Dataset)) or request.form == "fit":
        return result
    for field in {field for question in request.questions for field in question.fields}:
        if "{data}" in field.units and field.name in result:
            attrs = result.variables[field.name].attrs
            attrs["long_name"] += ", in natural logarithms"
            if field.units == "{data}":
                attrs["units"] = "1"
            elif "units" in attrs:  # what follows the data's units, such as "year-1"
                words = len(field.units.split()) - 1
                attrs["units"] = " ".join(attrs["units"].split()[-words:])
    return result if "units" in obj.coords else result.drop_vars("units", errors="ignore")
