"""Read a registry extract's rows, each one person's registration at one centre."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import worded
from training.reading.findings import Findings, Use
from training.reading.layouts.kdri import KDRI, read_kdri
from training.reading.layouts.organs import Grafts, classify_grafts
from training.reading.layouts.patients import number_patients, read_ids
from training.reading.layouts.presets import DIALYSIS_YEARS, Preset
from training.reading.options import ReadOptions, renaming
from training.reading.tables.table import loose
from training.reading.values.categories import read_categories
from training.reading.values.dates import Calendar, read_dates
from training.reading.values.numbers import read_numbers, require_numbers


@dataclass(frozen=True)
class Registrations:
    """One entry a row of the table. Dates are on `calendar`, and NaN where there is none."""

    calendar: Calendar
    person: Integers  # the first row of the same person
    anonymous: Flags
    sequence: Integers  # orders registrations of one day, whatever the order of the rows
    other_organ: Flags
    grafts: Grafts
    listed: Floats
    transplanted: Floats
    living_donor: Flags
    removed: Floats
    removal_code: Floats
    died: Floats  # the earliest of the row's dates of death
    followed_to: Floats
    covariates: dict[str, pl.Series]
    of_donor: dict[str, pl.Series]

    def earliest(self, dates: Floats, among: Flags | bool = True) -> Floats:
        """For each row, the earliest of its person's dates."""
        first = np.full(len(dates), np.nan)
        np.fmin.at(first, self.person, np.where(among, dates, np.nan))
        return first[self.person]

    def ever(self, rows: Flags) -> Flags:
        """For each row, whether its person has one of these."""
        return np.isin(self.person, self.person[rows])

    def coded(self, *codes: int) -> Flags:
        return np.isin(self.removal_code, codes)


def read_registrations(
    findings: Findings, preset: Preset, options: ReadOptions, asked: Iterable[str] | None
) -> Registrations:
    """`asked` names the covariates that are needed; None is all that the extract has."""
    keys = _find_columns(findings, preset, options)
    wanted = {
        name for name in (*preset.covariates, DIALYSIS_YEARS) if asked is None or name in map(loose, asked)
    }
    deaths = [name for name in (*preset.linked_deaths, *preset.reported_deaths) if name in keys]
    follow_up = [name for name in preset.follow_up if name in keys]
    roles = {preset.listed: "listing date", preset.transplanted: "transplant date"}
    roles |= (
        dict.fromkeys(deaths, "death date")
        | dict.fromkeys(follow_up, "last date")
        | {preset.removed: "removal date"}
    )
    if DIALYSIS_YEARS in wanted and preset.dialysis in keys:
        roles[preset.dialysis] = f"covariate {DIALYSIS_YEARS}"
    calendar = read_dates(findings, {keys[name]: role for name, role in roles.items()}, options, usual="mdy")
    dates = {name: calendar.columns[keys[name]] for name in roles}
    nothing = np.full(len(findings.table), np.nan)

    covariates = {
        name: preset.read_covariate(findings, name, keys[covariate.column])
        for name, covariate in preset.covariates.items()
        if name in wanted and covariate.column in keys
    }
    if preset.dialysis in roles:
        # Dialysis that began later was not known at listing: it must look the same as none.
        years = calendar.between(dates[preset.dialysis], dates[preset.listed], "years")
        covariates[DIALYSIS_YEARS] = pl.Series(np.fmax(years, 0))

    code_key = keys[preset.removal_code]
    codes = require_numbers(findings, code_key, read_numbers(findings, code_key, "role"))
    findings.uses[code_key] = Use("removal code", "number", int(np.isnan(codes).sum()))
    people = read_ids(findings, keys[preset.person])
    sequence = np.arange(len(people))
    if preset.registration in keys:
        ids = read_ids(findings, keys[preset.registration])
        ordered = ids.cast(pl.String).str.zfill(20).rank("ordinal")
        sequence = ordered.fill_null(len(ids) + 1).to_numpy().astype(np.intp)
    donor = _upper(findings, keys.get(preset.donor_type), "donor type")
    lists = _upper(findings, keys.get(preset.organ), "organ")
    organs = _upper(findings, keys.get(preset.graft_organs or ""), "organs transplanted")
    several = _upper(findings, keys.get(preset.multi_organ or ""), "multi-organ transplant")
    usual = str(preset.graft_organs or preset.multi_organ)
    if usual not in keys:
        findings.warn(
            "multi_organ_unknown",
            f"There is no column {usual}, so a transplant of several organs is found only by its removal "
            "code or another list's row. The others count as transplants of one organ. "
            + f"{preset.how_to_add}.",
        )
    living_donor = (donor == "L").fill_null(False).to_numpy()
    of_donor = {}
    if KDRI in map(loose, options.donor):
        deceased = ~living_donor & ~np.isin(codes, preset.removals.living_donor)
        of_donor[KDRI] = read_kdri(findings, preset, preset.names(options.rename), deceased)
    return Registrations(
        calendar=calendar,
        person=number_patients(people),
        anonymous=people.is_null().to_numpy(),
        sequence=sequence,
        other_organ=_other_organ(findings, keys.get(preset.organ), lists, options.organ),
        grafts=classify_grafts(options.organ, lists, organs, several),
        listed=dates[preset.listed],
        transplanted=dates[preset.transplanted],
        living_donor=living_donor,
        removed=dates[preset.removed],
        removal_code=codes,
        died=np.fmin.reduce([dates[name] for name in deaths]),
        followed_to=np.fmax.reduce([nothing, *(dates[name] for name in follow_up)]),
        covariates=covariates,
        of_donor=of_donor,
    )


