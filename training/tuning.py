"""Every constant that was set by simulation, with its reason.

Each heading names the benchmark that would show those below it wrong. Standard deviations are in log hazard.
"""

from typing import NamedTuple

# Priors of the surface: `benchmarks.accuracy`, most of all on study1, no-signal and small-registry.

LEVEL_SD = 100.0  # in effect, free
LINE_SD = 1.0  # a straight effect of an index or the wait
SHAPE_SD = 0.1  # a straight effect of time
CURVE_SD = 0.05
BIN_SD = 0.015  # a time bin's own step off the smooth baseline
INTERACTION_SD_LIMITS = (0.01, 0.03)
INTERACTION_SHARE = 0.5  # of 1 / √deaths, which is the least effect that the data could show
# The guess at a group's variance counts as this much of an observed coefficient. Without it, a small
# cohort's variances either chase noise, or collapse so that the bands ignore curves that the data merely
# failed to show.
GUESS_WEIGHT = 0.6

# How fine the surfaces are: `benchmarks.accuracy` on study2 and study4, and `benchmarks.training_speed`.


class Resolution(NamedTuple):
    """How many functions, the line included, each axis brings to an interaction."""

    time: int
    indices: int
    wait: int


class Guesses(NamedTuple):
    """Those of a surface's standard deviations that depend on what its rows are."""

    wait_line: float = LINE_SD
    wait_curves: float = CURVE_SD
    # For interactions, in place of the guess that follows from INTERACTION_SHARE.
    with_wait: float | None = None
    lines: float | None = None  # with each other or with time; this comes first


class Texture(NamedTuple):
    """How fine a surface's functions are. The decays are those of Basis."""

    resolution: Resolution
    wait_knots: int
    index_decay: float
    wait_decay: float
    bias_allowance: float  # how many times its estimate a coefficient may truly be, in the errors
    index_knots: int = 12  # for the first index; the others have LATER_INDEX_KNOTS
    guesses: Guesses = Guesses()


TIME_KNOTS = 14
SEARCH_TIME_BINS = 12  # while β is sought, which takes many passes over the data
SEARCH_RESOLUTION = Resolution(time=2, indices=2, wait=4)
SPLINE_TIME_BINS = 36
LATER_INDEX_KNOTS = 8
SMOOTH = Texture(Resolution(3, 3, 4), wait_knots=16, index_decay=0.7, wait_decay=0.75, bias_allowance=1.5)
SHARP = Texture(Resolution(3, 4, 12), wait_knots=24, index_decay=0.3, wait_decay=0.25, bias_allowance=4.5)
# The effect of a value that was frozen at a decision time is bound to change with time, and with the wait.
# Only its line is given that room: where weights are heavy, curves would follow the few who are left.
FROZEN = SMOOTH._replace(resolution=Resolution(3, 2, 1), guesses=Guesses(lines=0.15), bias_allowance=2.5)
# Values that are up to date leave little for the wait to explain.
UPDATED = Guesses(wait_line=0.025, wait_curves=0.008, with_wait=0.005)
# An index that is a single covariate has no departures, so the surface has to follow all of its bends.
LONE_KNOTS, LONE_DECAY = 24, 0.35
WAIT_BENDS = (3.0, 0.5, 0.12)  # in median waits: from a near-linear scale to a near-logarithmic one
WAIT_STRETCHES = 3  # rounds of stretching that scale around a step
STRETCH_POWER = 1.3  # of the hazard's steepness, in proportion to which the scale is stretched
UNSTRETCHED_SHARE = 0.15  # of the scale, so that no range of waits shrinks to nothing
CLEAR_EVIDENCE = 2.0  # log marginal likelihood by which the less plain of two fits has to win

# Departures from the index: `benchmarks.accuracy` on thresholds and its like, where they are needed, beside
# registry and study1, where they can only do harm.

DEPARTURE_SHARE = 0.15  # of 1 / √deaths: the guess at a family's standard deviation
LARGEST_GUESS = 0.008  # a few deaths show mostly chance departures, so a small cohort leans on the index
FAMILY_GUESS_WEIGHT = 0.6  # as GUESS_WEIGHT, for that guess
CONTAGION = 0.1  # the share of a family's variance that is added to the others' guesses: small-thresholds...
MOST_EXCESS = 60  # ...up to this many times its own guess
FAMILY_WEIGHT = 2.0  # observed coefficients that a family's variance counts as, in each of its groups
DEPARTURE_UPDATES = 10  # of the variances before each step: they are cheap beside a pass over all rows
LEAST_SPREAD = 0.25  # stands in for an uncommon indicator's standard deviation, to keep its prior modest
RARE_SD = 0.4  # of the effect of a level that few patients have, about which the data say little
LEVELS_SD = 0.1  # the guess for a category with many levels
CURVE_KNOTS = 8
CURVE_DECAY = 0.5  # that of Basis
LEAST_FREEDOM = 0.1  # effective parameters, under which a covariate's rough curves are left out
MOST_SKEW = 0.5  # of a covariate, on the scale in which its curves are smooth
PAIR_SD = 0.12  # the guess for a pair that does interact
STRONG_TERMS = 5  # their pairs are always fitted
STRONG_DONOR_TERMS = 2  # which join those
DONOR_SD = {"straight": 0.15, "bend": 0.03}  # the guesses for a donor's covariate
# The guesses at decision times. There a fixed covariate also foretells how health will change, and a frozen
# value fades, so an index that fits life after transplant is not expected to fit exactly: `benchmarks.lists`.
FROZEN_SD = {"straight": 0.03, "bend": 0.02}
# Those for graft failure, which need not follow the index of death at all: `benchmarks.grafts`.
GRAFT_SD = {"straight": 0.1, "bend": 0.02}
FEWEST_AT_ONCE = 20  # recipients with no wait, and as many others, for them to have their own effect...
AT_ONCE_SD = 0.3  # ...and the guess for it
STRONG_FALSE_ALARMS = 0.01  # the expected number of those, in one hazard, that escape shrinkage by chance
SHORTLIST = 30  # other pairs, whose score test is then adjusted for all the fitted terms
PAIR_FALSE_ALARMS = 0.05  # the expected number of those, in one hazard, that pass by chance alone

