"""Make one patient of a person's registrations: first listing, first transplant, one death.

Removal from the list does not end follow-up, since the sickest are the ones removed. Everyone is
followed to a linked death or, without one, to the same study end.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.card import TimeUnit
from model_store.queries.encoding import category_text
from training.reading.findings import Findings, listing
from training.reading.layouts.dated import censor, outside_window
from training.reading.layouts.extract_end import find_study_end, warn_of_early_release
from training.reading.layouts.patients import Listings, Memberships, Patients, owners
from training.reading.layouts.presets import Preset
from training.reading.layouts.registrations import Registrations, read_registrations
from training.reading.layouts.registry_grafts import with_registry_failures
from training.reading.layouts.removals import RemovalCodes
from training.reading.layouts.rules import Rules
from training.reading.options import ReadOptions

_SAME_TRANSPLANT = 0.25  # years by which another row's removal may precede the transplant's own record
_CENSORED = "censored at that date"


class _Exit(NamedTuple):
    """One way in which waiting ends, other than by death."""

    date: Floats  # for each row, its person's; NaN without one
    is_transplant: bool  # or else it censors
    step: str = ""  # for the flow
    always_counted: bool = False


def from_registry(
    findings: Findings, preset: Preset, options: ReadOptions, unit: TimeUnit, asked: Iterable[str] | None
) -> Patients:
    rows, codes = read_registrations(findings, preset, options, asked), preset.removals
    void = rows.coded(*codes.never_a_candidate)
    own = ~rows.other_organ & ~void
    listed = rows.earliest(rows.listed, own)
    operated = np.where(void, np.nan, _operations(rows, codes, listed))
    death = rows.earliest(rows.died)
    death = np.where(np.isnan(death), rows.earliest(rows.removed, rows.coded(*codes.died_waiting)), death)
    death = np.fmin(death, rows.earliest(operated, rows.coded(*codes.died_in_surgery)))
    exits = _exits(rows, codes, own, listed, operated, death, pooled=options.living_donors == "pool")
    left = np.fmin.reduce([way.date for way in exits])
    study_end = find_study_end(findings, rows, options)
    warn_of_early_release(findings, rows)

    rules = Rules(findings, options.drop_invalid)
    rules.exclude(rows.other_organ, "rows left out: listed for another organ")
    rules.exclude(void, "rows left out: listed in error, or for antigens only")
    rules.exclude(
        np.isnan(listed) & ~np.isnan(operated), "rows left out: transplanted without ever being listed"
    )
    for outside, reason in outside_window(rows.calendar, listed, options, study_end):
        rules.exclude(outside, f"rows left out: first {reason}")
    rules.forbid(rows.anonymous, "the person's identifier is missing")
    rules.forbid(np.isnan(rows.listed) & np.isnan(operated), "the listing date is missing")
    elsewhere = rows.coded(
        *codes.older_transplant, *codes.other_centre, *codes.abroad, *codes.other_registration
    )
    undated = rows.coded(*codes.transplant) & np.isnan(operated)
    undated |= rows.coded(*codes.died_waiting) & np.isnan(death)
    undated |= elsewhere & np.isnan(rows.removed) & np.isnan(left)
    rules.forbid(undated, "the removal code tells of a transplant or a death that has no date")
    rules.forbid((operated < rows.listed) | (left < listed), "the transplant is before listing")
    rules.forbid(death < listed, "the death is before the first listing")
    rules.forbid(operated > death, "the transplant is after the person's death")
    rules.spread(rows.person)
    rules.close(1.0 * ~np.isnan(death), (own & ~np.isnan(operated)).astype(float), rows.person)

    order = np.lexsort((rows.sequence, rows.listed, rows.person))
    order = order[rules.kept[order]]
    firsts = np.flatnonzero(np.diff(rows.person[order], prepend=-1))
    first = order[firsts]
    findings.count("further registrations of a person, joined to the first", len(order) - len(first))
    removed = own & (rows.removed <= study_end)
    too_sick = rows.ever(removed & rows.coded(*codes.too_sick))
    findings.count("patients removed as too sick, and followed on", too_sick[first])
    otherwise = rows.ever(removed & rows.coded(*codes.followed_on)) & ~too_sick
    findings.count("patients removed for another reason, and followed on", otherwise[first])
    _warn_of_unknown_codes(findings, rows.removal_code[order], codes)

    transplant, censoring = _first_exits(findings, exits, first, study_end)
    death, censored = death[first], ~np.isnan(censoring)
    findings.count("deaths after such censoring, not counted", censored & ~np.isnan(death))
    end = np.where(censored, censoring, np.nan_to_num(death, nan=np.inf))
    end, died, transplant = censor(findings, end, ~censored & ~np.isnan(death), transplant, study_end)
    time, wait = (rows.calendar.between(listed[first], moment, unit) for moment in (end, transplant))
    patients = Patients(
        first,
        np.zeros(len(first)),
        time,
        died,
        wait,
        derived=rows.covariates,
        owner=owners(len(listed), order, firsts),
        holds_organ=_holds_organ(rows, order[operated[order] == left[order]]),
        listings=Listings(rows.calendar, listed),
        memberships=_memberships(rows, preset, order, listed, unit),
        derived_of_donor=rows.of_donor,
    )
    if options.graft_failure:
        return with_registry_failures(findings, preset, rows, operated, patients, options, unit)
    return patients


def _holds_organ(rows: Registrations, that_day: Integers) -> Flags:
    """Of each person's rows that tell of the transplant, the first, by preference one with its date."""
    that_day = that_day[np.argsort(np.isnan(rows.transplanted[that_day]), kind="stable")]
    holds = np.zeros(len(rows.person), bool)
    holds[that_day[np.unique(rows.person[that_day], return_index=True)[1]]] = True
    return holds


