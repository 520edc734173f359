"""Match a configuration's `covariate` tables with the covariates, and hold the patients to their limits."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from model_store.arrays import Flags, Floats, Integers
from model_store.queries.encoding import limits_in_words
from training.cohort.cohort import Declaration
from training.reading.findings import Findings
from training.reading.layouts.patients import Patients
from training.reading.layouts.rules import Rules
from training.reading.options import ReadOptions, suggestion
from training.reading.tables.table import loose, tidy_name


def match_declarations(
    findings: Findings, options: ReadOptions, names: Sequence[str]
) -> dict[str, Declaration]:
    """By covariate. One that matches none is refused, or a misspelt name would switch its limits off."""
    own = [tidy_name(name) for name in names]
    by_loose_name = {loose(name): name for name in own}
    declared: dict[str, Declaration] = {}
    for written, declaration in options.covariate.items():
        name = written if written in own else by_loose_name.get(loose(written))
        if name is None:
            findings.refuse(f"[covariate.{written}] is not among the covariates.{suggestion(written, own)}")
        elif name in declared:
            findings.refuse(f"Two [covariate] tables describe '{name}'. Keep one.")
        else:
            declared[name] = declaration
    shown = [
        (declared[name].label or name, declared[name].unit) if name in declared else (name, None)
        for name in own
    ]
    for name, declaration in declared.items():
        if declaration.label and shown.count((declaration.label, declaration.unit)) > 1:
            findings.refuse(f"The label of [covariate.{name}] is another covariate's too. Give each its own.")
    return declared


def within_limits(
    findings: Findings,
    declared: dict[str, Declaration],
    patients: Patients,
    columns: Sequence[tuple[pl.Series, Integers]],
    drop: bool,
) -> Flags:
    """Which patients' covariates keep their declared limits. The others' rows are impossible ones.

    Each column comes with the rows that its values are from.
    """

    def by_row(values: ArrayLike, rows: Integers) -> Floats:
        spread = np.full(len(findings.table), np.nan)
        spread[rows] = values
        return spread

    limited = [(column, rows) for column, rows in columns if _has_limits(declared.get(column.name))]
    if not limited or not len(patients.rows):
        return np.ones(len(patients.rows), bool)
    patient = patients.of_rows(len(findings.table))
    among = np.isin(np.arange(len(patient)), np.concatenate([patients.rows, *(rows for _, rows in limited)]))
    rules = Rules(findings, drop, among=among)
    for column, rows in limited:
        name, own = column.name, declared[column.name]
        if column.dtype == pl.String:
            refuse_limits_on_categories(findings, name, own)
            continue
        values = by_row(column.to_numpy()[rows >= 0], rows[rows >= 0])
        allowed = limits_in_words(own.minimum, own.maximum, own.unit)
        rules.forbid(outside_limits(values, own), f"'{name}' is outside its declared limits ({allowed})")
    # Numbered by their first rows, as `Rules` expects.
    first_rows = np.where(patient >= 0, patients.rows[patient], np.arange(len(patient)))
    broken = first_rows[among & ~rules.kept]
    rules.spread(first_rows)
    died, recipient = (by_row(trait, patients.rows) for trait in (patients.event, ~np.isnan(patients.wait)))
    rules.close(died, recipient, first_rows)
    return ~np.isin(patients.rows, broken)


def outside_limits(values: Floats, own: Declaration) -> Flags:
    least = -np.inf if own.minimum is None else own.minimum
    most = np.inf if own.maximum is None else own.maximum
    return (values < least) | (values > most)


def refuse_limits_on_categories(findings: Findings, name: str, own: Declaration) -> None:
    if _has_limits(own):
        findings.refuse(f"[covariate.{name}] has a minimum or a maximum, but '{name}' holds categories.")


def _has_limits(own: Declaration | None) -> bool:
    return own is not None and (own.minimum, own.maximum) != (None, None)
