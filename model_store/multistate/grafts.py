"""Life after a transplant as three states: alive with a working graft, alive after it failed, and dead.

This is an illness–death model on the operation's clock. A query says of an earlier recipient only that they
are alive. So the course follows all the living together, at their mean hazard of death, and keeps account of
the share whose graft works. Arrays are (patients, bins).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from model_store.arrays import Floats
from model_store.hazards.fitted import FittedHazard, StandIn
from model_store.hazards.index import Located
from model_store.hazards.products import running_totals
from model_store.multistate.course import LIFE, Course, Exit, Values
from model_store.multistate.sojourn import residual_life
from model_store.uncertainty.estimates import Estimate

_SETTLED = 8.0  # a cumulative hazard after which the mix of the living stays as it is; more could overflow


class Hazard(NamedTuple):
    """In each bin; and from an estimate's derivatives along its logs, the errors that it gives that."""

    rate: Floats
    errors: Callable[[Floats], Estimate]

    @classmethod
    def of(cls, way_out: Exit) -> "Hazard":
        return cls(way_out.rates.hazard, way_out.errors)

    @classmethod
    def like_waiting(
        cls, waiting: FittedHazard, stand_in: StandIn, patients: Located, at: Floats
    ) -> "Hazard":
        """A multiple of their hazard had they never been transplanted, `at` some times from the operation."""
        own = Exit(waiting, waiting.rates(patients))
        count, size = own.rates.hazard.shape
        clock = waiting.transition.now(patients.wait, patients.wait)[:, None] + at
        bins = np.searchsorted(waiting.upper[:-1], clock)

        def errors(gradient: Floats) -> Estimate:
            cells = bins + size * np.arange(len(gradient))[:, None]
            by_bin = np.bincount(cells.ravel(), gradient.ravel(), size * len(gradient)).reshape(-1, size)
            found = own.errors(by_bin.astype(float))
            found.loadings["after failure"] = stand_in.log_error * gradient.sum(axis=1, keepdims=True)
            return found

        return cls(stand_in.ratio * own.rates.hazard[np.arange(count)[:, None], bins], errors)


class Mix:
    """The odds that a living recipient's graft has failed, from bin to bin, and the hazard among them all.

    With hazards a, f and d of death with a graft, of failure and of death after it, and x = (a + f − d) Δ:

        odds at a bin's end = odds at its start × eˣ + f Δ (eˣ − 1) / x
        mean hazard = a + f − (the rise in log(1 + odds)) / Δ
    """

    def __init__(self, death: Hazard, failure: Hazard, later_death: Hazard, widths: Floats) -> None:
        self.death, self.failure, self.later_death = death, failure, later_death
        self.leaving = death.rate + failure.rate
        self._width = np.minimum(widths, _SETTLED / np.maximum(self.leaving, later_death.rate))
        self._x = (self.leaving - later_death.rate) * self._width
        self._entered = failure.rate * self._width * exprel(self._x)
        self._growth = np.exp(running_totals(self._x))
        self._odds = self._growth * running_totals(self._entered / self._growth)  # at each bin's end
        rise = np.log1p(self._odds)
        rise[:, 1:] = np.diff(rise)
        self._over = np.where(rise > 0, self._width, widths)  # so that the share working never passes 1
        self.hazard = np.maximum(self.leaving - rise / self._over, np.minimum(death.rate, later_death.rate))

    def errors(self, along_mean: Floats | None, along_leaving: Floats | float = 0.0) -> Estimate:
        """From an estimate's derivatives along the logs of `hazard`, if it has any, and of `leaving`."""
        to_leaving, to_failure, of_later = along_leaving / self.leaving, np.zeros(()), []
        if along_mean is not None:  # back through the recurrence
            to_mean = along_mean / self.hazard
            to_log = -to_mean / self._over
            to_log[:, :-1] -= to_log[:, 1:].copy()
            ahead = running_totals((to_log / (1 + self._odds) * self._growth)[:, ::-1])[:, ::-1]
            to_odds = ahead / self._growth
            # Those who fail within a bin have spent about half of it in their new state.
            spent_working = np.minimum(np.maximum(0.5 - self._x / 12, 0.1), 0.9)
            to_gap = to_odds * (self._odds - spent_working * self._entered) * self._width
            to_leaving, to_failure = to_leaving + to_mean + to_gap, to_odds * self._entered
            of_later = [self.later_death.errors(-to_gap * self.later_death.rate)]
        total = self.death.errors(to_leaving * self.death.rate)
        for part in (self.failure.errors(to_leaving * self.failure.rate + to_failure), *of_later):
            total = total.plus(part)
        return total


@dataclass(frozen=True)
class WithGraft(Course):
    """Its one exit has the mean hazard of all the living."""

    mix: Mix

    def delta_method(self, value: Floats, gradient: Floats) -> Estimate:
        return (
            self.mix.errors(gradient)._replace(value=value)
            if self.fitted.has_errors
            else Estimate.exact(value)
        )

    def time(self, horizon: Floats, values: Values = LIFE) -> Estimate:
        if values["failed"] == values["transplanted"]:
            return super().time(horizon, values)
        span = self.span(horizon)
        mean, _, gradient = residual_life(self.mix.leaving, self.time_in_bins(span))
        return self._worth(np.minimum(mean, span), gradient, values, lambda: self.time(horizon))

    def survival(self, times: Floats, values: Values = LIFE) -> Estimate:
        if values["failed"] == values["transplanted"]:
            return super().survival(times, values)
        increments = self.mix.leaving * self.time_in_bins(times)
        working = np.exp(-increments.sum(axis=1)) * (times <= self.longest)
        return self._worth(working, -increments * working[:, None], values, lambda: self.survival(times))

    def log_cumulative_failure(self, horizon: Floats) -> Estimate:
        increments = self.mix.failure.rate * self.time_in_bins(self.span(horizon))
        total = increments.sum(axis=1)
        return self.mix.failure.errors(increments / total[:, None])._replace(value=np.log(total))

    def _worth(
        self, value: Floats, gradient: Floats, values: Values, alive: Callable[[], Estimate]
    ) -> Estimate:
        """`value` is for a graft that works now, and `gradient` is along the logs of `Mix.leaving`."""
        mix, extra, along_mean = self.mix, values["transplanted"] - values["failed"], None
        if self.now.any():  # it may have failed already
            past = np.maximum(np.minimum(self.fitted.upper, self.now[:, None]) - self.fitted.lower, 0.0)
            share = np.exp(-np.maximum(np.vecdot(mix.leaving - mix.hazard, past), 0.0))
            value = share * value
            gradient = share[:, None] * gradient - value[:, None] * mix.leaving * past
            along_mean = extra * value[:, None] * mix.hazard * past
        found = Estimate.exact(extra * value)
        if self.fitted.has_errors:
            found = mix.errors(along_mean, extra * gradient)._replace(value=found.value)
        return found.plus(alive().times(values["failed"])) if values["failed"] else found
