"""Find covariates that could not have been known at listing, because they give the outcome away."""

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from training.reading.layouts.patients import Patients

_SAMPLE = 20_000  # patients; a copy of the outcome shows as well in these as in millions
_SURPRISE = 12.0  # minus the log of the chance below which a pattern is no coincidence
_FEWEST = 10
# Of the early events that a group would have by chance. Those not yet on dialysis, who rightly lack its
# duration, have a fifth of the early deaths on São Paulo's list.
_HARDLY = 0.05


class Outcomes:
    """What became of the patients, in each of the forms that a file may repeat it in."""

    def __init__(self, patients: Patients) -> None:
        self._step = max(len(patients.time) // _SAMPLE, 1)
        time, wait = patients.time[:: self._step], patients.wait[:: self._step]
        died = patients.event[:: self._step]
        recipient = ~np.isnan(wait)
        self._groups = {
            "recipients": recipient,
            "those who died": died,
            "those with no transplant": ~recipient,
            "survivors": ~died,
        }
        self._flags = {"who had a transplant": recipient, "who died": died}
        self._times = {
            "the waiting time": wait,
            "the length of follow-up": time,
            "the time since transplant": time - wait,
        }
        # Times at risk, each with whether it ended in an event. Censoring has no part in it: a value that was
        # collected only in some years rightly goes with how long patients could be followed.
        entry = patients.entry[:: self._step]
        self._waiting = (np.where(recipient, wait, time) - entry, died | recipient)
        self._living = (time - entry, died)
        self._grafted = (time - wait, died)

    def gaps_follow_time(self, column: pl.Series, *, of_donor: bool = False) -> bool:
        """Whether a patient had to last a while to have a value, as of a later visit, or to lack one."""
        filled = column.gather_every(self._step).is_not_null().to_numpy()
        if filled.all() or not filled.any():
            return False
        if of_donor:  # a living donor has no risk index, and gives an organ that is soon had and seldom fails
            return _immortal(filled, *self._grafted)
        return _immortal(filled, *self._living) or any(
            _immortal(own, *self._waiting) for own in (filled, ~filled)
        )

    def leak(self, column: pl.Series, *, at_listing: bool = True) -> str | None:
        """How the column, which has one entry a patient, gives the outcome away; None if it doesn't.

        A value from later than listing may well go with the time, as years on dialysis do.
        """
        column = column.gather_every(self._step)
        filled = column.is_not_null().to_numpy()
        for name, group in self._groups.items():
            if _confined(filled, group):
                return f"is filled {'almost ' * bool((filled & ~group).any())}only for {name}"
        codes = column.rank("dense").fill_null(0).to_numpy()
        for name, flag in self._flags.items():
            if _determines(codes, flag):
                return f"is a copy of {name}"
        if at_listing and column.dtype != pl.String:
            for name, times in self._times.items():
                if _proportional(column.to_numpy(), times):
                    return f"is a copy of {name}"
        return None


def _confined(filled: Flags, group: Flags) -> bool:
    if group.all() or not group.any():
        return False
    beyond_chance = (filled & group).sum() * -np.log(group.mean()) > _SURPRISE
    return bool(beyond_chance and filled[~group].mean() <= 0.02 * filled[group].mean())


def _immortal(group: Flags, time: Floats, event: Flags) -> bool:
    """Whether the group has hardly any of the earliest events, beyond all chance: immortal time."""
    order = np.argsort(time, kind="stable")
    group, time, event = group[order], time[order], event[order]
    tie_begins, tie_ends = np.searchsorted(time, time), np.searchsorted(time, time, "right") - 1
    at_risk = (group[::-1].cumsum() / np.arange(1, len(time) + 1))[::-1][tie_begins]  # the group's share
    events, observed, expected = (sums.cumsum()[tie_ends] for sums in (event, event & group, event * at_risk))
    few = (observed <= _HARDLY * expected) & (expected > 0) & (expected < events)
    seen, due = observed[few] / events[few], expected[few] / events[few]
    # Chernoff's bound on the binomial tail.
    surprise = events[few] * (
        seen * np.log(np.maximum(seen, 1e-12) / due) + (1 - seen) * np.log((1 - seen) / (1 - due))
    )
    return bool((surprise > _SURPRISE).any())


def _determines(codes: Floats, flag: Flags) -> bool:
    """Whether a handful of values sort every patient into yes and no."""
    if codes.max(initial=0) > _FEWEST or min(flag.sum(), (~flag).sum()) < _FEWEST:
        return False
    return not np.intersect1d(codes[flag], codes[~flag]).size


def _proportional(values: Floats, times: Floats) -> bool:
    """Whether they are the same but for unit, origin and rounding."""
    both = ~np.isnan(values) & ~np.isnan(times)
    values, times = values[both], times[both]
    if min(len(np.unique(values)), len(np.unique(times))) < _FEWEST:
        return False
    return bool(abs(np.corrcoef(values / np.abs(values).max(), times / times.max())[0, 1]) > 0.9995)
