"""The cohort table: everyone, beside those who were transplanted."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from training.report.grouping import MISSING, by_column
from training.report.population import Population
from training.report.records import FEWEST_PATIENTS, Characteristic, CohortSummary
from training.rounding import rounded


def median_follow_up(start: Floats, stop: Floats, died: Flags) -> float | None:
    """By the reverse Kaplan–Meier method (Schemper and Smith 1996, Controlled Clinical Trials).

    The end of follow-up is the event, and death censors it. None where too few are left to reach the median.
    """
    seen = stop > start
    times, ended = np.unique(stop[~died & seen], return_counts=True)
    at_risk = np.searchsorted(np.sort(start[seen]), times) - np.searchsorted(np.sort(stop[seen]), times)
    # Under delayed entry, the first few patients alone could take the curve to zero.
    usable = np.logical_or.accumulate(at_risk >= FEWEST_PATIENTS)
    followed = np.cumprod(1 - usable * ended / at_risk)
    reached = np.flatnonzero(followed <= 0.5 + 1e-12)
    return rounded(times[reached[0]], 3) if len(reached) else None


SMALL_CATEGORIES = "(small categories)"


def summarise(population: Population) -> CohortSummary:
    cohort, after = population.cohort, population.transplanted
    lines = (line for column in cohort.covariates for line in _lines(column, cohort.transplanted))
    organs = (
        line.model_copy(update={"everyone": None})
        for column in cohort.donor
        for line in _lines(column.filter(cohort.transplanted), cohort.transplanted[cohort.transplanted])
    )
    return CohortSummary(
        patients=len(cohort),
        transplants=int(cohort.transplanted.sum()),
        deaths_waiting=population.waiting.events,
        deaths_transplanted=population.transplanted.events,
        removed=None if cohort.removed is None else int(cohort.removed.sum()),
        median_follow_up=median_follow_up(cohort.entry, cohort.time, cohort.event),
        median_follow_up_transplanted=median_follow_up(after.start, after.stop, after.event),
        flow=cohort.flow,
        characteristics=(*lines, *organs),
    )


def _lines(column: pl.Series, received: Flags) -> Iterator[Characteristic]:
    def counted(level: str, rows: Flags) -> Characteristic:
        everyone, recipients = int(rows.sum()), int(rows[received].sum())
        # The recipients' count would also give away a small count of the others.
        hidden = recipients < FEWEST_PATIENTS or 0 < everyone - recipients < FEWEST_PATIENTS
        return Characteristic(
            covariate=column.name,
            level=level,
            everyone=(everyone,) if everyone >= FEWEST_PATIENTS else None,
            recipients=None if hidden else (recipients,),
        )

    if column.dtype != pl.String and column.drop_nulls().n_unique() > 2:
        values = column.to_numpy()
        yield Characteristic(
            covariate=column.name,
            level=None,
            everyone=_quartiles(values),
            recipients=_quartiles(values[received]),
        )
        if column.has_nulls():
            yield counted(MISSING, np.isnan(values))
        return
    rest = np.ones(len(column), bool)
    for level, patients in by_column(column).shown():
        rows = np.zeros(len(column), bool)
        rows[patients], rest[patients] = True, False
        yield counted(level, rows)
    if rest.any():
        yield counted(SMALL_CATEGORIES, rest)


def _quartiles(values: Floats) -> tuple[float, ...] | None:
    known = values[~np.isnan(values)]
    if len(known) < FEWEST_PATIENTS:
        return None
    return tuple(rounded(value) for value in np.quantile(known, [0.25, 0.5, 0.75]))
