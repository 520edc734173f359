"""When a registry's grafts failed: by its dates of failure, its flags, and any second transplant."""

from dataclasses import replace

import numpy as np

from model_store.arrays import Floats
from model_store.card import DAYS_PER_UNIT, TimeUnit
from training.reading.findings import Findings
from training.reading.layouts.graft_failures import checked_failures
from training.reading.layouts.patients import Patients
from training.reading.layouts.presets import YES_NO, Codes, Preset
from training.reading.layouts.registrations import Registrations
from training.reading.options import ReadOptions
from training.reading.values.dates import read_dates

_BETWEEN_FORMS = DAYS_PER_UNIT["years"]  # days: a graft's state is reported yearly, and a failure at once


def with_registry_failures(
    findings: Findings,
    preset: Preset,
    rows: Registrations,
    operated: Floats,
    patients: Patients,
    options: ReadOptions,
    unit: TimeUnit,
) -> Patients:
    """`operated` has each row's date of transplant. Only the first graft is followed."""
    assert patients.listings is not None
    columns, listed, first = preset.grafts, patients.listings.listed, patients.rows
    keys = {
        usual: key
        for usual, own in preset.graft_names(options.rename).items()
        if (own != usual or findings.table.matches(own)) and (key := findings.column(own))
    }
    named = findings.table.matches(str(options.graft_failure))[0]
    of_failure = [named, *(keys[usual] for usual in columns.failed if usual in keys)]
    roles = dict.fromkeys(of_failure, "graft failure date")
    others = {columns.second_transplant: "second transplant", columns.last_seen: "last date"}
    roles |= {keys[usual]: role for usual, role in others.items() if usual in keys}
    listing = next(iter(rows.calendar.columns))  # comes first, and settles how dates are written
    in_order = options.model_copy(update={"date_order": options.date_order or rows.calendar.order})
    dates = read_dates(findings, {listing: "listing date"} | roles, in_order, usual="mdy").columns

    def since_listing(days: Floats) -> Floats:
        return rows.calendar.between(listed, days, unit)

    wait, nothing = (
        np.append(patients.wait, np.nan)[patients.of_rows(len(listed))],
        np.full(len(listed), np.nan),
    )
    this_graft = since_listing(operated) == wait

    def of_this_graft(values: Floats) -> Floats:
        return rows.earliest(values, this_graft)[first]

    def flag(usual: str | None) -> Floats:
        if usual not in keys:
            return nothing[first]
        said = Codes(str(usual), YES_NO).read(findings, keys[str(usual)])
        return of_this_graft((said == "yes").cast(float).to_numpy())

    recorded = np.fmin.reduce([since_listing(dates[key]) for key in of_failure])
    failed = of_this_graft(recorded)
    findings.count(
        "patients with a graft failure but no transplant that counts, ignored",
        rows.ever(~np.isnan(recorded))[first] & np.isnan(patients.wait),
    )
    again = [since_listing(dates.get(keys.get(columns.second_transplant, ""), nothing))]
    again.append(np.where(rows.other_organ, np.nan, since_listing(operated)))
    second = np.fmin.reduce([rows.earliest(own, own > wait)[first] for own in again])
    findings.count(
        "second transplants with no earlier failure, read as one",
        (second <= patients.time) & ~(failed <= second),
    )
    failed = np.fmin(failed, second)

    seen = of_this_graft(since_listing(dates.get(keys.get(columns.last_seen, ""), nothing)))
    not_working = patients.event & (flag(columns.working_at_death) == 0)
    undated = np.isnan(failed) & (
        not_working | (flag(columns.lost) == 1) & ~patients.event & (seen <= patients.time)
    )
    findings.count("lost grafts with no date, read as failing when last seen", undated)
    failed = np.where(undated, np.fmax(np.fmin(seen, patients.time), patients.wait), failed)
    later = ~patients.event & (failed > patients.time)
    findings.count("graft failures after the study's end, not counted", later)
    failed = np.where(later, np.nan, failed)

    watched = np.fmax(seen, patients.wait) + _BETWEEN_FORMS / DAYS_PER_UNIT[unit]
    lost_sight = ~np.isnan(seen) & np.isnan(failed) & (watched < patients.time)
    findings.count("grafts not seen for over a year, censored for failure then", lost_sight)
    patients = replace(patients, graft_seen=np.where(lost_sight, watched, np.nan))
    return checked_failures(findings, named, patients, failed, options.drop_invalid, unit, not_working)
