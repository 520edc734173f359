"""What a report's cohort is to the model, and so which part of it judges which fit."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from model_store.card import Card, FlowStep, Notice
from model_store.errors import InputError, Mention, worded
from model_store.model import Model
from training.calendar.late_reports import late_reports
from training.calendar.span import late_in_words, stopped, why_no_calendar
from training.cohort.cohort import Cohort
from training.cohort.dates import after, as_date, day_number, days_of, known_on, last_day
from training.cohort.sketch import shared_deaths
from training.report.records import Method

_ALIKE = 0.03  # how far two counts of the same patients may differ, after late reports and corrections


class Provenance(NamedTuple):
    method: Method
    cohort: Cohort  # all that is judged
    training: Cohort | None = None  # what the judged fits are made from, where that is at hand
    shared: float | None = None  # share of the patients who were trained on, where the judging suffers by it
    warnings: tuple[Notice, ...] = ()


def provenance(model: Model, cohort: Cohort, since: date | None, split: date | None) -> Provenance:
    """`cohort` may have further columns beside the model's covariates."""
    card, option = model.card, Mention("--since" if since else "--split")
    if since and split:
        raise InputError(worded("Give {--since} to judge the stored model, or {--split} to refit: not both."))
    if (since or split) and (cohort.listed is None or why_no_calendar(cohort)):
        raise InputError(worded("{} needs real dates of listing. Name them with {--listing-date}.", option))
    own = replace(cohort, covariates=cohort.covariates.select(c.name for c in card.covariates))
    # Removals may be flagged for the report alone, for the sake of its sensitivity analysis.
    trained = next((one for one in (own, replace(own, removed=None)) if one.digest() == card.data_hash), None)
    shared, (cohort, warnings) = (
        1.0 if trained else _shared(card, own),
        _fully_reported(card, cohort, bool(trained)),
    )

    def fitted(part: Cohort) -> Cohort:
        part = replace(part, covariates=part.covariates.select(own.covariates.columns))
        return replace(part, removed=None) if trained and trained.removed is None else part

    if split:
        later = _after(cohort, day_number(split), option)
        return Provenance("split", later, fitted(known_on(cohort, day_number(split))), None, warnings)
    if trained and not since:
        return Provenance("cross-fitted", cohort, fitted(cohort))
    if since:
        last_seen, cohort = _end_of_training(card, own), _after(cohort, day_number(since) - 1, option)
        shared *= day_number(since) < last_seen
    warnings += tuple(_overlap_warnings(card, own, shared, since))
    return Provenance("since" if since else "new-cohort", cohort, None, shared or None, warnings)


def _fully_reported(card: Card, cohort: Cohort, trained_on: bool) -> tuple[Cohort, tuple[Notice, ...]]:
    if cohort.listed is None or why_no_calendar(cohort):
        return cohort, ()
    if trained_on:
        early = card.calendar and card.calendar.stopped_early and day_number(card.calendar.edges[-1])
        return stopped(cohort, early) if early else cohort, ()
    if not (late := late_reports(cohort, last := last_day(cohort))):
        return cohort, ()
    message = late_in_words(late, last) + "Those months are not judged."
    return stopped(cohort, late.complete_until), (Notice(code="late_reports", message=message),)


def _after(cohort: Cohort, day: int, option: Mention) -> Cohort:
    if day >= (last := last_day(cohort)):
        raise InputError(worded("{} leaves nothing to judge: follow-up ends on {}.", option, as_date(last)))
    later = after(cohort, day)
    step = FlowStep(
        step=f"patients not followed past {as_date(day)}, left out", count=len(cohort) - len(later)
    )
    return replace(later, flow=(*cohort.flow, step))


def _end_of_training(card: Card, cohort: Cohort) -> float:
    """Where the card doesn't say, it is found as if the cohort were an update of the training one."""
    if card.calendar:
        return day_number(card.calendar.edges[-1])
    if isinstance(end := card.reading.get("study_end"), str):
        return day_number(date.fromisoformat(end))
    return float(np.sort(days_of(cohort, cohort.entry))[min(card.patients, len(cohort)) - 1])


def _shared(card: Card, cohort: Cohort) -> float:
    """The share of the patients who were evidently trained on: by their deaths, or by their dates."""
    deaths = card.deaths_waiting + card.deaths_transplanted
    patients = card.patients * shared_deaths(card.death_sketch, cohort) / deaths
    if cohort.listed is not None:
        then = known_on(cohort, _end_of_training(card, cohort))
        counts = len(then), then.transplanted.sum(), then.event.sum()
        alike = np.allclose(counts, (card.patients, card.transplants, deaths), rtol=_ALIKE)
        patients = len(then) if alike and (patients or not card.death_sketch) else patients
    return min(round(patients / len(cohort), 2), 1.0)


def _overlap_warnings(card: Card, cohort: Cohort, shared: float, since: date | None) -> Iterator[Notice]:
    if not since and (len(cohort), cohort.transplanted.sum()) == (card.patients, card.transplants):
        message = (
            "This cohort differs from the training cohort, but has as many patients and transplants. If "
            "they are the same patients, this report flatters the model: use the file it was trained on."
        )
        yield Notice(code="resembles_training_cohort", message=message)
    if shared:
        day = "DATE" if cohort.listed is None else as_date(_end_of_training(card, cohort) + 1)
        message = (
            f"About {shared:.0%} of this extract's patients were trained on, so this report flatters "
            + worded(
                "the model. To judge only what happened after training, give {}.", Mention(f"--since {day}")
            )
        )
        yield Notice(code="overlaps_training_cohort", message=message)


def outside_training(card: Card, cohort: Cohort) -> Iterator[Notice]:
    """Patients with a number that is beyond any in training, at listing or in their organ."""
    columns = {column.name: column for column in (*cohort.covariates, *cohort.donor)}
    outside = {
        c.name: own
        for c in (*card.covariates, *card.donor_covariates)
        if c.minimum is not None and c.maximum is not None
        if (own := (~columns[c.name].is_between(c.minimum, c.maximum)).fill_null(False).to_numpy()).any()
    }
    if outside:
        count, each = (
            np.any([*outside.values()], axis=0).sum(),
            [f"{n} for {o.sum():,}" for n, o in outside.items()],
        )
        message = (
            f"The answers for {count:,} of {len(cohort):,} patients are extrapolated, from values outside "
            f"the training range: {', '.join(each)}."
        )
        yield Notice(code="outside_training_range", message=message, fields=tuple(outside))
