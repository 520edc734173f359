"""Split a recipient's spell where the graft fails, and find whether follow-up goes on from there."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags
from model_store.card import DAYS_PER_UNIT, FlowStep, Notice
from model_store.errors import InputError, worded
from model_store.multistate.transitions import DEATH_AFTER_FAILURE, GRAFT_FAILURE
from training.cohort.cohort import Cohort
from training.rows.risk_rows import RiskRows
from training.rows.spells import FEWEST_DEATHS, resolution, with_length

_SOON = DAYS_PER_UNIT["months"] + 1  # days after a failure, within which follow-up has stopped at it
_SOME, _FEWEST = 0.2, 10  # of the survivors of a failure, in share and number, who make a pattern


class GraftSpells(NamedTuple):
    """All on the operation's clock. The first two are competing risks."""

    working: RiskRows  # at risk of death with a working graft
    failure: RiskRows
    failed: RiskRows  # at risk of death, from the failure on


def graft_spells(cohort: Cohort, after: RiskRows) -> GraftSpells:
    """`after` has the whole spells. A failure on the day of the operation comes half a day after it."""
    assert cohort.graft_failed is not None
    instant, wait = resolution(cohort) / 2, after.wait
    at = cohort.graft_failed[after.patient] - wait
    failed, under_watch = ~np.isnan(at), ~(at < after.start)
    # At a tie the failure comes first, so each of the two spells needs some length.
    at = np.minimum(np.where(at == after.start, at + instant, at), after.stop - instant / 4 * after.event)
    working = replace(after, stop=np.fmin(at, after.stop), event=after.event & ~failed)
    failure = replace(working, transition=GRAFT_FAILURE, event=failed & under_watch)
    if cohort.graft_seen is not None:
        seen = np.where(failed, np.inf, cohort.graft_seen[after.patient] - wait)
        failure = replace(failure, stop=np.fmin(failure.stop, seen))
    later = replace(after, transition=DEATH_AFTER_FAILURE, start=np.fmax(at, after.start)).take(failed)
    return GraftSpells(*(with_length(rows, instant) for rows in (working, failure, later)))


def require_failures(spells: GraftSpells) -> None:
    for rows, what in ((spells.failure, "graft failures"), (spells.working, "deaths with a working graft")):
        if rows.events < FEWEST_DEATHS:
            raise InputError(
                worded("{--graft-failure} needs {} {}, and there are {}. ", FEWEST_DEATHS, what, rows.events)
                + worded("Check that column, use a larger cohort, or leave out {--graft-failure}.")
            )


class FollowUp(NamedTuple):
    """Of those whose graft failed and who are not known to have died."""

    survivors: int
    stopped: int  # whose follow-up ends at the failure

    @classmethod
    def of(cls, cohort: Cohort) -> "FollowUp":
        if cohort.graft_failed is None:
            return cls(0, 0)
        survived: Flags = ~np.isnan(cohort.graft_failed) & ~cohort.event
        days = (cohort.time - cohort.graft_failed)[survived] * cohort.days_per_unit
        return cls(len(days), int(np.sum(days <= _SOON)))

    @property
    def stops(self) -> bool:
        """Only survivors can tell, as a registry that stops following them may still hear of deaths."""
        return self.stopped > max(self.survivors / 2, 1)

    @property
    def in_words(self) -> str:
        return f"for {self.stopped:,} of the {self.survivors:,} who are not known to have died after one"

    def cautions(self) -> list[Notice]:
        if self.stops or self.stopped < max(_SOME * self.survivors, _FEWEST):
            return []
        message = (
            f"Follow-up stops at graft failure {self.in_words}. The others stand for them. If deaths were "
            "still linked for such patients, life with a transplant comes out too short."
        )
        return [Notice(code="some_stop_at_failure", message=message)]


def cut_at_failure(cohort: Cohort) -> Cohort:
    """Any deaths after a failure go, since the survivors' time that they belong with is missing."""
    assert cohort.graft_failed is not None
    failed = ~np.isnan(cohort.graft_failed)
    lost = int(np.sum(failed & cohort.event))
    steps = [FlowStep(step="deaths after a graft failure, not counted", count=lost)] if lost else []
    time = np.maximum(np.fmin(cohort.time, cohort.graft_failed), cohort.entry)
    return replace(cohort, time=time, event=cohort.event & ~failed, flow=(*cohort.flow, *steps))