def _memberships(
    rows: Registrations, preset: Preset, order: Integers, listed: Floats, unit: TimeUnit
) -> Memberships:
    order = order[~np.isnan(rows.listed[order])]
    # The removal for a transplant may be dated some days before it, but the patient was there to be offered.
    ended = ~np.isnan(rows.removed) & ~rows.coded(
        *preset.removals.transplant, *preset.removals.older_transplant
    )
    if preset.removed in preset.follow_up:  # then those who still wait have that date too
        ended &= ~np.isnan(rows.removal_code)
    last_day = np.where(ended, np.maximum(rows.removed, rows.listed), np.inf)
    begins, ends = (rows.calendar.between(listed[order], day[order], unit) for day in (rows.listed, last_day))
    return Memberships(order, begins, ends)


def _operations(rows: Registrations, codes: RemovalCodes, listed: Floats) -> Floats:
    """Each row's date of transplant: the recorded one or, where only its code tells of one, the removal's."""
    undated = np.isnan(rows.transplanted)
    operated = np.where(undated & rows.coded(*codes.transplant), rows.removed, rows.transplanted)
    recorded = rows.earliest(operated, (operated >= listed) & (~rows.other_organ | rows.grafts.awaited))
    only_here = undated & rows.coded(*codes.older_transplant) & ~_explains(rows, recorded, rows.removed)
    return np.where(only_here, rows.removed, operated)


def _explains(rows: Registrations, transplant: Floats, removal: Floats) -> Flags:
    """Whether a recorded transplant is the one for which another row was removed, or came before it."""
    return rows.calendar.between(removal, transplant, "years") <= _SAME_TRANSPLANT


