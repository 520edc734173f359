"""All that a report says of how well a model predicts."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from model_store.arrays import Flags, Integers
from model_store.card import Notice
from model_store.errors import InputError, worded
from model_store.model import Model
from model_store.multistate.transitions import GRAFT_FAILURE
from training.fit import Progress
from training.prepare.covariates import with_indicators
from training.report.numbers import text
from training.report.population import with_typical_organ
from training.report.provenance import Provenance
from training.report.records import FEWEST_PATIENTS, Calibration, LeftOut, RankingCheck, Score, Survival
from training.report.validation import calibration, held_out
from training.report.validation.calibration import Check, StratumCalibration
from training.report.validation.held_out import Predictions
from training.report.validation.life_table import LifeTable
from training.report.validation.ranking_check import ranking_check
from training.report.validation.refits import refit, refits
from training.report.validation.sample import ValidationSample
from training.report.validation.scores import score_decisions, score_state
from training.report.validation.staying import StayingTable
from training.report.validation.survival import survival
from training.rows.risk_rows import RiskRows


@dataclass
class Validation:
    strata: list[StratumCalibration]
    folds: int = 0
    ranking_check: RankingCheck | None = None
    calibration: list[Calibration] = field(default_factory=list)
    survival: list[Survival] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def validate(
    sample: ValidationSample, source: Provenance, strata: Integers, progress: Progress, jobs: int | None
) -> Validation:
    """`strata` has each patient's; −1 is none."""
    model, count = sample.model, int(strata.max()) + 1
    folds = held_out.assign_folds(sample.population.cohort, sample.shuffled)
    try:
        predictions, halves = _predictions(sample, source, folds, progress, jobs)
    except InputError as refusal:
        if source.method == "split":
            raise InputError(
                worded("What was known on the day of {--split} can't be fitted. ") + refusal.message
            ) from None
        message = "The cohort is too small to cross-fit, so nothing was validated. Without one fold: "
        message += refusal.message
        return Validation(
            [StratumCalibration()] * count, warnings=[Notice(code="not_validated", message=message)]
        )

    def calibrated(check: Check) -> Calibration:
        found = calibration.calibrate(check, predictions, model.card.horizon, model.card.time_unit)
        absent = tuple(line for table in check.tables for line in left_out(sample, table))
        return found.model_copy(update={"left_out": absent})

    progress("Checking calibration", 0.8)
    checks = calibration.checks(sample, predictions, model.card.horizon)
    found = Validation(calibration.calibrate_strata(checks, strata, count), int(folds.max()) + 1)
    found.calibration = [calibrated(check) for check in checks]
    if off := sum(stratum.miscalibrated for stratum in found.strata):
        message = f"Calibration is poor in {off} of {count} subgroups; their table marks which."
        found.warnings.append(Notice(code="subgroup_miscalibrated", message=message))

    progress("Scoring both states beside the comparators", 0.9)
    tables = {check.quantity: check.tables for check in checks}
    for table in (*tables["without_transplant"], *tables["with_transplant"]):
        if isinstance(table, LifeTable) and (curves := survival(table, predictions.folds)):
            found.survival.append(curves)
    # The comparators would have to be fitted to the very patients that are new to the model.
    found.scores = _scores(sample, predictions, folds, compared=source.method == "cross-fitted")
    progress("Checking the ranking", 0.93)
    found.ranking_check = ranking_check(sample, predictions, halves)
    return found


def _predictions(
    sample: ValidationSample, source: Provenance, folds: Integers, progress: Progress, jobs: int | None
) -> tuple[Predictions, list[Model]]:
    """By fits that have not seen what they predict; and models of two halves, where those can be had."""
    model, training = sample.model, source.training
    if training is None:
        return held_out.as_stored(model, sample), []
    if source.method == "split":
        progress("Refitting on what was known that day", 0.05)
        if isinstance(earlier := refit(model, training, own_calendar=True), InputError):
            raise earlier
        return held_out.as_stored(earlier, sample), []
    half = held_out.assign_folds(training, sample.shuffled, 2) == 0
    *models, one, other = refits(
        model, training, [*(folds != k for k in range(folds.max() + 1)), half, ~half], progress, jobs
    )
    if refusals := [own for own in models if isinstance(own, InputError)]:
        raise refusals[0]
    fitted, halves = ([own for own in group if isinstance(own, Model)] for group in (models, (one, other)))
    return Predictions.of(fitted, folds, sample), halves


def _scores(
    sample: ValidationSample, predictions: Predictions, folds: Integers, compared: bool
) -> list[Score]:
    model = sample.model
    encoding, horizon, recipients = model.encoding, model.card.horizon, sample.population.cohort.transplanted
    design = with_indicators(encoding, sample.terms)
    waiting = predictions.waiting.at_usual_care(sample.waiting, horizon)
    transplanted = predictions.transplanted.at_usual_care(sample.transplanted, horizon)
    after = score_state(sample.transplanted, transplanted, design, recipients, folds, horizon, compared)
    if encoding.donor_terms:  # to know the organ would be to know who gets one
        design = with_indicators(encoding, with_typical_organ(model, sample.terms.copy()))
    if model.card.decision_times:
        return score_decisions(sample, waiting, design, folds, horizon, compared) + after
    return score_state(sample.waiting, waiting, design, recipients, folds, horizon, compared) + after


def left_out(sample: ValidationSample, table: LifeTable | StayingTable) -> Iterator[LeftOut]:
    """Of the recipients or, for a table of waiting, of all patients. Each counts under their first reason."""
    state = table.spells.transition.arm
    recipients = sample.population.cohort.transplanted
    missing = ~_having(table.spells, sample) & (recipients if state == "transplanted" else True)
    reasons = _of_recipients if state == "transplanted" else _of_waiting
    for reason, holds in reasons(sample, table):
        if count := int((missing & holds).sum()):
            yield LeftOut(state=state, reason=reason, patients=count if count >= FEWEST_PATIENTS else None)
        missing &= ~holds


def _of_recipients(sample: ValidationSample, table: LifeTable | StayingTable) -> Iterator[tuple[str, Flags]]:
    after = sample.transplanted
    yield "have no follow-up after the day of their transplant", ~_having(after, sample)
    if table.spells.transition == GRAFT_FAILURE:
        yield "had no working graft under follow-up", ~_having(sample.grafts, sample)
        after = sample.grafts
    within = after.take((after.stop > table.edges[0]) & (after.start < table.edges[-1]))
    yield "were followed only outside the span that is checked", ~_having(within, sample)
    unit, waits = sample.model.card.time_unit, table.spells.wait
    window = f"{text(waits.min(), 2)} to {text(waits.max(), 2)} {unit}"
    yield f"had a wait too unlike the offer time (outside about {window})", _having(after, sample)


def _of_waiting(sample: ValidationSample, table: LifeTable | StayingTable) -> Iterator[tuple[str, Flags]]:
    waiting = sample.population.waiting
    yield "were never seen waiting", ~_having(waiting, sample)
    if table.spells.transition.clock == "decision":
        yield "had no decision time, as their wait was short or inactive", ~_having(sample.decisions, sample)
    else:
        gone = waiting.take(waiting.stop <= table.edges[0])
        yield "had died or left the list by the start of the span that is checked", _having(gone, sample)
    yield "were followed only outside the span that is checked", _having(waiting, sample)


def _having(rows: RiskRows, sample: ValidationSample) -> Flags:
    """For each patient, whether any of the rows is theirs."""
    return np.bincount(rows.patient, minlength=len(sample.population.cohort)) > 0
