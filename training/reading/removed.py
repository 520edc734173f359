"""Read whose follow-up ended because they left the list."""

from collections.abc import Sequence

import numpy as np

from model_store.arrays import Flags
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.patients import Patients
from training.reading.values.flags import read_removed

_FEWEST = 10  # deaths, below which they make no pattern
_NEARLY_ALL = 0.9  # of the deaths while waiting: a flag on so many counts dying as leaving the list


def read_removals(findings: Findings, key: str, means_removal: Sequence[str], patients: Patients) -> Flags:
    """The flag may be on any of a patient's rows, and may be left empty for the others."""
    flag, patient = read_removed(findings, key, means_removal), patients.of_rows(len(findings.table))
    removed, answered = (
        np.isin(np.arange(len(patients.rows)), patient[rows]) for rows in (flag == 1, ~np.isnan(flag))
    )
    findings.count(f"patients with an empty '{key}', read as not removed", ~answered)
    died_waiting = patients.event & np.isnan(patients.wait)
    flagged_deaths = int((removed & died_waiting).sum())
    ended_otherwise = {"had a transplant": ~np.isnan(patients.wait), "died": patients.event}
    if patients.cut_short is not None:
        ended_otherwise["were followed to the study's end"] = patients.cut_short[patients.rows]
    for reason, others in ended_otherwise.items():
        findings.count(f"patients flagged in '{key}' who {reason}, not counted as removed", removed & others)
        removed &= ~others
    findings.count("patients removed from the list, their fate unknown", removed, always=True)
    if removed.any() and _FEWEST <= flagged_deaths < _NEARLY_ALL * died_waiting.sum():
        findings.warn(
            "deaths_after_removal",
            f"{flagged_deaths:,} patients who are flagged in '{key}' count as deaths while waiting. "
            "If only the dead were followed past their removal, mortality is overstated: "
            + worded("end everyone's follow-up at removal, or follow them all on and leave out {--removed}."),
        )
    return removed
