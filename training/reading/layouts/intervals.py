"""Several rows a patient, each an interval of follow-up, as R's tmerge and lifelines write them."""

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.card import TimeUnit
from training.reading.findings import Findings
from training.reading.layouts.interval_dates import interval_calendar
from training.reading.layouts.listing_dates import read_listings
from training.reading.layouts.patients import Intervals, Patients, number_patients, owners, read_ids
from training.reading.layouts.roles import refuse_idle_calendar
from training.reading.layouts.rules import Rules
from training.reading.layouts.ties import TIES, not_after, rounding, tied, without_noise
from training.reading.options import ReadOptions
from training.reading.values.dates import times_of_day
from training.reading.values.flags import read_event, read_transplanted
from training.reading.values.spans import read_durations

_PATTERN = 10  # patients; fewer may be chance


def from_intervals(
    findings: Findings, keys: dict[str, str], options: ReadOptions, unit: TimeUnit
) -> Patients:
    ids = read_ids(findings, keys["id"])
    patient, calendar = number_patients(ids), interval_calendar(findings, keys, options)
    rules = Rules(findings, options.drop_invalid)
    rules.forbid(ids.is_null().to_numpy(), f"'{keys['id']}' is missing")
    listings = read_listings(findings, rules, keys, options, patient, calendar)
    if calendar and listings:
        raw_start, raw_stop = (
            calendar.between(listings.listed, calendar.columns[keys[role]], unit)
            for role in ("start", "stop")
        )
    else:
        refuse_idle_calendar(options, "start-stop")
        raw_start, raw_stop = (read_durations(findings, keys[role], role, unit) for role in ("start", "stop"))
    start, stop = without_noise(raw_start, raw_stop)
    start = not_after(start, stop)
    event = read_event(findings, keys["event"], options.event_value)
    flag = read_transplanted(findings, keys["transplanted"], options.transplanted_value)
    not_yet = _empty_before_transplant(flag, start, patient) & ~findings.reported
    findings.count(f"rows with an empty '{keys['transplanted']}', read as not yet transplanted", not_yet)
    flag = np.where(not_yet, 0, flag)

    for role, values in (("start", start), ("stop", stop), ("event", event), ("transplanted", flag)):
        rules.forbid(np.isnan(values), f"'{keys[role]}' is missing")
    _forbid_before_listing(rules, keys, patient, start, stop, flag, dated=calendar is not None)
    rules.forbid(stop < start, f"'{keys['stop']}' is before '{keys['start']}'")
    rules.spread(patient)

    clock = times_of_day(findings, keys["start"]) if calendar else np.zeros(len(start))
    order = np.lexsort((clock, event, flag, stop, start, patient))
    continues = patient[order[1:]] == patient[order[:-1]]
    earlier, later = order[:-1][continues], order[1:][continues]

    def at_later(broken: Flags) -> Flags:
        rows = np.zeros(len(patient), bool)
        rows[later[broken]] = True
        return rows

    joined = tied(start[later], stop[earlier]) == stop[earlier]
    if not joined.all():
        joined |= np.abs(start[later] - stop[earlier]) <= rounding(start, stop)
    rules.forbid(at_later(event[earlier] == 1), "the interval follows the patient's death")
    rules.forbid(at_later(~joined), "the interval does not start where the patient's previous one stops")
    rules.forbid(at_later(flag[later] < flag[earlier]), f"'{keys['transplanted']}' goes back from yes to no")
    rules.spread(patient)
    rules.close(event, flag, patient)

    out_of_order = at_later(raw_start[later] != raw_stop[earlier]) | (raw_start > raw_stop)
    findings.count(TIES, out_of_order & rules.kept)
    order = order[rules.kept[order]]
    firsts = np.flatnonzero(np.diff(patient[order], prepend=-1))
    first, last = order[firsts], order[np.flatnonzero(np.diff(patient[order], append=-1))]
    wait = np.fmin.reduceat(np.where(flag == 1, start, np.nan)[order], firsts) if len(order) else start[first]
    findings.count("later rows of a patient, joined to the first", len(order) - len(first))
    findings.count("rows that start before listing, used for the values at listing", start[order] < 0)
    entry = np.maximum(start[first], 0)
    from_the_start = flag[first] == 1
    findings.count(
        "patients transplanted on entry, taken as the time of transplant", from_the_start & (wait > 0)
    )
    if (from_the_start & (first != last)).any() and not (wait > entry).any():
        findings.refuse(
            f"Column '{keys['transplanted']}' never changes within a patient, so it seems to say who had a "
            "transplant at some time. It must be 0 on the rows before the transplant, and 1 from then on."
        )
    holds_organ = (flag == 1) & ~at_later(flag[earlier] == 1)
    return Patients(
        first,
        entry,
        stop[last],
        event[last] == 1,
        np.minimum(wait, stop[last]),
        owner=owners(len(patient), order, firsts),
        holds_organ=holds_organ,
        intervals=Intervals(order, start[order], flag[order] == 0),
        listings=listings,
    )


def _forbid_before_listing(
    rules: Rules,
    keys: dict[str, str],
    patient: Integers,
    start: Floats,
    stop: Floats,
    flag: Floats,
    *,
    dated: bool,
) -> None:
    """A row from before listing gives the values at listing, and no time at risk.

    One that runs on past listing may as well be a slip, unless it has dates or many patients have one.
    """
    early = start < 0
    if not early.any():
        return
    rule = f"'{keys['start']}' is " + ("before listing" if dated else "negative")
    first_yes, last_stop = np.full((2, len(start)), np.nan)
    np.fmin.at(first_yes, patient, np.where(flag == 1, start, np.nan))
    np.fmax.at(last_stop, patient, stop)
    waits = first_yes[np.unique(patient[early])]
    if (waits == 0).any() and not (first_yes > 0).any():
        cause = "Every transplant is at 0, so the times seem to count from it. Count them from listing."
        rules.forbid(early, rule, cause)
    rules.forbid(early & (flag == 1), f"{rule}, on a row after the transplant")
    rules.forbid(last_stop[patient] < 0, "follow-up ends before listing")
    across = early & (stop > 0)
    if not dated and across.sum() < _PATTERN:
        rules.forbid(across, rule)


def _empty_before_transplant(flag: Floats, start: Floats, patient: Integers) -> Flags:
    """The empty flags that mean "not yet", as lifelines leaves them. Any other is a missing value.

    It writes no 0 at all or, with a cumulative sum, writes 0 only for those who are transplanted later.
    """
    empty = np.isnan(flag)
    if not empty.any() or not (flag == 1).any():
        return np.zeros(len(flag), bool)
    first_yes = np.full(len(flag), np.inf)
    np.fmin.at(first_yes, patient, np.where(flag == 1, start, np.inf))
    transplant = first_yes[patient]
    if not (flag == 0).any():
        return empty & (start <= transplant)
    never = np.isinf(transplant)
    not_yet: Flags = empty & never & empty[never].all()
    return not_yet