def _exits(
    rows: Registrations,
    codes: RemovalCodes,
    own: Flags,
    listed: Floats,
    operated: Floats,
    death: Floats,
    *,
    pooled: bool,
) -> list[_Exit]:
    """The ways out of waiting. The earliest decides and, among those of one day, the first in the list."""
    since_listing = operated >= listed  # a transplant that needed no listing may lie before it
    on_other_list = rows.other_organ & rows.grafts.awaited  # such as kidney-pancreas, in a kidney cohort
    transplant = rows.earliest(operated, own & since_listing)
    that_day = operated == transplant
    combined = own & (rows.grafts.combined | rows.coded(*codes.multi_organ))
    combined = rows.ever(that_day & (combined | rows.other_organ & rows.grafts.further))
    living = rows.ever(that_day & own & (rows.living_donor | rows.coded(*codes.living_donor)))
    other_graft = rows.earliest(operated, on_other_list & since_listing)
    recorded = np.fmin(transplant, other_graft)
    last_day = np.nan_to_num(death, nan=np.inf)

    def unrecorded(among: Flags, *reasons: int) -> Floats:
        """The first removal for one of these reasons, unless some row records its transplant."""
        removal = rows.earliest(rows.removed, among & rows.coded(*reasons))
        return np.where(_explains(rows, recorded, removal), np.nan, np.minimum(removal, last_day))

    off_other_list = on_other_list & (rows.removed >= listed)
    other_registration = np.fmin.reduce(
        [
            np.minimum(other_graft, last_day),
            unrecorded(own, *codes.other_registration),
            unrecorded(off_other_list, *codes.other_centre, *codes.abroad),
        ]
    )
    # Without the row that they moved to, their transplant would be missed, and their death count as waiting.
    out_of_sight = own & ~rows.ever(on_other_list) & (rows.removed < last_day)
    fate = "counted as transplants" if pooled else _CENSORED
    return [
        _Exit(np.where(combined, transplant, np.nan), False, f"transplants with another organ, {_CENSORED}"),
        _Exit(np.where(living, transplant, np.nan), pooled, f"living-donor transplants, {fate}", True),
        _Exit(transplant, True),
        _Exit(other_registration, False, f"transplants on another registration, {_CENSORED}"),
        _Exit(
            unrecorded(own, *codes.abroad),
            False,
            f"transplants abroad, where no death is linked, {_CENSORED}",
        ),
        _Exit(
            unrecorded(own, *codes.other_centre),
            pooled,
            f"transplants at another centre with no record of the donor, {fate}",
        ),
        _Exit(
            unrecorded(out_of_sight, *codes.moved_to_kidney_pancreas),
            False,
            f"moves to a kidney-pancreas registration that the extract lacks, {_CENSORED}",
        ),
    ]


def _first_exits(
    findings: Findings, exits: list[_Exit], first: Integers, study_end: float
) -> tuple[Floats, Floats]:
    """Each patient's first transplant if it counts, and otherwise the date at which they are censored."""
    dates = np.array([way.date[first] for way in exits])
    left = np.fmin.reduce(dates)
    taken = np.argmax(dates == left, axis=0)
    censored = np.zeros(len(first), bool)
    for number, way in enumerate(exits):
        by_this_way = (taken == number) & (left <= study_end)
        if way.step:
            findings.count(way.step, by_this_way, always=way.always_counted)
        if not way.is_transplant:
            censored |= by_this_way
    return np.where(censored, np.nan, left), np.where(censored, left, np.nan)


def _warn_of_unknown_codes(findings: Findings, found: Floats, codes: RemovalCodes) -> None:
    unknown, counts = np.unique(found[~np.isnan(found) & ~np.isin(found, codes.known)], return_counts=True)
    if len(unknown):
        tallies = [
            f"{category_text(float(code))} ({count:,} row{'s' * int(count > 1)})"
            for code, count in zip(unknown, counts, strict=True)
        ]
        findings.warn(
            "unknown_removal_codes",
            f"The preset does not know these removal codes: {listing(tallies)}. Those patients were followed "
            "on as waiting. Check in your release's data dictionary that none means a transplant or a death.",
        )
