"""Gather a report's figures from a model and a cohort."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from model_store.arrays import Integers
from model_store.card import Notice
from model_store.encoding import fold
from model_store.errors import InputError
from model_store.model import Model
from training.cohort import Cohort
from training.covariates import with_indicators
from training.fit import Progress
from training.report.description.cohort import summarise
from training.report.description.contours import COHORT_PLACES, STRATUM_PLACES, contour_times, contours
from training.report.description.overlap import overlap
from training.report.description.policy import Rankings
from training.report.grouping import Grouping, by_column, crossed
from training.report.population import Population, answerable, with_typical_organ
from training.report.records import FEWEST_PATIENTS, Calibration, Report, Score, Stratum
from training.report.sensitivity.gains import sensitivity
from training.report.validation import calibration, held_out, verdict
from training.report.validation.calibration import StratumCalibration
from training.report.validation.decision_scores import score_decisions
from training.report.validation.held_out import Predictions
from training.report.validation.judged import Judged
from training.report.validation.scores import score_state
from training.rounding import rounded

MOST_STRATA = 100


@dataclass
class _Validation:
    strata: list[StratumCalibration]
    folds: int = 0
    calibration: list[Calibration] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def build_report(
    model: Model,
    cohort: Cohort,
    by: Sequence[str] = (),
    progress: Progress = lambda *_: None,
    horizon: float | None = None,
) -> Report:
    """`cohort` is in the model's time unit and holds its covariates, and any other columns in `by`."""
    if horizon:
        model = replace(model, card=model.card.model_copy(update={"horizon": horizon}))
    card = model.card
    if cohort.time_unit != card.time_unit:
        raise InputError(f"The cohort is in {cohort.time_unit}, but the model counts in {card.time_unit}.")
    if not card.decision_times:  # it knows patients only as they were listed
        cohort = replace(cohort, history=None)
    cohort = answerable(model.encoding, cohort)
    if len(cohort) < FEWEST_PATIENTS:
        raise InputError(f"A report needs at least {FEWEST_PATIENTS} patients; the cohort has {len(cohort)}.")
    groupings = _groupings(cohort, by)
    levels, strata, suppressed = crossed(groupings) if groupings else ([], np.full(len(cohort), -1), 0)
    if len(levels) > MOST_STRATA:
        raise InputError(
            f"--by makes {len(levels)} strata, and the limit is {MOST_STRATA}: name fewer columns."
        )
    cohort = replace(cohort, covariates=cohort.covariates.select(c.name for c in card.covariates))
    # Removals may be flagged for the report alone, for the sake of its sensitivity analysis.
    seen = card.data_hash in (cohort.digest(), replace(cohort, removed=None).digest())

    progress("Answering for each patient", 0.05)
    population = Population.of(model, cohort)
    judged = Judged(model, population)
    found = _validate(model, judged, seen, strata, len(levels), progress)

    progress("Mapping the gain", 0.9)
    times, rankings, summary = contour_times(population), Rankings(population), summarise(population)
    rows = []
    for code, (names, checked) in enumerate(zip(levels, found.strata, strict=True)):
        patients = np.flatnonzero(strata == code)
        stratum = Stratum(
            levels=names,
            patients=len(patients),
            mean_gain=rounded(population.gain[patients].mean()),
            clear_loss=round(float(population.clear_loss[patients].mean()), 3),
            clear_gain=round(float(population.clear_gain[patients].mean()), 3),
            rank_change=round(100 * float(rankings.change[patients].mean()), 1),
            contours=contours(model, population, patients, STRATUM_PLACES, times),
            **checked._asdict(),
        )
        rows.append(stratum)
    if not seen and (summary.patients, summary.transplants) == (card.patients, card.transplants):
        message = (
            "This cohort differs from the training cohort, but has as many patients and transplants. If "
            "they are the same patients, this report flatters the model: use the file it was trained on."
        )
        found.warnings.append(Notice(code="resembles_training_cohort", message=message))
    return Report(
        model=model.version,
        method="cross-fitted" if seen else "new-cohort",
        folds=found.folds,
        verdict=verdict.overall(check.status for check in found.calibration),
        warnings=(*found.warnings, *(card.warnings if seen else cohort.warnings)),
        offer_time=population.offer_time,
        mean_gain=rounded(population.gain.mean()),
        clear_gain=rounded(population.clear_gain.mean()),
        clear_loss=rounded(population.clear_loss.mean()),
        cohort=summary,
        calibration=tuple(found.calibration),
        scores=tuple(found.scores),
        sensitivity=sensitivity(model, judged),
        contour_times=tuple(rounded(time, 6) for time in times),
        contours=contours(model, population, np.arange(len(cohort)), COHORT_PLACES, times),
        by=tuple(grouping.name for grouping in groupings),
        strata=tuple(rows),
        suppressed_strata=suppressed,
        overlap=overlap(model, population),
        policy=rankings.policy(groupings),
        card=card,
    )


def _groupings(cohort: Cohort, by: Sequence[str]) -> list[Grouping]:
    columns = {fold(column.name): column for column in cohort.covariates}
    if unknown := [name for name in by if fold(name) not in columns]:
        known = ", ".join(cohort.covariates.columns) or "none"
        raise InputError(f"--by names '{unknown[0]}', which is not a column; the columns are: {known}.")
    return [by_column(columns[name]) for name in dict.fromkeys(map(fold, by))]


def _validate(
    model: Model,
    judged: Judged,
    seen: bool,
    strata: Integers,
    count: int,
    progress: Progress,
) -> _Validation:
    card = model.card
    folds = held_out.assign_folds(judged.population.cohort, judged.shuffled)
    try:
        predictions = (
            held_out.cross_fit(model, judged, folds, progress) if seen else held_out.as_stored(model, judged)
        )
    except InputError as refusal:
        message = (
            f"The cohort is too small to cross-fit, so nothing was validated. Without one fold: {refusal}"
        )
        return _Validation(
            [StratumCalibration()] * count, warnings=[Notice(code="not_validated", message=message)]
        )

    progress("Checking calibration", 0.7)
    checks = calibration.checks(judged, predictions, card.horizon)
    found = _Validation(calibration.calibrate_strata(checks, strata, count), int(folds.max()) + 1)
    found.calibration = [
        calibration.calibrate(check, predictions, card.horizon, card.time_unit) for check in checks
    ]
    if off := sum(stratum.miscalibrated for stratum in found.strata):
        message = f"Calibration is poor in {off} of {count} subgroups; their table marks which."
        found.warnings.append(Notice(code="subgroup_miscalibrated", message=message))

    progress("Scoring both states beside the comparators", 0.8)
    found.scores = _scores(model, judged, predictions, folds)
    return found


def _scores(model: Model, judged: Judged, predictions: Predictions, folds: Integers) -> list[Score]:
    encoding, horizon, recipients = model.encoding, model.card.horizon, judged.population.cohort.transplanted
    design = with_indicators(encoding, judged.terms)
    after = score_state(judged.transplanted, predictions.transplanted, design, recipients, folds, horizon)
    if encoding.donor_terms:  # to know the organ would be to know who gets one
        design = with_indicators(encoding, with_typical_organ(model, judged.terms.copy()))
    if model.card.decision_times:
        return score_decisions(judged, predictions.waiting, design, folds, horizon) + after
    return score_state(judged.waiting, predictions.waiting, design, recipients, folds, horizon) + after
