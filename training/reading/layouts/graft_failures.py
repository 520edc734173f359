"""Read when grafts failed, and hold those times against each patient's transplant and end of follow-up."""

from dataclasses import replace

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.card import DAYS_PER_UNIT, TimeUnit
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.interval_dates import holds_dates
from training.reading.layouts.one_row import placeholder
from training.reading.layouts.patients import Patients
from training.reading.layouts.rules import Rules
from training.reading.layouts.ties import not_after
from training.reading.options import ReadOptions
from training.reading.values.cells import tally
from training.reading.values.spans import read_durations, span_parts
from training.reading.values.vocabulary import answer

_PATTERN = 10  # patients; fewer may be chance
_NEARLY_ALL = 0.9
_TIMES = "a date or the time since listing, and empty where the graft has not failed"


def refuse_flag(findings: Findings, key: str) -> None:
    """A column that only says whether the graft failed would be read as failures at 0 and at 1."""
    cells = tally(findings, key, "role").drop_nulls("cell")
    values = set(cells["cell"].str.replace(r"[.,]0+$", "").str.to_lowercase())
    codes = values <= {"0", "1"} or (values <= {"0", "1", "2"} and cells["count"].sum() >= _PATTERN)
    words = len(values) <= 3 and all(
        answer(value) is not None or not (any(map(str.isdigit, value)) or span_parts(value))
        for value in values
    )
    if values and (codes or words):
        findings.refuse(
            f"Column '{key}' says whether the graft failed, and not when. "
            + worded("{--graft-failure} takes {}.", _TIMES)
        )
        findings.stop_at_problems()


def with_failures(
    findings: Findings, key: str, patients: Patients, options: ReadOptions, unit: TimeUnit
) -> Patients:
    """From any of a patient's rows. Those with an impossible one stop the fit, or are left out."""
    listings, patient = patients.listings, patients.of_rows(len(findings.table))
    if listings and key in listings.calendar.columns:
        by_row = listings.calendar.between(listings.listed, listings.calendar.columns[key], unit)
    elif holds_dates(findings, key):
        findings.refuse(
            f"Column '{key}' holds dates, but the dates of listing are not known. "
            + worded("Name those with {--listing-date}, or give each failure's time since listing.")
        )
        return patients
    else:
        by_row = read_durations(findings, key, "graft failure", unit)
    (first, last), own = np.full((2, len(patients.rows)), np.nan), patient >= 0
    np.fmin.at(first, patient[own], by_row[own])
    np.fmax.at(last, patient[own], by_row[own])
    findings.count(f"patients with several times in '{key}', of which the first counts", last > first)
    if patients.cut_short is not None:
        later = patients.cut_short[patients.rows] & (first > patients.time)
        findings.count("graft failures after the study's end, not counted", later)
        first = np.where(later, np.nan, first)
    return checked_failures(findings, key, patients, first, options.drop_invalid, unit)


def checked_failures(
    findings: Findings,
    key: str,
    patients: Patients,
    failed: Floats,
    drop: bool,
    unit: TimeUnit,
    before_death: Flags | bool = False,
) -> Patients:
    """`failed` has each patient's time. `before_death`: the registry puts it before that day's death."""
    wait, time, count = patients.wait, patients.time, len(findings.table)
    failed = np.where(not_after(wait, failed) == failed, wait, not_after(failed, time))  # rounding aside
    has, survivors = ~np.isnan(failed), ~np.isnan(wait) & ~patients.event
    at_the_end = np.abs(time - failed) * DAYS_PER_UNIT[unit] < 0.5
    if survivors.sum() >= _PATTERN and at_the_end[survivors].mean() > _NEARLY_ALL:
        findings.refuse(
            f"Column '{key}' is filled for nearly every living recipient, with the end of their follow-up. "
            + worded("{--graft-failure} takes {}.", _TIMES)
        )
        return patients

    def by_row(values: Floats | Flags) -> Floats:
        spread = np.zeros(count)
        spread[patients.rows] = values
        return spread

    rules = Rules(findings, drop, among=by_row(np.ones(len(time))) == 1)
    early, late = failed < wait, (failed > time) & ~at_the_end
    clock = "With so many, it may count from the transplant: count it from listing."
    for broken, rule, cause in (
        (has & np.isnan(wait), "is filled for a patient who had no transplant", ""),
        (early, "is before the transplant", clock * bool(early.sum() >= max(3, has.sum() / 10))),
        (late & patients.event, "is after the patient's death", ""),
        (late, "is after the end of follow-up", ""),
    ):
        rows = by_row(broken) == 1
        code = placeholder(findings, key, rows, "no failure") if patients.owner is None else ""
        rules.forbid(rows, f"the graft failure ('{key}') {rule}", code or cause)
    rules.close(by_row(patients.event), by_row(~np.isnan(wait)))

    kept = rules.kept[patients.rows]
    with_graft = at_the_end & patients.event & ~np.asarray(before_death)
    findings.count(
        "graft failures on the day of death, read as deaths with a working graft", with_graft & kept
    )
    failed = np.where(with_graft, np.nan, np.minimum(failed, time))
    findings.count("graft failures", kept & ~np.isnan(failed), always=True)
    findings.count(
        "of them on the day of the transplant", kept & ((failed - wait) * DAYS_PER_UNIT[unit] < 0.5)
    )
    return replace(patients, graft_failed=failed).take(kept)
