"""Waiting, transplanted, dead: the illness–death model in closed form, with all three hazards on one clock.

That is the form of the report's life tables, and of staying listed in a model of format 2.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from model_store.arrays import Flags, Floats
from model_store.hazards.products import running_totals
from model_store.multistate.course import LIFE, Course, Exit, Values
from model_store.multistate.sojourn import Sojourn, before, mean_place
from model_store.uncertainty.estimates import Estimate

_TINY = 1e-300  # keeps the log of an empty bin finite
_CERTAIN = 1e4  # a cumulative rate that nobody outlasts; larger ones would only cost precision


class Derived(NamedTuple):
    """A value for each patient, and its derivatives along each bin's log rate."""

    value: Floats
    to_death: Floats
    to_transplant: Floats
    to_later_death: Floats


class Flows:
    """Who is where, of patients who start out waiting. Arrays are (patients, bins)."""

    def __init__(self, death: Floats, transplant: Floats, later_death: Floats, width: Floats) -> None:
        width = np.minimum(width, _CERTAIN / np.minimum(death + transplant, later_death))
        self._death, self._transplant, self._later_death = death, transplant, later_death
        self._waiting = waiting = Sojourn(death + transplant, width)
        self._dying, self._entered = later_death * width, transplant * waiting.time
        # Those transplanted in a bin who are alive at its end.
        both = np.exp(-np.minimum(waiting.left, self._dying)) * exprel(-np.abs(waiting.left - self._dying))
        self._carried = waiting.at_starts * transplant * width * both
        self._accrued = before(self._dying)

    def life(self) -> Derived:
        """The time alive."""
        time_of_one = self._waiting.width * exprel(-self._dying)  # of a recipient alive at a bin's start
        # A recipient's remaining life at each bin's start, and at its end.
        ahead = np.exp(self._accrued + _log_running(np.log(time_of_one + _TINY) - self._accrued, back=True))
        at_end = np.concatenate((ahead[:, 1:], np.zeros((len(ahead), 1))), axis=1)
        died_on_entry = np.maximum(self._entered - self._carried, 0.0)
        of_entrants = died_on_entry / self._later_death + self._carried * at_end

        deaths = died_on_entry + self._later_death * time_of_one * self._transplanted()
        lost_by_each = ahead + (at_end - ahead) * mean_place(self._dying)
        return self._derived(self._waiting.time + of_entrants, of_entrants, -deaths * lost_by_each)

    def alive(self) -> Derived:
        """The chance of being alive at the end."""
        later = running_totals(self._dying[:, ::-1])[:, ::-1] - self._dying
        of_entrants = self._carried * np.exp(-np.maximum(later, 0.0))
        exposed = running_totals(of_entrants) - self._waiting.left_at * of_entrants
        return self._derived(of_entrants, of_entrants, -self._dying * exposed, self._waiting.at_end)

    def transplanted(self) -> Derived:
        """The chance of a transplant by the end: its cumulative incidence."""
        return self._derived(self._entered, self._entered, np.zeros_like(self._entered))

    def _transplanted(self) -> Floats:
        """The share who are alive with a transplant at each bin's start."""
        logs = _log_running(np.log(self._carried[:, :-1] + _TINY) + self._accrued[:, 1:])
        return np.concatenate((np.zeros((len(logs), 1)), np.exp(logs - self._accrued[:, 1:])), axis=1)

    def _derived(
        self, parts: Floats, of_entrants: Floats, to_later_death: Floats, at_end: Floats | float = 0.0
    ) -> Derived:
        value, at_stake = self._waiting.total(parts, at_end)
        return Derived(
            value, -self._death * at_stake, of_entrants - self._transplant * at_stake, to_later_death
        )


@dataclass(frozen=True)
class FittedApart(Course):
    """Staying listed in a model of format 2. Its three hazards owe nothing to the other choices'."""

    later_death: Exit

    def time(self, horizon: Floats, values: Values = LIFE) -> Estimate:
        assert values == LIFE
        span = self.span(horizon)
        return self._estimate(self._flows(span).life(), span)

    def survival(self, times: Floats, values: Values = LIFE) -> Estimate:
        assert values == LIFE
        ceiling = (times <= self.longest).astype(float)
        alive = self._flows(self.span(times)).alive()
        return self._estimate(Derived(alive.value, *(part * ceiling[:, None] for part in alive[1:])), ceiling)

    def contradicts(self, never: Course, horizon: Floats) -> Flags:
        """Whether its life, or its survival at the horizon, differs from `never`'s by more than it can.

        The two are one life until an organ comes, so survival differs by the chance of one at most.
        """
        span = self.span(horizon)
        flows, stay = self._flows(span), self.sojourn(span)
        entered = self.exits[1].rates.hazard * stay.time
        time_left = np.minimum(span[:, None], 1 / _TINY) - stay.leaving_times()
        alive = np.exp(-np.vecdot(never.rates.hazard, never.time_in_bins(span)))
        return breaks_bound(flows.alive().value, alive, entered.sum(axis=1)) | breaks_bound(
            flows.life().value / span, never.time(span).value / span, np.vecdot(entered, time_left) / span
        )

    def _flows(self, span: Floats) -> Flows:
        death, transplant, later = (own.rates.hazard for own in (*self.exits, self.later_death))
        return Flows(death, transplant, later, self.time_in_bins(span))

    def _estimate(self, derived: Derived, ceiling: Floats) -> Estimate:
        total = Estimate.exact(np.minimum(derived.value, ceiling))
        for own, gradient in zip((*self.exits, self.later_death), derived[1:], strict=True):
            total = total.plus(own.errors(gradient))
        return total


def breaks_bound(staying: Floats, never: Floats, chance: Floats) -> Flags:
    """Whether two chances of being alive differ by more than that of a transplant, rounding aside."""
    return np.abs(staying - never) > chance + 1e-9


def _log_running(logs: Floats, back: bool = False) -> Floats:
    """log(running totals of exp(logs)), with no overflow."""
    order = slice(None, None, -1 if back else 1)
    return np.logaddexp.accumulate(logs[:, order], axis=1)[:, order]
