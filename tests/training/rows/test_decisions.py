"""Four patients whose score changes, worked by hand. Each could be offered an organ every 2 years.

patient  followed  score                             ends in     decision times
A        0 to 3    1, and 3 from 1                   death       0, 2
B        0 to 4    1; inactive from 2; 3 from 3.5    transplant  1, (3, while inactive)
C        0 to 4    1                                 censoring   0, 2
D        1.5 to 3  3                                 transplant  (0.5, before entry), 2.5

The rate of transplant is 0.1 at a score of 1, 0.5 at 3, and 0 while inactive.
B dies at 6, and D is alive at 5.
"""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from tests.training.reading.changing import random_list, read_long
from training import tuning
from training.cohort.cohort import Cohort
from training.cohort.history import History
from training.rows.competing_risks import staying_rows
from training.rows.landmarks import Grid, decision_rows, paced_grid, shared_out, shifts, thinned
from training.rows.spells import split
from training.selection.rates import LeavingRate
from training.selection.weights import weighted

SCORE = np.array([1.0, 3, 1, 1, 3, 1, 3])
HISTORY = History(
    patient=np.array([0, 0, 1, 1, 1, 2, 3]),
    start=np.array([0, 1, 0, 2, 3.5, 0, 1.5]),
    values=pl.DataFrame({"score": SCORE}),
    inactive=np.arange(7) == 3,
)
COHORT = Cohort(
    entry=np.array([0, 0, 0, 1.5]),
    time=np.array([3.0, 6, 4, 5]),
    event=np.array([True, True, False, False]),
    wait=np.array([np.nan, 4, np.nan, 3]),
    covariates=pl.DataFrame({"score": [1.0, 1, 1, 3]}),
    time_unit="years",
    history=HISTORY,
)
GRID = Grid(np.array([0.0, 8]), np.array([0.0, 4]))
ROWS = decision_rows(COHORT, split(COHORT).waiting, GRID, shift=np.array([0, 0.5, 0, 0.25]))
RATE = LeavingRate(HISTORY, np.zeros(1), (np.where(SCORE == 1, 0.1, 0.5) * ~HISTORY.inactive)[:, None])
EDGES = np.array([0.0, 1, 4])

# Nothing changes in any row's first year. After it, A's first row accrues 2 × 0.5, B's 1.5 × 0 + 0.5 × 0.5,
# and C's 3 × 0.1 and 0.1: 1.65 in all. With scores frozen they would accrue 0.2, 0.2, 0.3 and 0.1: 0.8.
LOG_WEIGHTS = np.array([1, 0, 0.25, 0.3, 0.1, 0]) - 1.65 / 0.8 * np.array([0.2, 0, 0.2, 0.3, 0.1, 0])


def test_the_rows_start_at_active_decision_times_with_the_values_of_that_moment():
    assert ROWS.patient.tolist() == [0, 0, 1, 2, 2, 3]
    assert ROWS.wait.tolist() == [0, 2, 1, 0, 2, 2.5]
    assert SCORE[ROWS.covariate_row].tolist() == [1, 3, 1, 1, 1, 3]
    assert ROWS.stop.tolist() == [3, 1, 3, 4, 2, 0.5]
    assert ROWS.event.tolist() == [True, True, False, False, False, False]


def test_a_death_has_the_weight_at_its_time_and_time_at_risk_the_mean_over_its_bin():
    rows = weighted(ROWS, [RATE], EDGES)
    assert rows.weight == pytest.approx(np.exp(LOG_WEIGHTS), rel=1e-6)
    later = ROWS.stop > 1
    assert rows.in_time.means[:, 0] == pytest.approx(1, rel=1e-6)
    assert rows.in_time.means[later, 1] == pytest.approx(np.expm1(LOG_WEIGHTS[later]) / LOG_WEIGHTS[later])


def test_the_weights_for_two_ways_of_leaving_multiply_up_to_the_cap(monkeypatch):
    monkeypatch.setattr(tuning, "HEAVIEST_WEIGHT", 3.0)
    both = weighted(ROWS, [RATE, RATE], EDGES).weight
    assert both == pytest.approx([3, *np.exp(2 * LOG_WEIGHTS[1:])], rel=1e-6)


def test_rows_that_one_death_ends_share_it():
    # A's deaths fall in the bins whose middles are 2.5 and 0.5 years after its decisions, at 0 and 2. By
    # then 1.25 decision times have passed on either row. The one death then counts as one in all.
    rows = shared_out(weighted(ROWS, [], EDGES), GRID)
    assert rows.weight[rows.event] == pytest.approx([0.5, 0.5])
    assert rows.in_time.means[3] == pytest.approx([2.25 / 2 / 1.25, 0.5])


def test_staying_follows_the_same_rows_through_a_later_transplant():
    death, transplant, later = staying_rows(COHORT, ROWS, split(COHORT).transplanted)
    assert death.event.tolist() == ROWS.event.tolist()
    assert transplant.event.tolist() == [False, False, True, False, False, True]
    assert SCORE[later.covariate_row].tolist() == [1, 3]  # B's 3 came after its decision time
    assert list(zip(later.start, later.stop, later.event, strict=True)) == [(3, 5, True), (0.5, 2.5, False)]


def test_a_later_recipient_keeps_the_weight_for_removal_that_they_had_at_the_transplant():
    later = staying_rows(COHORT, weighted(ROWS, [RATE], EDGES), split(COHORT).transplanted).later_death
    at_transplant = np.exp(LOG_WEIGHTS[[2, 5]])
    assert later.weight == pytest.approx(at_transplant, rel=1e-6)
    assert later.in_time.means == pytest.approx(np.tile(at_transplant[:, None], 2), rel=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_no_row_has_a_value_from_after_its_decision_time_or_an_outdated_one(seed):
    cohort = read_long(random_list(seed))
    waiting, history = split(cohort).waiting, cohort.history
    rows = decision_rows(cohort, waiting, paced_grid(waiting), shifts(np.arange(len(cohort))))
    assert len(rows) > len(cohort)
    for patient, time, period in zip(rows.patient, rows.wait, rows.covariate_row, strict=True):
        assert period == np.flatnonzero((history.patient == patient) & (history.start <= time))[-1]
    assert not history.inactive[rows.covariate_row].any()
    assert rows.wait + rows.stop == pytest.approx(cohort.left_list[rows.patient])


def test_thinning_takes_every_other_decision_time_whatever_follows_it():
    cohort = replace(read_long(random_list(0, count=200)), history=None)
    waiting, shuffled = split(cohort).waiting, np.arange(len(cohort))
    grid = paced_grid(waiting)
    rows = decision_rows(cohort, waiting, grid, shifts(shuffled))
    (one, coarser), (other, _) = (thinned(rows, grid, shuffled + start, 2) for start in (0, 1))
    assert sorted([*one.wait, *other.wait]) == sorted(rows.wait)
    assert np.diff(coarser.count(one.wait))[np.diff(one.patient) == 0] == pytest.approx(1)
