"""The last stretch of follow-up, from which the tail takes its level and its slope."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from training import tuning
from training.rows.time_bins import TimeBins


class Slope(NamedTuple):
    """Of a log hazard, per unit of time."""

    estimate: float
    variance: float


@dataclass(frozen=True)
class LastStretch:
    """The slope is pooled over all patients, as each one's own would be mostly noise."""

    level: Floats  # (bins,): weights that average the last stretch
    slope: Floats  # (bins,): weights that regress on time within it
    centre: float  # of the last stretch
    deaths: float  # in the last stretch

    @classmethod
    def of(cls, bins: TimeBins, deaths: Floats) -> "LastStretch":
        """`deaths` are by bin."""
        end, middles = bins.edges[-1], bins.middles
        later = deaths[::-1].cumsum()[::-1] - deaths
        weight = ((middles >= (1 - tuning.LAST_STRETCH) * end) | (later < tuning.STRETCH_DEATHS)) * (
            deaths + 0.5
        )
        level = weight / weight.sum()
        centre = float(level @ middles)
        offsets = middles - centre
        slope = level * offsets / (level @ offsets**2) if np.count_nonzero(level) > 2 else 0 * level
        return cls(level, slope, centre, float(weight.sum()))

    def extend(self, by_bin: Floats) -> Floats:
        """Values along a last axis of bins, and one bin more: their mean over the stretch."""
        return np.concatenate([by_bin, (by_bin @ self.level)[..., None]], axis=-1)

    def credible(self, slope: Slope) -> Slope:
        """As much of an estimated slope as the tail takes: none unless it is clearly above zero.

        It is never negative, since a hazard that falls for ever leaves an infinite mean.
        The slope is multiplied by many lengths of follow-up, so noise is costly. With few deaths it
        mostly reflects the baseline's assumed shapes, and has to be clearer still.
        """
        if slope.estimate <= 0:
            return Slope(0.0, slope.variance)
        bar = tuning.CLEAR_SLOPE * (1 + tuning.MANY_DEATHS / self.deaths)
        return Slope(slope.estimate * max(1 - bar * slope.variance / slope.estimate**2, 0.0), slope.variance)
