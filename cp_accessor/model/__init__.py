"""The model of a record: season + covariates + signal + outliers + noise.

Start at `fit`. A `Fit` holds what is known of some series, and every question reads from it.
docs/methods/model.md has the statistics, and docs/contributing.md follows one series through.

Its words:

- The *deviance* of residuals is -2 log likelihood, and a model's *gain* is the fall in it.
- A model's *log odds* are (gain - penalty) / 2. They resemble a log Bayes factor, but serve only as
  a test statistic: simulation turns them into p-values.
- The *evidence* is the summed odds of all models. The result field of that name is a grade, which
  says under which noises its p-value is significant.
- A *calibration* names the noises that are allowed for: "iid", "ar1", or "red" with a slow part.
- *Persistence* is Fisher's z of a lag-1 autocorrelation. A value's *roughness* is its
  distance from the running median, which shows the noise there whatever the signal.
- A record is *steadied* once it is on the scale, and has the weights, that give its noise one
  spread.
- A *step* and a *hinge* are terms of a candidate. Between fitted pieces they are a *jump* and a
  *bend*. A *staircase* is a partition with any number of changes.
- The *size* of a partition or a sum of ramps is its number of terms; that of a change is how large
  it is.

What a `Fit` is made of:

- `record`: the series less their `nuisance` terms, with `outliers` winsorised, and their `blocks`
- `steadying`: the same on the chosen one of the `scales`, and weighted by its `spread`
- `noise`: the noises that a record may have, and the deviance of residuals under them
- `candidates`: a step, a line, bends, `transitions` and sums of `ramps`, fitted to the block means
- `path`: a good partition into `segments` for each number of `changes`, and its `staircase`
- `odds`: how a fall in deviance becomes log odds, less the `penalties`
- `evidence`: the odds of all candidates together; the `screen` says which are worth fitting

What is read from it:

- `pvalues`: is there any change, does the slope change, and is there a jump?
- `shapes`, from `shape_odds` in the `shape_fits`: is it a trend, a bend, a transition or a step, or
  are there `several` changes? They come in `shape_groups`.
- `segmentation`, for each of the `kinds`, with `backfitting` of the season: where are all the
  changes?
- `pieces` and `estimates`: what holds between the changes, in standard units and in the data's,
  within its `limits`
- `intervals`, from `dates` and `sizes` in `windows`: how sure are those?
"""
