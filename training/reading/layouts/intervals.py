"""Several rows a patient, each an interval of follow-up, as R's tmerge and lifelines write them."""

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.card import TimeUnit
from training.reading.findings import Findings
from training.reading.layouts.listing_dates import read_listings
from training.reading.layouts.patients import Intervals, Patients, number_patients, owners, read_ids
from training.reading.layouts.rules import Rules
from training.reading.layouts.ties import TIES, not_after, rounding, tied, without_noise
from training.reading.options import ReadOptions
from training.reading.values.flags import read_event, read_transplanted
from training.reading.values.spans import read_durations


def from_intervals(
    findings: Findings, keys: dict[str, str], options: ReadOptions, unit: TimeUnit
) -> Patients:
    ids = read_ids(findings, keys["id"])
    raw_start, raw_stop = (read_durations(findings, keys[role], role, unit) for role in ("start", "stop"))
    start, stop = without_noise(raw_start, raw_stop)
    start = not_after(start, stop)
    event = read_event(findings, keys["event"], options.event_value)
    patient = number_patients(ids)
    flag = read_transplanted(findings, keys["transplanted"], options.transplanted_value)
    not_yet = _empty_before_transplant(flag, start, patient) & ~findings.reported
    findings.count(f"rows with an empty '{keys['transplanted']}', read as not yet transplanted", not_yet)
    flag = np.where(not_yet, 0, flag)

    rules = Rules(findings, options.drop_invalid)
    rules.forbid(ids.is_null().to_numpy(), f"'{keys['id']}' is missing")
    listings = read_listings(findings, rules, keys, options, patient)
    for role, values in (("start", start), ("stop", stop), ("event", event), ("transplanted", flag)):
        rules.forbid(np.isnan(values), f"'{keys[role]}' is missing")
    rules.forbid(start < 0, f"'{keys['start']}' is negative")
    rules.forbid(stop < start, f"'{keys['stop']}' is before '{keys['start']}'")
    rules.spread(patient)

    order = np.lexsort((event, flag, stop, start, patient))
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
    from_the_start = flag[first] == 1
    findings.count(
        "patients transplanted on entry, taken as the time of transplant", from_the_start & (wait > 0)
    )
    if (from_the_start & (first != last)).any() and not (wait > start[first]).any():
        findings.refuse(
            f"Column '{keys['transplanted']}' never changes within a patient, so it seems to say who had a "
            "transplant at some time. It must be 0 on the rows before the transplant, and 1 from then on."
        )
    holds_organ = (flag == 1) & ~at_later(flag[earlier] == 1)
    return Patients(
        first,
        start[first],
        stop[last],
        event[last] == 1,
        np.minimum(wait, stop[last]),
        owner=owners(len(patient), order, firsts),
        holds_organ=holds_organ,
        intervals=Intervals(order, start[order], flag[order] == 0),
        listings=listings,
    )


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
