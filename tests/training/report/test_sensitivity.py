from dataclasses import replace

import numpy as np
import pytest

from model_store.queries.query import Queries
from tests.training.report.cohorts import judge, listed, typical_organ
from training.report.sensitivity import gains
from training.report.sensitivity.gains import sensitivity
from training.simulation import LISTS


@pytest.fixture(scope="module")
def kidney(kidney_model):
    """Few are removed, so it takes this many patients for 15% to be about three standard errors."""
    return judge(kidney_model, listed("kidney", 15_000, seed=1))


@pytest.mark.parametrize(
    ("name", "kinds"), [("kidney", ["removed", "transplanted"]), ("liver", ["transplanted"])]
)
def test_the_true_ratio_recovers_the_true_gain(request, name, kinds):
    sample = request.getfixturevalue(name)
    population, own = sample.population, LISTS[name]
    patients = population.covariates.head(300)
    queries = patients.with_columns(alive_time=population.offer_time, **typical_organ(sample.model))
    as_assumed = own.truth(queries)["gain"].mean()
    time = population.offer_time
    band = sample.model.answer(Queries.of(population.terms[:300], time, time, own.horizon)).gain
    models_own_error = (band.upper - band.lower).mean() / 2

    found = sensitivity(sample.model, sample)
    assert [table.leavers for table in found] == kinds
    for table in found:
        ours = {point.ratio: point.mean_gain for point in table.gains}
        assert ours[1] == pytest.approx(population.gain.mean(), abs=1e-3)
        for ratio in (0.5, 4):
            truth = own.truth(queries, **{f"{table.leavers}_ratio": ratio})["gain"].mean()
            assert ours[ratio] - ours[1] == pytest.approx(truth - as_assumed, rel=0.15)
            assert ours[ratio] == pytest.approx(truth, abs=models_own_error)


def test_the_gain_is_nil_at_the_ratio_at_which_it_is_said_to_vanish(liver, monkeypatch):
    population = replace(liver.population, gain=np.full(len(liver.population.gain), -0.1))
    sample = replace(liver, population=population)
    (found,) = sensitivity(liver.model, sample)
    assert 1 < found.vanishes_at < 4
    monkeypatch.setattr(gains, "RATIOS", (found.vanishes_at,))
    assert sensitivity(liver.model, sample)[0].gains[0].mean_gain == pytest.approx(0, abs=2e-3)
