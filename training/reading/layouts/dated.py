"""One row a patient, with calendar dates."""

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.card import TimeUnit
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.interval_dates import failure_dates
from training.reading.layouts.one_row import flagged, placeholder, refuse_filled_wait, refuse_inverted_event
from training.reading.layouts.patients import Listings, Patients
from training.reading.layouts.rules import Rules
from training.reading.layouts.ties import tied
from training.reading.options import ReadOptions
from training.reading.values.cells import as_text, present, tally
from training.reading.values.dates import Calendar, read_dates
from training.reading.values.flags import read_event
from training.reading.values.vocabulary import may_name_outcome

_DATES = ("listing_date", "transplant_date", "last_date", "death_date")
_YEAR_NOISE = 1e-7  # relative: a decimal year in single precision, which is good to two hours


def from_dates(findings: Findings, keys: dict[str, str], options: ReadOptions, unit: TimeUnit) -> Patients:
    roles = {keys[r]: r.replace("_", " ") for r in _DATES if r in keys}
    calendar = read_dates(findings, roles | failure_dates(findings, keys, keys["listing_date"]), options)
    nothing = np.full(len(findings.table), np.nan)
    listed, transplant, last, death = (calendar.columns[keys[r]] if r in keys else nothing for r in _DATES)
    has_death_date = ~np.isnan(death)
    if "event" in keys:
        event = read_event(findings, keys["event"], options.event_value)
    else:
        event = 1.0 * has_death_date
        findings.count(f"rows with a date in '{keys['death_date']}', read as death", has_death_date)
        _warn_of_undated_deaths(findings, keys, options, has_death_date)
    study_end = calendar.at(options.study_end) if options.study_end else np.inf
    if "last_date" not in keys:
        last = np.where(event == 1, np.nan, np.inf)
    end = np.where(has_death_date, death, last)
    if calendar.in_years:
        end = tied(end, listed, _YEAR_NOISE)
        transplant = tied(tied(transplant, listed, _YEAR_NOISE), end, _YEAR_NOISE)
    name = {role: f"'{key}'" for role, key in keys.items()}
    ends = " or ".join(name[role] for role in ("last_date", "death_date") if role in keys)

    rules = Rules(findings, options.drop_invalid)
    for rows, reason in outside_window(calendar, listed, options, study_end):
        rules.exclude(rows, f"rows left out: {reason}")
    transplant = flagged(findings, rules, keys, options, transplant, end)
    rules.forbid(np.isnan(listed), f"{name['listing_date']} is missing")
    rules.forbid(np.isnan(event), f"the outcome in {name.get('event')} is missing")
    rules.forbid(np.isnan(end), f"the end of follow-up ({ends}) is missing")
    rules.forbid(
        has_death_date & (event == 0),
        f"{name.get('death_date')} is filled, but {name.get('event')} says alive",
    )
    rules.forbid(end < listed, f"follow-up ends ({ends}) before listing ({name['listing_date']})")
    for rows, when in (
        (transplant < listed, "before listing"),
        (transplant > end, f"after the end of follow-up ({ends})"),
    ):
        cause = placeholder(findings, keys["transplant_date"], rows)
        rules.forbid(rows, f"the transplant ({name['transplant_date']}) is {when}", cause)
    rules.forbid_repeats(keys.get("id"))
    rules.close(event, 1.0 * ~np.isnan(transplant))

    kept = rules.kept
    if "event" in keys and not options.event_value:
        refuse_inverted_event(findings, keys["event"], end[kept], event[kept])
    findings.count(
        "patients whose last date is after their death, followed to the death", kept & (last > death)
    )
    if (linked := kept & (death > last) & (death <= study_end)).any():
        findings.warn(
            "deaths_after_last_date",
            f"Deaths dated after {name['last_date']} are counted ({findings.table.where(linked)}). "
            "If they were found by linkage, mortality is overstated unless survivors are followed as long: "
            + worded("give {--study-end} in place of {--last-date}."),
        )
    cut_short = end > study_end
    end, died, transplant = censor(findings, end[kept], event[kept] == 1, transplant[kept], study_end)
    time, wait = (calendar.between(listed[kept], moment, unit) for moment in (end, transplant))
    patients = Patients(
        np.flatnonzero(kept),
        np.zeros(len(time)),
        time,
        died,
        wait,
        cut_short=cut_short,
        listings=Listings(calendar, listed),
    )
    refuse_filled_wait(findings, keys, patients)
    return patients


def _warn_of_undated_deaths(
    findings: Findings, keys: dict[str, str], options: ReadOptions, has_death_date: Flags
) -> None:
    """Look for a flag, not among the options, by which some of those with no date of death died too."""
    for key in findings.table.names:
        if key in keys.values() or not may_name_outcome(key) or not has_death_date.any():
            continue
        trial = Findings(findings.table, options)
        if tally(trial, key, "role")["cell"].drop_nulls().n_unique() != 2:
            continue
        cells = as_text(present(trial, key, "role"))
        of_the_dated = cells.filter(has_death_date).drop_nulls().unique()
        if len(of_the_dated) == 1:
            undated = (cells == of_the_dated[0]).fill_null(False).to_numpy() & ~has_death_date
            if undated.any():
                findings.warn(
                    "undated_deaths",
                    f"Some patients with no date in '{keys['death_date']}' have the same '{key}' as the dead "
                    f"({findings.table.where(undated)}), but count as alive. "
                    + worded("If they died, give {--event} too."),
                )


def outside_window(
    calendar: Calendar, listed: Floats, options: ReadOptions, study_end: float
) -> list[tuple[Flags, str]]:
    """Those who were not listed in the period that was asked for, by reason."""
    reasons = []
    if options.listed_from:
        reasons.append((listed < calendar.at(options.listed_from), f"listed before {options.listed_from}"))
    if options.listed_to:
        reasons.append((listed > calendar.at(options.listed_to), f"listed after {options.listed_to}"))
    return [*reasons, (listed > study_end, "listed after the study's end")]


def censor(
    findings: Findings, end: Floats, died: Flags, transplant: Floats, study_end: float
) -> tuple[Floats, Flags, Floats]:
    """The end, the death and the transplant, as they were known at the study's end."""
    findings.count("deaths after the study's end, not counted", died & (end > study_end))
    findings.count("transplants after the study's end, not counted", transplant > study_end)
    return (
        np.minimum(end, study_end),
        died & (end <= study_end),
        np.where(transplant > study_end, np.nan, transplant),
    )
