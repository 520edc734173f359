"""Make one patient of a person's registrations: first listing, first transplant, one death.

Removal from the list does not end follow-up, since the sickest are the ones removed. Everyone is
followed to a linked death or, without one, to the same study end.
"""

from collections.abc import Iterable

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.card import TimeUnit
from training.reading.findings import Findings
from training.reading.layouts.dated import censor, outside_window
from training.reading.layouts.patients import Patients, Rules
from training.reading.layouts.presets import Preset
from training.reading.layouts.registrations import Registrations, read_registrations
from training.reading.options import ReadOptions

# Removal codes
_TRANSPLANT = (4, 15, 18, 19, 21, 23)
_LIVING_DONOR = (15, 23)
_OTHER_CENTRE, _ABROAD = 14, 22
_DIED_WAITING = 8
_DIED_IN_SURGERY = (21, 23)
_TOO_SICK = 13

_SAME_TRANSPLANT = 0.25  # years by which another centre's removal may precede the transplant's own record


def from_registry(
    findings: Findings, preset: Preset, options: ReadOptions, unit: TimeUnit, asked: Iterable[str] | None
) -> Patients:
    rows = read_registrations(findings, preset, options, asked)
    code, calendar = rows.removal_code, rows.calendar

    def earliest(dates: Floats, among: Flags | bool = True) -> Floats:
        """For each row, the earliest of its person's dates."""
        first = np.full(len(dates), np.nan)
        np.fmin.at(first, rows.person, np.where(among, dates, np.nan))
        return first[rows.person]

    own = ~rows.other_organ
    listed = earliest(rows.listed, own)
    operated = np.where(
        np.isnan(rows.transplanted) & np.isin(code, _TRANSPLANT), rows.removed, rows.transplanted
    )
    since_listing = own & (operated >= listed)  # a transplant that needed no listing may lie before it
    transplant = earliest(operated, since_listing)
    living = ~np.isnan(
        earliest(
            operated,
            since_listing & (operated == transplant) & (np.isin(code, _LIVING_DONOR) | rows.living_donor),
        )
    )
    death = earliest(rows.died)
    death = np.where(np.isnan(death), earliest(rows.removed, code == _DIED_WAITING), death)
    death = np.fmin(death, earliest(operated, np.isin(code, _DIED_IN_SURGERY)))
    elsewhere = earliest(rows.removed, own & np.isin(code, (_OTHER_CENTRE, _ABROAD)))
    recorded = calendar.between(elsewhere, transplant, "years") <= _SAME_TRANSPLANT
    elsewhere = np.where(recorded, np.nan, np.minimum(elsewhere, np.nan_to_num(death, nan=np.inf)))
    study_end = _study_end(findings, rows, options)

    rules = Rules(findings, options.drop_invalid)
    rules.exclude(rows.other_organ, "rows left out: listed for another organ")
    rules.exclude(
        np.isnan(listed) & ~np.isnan(operated), "rows left out: transplanted without ever being listed"
    )
    for outside, reason in outside_window(calendar, listed, options, study_end):
        rules.exclude(outside, f"rows left out: first {reason}")
    rules.forbid(rows.anonymous, "the person's identifier is missing")
    rules.forbid(np.isnan(rows.listed) & np.isnan(operated), "the listing date is missing")
    undated = np.isin(code, _TRANSPLANT) & np.isnan(operated) | (code == _DIED_WAITING) & np.isnan(death)
    undated |= np.isin(code, (_OTHER_CENTRE, _ABROAD)) & np.isnan(rows.removed) & np.isnan(transplant)
    rules.forbid(undated, "the removal code tells of a transplant or a death that has no date")
    rules.forbid((operated < rows.listed) | (elsewhere < listed), "the transplant is before listing")
    rules.forbid(death < listed, "the death is before the first listing")
    rules.forbid(operated > death, "the transplant is after the person's death")
    rules.spread(rows.person)

    order = np.lexsort((rows.sequence, rows.listed, rows.person))
    order = order[rules.kept[order]]
    first = order[np.flatnonzero(np.diff(rows.person[order], prepend=-1))]
    findings.count("further registrations of a person, joined to the first", len(order) - len(first))
    too_sick = ~np.isnan(earliest(rows.removed, own & (code == _TOO_SICK) & (rows.removed <= study_end)))
    findings.count("patients removed as too sick, and followed on", too_sick[first])

    abroad = (earliest(rows.removed, own & (code == _ABROAD)) <= elsewhere)[first]
    transplant, left = _transplants(
        findings, transplant[first], living[first], elsewhere[first], abroad, options, study_end
    )
    death, censored = death[first], ~np.isnan(left)
    findings.count("deaths after such censoring, not counted", censored & ~np.isnan(death))
    end = np.where(censored, left, np.nan_to_num(death, nan=np.inf))
    end, died, transplant = censor(findings, end, ~censored & ~np.isnan(death), transplant, study_end)
    time, wait = (calendar.between(listed[first], moment, unit) for moment in (end, transplant))
    return Patients(first, np.zeros(len(first)), time, died, wait, rows.covariates)


def _transplants(
    findings: Findings,
    transplant: Floats,
    living: Flags,
    elsewhere: Floats,
    abroad: Flags,
    options: ReadOptions,
    study_end: float,
) -> tuple[Floats, Floats]:
    """Each patient's first transplant if it counts, and otherwise the date at which it censors them."""
    unrecorded = ~np.isnan(elsewhere)
    first = np.where(unrecorded, elsewhere, transplant)
    known = first <= study_end
    living, other_centre = known & living & ~unrecorded, known & unrecorded & ~abroad
    pooled = options.living_donors == "pool"
    fate = "counted as transplants" if pooled else "censored at that date"
    findings.count(f"living-donor transplants, {fate}", living, always=True)
    findings.count(f"transplants at another centre with no record of the donor, {fate}", other_centre)
    findings.count("transplants abroad, where no death is linked, censored at that date", known & abroad)
    censored = known & abroad if pooled else known & abroad | living | other_centre
    return np.where(censored, np.nan, first), np.where(censored, first, np.nan)


def _study_end(findings: Findings, rows: Registrations, options: ReadOptions) -> float:
    calendar = rows.calendar
    followed = np.sort(rows.followed_to[~np.isnan(rows.followed_to)])
    if options.study_end:
        end = calendar.at(options.study_end)
        latest = np.fmax.reduce(np.concatenate([followed, rows.died, rows.removed, rows.transplanted]))
        if calendar.between(latest, np.array(end), "months") > 3:
            findings.warn(
                "study_end_past_data",
                "The study's end is more than three months after the extract's latest date. Everyone "
                "counts as alive until then, which understates mortality. Give an earlier --study-end.",
            )
    else:
        # One mistyped year must not add decades to every survivor.
        if (
            not len(followed)
            or calendar.between(followed[int(0.99 * len(followed))], followed[-1], "years") > 1
        ):
            findings.refuse("The dates of last follow-up don't show when the extract ends. Give --study-end.")
            return np.inf
        end = float(followed[-1])
        findings.warn(
            "study_end_assumed",
            f"Survivors are followed to {calendar.text(end)}, the extract's latest date of follow-up. Deaths "
            "are reported late, so a --study-end some months earlier is safer.",
        )
    findings.table.notes["study end"] = calendar.text(end)
    return end
