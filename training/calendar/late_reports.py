"""Find the day from which an extract's deaths and its time at risk no longer match.

Deaths reach a registry late, so that the last months look like a cure. Or it is the survivors who are heard
of late, at a yearly visit, and those months look like a disaster. Each state's monthly deaths are set against
their own trend, under many shapes of late reporting and many of a real change in care. Reporting is taken as
late only if its shapes are together far the likelier.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from model_store.arrays import Floats
from training import tuning
from training.calendar.lexis import Lexis, origins
from training.cohort.cohort import Cohort
from training.cohort.dates import YEAR, days_of
from training.rows.risk_rows import RiskRows
from training.rows.spells import split

MONTH = YEAR / 12
MONTHS, LONGEST_DELAY = 72, 24  # that are looked at, and that reports may take
FEWEST_DEATHS = 20  # of a state in those months
_LEAST_REPORTED = 0.02
_WOBBLE = 1.1  # in the time at risk, as months differ in length and a list in size
_DWINDLED = 0.8  # of the time at risk in a month, under which survivors may be heard of late


class Late(NamedTuple):
    complete_until: int  # a day
    last_ratio: float  # observed over expected deaths in the months after it


def late_reports(cohort: Cohort, last_day: int) -> Late | None:
    count = min(MONTHS, int((last_day - days_of(cohort, cohort.entry).min()) / MONTH))
    # The first and the last period take all earlier and later time, and are not looked at.
    edges = np.rint(last_day - MONTH * np.arange(count + 1.0, -2, -1))
    states = [own for rows in split(cohort) if count >= 12 and (own := _monthly(cohort, rows, edges))]
    if not states:
        return None
    observed, expected, followed = np.swapaxes(states, 0, 1)  # each (states, months), the last month first
    (late, late_prior), (care, care_prior) = _late_shapes(followed), _care_shapes(*observed.shape)
    fitted = _with_trends(observed, expected * np.concatenate([late, care]))
    log_likelihood = (observed * np.log(fitted) - fitted).sum(axis=(1, 2))
    best = fitted[log_likelihood.argmax()]
    dispersion = max(np.sum((observed - best) ** 2 / (best + 1)) / np.sum(best / (best + 1)), 1)
    evidence = log_likelihood / dispersion + np.log(np.append(late_prior, care_prior))
    of_late = evidence[: len(late)]
    if logsumexp(of_late) - logsumexp(evidence[len(late) :]) < tuning.LATE_EVIDENCE:
        return None
    reported = np.tensordot(softmax(of_late), late, 1)
    if not len(short := np.flatnonzero(np.abs(reported - 1).max(axis=0) > tuning.LATE_TOLERANCE)):
        return None
    months, trend = short[-1] + 1, (fitted[: len(late)] / late)[of_late.argmax()]
    return Late(int(edges[-2 - months]), observed[:, :months].sum() / trend[:, :months].sum())


def _monthly(cohort: Cohort, rows: RiskRows, edges: Floats) -> tuple[Floats, Floats, Floats] | None:
    """Deaths, those expected from the time in the state alone, and time at risk."""
    rows = rows.take(origins(cohort, rows) + rows.stop * cohort.days_per_unit > edges[1])
    if rows.events < FEWEST_DEATHS:
        return None
    lexis = Lexis.of(cohort, rows, edges)
    deaths, time = lexis.events(rows.event)[:, -2:0:-1], lexis.time_at_risk(rows.weight)[:, -2:0:-1]
    return deaths.sum(axis=0), deaths.sum(axis=1) / (time.sum(axis=1) + 1e-9) @ time + 1e-9, time.sum(axis=0)


def _with_trends(observed: Floats, expected: Floats) -> Floats:
    """Each shape's expected deaths (shapes, states, months), with a level and a line fitted in each state."""
    years, slope = np.arange(observed.shape[1]) / 12, np.zeros((*expected.shape[:2], 1))
    for _ in range(6):
        fitted: Floats = expected * np.exp(slope * years)
        fitted *= observed.sum(axis=1, keepdims=True) / fitted.sum(axis=2, keepdims=True)
        centred = years - (fitted @ years / fitted.sum(axis=2))[..., None]
        score = (observed - fitted) @ years - slope[..., 0] / tuning.RECENT_LINE_SD**2
        slope += (score / (np.vecdot(fitted, centred**2) + tuning.RECENT_LINE_SD**-2))[..., None]
    return fitted


def _late_shapes(followed: Floats) -> tuple[Floats, Floats]:
    """Observed over true deaths, (shapes, states, months), and each shape's prior probability."""
    states, months = followed.shape
    ago, delay = np.arange(months) + 0.5, np.arange(1, min(LONGEST_DELAY, months // 3) + 1)[:, None]
    shares = [np.minimum(first + (1 - first) * ago / delay, 1) for first in (0, 0.2, 0.4)]
    shares += [-np.expm1(-3 * ago / delay), *(np.where(ago < delay, first, 1) for first in (0, 0.2))]
    shapes, prior = _in_states(np.maximum(np.concatenate(shares), _LEAST_REPORTED), states)
    prior *= np.resize(1 / delay[:, 0], len(prior))  # short delays are the commoner
    unseen = list(_unseen_survivors(followed))
    prior = np.append(prior / prior.sum(), np.full(len(unseen), 0.05))
    return np.concatenate([shapes, np.reshape(unseen, (-1, states, months))]), prior


def _unseen_survivors(followed: Floats) -> Iterator[Floats]:
    """Where time at risk dwindles at the end while deaths go on being counted: in one state, or in all."""
    recent = followed[:, : min(LONGEST_DELAY, followed.shape[1] // 3)] + 1e-9
    ratio = np.ones(followed.shape)
    ratio[:, : recent.shape[1]] = np.maximum.accumulate(recent[:, ::-1], axis=1)[:, ::-1] / recent
    ratio[ratio < _WOBBLE] = 1
    dwindled = ratio[:, :2].max(axis=1) > 1 / _DWINDLED
    for states in np.unique(np.vstack([np.diag(dwindled), dwindled]), axis=0):
        if states.any():
            yield np.where(states[:, None], np.minimum(ratio, 1 / _LEAST_REPORTED), 1)


def _care_shapes(states: int, months: int) -> tuple[Floats, Floats]:
    """As `_late_shapes`: no change, which has half of the probability, or a step, or a turn in the trend."""
    ago, since = np.arange(months) + 0.5, np.arange(2, months // 2 + 1, 2)[:, None]
    ratios = [np.where(ago < since, step, 1) for step in (0.45, 0.6, 0.7, 0.8, 0.9, 1.15, 1.4, 2)]
    ratios += [np.exp(turn * np.maximum(since - ago, 0) / 12) for turn in (-0.3, -0.15, 0.15, 0.3)]
    shapes, prior = _in_states(np.concatenate(ratios), states)
    return np.concatenate([shapes, np.ones_like(shapes[:1])]), np.append(prior / prior.sum(), 1) / 2


def _in_states(ratios: Floats, states: int) -> tuple[Floats, Floats]:
    """Each row of `ratios` in all the states at once or, less often, in one alone."""
    affected = np.vstack([np.ones(states), np.eye(states)])[:, None, :, None]
    shapes = np.where(affected, ratios[:, None], 1.0).reshape(-1, states, ratios.shape[1])
    return shapes, np.repeat([1.0, *[0.2] * states], len(ratios))
