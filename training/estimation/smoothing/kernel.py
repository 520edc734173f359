"""The kernel smoothers, `local-linear` and the paper's `local-constant`, on a lattice."""

from collections.abc import Sequence

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.card import Smoothing
from model_store.grids.axes import Axes, corners, nodes
from training.estimation.smoothing.bandwidths import FOLDS, cross_validate
from training.estimation.smoothing.cells import gather, leading, spell_points
from training.estimation.smoothing.local_fit import LocalFit, Totals, in_chunks
from training.estimation.smoothing.state_grid import StateGrid, axis_names
from training.estimation.smoothing.tail import TAIL_BINS, Tail
from training.estimation.time_bins import TimeBins, cut
from training.spells import Spells

# By the number of indices. Nothing smooths these hazards in time, so a death in the bin where a query
# starts is partly counted on the wrong side; with more indices, the lattice's size sets the limit.
TIME_BINS = (288, 288, 144, 96)
VALIDATION_BINS = 10
AXIS_SCALE = 1.0  # of the stored wait axis, in median waits
NODES_PER_AXIS = (1, 97, 45, 15, 8)  # by the number of axes
VALIDATION_NODES_PER_AXIS = (1, 49, 25, 9, 5)
UNDERSMOOTH = 0.6  # of the cross-validated bandwidth, so that bias is small beside the standard error


def smooth(
    spells: Spells,
    index: Floats,
    bins: TimeBins,
    axes: Axes,
    like: StateGrid | None,
    linear: bool,
    shuffled: Integers,
) -> StateGrid:
    """Fit one state at the given index (patients, d). `shuffled` orders patients for the folds."""
    points, d = spell_points(spells, index), index.shape[1]
    count, cells = points.shape[1], gather(points, axes)
    own_axes, centre, spread = leading(axes, count), points.mean(axis=0), points.std(axis=0)
    spread = np.where(spread > 1e-6 * own_axes.scale, spread, own_axes.scale)
    standard = (cells.points - centre) / spread

    def lattice(side: int) -> Floats:
        return (own_axes.points(nodes(np.full(count, side))) - centre) / spread if count else np.zeros((1, 0))

    side, bandwidths = NODES_PER_AXIS[count], np.zeros(0)
    if like:
        bandwidths = np.array([axis.bandwidth for axis in like.smoothing])
    elif count:
        coarse, few = cut(spells, VALIDATION_BINS), VALIDATION_NODES_PER_AXIS[count]
        members = (shuffled[spells.patient] % FOLDS == np.arange(FOLDS)[:, None]).astype(float)
        folds = [Totals(standard, *coarse.totals(spells, cells.member, len(cells), own)) for own in members]
        places = corners(own_axes.unit(cells.points), np.full(count, few))
        # A kernel narrower than the nodes' spacing, at the cohort's centre, would miss spells between them.
        spacing = own_axes.span * np.hypot(own_axes.scale, centre) / (side - 1) / spread
        bandwidths = np.maximum(UNDERSMOOTH * cross_validate(folds, lattice(few), places, linear), spacing)

    totals = Totals(standard, *bins.totals(spells, cells.member, len(cells)))
    tail = Tail.after(bins, totals.deaths.sum(axis=1))
    growth = _pooled_growth(totals, tail)
    channels = [
        _channels(LocalFit(totals, part, bandwidths, linear), bins, tail, growth, spread[:d], linear)
        for part in in_chunks(lattice(side))
    ]
    arrays = {
        "lattice": np.concatenate(channels),
        "shape": np.append(np.full(count, side), [1.0] * (d + 1 - count)),
    }
    names = axis_names(d, spells.state)
    smoothing = tuple(
        Smoothing(state=spells.state, axis=a, bandwidth=h) for a, h in zip(names, bandwidths, strict=True)
    )
    return StateGrid(tail.edges, bins, arrays, smoothing)


def combine(grids: Sequence[StateGrid]) -> dict[str, Floats]:
    """The arrays of KernelHazards."""
    lattices = [grid.arrays["lattice"] for grid in grids]
    bins = max(lattice.shape[2] for lattice in lattices)
    padded = [np.pad(lattice, [(0, 0), (0, 0), (bins - lattice.shape[2], 0)]) for lattice in lattices]
    return {"lattice": np.concatenate(padded), "shapes": np.array([grid.arrays["shape"] for grid in grids])}


def _pooled_growth(totals: Totals, tail: Tail) -> tuple[float, float]:
    """The tail's slope and its standard error, from the baseline of Cox's model."""
    count = totals.points.shape[1]
    cox = LocalFit(totals, np.zeros((1, count)), np.full(count, np.inf), linear=True)
    deaths = cox.deaths[0] + 0.5
    slope, variance = tail.slope @ np.log(deaths / cox.exposure[0]), tail.slope**2 @ (1 / deaths)
    share = tail.credible_share(slope, variance)
    return share * slope, share * np.sqrt(variance)


def _channels(
    fit: LocalFit, bins: TimeBins, tail: Tail, growth: tuple[float, float], index_spread: Floats, linear: bool
) -> Floats:
    """Some nodes' part of the lattice, in the layout that KernelHazards describes."""
    (rise, rise_error), d = growth, len(index_spread)
    own, left, right = fit.variance()
    late, beyond = tail.level > 0, np.ones((len(own), TAIL_BINS))
    deaths = fit.deaths * late
    level = deaths.sum(axis=1) / (fit.exposure[:, late] @ np.exp(rise * (bins.middles[late] - tail.centre)))
    share = deaths / deaths.sum(axis=1, keepdims=True)  # of each bin in the log of that level

    def extend(within: Floats, in_tail: Floats | float) -> Floats:
        return np.hstack([within, np.reshape(in_tail, (-1, 1)) * beyond])

    def pooled(values: Floats) -> list[Floats]:
        columns = [extend(column, np.vecdot(share, column)) for column in np.moveaxis(values, 2, 0)]
        return columns + [extend(0 * own, 0.0)] * linear * (d + 1 - len(columns))  # the states' layouts match

    log_hazard = extend(np.log(fit.deaths / fit.exposure), np.log(level)) + rise * tail.growth
    if not linear:
        fit.fit_slope()  # the hazard ignores it, but β's part of the band needs it
    slopes = [
        np.broadcast_to(column[:, None], log_hazard.shape) for column in (fit.slope[:, :d] / index_spread).T
    ]
    rising = np.broadcast_to(rise_error * tail.growth, log_hazard.shape)
    lefts = [*pooled(left), extend(0 * own, 1.0), rising]
    rights = [*pooled(right), extend(2 * share * own, np.vecdot(share**2, own)), rising]
    return np.stack([log_hazard, extend(own, 0.0), *slopes, *lefts, *rights], axis=1, dtype=np.float32)
