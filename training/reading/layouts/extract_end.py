"""When a registry extract ends, which is how long its survivors are followed."""

from datetime import date

import numpy as np

from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.registrations import Registrations
from training.reading.options import ReadOptions

_DEATHS_RESTORED = date(2022, 4, 1)  # the first releases with the deaths that the OPTN had missed


def warn_of_early_release(findings: Findings, rows: Registrations) -> None:
    dates = np.concatenate([rows.listed, rows.followed_to, rows.died, rows.removed, rows.transplanted])
    dates = dates[~np.isnan(dates)]
    if not len(dates):
        return
    # A mistyped year must not make an old release look new.
    nearly_last = np.quantile(dates, 0.99, method="higher")
    latest = dates[rows.calendar.between(nearly_last, dates, "years") <= 1].max()
    if latest < rows.calendar.at(_DEATHS_RESTORED):
        findings.warn(
            "early_release",
            "The extract ends before April 2022. Releases before then lack some 35,000 deaths, by the OPTN's "
            "own notice. Those missed on the waiting list nearly all came after removal, so such patients "
            "count as alive and waiting looks too safe. If this is such a release, ask for a later one.",
        )


def find_study_end(findings: Findings, rows: Registrations, options: ReadOptions) -> float:
    calendar = rows.calendar
    followed = np.sort(rows.followed_to[~np.isnan(rows.followed_to)])
    if options.study_end:
        end = calendar.at(options.study_end)
        latest = np.fmax.reduce(np.concatenate([followed, rows.died, rows.removed, rows.transplanted]))
        if calendar.between(latest, np.array(end), "months") > 3:
            findings.warn(
                "study_end_past_data",
                "The study's end is more than three months after the extract's latest date. Everyone counts "
                + worded("as alive until then, which understates mortality. Give an earlier {--study-end}."),
            )
    else:
        # One mistyped year must not add decades to every survivor.
        if (
            not len(followed)
            or calendar.between(followed[int(0.99 * len(followed))], followed[-1], "years") > 1
        ):
            findings.refuse(
                worded("The dates of last follow-up don't show when the extract ends. Give {--study-end}.")
            )
            return np.inf
        end = float(followed[-1])
        findings.warn(
            "study_end_assumed",
            f"Survivors are followed to {calendar.text(end)}, the extract's latest date of follow-up. "
            + worded("Deaths are reported late, so a {--study-end} some months earlier is safer."),
        )
    findings.table.notes["study end"] = calendar.text(end)
    return end
