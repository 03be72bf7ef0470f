"""Every penalty of the model, in units of deviance, with its reason.

A penalty of P divides a model's odds by exp(P / 2), so these are its prior. They share out power
among the shapes, and set no level of false alarms: the tables in `pvalues` do that, and must be
built again when a penalty changes (`benchmarks/build_tables.py model`).

Only the terms in log n are derived (Schwarz 1978). The constants were tuned on simulated series,
and `benchmarks/penalties.py` shows the rate that falls most without each.
"""

# ---- One term of any candidate. A ramp or a change also pays 2 log of its possible dates.

#: A straight line, against a constant. It has no date to pay for, and slow noise mimics it best.
LINE = 7.0
#: A step in a sum of ramps, or a change on a path. Neighbouring dates are not separate chances, so
#: 2 log n is a little too much.
STEP = -0.8
#: A hinge in a sum of ramps. Slow noise bends more readily than it jumps.
HINGE = 4.0
#: A soft step in a sum of ramps. It chooses its width as well as its date.
SOFT_STEP = 6.0
#: One step or bend alone. In place of 2 log n it pays 2 log(n / m), where m dates do about as
#: well as the best.
SINGLE_RAMP = 1.0
#: Its odds are also multiplied by 4 u (1 - u) to this power, where u is the share of the record
#: before its date. Noise mimics a brief stretch at either end.
CENTRAL_DATES = 0.75

# ---- The evidence for any change. These come on top of the terms' own penalties.

#: Under "ar1", red noise is a rival to AR(1) with this bonus at 200 values. The tables take back
#: what that costs in AR(1) noise, and it keeps false alarms down where the memory is longer.
RED_AS_RIVAL = -3.2
#: A sum of ramps can follow any noise a little, and must not take power from the plain shapes.
SUM_OF_RAMPS = 9.5
#: A staircase from the solution path. The sums of ramps weigh a few steps already.
STAIRCASE = 7.5
#: A line, or a line with one bend, pays less than it does as a name. A gradual change is the
#: hardest to tell from noise, and the commonest in climate.
LINE_AGAINST_CONSTANT = -1.0
BEND_AGAINST_CONSTANT = -4.5
#: A bend where a line counts as no change. What slow noise leaves around a line is mostly a bend.
BEND_AGAINST_LINE = 5.0

# ---- Naming a shape. A simpler name stands unless another is clearly better.

#: A transition pays 2 log n for its date, and this for its width.
TRANSITION = 11.0
#: Several changes with a jump among them, against a single jump.
SEVERAL_WITH_JUMP = 6.0
#: A staircase as a shape. It would otherwise take smooth curves, which it follows in small steps.
STAIRCASE_AS_SHAPE = 5.0
#: A line that jumps and bends at one date has two slopes and one step. The date is searched for
#: once, so the second slope pays as a line does, less what a hinge pays for choosing its own date.
JUMP_AND_BEND = 2 * LINE + STEP - HINGE

# ---- Changes on a solution path.

#: A jump between straight pieces, against a bend: the 1.4% point of a chi-square, as it chooses its
#: date too.
JUMP_AGAINST_BEND = 6.0
#: Weather has exponential tails, so the most extreme of m stretches grows like log m. A segment
#: that fits m times into its record pays (log m)^2 - (log of this)^2, where that is positive.
BRIEF_SEGMENT = 32

# ---- The search for changes.

#: Of 2 log n: what a proposed change must gain. A seeded interval shows about half a change's gain.
SHARE_FOR_SEED = 0.6
