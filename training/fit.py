"""Fit a model to a cohort: spells, then the index, then the hazards."""

from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from model_store.card import Card, Notice
from model_store.errors import WorkerLostError
from model_store.model import Model
from model_store.multistate.transitions import TRANSITIONS
from model_store.queries.query import parse_donor
from training import tuning
from training.calendar.trends import for_the_card
from training.card import bootstrap, description
from training.card.effects import effects
from training.cohort.cohort import Cohort
from training.cohort.dates import as_date
from training.cohort.sketch import sketch
from training.estimation import grafts
from training.estimation.hazards import SMOOTHERS, Estimated, Plan, estimate_hazards
from training.estimation.index.found import FoundIndex, Search, cautions, choose_indices, find_indices
from training.estimation.staying import estimate_staying
from training.screening import Screened, prepare
from training.settings import FitSettings

Progress = Callable[[str, float], None]
"""Told what starts now, and roughly what share of the fit is done."""


def screen(cohort: Cohort, settings: FitSettings) -> Screened:
    """Raise what `fit` would refuse, and find all that needs no fit of a hazard of death."""
    with threadpool_limits(1):
        return prepare(cohort, settings)


def fit(
    cohort: Cohort, settings: FitSettings, progress: Progress = lambda *_: None, template: Model | None = None
) -> Model:
    """`template` lends its covariates, life table and calendar to a refit on part of its cohort."""
    # The matrices are small: more threads only wait for each other, and make sums vary by machine.
    with threadpool_limits(1):
        if cohort.history is not None:
            progress("Weighting for who leaves the list", 0.02)
        screened = prepare(cohort, settings, template)
        relations = screened.relations if screened.collinear else None
        plan = Plan(SMOOTHERS[settings.smoother], screened.kinds, screened.ageing, relations)
        found, estimated = _estimate(screened, plan, settings, progress)
        if screened.at_risk.grafts:
            progress("Fitting graft failure", 0.8)
            estimated = grafts.estimate_grafts(
                screened.at_risk, estimated, screened.ageing, settings.after_failure_ratio
            )
        card, hazards = _card(cohort, settings, screened, found, estimated), estimated.hazards
        cohort = screened.dated.cohort
        if settings.offers:
            progress("Fitting what staying on the list brings", 0.87)
            organ = np.array(parse_donor(card, screened.encoding, None, []).terms)
            hazards = estimate_staying(screened.at_risk, estimated, screened.ageing, organ)
        model = Model(card, hazards)
        if template:
            return model

        progress("Measuring what each covariate does", 0.95)
        additions: dict[str, object] = {"effects": effects(model, cohort, screened.collinear)}
        if settings.bootstrap:
            progress(f"Refitting on {settings.bootstrap} bootstrap resamples", 0.95)
            original = bootstrap.Original(model, cohort, screened, found, plan, estimated, settings)
            try:
                additions["bootstrap"] = bootstrap.compare(original, np.argsort(screened.shuffled))
            except WorkerLostError as lost:  # the model itself is finished, and must not be lost too
                message = "The model is whole, but has no bootstrap check. " + lost.message
                additions["warnings"] = (*card.warnings, Notice(code="bootstrap_lost", message=message))
        return replace(model, card=model.card.model_copy(update=additions))


def _estimate(
    screened: Screened, plan: Plan, settings: FitSettings, progress: Progress
) -> tuple[FoundIndex, Estimated]:
    """With `auto`, more indices are cross-validated only if a second could do more than the departures."""

    at_risk, shuffled = screened.at_risk, screened.shuffled

    def hazards(found: FoundIndex, done: float) -> Estimated:
        progress("Fitting both states' hazards", done)
        return estimate_hazards(at_risk, found.estimate, plan, shuffled)

    def cross_validated(done: float) -> FoundIndex:
        return choose_indices(search, shuffled, lambda stage: progress(stage, done))

    search = Search(at_risk.rows, at_risk.terms, screened.whitening, len(shuffled), screened.anchors)
    auto = settings.indices == "auto" and len(screened.whitening.kept) > 1
    if auto and not settings.departures:
        found = cross_validated(0.1)
        return found, hazards(found, 0.8)

    progress("Fitting the index", 0.1)
    found = find_indices(search, 1 if settings.indices == "auto" else settings.indices, try_another=auto)
    estimated = hazards(found, 0.5)
    if found.evidence_for_another > max(estimated.departure_evidence, 0) + tuning.CLEAR_EVIDENCE:
        found = cross_validated(0.7)
        if found.indices > 1:
            estimated = hazards(found, 0.85)
    return found, estimated


def _card(
    as_read: Cohort, settings: FitSettings, screened: Screened, found: FoundIndex, estimated: Estimated
) -> Card:
    cohort, periods, stopped_early, _ = screened.dated
    spells, encoding, ageing = screened.spells, screened.encoding, screened.ageing
    horizon = settings.horizon or description.default_horizon(spells)
    offer_time = description.typical_offer_time(spells)
    life_table = settings.life_table and Path(settings.life_table).name  # its folder is no part of the model
    return Card(
        time_unit=cohort.time_unit,
        horizon=horizon,
        patients=len(cohort),
        transplants=int(cohort.transplanted.sum()),
        deaths_waiting=spells.waiting.events,
        deaths_transplanted=spells.transplanted.events,
        follow_up=description.follow_up(cohort, estimated.hazards),
        covariates=tuple(part.covariate for part in encoding.patient_parts.values()),
        donor_covariates=tuple(part.covariate for part in encoding.donor_parts.values()),
        decision_times=screened.at_risk.decision_times,
        offers=settings.offers,
        grafts=screened.at_risk.grafts and grafts.for_the_card(screened.at_risk.grafts, estimated.hazards),
        as_of=as_date(periods.as_of) if periods else None,
        calendar=for_the_card(screened.drifts, periods, stopped_early) if periods else None,
        not_estimable=tuple(encoding.terms[term] for term in screened.collinear),
        departures=settings.departures,
        age=encoding.owners[ageing.age_term] if ageing else None,
        indices=found.indices,
        smoother=settings.smoother,
        coefficients=found.estimate.coefficients(encoding.terms, screened.whitening.kept, found.anchors),
        index_candidates=found.candidates,
        index_distributions=description.index_distributions(estimated.index_values),
        smoothing=tuple(axis for own in TRANSITIONS for axis in estimated.smoothed[own].smoothing),
        warnings=(
            *cohort.warnings,
            *screened.warnings,
            *cautions(found, estimated.index_values, len(screened.anchors)),
        ),
        example=description.example(encoding, cohort, offer_time, horizon),
        flow=cohort.flow,
        data_hash=as_read.digest(),
        death_sketch=sketch(cohort),
        software_version=version("transplant-gain"),
        reading=cohort.reading,
        settings=settings.model_dump(mode="json") | {"life_table": life_table},
    )
