"""Cohorts for the report's tests."""

from dataclasses import replace

import numpy as np
import polars as pl

from model_store.multistate.transitions import WAITING
from training.reading import ReadOptions, read_cohort
from training.report.population import Population
from training.report.validation import calibration, held_out
from training.report.validation.sample import ValidationSample
from training.rows.spells import one_a_patient
from training.simulation import DESIGNS, LISTS
from training.simulation.design import Design

REGISTRY = DESIGNS["registry"]
DOUBLED = replace(REGISTRY, waiting=lambda t, v: 2 * REGISTRY.waiting(t, v))


def read(frame):
    return read_cohort(frame, ReadOptions(time_unit="years"))


def waiting(stop, death, start=0.0):
    stop = np.asarray(stop, float)
    return one_a_patient(WAITING, np.arange(len(stop)), start + 0 * stop, stop, np.asarray(death, bool), 0.0)


def listed(name, n, seed=0, **rates):
    """A cohort of one of the simulated lists, with any of its rates replaced."""
    own = replace(LISTS[name], rates=replace(LISTS[name].rates, **rates))
    return read_cohort(own.sample(n, seed), ReadOptions(**own.options))


def judge(model, cohort):
    return ValidationSample(model, Population.of(model, cohort))


def calibrations(sample):
    """The stored model's, by quantity."""
    predictions, card = held_out.as_stored(sample.model, sample), sample.model.card
    checks = calibration.checks(sample, predictions, card.horizon)
    return {c.quantity: calibration.calibrate(c, predictions, card.horizon, card.time_unit) for c in checks}


def truth_at_decisions(name, sample, count=400):
    """The true answers at an even spread of the decision times."""
    rows, population = sample.decisions, sample.population
    rows = rows.take(np.linspace(0, len(rows) - 1, count).astype(int))
    patients = population.cohort.covariates[rows.patient].with_columns(
        *population.history.values[rows.covariate_row], alive_time=rows.wait, **typical_organ(sample.model)
    )
    return LISTS[name].truth(patients)


def typical_organ(model):
    return {covariate.name: covariate.median for covariate in model.card.donor_covariates}


def _ages(rng, n):
    return pl.DataFrame({"age": rng.normal(52, 12, n).round(), "diabetes": 1 * (rng.random(n) < 0.3)})


def _untouched(time, v):
    return 0.08 * time**1.2 * np.exp(v[:, 0])


TO_THE_YOUNG = Design(  # a transplant does nothing, and the young get one soonest
    size=4000,
    horizon=5,
    covariates=_ages,
    index=lambda patients: (0.05 * (patients["age"] - 52) + 0.5 * patients["diabetes"]).to_numpy()[:, None],
    waiting=_untouched,
    transplanted=lambda s, v, w: _untouched(w + s, v) - _untouched(w, v),
    wait=lambda rng, patients, _: rng.exponential(4 * np.exp(0.05 * (patients["age"].to_numpy() - 52))),
    follow_up=lambda rng, n: rng.uniform(3, 15, n),
)
HELPS_THE_OLD = replace(TO_THE_YOUNG, transplanted=lambda s, v, w: 0.07 * s * np.exp(0.2 * v[:, 0]))
