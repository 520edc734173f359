"""The mean gain if leavers would have died at γ times the rate of like patients who stayed.

Up to the day on which a patient leaves, their life without a transplant is seen, and γ changes nothing.
From then on the model credits them with m(1), where m(γ) is the time alive within the rest of the horizon at
γ times the rate. So the gain changes by the mean over patients of

    chance of leaving so × (m(1) − m(γ))

That needs no refit, and is nil at γ = 1.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import logsumexp, softmax

from model_store.arrays import Flags, Floats, Integers
from model_store.model import Model
from model_store.multistate.transitions import WAITING
from training.cohort.cohort import Cohort
from training.prepare.covariates import tame, with_indicators
from training.prepare.term_kinds import whiten
from training.report.records import FEWEST_PATIENTS, GainAtRatio, Leavers, Sensitivity
from training.report.sensitivity.survivors import Survivors
from training.report.validation.held_out import stored_hazard
from training.report.validation.life_table import LifeTable, restricted_mean
from training.report.validation.sample import ValidationSample
from training.rounding import rounded

RATIOS = (0.5, 0.75, 1.0, 1.5, 2.0, 3.0, 4.0)
LARGEST_RATIO = 10.0  # the gain's zero is looked for from 0 up to this
_STEPS = np.linspace(0, 1, 17) ** 2  # of the rest of the horizon, within which the hazard counts as constant
_STEADYING_DEATHS = 5.0  # that pull each interval's excess among the inactive towards the overall one


def sensitivity(model: Model, sample: ValidationSample) -> tuple[Sensitivity, ...]:
    """For each kind of leaver, if enough of them leave within the horizon."""
    population = sample.population
    cohort, history, time = population.cohort, population.history, population.offer_time
    period = history.period_at(np.arange(len(cohort)), np.full(len(cohort), time))
    present = (cohort.entry <= time) & ((cohort.left_list > time) | (cohort.wait == time))
    design = with_indicators(model.encoding, tame(model.encoding, population.terms.copy()))
    chance = chances(cohort, time, present & ~history.inactive[period], design)
    within = (chance > 0) & (cohort.left_list < time + model.card.horizon)

    kinds: dict[Leavers, Flags | None] = {"removed": cohort.removed, "transplanted": cohort.transplanted}
    return tuple(
        _of_leavers(model, sample, kind, int(left_so.sum()), patients, chance[patients])
        for kind, left_so in kinds.items()
        if left_so is not None and len(patients := np.flatnonzero(within & left_so)) >= FEWEST_PATIENTS
    )


def _of_leavers(
    model: Model, sample: ValidationSample, kind: Leavers, in_all: int, patients: Integers, chance: Floats
) -> Sensitivity:
    population, horizon = sample.population, model.card.horizon
    since = (population.offer_time + horizon - population.cohort.left_list[patients])[:, None] * _STEPS
    hazards, widths = _had_they_stayed(model, sample, patients, since), np.diff(since)
    survivors = Survivors.of(sample, patients, horizon * _STEPS)
    mean_gain, as_assumed = float(population.gain.mean()), restricted_mean(hazards, widths)[0]

    def gain(ratio: float) -> float:
        factor = ratio * (survivors.relative_hazard(ratio, _middles(since)) if survivors else 1.0)
        return mean_gain + float(chance @ (as_assumed - restricted_mean(factor * hazards, widths)[0]))

    vanishes = gain(0.0) < 0 < gain(LARGEST_RATIO)  # the gain only rises with the ratio
    return Sensitivity(
        leavers=kind,
        patients=in_all,
        share=rounded(chance.sum(), 3),
        gains=tuple(GainAtRatio(ratio=ratio, mean_gain=rounded(gain(ratio))) for ratio in RATIOS),
        vanishes_at=rounded(brentq(gain, 0.0, LARGEST_RATIO, rtol=1e-4), 3) if vanishes else None,
    )


def _middles(times: Floats) -> Floats:
    return (times[:, 1:] + times[:, :-1]) / 2


def _had_they_stayed(model: Model, sample: ValidationSample, patients: Integers, since: Floats) -> Floats:
    """Like patients' hazard in each step between the times `since` the day of leaving."""
    population = sample.population
    left, period = population.cohort.left_list[patients], population.history.bounds[patients + 1] - 1
    now = model.hazards[WAITING].transition.now(left, left)
    hazards = np.diff(model.cumulative_hazard(WAITING, sample.terms[period], now, now[:, None] + since, left))
    if (inactive := population.history.inactive[period]).any():
        hazards[inactive] *= _excess_if_inactive(model, sample, _middles(since[inactive]))
    return hazards


def _excess_if_inactive(model: Model, sample: ValidationSample, times: Floats) -> Floats:
    """Deaths over those predicted, at each time after a moment at which a patient was inactive.

    The model describes active patients alone, but many are inactive when they are removed.
    """
    cohort, history = sample.population.cohort, sample.population.history
    rows = sample.decisions_in(replace(cohort, history=replace(history, inactive=~history.inactive)))
    if len(rows) < FEWEST_PATIENTS:
        return np.ones(times.shape)
    table = LifeTable.of(rows, stored_hazard(model, sample, WAITING), 0.0, model.card.horizon, sample.weights)
    tally = table.tally(np.zeros(len(table.spells), np.intp), 1)
    deaths, expected = tally.events[0], tally.expected[0]
    overall = (deaths.sum() + _STEADYING_DEATHS) / (expected.sum() + _STEADYING_DEATHS)
    excess: Floats = (deaths + _STEADYING_DEATHS * overall) / (expected + _STEADYING_DEATHS)
    return excess[np.searchsorted(table.edges[1:-1], times)]


_RIDGE = 10.0  # patients' worth of belief that those who are present are like all the others


def chances(cohort: Cohort, time: float, present: Flags, terms: Floats) -> Floats:
    """For each patient, the chance that one who is waiting at `time` stops waiting when and as they did.

    These are the jumps of the Aalen–Johansen estimate, among the patients who are `present` at that time,
    weighted to resemble the whole cohort in `terms`. All are nil where too few are present.
    """
    chance, patients = np.zeros(len(cohort)), np.flatnonzero(present)
    if len(patients) < FEWEST_PATIENTS:
        return chance
    weight = _like_everyone(terms, patients)
    seen = cohort.event | cohort.transplanted | (False if cohort.removed is None else cohort.removed)
    place = np.unique(cohort.left_list[patients], return_inverse=True)[1]
    at_risk = np.maximum(np.bincount(place, weight)[::-1].cumsum()[::-1], 1e-300)
    waiting = np.append(1, np.cumprod(1 - np.bincount(place, weight * seen[patients]) / at_risk))
    chance[patients] = seen[patients] * weight * waiting[place] / at_risk[place]
    return chance


def _like_everyone(terms: Floats, patients: Integers) -> Floats:
    """Weights for some patients, as even as they can be while giving the whole cohort's means.

    This is entropy balancing (Hainmueller 2012), by its dual.
    """
    z, ridge = whiten(terms).apply(terms)[patients], _RIDGE / len(patients)

    def dual(tilt: Floats) -> tuple[float, Floats]:
        return float(logsumexp(z @ tilt) + ridge * tilt @ tilt / 2), softmax(z @ tilt) @ z + ridge * tilt

    tilt = minimize(dual, np.zeros(z.shape[1]), jac=True, method="L-BFGS-B").x if z.size else np.zeros(0)
    weights: Floats = softmax(z @ tilt)
    return weights
