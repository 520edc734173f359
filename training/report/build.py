"""Gather a report's figures from a model and a cohort."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from math import isinf

import numpy as np
from threadpoolctl import threadpool_limits

from model_store.card import Notice
from model_store.errors import InputError, worded
from model_store.model import Model
from model_store.queries.encoding import fold
from training.cohort.cohort import Cohort
from training.fit import Progress
from training.report.description.describe import describe
from training.report.grouping import Grouping, by_column, crossed
from training.report.numbers import as_recorded, text
from training.report.population import Population, answerable
from training.report.provenance import outside_training, provenance
from training.report.records import FEWEST_PATIENTS, Report, Stratum
from training.report.sensitivity.gains import sensitivity
from training.report.validation import verdict
from training.report.validation.sample import ValidationSample
from training.report.validation.validate import validate
from training.rows.grafts import FollowUp, cut_at_failure

MOST_STRATA = 100
_CUT_AT_FAILURE = Notice(
    code="after_failure_not_validated",
    message="Follow-up stops at graft failure, so life after a failure can't be checked. The checks of "
    "life with a transplant, and of the gain and its ranking, are of the years with a working graft alone.",
)


def build_report(
    model: Model,
    cohort: Cohort,
    by: Sequence[str] = (),
    progress: Progress = lambda *_: None,
    horizon: float | None = None,
    since: date | None = None,
    split: date | None = None,
    jobs: int | None = None,
) -> Report:
    """`cohort` is in the model's time unit and holds its covariates, and any other columns in `by`.

    `horizon` takes the place of the model's. No data can check a lifetime, inf, so that serves for the gains
    and rankings alone.
    """
    card, horizon = model.card, horizon or model.card.horizon
    if cohort.time_unit != card.time_unit:
        raise InputError(f"The cohort is in {cohort.time_unit}, but the model counts in {card.time_unit}.")
    if not card.decision_times:  # it knows patients only as they were listed
        cohort = replace(cohort, history=None)
    source = provenance(model, answerable(model.encoding, cohort), since, split)
    cohort, seen = source.cohort, source.method in ("cross-fitted", "split")
    if len(cohort) < FEWEST_PATIENTS:
        raise InputError(f"A report needs at least {FEWEST_PATIENTS} patients; the cohort has {len(cohort)}.")
    groupings = _groupings(cohort, by)
    levels, strata, suppressed = crossed(groupings) if groupings else ([], np.full(len(cohort), -1), 0)
    if len(levels) > MOST_STRATA:
        raise InputError(
            worded("{--by} makes {} strata, and the limit is {}: ", len(levels), MOST_STRATA)
            + "name fewer columns."
        )
    cohort = replace(cohort, covariates=cohort.covariates.select(c.name for c in card.covariates))
    if stops := FollowUp.of(cohort).stops:
        cohort = cut_at_failure(cohort)
    if horizon != card.horizon and not isinf(horizon):
        model = replace(model, card=card.model_copy(update={"horizon": horizon}))

    # The stored model is described on a second thread, while this one waits for the refits.
    with threadpool_limits(1), ThreadPoolExecutor(1) as pool:
        progress("Answering for each patient", 0.03)
        sample = ValidationSample(model, Population.of(model, cohort), stops)
        population = Population.of(model, cohort, horizon) if isinf(horizon) else sample.population
        describing = pool.submit(describe, model, population, card.horizon, groupings, strata)
        varying = pool.submit(sensitivity, model, sample)
        found = validate(sample, source, strata, progress, jobs)
        progress("Mapping the gain", 0.95)
        (described, of_strata), if_unlike = describing.result(), varying.result()

    own_warnings = (
        *found.warnings,
        *source.warnings,
        *_of_lifetime(model, horizon),
        *[_CUT_AT_FAILURE] * stops,
    )
    if not seen:
        own_warnings += tuple(outside_training(card, cohort))
    return Report(
        model=model.version,
        method=source.method,
        judged_from=since or split,
        trained_on=source.shared,
        retrain=verdict.retrain(found.calibration) if since else None,
        ranking_check=found.ranking_check,
        folds=found.folds,
        verdict=verdict.overall(check.status for check in found.calibration),
        warnings=(*own_warnings, *(card.warnings if source.method == "cross-fitted" else cohort.warnings)),
        horizon=as_recorded(horizon),
        checked_horizon=model.card.horizon,
        calibration=tuple(found.calibration),
        survival=tuple(found.survival),
        scores=tuple(found.scores),
        sensitivity=if_unlike,
        by=tuple(grouping.name for grouping in groupings),
        strata=tuple(
            Stratum(levels=names, **own, **checked._asdict())
            for names, own, checked in zip(levels, of_strata, found.strata, strict=True)
        ),
        suppressed_strata=suppressed,
        card=card,
        **described,
    )


def _groupings(cohort: Cohort, by: Sequence[str]) -> list[Grouping]:
    columns = {fold(column.name): column for column in cohort.covariates}
    if unknown := [name for name in by if fold(name) not in columns]:
        known = ", ".join(cohort.covariates.columns) or "none"
        raise InputError(
            worded("{--by} names '{}', which is not a column; the columns are: {}.", unknown[0], known)
        )
    for column in (columns[name] for name in map(fold, by)):
        filled = column.is_not_null().to_numpy()
        of_organ = fold(column.name) in map(fold, cohort.donor.columns)
        if of_organ or (
            np.sum(~cohort.transplanted) >= FEWEST_PATIENTS and not filled[~cohort.transplanted].any()
        ):
            raise InputError(
                worded("{--by} names '{}', which nobody has while they wait. ", column.name)
                + "Subgroups are of patients; what an organ's covariate does is among the report's effects."
            )
    return [by_column(columns[name]) for name in dict.fromkeys(map(fold, by))]


def _of_lifetime(model: Model, horizon: float) -> Iterator[Notice]:
    card = model.card
    if isinf(horizon):
        message = (
            "Lifetime gains rest on extrapolation, which no data can check. The verdict is for the first "
            f"{text(card.horizon)} {card.time_unit} alone."
        )
        if not model.ageing:
            message += " This model's patients never grow old, so lifetimes may come out far too long."
        yield Notice(code="lifetime_not_validated", message=message)
