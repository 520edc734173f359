"""The choices that an answer compares, and the life that each gives."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.hazards.fitted import FittedHazard, Rates
from model_store.hazards.index import Located
from model_store.hazards.products import FEW, running_totals
from model_store.multistate.transitions import Transition
from model_store.queries.query import Queries
from model_store.uncertainty.estimates import Estimate

_CERTAIN = 60.0  # a cumulative hazard that nobody outlives; larger ones would only cost precision


def overlap(lower: Floats, upper: Floats, start: Floats, stop: Floats) -> Floats:
    """The time that (start, stop] spends in each bin. Bins make a new last axis."""
    width: Floats = np.maximum(np.minimum(upper, stop[..., None]) - np.maximum(lower, start[..., None]), 0.0)
    return width


def residual_life(hazard: Floats, width: Floats) -> tuple[Floats, Floats, Floats]:
    """m, the part of it lived in each bin, and its derivative with respect to each bin's log hazard.

    With x = hazard × width and S the survival at a bin's start, that bin holds S (1 − e⁻ˣ) / hazard.
    Raising its hazard shrinks that part, and every later part by the factor e⁻ˣ.
    """
    minus_x = -np.minimum(hazard * width, _CERTAIN)
    at_end = np.exp(running_totals(minus_x)) / hazard
    lived = at_end * np.expm1(-minus_x)
    so_far = running_totals(lived)
    total = so_far[..., -1:]
    return total[..., 0], lived, minus_x * (total - so_far - at_end) - lived


Hazards = Mapping[Transition, FittedHazard]


class Life(NamedTuple):
    mean: Estimate  # time alive within the horizon
    tail_share: Floats  # the part of it that is lived beyond follow-up
    sparse: Flags  # few comparable patients were at risk


@dataclass(frozen=True)
class Course:
    """What lies ahead of some patients under one strategy."""

    fitted: FittedHazard
    rates: Rates
    now: Floats  # (n,), on the hazard's clock
    longest: Floats | float  # that each can still live

    @classmethod
    def of(cls, fitted: FittedHazard, patients: Located, queries: Queries, reach: Floats | None) -> "Course":
        """`reach` is how far ahead each patient will be followed, if that is known."""
        now = fitted.transition.now(queries.alive_time, queries.waiting_time)
        if reach is not None and len(now) > FEW and (now + reach).max() < fitted.short.edges[-1]:
            fitted = fitted.short
        ageing = fitted.tail.ageing
        longest = ageing.time_left(queries.terms, queries.alive_time) if ageing else np.inf
        return cls(fitted, fitted.rates(patients), now, longest)

    def time_in_bins(self, span: Floats) -> Floats:
        """How much of the next `span` (n,) falls in each bin."""
        # Counted from now, so that a span far shorter than the alive time is not rounded away.
        now = self.now[:, None]
        until = np.minimum(self.fitted.upper - now, span[:, None])
        widths: Floats = np.maximum(until - np.maximum(self.fitted.lower - now, 0.0), 0.0)
        return widths

    def span(self, horizon: Floats) -> Floats:
        """The horizon, or the most that a human life has left if that is less."""
        return np.minimum(horizon, self.longest)

    def life(self, horizon: Floats) -> Life:
        mean, lived, gradient = self._residual_life(horizon)
        return Life(
            self.fitted.delta_method(mean, gradient, self.rates),
            tail_share=np.vecdot(lived, self.fitted.in_tail) / (mean + 1e-300),
            sparse=self.sparse(),
        )

    def mean_life(self, horizon: Floats) -> Floats:
        """That of `life`, without the errors, which take most of its time."""
        return self._residual_life(horizon)[0]

    def _residual_life(self, horizon: Floats) -> tuple[Floats, Floats, Floats]:
        span = self.span(horizon)
        mean, lived, gradient = residual_life(self.rates.hazard, self.time_in_bins(span))
        return np.minimum(mean, span), lived, gradient

    def sparse(self) -> Flags:
        """Whether few comparable patients were at risk."""
        return self.fitted.support.sparse(self.rates.patients.place, self.now)

    def survival(self, times: Floats) -> Estimate:
        """The chance of being alive after each of `times`, for one patient."""
        increments = self.rates.hazard * self.time_in_bins(times)
        alive = np.exp(-increments.sum(axis=1)) * (times <= self.longest)
        return self.fitted.delta_method(alive, -increments * alive[:, None], self.rates)

    def log_cumulative_hazard(self, horizon: Floats) -> Estimate:
        increments = self.rates.hazard * self.time_in_bins(self.span(horizon))
        total = increments.sum(axis=1)
        return self.fitted.delta_method(np.log(total), increments / total[:, None], self.rates)

    def log_hazard(self, times: Floats) -> Estimate:
        """After each of `times`, for one patient."""
        parts = self.hazard_parts(times)
        hazard = parts.sum(axis=1)
        return self.fitted.delta_method(np.log(hazard), parts / hazard[:, None], self.rates)

    def hazard_parts(self, times: Floats) -> Floats:
        """Each bin's part of one patient's hazard at each time; it runs straight between bins' middles."""
        middles = (self.fitted.lower + self.fitted.upper) / 2
        bins = np.arange(len(middles))
        position = np.interp(self.now + times, middles, bins)
        parts: Floats = self.rates.hazard * np.maximum(1 - np.abs(position[:, None] - bins), 0.0)
        return parts
