"""Choose a cohort's covariates, tell numbers from categories, and refuse what is neither."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from model_store.arrays import Integers
from model_store.errors import Mention, worded
from training.cohort.cohort import MOST_TERMS
from training.cohort.history import History
from training.reading.findings import Findings, Use, listing
from training.reading.layouts.patients import Patients
from training.reading.leaks import Outcomes
from training.reading.options import ReadOptions, flag
from training.reading.queries import ANSWER_COLUMNS, QUERY_COLUMNS
from training.reading.tables.table import loose, tidy_name
from training.reading.values.categories import read_categories
from training.reading.values.cells import as_text, present, tally
from training.reading.values.date_text import are_dates
from training.reading.values.numbers import looks_numeric, read_numbers, require_numbers

_WITH_UNIT = r"^[<>≤≥~=$€£ ]*[-+]?[0-9][0-9.,]*\s*[^0-9]*$"
_FEW_LEVELS = 12


def choose_covariates(findings: Findings, options: ReadOptions, roles: Collection[str]) -> list[str]:
    """The names that were given or, beside the standard columns, those of all the others."""
    if options.covariates is not None:
        return list(options.covariates)
    taken = {*roles, *(key for name in options.donor for key in findings.table.matches(name))}
    others = {key: name for key, name in findings.table.names.items() if key not in taken}
    names = list(dict.fromkeys(name for name in others.values() if name))
    only_dated = options.layout == "durations" and options.roles.keys() == {"listing_date"}
    if any(options.roles.values()) and not only_dated:
        findings.refuse(
            worded('Name the covariates with {--covariates a,b,c (or "" for none)}, choosing only what was ')
            + f"known at listing. The candidates: {listing(names)}."
        )
        return []
    for position, key in enumerate(findings.table.names):
        if others.get(key) == "":
            column = findings.table.cells[key]
            # R and pandas write their row names first; pandas puts them last in Parquet.
            if column.is_unique().all() and (
                position == 0 or column.dtype.is_integer() or _counts_rows(column)
            ):
                findings.uses[key] = Use("row names, not used", "identifier", 0)
                if not _counts_rows(column):
                    findings.warn("unnamed_column", f"Column {position + 1} has no name, and was not used.")
            else:
                findings.refuse(
                    worded("Column {} has values but no name. Name it, or give {--covariates}.", position + 1)
                )
    return names


def read_covariates(
    findings: Findings,
    names: Sequence[str],
    options: ReadOptions,
    patients: Patients,
    roles: Collection[str],
    option: str = "covariates",
) -> pl.DataFrame:
    """The covariates of a cohort to train on, one row a patient, but for those that only the history has."""
    if len(names) > MOST_TERMS:
        findings.refuse(
            f"There are {len(names)} covariates, and the limit is {MOST_TERMS} terms. "
            + worded("Name fewer with {}.", flag(option))
        )
        return pl.DataFrame()
    categorical = {loose(name) for name in options.categorical}
    outcomes = Outcomes(patients)
    columns: dict[str, pl.Series] = {}
    for name in map(tidy_name, names):
        if name.casefold() in map(str.casefold, columns):
            findings.refuse(f"There are two covariates named '{name}'. Keep one.")
        elif loose(name) in (*QUERY_COLUMNS, *ANSWER_COLUMNS):
            findings.refuse(
                f"A covariate can't be named '{name}', which is a column of `predict`. Rename it."
            )
        elif loose(name) not in patients.derived and set(findings.table.matches(name)) & set(roles):
            findings.refuse(
                worded("Covariate '{}' is one of the role columns. Leave it out of {}.", name, flag(option))
            )
        elif only_in_history(findings, name, options, patients):
            continue
        elif (
            column := read_column(findings, name, patients, loose(name) in categorical or None)
        ) is not None:
            columns[name] = column
            _vet(findings, column, leak := outcomes.leak(column), option)
            if not leak and outcomes.gaps_follow_time(column, of_donor=option == "donor"):
                findings.warn(
                    "gaps_follow_time",
                    f"The gaps in '{name}' follow the length of follow-up, as a later visit's do. If it was "
                    "not known from the start, it gives the future away, and the gain is wrong. "
                    + worded("Leave it out, by naming the others with {}.", flag(option)),
                    name,
                )
    return pl.DataFrame(columns)


def only_in_history(findings: Findings, name: str, options: ReadOptions, patients: Patients) -> bool:
    in_cohort_file = loose(name) in patients.derived or findings.table.matches(name)
    return options.history is not None and loose(name) in map(loose, options.updated) and not in_cohort_file


def vet_changes(findings: Findings, history: History, patients: Patients) -> None:
    """Neither the first of a covariate's values nor the last may give the outcome away."""
    outcomes, bounds = Outcomes(patients), history.bounds
    for column in history.values:
        first, last = column.gather(bounds[:-1]), column.gather(bounds[1:] - 1)
        if column.null_count() == len(column):
            findings.refuse(
                f"Covariate '{column.name}' has no value from before any patient stopped waiting. "
                + worded("If it describes the organ, name it in {--donor}.")
            )
        elif 2 * first.count() < last.count():
            findings.warn(
                "no_first_value",
                f"Of the {last.count():,} patients with a value of '{column.name}', only {first.count():,} "
                "have one from the start, and no value is carried back. Check that each row's time is when "
                "its values became known, and add those at listing.",
                column.name,
            )
        _vet(findings, first, outcomes.leak(first) or outcomes.leak(last, at_listing=False), "covariates")


