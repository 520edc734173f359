"""Learn a cohort's covariate schema, and encode whole columns by it."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from model_store.card import Covariate
from model_store.errors import InputError, worded
from model_store.queries.encoding import Encoding, NumericTerms, Part
from training.cohort.cohort import MOST_TERMS, Cohort
from training.cohort.history import History
from training.reading.wild_values import are_wild

RARE_BELOW = 10  # patients in a category
MANY_LEVELS = 15  # a category with more than these, the rare ones aside, is shrunk
MOST_LEVELS = 1000  # in all the shrunken categories
MOST_UNPOOLED = 400  # levels of a shrunken category; with more, its rare ones share a term
MOST_WILD = 0.01  # of a covariate's values, or RARE_BELOW; more than that are a group of their own


def encoding_of(cohort: Cohort, may_shrink: Callable[[str], bool]) -> Encoding:
    """`may_shrink` takes a category's name. Refuses too many terms."""
    covariates = []
    for name, column in _columns(cohort).items():
        covariate = _categorical(column, may_shrink(name)) if column.dtype == pl.String else _numeric(column)
        if cohort.history is not None and name in cohort.history.values.columns:
            covariate = _updated(covariate, cohort.covariates[name])
        covariates.append(cohort.declared[name].onto(covariate) if name in cohort.declared else covariate)
    _require_few_enough(covariates)
    return Encoding(covariates[: cohort.covariates.width], covariates[cohort.covariates.width :])


def _columns(cohort: Cohort) -> dict[str, pl.Series]:
    """All the values of each covariate: by patient, by period if it is updated, or by recipient."""
    updated = () if cohort.history is None else cohort.history.values
    of_donors = (column.filter(cohort.transplanted) for column in cohort.donor)
    return {column.name: column for column in (*cohort.covariates, *updated, *of_donors)}


def _updated(covariate: Covariate, at_listing: pl.Series) -> Covariate:
    """The median is that at listing, as one over periods would be of those whose values change most."""
    median = at_listing.median() if covariate.type == "numeric" else None
    return covariate.model_copy(
        update={"updated": True, "median": covariate.median if median is None else median}
    )


def _require_few_enough(covariates: Sequence[Covariate]) -> None:
    sizes = {c.name: max(len(c.own_levels) - (not c.pooled), 0) for c in covariates}
    for shrunk, what, most in (
        (False, "terms after encoding", MOST_TERMS),
        (True, "shrunken levels", MOST_LEVELS),
    ):
        own = [c for c in covariates if c.shrunk == shrunk]
        if (count := sum(sizes[c.name] + c.nullable + (c.type == "numeric") for c in own)) > most:
            widest = max((c.name for c in own), key=sizes.__getitem__)
            mend = f"merge categories of '{widest}', or name" if sizes[widest] > 1 else "name"
            raise InputError(
                f"The covariates make {count} {what}, and the limit is {most}: "
                + worded("{} fewer with {--covariates}.", mend)
            )


def _numeric(column: pl.Series) -> Covariate:
    """Its range leaves out a few wild values."""
    values = column.drop_nulls().to_numpy()
    if (wild := are_wild(values)).sum() < max(RARE_BELOW, MOST_WILD * len(values)):
        values = values[~wild]
    low, median, high = np.quantile(values, [0, 0.5, 1]) if len(values) else (0.0, 0.0, 0.0)
    nullable, two_valued = column.has_nulls(), bool(low < high and np.isin(values, (low, high)).all())
    return Covariate(
        name=column.name,
        type="numeric",
        nullable=nullable,
        minimum=low,
        maximum=high,
        median=median,
        two_valued=two_valued,
    )


def _categorical(column: pl.Series, may_shrink: bool) -> Covariate:
    counts = sorted(
        column.drop_nulls().alias("level").value_counts().rows(), key=lambda row: (-row[1], row[0])
    )
    rare = tuple(level for level, count in counts[1:] if count < RARE_BELOW)
    shrunk = may_shrink and len(counts) - len(rare) > MANY_LEVELS
    return Covariate(
        name=column.name,
        type="categorical",
        nullable=column.has_nulls(),
        levels=tuple(level for level, _ in counts),
        pooled=rare if len(rare) > 1 and (not shrunk or len(counts) > MOST_UNPOOLED) else (),
        shrunk=shrunk,
    )


def tame(encoding: Encoding, terms: Floats) -> Floats:
    """Put the median in place of each value outside its covariate's range, within `terms` itself.

    One age of 1956 would otherwise set the scale of the index for everyone.
    """
    for covariate in (part.covariate for part in encoding.parts if isinstance(part, NumericTerms)):
        values = terms[:, encoding.first_term[covariate.name]]
        values[_outside(covariate, values)] = covariate.median
    return terms


def wild_covariates(encoding: Encoding, cohort: Cohort) -> list[str]:
    """Those that have values for `tame` to replace."""
    columns = _columns(cohort)
    numeric = (part.covariate for part in encoding.parts if isinstance(part, NumericTerms))
    return [c.name for c in numeric if _outside(c, columns[c.name].to_numpy()).any()]


def _outside(covariate: Covariate, values: Floats) -> Flags:
    return (values < (covariate.minimum or 0)) | (values > (covariate.maximum or 0))


def with_indicators(encoding: Encoding, terms: Floats) -> Floats:
    """For models that know no shrinkage: indicators of the common levels in place of their numbers."""
    columns = [np.delete(terms, list(encoding.level_counts), axis=1)]
    for term in encoding.level_counts:
        numbers, counts = np.unique(terms[:, term], return_counts=True)
        columns.append(terms[:, term, None] == numbers[counts >= RARE_BELOW][1:MOST_TERMS])
    return np.hstack(columns)


def design_matrix(encoding: Encoding, cohort: Cohort) -> Floats:
    """Every patient's terms at listing, shape (patients, terms). Without a transplant, the donor's are 0.

    Refuses a category or a gap that the encoding does not know, as a new cohort may hold.
    """
    matrix = np.zeros((len(cohort), len(encoding.terms)))
    for name, part in encoding.patient_parts.items():
        matrix[:, encoding.place(part)] = _encoded(part, cohort.covariates[name])
    for name, part in encoding.donor_parts.items():
        recipients = cohort.transplanted
        matrix[recipients, encoding.place(part)] = _encoded(part, cohort.donor[name].filter(recipients))
    return matrix


def period_terms(encoding: Encoding, history: History, at_listing: Floats) -> Floats:
    """The terms in each period of a history, from the patients' `design_matrix`."""
    matrix = at_listing[history.patient]
    for column in history.values:
        part = encoding.patient_parts[column.name]
        matrix[:, encoding.place(part)] = _encoded(part, column)
    return matrix


def _encoded(part: Part, column: pl.Series) -> Floats:
    block = np.empty((len(column), len(part.names)))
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
    return block
