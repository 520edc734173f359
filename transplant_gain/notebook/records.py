"""Make a table of queries from dicts: one query, a list of them, or a dict of columns.

A dict may also be shaped as the service's requests and the card's example are, with the covariates under
`patient` and `donor`. Those names count so only where they hold a dict: otherwise they are columns.
"""

from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from model_store.card import Card
from model_store.errors import InputError
from training.reading.findings import listing
from training.reading.queries import QUERY_COLUMNS, WEIGHT
from training.reading.tables.table import loose

_OF_A_REQUEST = ("patient", "donor", *QUERY_COLUMNS, WEIGHT, "time_unit", "id")


class Records(NamedTuple):
    frame: pl.DataFrame
    time_units: set[str | None]  # that the queries name; None for those that name none


def read_records(given: Mapping[Any, Any] | Sequence[Any], card: Card) -> Records:
    if isinstance(given, Mapping):
        flat, unit = _flat(given, card)
        return Records(_frame(_columns(flat), 1), _units(list(unit) if _is_column(unit) else [unit]))
    if not given or not all(isinstance(query, Mapping) for query in given):
        raise InputError("A list of queries should hold a dict for each, and at least one.")
    rows, units = zip(*(_flat(query, card) for query in given), strict=True)
    names = dict.fromkeys(name for row in rows for name in row)
    return Records(
        _frame({name: [row.get(name) for row in rows] for name in names}, len(rows)), _units(units)
    )


def plain(value: object) -> object:
    """numpy's numbers as Python's, and None for NaN."""
    if isinstance(value, np.floating):
        value = float(str(value))  # so that a single-precision 0.1 is the 0.1 that was typed
    elif isinstance(value, np.integer | np.bool_ | np.str_):
        value = value.item()
    return None if isinstance(value, float) and value != value else value


def _flat(query: Mapping[Any, Any], card: Card) -> tuple[dict[str, Any], Any]:
    """The query's values by column, and the time unit that it names."""
    rest = {str(name): value for name, value in query.items()}
    known = {"patient": card.covariates, "donor": card.donor_covariates}
    nested = {whose: rest.pop(whose) for whose in known if isinstance(rest.get(whose), Mapping)}
    if "patient" in nested:
        if rest.pop("donor", None) is not None:
            raise InputError("Beside a dict under `patient`, `donor` should be a dict too, or None.")
        if not rest.keys() <= set(_OF_A_REQUEST):
            raise InputError(
                f"Beside a dict under `patient`, a query may hold only {listing(list(_OF_A_REQUEST[1:]))}. "
                "Give `times`, `offers` and `reference` as arguments."
            )
    every = {loose(c.name) for c in (*card.covariates, *card.donor_covariates)}
    unit = rest.pop("time_unit", None) if "patient" in nested or "time_unit" not in every else None
    flat: dict[str, Any] = {}
    for whose, values in nested.items():
        names = [covariate.name for covariate in known[whose]]
        if whose == "donor" and not names:
            raise InputError("`donor` is not known to this model, which was fitted without one.")
        # As in the service, the unknown name is not repeated: it may be a patient's data.
        if not {loose(str(name)) for name in values} <= set(map(loose, names)):
            raise InputError(f"`{whose}` has an unknown covariate. The known ones: {listing(names)}.")
        flat |= {str(name): value for name, value in values.items()}
    if twice := flat.keys() & rest.keys():
        raise InputError(f"A query gives '{min(twice)}' twice: as a covariate, and beside them. Keep one.")
    return flat | rest, unit


def _units(named: Iterable[object]) -> set[str | None]:
    return {None if unit is None else str(unit) for unit in map(plain, named)}


def _is_column(value: object) -> bool:
    return isinstance(value, list | tuple | range | pl.Series) or getattr(value, "ndim", 0) > 0


def _columns(flat: dict[str, Any]) -> dict[str, list[object]]:
    """A single value serves for every row."""
    columns = {name: list(value) for name, value in flat.items() if _is_column(value)}
    lengths = {len(column) for column in columns.values()} or {1}
    if len(lengths) > 1:
        counts = ", ".join(f"'{name}' has {len(column):,}" for name, column in columns.items())
        raise InputError(f"The columns of a dict should have as many values each, but {counts}.")
    indexes = [value.index for value in flat.values() if hasattr(value, "iloc")]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError("The dict's pandas columns differ in their index. Put them in a frame first.")
    count = lengths.pop()
    return {name: columns.get(name, [value] * count) for name, value in flat.items()}


def _frame(columns: dict[str, list[object]], count: int) -> pl.DataFrame:
    """Without columns, as for a model without covariates, it numbers `count` rows: a frame needs one."""
    return pl.DataFrame([_series(*column) for column in columns.items()] or {"query": range(1, count + 1)})


def _series(name: str, values: list[object]) -> pl.Series:
    """Of the values' own type. A mixture is text, which is read cell by cell as a file's would be."""
    cells: list[Any] = [plain(value) for value in values]
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds <= {int, float} and all(abs(cell) < 2**63 for cell in cells if type(cell) is int):
        return pl.Series(name, cells, pl.Int64 if kinds == {int} else pl.Float64)
    if kinds in ({bool}, {date}, {datetime}):
        return pl.Series(name, cells, strict=False)
    return pl.Series(name, [None if cell is None else str(cell) for cell in cells], pl.String)
