"""Why a series was or was not tested, and how its p-value was found."""

STATUSES = ("ok", "empty", "too_short", "constant", "infinite", "missing", "singular")
OK, EMPTY, TOO_SHORT, CONSTANT, INFINITE, MISSING, SINGULAR = range(len(STATUSES))

CALIBRATIONS = (
    "none",
    "ar1",
    "iid",
    "asymptotic",
    "wild",
    "wild_ar1",
    "subsampling",
    "own",
    "ar1_trend",
    "iid_trend",
)
