"""Predictions for each patient from a model that has not seen them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, Self

import numpy as np

from model_store.answering.answers import DIFFERENCES
from model_store.arrays import Floats, Integers
from model_store.model import Model
from model_store.multistate.transitions import GRAFT_FAILURE, TRANSPLANTED, WAITING, Transition
from model_store.queries.query import Queries
from training.calendar.trends import Drifts, drifts_of
from training.cohort.cohort import Cohort
from training.report.population import with_typical_organ
from training.report.validation.sample import ValidationSample
from training.rows.risk_rows import RiskRows
from training.rows.spells import FEWEST_DEATHS

FOLDS = 5

Hazard = Callable[..., Floats]
"""A cumulative hazard, (n, m), from terms, start (n,), stop (n, m), wait and any ratio of graft failure."""


class Fitted(Protocol):
    """A comparator."""

    @property
    def converged(self) -> bool: ...

    def cumulative_hazard(self, x: Floats, start: Floats, stop: Floats, wait: Floats) -> Floats: ...


def assign_folds(cohort: Cohort, shuffled: Integers, count: int = 0) -> Integers:
    """A fold for each patient, with each state's deaths dealt evenly, whatever the order of the rows."""
    kind = 2 * cohort.event + cohort.transplanted
    order = np.argsort(shuffled)
    order = order[np.argsort(kind[order], kind="stable")]
    # With one death to spare in a state, no fold may take two.
    fewest = min(int((kind == 2).sum()), int((kind == 3).sum()))
    count = count or (FOLDS + 1 if fewest == FEWEST_DEATHS + 1 else FOLDS)
    folds = np.empty(len(cohort), np.intp)
    folds[order] = np.arange(len(cohort)) % count
    return folds


@dataclass(frozen=True)
class HeldOut:
    """One state's hazard: `hazards[k]` serves the patients of fold k.

    A model's hazard is for care on one day. With `eras`, it is carried to the days on which each row ran.
    """

    hazards: Sequence[Hazard]
    folds: Integers
    terms: Floats
    eras: Sequence[Drifts] = ()  # one a fold
    cohort: Cohort | None = None  # that gives the rows' dates

    @classmethod
    def of(
        cls,
        models: Sequence[Model],
        hazard: Callable[[Model], Hazard],
        folds: Integers,
        sample: ValidationSample,
    ) -> Self:
        cohort = sample.population.cohort
        eras = [] if cohort.listed is None else [drifts_of(model.card) for model in models]
        return cls([*map(hazard, models)], folds, sample.terms, eras, cohort)

    def cumulative_hazard(self, spells: RiskRows, start: Floats, stop: Floats) -> Floats:
        """From `start` (spells,) to `stop` (spells, m)."""
        result = np.empty(stop.shape)
        for fold, hazard in enumerate(self.hazards):
            if len(rows := np.flatnonzero(self.folds[spells.patient] == fold)):
                part, times = spells.take(rows), (start[rows], stop[rows])
                drifts, failing = self.eras[fold] if self.eras else {}, []
                if (
                    self.cohort
                    and spells.transition == TRANSPLANTED
                    and (drift := drifts.get("graft_failure"))
                ):
                    span = part.stop[:, None]  # more failures in those years meant more deaths
                    failing.append(
                        drift.carried(span, self.cohort, part, 0 * part.stop, span)[:, 0] / part.stop
                    )
                result[rows] = hazard(self.terms[part.covariate_row], *times, part.wait, *failing)
                if self.cohort and (drift := drifts.get(spells.transition.rate)):
                    result[rows] = drift.carried(result[rows], self.cohort, part, *times)
        return result

    def at_usual_care(self, spells: RiskRows, horizon: float) -> "HeldOut":
        """At the mean of the rows' own care, and so as blind to a patient's dates as the comparators are."""
        blind, stop = replace(self, eras=()), np.minimum(spells.stop, spells.start + horizon)[:, None]
        if not any(self.eras):
            return blind
        dated, undated = (own.cumulative_hazard(spells, spells.start, stop).sum() for own in (self, blind))
        return replace(blind, hazards=[partial(_scaled, hazard, dated / undated) for hazard in self.hazards])


def _scaled(hazard: Hazard, factor: float, *arguments: Floats) -> Floats:
    return factor * hazard(*arguments)


def _of_state(transition: Transition) -> Callable[[Model], Hazard]:
    return lambda model: partial(model.cumulative_hazard, transition)


@dataclass(frozen=True)
class Predictions:
    """All that validation needs of a model. `folds` says which patients share one fit."""

    waiting: HeldOut
    transplanted: HeldOut
    gain: Floats  # of a typical organ at the offer time, for each period that a row uses
    folds: Integers
    models: Sequence[Model] = ()  # one a fold
    graft_failure: HeldOut | None = None

    @classmethod
    def of(cls, models: Sequence[Model], folds: Integers, sample: ValidationSample) -> "Predictions":
        """`models[k]` serves the patients of fold k."""
        population, gain = sample.population, np.full(len(sample.terms), np.nan)
        failure = (
            HeldOut.of(models, _of_state(GRAFT_FAILURE), folds, sample) if sample.model.card.grafts else None
        )
        models = [*map(sample.as_followed, models)]
        used = np.union1d(sample.waiting.covariate_row, sample.transplanted.covariate_row)
        for fold, model in enumerate(models):
            if len(periods := used[folds[population.history.patient[used]] == fold]):
                gain[periods] = gains(model, sample.terms[periods], population.offer_time)
        waiting, transplanted = (
            HeldOut.of(models, _of_state(transition), folds, sample) for transition in (WAITING, TRANSPLANTED)
        )
        return cls(waiting, transplanted, gain, folds, models, failure)


def as_stored(model: Model, sample: ValidationSample) -> Predictions:
    return Predictions.of([model], np.zeros(len(sample.shuffled), np.intp), sample)


def stored_hazard(model: Model, sample: ValidationSample, transition: Transition) -> HeldOut:
    one_fold = np.zeros(len(sample.shuffled), np.intp)
    return HeldOut.of([model], _of_state(transition), one_fold, sample)


def cross_fit_comparator(
    fit_state: Callable[[RiskRows, Floats], Fitted], spells: RiskRows, terms: Floats, folds: Integers
) -> tuple[HeldOut, bool]:
    """A comparator refitted without each fold, and whether every fit converged."""
    rests = (spells.take(folds[spells.patient] != fold) for fold in range(int(folds.max()) + 1))
    fits = [fit_state(rest, terms[rest.covariate_row]) for rest in rests]
    return HeldOut([one.cumulative_hazard for one in fits], folds, terms), all(one.converged for one in fits)


def gains(model: Model, terms: Floats, time: Floats | float) -> Floats:
    """Of a typical organ at that time, within the model's horizon. Overwrites the organ in `terms`."""
    queries = Queries.of(with_typical_organ(model, terms), time, time, model.card.horizon)
    gain: Floats = np.subtract(*model.values(queries, DIFFERENCES["gain"]))
    return gain


def on_staying(model: Model, terms: Floats, times: Floats, horizon: float) -> tuple[Floats, Floats]:
    """Time alive and the chance of a transplant, from those times. Overwrites the organ in `terms`."""
    queries = Queries.of(with_typical_organ(model, terms), times, times, horizon)
    life, chance = model.values(queries, ["staying_listed", "chance_of_transplant"])
    return life, chance
