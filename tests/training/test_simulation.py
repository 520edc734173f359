import runpy

import numpy as np
import polars as pl
import pytest
from scipy import stats

from model_store.errors import InputError
from training.simulation import DESIGNS, gaussian_design, simulate

every_design = pytest.mark.parametrize("name", DESIGNS)


@pytest.fixture(scope="module")
def yardstick(shared):
    """The same designs, written independently."""
    return runpy.run_path(str(shared / "tools" / "cohorts.py"))["COHORTS"]


def from_pandas(frame):
    return pl.DataFrame(frame.to_dict("list"))


@every_design
@pytest.mark.parametrize("horizons", [1, 20])
def test_truth_matches_an_independent_implementation(yardstick, name, horizons):
    design, other, rng = DESIGNS[name], yardstick[name], np.random.default_rng(0)
    patients = other.covariates(rng, 50)
    w = rng.uniform(0.01, 1, 50) * design.horizon
    t = w + rng.choice([0, 0.4], 50) * design.horizon
    span = horizons * design.horizon
    ours = design.truth(from_pandas(patients), t, w, span)
    np.testing.assert_allclose(ours, other.truth(patients, t, w, span), rtol=5e-4)
    assert (design.size, design.horizon) == (other.n, other.horizon)
    np.testing.assert_array_equal(design.beta, other.beta)


@every_design
@pytest.mark.parametrize("censoring", [0, 0.3])
def test_cohorts_are_distributed_as_an_independent_implementation_draws_them(yardstick, name, censoring):
    n = 20_000
    ours = simulate(name, n, censoring=censoring)
    theirs = from_pandas(yardstick[name].sample(1, n, censoring)).fill_nan(None)
    assert ours.columns == theirs.columns
    if name == "study4":  # its waits scale with the longest lifetime drawn, which differs between cohorts
        ours, theirs = (
            cohort.filter(pl.col("wait").is_null()).drop("wait", "entry") for cohort in (ours, theirs)
        )
    for column in ours.drop("id").columns:
        both = pl.concat([ours[column], theirs[column]]).rank("dense").fill_null(0).to_numpy()
        assert stats.ks_2samp(both[: len(ours)], both[len(ours) :], method="asymp").pvalue > 1e-4, column


def test_truth_and_draws_match_exponential_lifetimes():
    design = gaussian_design(
        [0.0],
        size=20_000,
        horizon=3,
        waiting=lambda t, v: t / 2,
        transplanted=lambda s, v, w: s / 5,
        longest_wait=1,
        assigned=0.5,
    )
    patient = pl.DataFrame({"x1": [0.0]})
    restricted = [[5 * -np.expm1(-3 / 5)], [2 * -np.expm1(-3 / 2)]]
    np.testing.assert_allclose(design.truth(patient, 1, 0.5, 3), restricted, rtol=1e-9)
    np.testing.assert_allclose(design.truth(patient, 1, 0.5, np.inf), [[5], [2]], rtol=1e-9)

    cohort = design.sample().with_columns(spell=pl.col("time") - pl.col("entry"))
    for recipients, mean in ((True, 5), (False, 2)):
        spells = cohort.filter(pl.col("wait").is_not_null() == recipients)["spell"]
        assert stats.kstest(spells, "expon", (0, mean)).pvalue > 1e-3


@every_design
def test_the_censored_share_is_the_one_asked_for_and_every_row_is_possible(name):
    cohort = simulate(name, 1000, censoring=0.4)
    assert cohort["event"].mean() == pytest.approx(0.6, abs=0.002)
    assert (cohort["time"] > 0).all()
    assert (cohort["wait"] <= cohort["time"]).all()
    assert np.isfinite(DESIGNS[name].truth(cohort.head(20), 0.5, 0.25, np.inf)).all()


@every_design
def test_a_seed_fixes_the_cohort(name):
    assert simulate(name, 1, seed=3).equals(simulate(name, 1, seed=3))
    assert not simulate(name, 1, seed=3).equals(simulate(name, 1, seed=4))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ({"name": "study5"}, "registry, study1"),
        ({"n": 0}, "--n"),
        ({"n": 10**9}, "--n"),
        ({"seed": -1}, "--seed"),
        ({"censoring": 20}, "--censoring"),
        ({"censoring": float("nan")}, "--censoring"),
    ],
)
def test_bad_arguments_are_named(arguments, named):
    with pytest.raises(InputError, match=named):
        simulate(**{"name": "study1"} | arguments)
