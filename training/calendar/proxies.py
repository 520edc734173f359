"""Notice a covariate that is really the time of listing."""

import re

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.card import Covariate, Notice
from model_store.errors import worded
from model_store.queries.encoding import Encoding
from training.cohort.cohort import Cohort

_YEARS = (1950, 2100)
_OF_ANOTHER_EVENT = re.compile(r"birth|born|dob|yob|dial|diag|onset", re.IGNORECASE)
_FEWEST = 30  # patients, and as many for each category
_EXPLAINED = 0.7  # share of the variance


def year_of_listing(cohort: Cohort, encoding: Encoding) -> list[Notice]:
    """It shows in the dates, or in how long survivors are followed, or as a number in the range of years."""
    ended = cohort.event if cohort.removed is None else cohort.event | cohort.removed
    survivors = ~ended | (cohort.listed is not None)  # with dates, everyone tells
    clock = (cohort.time if cohort.listed is None else cohort.listed)[survivors]
    names = tuple(
        c.name
        for c in (part.covariate for part in encoding.patient_parts.values())
        if not c.updated
        and (
            _explains(cohort.covariates[c.name].filter(survivors), clock)
            or (cohort.listed is None and _in_years(c))
        )
    )
    if not names:
        return []
    mend = (
        worded("Give the date or the year with {--listing-date}, and leave it out of the covariates.")
        if cohort.listed is None
        else worded("{--listing-date} gives the calendar already, so leave it out of the covariates.")
    )
    message = (
        f"This seems to be the time of listing: {', '.join(names)}. As a covariate it acts on a patient "
        "for life, and those listed last were not followed long enough to show that. "
    )
    return [Notice(code="listing_year_as_covariate", message=message + mend, fields=names)]


def _in_years(covariate: Covariate) -> bool:
    low, high = covariate.minimum or 0, covariate.maximum or 0
    return _YEARS[0] <= low < high <= _YEARS[1] and not _OF_ANOTHER_EVENT.search(covariate.name)


def _explains(column: pl.Series, clock: Floats) -> bool:
    """By a line for a number, and by a mean for each category."""
    known = column.is_not_null().to_numpy()
    column, clock = column.drop_nulls(), clock[known]
    if len(clock) < _FEWEST or not np.ptp(clock) or (kinds := column.n_unique()) < 2:
        return False
    if column.dtype != pl.String:
        return bool(np.corrcoef(column.to_numpy(), clock)[0, 1] ** 2 > _EXPLAINED)
    level = column.rank("dense").to_numpy().astype(np.intp) - 1
    means = np.bincount(level, clock) / np.bincount(level)
    return bool(kinds * _FEWEST <= len(clock) and means[level].var() > _EXPLAINED * clock.var())
