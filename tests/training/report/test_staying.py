"""Calibration of staying listed, and of the chance of a transplant."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from model_store.multistate.illness_death import Flows
from model_store.multistate.transitions import WAITING_FROM_DECISION
from tests.training.report.cohorts import calibrations, judge, listed, waiting
from training.cohort.cohort import Cohort
from training.report.validation.held_out import HeldOut, as_stored
from training.report.validation.life_table import LifeTable
from training.report.validation.staying import StayingTable, staying_tables
from training.rows.competing_risks import staying_rows
from training.rows.spells import split
from training.simulation import LISTS


def as_one(table):
    return table.compare(np.zeros(len(table.spells), int), 1)


def test_without_censoring_the_tables_give_plain_means_of_outcomes_and_of_answers(liver, monkeypatch):
    sample = judge(liver.model, listed("liver", 3000, seed=2))
    cohort, rows = sample.population.cohort, sample.decisions
    rows = rows.take(rows.wait < 1)  # as everyone is followed for three years from listing
    monkeypatch.setitem(vars(sample), "decisions", rows)
    life, chance = staying_tables(sample, as_stored(liver.model, sample), 2.0)
    lived = np.minimum(cohort.time[rows.patient] - rows.wait, 2)
    received = cohort.transplanted[rows.patient] & (rows.stop <= 2)
    for table, outcome in ((life, lived), (chance, received)):
        assert as_one(table).observed[0] == pytest.approx(outcome.mean(), abs=0.005)
        assert as_one(table).predicted[0] == pytest.approx(table.prediction.mean(), abs=0.01)


def test_half_as_many_organs_fail_staying_listed_and_not_life_without_a_transplant(liver):
    usual = LISTS["liver"].rates.transplant
    scarce = listed("liver", 2500, seed=3, transplant=lambda *patient: usual(*patient) / 2)
    found = calibrations(judge(liver.model, scarce))
    for quantity in ("staying_listed", "chance_of_transplant"):
        assert found[quantity].status == "poor"
        assert found[quantity].error.upper < 0
    assert "percentage points too high" in found["chance_of_transplant"].finding
    assert found["without_transplant"].status != "poor"


def test_a_cohort_that_lacks_its_recipients_waits_cannot_judge_staying(liver):
    cohort = liver.population.cohort.take(np.arange(300))
    sample = judge(liver.model, replace(cohort, entry=np.nan_to_num(cohort.wait)))
    assert staying_tables(sample, as_stored(liver.model, sample), 3.0) is None


def constant_rates(seed, n=400):
    """Deaths at 0.3 waiting and 0.05 afterwards, transplants at 0.5, and losses at 0.6 while waiting."""
    death, organ, loss, after = (
        np.random.default_rng(seed).exponential(size=(n, 4)).T / np.c_[[0.3, 0.5, 0.6, 0.05]]
    )
    left = np.minimum.reduce([death, organ, loss])
    wait, time = np.where(organ == left, left, np.nan), np.where(organ == left, left + after, left)
    cohort = Cohort(0 * time, time, loss > left, wait, pl.DataFrame(), "years")
    patient, step = np.nonzero(left[:, None] > 0.2 * np.arange(4))
    rows = waiting(left[patient] - 0.2 * step, (death == left)[patient])
    rows = replace(rows, transition=WAITING_FROM_DECISION, patient=patient, covariate_row=patient)
    tables = []
    for own, rate in zip(
        staying_rows(cohort, rows, split(cohort).transplanted), (0.3, 0.5, 0.05), strict=True
    ):
        hazards = [lambda x, start, stop, _: x * (stop - start[:, None])]
        model = HeldOut(hazards, np.zeros(n, int), np.full((n, 1), rate))
        tables.append(LifeTable.cut_at(np.linspace(0, 2, 6), own, model))
    before = np.flatnonzero(cohort.transplanted[patient])
    return [as_one(StayingTable(*tables, before, f, left, 0)) for f in (Flows.life, Flows.transplanted)]


def test_losses_from_the_list_alone_cause_no_bias_and_errors_match_the_spread():
    found = [[(own.observed[0], own.variance[0]) for own in constant_rates(seed)] for seed in range(120)]
    estimates, variances = np.transpose(found, (2, 0, 1))
    waiting_time, later_time = (-np.expm1(-2 * rate) / rate for rate in (0.8, 0.05))
    truth = [waiting_time + 0.5 / 0.75 * (later_time - waiting_time), 0.5 * waiting_time]
    spread = estimates.std(axis=0)
    assert np.all(np.abs(estimates.mean(axis=0) - truth) < 3 * spread / np.sqrt(len(found)))
    assert np.sqrt(variances.mean(axis=0)) == pytest.approx(spread, rel=0.2)
