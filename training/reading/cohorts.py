"""From a table to a cohort: the layout's patients, their covariates, and an account of every row."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from model_store.arrays import Floats
from model_store.card import DAYS_PER_UNIT, Card, TimeUnit
from model_store.errors import InputError, worded
from training.cohort.cohort import Cohort
from training.reading.as_trained import options_as_trained
from training.reading.assembly import Assembly
from training.reading.changes import Changing
from training.reading.clashes import refuse_clashing_options, refuse_stray_categorical
from training.reading.covariates import (
    choose_covariates,
    only_in_history,
    read_column,
    read_covariates,
    vet_changes,
)
from training.reading.donors import read_donor
from training.reading.findings import RAGGED, Findings
from training.reading.layouts.dated import from_dates
from training.reading.layouts.durations import from_durations
from training.reading.layouts.graft_failures import refuse_flag, with_failures
from training.reading.layouts.interval_dates import holds_dates
from training.reading.layouts.intervals import from_intervals
from training.reading.layouts.kdri import KDRI
from training.reading.layouts.long_table import join_visits
from training.reading.layouts.patients import Patients
from training.reading.layouts.presets import PRESETS
from training.reading.layouts.registry import from_registry
from training.reading.layouts.roles import (
    as_the_table_has_it,
    choose_layout,
    expected_names,
    find_roles,
)
from training.reading.options import Layout, ReadOptions, suggestion
from training.reading.tables import Source, Wanted, open_table
from training.reading.tables.table import loose, tidy_name
from training.reading.values.cells import as_text

_READERS = {
    "durations": from_durations,
    "illness-death": from_durations,
    "dates": from_dates,
    "start-stop": from_intervals,
}
_IN_DURATIONS = ("durations", "illness-death", "start-stop")  # the layouts whose files have a time unit


def read_cohort(source: Source, options: ReadOptions) -> Cohort:
    """Read a path, a polars frame or a pandas frame. Raises InputError with all that is wrong."""
    return build_cohort(open_cohort(source, options), options)


def open_cohort(source: Source, options: ReadOptions, extra: Sequence[str] = ()) -> Findings:
    """The first half of `read_cohort`. What the second finds out is added to the result, even if it fails."""
    layout = choose_layout(options)
    refuse_clashing_options(options, layout)
    if preset := PRESETS.get(layout):
        names = preset.names_to_read(options.rename, with_donor=KDRI in map(loose, options.donor))
        names += preset.graft_names(options.rename).values() if options.graft_failure else ()
    else:
        names = expected_names(layout, options)
    names += [*(options.covariates or ()), *options.updated, *options.other_columns, *extra]
    wanted = Wanted.of(names, only=preset is not None)
    findings = Findings(open_table(source, options, wanted, star=layout == "star"), options)
    findings.table.notes["layout"] = choose_layout(as_the_table_has_it(options, findings.table))
    findings.count("rows in the table", len(findings.table), always=True)
    return findings


def build_cohort(findings: Findings, options: ReadOptions) -> Cohort:
    options = as_the_table_has_it(options, findings.table)
    layout = choose_layout(options)
    unit = _time_unit(findings, layout, options)
    roles = _roles(findings, layout, options)
    names = options.covariates if layout in PRESETS else choose_covariates(findings, options, roles.values())
    patients = _patients(findings, layout, roles, options, unit, names)
    names = list(patients.derived if names is None else names)
    names += [name for name in dict.fromkeys(options.updated) if loose(name) not in map(loose, names)]
    refuse_stray_categorical(findings, options, [*names, *options.donor])
    _refuse_donor_names(findings, options, names)
    covariates = read_covariates(findings, names, options, patients, roles.values())
    donor = read_donor(
        findings,
        patients,
        lambda among: read_covariates(
            findings, options.donor, options, among, roles.values(), "donor"
        ).get_columns(),
    )
    categorical = set(map(loose, options.categorical))
    changing = [
        Changing(tidy_name(name), loose(name) in categorical or None)
        for name in names
        if loose(name) in map(loose, options.updated)
    ]
    assembly = Assembly(findings, options, roles, unit, patients, [*map(tidy_name, names)], covariates, donor)
    assembly.keep_within_limits()
    assembly.warn_of_wild_values()
    cohort = assembly.finish(changing)
    if cohort.history is not None:
        vet_changes(findings, cohort.history, assembly.patients)
        findings.stop_at_problems()
    resolved: dict[str, str] = {"layout": layout, "time_unit": unit}
    if layout in PRESETS:
        resolved["living_donors"] = options.living_donors or "censor"
    reading = options.model_copy(update=resolved).record()
    return replace(cohort, warnings=tuple(findings.warnings), reading=reading, declared=assembly.declared)


def read_patients(findings: Findings, options: ReadOptions) -> Patients:
    """What became of the patients, without their covariates."""
    layout = choose_layout(options)
    unit = _time_unit(findings, layout, options)
    return _patients(findings, layout, _roles(findings, layout, options), options, unit, ())


class Attributes(NamedTuple):
    """Columns that a policy reads, each with the message for a file that lacks it."""

    patient: Mapping[str, str] = {}  # at their current values, where the file has those
    donor: Mapping[str, str] = {}


IDS = " id"  # a column that comes with attributes; no file's can have this name


def read_cohort_like(
    card: Card,
    source: Source,
    given: Mapping[str, object],
    extra: Sequence[str] = (),
    attributes: Attributes | None = None,
) -> Cohort:
    """A cohort to judge a model on, with that model's covariates, types and time unit.

    It is read as the training cohort was, except as `given` says; a history must be given again. The
    `extra` columns, which need not be fit to train on, follow the covariates, as any `attributes` do.
    """
    of_patient, of_donor = attributes or Attributes()
    options = options_as_trained(card, given, [*of_patient])
    names = [covariate.name for covariate in card.covariates]
    layout = choose_layout(options)
    extra = [*extra, *of_patient]
    findings = open_cohort(source, options, [*extra, *of_donor])
    unit = _time_unit(findings, layout, options) if layout in _IN_DURATIONS else card.time_unit
    roles = _roles(findings, layout, options)
    patients = _patients(findings, layout, roles, options, unit, [*names, *extra])
    options = _with_attributes(findings, options, patients, Attributes(of_patient, of_donor))
    typed = {covariate.name: covariate for covariate in (*card.covariates, *card.donor_covariates)}

    def read(wanted: Iterable[str], among: Patients) -> list[pl.Series]:
        columns = [
            read_column(findings, name, among, typed[name].type == "categorical", typed[name].levels)
            if name in typed
            else read_column(findings, name, among, name in options.categorical or None)
            for name in wanted
            if not only_in_history(findings, name, options, among)
        ]
        return [column for column in columns if column is not None]

    covariates = pl.DataFrame(read(dict.fromkeys([*names, *extra]), patients))
    if attributes:
        covariates = covariates.with_columns(_ids(findings, options, roles, patients))
    donor = read_donor(findings, patients, lambda among: read([*options.donor, *of_donor], among))
    changing = [
        Changing(name, typed[name].type == "categorical", list(typed[name].levels))
        if name in typed
        else Changing(name, name in options.categorical or None)
        for name in options.updated
    ]
    assembly = Assembly(findings, options, roles, unit, patients, names, covariates, donor)
    assembly.keep_within_limits()
    return _in_unit(assembly.finish(changing), card.time_unit)


def _with_attributes(
    findings: Findings, options: ReadOptions, patients: Patients, attributes: Attributes
) -> ReadOptions:
    """A patient's are updated if they are in start/stop rows, or in the history alone."""
    headers, updated = [header for header in findings.table.names.values() if header], [*options.updated]
    for wanted, derived in zip(attributes, (patients.derived, patients.derived_of_donor), strict=True):
        for name, unknown in wanted.items():
            found, of_patient = (
                loose(name) in derived or findings.table.matches(name),
                wanted is attributes.patient,
            )
            if of_patient and (patients.intervals is not None if found else options.history is not None):
                updated.append(name)
            elif not found:
                close = "" if unknown.endswith("?") else suggestion(name, [*headers, *derived])
                findings.refuse(unknown + f" The cohort has no such column.{close}")
    findings.stop_at_problems()
    return options.model_copy(update={"updated": tuple(dict.fromkeys(updated))})


