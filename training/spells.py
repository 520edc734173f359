"""Split each patient into a waiting spell and a transplanted spell, each on its own clock."""

from dataclasses import dataclass

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.card import State
from model_store.errors import InputError
from training.cohort import Cohort

FEWEST_DEATHS = 5  # in each state


@dataclass(frozen=True)
class Spells:
    """One state's time at risk, (start, stop], with one entry a spell."""

    state: State
    patient: Integers  # row of the cohort
    start: Floats
    stop: Floats
    death: Flags
    wait: Floats | None  # None in the waiting state

    def __len__(self) -> int:
        return len(self.stop)

    @property
    def deaths(self) -> int:
        return int(self.death.sum())

    def take(self, rows: Integers | Flags | slice) -> "Spells":
        wait = None if self.wait is None else self.wait[rows]
        return Spells(
            self.state, self.patient[rows], self.start[rows], self.stop[rows], self.death[rows], wait
        )


def split(cohort: Cohort) -> tuple[Spells, Spells]:
    """The waiting and the transplanted spells.

    A death on the day of transplant falls after it. A spell of no length is left out, unless it
    ends in death: then it lasts half the cohort's time resolution.
    """
    transplanted = cohort.transplanted
    rows = np.flatnonzero(transplanted)
    wait = cohort.wait[rows]
    left_list = np.where(transplanted, cohort.wait, cohort.time)
    waiting = Spells(
        "waiting", np.arange(len(cohort)), cohort.entry, left_list, cohort.event & ~transplanted, None
    )
    entered = np.maximum(cohort.entry[rows] - wait, 0)
    after = Spells("transplanted", rows, entered, cohort.time[rows] - wait, cohort.event[rows], wait)
    instant = resolution(cohort) / 2
    return _with_length(waiting, instant), _with_length(after, instant)


def resolution(cohort: Cohort) -> float:
    """The smallest positive gap between the cohort's times, rounding noise aside."""
    times = np.unique(np.concatenate([[0.0], cohort.entry, cohort.time, cohort.wait[cohort.transplanted]]))
    gaps = np.diff(times)
    gaps = gaps[gaps > 1e-12 * times[-1]]
    return float(gaps.min()) if len(gaps) else 1.0


def _with_length(spells: Spells, instant: float) -> Spells:
    stop = np.where(spells.death & (spells.stop <= spells.start), spells.start + instant, spells.stop)
    lengthened = Spells(spells.state, spells.patient, spells.start, stop, spells.death, spells.wait)
    return lengthened.take(stop > spells.start)


def require_both_states(waiting: Spells, transplanted: Spells) -> None:
    """Refuse a cohort in which one state's mortality can't be estimated."""
    if not len(waiting):
        raise InputError(
            "Nobody waits: every patient starts with a transplant, so there are no deaths in the waiting "
            "state to compare with. Use a cohort followed from listing, with those never transplanted."
        )
    if not len(transplanted):
        raise InputError(
            "There are no deaths after transplant: nobody is transplanted, or follow-up stops at "
            "transplant. Use a cohort that follows recipients afterwards."
        )
    for spells, where in ((waiting, "while waiting"), (transplanted, "after transplant")):
        if spells.deaths < FEWEST_DEATHS:
            raise InputError(
                f"There are {f'too few ({spells.deaths})' if spells.deaths else 'no'} deaths {where}; each "
                f"state needs at least {FEWEST_DEATHS}. Check the event column, or use a larger cohort."
            )
