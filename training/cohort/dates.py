"""A cohort in calendar time: what was known on a day, and what followed it. Days count from 1970."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.card import DAYS_PER_UNIT
from training.cohort.cohort import Cohort

YEAR = DAYS_PER_UNIT["years"]
_EPOCH = date(1970, 1, 1)
_NOISE = 1e-6  # days
_THINNEST = 0.05  # share of the most who were ever followed at once, under which follow-up has ended


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def as_date(day: float) -> date:
    return _EPOCH + timedelta(round(day))


def days_of(cohort: Cohort, times: Floats) -> Floats:
    """From each patient's time since listing to the day on which it fell."""
    assert cohort.listed is not None
    return cohort.listed + times * cohort.days_per_unit


def last_day(cohort: Cohort) -> int:
    """The end of the extract. If follow-up peters out, it is where half are lost within a year."""
    first, last = (np.rint(days_of(cohort, times)).astype(np.intp) for times in (cohort.entry, cohort.time))
    origin, size = first.min(), last.max() - first.min() + 2
    followed = (np.bincount(first - origin, None, size) - np.bincount(last - origin + 1, None, size)).cumsum()
    a_year_before = np.append(np.zeros(round(YEAR)), followed)[:size]
    return int(
        origin + np.flatnonzero(followed >= np.maximum(a_year_before / 2, _THINNEST * followed.max()))[-1]
    )


def known_on(cohort: Cohort, day: float) -> Cohort:
    """Without later listings, and with everyone censored on that day."""
    cohort = cohort.take(np.flatnonzero(days_of(cohort, cohort.entry) <= day + _NOISE))
    going_on, later = (days_of(cohort, times) > day + _NOISE for times in (cohort.time, cohort.wait))
    cohort = replace(
        cohort,
        time=np.where(going_on, np.maximum(_time_on(cohort, day), cohort.entry), cohort.time),
        event=cohort.event & ~going_on,
        wait=np.where(later, np.nan, cohort.wait),
        donor=cohort.donor.select(
            pl.when(pl.lit(pl.Series(~later))).then(own).alias(own.name) for own in cohort.donor
        ),
        removed=None if cohort.removed is None else cohort.removed & ~going_on,
    )
    if (failed := cohort.graft_failed) is not None:
        known = days_of(cohort, failed) <= day + _NOISE
        cohort = replace(cohort, graft_failed=np.where(known, np.minimum(failed, cohort.time), np.nan))
    if (history := cohort.history) is None:
        return cohort
    begun = history.start < cohort.left_list[history.patient]
    begun[history.bounds[:-1]] = True
    return replace(cohort, history=history.only(begun))


def after(cohort: Cohort, day: float) -> Cohort:
    """Those who were still followed after that day. Any who were listed by then enter on it."""
    cohort = cohort.take(np.flatnonzero(days_of(cohort, cohort.time) > day + _NOISE))
    cohort = replace(cohort, entry=np.maximum(cohort.entry, _time_on(cohort, day)))
    if (history := cohort.history) is None:
        return cohort
    in_force = history.period_at(np.arange(len(cohort)), cohort.entry)
    history = history.only(np.arange(len(history)) >= in_force[history.patient])
    firsts = [column.gather(history.bounds[:-1]) for column in history.values]
    history = replace(history, start=np.maximum(history.start, cohort.entry[history.patient]))
    return replace(cohort, history=history, covariates=cohort.covariates.with_columns(firsts))


def _time_on(cohort: Cohort, day: float) -> Floats:
    assert cohort.listed is not None
    return (day - cohort.listed) / cohort.days_per_unit
