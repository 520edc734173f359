"""What staying listed brought, observed and predicted: time alive, and the chance of a transplant.

A plain life table of death would mislead, as removal ends the follow-up of waiting patients alone. So deaths
on the list, transplants and later deaths each have a table, and the three are composed as in the
Aalen–Johansen estimator. A transplant is part of what is predicted, so only removal calls for weights.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.errors import InputError
from model_store.model import Model
from model_store.multistate.illness_death import Derived, Flows
from model_store.multistate.sojourn import overlap
from model_store.multistate.transitions import LATER_DEATH, LATER_TRANSPLANT, Transition
from training.report.population import in_chunks
from training.report.validation.comparison import Comparison, compare
from training.report.validation.held_out import HeldOut, Predictions, on_staying
from training.report.validation.life_table import LifeTable, edges_for, followed
from training.report.validation.sample import ValidationSample
from training.report.validation.weights import Weights
from training.rows.competing_risks import any_event, require_recipients_seen_waiting, staying_rows
from training.rows.risk_rows import RiskRows

_LEAST_HAZARD = 1e-7  # in an interval: slopes are found along its log


@dataclass(frozen=True)
class StayingTable:
    """Serves as a `LifeTable` does, for the rows from decision times."""

    death: LifeTable
    transplant: LifeTable
    later_death: LifeTable
    before: Integers  # the row that each of `later_death`'s continues
    figure: Callable[[Flows], Derived]
    prediction: Floats  # the model's own answer for each row
    patients_with_event: int

    @property
    def spells(self) -> RiskRows:
        return self.death.spells

    @property
    def edges(self) -> Floats:
        return self.death.edges

    def compare(self, groups: Integers, count: int) -> Comparison:
        tallies = [table.tally(groups, count) for table in (self.death, self.transplant)]
        tallies.append(self.later_death.tally(groups[self.before], count))
        return compare(tallies, np.diff(self.edges), self._composed)

    def _composed(self, hazards: Sequence[Floats], widths: Floats) -> tuple[Floats, Sequence[Floats]]:
        death, transplant, later = hazards = [np.maximum(hazard, _LEAST_HAZARD) for hazard in hazards]
        value, *along_logs = self.figure(Flows(death / widths, transplant / widths, later / widths, widths))
        return value, [slope / hazard for slope, hazard in zip(along_logs, hazards, strict=True)]


def staying_tables(
    sample: ValidationSample, predictions: Predictions, horizon: float
) -> tuple[StayingTable, StayingTable] | None:
    """For time alive, and for the chance of a transplant. None where too few are followed."""
    cohort, decisions, after = sample.population.cohort, sample.decisions, sample.transplanted
    try:
        require_recipients_seen_waiting(cohort)
    except InputError:  # a new cohort that lacks their waits would seem to have no organs
        return None
    to_the_end = replace(decisions, stop=cohort.time[decisions.patient] - decisions.wait)
    if not (horizon := followed(to_the_end, 0.0, horizon)[1]):
        return None
    edges = edges_for(any_event(staying_rows(cohort, decisions, after)), 0.0, horizon)
    rows = staying_rows(cohort, Weights.against(sample.removal).onto(decisions, edges), after)
    within = rows.later_death.start < horizon
    before = np.flatnonzero(np.isin(decisions.patient, after.patient))[within]

    def table(own: RiskRows) -> LifeTable:
        held_out = _OnStaying.of(
            predictions.models,
            lambda model: partial(_accrued, model, own.transition),
            predictions.folds,
            sample,
        )
        return LifeTable.cut_at(edges, own, held_out)

    death, transplant, later = table(rows.death), table(rows.transplant), table(rows.later_death.take(within))
    life, chance = _answers(sample, predictions, horizon)
    dead = death.patients_with_event + later.patients_with_event
    return (
        StayingTable(death, transplant, later, before, Flows.life, life, dead),
        StayingTable(
            death, transplant, later, before, Flows.transplanted, chance, transplant.patients_with_event
        ),
    )


class _OnStaying(HeldOut):
    """A later death's hazard depends on the time of that operation, which is where its row starts."""

    def cumulative_hazard(self, spells: RiskRows, start: Floats, stop: Floats) -> Floats:
        return super().cumulative_hazard(spells, spells.start, stop)


def _accrued(
    model: Model, transition: Transition, terms: Floats, start: Floats, stop: Floats, wait: Floats
) -> Floats:
    """A cumulative hazard of those who stay, from `start` (n,) to each `stop` (n, m) after the decision."""
    total = np.empty(stop.shape)
    for rows, queries in in_chunks(terms, wait, np.inf):
        course = model.staying(queries)
        if transition == LATER_DEATH:
            course = course.after(start[rows, None])
        until = course.now[:, None] + stop[rows] - start[rows, None]
        width = overlap(course.fitted.lower, course.fitted.upper, course.now[:, None], until)
        total[rows] = np.vecdot(width, course.exits[transition == LATER_TRANSPLANT].rates.hazard[:, None])
    return total


def _answers(sample: ValidationSample, predictions: Predictions, horizon: float) -> tuple[Floats, Floats]:
    """Time alive and the chance of a transplant, at each decision time."""
    decisions = sample.decisions
    life, chance = np.empty((2, len(decisions)))
    for fold, model in enumerate(predictions.models):
        if len(rows := np.flatnonzero(predictions.folds[decisions.patient] == fold)):
            terms, time = sample.terms[decisions.covariate_row[rows]], decisions.wait[rows]
            life[rows], chance[rows] = on_staying(model, terms, time, horizon)
    return life, chance
