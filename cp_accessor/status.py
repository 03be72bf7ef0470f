"""The codes that results store. New ones go at the end, so that stored ones keep their meaning."""

STATUSES = (
    "ok",
    "empty",
    "too_short",
    "constant",
    "infinite",
    "missing",
    "singular",
    "nonpositive",
)
OK, EMPTY, TOO_SHORT, CONSTANT, INFINITE, MISSING, SINGULAR, NONPOSITIVE = range(len(STATUSES))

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
    "guard",
    "red",
)

EVIDENCE = ("none", "possible", "clear")

SHAPES = (
    "untested",
    "none",
    "trend",
    "bend",
    "step",
    "step_and_trend",
    "several",
    "unclear",
    "transition",
)
