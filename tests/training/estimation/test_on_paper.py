"""Seven patients with ties, worked by hand.

patient  listed until  transplanted  died   waiting spell  transplanted spell
1        2             -             yes    (0, 2] death
2        2             -             yes    (0, 2] death
3        2             -             no     (0, 2]
4        4             -             yes    (0, 4] death
5        5             2             yes    (0, 2]         (0, 3] death
6        4             4             yes    (0, 4]         (0, 0.5] death: half the resolution of 1
7        6             0             no                    (0, 6]
"""

from dataclasses import replace
from math import exp, sqrt

import numpy as np
import polars as pl
import pytest

from model_store.multistate.sojourn import residual_life
from tests.training.estimation.cohorts import as_cohort
from tests.training.estimation.direct import Direct
from training.estimation.smoothing.local_fit import LocalFit, Totals
from training.rows.spells import split
from training.rows.time_bins import TimeBins
from training.tuning import KERNEL_PRIOR_DEATHS

COHORT = as_cohort(
    pl.DataFrame(
        {"time": [2, 2, 2, 4, 5, 4, 6], "event": [1, 1, 0, 1, 1, 1, 0], "wait": [None] * 4 + [2, 4, 0]}
    )
)
WAITING, TRANSPLANTED = split(COHORT)
BINS = TimeBins(np.array([0.0, 3.0, 4.0]), np.zeros(2), np.zeros(2))


def pooled(spells):
    return Direct(spells.start, spells.stop, spells.event, np.zeros((len(spells), 0)))


def test_the_spells():
    assert WAITING.patient.tolist() == [0, 1, 2, 3, 4, 5]
    assert WAITING.stop.tolist() == [2, 2, 2, 4, 2, 4]
    assert WAITING.event.tolist() == [True, True, False, True, False, False]
    assert TRANSPLANTED.stop.tolist() == [3, 0.5, 6]
    assert TRANSPLANTED.event.tolist() == [True, True, False]
    assert TRANSPLANTED.wait.tolist() == [2, 4, 0]


def test_nelson_aalen_and_the_gain():
    # Waiting: 2 of 6 die at 2, and 1 of 2 at 4. Transplanted: 1 of 3 at 0.5, and 1 of 2 at 3.
    assert pooled(WAITING).cumulative_hazard([1, 2, 4]) == pytest.approx([0, 1 / 3, 5 / 6])
    assert pooled(TRANSPLANTED).cumulative_hazard([0.5, 3]) == pytest.approx([1 / 3, 5 / 6])
    # An organ at t = 1, with a horizon of 4.
    first, second = exp(-1 / 3), exp(-5 / 6)
    without = (1 + 2 * first + second, sqrt((2 * first + second) ** 2 * 2 / 36 + second**2 / 4))
    with_one = (0.5 + 2.5 * first + second, sqrt((2.5 * first + second) ** 2 / 9 + second**2 / 4))
    assert pooled(WAITING).residual_life(1, 5) == pytest.approx(without)
    assert pooled(TRANSPLANTED).residual_life(0, 4) == pytest.approx(with_one)


def test_deaths_and_time_at_risk_by_bin_and_cell():
    deaths, exposure = BINS.totals(WAITING, np.array([0, 1, 1, 0, 0, 1]), 2)
    assert deaths.tolist() == [[1, 1], [1, 0]]
    assert exposure.tolist() == [[2 + 3 + 2, 2 + 2 + 3], [1, 1]]


def test_a_weight_multiplies_a_rows_death_and_its_time_at_risk():
    weighted = replace(WAITING, weight=np.array([200.5, 1, 1, 0.25, 1, 1]))
    deaths, exposure = BINS.totals(weighted, np.zeros(6, int), 1)
    assert deaths.tolist() == [[200.5 + 1], [0.25]]
    assert exposure.tolist() == [[401 + 2 + 2 + 0.75 + 2 + 3], [0.25 + 1]]


def test_a_kernel_hazard():
    # The second cell is one bandwidth away, so it weighs exp(−1/2).
    totals = Totals(np.array([[0.0], [1.0]]), *BINS.totals(WAITING, np.array([0, 1, 1, 0, 0, 1]), 2))
    fit = LocalFit(totals, np.zeros((1, 1)), np.ones(1), linear=False)
    weight, prior = exp(-0.5), KERNEL_PRIOR_DEATHS / 2
    assert fit.deaths[0] == pytest.approx([1 + weight + prior, 1 + prior])
    # The prior deaths come at the pooled hazards, each given half a death at the overall rate of 3/16.
    pooled_hazard = np.array([2.5 / (14 + 8 / 3), 1.5 / (2 + 8 / 3)])
    assert fit.exposure[0] == pytest.approx(np.array([7, 1]) * (1 + weight) + prior / pooled_hazard)
    assert fit.variance()[0][0, 0] == pytest.approx((1 + weight**2 + prior) / (1 + weight + prior) ** 2)


def test_the_closed_form():
    # From t = 1 to 4, the hazard is 2/14 for two units and then 1/2 for one.
    life, lived, gradient = residual_life(np.array([1 / 7, 1 / 2]), np.array([2.0, 1.0]))
    parts = [7 * (1 - exp(-2 / 7)), exp(-2 / 7) * 2 * (1 - exp(-1 / 2))]
    assert lived == pytest.approx(parts)
    assert life == pytest.approx(sum(parts))
    assert gradient == pytest.approx(
        [2 * exp(-2 / 7) - parts[0] - 2 / 7 * parts[1], exp(-2 / 7 - 1 / 2) - parts[1]]
    )
