"""Estimate period effects g.

A Poisson regression on a Lexis table gives each one's likelihood. Its prior is a line plus a random walk, and
the two rates of death may share a further walk, as in a pandemic. The posterior is averaged over the sizes of
all these, nothing included. So g vanishes where nothing drifts.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.special import softmax

from model_store.arrays import Flags, Floats
from training import tuning
from training.calendar.drift import Drift, Periods
from training.calendar.lexis import Lexis
from training.cohort.dates import YEAR

STRONG_COVARIATES = 24  # the most that g is adjusted for
_STEPS, _LONGEST_STEP = 25, 1.5  # of Newton's method; the second is in log hazard
_GRANTED = 0.99  # the chance of a line, in the errors: one that is too faint to show must be within the bands


class Evidence(NamedTuple):
    """One rate's log-likelihood of g is targetᵀ g − gᵀ information g / 2."""

    information: Floats
    target: Floats
    events: Floats  # in each period

    @classmethod
    def of(cls, lexis: Lexis, event: Flags, covariates: Iterable[Floats], periods: Periods) -> "Evidence":
        """Each of `covariates` has a standardised value for each row."""
        x = _strongest(lexis, event, covariates)
        return cls(*_likelihood(lexis, event, x, periods.years), lexis.events(event).sum(axis=0))


def estimate_drifts(rates: Sequence[Evidence], periods: Periods) -> list[Drift]:
    """Of one rate, or of two that may move together."""
    # Each has two more points, of which the data say nothing directly: the day, and that day held within the
    # data. The line runs on through a period, and the walk stands still in it.
    years, asked = periods.years, (periods.as_of - periods.edges[-1]) / YEAR
    held, period = min(asked, 0), years[np.searchsorted(periods.edges[1:-1], periods.as_of)]
    on_line, on_walk = np.r_[years, asked, held], np.r_[years, period + asked - held, period]
    line, walk = np.outer(on_line, on_line), np.minimum.outer(on_walk, on_walk) - on_walk.min()
    information = block_diag(*(np.pad(rate.information, (0, 2)) for rate in rates))
    target = np.concatenate([np.pad(rate.target, (0, 2)) for rate in rates])

    priors, chances, chances_in_errors = _priors(line, walk, len(rates))
    spread = np.eye(len(target)) + priors @ information
    covariances = np.linalg.solve(spread, priors)
    means = covariances @ target
    evidence = (means @ target - np.linalg.slogdet(spread)[1]) / 2
    mean, weights = softmax(np.log(chances) + evidence) @ means, softmax(np.log(chances_in_errors) + evidence)
    covariance = np.tensordot(weights, covariances, 1) + (means - mean).T * weights @ (means - mean)

    count, g = len(years), mean.reshape(len(rates), -1)
    to_periods = np.kron(np.eye(len(rates)), np.c_[np.eye(count), np.full(count, -1), np.zeros(count)])
    to_levels = block_diag(*(np.r_[rate.events / rate.events.sum(), -1, 0] for rate in rates))
    unseen = (g[:, -2] - g[:, -1]) ** 2  # the line, from the end of the data to a day past it
    variances = np.vecdot(to_periods @ covariance, to_periods).reshape(len(rates), -1) + unseen[:, None]
    loadings = np.linalg.cholesky(to_levels @ covariance @ to_levels.T + np.diag(unseen + 1e-10))
    return [
        Drift(
            periods.edges,
            own[:count] - own[-1],
            np.sqrt(np.maximum(variance, 0)),
            row,
            int(rate.events.sum()),
        )
        for rate, own, variance, row in zip(rates, g, variances, loadings, strict=True)
    ]


