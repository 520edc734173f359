"""The pieces of a standard error, each against a value that is worked out another way."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from model_store.multistate.transitions import WAITING, WAITING_FROM_DECISION
from model_store.queries.query import Queries
from training.estimation import likelihood
from training.estimation.covariance import clustered_covariance
from training.estimation.layout import Clock, Layout
from training.estimation.scoring import HazardFit, maximise
from training.estimation.terms import Prior, Product, TimeTerm
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import cut


def test_the_sandwich_is_that_of_a_poisson_regression_clustered_by_patient(monkeypatch):
    """Each patient's death ends four weighted rows, and some patients straddle two batches."""
    monkeypatch.setattr(likelihood, "ROWS_PER_BATCH", 101)
    rng, patient = np.random.default_rng(0), np.repeat(np.arange(300), 4)
    x = rng.normal(size=(2, 300))[:, patient] + rng.normal(0, 0.3, (2, 1200))
    stop = (rng.exponential(size=300) * np.exp(-0.5 * x[0, ::4]))[patient] * rng.uniform(0.5, 1, 1200)
    event, weight, zeros = (rng.random(300) < 0.7)[patient], rng.uniform(0.5, 2, 1200), np.zeros(1200)
    rows = RiskRows(WAITING_FROM_DECISION, patient, np.arange(1200), zeros, stop, event, zeros, weight)
    bins, flat = cut(rows, 4), Prior("flat", 1e3, estimated=False)
    baseline, lines = TimeTerm("bins", np.eye(4), flat), Product("x", {"x": np.arange(2)}, 0, flat)
    layout = Layout(Clock.of(rows, bins), [], None, [baseline], [lines])
    batches = likelihood.row_batches(rows, x.T[:, :0], layout, lambda part: {"x": x[:, part.covariate_row]})
    solution = maximise([HazardFit.start(layout, batches)], np.zeros((0, 0)), free=False, tolerance=1e-8)

    row, bin_ = np.nonzero(stop[:, None] > bins.edges[:-1])
    died = event[row] & (stop[row] <= bins.edges[bin_ + 1])
    time = np.minimum(stop[row], bins.edges[bin_ + 1]) - bins.edges[bin_]
    design = np.column_stack([np.eye(4)[bin_], x.T[row]])
    weighted = sm.GLM(died * weight[row], design, sm.families.Poisson(), exposure=time * weight[row])
    clustered = weighted.fit(cov_type="cluster", cov_kwds={"groups": patient[row], "use_correction": False})
    assert solution.fits[0].coefficients[4:] == pytest.approx(clustered.params[4:], abs=1e-4)
    assert clustered_covariance(solution) == pytest.approx(clustered.cov_params(), rel=1e-3, abs=1e-6)
    assert (clustered.bse > 1.3 * weighted.fit(cov_type="HC0").bse)[4:].all()  # so it is the clustering


def test_a_lifetimes_error_counts_a_doubt_of_a_quarter_of_the_tails_slope(registry_model):
    """However well follow-up shows the slope, it may change afterwards."""
    model, hazard = registry_model, registry_model.hazards[WAITING]
    ageless = replace(hazard, tail=replace(hazard.tail, ageing=None))  # or the floor hides part of the slope
    asked = Queries.stack([model.parse(model.card.example.patient | {"age": 25}, 1, horizon=30)])

    def life(steeper):
        tail = replace(ageless.tail, slope=hazard.tail.slope + steeper)
        moved = replace(model, hazards={**model.hazards, WAITING: replace(ageless, tail=tail)})
        return moved.courses(asked)[1].life(asked.horizon).mean

    per_slope = (life(1e-6).value - life(-1e-6).value) / 2e-6
    doubt = life(0).loadings["waiting tail"].item() / per_slope.item()
    assert 0.25 * hazard.tail.slope < doubt < 0.5 * hazard.tail.slope
