"""Waiting, transplanted, dead: the illness–death model in closed form, for rates constant within time bins.

Everyone starts out waiting. Arrays are (patients, bins). Values are exact. Derivatives take what happens in a
bin as happening at its mean time, which is near enough for a standard error.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from model_store.arrays import Floats
from model_store.hazards.products import running_totals

_TINY = 1e-300  # keeps the log of an empty bin finite
_CERTAIN = 1e4  # a cumulative rate that nobody outlasts; larger ones would only cost precision


class Derived(NamedTuple):
    """A value for each patient, and its derivatives along each bin's log rate."""

    value: Floats
    to_death: Floats
    to_transplant: Floats
    to_later_death: Floats


class Flows:
    """Who is where. `later_death` is the hazard of those who have been transplanted by then."""

    def __init__(self, death: Floats, transplant: Floats, later_death: Floats, width: Floats) -> None:
        leaving = death + transplant
        width = np.minimum(width, _CERTAIN / np.minimum(leaving, later_death))
        self._death, self._transplant, self._later_death = death, transplant, later_death
        self._width, self._dying = width, later_death * width
        left = leaving * width

        waiting = np.exp(-_before(left))
        self._time_waiting = waiting * width * exprel(-left)
        self._left_at = _mean_place(left)
        self._entered = transplant * self._time_waiting
        # Those transplanted in a bin who are alive at its end.
        both_rates = np.exp(-np.minimum(left, self._dying)) * exprel(-np.abs(left - self._dying))
        self._carried = waiting * transplant * width * both_rates
        self._still_waiting = np.exp(-left.sum(axis=1))
        self._accrued = _before(self._dying)

    def life(self) -> Derived:
        """The time alive."""
        time_of_one = self._width * exprel(-self._dying)  # in a bin, of a recipient alive at its start
        # A recipient's remaining life at each bin's start, and at its end.
        ahead = np.exp(self._accrued + _log_running(np.log(time_of_one + _TINY) - self._accrued, back=True))
        at_end = np.concatenate((ahead[:, 1:], np.zeros((len(ahead), 1))), axis=1)
        died_on_entry = np.maximum(self._entered - self._carried, 0.0)
        of_entrants = died_on_entry / self._later_death + self._carried * at_end

        deaths = died_on_entry + self._later_death * time_of_one * self._transplanted()
        lost_by_each = ahead + (at_end - ahead) * _mean_place(self._dying)
        return self._derived(self._time_waiting + of_entrants, of_entrants, -deaths * lost_by_each)

    def alive(self) -> Derived:
        """The chance of being alive at the end."""
        later = running_totals(self._dying[:, ::-1])[:, ::-1] - self._dying
        of_entrants = self._carried * np.exp(-np.maximum(later, 0.0))
        exposed = running_totals(of_entrants) - self._left_at * of_entrants
        return self._derived(of_entrants, of_entrants, -self._dying * exposed, self._still_waiting)

    def transplanted(self) -> Derived:
        """The chance of a transplant by the end: its cumulative incidence."""
        return self._derived(self._entered, self._entered, np.zeros_like(self._entered))

    def _transplanted(self) -> Floats:
        """The share who are alive with a transplant at each bin's start."""
        logs = _log_running(np.log(self._carried[:, :-1] + _TINY) + self._accrued[:, 1:])
        return np.concatenate((np.zeros((len(logs), 1)), np.exp(logs - self._accrued[:, 1:])), axis=1)

    def _derived(
        self, parts: Floats, of_entrants: Floats, to_later_death: Floats, at_end: Floats | None = None
    ) -> Derived:
        """The value is the sum of `parts`, each earned by those waiting in its bin, and of `at_end`.

        Leaving the list sooner forfeits all that was still to be earned there.
        """
        onward = running_totals(parts[:, ::-1])[:, ::-1]
        at_stake = np.concatenate((onward[:, 1:], np.zeros((len(parts), 1))), axis=1) + self._left_at * parts
        value = onward[:, 0]
        if at_end is not None:
            value, at_stake = value + at_end, at_stake + at_end[:, None]
        at_stake *= self._width
        return Derived(
            value, -self._death * at_stake, of_entrants - self._transplant * at_stake, to_later_death
        )


def _before(steps: Floats) -> Floats:
    """The sum over all earlier bins."""
    return np.concatenate((np.zeros((len(steps), 1)), running_totals(steps[:, :-1])), axis=1)


def _log_running(logs: Floats, back: bool = False) -> Floats:
    """log(running totals of exp(logs)), with no overflow."""
    order = slice(None, None, -1 if back else 1)
    return np.logaddexp.accumulate(logs[:, order], axis=1)[:, order]


def _mean_place(cumulative: Floats) -> Floats:
    """From 0 to 1: where in a bin an event falls on average, given the bin's cumulative rate."""
    x = np.maximum(cumulative, 1e-4)
    place: Floats = 1 / x - 1 / np.expm1(np.minimum(x, 60.0))
    return place