def _priors(line: Floats, walk: Floats, rates: int) -> tuple[Floats, Floats, Floats]:
    """Each one's covariance of all the rates' g; its probability; and that with a line taken for granted."""

    def sizes(sds: tuple[float, ...], chance: float) -> list[tuple[float, float]]:
        return [(0, 1 - chance), *((sd, chance / len(sds)) for sd in sds)]

    lines, walks = sizes(tuning.LINE_SDS, tuning.LINE_CHANCE), sizes(tuning.WALK_SDS, tuning.WALK_CHANCE)
    shared = sizes(tuning.SHARED_SDS, tuning.SHARED_CHANCE) if rates > 1 else [(0.0, 1.0)]
    sds, chances = np.transpose([*product(*[lines] * rates, *[walks] * rates, shared)], (2, 0, 1))
    covariances = [
        np.kron(np.diag(own[:rates]), line) + np.kron(np.diag(own[rates:-1]) + own[-1], walk)
        for own in sds**2
    ]
    odds = np.where(sds[:, :rates], _GRANTED / tuning.LINE_CHANCE, (1 - _GRANTED) / (1 - tuning.LINE_CHANCE))
    return np.array(covariances), chances.prod(axis=1), chances.prod(axis=1) * odds.prod(axis=1)


def _strongest(lexis: Lexis, event: Flags, covariates: Iterable[Floats]) -> Floats:
    """Those with the largest score tests, as columns."""
    rates = lexis.events(event).sum(axis=1) / (lexis.time_at_risk(np.ones(len(event))).sum(axis=1) + 1e-9)
    expected, kept = lexis.exposure @ rates.repeat(lexis.shape[1]), list[tuple[float, Floats]]()
    for values in covariates:
        centred = values - values @ expected / expected.sum()
        kept.append((float((centred @ (event - expected)) ** 2 / (centred**2 @ expected + 1e-9)), centred))
        kept = sorted(kept, key=lambda pair: -pair[0])[:STRONG_COVARIATES]
    return np.column_stack([np.empty((len(event), 0)), *(values for _, values in kept)])


def _likelihood(lexis: Lexis, event: Flags, x: Floats, years: Floats) -> tuple[Floats, Floats]:
    """I and h in g's log-likelihood, hᵀg − gᵀIg / 2, with the other parameters profiled out.

    It is expanded about a lightly smoothed g, which stays finite in a period with no events.
    """
    (bins, periods), observed = lexis.shape, lexis.events(event)
    cells = np.hstack([np.eye(bins).repeat(periods, axis=0), np.tile(np.eye(periods), (bins, 1))])
    own, size = np.arange(bins, bins + periods), cells.shape[1]
    precision, steps = (
        np.diag(np.r_[np.full(size, 1e-4), np.ones(x.shape[1])]),
        np.diff(np.eye(periods), axis=0),
    )
    precision[np.ix_(own, own)] += (
        steps.T / (tuning.WALK_SDS[-1] ** 2 * np.diff(years)) @ steps + 1e-2 / periods
    )
    crude, totals = event.sum() / lexis.exposure.sum(), np.append(observed.ravel() @ cells, event @ x)

    values = np.zeros(len(totals))
    values[:bins] = np.log(
        (observed.sum(axis=1) + 0.5) / (crude * lexis.time_at_risk(np.ones(len(event))).sum(axis=1) + 0.5)
    )
    for _ in range(_STEPS):
        risk, rate = np.exp(np.minimum(x @ values[size:], 20)), crude * np.exp(cells @ values[:size])
        by_row, by_cell = risk * (lexis.exposure @ rate), rate * (risk @ lexis.exposure)
        mixed = cells.T * rate @ (lexis.exposure.T @ (x * risk[:, None]))
        information = np.block([[cells.T * by_cell @ cells, mixed], [mixed.T, x.T * by_row @ x]])
        score = totals - np.append(by_cell @ cells, by_row @ x)
        step = np.linalg.solve(information + precision, gradient := score - precision @ values)
        if step @ gradient < 1:
            break
        values += step / max(np.abs(step[:size]).max() / _LONGEST_STEP, np.linalg.norm(step[size:]), 1)

    others = np.setdiff1d(np.arange(len(values)), own)
    shared = information[np.ix_(others, own)]
    explained = np.linalg.solve((information + precision)[np.ix_(others, others)], shared).T
    profiled = information[np.ix_(own, own)] - explained @ shared
    return profiled, profiled @ values[own] + score[own] - explained @ (score - precision @ values)[others]