def _vet(findings: Findings, column: pl.Series, leak: str | None, option: str) -> None:
    mend = worded("Leave it out, by naming the others with {}.", flag(option))
    if leak:
        if leak.endswith("only for recipients"):
            mend += worded(" If it describes the organ, name it in {--donor}.")
        findings.refuse(f"Covariate '{column.name}' {leak}, so it gives the outcome away. " + mend)
    else:
        _refuse_identifier(findings, column.name, column, mend)


def read_column(
    findings: Findings, name: str, patients: Patients, categorical: bool | None, levels: Sequence[str] = ()
) -> pl.Series | None:
    """One entry a patient, as Float64 or String. With `categorical` None, the cells decide."""
    if loose(name) in patients.derived:
        derived = patients.derived[loose(name)].gather(patients.rows).alias(name)
        return as_text(derived) if categorical else derived
    key = findings.column(
        name, f"The preset offers: {listing(list(patients.derived))}." if patients.derived else ""
    )
    if key is None or (column := read_cells(findings, key, patients.rows, categorical, levels)) is None:
        return None
    findings.uses.setdefault(key, Use.of_covariate("covariate", column))
    return column.alias(name)


def read_cells(
    findings: Findings, key: str, rows: Integers, categorical: bool | None, levels: Sequence[str]
) -> pl.Series | None:
    """As `read_column`, for these rows of a column of the table."""
    if findings.table.cells[key].dtype.is_temporal():
        _refuse_dates(findings, key)
        return None
    if categorical is None:
        categorical = _is_categorical(findings, key)
    if categorical:
        column = read_categories(findings, key, levels)
    else:
        numbers = read_numbers(findings, key, "measurement")
        # Only the rows that supply a patient's covariates need be readable.
        used = np.zeros(len(findings.table), bool)
        used[rows] = True
        numbers = numbers._replace(stray=numbers.stray & (used | findings.reported))
        otherwise = worded(". If the column holds categories, name it in {--categorical}")
        column = pl.Series(require_numbers(findings, key, numbers, otherwise), nan_to_null=True)
    return column.gather(rows)


def _is_categorical(findings: Findings, key: str) -> bool:
    table = findings.table
    if key in table.categorical:
        return True
    if key in table.labels:
        codes = set(as_text(present(findings, key, "measurement").drop_nulls().unique()))
        if codes <= set(table.labels[key]):
            return True
        if codes & set(table.labels[key]) and table.cells[key].dtype != pl.String:
            findings.warn(
                "partly_labelled",
                f"Only some values of '{key}' have labels, and all were read as numbers. If those are codes "
                + worded("for a missing value, name them: {}.", Mention(f"--missing {key}=CODE")),
                key,
            )
    column = table.cells[key]
    if column.dtype != pl.String:
        return False
    start = column.head(1000).drop_nulls()
    if (
        len(column) > 1000
        and start.n_unique() > _FEW_LEVELS
        and looks_numeric(start).sum() > 0.9 * len(start)
    ):
        return False
    counts = tally(findings, key, "measurement").drop_nulls("cell").sort("cell")
    numeric = counts.filter(looks_numeric(counts["cell"]))
    words = len(counts) - len(numeric)
    if not len(counts):
        return tally(findings, key, "category")["cell"].drop_nulls().n_unique() > 1
    # A column with a stray word is still one of numbers, and reading it as such reports the word.
    if len(numeric) >= min(words, _FEW_LEVELS) or 2 * numeric["count"].sum() >= counts["count"].sum():
        return False
    sample = counts["cell"].gather_every(len(counts) // 200 + 1)
    if 2 * are_dates(sample) > len(sample):
        _refuse_dates(findings, key)
    elif len(counts) > _FEW_LEVELS and sample.str.contains(_WITH_UNIT).sum() > 0.9 * len(sample):
        findings.refuse(
            f"Column '{key}' holds numbers with a unit or a sign beside them. "
            + worded("Keep only the numbers or, if they are categories, name it in {--categorical}.")
        )
    return True


def _refuse_dates(findings: Findings, key: str) -> None:
    findings.refuse(
        f"Covariate '{key}' holds dates or time spans. Turn it into a number, such as the age at listing, "
        + worded("or leave it out, by naming the others with {--covariates}.")
    )


def _refuse_identifier(findings: Findings, name: str, column: pl.Series, mend: str) -> None:
    filled = column.drop_nulls()
    if column.dtype == pl.String:
        distinct = filled.n_unique()
        already = any(f"'{name}' holds".casefold() in problem.casefold() for problem in findings.problems)
        if distinct > _FEW_LEVELS and 2 * distinct > len(filled) and not already:
            findings.refuse(
                f"Covariate '{name}' has {distinct:,} different values among {len(filled):,} patients, like "
                "an identifier or free text. " + mend
            )
    elif len(filled) >= 50 and _counts_rows(filled):
        findings.warn(
            "identifier_like",
            f"Covariate '{name}' numbers the patients, like an identifier. " + mend,
            name,
        )


def _counts_rows(column: pl.Series) -> bool:
    """Whether the values are consecutive whole numbers, in any order."""
    values = column.cast(pl.Float64, strict=False).to_numpy()
    return bool(np.ptp(values) == len(values) - 1 and (np.diff(np.sort(values)) == 1).all())
