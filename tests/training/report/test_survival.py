"""Survival curves, follow-up, and who is left out of calibration."""

from dataclasses import replace

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from tests.training.report.cohorts import REGISTRY, judge, listed, read, waiting
from training.report.description.cohort import median_follow_up
from training.report.records import FEWEST_PATIENTS
from training.report.validation import calibration, held_out
from training.report.validation.held_out import HeldOut
from training.report.validation.life_table import LifeTable
from training.report.validation.survival import survival
from training.report.validation.validate import left_out

RATE = 0.2


def exponential(n, late=0.0):
    rng = np.random.default_rng(0)
    start = 2 * rng.random(n) * (rng.random(n) < late)
    life, end = rng.exponential(1 / RATE, n), rng.exponential(8, n)
    return waiting(start + np.minimum(life, end), life <= end, start)


def curves_of(spells, rate=RATE):
    one_fold = np.zeros(spells.patient.max() + 1, int)
    model = HeldOut([lambda _, start, stop, __: rate * (stop - start[:, None])], one_fold, one_fold[:, None])
    return survival(LifeTable.of(spells, model, 0.0, 5.0), one_fold)


def test_observed_survival_is_kaplan_meiers_whatever_is_predicted():
    spells = exponential(3000, late=0.4)
    found = curves_of(spells, 2 * RATE)
    (curve,), reference = found.curves, KaplanMeierFitter().fit(spells.stop, spells.event, entry=spells.start)
    limits = reference.confidence_interval_
    assert len(curve.observed) > 10
    for point in curve.observed:
        expected = (reference.predict(point.time), *limits.loc[: point.time].iloc[-1])
        assert (point.alive.estimate, point.alive.lower, point.alive.upper) == pytest.approx(
            expected, abs=0.003
        )
    assert curve.predicted == pytest.approx(np.exp(-2 * RATE * np.array(found.times)), abs=1e-4)
    assert curve.at_risk[3] == ((spells.start < 3) & (spells.stop >= 3)).sum()


def test_repeating_each_patients_row_narrows_no_interval():
    spells = exponential(400)
    once, thrice = (curves_of(own).curves[0] for own in (spells, spells.take(np.repeat(np.arange(400), 3))))
    assert thrice.at_risk == once.at_risk
    assert thrice.observed[-1].alive.lower == pytest.approx(once.observed[-1].alive.lower, abs=1e-3)


def test_no_step_of_a_curve_shows_a_few_deaths():
    spells = exponential(90)
    times = [0, *(point.time for point in curves_of(spells).curves[0].observed)]
    deaths = np.diff([(spells.stop[spells.event] <= 1.005 * time).sum() for time in times])
    assert len(deaths) > 1
    assert deaths.min() >= FEWEST_PATIENTS
    assert curves_of(exponential(15)) is None


@pytest.mark.parametrize("late", [0.0, 0.4])
def test_median_follow_up_is_the_reverse_kaplan_meiers(late):
    spells = exponential(2000, late)
    reference = KaplanMeierFitter().fit(spells.stop, ~spells.event, entry=spells.start).median_survival_time_
    assert median_follow_up(spells.start, spells.stop, spells.event) == pytest.approx(reference, rel=2e-3)
    assert median_follow_up(spells.start, spells.stop, np.ones(2000, bool)) is None


def test_those_checked_and_those_left_out_add_up(registry_model, kidney_model):
    cohort = read(REGISTRY.sample(600, seed=1))
    unseen = np.isin(np.arange(600), np.flatnonzero(cohort.transplanted & ~cohort.event)[:20])
    cut_short = judge(registry_model, replace(cohort, time=np.where(unseen, cohort.wait, cohort.time)))
    for sample in (judge(kidney_model, listed("kidney", 400, seed=1)), cut_short):
        checks = calibration.checks(sample, held_out.as_stored(sample.model, sample), 5.0)
        for table in (table for check in checks for table in check.tables):
            own = sample.population.cohort
            everyone = own.transplanted.sum() if table.spells.transition.state == "transplanted" else len(own)
            counts = [line.patients for line in left_out(sample, table)]
            hidden = everyone - len(np.unique(table.spells.patient)) - sum(filter(None, counts))
            assert counts.count(None) <= hidden <= counts.count(None) * (FEWEST_PATIENTS - 1)
    (line,) = left_out(cut_short, checks[1].tables[0])
    assert (line.patients, line.reason) == (20, "have no follow-up after the day of their transplant")