def _ids(findings: Findings, options: ReadOptions, roles: Mapping[str, str], patients: Patients) -> pl.Series:
    """As text; where the file has none, the number of each patient's line."""
    key = roles.get("id")
    if preset := PRESETS.get(choose_layout(options)):
        key = findings.column(preset.names(options.rename)[preset.person])
    cells = findings.table.cells[key] if key else pl.Series(findings.table.lines)
    return as_text(cells).gather(patients.rows).alias(IDS)


def _in_unit(cohort: Cohort, unit: TimeUnit) -> Cohort:
    if unit == cohort.time_unit:
        return cohort

    def rescaled(times: Floats) -> Floats:
        return times * DAYS_PER_UNIT[cohort.time_unit] / DAYS_PER_UNIT[unit]

    history = (
        None if cohort.history is None else replace(cohort.history, start=rescaled(cohort.history.start))
    )
    names = ("entry", "time", "wait", "graft_failed", "graft_seen")
    times: dict[str, Any] = {
        name: rescaled(own) for name in names if (own := getattr(cohort, name)) is not None
    }
    return replace(cohort, **times, history=history, time_unit=unit)


def _refuse_donor_names(findings: Findings, options: ReadOptions, names: Sequence[str]) -> None:
    """A preset's default covariates have names that no option gave."""
    for name in options.donor:
        if loose(name) in map(loose, names):
            findings.refuse(
                worded("{--donor} names '{}', which is one of the patient's covariates. Rename it.", name)
            )


def _time_unit(findings: Findings, layout: Layout, options: ReadOptions) -> TimeUnit:
    starts = findings.table.matches(options.start or "start") if layout == "start-stop" else []
    dated = any(holds_dates(findings, key) for key in starts)
    if options.time_unit is None and layout in _IN_DURATIONS and not dated:
        findings.refuse(worded("Say which unit the durations are in: {--time-unit days, months or years}."))
    return options.time_unit or "years"


def _roles(findings: Findings, layout: Layout, options: ReadOptions) -> dict[str, str]:
    table = findings.table
    if not len(table):
        raise InputError("The table has a header but no rows. Export it again.")
    if table.ragged.any():
        findings.refuse(f"{table.where(table.ragged).capitalize()}: {RAGGED}")
    before = len(findings.problems)
    roles = find_roles(findings, layout, options)
    if len(findings.problems) > before:
        for name in options.covariates or ():
            if options.history is None or loose(name) not in map(loose, options.updated):
                findings.column(name)
        findings.stop_at_problems()
    if "graft_failure" in roles:
        refuse_flag(findings, roles["graft_failure"])
    if options.history is not None and layout not in PRESETS:
        join_visits(findings, roles, options)
    return roles


def _patients(
    findings: Findings,
    layout: Layout,
    roles: dict[str, str],
    options: ReadOptions,
    unit: TimeUnit,
    covariates: Collection[str] | None,
) -> Patients:
    if layout in PRESETS:
        return from_registry(findings, PRESETS[layout], options, unit, covariates)
    patients = _READERS[layout](findings, roles, options, unit)
    key = roles.get("graft_failure")
    return with_failures(findings, key, patients, options, unit) if key else patients