def _find_columns(findings: Findings, preset: Preset, options: ReadOptions) -> dict[str, str]:
    """The key of each usual column that the extract has."""
    names = {usual: own for usual, own in preset.names(options.rename).items() if usual in preset.columns}
    # What the history carries too may be there alone.
    renamed = {usual for usual, own in names.items() if own != usual}
    renamed -= set() if options.history is None else {c.column for c in preset.history.covariates.values()}
    required = {preset.person, preset.listed, preset.transplanted, preset.removed, preset.removal_code}
    required |= {preset.organ} if options.organ else set()
    keys = {
        usual: findings.column(own, worded("If your extract calls it otherwise, give {}.", renaming(usual)))
        for usual, own in names.items()
        if usual in required | renamed or findings.table.matches(own)
    }
    if not any(name in keys for name in preset.linked_deaths):
        findings.refuse(
            f"There is no column {' or '.join(preset.linked_deaths)}. Without linked deaths, "
            "those who die after removal from the list are missed, and waiting looks too safe. "
            + worded("Add it, or give {--rename}.")
        )
    if not options.study_end and not any(name in keys for name in preset.follow_up):
        findings.refuse(worded("There is no column {}. Give {--study-end}.", " or ".join(preset.follow_up)))
    findings.stop_at_problems()
    return {usual: key for usual, key in keys.items() if key is not None}


def _upper(findings: Findings, key: str | None, role: str) -> pl.Series:
    if key is None:
        return pl.repeat(None, len(findings.table), dtype=pl.String, eager=True)
    codes = read_categories(findings, key).str.normalize("NFKC").str.strip_chars_end(".").str.to_uppercase()
    findings.uses[key] = Use(role, "category", codes.null_count())
    return codes


def _other_organ(findings: Findings, key: str | None, organs: pl.Series, organ: str | None) -> Flags:
    if organ is None:
        if organs.drop_nulls().n_unique() > 1:
            findings.refuse(
                f"Column '{key}' shows waiting lists for several organs. "
                + worded("Pick one by its code, such as {--organ KI}.")
            )
        return np.zeros(len(organs), bool)
    return (organs != organ.strip().upper()).fill_null(False).to_numpy()
