"""When a curve passes one half: the median survival time, or the median wait for an organ.

Its limits are the times at which the curve's own limits do (Brookmeyer and Crowley 1982, Biometrics).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from model_store.uncertainty.bands import bounded_band
from model_store.uncertainty.estimates import Estimate

_STEPS, _ROUNDS = 16, 3  # each round of the search cuts the step that holds a crossing into as many again


class Median(NamedTuple):
    estimate: float
    standard_error: float
    lower: float
    upper: float | None  # None if it lies beyond the curve's reach

    def scaled(self, factor: float) -> "Median":
        return Median._make(None if value is None else value * factor for value in self)


class Curve(NamedTuple):
    """A chance that falls from 1, as survival does, or rises from 0, as a cumulative incidence does."""

    chance: Callable[[Floats], Estimate]  # after each of some times
    reach: float  # past this it is extrapolated

    def median(self, critical: Floats) -> Median | None:
        """None if the curve does not pass one half within its reach."""
        if self.reach <= 0:
            return None
        times = np.linspace(0, self.reach, _STEPS + 1)
        chance = self.chance(times)
        rising = chance.value[0] < 0.5
        for rounds_left in reversed(range(_ROUNDS)):
            band = bounded_band(
                1 - chance.value if rising else chance.value, chance.standard_error(), 1.0, critical
            )
            # For the estimate and each limit that gets there: the step in which it first is one half or less.
            lines = [line for line in (band.estimate, band.lower, band.upper) if (line <= 0.5).any()]
            if len(lines) < 2:
                return None
            steps = [np.argmax(line <= 0.5) + np.array([-1, 0]) for line in lines]
            if rounds_left:
                times = np.unique([np.linspace(times[a], times[b], _STEPS + 1) for a, b in steps])
                chance = self.chance(times)
        estimate, lower, *upper = (
            float(np.interp(-0.5, -line[step], times[step])) for line, step in zip(lines, steps, strict=True)
        )
        # The delta method: the error of the curve there, over its slope.
        slope = -np.diff(band.estimate[steps[0]]).item() / np.diff(times[steps[0]]).item()
        error = float(np.interp(estimate, times, band.standard_error)) / slope
        return Median(estimate, error, lower, upper[0] if upper else None)
