"""A date of listing beside durations or start/stop rows, which places them in the calendar."""

from dataclasses import replace

import numpy as np

from model_store.arrays import Integers
from model_store.errors import worded
from training.cohort.cohort import Cohort
from training.cohort.dates import day_number, days_of, known_on
from training.reading.findings import Findings
from training.reading.layouts.dated import outside_window
from training.reading.layouts.interval_dates import failure_dates
from training.reading.layouts.patients import Listings
from training.reading.layouts.rules import Rules
from training.reading.options import ReadOptions
from training.reading.values.dates import Calendar, read_dates


def read_listings(
    findings: Findings,
    rules: Rules,
    keys: dict[str, str],
    options: ReadOptions,
    patient: Integers | None = None,
    of_intervals: Calendar | None = None,
) -> Listings | None:
    """`patient` numbers the patients where each has several rows, any one of which may hold the date.

    Where start/stop rows are dates, `of_intervals` has them, with any date of listing. Without one, a patient
    is listed at their first start.
    """
    if (key := keys.get("listing_date") or (keys["start"] if of_intervals else None)) is None:
        return None
    calendar = of_intervals or read_dates(
        findings, {key: "listing date"} | failure_dates(findings, keys), options
    )
    listed = own = calendar.columns[key]
    if patient is not None:
        earliest = np.full(len(own), np.nan)
        np.fmin.at(earliest, patient, own)
        listed = earliest[patient]
        rules.forbid(
            (own > listed) & ("listing_date" in keys),
            f"'{key}' differs between one patient's rows",
            worded("{--listing-date} should name the date from which all of a patient's times count."),
        )
    if calendar.in_years and not of_intervals and not np.any(listed % 1 > 0):
        findings.table.notes["listing dates"] = "whole years, taken at their middle"
        listed = listed + 0.5
    if not (calendar.anchored or of_intervals):
        findings.refuse(
            f"Column '{key}' holds numbers that are neither years nor days from a known date. Write the "
            + worded("dates as YYYY-MM-DD, or leave out {--listing-date}.")
        )
    study_end = calendar.at(options.study_end) if options.study_end else np.inf
    for rows, reason in outside_window(calendar, listed, options, study_end):
        rules.exclude(rows, f"rows left out: {reason}")
    rules.forbid(np.isnan(listed), f"'{key}' is missing")
    return Listings(calendar, listed)


def to_study_end(cohort: Cohort, findings: Findings, options: ReadOptions) -> Cohort:
    """A layout of dates has censored its patients already, and this does it for one of durations."""
    if options.study_end is None or cohort.listed is None:
        return cohort
    day = day_number(options.study_end)
    known = known_on(cohort, day)
    findings.count("patients who enter after the study's end, left out", days_of(cohort, cohort.entry) > day)
    findings.count("deaths after the study's end, not counted", cohort.event.sum() - known.event.sum())
    later = cohort.transplanted.sum() - known.transplanted.sum()
    findings.count("transplants after the study's end, not counted", later)
    if cohort.graft_failed is not None and known.graft_failed is not None:
        failures = np.sum(~np.isnan(cohort.graft_failed)) - np.sum(~np.isnan(known.graft_failed))
        findings.count("graft failures after the study's end, not counted", int(failures))
    return replace(known, flow=tuple(findings.flow))
