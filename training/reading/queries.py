"""Read a table of queries for a model, and answer each row."""

import difflib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.answering.answers import OF_GRAFTS, OF_LATER_GRAFTS, QUANTITIES, Offer, quantities
from model_store.answering.warnings import Caution, Warnings
from model_store.card import DAYS_PER_UNIT, Card, Covariate, TimeUnit
from model_store.card_phrases import typical_organ
from model_store.errors import QueryError, worded
from model_store.model import NO_OFFERS, Model
from model_store.queries.encoding import fold
from model_store.queries.query import LIFETIME, Queries, Query, require_waiting
from training.reading.findings import RAGGED, Findings, listing
from training.reading.options import Dialect, QueryOptions
from training.reading.tables import Source, Wanted, open_table
from training.reading.tables.table import loose
from training.reading.values.categories import spellings
from training.reading.values.cells import Purpose, as_text, present
from training.reading.values.numbers import read_numbers

QUERY_COLUMNS = ("alive_time", "waiting_time", "horizon", "level")
_PARTS = ("", "_se", "_lower", "_upper")
_BANDS = tuple(quantity + part for quantity in QUANTITIES for part in _PARTS)
ANSWER_COLUMNS = (*_BANDS, "warnings", "error", "model")
CONTEXT_COLUMNS = ("time_unit", "horizon_used", "model_warnings")  # a covariate may bear these names
OFFER_COLUMNS = tuple(quantity + part for quantity in Offer._fields for part in _PARTS)  # and these
GRAFT_COLUMNS = tuple(quantity + part for quantity in OF_GRAFTS + OF_LATER_GRAFTS for part in _PARTS)
WEIGHT, WEIGHT_USED = "dialysis_weight", "dialysis_weight_used"

Spelling = Callable[[str], str]  # puts a message into a front end's words

_CHUNK = 50_000  # rows held as Python objects at a time
_UNREADABLE = "?"  # stands in for a cell that is no number, and which the model will refuse as such
_TRUTH = {"true": True, "false": False}


class RawQuery(NamedTuple):
    """A row's values, unchecked, in the order in which `Model.parse` takes them."""

    patient: dict[str, object]
    alive_time: object
    waiting_time: object
    horizon: object
    level: object
    time_unit: TimeUnit | None
    donor: dict[str, object] | None
    dialysis_weight: object


def with_trained_codes(dialect: Dialect, card: Card) -> Dialect:
    """Codes that meant a missing value in training still do."""
    trained = card.reading.get("missing")
    codes = (*dialect.missing, *map(str, trained if isinstance(trained, list) else ()))
    return dialect.model_copy(update={"missing": codes})


def query_columns(card: Card) -> tuple[str, ...]:
    """The weight is one only for a model that knows graft failure, and has no covariate of that name."""
    taken = map(loose, _names((*card.covariates, *card.donor_covariates)))
    return QUERY_COLUMNS + (WEIGHT,) * bool(card.grafts and WEIGHT not in taken)


def open_queries(source: Source, card: Card, dialect: Dialect) -> Findings:
    dialect = with_trained_codes(dialect, card)
    wanted = Wanted.of([*query_columns(card), *_names((*card.covariates, *card.donor_covariates))])
    return Findings(open_table(source, dialect, wanted), dialect)


def answer_rows(
    findings: Findings, model: Model, time_unit: TimeUnit | None, offers: bool, spell: Spelling = str
) -> pl.DataFrame:
    """ANSWER_COLUMNS, CONTEXT_COLUMNS, and any of offers and of grafts. A bad row has no numbers."""
    table, unit = findings.table, time_unit or model.card.time_unit
    _check_table(findings, model.card, unit, offers)
    horizons: list[str | None] = [None] * len(table)
    grafts = bool(model.card.grafts)
    numbers = [name + part for name in quantities(offers, grafts) for part in _PARTS] + [WEIGHT_USED] * grafts
    bands = np.full((len(table), len(numbers)), np.nan)
    warnings: list[str | None] = [None] * len(table)
    errors: list[str | None] = [None] * len(table)
    for first, rows in _chunks(findings, model.card):
        good, queries = [], []
        for row, asked in enumerate(_as_asked(rows, model.card, time_unit), first):
            query = RAGGED if table.ragged[row] else _checked(asked, model, offers)
            if isinstance(query, str):
                errors[row] = query
            else:
                horizons[row] = horizon_in_a_cell(query)
                queries.append(query)
                good.append(row)
        if good:
            answers = model.answer(stacked := Queries.stack(queries), offers)
            parts = [part for band in answers.bands.values() for part in band]
            bands[good] = np.column_stack(parts + [stacked.dialysis_weight] * grafts)
            for position in np.flatnonzero(answers.bits):
                warnings[good[position]] = warnings_in_a_cell(answers.warnings(int(position)), spell)
    texts: dict[str, Sequence[str | None]] = {
        "warnings": warnings,
        "error": errors,
        "model": [model.version] * len(table),
        "time_unit": [unit] * len(table),
        "horizon_used": horizons,
        "model_warnings": [" | ".join(model.warning_codes) or None] * len(table),
    }
    return pl.DataFrame(
        [pl.Series(name, column, nan_to_null=True) for name, column in zip(numbers, bands.T, strict=True)]
        + [pl.Series(name, column, pl.String) for name, column in texts.items()]
    ).select(*ANSWER_COLUMNS, *CONTEXT_COLUMNS, *numbers[len(_BANDS) :])


