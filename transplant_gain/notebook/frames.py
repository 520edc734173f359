"""Answers to queries as frames: of the kind that was given, and otherwise polars."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from model_store.arrays import Floats, Integers
from model_store.uncertainty.bands import Band
from training.reading.queries import WEIGHT_USED, answer_rows, horizon_in_a_cell, out_of_the_way
from training.reading.tables import is_pandas
from transplant_gain.messages import spelled
from transplant_gain.notebook.queries import QueryRows, Row

_PARTS = ("", "_se", "_lower", "_upper")


def predictions(asked: QueryRows, *, warn_of_failures: bool) -> Any:
    answers = answer_rows(asked.findings, asked.model, asked.options.time_unit, asked.options.offers, spelled)
    asked.warn_of_table()
    if warn_of_failures:
        asked.warn_of_failures(answers["error"].to_list())
    of_input, of_answers = out_of_the_way(list(asked.given.columns), answers.columns)
    return _beside(asked.given, of_input, answers.rename(of_answers))


def band_columns(bands: Mapping[str, Band]) -> dict[str, Floats]:
    return {name + part: own for name, band in bands.items() for part, own in zip(_PARTS, band, strict=True)}


def long_frame(
    asked: QueryRows,
    rows: Sequence[Row],
    errors: list[str | None],
    parts: Sequence[Mapping[str, object]],
    schema: Mapping[str, type[pl.DataType]],
    last: Sequence[str] = (),
) -> Any:
    """Several lines for each of `rows`, from its entry in `parts`; and for a bad row one, with its error.

    Each line repeats its query's own columns. One that bears a name of the answer's becomes `input_NAME`.
    The columns in `last` are newer. They come at the very end, and make way themselves, as `answer_NAME`.
    """
    taken = list(asked.given.columns)
    asked.warn_of_failures(errors)
    answered = {
        row.position: pl.DataFrame(dict(part), schema, strict=False).with_columns(
            horizon_used=pl.lit(horizon_in_a_cell(row.query))
        )
        for row, part in zip(rows, parts, strict=True)
    }
    blank = pl.DataFrame(schema={**schema, "horizon_used": pl.String}).clear(1)
    pieces = [answered.get(position, blank) for position in range(len(errors))]
    positions = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
    answers = pl.concat([blank.clear(), *pieces]).select(
        pl.Series("row", positions + 1),
        *(name for name in schema if name not in last),
        pl.Series("error", errors, pl.String).gather(positions),
        *(column.alias(name) for name, column in context_columns(asked, pl.col("horizon_used")).items()),
        *(pl.col(name).alias(_free(f"answer_{name}", taken) if name in taken else name) for name in last),
    )
    return beside_their_queries(asked.given, positions, answers)


def context_columns(asked: QueryRows, horizons: pl.Expr | Sequence[str | None]) -> dict[str, pl.Expr]:
    if not isinstance(horizons, pl.Expr):
        horizons = pl.lit(pl.Series(horizons, dtype=pl.String))
    return {
        "model": pl.lit(asked.model.version, pl.String),
        "time_unit": pl.lit(asked.unit),
        "horizon_used": horizons,
        "model_warnings": pl.lit(" | ".join(asked.model.warning_codes) or None, pl.String),
    }


def with_weight(asked: QueryRows, answers: pl.DataFrame, weights: Sequence[float | None]) -> pl.DataFrame:
    """With the weight of dialysis that each row used, if the model has a use for one."""
    return (
        answers.with_columns(pl.Series(WEIGHT_USED, weights, pl.Float64))
        if asked.model.card.grafts
        else answers
    )


def beside_their_queries(
    given: Any, positions: Integers, answers: pl.DataFrame, columns: list[str] | None = None
) -> Any:
    """Each answer after the user's row at its position; with `columns`, only those of it."""
    given = given.iloc[positions] if is_pandas(given) else given[positions]
    if columns is not None:
        given = given[columns] if is_pandas(given) else given.select(columns)
        if not columns and not is_pandas(given):  # polars gives a table without columns no rows either
            return answers
    return _beside(given, _making_way(list(given.columns), answers.columns), answers)


def _making_way(names: list[str], answered: list[str]) -> dict[str, str]:
    return {name: _free(f"input_{name}", names) for name in set(answered).intersection(names)}


def _free(name: str, taken: list[str]) -> str:
    """With its prefix repeated as often as need be."""
    return _free(f"{name.partition('_')[0]}_{name}", taken) if name in taken else name


def _beside(given: Any, renamed: dict[str, str], answers: pl.DataFrame) -> Any:
    if is_pandas(given):
        return given.rename(columns=renamed).assign(**{column.name: column.to_numpy() for column in answers})
    return given.rename(renamed).hstack(answers)
