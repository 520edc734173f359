"""Concordance and Brier scores of the model and its comparators, on the same patients and folds."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.multistate.transitions import WAITING
from training.report.comparators import cox, proportional_life, weighted_cox
from training.report.numbers import interval
from training.report.records import FEWEST_PATIENTS, Interval, Score
from training.report.validation.brier import Outcomes
from training.report.validation.comparison import first_rows
from training.report.validation.concordance import concordance, weighted_concordance
from training.report.validation.held_out import HeldOut, cross_fit_comparator
from training.report.validation.sample import ValidationSample
from training.report.validation.weights import Weights
from training.rounding import rounded_down
from training.rows.risk_rows import RiskRows
from training.rows.spells import FEWEST_DEATHS
from training.rows.time_bins import cut
from training.selection.weights import weighted

PRODUCT = "transplant-gain"
COMPARATORS = {"cox": cox.fit, "proportional-mean-residual-life": proportional_life.fit}
REFERENCE = "no-covariates"

Measure = tuple[float, Floats]  # an estimate, and each patient's influence on it


class Measures(NamedTuple):
    concordance: Measure | None
    brier: Measure


def scored_horizon(rows: RiskRows, horizon: float) -> float:
    """0 where there are too few patients or deaths to score."""
    patients = rows.take(first_rows(rows))
    if patients.events < FEWEST_DEATHS or len(patients) < FEWEST_PATIENTS:
        return 0.0
    # Past the time that one in twenty is followed, a few large weights would decide the Brier score.
    return min(horizon, rounded_down(float(np.quantile(rows.stop - rows.start, 0.95))))


def risk_of(survival: Floats) -> Floats:
    """The share of the horizon that is lost. Rounding keeps floating-point noise from breaking ties."""
    risk: Floats = np.round(1 - survival.mean(axis=1), 12)
    return risk


def score_state(
    spells: RiskRows,
    model: HeldOut,
    design: Floats,
    recipients: Flags,
    folds: Integers,
    horizon: float,
    compared: bool = True,
) -> list[Score]:
    """A row for each model; none where the state has too few deaths.

    `design` has the comparators' covariates, and `recipients` marks the patients who had a transplant.
    """
    if not (horizon := scored_horizon(spells, horizon)):
        return []
    received = recipients[spells.patient] & (spells.transition == WAITING)
    causes = [received, ~received & ~spells.event]
    outcomes = Outcomes.of(spells, design[spells.covariate_row], causes, horizon)
    within = replace(spells, event=spells.event & (spells.stop <= horizon))

    def measure(scored: RiskRows, held_out: HeldOut) -> Measures:
        def survival(start: Floats) -> Floats:
            return np.exp(-held_out.cumulative_hazard(scored, start, start[:, None] + outcomes.times))

        from_start = survival(spells.start)
        from_zero = survival(np.zeros(len(spells))) if spells.start.any() else from_start
        ranking = concordance(within, risk_of(from_zero), folds[spells.patient])
        return Measures(ranking, outcomes.score(from_start))

    measures, converged = {PRODUCT: measure(spells, model)}, dict[str, bool]()
    if not compared:
        return tabulate(spells, measures, {}, horizon)
    for name, fit in COMPARATORS.items():
        held_out, converged[name] = cross_fit_comparator(fit, spells, design, folds)
        measures[name] = measure(spells, held_out)
    bare = replace(spells, transition=replace(spells.transition, uses_wait=False))
    measures[REFERENCE] = measure(bare, cross_fit_comparator(cox.fit, bare, design[:, :0], folds)[0])
    return tabulate(spells, measures, converged, horizon)


def tabulate(
    spells: RiskRows, measures: Mapping[str, Measures], converged: Mapping[str, bool], horizon: float
) -> list[Score]:
    ours = measures[PRODUCT]
    return [
        Score(
            state=spells.transition.arm,
            model=name,
            converged=converged.get(name, True),
            horizon=horizon,
            concordance=_interval(found.concordance) if found.concordance else None,
            brier=_interval(found.brier),
            concordance_difference=_difference(found.concordance, ours.concordance),
            brier_difference=_difference(found.brier, ours.brier),
        )
        for name, found in measures.items()
    ]


def _interval(measure: Measure) -> Interval:
    return interval(measure[0], float(measure[1] @ measure[1]), 0, 1)


def _difference(theirs: Measure | None, ours: Measure | None) -> Interval | None:
    if theirs is None or ours is None or theirs is ours:
        return None
    return interval(theirs[0] - ours[0], float(((theirs[1] - ours[1]) ** 2).sum()))


WEIGHTED_COX = "weighted-cox"
_COX_BINS = 24


def score_decisions(
    sample: ValidationSample,
    model: HeldOut,
    design: Floats,
    folds: Integers,
    horizon: float,
    compared: bool = True,
) -> list[Score]:
    """As `score_state`. `design` has the comparator's covariates for each period."""
    rows, leaving = sample.decisions, sample.weights
    assert leaving is not None
    if not (horizon := scored_horizon(rows, horizon)):
        return []
    censoring = Weights.against(*leaving.rates, sample.loss)
    outcomes = Outcomes.weighted(rows, partial(censoring.hazard, rows), horizon)
    fold = folds[rows.patient]

    def by_patient(found: Measure) -> Measure:
        return found[0], np.bincount(rows.patient, found[1]).astype(float)

    def measure(survival: Floats) -> Measures:
        ranking = weighted_concordance(outcomes, risk_of(survival), fold)
        return Measures(ranking and by_patient(ranking), by_patient(outcomes.score(survival)))

    def survival(held_out: HeldOut) -> Floats:
        return np.exp(-held_out.cumulative_hazard(rows, rows.start, rows.start[:, None] + outcomes.times))

    if not compared:
        return tabulate(rows, {PRODUCT: measure(survival(model))}, {}, horizon)
    # Fitted only as far as it is scored, which spares it from assuming proportional hazards beyond.
    edges = cut(replace(rows, stop=np.minimum(rows.stop, horizon)), _COX_BINS).edges
    stabilised = weighted(rows, leaving.rates, edges)
    cox, converged = cross_fit_comparator(weighted_cox.fit, stabilised, design, folds)
    others = np.array([outcomes.share_alive(fold != own) for own in range(int(folds.max()) + 1)])
    measures = {
        PRODUCT: measure(survival(model)),
        WEIGHTED_COX: measure(survival(cox)),
        REFERENCE: measure(others[fold]),
    }
    return tabulate(rows, measures, {WEIGHTED_COX: converged}, horizon)