def checked_rows(
    findings: Findings, model: Model, time_unit: TimeUnit | None, offers: bool
) -> Iterator[tuple[RawQuery, Query | str]]:
    """Each row's values, with the query that they make or the reason why they make none."""
    _check_table(findings, model.card, time_unit or model.card.time_unit, offers)
    for first, rows in _chunks(findings, model.card):
        for row, asked in enumerate(_as_asked(rows, model.card, time_unit), first):
            yield asked, RAGGED if findings.table.ragged[row] else _checked(asked, model, offers)


def horizon_in_a_cell(query: Query) -> str:
    return LIFETIME if query.horizon == np.inf else f"{query.horizon:.15g}"


def warnings_in_a_cell(warnings: Warnings, spell: Spelling) -> str | None:
    return " | ".join(_in_a_cell(warning, spell) for warning in warnings) or None


def beside(rows: pl.DataFrame, answers: pl.DataFrame) -> pl.DataFrame:
    of_input, of_answers = out_of_the_way(rows.columns, answers.columns)
    return rows.rename(of_input).hstack(answers.rename(of_answers))


def out_of_the_way(names: list[str], answered: list[str]) -> tuple[dict[str, str], dict[str, str]]:
    """New names for the input's columns, and for the answer's, where the two share one.

    The input makes way for ANSWER_COLUMNS, and for those of offers and grafts that are `answered`. It
    keeps any other name, as programs may read their own column under it, unless an earlier run wrote it.
    """

    def prefixed(prefix: str, clashing: tuple[str, ...]) -> dict[str, str]:
        renamed = {name: prefix + name for name in clashing if name in names}
        for name in renamed:
            while renamed[name] in names:
                renamed[name] = prefix + renamed[name]
        return renamed

    optional = (*OFFER_COLUMNS, *GRAFT_COLUMNS, WEIGHT_USED)
    of_offer = tuple(name for name in optional if name in answered)
    if set(names) >= set(always := (*ANSWER_COLUMNS, *CONTEXT_COLUMNS)):
        # Even if none is asked for now, an earlier run's advantage must not pass for this one's.
        earlier = OFFER_COLUMNS * (set(names) >= set(OFFER_COLUMNS))
        earlier += (*GRAFT_COLUMNS, WEIGHT_USED) * (WEIGHT_USED in names)
        return prefixed("input_", always + earlier + of_offer), {}
    return prefixed("input_", ANSWER_COLUMNS + of_offer), prefixed("answer_", CONTEXT_COLUMNS)


def _names(covariates: Sequence[Covariate]) -> list[str]:
    return [covariate.name for covariate in covariates]


def _check_table(findings: Findings, card: Card, unit: TimeUnit, offers: bool) -> None:
    if offers and not card.offers:
        raise QueryError([NO_OFFERS])
    _warn_of_another_unit(findings, unit)


def _as_asked(rows: list[tuple[object, ...]], card: Card, time_unit: TimeUnit | None) -> Iterator[RawQuery]:
    names, donor_names = _names(card.covariates), _names(card.donor_covariates)
    for alive_time, waiting_time, horizon, level, weight, *covariates in rows:
        patient, organ = dict(zip(names, covariates, strict=False)), covariates[len(names) :]
        # A donor given in part is held to the same rules as a patient: nothing typical is filled in.
        given = organ.count(None) < len(organ)
        donor = dict(zip(donor_names, organ, strict=True)) if given else None
        yield RawQuery(patient, alive_time, waiting_time, horizon, level, time_unit, donor, weight)


def _checked(asked: RawQuery, model: Model, offers: bool) -> Query | str:
    try:
        query = model.parse(*asked)
        if offers:
            require_waiting(query)
    except QueryError as error:
        return "; ".join(f"{_column_of(problem.field)}: {problem.message}" for problem in error.problems)
    return query


def _column_of(field: str) -> str:
    """`patient.age` is the column `age`."""
    return field.split(".", 1)[-1]


def _in_a_cell(warning: Caution, spell: Spelling) -> str:
    about = f" It concerns: {', '.join(warning['fields'])}." if warning["fields"] else ""
    return f"{warning['code']}: {spell(warning['message'])}{about}"


def _warn_of_another_unit(findings: Findings, unit: TimeUnit) -> None:
    """A column `time_unit` is not read, but its author may expect it to be."""
    others = {spelling for other in DAYS_PER_UNIT if other != unit for spelling in (other, other[:-1])}
    for key in findings.table.matches("time_unit"):
        cells = findings.table.cells[key]
        if cells.dtype in (pl.String, pl.Categorical, pl.Enum) and others & {
            *map(fold, cells.drop_nulls().unique())
        }:
            findings.warn(
                "unused_column",
                f"Column '{key}' names another unit, but is not used: all times were taken as {unit}. "
                + worded("Give their unit with {--time-unit}."),
            )


