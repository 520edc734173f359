import numpy as np
import pytest

from model_store.multistate.transitions import TRANSPLANTED, WAITING
from training.report.comparators import proportional_life
from training.rows.spells import one_a_patient

BETA = np.array([0.5, -0.4])


def sample(n, seed=0, slope=0.1, censor=np.inf, end=np.inf, late=0.0):
    """m(t | x) = (1 + slope·t) exp(βᵀx), so that S(t | x) = (1 + slope·t)^−(1 + exp(−βᵀx) / slope)."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.uniform(-1, 1, n), rng.random(n) < 0.5])
    life = np.expm1(rng.exponential(size=n) / (1 + np.exp(-x @ BETA) / slope)) / slope
    stop = np.minimum(life, np.minimum(censor * rng.exponential(size=n), end))
    start = late * rng.random(n) * (rng.random(n) < 0.5)
    return one_a_patient(WAITING, np.arange(n), start, stop, life == stop, 0.0).take(stop > start), x[
        stop > start
    ]


def published_equation(spells, x, beta):
    """Chen and Cheng's estimating function and m₀(0), by plain loops."""
    times = np.unique(np.concatenate([[0], spells.start, spells.stop]))
    r = np.exp(-x @ beta)
    at_risk = [(spells.start < t) & (t <= spells.stop) for t in times[1:]]
    dying = [spells.event & (spells.stop == t) for t in times[1:]]
    survival = np.exp(-np.cumsum([0] + [d.sum() / y.sum() for d, y in zip(dying, at_risk, strict=True)]))
    areas = survival[:-1] * np.diff(times) * [r[y].mean() for y in at_risk]
    total = np.zeros(len(beta))
    for k, (d, y) in enumerate(zip(dying, at_risk, strict=True)):
        life = areas[k + 1 :].sum() / survival[k + 1]
        total += (life * d[y] - r[y] * (times[k + 1] - times[k])) @ (x[y] - x[y].mean(axis=0))
    return total, areas.sum()


def test_the_fit_solves_the_published_equation():
    spells, x = sample(150, censor=6, late=0.5)
    spells.event[spells.stop.argmax()] = True
    model = proportional_life.fit(spells, x)
    total, life = published_equation(spells, x, model.coefficients)
    assert np.abs(total).max() < 1e-4 * np.abs(published_equation(spells, x, np.zeros(2))[0]).max()
    assert model.residual_life(np.zeros((1, 2)), 0.0, np.inf)[0] == pytest.approx(life)


@pytest.mark.parametrize("design", [{}, {"censor": 5}, {"late": 1.0}], ids=str)
def test_recovers_a_true_model(design):
    model = proportional_life.fit(*sample(40_000, **design))
    assert model.converged
    np.testing.assert_allclose(model.coefficients, BETA, atol=0.04)
    x = np.array([[-0.5, 1.0], [0.0, 0.0], [0.7, 0.0]])
    power = 1 + np.exp(-x @ BETA) / 0.1
    np.testing.assert_allclose(model.residual_life(x, 1.0, np.inf), 1.1 * np.exp(x @ BETA), rtol=0.05)
    times = np.array([1.0, 2.0])
    truth = ((1 + 0.1 * times) / 1.05) ** -power[:, None]
    np.testing.assert_allclose(model.survival(x, 0.5, times), truth, atol=0.015)
    restricted = 1.05 * np.exp(x @ BETA) * (1 - (1.2 / 1.05) ** (1 - power))
    np.testing.assert_allclose(model.residual_life(x, 0.5, 1.5), restricted, rtol=0.02)


def test_follow_up_that_ends_early_does_not_shorten_lives():
    model = proportional_life.fit(*sample(40_000, slope=1e-6, end=0.7))
    np.testing.assert_allclose(model.coefficients, BETA, atol=0.04)
    assert model.residual_life(np.zeros((1, 2)), 0.0, np.inf)[0] == pytest.approx(1, abs=0.06)


def test_intervals_cover():
    fits = [proportional_life.fit(*sample(1000, seed, slope=0.02, censor=8)) for seed in range(200)]
    covered = [np.abs(fit.coefficients - BETA) < 1.96 * fit.standard_errors for fit in fits]
    assert 0.91 < np.mean(covered) < 0.98


def test_the_wait_is_a_last_covariate_after_transplant():
    spells, x = sample(500)
    after = one_a_patient(TRANSPLANTED, spells.patient, spells.start, spells.stop, spells.event, x[:, 1])
    life = proportional_life.fit(after, x[:, :1]).residual_life(x[:, :1], 0.0, 2.0, x[:, 1])
    np.testing.assert_allclose(life, proportional_life.fit(spells, x).residual_life(x, 0.0, 2.0))
