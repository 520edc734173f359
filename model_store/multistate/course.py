"""What lies ahead of patients who are in one state: the time in each state, and the chance of each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.hazards.fitted import FittedHazard, Rates
from model_store.multistate.sojourn import CERTAIN, Quadrature, Sojourn, residual_life, restricted_mean
from model_store.multistate.transitions import Living
from model_store.uncertainty.estimates import Estimate

Values = Mapping[Living, float]
"""What a unit of time in each living state is worth."""

LIFE: Values = {"waiting": 1.0, "transplanted": 1.0, "failed": 1.0}
GRAFT: Values = {"waiting": 0.0, "transplanted": 1.0, "failed": 0.0}


class Life(NamedTuple):
    mean: Estimate  # time alive within the horizon
    tail_share: Floats  # the part of it that is lived beyond the follow-up of such patients
    sparse: Flags  # few comparable patients were at risk


class Exit(NamedTuple):
    """One way of leaving a state, for some patients."""

    fitted: FittedHazard
    rates: Rates
    # Unless it is death: from times of leaving, (n, k), and any `Located.shares`, to those n × k courses.
    onward: Callable[[Floats, Floats | None], "Course"] | None = None

    def errors(self, gradient: Floats) -> Estimate:
        """Those that it gives an estimate with these derivatives along its log hazards."""
        return self.fitted.delta_method(np.zeros(len(gradient)), gradient, self.rates)


@dataclass(frozen=True)
class Course:
    """Where a method takes `times`, they are for one patient, or there is one for each."""

    exits: tuple[Exit, ...]  # death first; they have the same time bins
    now: Floats  # (n,), on their clock
    longest: Floats | float  # that each can still live

    @property
    def fitted(self) -> FittedHazard:
        return self.exits[0].fitted

    @property
    def rates(self) -> Rates:
        return self.exits[0].rates

    def delta_method(self, value: Floats, gradient: Floats) -> Estimate:
        """`value` with its errors, given its derivatives along the log hazards of death."""
        return self.fitted.delta_method(value, gradient, self.rates)

    def time_in_bins(self, span: Floats) -> Floats:
        """How much of the next `span` (n,) falls in each bin."""
        # Counted from now, so that a span far shorter than the alive time is not rounded away.
        now = self.now[:, None]
        until = np.minimum(self.fitted.upper - now, span[:, None])
        since = self.fitted.lower - now
        until -= np.maximum(since, 0.0, out=since)
        widths: Floats = np.maximum(until, 0.0, out=until)
        return widths

    def span(self, horizon: Floats) -> Floats:
        """The horizon, or the most that a human life has left if that is less."""
        return np.minimum(horizon, self.longest)

    def sparse(self) -> Flags:
        """Whether few comparable patients were at risk."""
        return self.fitted.support.sparse(self.rates.patients.place, self.now)

    # Through all the states to come.

    def time(self, horizon: Floats, values: Values = LIFE) -> Estimate:
        """The expected time in each state within the horizon, times its value."""
        span, value = self.span(horizon), values[self.fitted.transition.state]
        if len(self.exits) == 1 and not self.fitted.has_errors:
            mean = restricted_mean(self.rates.hazard, self.time_in_bins(span))
            return Estimate.exact(value * np.minimum(mean, span))
        if len(self.exits) == 1:
            mean, _, gradient = self._residual_life(horizon)
            return self.delta_method(value * mean, value * gradient)
        stay = self.sojourn(span)
        total = self._composed(stay, span, value * stay.time, 0.0, lambda then, left: then.time(left, values))
        return total._replace(value=np.minimum(total.value, span * max(values.values())))

    def survival(self, times: Floats, values: Values = LIFE) -> Estimate:
        """The chance of being in each state after each of `times`, times its value: by default, of life."""
        possible, value = times <= self.longest, values[self.fitted.transition.state]
        if len(self.exits) == 1:
            increments = self.rates.hazard * self.time_in_bins(times)
            alive = value * np.exp(-increments.sum(axis=1)) * possible
            return self.delta_method(alive, -increments * alive[:, None])
        stay = self.sojourn(span := self.span(times))
        total = self._composed(
            stay, span, 0 * stay.time, value * stay.at_end, lambda then, left: then.survival(left, values)
        )
        total = total.weighted(possible[:, None].astype(float))
        return total._replace(value=np.minimum(total.value, max(values.values())))

    def incidence(self, times: Floats) -> Estimate:
        """The chance of having left alive within each of `times`: the cumulative incidence."""
        stay = self.sojourn(self.span(times))
        entered = [own.rates.hazard * stay.time * bool(own.onward) for own in self.exits]
        value, at_stake = stay.total(sum(entered[1:], entered[0]))
        return self._with_errors(Estimate.exact(np.minimum(value, 1.0)), entered, at_stake)

    def after(self, delays: Floats) -> "Course":
        """That of those who leave alive at these times (n, k)."""
        (onward,) = (own.onward for own in self.exits if own.onward)
        return onward(delays, None)

    def sojourn(self, span: Floats) -> Sojourn:
        if (key := span.tobytes()) not in self._sojourns:
            leaving = sum((own.rates.hazard for own in self.exits[1:]), self.rates.hazard)
            self._sojourns[key] = Sojourn(leaving, np.minimum(self.time_in_bins(span), CERTAIN / leaving))
        return self._sojourns[key]

    @cached_property
    def _sojourns(self) -> dict[bytes, Sojourn]:
        """An offer needs the same one twice."""
        return {}

    @cached_property
    def _onward(self) -> dict[Sojourn, tuple[Quadrature, "Course"]]:
        """Where each sojourn leads. It is the same whatever the states are worth."""
        return {}

    def _composed(
        self,
        stay: Sojourn,
        span: Floats,
        in_state: Floats,
        at_end: Floats | float,
        later: Callable[["Course", Floats], Estimate],
    ) -> Estimate:
        """What is earned here, and what `later` gives for each state that follows and the time then left."""
        total, earned = Estimate.exact(in_state.sum(axis=1) + at_end), []
        for own in self.exits:
            earned.append(np.zeros_like(in_state))
            if own.onward:
                entered = own.rates.hazard * stay.time
                if stay not in self._onward:
                    rule = Quadrature(stay.leaving_times(), entered)
                    self._onward[stay] = rule, own.onward(rule.nodes, rule.shares)
                rule, then = self._onward[stay]
                ahead = later(then, np.maximum(span[:, None] - rule.nodes, 0.0).ravel())
                total = total.plus(ahead.weighted(rule.weights))
                earned[-1] = entered * rule.interpolated(ahead.value.reshape(rule.nodes.shape))
        return self._with_errors(total, earned, stay.total(sum(earned, in_state), at_end)[1])

    def _with_errors(self, total: Estimate, earned: list[Floats], at_stake: Floats) -> Estimate:
        """A higher hazard adds to what is earned by leaving that way, and takes from all that is at stake."""
        for own, by_leaving in zip(self.exits, earned, strict=True):
            total = total.plus(own.errors(by_leaving - own.rates.hazard * at_stake))
        return total

    # Where death is the only way out.

    def life(self, horizon: Floats) -> Life:
        mean, lived, gradient = self._residual_life(horizon)
        return Life(
            self.delta_method(mean, gradient),
            tail_share=np.vecdot(lived, self.fitted.beyond_follow_up(self.rates.patients)) / (mean + 1e-300),
            sparse=self.sparse(),
        )

    def _residual_life(self, horizon: Floats) -> tuple[Floats, Floats, Floats]:
        span = self.span(horizon)
        mean, lived, gradient = residual_life(self.rates.hazard, self.time_in_bins(span))
        return np.minimum(mean, span), lived, gradient

    def log_cumulative_hazard(self, horizon: Floats) -> Estimate:
        increments = self.rates.hazard * self.time_in_bins(self.span(horizon))
        total = increments.sum(axis=1)
        return self.delta_method(np.log(total), increments / total[:, None])

    def log_hazard(self, times: Floats) -> Estimate:
        """After each of `times`, for one patient."""
        parts = self.hazard_parts(times)
        hazard = parts.sum(axis=1)
        return self.delta_method(np.log(hazard), parts / hazard[:, None])

    def hazard_parts(self, times: Floats) -> Floats:
        """Each bin's part of one patient's hazard at each time; it runs straight between bins' middles."""
        middles = (self.fitted.lower + self.fitted.upper) / 2
        bins = np.arange(len(middles))
        position = np.interp(self.now + times, middles, bins)
        parts: Floats = self.rates.hazard * np.maximum(1 - np.abs(position[:, None] - bins), 0.0)
        return parts
