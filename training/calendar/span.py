"""Whether a cohort's dates are a calendar, where its follow-up stops, and which day the answers are for."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from model_store.card import FlowStep, Notice
from model_store.errors import InputError, worded
from training.calendar.drift import Periods
from training.calendar.late_reports import Late, late_reports
from training.cohort.cohort import Cohort
from training.cohort.dates import YEAR, as_date, day_number, days_of, known_on, last_day
from training.settings import FitSettings

PERIOD = YEAR / 2
FEWEST_PERIODS, MOST_PERIODS = 6, 80
_SHORTEST, _LONGEST = 60, 70 * YEAR  # days from the first listing to the last
_NEAR = 92  # days from the end of follow-up, within which another day is much the same


class Dated(NamedTuple):
    cohort: Cohort  # up to the last day that is fully reported
    periods: Periods | None = None  # None where no calendar is fitted
    stopped_early: bool = False
    warnings: tuple[Notice, ...] = ()


def in_calendar(cohort: Cohort, settings: FitSettings) -> Dated:
    if settings.as_of and settings.no_calendar:
        raise InputError(worded("{--as-of} needs the calendar. Leave out it or {--no-calendar:on}."))
    if settings.as_of and cohort.listed is None:
        raise InputError(worded("{--as-of} needs the dates of listing. Name them with {--listing-date}."))
    if cohort.listed is None or settings.no_calendar:
        return Dated(cohort)
    if reason := why_no_calendar(cohort):
        if settings.as_of:
            raise InputError(f"{reason}, " + worded("so they are no calendar. Leave out {--as-of}."))
        message = f"{reason}, so they are no calendar. Care is taken as the same throughout."
        return Dated(cohort, warnings=(Notice(code="calendar_left_out", message=message),))

    first, last = int(days_of(cohort, cohort.entry).min()), last_day(cohort)
    late = late_reports(cohort, last)
    end = late.complete_until if late else last
    as_of = day_number(settings.as_of) if settings.as_of else end
    if as_of < first:
        raise InputError(worded("{--as-of} is before the first listing. Give a day within follow-up."))
    warnings = [_late_warning(late, last, kept=as_of > end)] if late else []
    if as_of > last + _NEAR:
        message = (
            f"Follow-up ends on {as_date(last)}. Care on {settings.as_of} is taken to be as it was then, and "
            "the bands are wider for what may have changed."
        )
        warnings.append(Notice(code="as_of_past_data", message=message))
    if stopped_early := (end := min(max(end, as_of), last)) < last:
        cohort = stopped(cohort, end)
    return Dated(cohort, Periods(period_edges(first, end), as_of), stopped_early, tuple(warnings))


def period_edges(first: float, end: float) -> Floats:
    """Half-years counted back from the end, unless those would be very few or very many."""
    count = int(np.clip(np.ceil((end - first) / PERIOD), FEWEST_PERIODS, MOST_PERIODS))
    length = PERIOD if FEWEST_PERIODS < count < MOST_PERIODS else max((end - first) / count, 1)
    return np.rint(end - length * np.arange(count, -1.0, -1))


def why_no_calendar(cohort: Cohort) -> str | None:
    """Dates that were shifted for each patient show only where they leave the range of real ones."""
    assert cohort.listed is not None
    earliest, latest = np.quantile(days_of(cohort, cohort.entry), [0.01, 0.99])
    if latest - earliest < _SHORTEST:
        return "Nearly all the dates of listing lie within two months"
    ends = days_of(cohort, cohort.time)
    common_end = np.sum(np.abs(ends - last_day(cohort)) < 31) > np.sum(~cohort.event) / 5
    if latest - earliest > _LONGEST or (
        np.mean(ends > day_number(date.today()) + _NEAR) > 0.01 and not common_end
    ):
        return "The dates run into the future or span a lifetime, as if each patient's had been shifted"
    return None


def stopped(cohort: Cohort, day: float) -> Cohort:
    """The cohort as known on that day, with what that leaves out added to its flow."""
    known = known_on(cohort, day)
    lost = {
        "patients who entered": len(cohort) - len(known),
        "transplants": cohort.transplanted.sum() - known.transplanted.sum(),
        "deaths": cohort.event.sum() - known.event.sum(),
    }
    steps = (
        FlowStep(step=f"{what} after {as_date(day)}, left out", count=n) for what, n in lost.items() if n
    )
    return replace(known, flow=(*cohort.flow, *steps))


def late_in_words(late: Late, last: int) -> str:
    cause = "Deaths seem to be reported late" if late.last_ratio < 1 else "Survivors seem to be heard of late"
    span = f"from {as_date(late.complete_until)} to {as_date(last)}"
    return f"{cause}: {span} the death rate is {late.last_ratio:.2g} times its trend. "


def _late_warning(late: Late, last: int, kept: bool) -> Notice:
    if kept:
        advice = worded("{--as-of} keeps follow-up from that time, so the answers may be biased.")
        return Notice(code="late_reports_kept", message=late_in_words(late, last) + advice)
    advice = worded(
        "Follow-up stops on the first of those days. If the change is real, give a later {--as-of}."
    )
    return Notice(code="late_reports", message=late_in_words(late, last) + advice)