# Decision times and weights: `benchmarks.lists`.

DECISION_ROWS = 120_000  # aimed at in all: more make little difference to the error, and cost time...
DECISIONS_A_PATIENT = (3.0, 8.0)  # ...within these limits, on average
LONGEST_STEP = 1.5  # of the cumulative rate of leaving between two knots; its last is unbounded
SHARING_POWER = 1.0  # of the number of a patient's earlier decision times, by which a row's weight falls
STAYING_THINNING = 2  # staying takes one decision time in this many, since its rows need no heavy weights
STATIC_DECISIONS = 2.0  # a patient, where nothing changes, so that a later row tells nothing new
STAYING_TIME_BINS = 20  # in which its weights change
HEAVIEST_WEIGHT = 50.0  # a lower cap leaves more of the selection's bias, and a higher one more noise
ROWS_A_STRATUM, MOST_STRATA = 1000, 30  # of the rate of leaving, within which weights are stabilised

# The calendar: `benchmarks.eras`.

LINE_SDS = (0.05,)  # of a period effect's slope, a year
WALK_SDS = (0.06, 0.12, 0.28)  # of its random walk, over a year
SHARED_SDS = (0.1, 0.25)  # of the walk that the two rates of death share
# That each is there at all. More would add noise to a list that does not drift.
LINE_CHANCE, WALK_CHANCE, SHARED_CHANCE = 0.35, 0.25, 0.2
RECENT_LINE_SD = 0.05  # of the trend against which the last months' deaths are set, a year
LATE_EVIDENCE = 3.0  # the log Bayes factor at which reporting is taken as late
LATE_TOLERANCE = 0.04  # the share of a month's deaths that may be expected to be missing

# The correction for a later organ: `benchmarks.lists`. A guess is the feature's times the shape's.

CORRECTION_SD = {"constant": 0.3, "wait": 0.03, "index": 0.1, "square": 0.03, "line": 0.03, "bend": 0.02}
LATER_SHAPES = (1.0, 1.0, 0.5, 0.2)
LEAST_DISPERSION = 1e-3  # keeps a correction finite where nothing is left to explain

# The kernel smoothers: `benchmarks.accuracy --smoother local-linear`.

UNDERSMOOTH = 0.6  # of the cross-validated bandwidth, so that bias is small beside the standard error
KERNEL_RIDGE = 0.3  # on a local slope, per standard deviation; keeps a node with few deaths finite
KERNEL_PRIOR_DEATHS = 0.25  # over all bins, at the pooled hazard; keeps a node with nobody at risk finite

# The width of the bands: the coverage in `benchmarks.accuracy` and `benchmarks.lists`, and for β in
# `benchmarks.paper`. Standard errors grow by the first two for each effective parameter per death.

BETA_ALLOWANCE = 1.5  # its information is measured on a surface fitted to the same deaths
HAZARD_ALLOWANCE = 2.0  # few deaths leave the prior variances uncertain: study2 at 40% censoring
WEIGHTS_ALLOWANCE = 0.1  # a sandwich is too small where a few rows carry much of the weight: liver
PRIOR_GIVEN_UP = 0.5  # of the priors' part in the errors: registry, exact-cox and u-shaped
DEPARTURE_ALLOWANCE = 2.0  # as a texture's `bias_allowance`: small-thresholds and fading
FOUND_ALLOWANCE = 1.5  # times what a departure's prior variance has risen above its guess: the same two

# The search for indices: "right d" in `benchmarks.accuracy`, most of all on study3 and u-shaped.

SCREENING_STEPS = 2  # of a second index, after which its evidence is set against that of the departures
CLEAR_GAIN = 1.0  # standard errors by which one more index has to raise the held-out likelihood
OVERWHELMING_TREND = 30.0  # squared score for each term, past which a U shape is seldom worth a try
# What a search can add to the log-likelihood when the covariates are pure noise: see no-signal.
CHANCE_GAIN, CHANCE_GAIN_PER_TERM = 10.0, 3.5

# The tail: `benchmarks.accuracy --lifetime`.

LAST_STRETCH = 0.65  # the share of follow-up that sets the tail's level and slope...
STRETCH_DEATHS = 20  # ...or more, to hold this many deaths
CLEAR_SLOPE = 1.0  # squared standard errors that a slope must exceed, given many deaths...
MANY_DEATHS = 200  # ...and twice that with only this many
LEVELLING = 3.0  # lengths of follow-up after which the slope has halved, where nobody is known to age
SLOPE_DOUBT = 0.25  # of the slope: how far it may change after follow-up, as a standard deviation
AGE_STEP = 5.0  # years either side of a patient's age, over which the hazard's rise with age is measured
