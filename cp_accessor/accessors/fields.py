"""The fields of a result: their order, meanings and categories."""

from __future__ import annotations

from typing import Any

from ..status import CALIBRATIONS, STATUSES

MEANINGS = {
    "statistic": "test statistic",
    "pvalue": "p-value",
    "pvalue_adjusted": "p-value adjusted for the number of series",
    "significant": "whether the change is significant",
    "last_before": "last valid label before the change",
    "first_after": "first valid label after the change",
    "ci_start": "earliest last_before in the confidence interval",
    "ci_end": "latest last_before in the confidence interval",
    "year": "year of the change",
    "position": "position of first_after on the time axis",
    "mean_before": "level before the change",
    "mean_after": "level after the change",
    "step": "step, after minus before",
    "sd_before": "standard deviation before the change",
    "sd_after": "standard deviation after the change",
    "lag1": "lag-1 autocorrelation around the two levels",
    "n_changes": "number of changes reported",
    "truncated": "whether more changes were found than reported",
    "n_obs": "valid values used",
    "status": "whether the series was tested",
    "calibration": "how the p-value was found",
}
CATEGORIES = {"status": STATUSES, "calibration": CALIBRATIONS}


def in_order(fields: dict[str, Any]) -> dict[str, Any]:
    """Put fields in their public order; a method's own come last, as does a change's p-value."""
    names = [
        name for name in MEANINGS if name in fields and (name != "pvalue" or "statistic" in fields)
    ]
    if "pvalue" in fields and "pvalue" not in names:
        names.insert(names.index("step") + 1, "pvalue")
    return {name: fields[name] for name in names} | fields
