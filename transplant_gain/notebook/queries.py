"""Open what a Python user gives as queries, with the keywords that go with them."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import polars as pl

from model_store.card import TimeUnit
from model_store.errors import InputError, QueryError
from model_store.model import Model
from model_store.queries.query import Query
from training.reading.findings import Findings
from training.reading.options import QueryOptions, validated
from training.reading.queries import QUERY_COLUMNS, RawQuery, checked_rows, open_queries
from training.reading.tables import is_pandas
from transplant_gain.messages import spelled, warn
from transplant_gain.notebook.records import plain, read_records
from transplant_gain.options import refuse_unknown

_CAUSES_SHOWN = 3


class Row(NamedTuple):
    """One that can be answered."""

    position: int
    raw: RawQuery
    query: Query


@dataclass
class QueryRows:
    model: Model
    given: Any  # the user's rows: a pandas frame if they came as one, and otherwise a polars frame
    findings: Findings  # of the same rows, with a column for each field that came as a keyword
    options: QueryOptions

    @property
    def unit(self) -> TimeUnit:
        return self.options.time_unit or self.model.card.time_unit

    def lacks(self, name: str) -> bool:
        return not self.findings.table.matches(name)

    def add(self, name: str, value: object) -> None:
        """Give every row a value that none has."""
        table = self.findings.table
        table.cells = table.cells.with_columns(pl.Series(name, [value] * len(table)))
        table.names[name] = name

    def rows(self) -> tuple[list[Row], list[str | None]]:
        """Those that can be answered, and the error of each row. Shows the warnings about the table."""
        checked = list(checked_rows(self.findings, self.model, self.options.time_unit, self.options.offers))
        self.warn_of_table()
        return (
            [
                Row(place, raw, query)
                for place, (raw, query) in enumerate(checked)
                if isinstance(query, Query)
            ],
            [query if isinstance(query, str) else None for _, query in checked],
        )

    def warn_of_table(self) -> None:
        for notice in self.findings.warnings:
            warn(spelled(notice.message))

    def failures(self, errors: list[str | None]) -> str | None:
        """The rows that have errors, in words."""
        causes = pl.Series(errors, dtype=pl.String)
        if not (failed := causes.count()):
            return None
        distinct = causes.drop_nulls().unique(maintain_order=True)
        lines = [
            f"{self.findings.table.where(causes.eq_missing(cause).to_numpy())}: {cause}"
            for cause in distinct[:_CAUSES_SHOWN]
        ]
        more = [f"and {len(distinct) - len(lines):,} more causes"] * (len(distinct) > len(lines))
        return "\n- ".join([f"{failed:,} of {len(errors):,} queries can't be answered.", *lines, *more])

    def warn_of_failures(self, errors: list[str | None]) -> None:
        if failures := self.failures(errors):
            warn(failures)


def query_rows(model: Model, queries: Any, keywords: Mapping[str, object]) -> QueryRows:
    """Raises InputError for a fault in the keywords, or in the queries as a whole."""
    refuse_unknown(keywords, [*QUERY_COLUMNS, *QueryOptions.model_fields])
    rest = {
        name: plain(value) if name in ("offers", "dialysis_weight") else value
        for name, value in keywords.items()
    }
    fields = {name: value for name in QUERY_COLUMNS if (value := rest.pop(name, None)) is not None}
    options = validated(QueryOptions, rest)

    if _is_pandas_row(queries):
        queries = queries.to_frame().T.infer_objects()
    elif isinstance(queries, pl.LazyFrame):
        queries = queries.collect()
    elif isinstance(queries, Mapping | list | tuple):
        queries, units = read_records(queries, model.card)
        options = _in_their_unit(options, units, model.card.time_unit)
    is_frame = is_pandas(queries) or isinstance(queries, pl.DataFrame)
    if not is_frame and not isinstance(queries, str | os.PathLike):
        raise InputError(
            "Expected a path, a pandas or polars frame, a dict or a list of dicts, "
            f"not a {type(queries).__name__}."
        )

    findings = open_queries(queries, model.card, options)
    given = queries if is_frame else findings.table.cells
    asked = QueryRows(model, given, findings, options)
    for name, value in _checked(model, fields, options.time_unit).items():
        if not asked.lacks(name):
            # Whichever won, the other would stand beside an answer that is not for it.
            raise InputError(f"`{name}` is given twice: as a keyword, and in the queries. Leave one out.")
        asked.add(name, value)
    return asked


def covariates_of(model: Model, raw: RawQuery) -> dict[str, object]:
    """The patient's and the donor's, which is the typical organ where none is given."""
    return raw.patient | dict(raw.donor or model.card.example.donor or {})


def _is_pandas_row(queries: object) -> bool:
    return type(queries).__name__ == "Series" and type(queries).__module__.startswith("pandas")


def _in_their_unit(options: QueryOptions, named: set[str | None], own: TimeUnit) -> QueryOptions:
    """A dict's `time_unit` is read, as the service reads it. A frame of answers has only one."""
    if named <= {None}:
        return options
    units = {unit or options.time_unit or own for unit in named} | ({options.time_unit} - {None})
    if len(units) > 1:
        raise InputError("The queries, or the keyword `time_unit`, name different units. Ask in one.")
    return validated(QueryOptions, options.model_dump() | {"time_unit": units.pop()})


def _checked(model: Model, fields: dict[str, object], unit: TimeUnit | None) -> dict[str, object]:
    """A bad keyword is an error of the call, and not of each row."""
    if many := [
        name for name, value in fields.items() if hasattr(value, "__len__") and type(value) is not str
    ]:
        raise InputError(f"`{many[0]}` takes one value, for all queries. For several, make it a column.")
    # NaN would otherwise stand for the default.
    fields = {name: value if plain(value) is None else plain(value) for name, value in fields.items()}
    try:
        model.parse(model.card.example.patient, time_unit=unit, **{"alive_time": None, **fields})
    except QueryError as error:
        if faults := [f"`{p.field}` {spelled(p.message)}." for p in error.problems if p.field in fields]:
            raise InputError("\n".join(faults)) from None
    return fields
