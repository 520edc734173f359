"""The direct implementation against R and lifelines, and the product against the direct one."""

from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import pytest
from lifelines import CoxPHFitter, NelsonAalenFitter

from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, SMOOTHERS, as_cohort, ask
from tests.training.estimation.direct import Direct
from training.fit import fit
from training.rows.spells import split
from training.settings import FitSettings
from training.tuning import KERNEL_RIDGE


def test_direct_matches_r_survival(shared):
    reference = pl.read_csv(shared / "data/r_survival_reference.csv")
    assert reference.height == 15
    for row in reference.to_dicts():
        cohort = as_cohort(pl.read_csv(shared / f"data/tidy/{row['data']}.csv", infer_schema_length=None))
        spells = split(cohort)[row["state"] == "transplanted"]
        # R's values leave out spells of no length, which `split` gives half a day.
        spells = spells.take(spells.stop > max(row["clock_from"], 0.5))
        assert len(spells) == row["at_risk"]
        direct = Direct(spells.start, spells.stop, spells.event, np.zeros((len(spells), 0)))
        expected = (row["mean_residual_life"], row["standard_error"])
        assert direct.residual_life(row["clock_from"], row["clock_to"]) == pytest.approx(expected, abs=1e-8)


@pytest.fixture(scope="module")
def recipients():
    cohort = as_cohort(COX.sample(400))
    spells = split(cohort)[1]
    return spells, np.column_stack([COX.index(cohort.covariates)[spells.patient], spells.wait])


def test_infinite_bandwidth_local_constant_is_nelson_aalen(recipients):
    spells, z = recipients
    stop, times = np.ceil(spells.stop * 4) / 4, [0.5, 2, 5]  # with ties
    expected = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(stop, spells.event).predict(times)
    assert Direct(spells.start, stop, spells.event, z).cumulative_hazard(times) == pytest.approx(
        expected.values
    )


def test_infinite_bandwidth_local_linear_is_cox(recipients):
    spells, z = recipients
    table = pd.DataFrame({"v": z[:, 0], "w": z[:, 1], "stop": spells.stop, "death": spells.event})
    cox = CoxPHFitter().fit(table, "stop", "death", fit_options={"precision": 1e-12, "r_precision": 1e-14})
    times = np.sort(spells.stop[spells.event])[::10]
    expected = cox.predict_cumulative_hazard(pd.DataFrame({"v": [0.5], "w": [2.0]}), times)
    direct = Direct(spells.start, spells.stop, spells.event, z - [0.5, 2.0], linear=True)
    assert direct.slope == pytest.approx(cox.params_.values, rel=1e-6)
    assert direct.cumulative_hazard(times) == pytest.approx(expected[0].values, rel=1e-6)


@pytest.mark.parametrize("smoother", ["local-linear", "local-constant"])
def test_the_lattice_stays_within_a_quarter_of_a_standard_error_of_the_formulas(smoother):
    cohort = as_cohort(COX.sample(3000))
    # The true index as the one covariate, so that no error in β enters the standard errors.
    v = COX.index(cohort.covariates)[:, 0]
    cohort = replace(cohort, covariates=pl.DataFrame({"v": v}))
    model = fit(cohort, FitSettings(smoother=smoother))
    for spells, name in zip(split(cohort), ("without_transplant", "with_transplant"), strict=True):
        z = (
            v[spells.patient, None]
            if not spells.transition.uses_wait
            else np.column_stack([v[spells.patient], spells.wait])
        )
        bandwidths = np.array(
            [s.bandwidth for s in model.card.smoothing if s.state == spells.transition.name]
        )
        for index, t, w in [(0, 1, 1), (-1, 0.5, 0.5), (1, 2, 1), (0.5, 3, 3), (-0.5, 2.5, 2)]:
            u = (z - [index, w][: z.shape[1]]) / z.std(axis=0)
            direct = Direct(
                spells.start, spells.stop, spells.event, u, bandwidths, "linear" in smoother, KERNEL_RIDGE
            )
            start = t if not spells.transition.uses_wait else t - w
            life, error = direct.residual_life(start, start + 2)
            band = model.answer(Queries.of(np.array([[index]], float), t, w, 2)).bands[name]
            assert abs(band.estimate[0] - life) < error / 4
            assert band.standard_error[0] == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize("smoother", SMOOTHERS)
def test_without_covariates_the_waiting_state_is_nelson_aalen(smoother):
    cohort = replace(as_cohort(COX.sample(3000)), covariates=pl.DataFrame())
    spells = split(cohort)[0]
    life, error = Direct(spells.start, spells.stop, spells.event, np.zeros((len(spells), 0))).residual_life(
        0, 3
    )
    band = ask(fit(cohort, FitSettings(smoother=smoother)), cohort, 0, 0, 3, count=1).without_transplant
    assert abs(band.estimate[0] - life) < error / 4
    assert band.standard_error[0] == pytest.approx(error, rel=0.1)
