"""The competing risks of those who stay on the list, death and transplant, and all the rows of one fit."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.card import DecisionTimes, Rate
from model_store.errors import InputError, worded
from model_store.hazards.support import Access
from model_store.multistate.transitions import DEATH_ON_LIST, LATER_DEATH, LATER_TRANSPLANT
from training.cohort.cohort import Cohort
from training.rows.grafts import GraftSpells
from training.rows.risk_rows import RiskRows, WeightsInTime
from training.rows.spells import FEWEST_DEATHS, Spells

MOST_UNSEEN = 0.1  # share of the recipients who may enter at their transplant, as a few do by rounding


class StayingRows(NamedTuple):
    """All on the clock that starts at the decision time, with the covariates of that moment."""

    death: RiskRows
    transplant: RiskRows
    later_death: RiskRows  # entered at the transplant


class LaterOrgans(NamedTuple):
    """A recipient's transplanted spell, once for each of their decision times."""

    rows: RiskRows
    at_decision: Integers  # the covariate row of that moment
    delay: Floats  # from it to the transplant


def require_recipients_seen_waiting(cohort: Cohort) -> None:
    wait, entry = cohort.wait[cohort.transplanted], cohort.entry[cohort.transplanted]
    unseen = (entry >= wait) & (wait > 0)
    if np.mean(unseen & (entry <= wait * (1 + 1e-9))) > MOST_UNSEEN or unseen.all():
        raise InputError(
            worded("{--offers:on} needs to see recipients while they waited, ")
            + f"but {unseen.mean():.0%} of them enter the cohort only at or after their transplant. "
            "Their waits are missing, so the chance of an organ can't be estimated. "
            + worded("Follow them from listing, or leave out {--offers:on}.")
        )


def transplant_rows(cohort: Cohort, waiting: RiskRows) -> RiskRows:
    """The same time at risk, with a transplant as the event."""
    from_listing = waiting.transition.clock == "listing"
    transition = LATER_TRANSPLANT if from_listing else LATER_TRANSPLANT.from_decision()
    return replace(waiting, transition=transition, event=cohort.transplanted[waiting.patient])


def later_organs(cohort: Cohort, decisions: RiskRows, after: RiskRows) -> LaterOrgans:
    """`decisions` end where the wait does, and `after` has the transplanted spells.

    A recipient keeps the weight that they had at the transplant.
    """
    spell = np.full(len(cohort), -1)
    spell[after.patient] = np.arange(len(after))
    followed = decisions.take(spell[decisions.patient] >= 0)
    rows = replace(after.take(spell[followed.patient]), weight=followed.weight)
    return LaterOrgans(rows, followed.covariate_row, followed.stop)


def staying_rows(cohort: Cohort, decisions: RiskRows, after: RiskRows) -> StayingRows:
    """For life tables: the rows of `later_organs`, on the decision's clock, and those on the list."""
    own = later_organs(cohort, decisions, after).rows
    followed = decisions.take(np.isin(decisions.patient, after.patient))
    in_time = followed.in_time and WeightsInTime(
        followed.in_time.edges, np.ones_like(followed.in_time.means) * followed.weight[:, None].astype("f4")
    )
    return StayingRows(
        replace(decisions, transition=DEATH_ON_LIST),
        transplant_rows(cohort, decisions),
        replace(
            followed,
            transition=LATER_DEATH,
            start=followed.stop,
            stop=followed.stop + own.stop,
            event=own.event,
            in_time=in_time,
        ),
    )


def any_event(rows: StayingRows) -> RiskRows:
    """Every stretch at risk, ending in whatever happened. Time bins that suit these suit all three."""
    return replace(rows.death, event=rows.death.event | rows.transplant.event).joined(rows.later_death)[0]


def require_enough_transplants(rows: RiskRows) -> None:
    if (patients := len(np.unique(rows.patient[rows.event]))) < FEWEST_DEATHS:
        raise InputError(
            worded("{--offers:on} needs {} transplants from the list ", FEWEST_DEATHS)
            + "among those who were active on the list at a decision time, "
            + worded("and there are {}. Use a larger cohort, or leave out {--offers:on}.", patients)
        )


class Staying(NamedTuple):
    """The rows for what staying listed adds to the other two choices."""

    on_list: tuple[RiskRows, ...]  # at risk of a transplant and, where health changes, of death
    later: LaterOrgans | None = None  # where it does, or where organs differ


@dataclass(frozen=True)
class AtRisk:
    rows: Spells  # where covariates change, the waiting ones start at decision times
    terms: Floats  # (covariate rows, terms)
    patient: Integers  # whose each of those rows is
    decision_times: DecisionTimes | None = None
    access: Access | None = None
    staying: Staying | None = None
    grafts: GraftSpells | None = None  # the transplanted `rows` are then those with a working graft
    # With a calendar, each rate's doubt about its level on the day that the answers describe.
    level_errors: dict[Rate, Floats] = field(default_factory=dict)
