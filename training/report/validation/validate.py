"""All that a report says of how well a model predicts."""

from dataclasses import dataclass, field

from model_store.arrays import Integers
from model_store.card import Notice
from model_store.errors import InputError
from training.covariates import with_indicators
from training.fit import Progress
from training.report.population import with_typical_organ
from training.report.records import Calibration, Score, Survival
from training.report.validation import calibration, held_out
from training.report.validation.calibration import Check, StratumCalibration
from training.report.validation.decision_scores import score_decisions
from training.report.validation.held_out import Predictions
from training.report.validation.judged import Judged
from training.report.validation.left_out import left_out
from training.report.validation.life_table import LifeTable
from training.report.validation.scores import score_state
from training.report.validation.survival import survival


@dataclass
class Validation:
    strata: list[StratumCalibration]
    folds: int = 0
    calibration: list[Calibration] = field(default_factory=list)
    survival: list[Survival] = field(default_factory=list)
    scores: list[Score] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def validate(judged: Judged, seen: bool, strata: Integers, progress: Progress) -> Validation:
    """By cross-fitting, if the model has `seen` this cohort. `strata` has each patient's; −1 is none."""
    model, count = judged.model, int(strata.max()) + 1
    folds = held_out.assign_folds(judged.population.cohort, judged.shuffled)
    try:
        predictions = (
            held_out.cross_fit(model, judged, folds, progress) if seen else held_out.as_stored(model, judged)
        )
    except InputError as refusal:
        message = (
            f"The cohort is too small to cross-fit, so nothing was validated. Without one fold: {refusal}"
        )
        return Validation(
            [StratumCalibration()] * count, warnings=[Notice(code="not_validated", message=message)]
        )

    def calibrated(check: Check) -> Calibration:
        found = calibration.calibrate(check, predictions, model.card.horizon, model.card.time_unit)
        absent = tuple(line for table in check.tables for line in left_out(judged, table))
        return found.model_copy(update={"left_out": absent})

    progress("Checking calibration", 0.8)
    checks = calibration.checks(judged, predictions, model.card.horizon)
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
    found.scores = _scores(judged, predictions, folds)
    return found


def _scores(judged: Judged, predictions: Predictions, folds: Integers) -> list[Score]:
    model = judged.model
    encoding, horizon, recipients = model.encoding, model.card.horizon, judged.population.cohort.transplanted
    design = with_indicators(encoding, judged.terms)
    after = score_state(judged.transplanted, predictions.transplanted, design, recipients, folds, horizon)
    if encoding.donor_terms:  # to know the organ would be to know who gets one
        design = with_indicators(encoding, with_typical_organ(model, judged.terms.copy()))
    if model.card.decision_times:
        return score_decisions(judged, predictions.waiting, design, folds, horizon) + after
    return score_state(judged.waiting, predictions.waiting, design, recipients, folds, horizon) + after
