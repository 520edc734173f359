"""Who gains how much: the distribution of gains, and their mean by risk and by age."""

from itertools import pairwise
from math import ceil, floor

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.model import Model
from training.report.description.means import Gains, Totals
from training.report.grouping import large_enough, percentiles
from training.report.numbers import round_step
from training.report.population import Population, ages
from training.report.records import FEWEST_PATIENTS, GainBin, GainPoint, Interval, Spread
from training.rounding import rounded

_MOST_BINS = 50
_BEYOND_BINS = 0.001  # the share of patients at either end who can't stretch the histogram
# Shares of the cohort. They crowd in the tails, which is where a gain turns into a loss.
_LOWER_CUTS = (0.001, 0.003, 0.01, 0.025, 0.05, 0.1, 0.2, 0.35)
_CUTS = (*_LOWER_CUTS, 0.5, *(1 - cut for cut in reversed(_LOWER_CUTS)))


def spread(model: Model, population: Population) -> tuple[Interval, Spread]:
    """The mean gain, and what it hides."""
    gain, age = population.gain, ages(model, population)
    nothing = np.full(len(gain), np.nan)
    along = [
        population.index[:, 0] if population.index.shape[1] else nothing,
        nothing if age is None else age.to_numpy(),
    ]
    bands = [_bands(values) for values in along]
    everyone, *totals = Gains.of(
        model, population, population.horizon, [np.zeros(len(gain), np.intp), *bands]
    ).totals
    by_risk, by_age = (_curve(population, *own) for own in zip(along, bands, totals, strict=True))
    lower, median, upper = (rounded(value, 3) for value in np.quantile(gain, [0.25, 0.5, 0.75]))
    return everyone.mean(), Spread(
        quartiles=(lower, median, upper),
        losing=rounded(float(np.mean(gain < 0))),
        bins=_histogram(population),
        by_risk=by_risk,
        age=None if age is None else age.name,
        by_age=by_age,
    )


def _bands(values: Floats) -> Integers:
    """Groups of rising value, each large enough to describe. Nobody is in one if there would be only one."""
    known, bands = ~np.isnan(values), np.full(len(values), -1)
    if known.any():
        bands[known] = large_enough(np.searchsorted(_CUTS, percentiles(values[known])))
    return bands if bands.max() > 0 else np.full(len(values), -1)


def _curve(population: Population, values: Floats, bands: Integers, totals: Totals) -> tuple[GainPoint, ...]:
    sizes = totals.patients
    shares = np.append(0, sizes.cumsum()) / max(sizes.sum(), 1)
    return tuple(
        GainPoint(
            value=rounded(values[bands == band].mean(), 3),
            percentiles=(round(100 * shares[band], 3), round(100 * shares[band + 1], 3)),
            patients=int(sizes[band]),
            gain=totals.mean(band),
            sparse=bool(population.sparse[bands == band].mean() > 0.5),
            extrapolated=bool(population.extrapolated[bands == band].mean() > 0.5),
        )
        for band in range(len(sizes))
    )


def _histogram(population: Population) -> tuple[GainBin, ...]:
    """Round steps from zero, joined where they hold few. Empty where there would be only one."""
    gain = population.gain
    beyond = max(FEWEST_PATIENTS, round(_BEYOND_BINS * len(gain)))
    low, high = np.sort(gain)[[beyond - 1, -beyond]]
    if high - low <= 1e-6 * abs(high):
        return ()
    step = round_step(high - low, int(np.clip(np.sqrt(len(gain)), 4, _MOST_BINS)))
    first, last = floor(low / step), ceil(high / step)
    steps = np.clip(np.floor(gain / step).astype(np.intp), first, last - 1) - first
    bins = large_enough(steps)
    starts = [0, *(int(steps[bins == later].min()) for later in range(1, bins.max() + 1)), last - first]
    unsettled = np.bincount(bins, ~(population.clear_gain | population.clear_loss))
    found = tuple(
        GainBin(
            low=rounded((first + start) * step, 9),
            high=rounded((first + end) * step, 9),
            patients=int(size),
            includes_zero=_no_small_part(int(part), int(size)),
        )
        for (start, end), size, part in zip(pairwise(starts), np.bincount(bins), unsettled, strict=True)
    )
    return found if len(found) > 1 else ()


def _no_small_part(part: int, whole: int) -> int:
    """A part that is small, or leaves a small rest, is rounded to none or all."""
    if min(part, whole - part) >= FEWEST_PATIENTS:
        return part
    return whole if 2 * part >= whole else 0
