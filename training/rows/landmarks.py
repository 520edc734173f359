"""Landmarks, or decision times: moments at which a waiting patient could have been offered an organ.

Each starts a row, whose clock counts from that moment and whose covariates are frozen at it.
"""

from dataclasses import dataclass, replace

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.multistate.transitions import WAITING_FROM_DECISION
from training import tuning
from training.cohort.cohort import Cohort
from training.cohort.history import places_in_runs
from training.rows.risk_rows import RiskRows, WeightsInTime
from training.rows.spells import history_of

PACE_KNOTS = 20


@dataclass(frozen=True)
class Grid:
    """A rising curve from time since listing to a count of decision times.

    A patient has one wherever the count, less their own shift, passes a whole number.
    """

    times: Floats
    counts: Floats

    def count(self, time: Floats) -> Floats:
        return np.interp(time, self.times, self.counts)

    def pace(self, time: Floats) -> Floats:
        """Decision times per unit of time."""
        return (np.diff(self.counts) / np.diff(self.times))[np.searchsorted(self.times[1:-1], time)]

    def time(self, count: Floats) -> Floats:
        return np.interp(count, self.counts, self.times)


def paced_grid(waiting: RiskRows, each: float | None = None) -> Grid:
    """Even in the cumulative rate at which patients stop waiting, for whatever reason.

    So decision times are dense while patients leave fast, and are spread much as real offers are. An even
    grid would spend most rows on the few who wait for years. `each` is about how many a patient has.
    """
    times = np.unique(
        np.append(waiting.start.min(), np.quantile(waiting.stop, np.linspace(0, 1, PACE_KNOTS + 1)[1:]))
    )
    time_at_risk = np.diff(
        [(np.clip(time, waiting.start, waiting.stop) - waiting.start).sum() for time in times]
    )
    left = np.diff(np.searchsorted(np.sort(waiting.stop), times * (1 + 1e-9), side="right"))
    steps = np.minimum(left * np.diff(times) / np.maximum(time_at_risk, 1e-300), tuning.LONGEST_STEP)
    each = each or float(np.clip(tuning.DECISION_ROWS / len(waiting), *tuning.DECISIONS_A_PATIENT))
    return Grid(times, each * np.append(0, steps.cumsum()))


def shifts(shuffled: Integers) -> Floats:
    """From each patient's place in a random order, a shift between 0 and 1 that owes nothing to folds."""
    return np.random.default_rng(0).random(len(shuffled))[shuffled]


def decision_rows(cohort: Cohort, waiting: RiskRows, grid: Grid, shift: Floats) -> RiskRows:
    """Unweighted rows at risk of death while waiting, from each decision time at which a patient was active.

    `waiting` has the waiting spells. A row's `covariate_row` is the period in force at its decision time.
    """
    own_shift = shift[waiting.patient]
    first, beyond = (np.ceil(grid.count(time) - own_shift) for time in (waiting.start, waiting.stop))
    counts = (beyond - first).astype(np.intp)
    spell = np.repeat(np.arange(len(waiting)), counts)
    time = grid.time(first[spell] + places_in_runs(counts) + own_shift[spell])
    history, patient = history_of(cohort), waiting.patient[spell]
    period = history.period_at(patient, time)
    rows = RiskRows(
        WAITING_FROM_DECISION,
        patient,
        covariate_row=period,
        start=np.zeros(len(time)),
        stop=waiting.stop[spell] - time,
        event=waiting.event[spell],
        wait=time,
        weight=np.ones(len(time)),
    )
    return rows.take(~history.inactive[period] & (rows.stop > 0))


def thinned(rows: RiskRows, grid: Grid, shuffled: Integers, every: int) -> tuple[RiskRows, Grid]:
    """One in `every` of each patient's decision times, from a random start, and the grid that they lie on."""
    number = np.floor(grid.count(rows.wait)).astype(np.intp)
    return rows.take((number + shuffled[rows.patient]) % every == 0), Grid(grid.times, grid.counts / every)


def shared_out(rows: RiskRows, grid: Grid) -> RiskRows:
    """The rows, with weights that make their likelihood about as informative as it looks.

    A death ends every row that its patient has begun. So those who waited long would count many times over,
    which wastes the others: each bin's weight falls with the number of decision times before it. That depends
    only on the decision time and the clock, so it changes nothing that is estimated.

    Then all weights are divided by Σ D² / Σ D, D being a patient's weighted events, so that those add up to
    their effective number. Prior variances and score tests would otherwise take repeats for fresh evidence.
    """
    assert rows.in_time is not None
    edges, means = rows.in_time
    last = np.minimum(np.searchsorted(edges[1:], rows.stop), len(edges) - 2)
    means, weight = means.copy(), rows.weight.copy()
    for number, middle in enumerate((edges[1:] + edges[:-1]) / 2):
        share = (1 + grid.count(rows.wait + middle)) ** -tuning.SHARING_POWER
        means[:, number] *= share
        weight[last == number] *= share[last == number]
    totals = np.bincount(rows.patient, weight * rows.event)
    effect = totals @ totals / totals.sum() if totals.any() else 1.0
    means /= effect
    return replace(rows, weight=weight / effect, in_time=WeightsInTime(edges, means))
