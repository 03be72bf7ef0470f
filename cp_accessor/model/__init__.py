"""The model of a record: season + covariates + signal + outliers + noise.

Start at `fit`. A `Fit` holds what is known of some series, and every question reads from it.
docs/methods/model.md has the statistics, and docs/contributing.md follows one series through.

What a `Fit` is made of:

- `record`: the series less their `nuisance` terms, with `outliers` winsorised, and their `blocks`
- `noise`: the noises that a record may have, and the deviance of residuals under them
- `candidates`: a step, a line, bends and sums of `ramps`, fitted to the block means
- `path`: a good partition into `segments` for each number of `changes`, and its `staircase`
- `odds`: how a fall in deviance becomes log odds, less the `penalties`
- `evidence`: the odds of all candidates together; the `screen` says which are worth fitting

What is read from it:

- `pvalues`: is there any change, and is it abrupt?
- `shapes`, from `shape_odds`: is it a trend, a bend or a step?
- `segmentation`, for each of the `kinds`: where are all the changes?
- `pieces` and `estimates`: what holds between the changes, in standard units and in the data's
- `intervals`, from `dates` and `sizes` in `windows`: how sure are those?
"""
