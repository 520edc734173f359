"""Learn a cohort's covariate schema, and encode whole columns by it."""

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.card import Covariate
from model_store.encoding import Encoding, NumericTerms
from model_store.errors import InputError
from training.cohort import Cohort

MOST_TERMS = 200
RARE_BELOW = 10  # patients in a category


def describe(table: pl.DataFrame) -> tuple[Covariate, ...]:
    """The schema of `Cohort.covariates`. Refuses more than MOST_TERMS terms."""
    covariates = tuple(_categorical(c) if c.dtype == pl.String else _numeric(c) for c in table.iter_columns())
    sizes = {c.name: max(len(c.levels) - len(c.pooled) - (not c.pooled), 0) for c in covariates}
    terms = sum(sizes[c.name] + c.nullable + (c.type == "numeric") for c in covariates)
    if terms > MOST_TERMS:
        widest = max(sizes, key=lambda name: sizes[name])
        mend = f"merge categories of '{widest}', or name" if sizes[widest] > 1 else "name"
        raise InputError(
            f"The covariates make {terms} terms after encoding, and the limit is {MOST_TERMS}: "
            f"{mend} fewer with --covariates."
        )
    return covariates


def _numeric(column: pl.Series) -> Covariate:
    values = column.drop_nulls().to_numpy()
    low, median, high = np.quantile(values, [0, 0.5, 1]) if len(values) else (0.0, 0.0, 0.0)
    nullable = column.has_nulls()
    return Covariate(
        name=column.name, type="numeric", nullable=nullable, minimum=low, maximum=high, median=median
    )


def _categorical(column: pl.Series) -> Covariate:
    counts = sorted(
        column.drop_nulls().alias("level").value_counts().rows(), key=lambda row: (-row[1], row[0])
    )
    rare = tuple(level for level, count in counts[1:] if count < RARE_BELOW)
    return Covariate(
        name=column.name,
        type="categorical",
        nullable=column.has_nulls(),
        levels=tuple(level for level, _ in counts),
        pooled=rare if len(rare) > 1 else (),
    )


def design_matrix(encoding: Encoding, cohort: Cohort) -> Floats:
    """Every patient's terms, shape (patients, terms).

    Refuses a category or a gap that the encoding does not know, as a new cohort may hold.
    """
    matrix = np.empty((len(cohort), len(encoding.terms)))
    first = 0
    for part in encoding.parts:
        column = cohort.covariates[part.covariate.name]
        block = matrix[:, first : first + len(part.names)]
        first += len(part.names)
        if column.has_nulls() and not part.covariate.nullable:
            raise InputError(f"Column '{column.name}' has missing values, but had none in training.")
        if isinstance(part, NumericTerms):
            if not column.dtype.is_numeric():
                raise InputError(f"Column '{column.name}' {part.refusal()[1]}, as it was in training.")
            block[:, 0], block[:, 1:] = column.to_numpy(), part.present
        else:
            values = column.drop_nulls().unique()
            rows: list[float] = []
            if any(part.encode(value, rows) is None for value in values):
                raise InputError(f"Column '{column.name}' {part.refusal()[1]}.")
            if len(values):
                codes = column.replace_strict(values, range(len(values)), default=0).to_numpy()
                block[:] = np.reshape(rows, (len(values), len(part.names)))[codes]
        if column.has_nulls():
            block[column.is_null().to_numpy()] = part.missing
    return matrix
