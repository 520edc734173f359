"""The kernel smoothers, `local-linear` and the paper's `local-constant`, on a lattice."""

import numpy as np

from model_store.arrays import Floats
from model_store.card import Smoothing
from model_store.hazards.axes import corners, nodes
from model_store.hazards.fitted import Covariance
from model_store.hazards.surfaces import KernelSurface
from training import tuning
from training.estimation.export import axis_names
from training.estimation.smoothing.bandwidths import FOLDS, cross_validate
from training.estimation.smoothing.cells import gather
from training.estimation.smoothing.local_fit import LocalFit, Totals, in_chunks
from training.estimation.smoothing.smoother import Indexed, Smoothed
from training.estimation.smoothing.stretch import LastStretch, Slope
from training.estimation.smoothing.support import comparable_terms
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import TimeBins, cut

# By the number of indices. Nothing smooths these hazards in time, so a death in the bin where a query
# starts is partly counted on the wrong side; with more indices, the lattice's size sets the limit.
TIME_BINS = (288, 288, 144, 96)
VALIDATION_BINS = 10
SLOPE_STEPS = 8
NODES_PER_AXIS = (1, 97, 45, 15, 8)  # by the number of axes
VALIDATION_NODES_PER_AXIS = (1, 49, 25, 9, 5)


def smooth(
    rows: RiskRows, indexed: Indexed, template: Smoothed | None, bins: TimeBins | None, linear: bool
) -> Smoothed:
    points, d = indexed.points(rows), indexed.values.shape[1]
    bins = template.bins if template else bins or cut(rows, TIME_BINS[d])
    count, cells = points.shape[1], gather(points, indexed.index.axes)
    own_axes, centre, spread = indexed.index.axes.first(count), points.mean(axis=0), points.std(axis=0)
    spread = np.where(spread > 1e-6 * own_axes.scale, spread, own_axes.scale)
    standard = (cells.points - centre) / spread

    def lattice(side: int) -> Floats:
        return (own_axes.points(nodes(np.full(count, side))) - centre) / spread if count else np.zeros((1, 0))

    side, bandwidths = NODES_PER_AXIS[count], np.zeros(0)
    if template:
        bandwidths = np.array([axis.bandwidth for axis in template.smoothing])
    elif count:
        coarse, few = cut(rows, VALIDATION_BINS), VALIDATION_NODES_PER_AXIS[count]
        fold = indexed.shuffled[rows.patient] % FOLDS
        parts = ((rows.take(fold == number), cells.member[fold == number]) for number in range(FOLDS))
        folds = [Totals(standard, *coarse.totals(*part, len(cells))) for part in parts]
        places = corners(own_axes.unit(cells.points), np.full(count, few))
        # A kernel narrower than the nodes' spacing, at the cohort's centre, would miss rows between them.
        spacing = own_axes.span * np.hypot(own_axes.scale, centre) / (side - 1) / spread
        bandwidths = np.maximum(
            tuning.UNDERSMOOTH * cross_validate(folds, lattice(few), places, linear), spacing
        )

    totals = Totals(standard, *bins.totals(rows, cells.member, len(cells)))
    stretch = LastStretch.of(bins, totals.deaths.sum(axis=1))
    slope = _pooled_slope(totals, bins, stretch)
    channels = [
        _channels(
            LocalFit(totals, part, bandwidths, linear), bins, stretch, slope.estimate, spread[:d], linear
        )
        for part in in_chunks(lattice(side))
    ]
    surface = KernelSurface(np.concatenate(channels), np.array([side] * count + [1] * (d + 1 - count)))
    covariance = Covariance(np.zeros((0, 0)), comparable_terms(rows, indexed))
    smoothing = tuple(
        Smoothing(state=rows.transition.arm, axis=name, bandwidth=bandwidth)
        for name, bandwidth in zip(axis_names(d, rows.transition), bandwidths, strict=True)
    )
    return Smoothed(bins, stretch, slope, surface, covariance, smoothing)


def _pooled_slope(totals: Totals, bins: TimeBins, stretch: LastStretch) -> Slope:
    """From the baseline of Cox's model."""
    count = totals.points.shape[1]
    cox = LocalFit(totals, np.zeros((1, count)), np.full(count, np.inf), linear=True)
    late = stretch.level > 0
    deaths, exposure, slope = cox.deaths[0, late], cox.exposure[0, late], 0.0
    times = bins.middles[late] / bins.edges[-1]
    # Newton's steps for a Poisson regression on time. The logs of so many nearly empty bins would be biased.
    for _ in range(SLOPE_STEPS):
        expected = exposure * np.exp(slope * times)
        offsets = times - expected @ times / expected.sum()
        information = deaths.sum() * expected @ offsets**2 / expected.sum() + 1e-3
        slope += np.clip(deaths @ offsets / information, -2, 2)
    return stretch.credible(
        Slope(float(slope / bins.edges[-1]), float(1 / information / bins.edges[-1] ** 2))
    )


def _channels(
    fit: LocalFit,
    bins: TimeBins,
    stretch: LastStretch,
    rise: float,
    index_spread: Floats,
    linear: bool,
) -> Floats:
    """Some nodes' part of the lattice, in the layout that KernelSurface describes."""
    d = len(index_spread)
    own, left, right = fit.variance()
    late, beyond = stretch.level > 0, np.ones((len(own), 1))
    deaths = fit.deaths * late
    level = deaths.sum(axis=1) / (
        fit.exposure[:, late] @ np.exp(rise * (bins.middles[late] - stretch.centre))
    )
    share = deaths / deaths.sum(axis=1, keepdims=True)  # of each bin in the log of that level

    def extend(within: Floats, in_tail: Floats | float) -> Floats:
        return np.hstack([within, np.reshape(in_tail, (-1, 1)) * beyond])

    def pooled(values: Floats) -> list[Floats]:
        return [extend(column, np.vecdot(share, column)) for column in np.moveaxis(values, 2, 0)]

    log_hazard = extend(np.log(fit.deaths / fit.exposure), np.log(level))
    if not linear:
        fit.fit_slope()  # the hazard ignores it, but β's part of the band needs it
    slopes = [
        np.broadcast_to(column[:, None], log_hazard.shape) for column in (fit.slope[:, :d] / index_spread).T
    ]
    lefts = [*pooled(left), extend(0 * own, 1.0)]
    rights = [*pooled(right), extend(2 * share * own, np.vecdot(share**2, own))]
    return np.stack([log_hazard, extend(own, 0.0), *slopes, *lefts, *rights], axis=1, dtype=np.float32)
