"""Split each patient into a waiting and a transplanted spell, and the wait into periods without change."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import InputError
from model_store.multistate.transitions import TRANSPLANTED, WAITING, Transition
from training.cohort.cohort import Cohort
from training.cohort.history import History
from training.rows.risk_rows import RiskRows

FEWEST_DEATHS = 5  # in each state


class Spells(NamedTuple):
    waiting: RiskRows
    transplanted: RiskRows


def one_a_patient(
    transition: Transition, patient: Integers, start: Floats, stop: Floats, event: Flags, wait: Floats | float
) -> RiskRows:
    """Unweighted rows, with the patients' own covariates."""
    ones = np.ones(len(patient))
    return RiskRows(transition, patient, patient, start, stop, event, wait * ones, weight=ones)


def split(cohort: Cohort) -> Spells:
    """The waiting and the transplanted spells.

    A death on the day of transplant falls after it. A spell of no length is left out, unless it
    ends in death: then it lasts half the cohort's time resolution.
    """
    transplanted = cohort.transplanted
    rows = np.flatnonzero(transplanted)
    wait = cohort.wait[rows]
    waiting = one_a_patient(
        WAITING, np.arange(len(cohort)), cohort.entry, cohort.left_list, cohort.event & ~transplanted, 0.0
    )
    entered = np.maximum(cohort.entry[rows] - wait, 0)
    after = one_a_patient(TRANSPLANTED, rows, entered, cohort.time[rows] - wait, cohort.event[rows], wait)
    instant = resolution(cohort) / 2
    if cohort.graft_failed is not None:  # a graft that fails at once is not lost for want of follow-up
        at_once = (cohort.graft_failed[rows] == wait) & (after.stop == 0)
        after = replace(after, stop=np.where(at_once, instant, after.stop))
    return Spells(with_length(waiting, instant), with_length(after, instant))


def resolution(cohort: Cohort) -> float:
    """The smallest positive gap between the cohort's times, rounding noise aside."""
    times = np.unique(np.concatenate([[0.0], cohort.entry, cohort.time, cohort.wait[cohort.transplanted]]))
    gaps = np.diff(times)
    gaps = gaps[gaps > 1e-12 * times[-1]]
    return float(gaps.min()) if len(gaps) else 1.0


def with_length(rows: RiskRows, instant: float) -> RiskRows:
    stop = np.where(rows.event & (rows.stop <= rows.start), rows.start + instant, rows.stop)
    return replace(rows, stop=stop).take(stop > rows.start)


def require_both_states(spells: Spells) -> None:
    """Refuse a cohort in which one state's mortality can't be estimated."""
    if not len(spells.waiting):
        raise InputError(
            "Nobody waits: every patient starts with a transplant, so there are no deaths in the waiting "
            "state to compare with. Use a cohort followed from listing, with those never transplanted."
        )
    if not len(spells.transplanted):
        raise InputError(
            "There are no deaths after transplant: nobody is transplanted, or follow-up stops at "
            "transplant. Use a cohort that follows recipients afterwards."
        )
    for rows in spells:
        if rows.events < FEWEST_DEATHS:
            raise InputError(
                f"There are {f'too few ({rows.events})' if rows.events else 'no'} deaths "
                f"{rows.transition.phrase}; each state needs at least {FEWEST_DEATHS}. "
                "Check the event column, or use a larger cohort."
            )


def history_of(cohort: Cohort) -> History:
    """Where none was read, nothing changes: each patient has one period."""
    if cohort.history is not None:
        return cohort.history
    patients = np.arange(len(cohort))
    return History(patients, cohort.entry, cohort.covariates.select(), np.zeros(len(cohort), bool))


def period_rows(cohort: Cohort, transition: Transition, ended_so: Flags) -> RiskRows:
    """A row for each period, on the listing clock. `ended_so` says whose wait ended in this transition."""
    history = history_of(cohort)
    last = np.append(history.patient[1:] != history.patient[:-1], True)
    stop = np.where(last, cohort.left_list[history.patient], np.roll(history.start, -1))
    event = last & ended_so[history.patient]
    rows = one_a_patient(transition, history.patient, history.start, stop, event, wait=0.0)
    return replace(rows, covariate_row=np.arange(len(history))).take(stop > history.start)
