"""One row a patient, with times counted from listing."""

import numpy as np

from model_store.arrays import Floats
from model_store.card import TimeUnit
from training.reading.findings import Findings
from training.reading.layouts.patients import Patients, Rules, flagged, read_durations
from training.reading.options import ReadOptions
from training.reading.values.flags import read_event


def from_durations(
    findings: Findings, keys: dict[str, str], options: ReadOptions, unit: TimeUnit
) -> Patients:
    times = {r: read_durations(findings, keys[r], r, unit) for r in ("time", "wait", "entry") if r in keys}
    event = read_event(findings, keys["event"], options.event_value)
    rules = Rules(findings, options.drop_invalid)
    times["wait"] = flagged(findings, rules, times["wait"], keys["wait"], keys.get("transplanted"))
    time, wait = times["time"], times["wait"]
    entry = np.nan_to_num(times.get("entry", np.zeros(len(time))))

    rules.forbid(np.isnan(time), f"'{keys['time']}' is missing")
    rules.forbid(np.isnan(event), f"the outcome in '{keys['event']}' is missing")
    for role, values in times.items():
        rules.forbid(values < 0, f"'{keys[role]}' is negative")
    rules.forbid(
        wait > time, f"the transplant ('{keys['wait']}') is after the end of follow-up ('{keys['time']}')"
    )
    rules.forbid(
        entry > time, f"the entry ('{keys.get('entry')}') is after the end of follow-up ('{keys['time']}')"
    )
    rules.forbid_repeats(keys.get("id"))

    rows = np.flatnonzero(rules.kept)
    if "transplanted" not in keys:
        _refuse_filled_wait(findings, keys["wait"], wait[rows], time[rows], entry[rows])
    return Patients(rows, entry[rows], time[rows], event[rows] == 1, wait[rows])


def _refuse_filled_wait(findings: Findings, key: str, wait: Floats, time: Floats, entry: Floats) -> None:
    """Some files give those who had no transplant a wait as well: their whole follow-up, or zero."""
    placeholders = np.sum((wait == time) | (wait == 0))
    if (
        not np.isnan(wait).any()
        and placeholders >= 0.1 * len(wait)
        and ((wait > entry) & (wait < time)).any()
    ):
        findings.refuse(
            f"Column '{key}' is filled for everyone, as if all had a transplant, so nobody dies while "
            "waiting. Name the column that says who had one with --transplanted, or empty the others' cells."
        )
