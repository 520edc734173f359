"""One row a patient, with times counted from listing.

In the illness-death layout the wait is the time of the first event of any kind, and so equals the time of
follow-up for those who had no transplant.
"""

import numpy as np

from model_store.arrays import Floats
from model_store.card import TimeUnit
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.listing_dates import read_listings
from training.reading.layouts.one_row import flagged, placeholder, refuse_filled_wait, refuse_inverted_event
from training.reading.layouts.patients import Patients
from training.reading.layouts.rules import Rules
from training.reading.layouts.ties import TIES, not_after, tied, tied_as_printed, without_noise
from training.reading.options import ReadOptions
from training.reading.values.flags import read_event
from training.reading.values.spans import read_durations

# So many transplants after the end of follow-up are no slips of the pen: in number, and among recipients.
_MANY, _MANY_SHARE = 3, 0.02


def from_durations(
    findings: Findings, keys: dict[str, str], options: ReadOptions, unit: TimeUnit
) -> Patients:
    roles = [role for role in ("time", "wait", "entry") if role in keys]
    raw = {role: read_durations(findings, keys[role], role, unit) for role in roles}
    written = dict(zip(roles, without_noise(*raw.values()), strict=True))
    event = read_event(findings, keys["event"], options.event_value)
    rules = Rules(findings, options.drop_invalid)
    listings = read_listings(findings, rules, keys, options)

    time, wait = written["time"], written["wait"]
    times_show_transplant = options.layout == "illness-death" and "transplanted" not in keys
    if times_show_transplant:  # a wait that was rounded down must not pass for a transplant
        wait = np.where(tied_as_printed(raw["wait"], raw["time"]) == raw["time"], time, wait)
    if options.time_from == "transplant":
        wait = flagged(findings, rules, keys, options, wait, end=np.where(wait == time, time, np.inf))
        findings.count(f"recipients whose '{keys['time']}' counts from the transplant", ~np.isnan(wait))
        time = time + np.nan_to_num(wait)
    else:
        wait = flagged(findings, rules, keys, options, not_after(wait, time), end=time)
    if times_show_transplant:
        rules.forbid(np.isnan(wait), f"'{keys['wait']}' is missing, though this layout has it for everyone")
        findings.count(
            f"rows where '{keys['wait']}' equals '{keys['time']}', read as no transplant", wait == time
        )
        wait = np.where(wait == time, np.nan, wait)
    entry = (
        not_after(tied(np.nan_to_num(written["entry"]), wait), time)
        if "entry" in keys
        else np.zeros(len(time))
    )

    rules.forbid(np.isnan(time), f"'{keys['time']}' is missing")
    rules.forbid(np.isnan(event), f"the outcome in '{keys['event']}' is missing")
    for role, values in (written | {"wait": wait}).items():
        cause = placeholder(findings, keys[role], values < 0) if role == "wait" else ""
        rules.forbid(values < 0, f"'{keys[role]}' is negative", cause)
    rules.forbid(
        wait > time,
        f"the transplant ('{keys['wait']}') is after the end of follow-up ('{keys['time']}')",
        placeholder(findings, keys["wait"], wait > time) or _other_clock(keys, wait, time),
    )
    rules.forbid(
        entry > time, f"the entry ('{keys.get('entry')}') is after the end of follow-up ('{keys['time']}')"
    )
    rules.forbid_repeats(keys.get("id"))
    rules.close(event, 1.0 * ~np.isnan(wait))

    if options.time_from != "transplant":
        late = (raw["wait"] > raw["time"]) & (wait == time) | (raw.get("entry", 0) > raw["time"])
        findings.count(TIES, late & rules.kept)
    rows = np.flatnonzero(rules.kept)
    patients = Patients(rows, entry[rows], time[rows], event[rows] == 1, wait[rows], listings=listings)
    refuse_filled_wait(findings, keys, patients)
    if not options.event_value:
        refuse_inverted_event(findings, keys["event"], time[rows], event[rows])
    return patients


def _other_clock(keys: dict[str, str], wait: Floats, time: Floats) -> str:
    """The likely cause, if many waits are longer than their follow-up."""
    if np.sum(wait > time) < max(_MANY, _MANY_SHARE * np.sum(~np.isnan(wait))):
        return ""
    return worded(
        "With so many, a recipient's '{}' probably counts from the transplant, and not from listing: if so, "
        "give {--time-from transplant}. Otherwise check that both columns are in the same unit.",
        keys["time"],
    )
