"""The patients of a report, and the stored model's answer for each of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.card import FlowStep, Notice
from model_store.errors import InputError, worded
from model_store.model import Model
from model_store.queries.encoding import Encoding, NumericTerms, fold
from model_store.queries.query import Queries, parse_donor
from training.card.description import typical_offer_time
from training.cohort.cohort import Cohort
from training.cohort.history import History
from training.prepare.covariates import design_matrix, period_terms
from training.rows.risk_rows import RiskRows
from training.rows.spells import history_of, require_both_states, split

MOST_LEFT_OUT = 0.1


@dataclass(frozen=True)
class Population:
    """Arrays have one entry a patient. Answers are for a typical organ, offered at `offer_time`."""

    cohort: Cohort
    history: History  # one period a patient, where nothing changes
    period_terms: Floats  # (periods, terms): a recipient's hold their own organ
    waiting: RiskRows  # from listing
    transplanted: RiskRows  # whose `covariate_row` is the last period before the transplant
    offer_time: float
    horizon: float  # inf for a lifetime
    at_offer: Integers  # the period whose values the answer is for
    terms: Floats  # those values, and the typical organ's
    index: Floats  # (patients, indices)
    gain: Floats
    clear_gain: Flags  # the band lies above zero
    clear_loss: Flags
    with_transplant: Floats
    sparse: Flags
    extrapolated: Flags

    @classmethod
    def of(cls, model: Model, cohort: Cohort, horizon: float | None = None) -> "Population":
        """By default, within the model's horizon."""
        horizon = horizon or model.card.horizon
        waiting, transplanted = spells = split(cohort)
        if not len(waiting) or not len(transplanted):
            require_both_states(spells)
        offer_time = typical_offer_time(spells)
        history = history_of(cohort)
        by_period = period_terms(model.encoding, history, design_matrix(model.encoding, cohort))
        at_offer = _last_active(history, offer_time)
        terms = with_typical_organ(model, by_period[at_offer])
        answers = model.answer(Queries.of(terms, offer_time, offer_time, horizon))
        return cls(
            cohort=cohort,
            history=history,
            period_terms=by_period,
            waiting=waiting,
            transplanted=replace(transplanted, covariate_row=history.bounds[transplanted.patient + 1] - 1),
            offer_time=offer_time,
            horizon=horizon,
            at_offer=at_offer,
            terms=terms,
            index=answers.index,
            gain=answers.gain.estimate,
            clear_gain=answers.gain.lower > 0,
            clear_loss=answers.gain.upper < 0,
            with_transplant=answers.with_transplant.estimate,
            sparse=answers.sparse,
            extrapolated=answers.extrapolated,
        )

    @property
    def covariates(self) -> pl.DataFrame:
        """The values that the answers are for."""
        return self.cohort.covariates.with_columns(column[self.at_offer] for column in self.history.values)


def ages(model: Model, population: Population) -> pl.Series | None:
    """The covariate by which the model's patients age or, failing that, a number named age."""
    numbers = {fold(c.name): c.name for c in model.card.covariates if c.type == "numeric"}
    name = model.card.age or numbers.get("age")
    return population.covariates[name] if name else None


def _last_active(history: History, time: float) -> Integers:
    """Each patient's last active period to start by then or, failing that, their first period.

    A model answers for patients who could take an organ, so those who had left or were inactive are taken as
    they last were when they could.
    """
    first = history.bounds[:-1]
    usable = ~history.inactive & (history.start <= time)
    return np.maximum(np.maximum.reduceat(np.arange(len(history)) * usable, first), first)


def with_typical_organ(model: Model, terms: Floats) -> Floats:
    """Within `terms` itself."""
    terms[:, model.encoding.donor_terms] = parse_donor(model.card, model.encoding, None, []).terms
    return terms


def in_chunks(terms: Floats, time: Floats | float, horizon: float) -> Iterator[tuple[slice, Queries]]:
    """Queries about an organ offered at that time, a few at once so that their arrays stay small."""
    return Queries.of(terms, time, time, horizon).chunks()


def _values(cohort: Cohort, name: str) -> tuple[pl.Series, Integers]:
    """All the values that a covariate takes, and whose each is."""
    if name in cohort.donor.columns:
        return cohort.donor[name].filter(cohort.transplanted), np.flatnonzero(cohort.transplanted)
    if cohort.history is not None and name in cohort.history.values.columns:
        return cohort.history.values[name], cohort.history.patient
    return cohort.covariates[name], np.arange(len(cohort))


def answerable(encoding: Encoding, cohort: Cohort) -> Cohort:
    """The cohort without the few patients whom the model would refuse; they are counted in a warning."""
    refused = np.zeros(len(cohort), bool)
    causes = []
    for part in encoding.parts:
        column, patient = _values(cohort, part.covariate.name)
        faults = {}
        if not part.covariate.nullable:
            faults["is missing, as it never was in training,"] = column.is_null()
        if not isinstance(part, NumericTerms):
            unknown = [value for value in column.drop_nulls().unique() if part.encode(value, []) is None]
            if unknown:
                faults["has a category unknown to the model"] = column.is_in(unknown).fill_null(False)
        for fault, rows in faults.items():
            if len(theirs := np.unique(patient[rows.to_numpy()])):
                refused[theirs] = True
                causes.append(f"'{column.name}' {fault} for {len(theirs):,}")
    if not causes:
        return cohort
    count = int(refused.sum())
    message = f"The model can't answer for {count:,} of {len(cohort):,} patients: {'; '.join(causes)}."
    if count > MOST_LEFT_OUT * len(cohort):
        raise InputError(
            worded("{} Code these columns as in training (see {`models show`}), or retrain.", message)
        )
    return replace(
        cohort.take(np.flatnonzero(~refused)),
        warnings=(
            *cohort.warnings,
            Notice(code="patients_left_out", message=f"{message} They are left out."),
        ),
        flow=(
            *cohort.flow,
            FlowStep(step="patients left out, as the model can't answer for them", count=count),
        ),
    )
