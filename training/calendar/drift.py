"""One rate's period effect g: its log in each calendar period, over that on the day the answers describe.

    log λ = a(time in the state) + covariates + g(the day on which the risk is run)

A Poisson regression on a Lexis table gives the likelihood of g. Its prior is a line plus a random walk, and
the posterior is averaged over the sizes of both, nothing included. So g vanishes where nothing drifts.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from model_store.arrays import Flags, Floats
from training import tuning
from training.calendar.lexis import Lexis, origins
from training.cohort.cohort import Cohort
from training.cohort.dates import YEAR
from training.rows.risk_rows import RiskRows, WeightsInTime
from training.rows.time_bins import cut

STRONG_COVARIATES = 24  # the most that g is adjusted for
_STEPS, _LONGEST_STEP = 25, 1.5  # of Newton's method; the second is in log hazard
_CHUNK = 8192  # rows


class Periods(NamedTuple):
    edges: Floats  # in days; follow-up ends with the last, but for a few patients
    as_of: float


@dataclass(frozen=True)
class Drift:
    edges: Floats
    log_ratio: Floats  # (periods,): g
    errors: Floats  # its standard errors
    level_error: float  # that of g's mean over the events, from which a fitted hazard is carried to `as_of`
    events: int

    def mean_ratio(self, days: Floats) -> Floats:
        """Of exp(g), from each day to the next along the last axis. Past the periods, g is 0."""
        far = 1000 * YEAR
        knots = np.r_[self.edges[0] - far, self.edges[1:-1], self.edges[-1] + 1, self.edges[-1] + far]
        accrued = np.append(0, (np.diff(knots) * np.expm1(np.append(self.log_ratio, 0))).cumsum())
        excess = np.diff(np.interp(days, knots, accrued - accrued[1]))
        ratio: Floats = 1 + excess / np.maximum(np.diff(days), 1e-3)
        return ratio

    def carried(self, accrued: Floats, cohort: Cohort, rows: RiskRows, start: Floats, stop: Floats) -> Floats:
        """A cumulative hazard from `start` (n,) to each `stop` (n, m), on the rows' own days."""
        order = np.argsort(stop, axis=1)
        times = np.column_stack([start, np.maximum(np.take_along_axis(stop, order, 1), start[:, None])])
        ratio = self.mean_ratio(origins(cohort, rows)[:, None] + times * cohort.days_per_unit)
        steps, carried = np.diff(np.take_along_axis(accrued, order, 1), prepend=0), np.empty(stop.shape)
        np.put_along_axis(carried, order, (steps * ratio).cumsum(axis=1), 1)
        return carried

    def offset(self, cohort: Cohort, rows: RiskRows, edges: Floats | None = None) -> RiskRows:
        """The rows with their time at risk scaled by exp(g), so that a hazard fitted to them is `as_of`'s."""
        if rows.in_time:
            edges, means = rows.in_time.edges, rows.in_time.means.copy()
        else:
            edges = cut(rows, tuning.SPLINE_TIME_BINS).edges if edges is None else edges
            means = np.repeat(rows.weight.astype(np.float32)[:, None], len(edges) - 1, axis=1)
        origin, unit = origins(cohort, rows), cohort.days_per_unit
        for part in (slice(first, first + _CHUNK) for first in range(0, len(rows), _CHUNK)):
            times = np.clip(np.append(edges[:-1], np.inf), rows.start[part, None], rows.stop[part, None])
            means[part] *= self.mean_ratio(origin[part, None] + times * unit)
        return replace(rows, in_time=WeightsInTime(edges, means))


def fit_drift(lexis: Lexis, event: Flags, covariates: Iterable[Floats], periods: Periods) -> Drift:
    """Each of `covariates` has a standardised value for each row."""
    years = ((periods.edges[1:] + periods.edges[:-1]) / 2 - periods.edges[-1]) / YEAR
    information, target = _likelihood(lexis, event, _strongest(lexis, event, covariates), years)
    # Two more points, of which the data say nothing directly: the day, and that day held within the data.
    # The line runs on through a period, and the walk stands still in it.
    asked = (periods.as_of - periods.edges[-1]) / YEAR
    held, period = min(asked, 0), years[np.searchsorted(periods.edges[1:-1], periods.as_of)]
    times = np.r_[years, asked, held], np.r_[years, period + asked - held, period]
    likelihood = np.pad(information, (0, 2)), np.pad(target, (0, 2))
    mean, _ = _posterior(*likelihood, _priors(*times, tuning.LINE_CHANCE))
    # A line that is too faint to show must still be within the bands, so the errors take one for granted.
    sloping, covariance = _posterior(*likelihood, _priors(*times, line_chance=0.99))
    covariance += np.outer(sloping - mean, sloping - mean)
    count, by_period = len(years), lexis.events(event).sum(axis=0)
    contrasts = np.vstack([np.eye(count), by_period / by_period.sum()])
    contrasts = np.column_stack([contrasts, np.full(count + 1, -1), np.zeros(count + 1)])
    variances = np.vecdot(contrasts @ covariance, contrasts) + (mean[-2] - mean[-1]) ** 2
    errors = np.sqrt(np.maximum(variances, 0))
    return Drift(periods.edges, mean[:count] - mean[-1], errors[:-1], float(errors[-1]), int(event.sum()))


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


def _priors(of_line: Floats, of_walk: Floats, line_chance: float) -> Iterator[tuple[float, Floats]]:
    """Each one's probability, and its covariance at points with these times on the line and the walk."""

    def sizes(sds: tuple[float, ...], chance: float) -> list[tuple[float, float]]:
        return [(0, 1 - chance), *((sd, chance / len(sds)) for sd in sds)]

    line, walk = np.outer(of_line, of_line), np.minimum.outer(of_walk, of_walk) - of_walk.min()
    lines, walks = sizes(tuning.LINE_SDS, line_chance), sizes(tuning.WALK_SDS, tuning.WALK_CHANCE)
    for (line_sd, of_this_line), (walk_sd, of_this_walk) in product(lines, walks):
        yield of_this_line * of_this_walk, line_sd**2 * line + walk_sd**2 * walk


def _posterior(
    information: Floats, target: Floats, mixture: Iterable[tuple[float, Floats]]
) -> tuple[Floats, Floats]:
    """The mean and the covariance of g."""
    chances, priors = map(np.array, zip(*mixture, strict=True))
    spread = np.eye(len(target)) + priors @ information
    covariances = np.linalg.solve(spread, priors)
    means = covariances @ target
    weights = softmax(np.log(chances) + (means @ target - np.linalg.slogdet(spread)[1]) / 2)
    apart = means - (mean := weights @ means)
    return mean, np.tensordot(weights, covariances, 1) + apart.T * weights @ apart