def _chunks(findings: Findings, card: Card) -> Iterator[tuple[int, list[tuple[object, ...]]]]:
    """Each row's query fields, covariates and any donor's covariates, as the values that JSON would give."""
    table = findings.table
    needed = ["alive_time", *_names(card.covariates)]
    keys = {
        name: findings.column(name)
        for name in (*query_columns(card), *needed)
        if name in needed or table.matches(name)
    }
    if None in keys.values():
        findings.problems[-1] += worded("\n{This model's queries need} these columns: {}.", listing(needed))
    keys |= _donor_keys(findings, card)
    findings.stop_at_problems()
    _warn_of_near_misses(findings, keys, _names(card.donor_covariates))
    columns = [_field(findings, keys.get(name), name) for name in QUERY_COLUMNS]
    columns.append(_weights(findings, keys.get(WEIGHT) if WEIGHT in query_columns(card) else None))
    covariates = (c for c in (*card.covariates, *card.donor_covariates) if c.name in keys)
    columns += [_covariate(findings, str(keys[covariate.name]), covariate) for covariate in covariates]
    findings.stop_at_problems()
    for first in range(0, len(table), _CHUNK):
        yield first, list(zip(*(column.values(first, first + _CHUNK) for column in columns), strict=True))


def _donor_keys(findings: Findings, card: Card) -> dict[str, str | None]:
    """All of the donor's columns, or none."""
    names = _names(card.donor_covariates)
    if any(map(findings.table.matches, names)):
        mend = f"Give all of the donor's columns ({listing(names)}), or none for a typical organ."
        return {name: findings.column(name, mend) for name in names}
    if names:
        findings.warn(
            "typical_donor",
            f"There is no column for the donor ({listing(names)}), so every answer is for a typical organ: "
            f"{typical_organ(card)}.",
        )
    return {}


def _warn_of_near_misses(findings: Findings, keys: dict[str, str | None], of_donor: list[str]) -> None:
    """A misnamed optional column would pass through, and its default be used in its place."""
    absent = [name for name in (*QUERY_COLUMNS, *of_donor) if name not in keys]
    for key in findings.table.names.keys() - keys.values() - set(CONTEXT_COLUMNS):
        for name in absent:
            theirs, ours = loose(key), loose(name)
            if (
                (ours.startswith(theirs) and len(key) > 3)
                or theirs.startswith(ours)
                or (name in of_donor and theirs.endswith(f"_{ours}"))
                or difflib.get_close_matches(theirs, [ours], cutoff=0.8)
            ):
                findings.warn(
                    "unused_column", f"Column '{key}' is not used. If it is meant as '{name}', rename it."
                )


class _Cells:
    """A column of numbers, some of which other values replace."""

    def __init__(self, numbers: pl.Series, words: pl.Series, meanings: dict[str, object]) -> None:
        self._numbers, self._words, self._meanings = numbers, words, meanings

    def values(self, start: int, stop: int) -> list[object]:
        pairs = zip(self._numbers[start:stop].to_list(), self._words[start:stop].to_list(), strict=True)
        return [number if word is None else self._meanings.get(word, _UNREADABLE) for number, word in pairs]


def _field(findings: Findings, key: str | None, name: str) -> _Cells:
    if key is None:
        nothing = pl.repeat(None, len(findings.table), eager=True)
        return _Cells(nothing, nothing, {})
    return _numbers(findings, key, "role", {LIFETIME: LIFETIME} if name == "horizon" else {})


def _weights(findings: Findings, key: str | None) -> _Cells:
    """From the column, or else from the option."""
    given = findings.dialect.dialysis_weight if isinstance(findings.dialect, QueryOptions) else None
    if given is None:
        return _field(findings, key, WEIGHT)
    if key is not None:
        findings.refuse(
            worded("The weight is given twice: by {--dialysis-weight}, and as a column. Leave one out.")
        )
    count = len(findings.table)
    return _Cells(pl.repeat(given, count, eager=True), pl.repeat(None, count, eager=True), {})


def _numbers(findings: Findings, key: str, purpose: Purpose, meanings: dict[str, object]) -> _Cells:
    numbers = read_numbers(findings, key, purpose)
    words = (
        as_text(findings.table.cells[key])
        .str.strip_chars()
        .str.to_lowercase()
        .set(pl.Series(~numbers.stray), None)
    )
    return _Cells(pl.Series(numbers.values, nan_to_null=True), words, meanings)


def _covariate(findings: Findings, key: str, covariate: Covariate) -> _Cells:
    if covariate.type == "numeric":
        return _numbers(findings, key, "measurement", {})
    words = as_text(present(findings, key, "category"))
    known = {fold(level) for level in covariate.levels}
    meanings: dict[str, object] = {}
    for cell, level in spellings(
        findings, key, words.drop_nulls().unique().to_list(), covariate.levels
    ).items():
        # An earlier run's output has a quote before text that a spreadsheet would take for a formula.
        meanings[cell] = level if fold(level) in known else _TRUTH.get(fold(level), level.removeprefix("'"))
    return _Cells(pl.repeat(None, len(words), eager=True), words, meanings)
