"""Calibration of each quantity that a model gives, by predicted value and by stratum."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from training.report.grouping import by_prediction
from training.report.numbers import interval, text
from training.report.population import Population
from training.report.records import FEWEST_PATIENTS, Calibration, CalibrationGroup, Interval, Quantity, Status
from training.report.validation import verdict
from training.report.validation.comparison import Comparison, first_rows
from training.report.validation.held_out import HeldOut, Predictions
from training.report.validation.life_table import LifeTable, followed
from training.report.validation.sample import ValidationSample
from training.report.validation.staying import StayingTable, staying_tables
from training.report.validation.weights import Weights
from training.rounding import rounded
from training.rows.risk_rows import RiskRows

_DEATHS_A_GROUP = 15
_FEWEST_EXPECTED = 3  # deaths, below which a stratum's calibration says nothing


class StratumCalibration(NamedTuple):
    death_ratio_waiting: Interval | None = None
    death_ratio_transplanted: Interval | None = None
    gain_error: Interval | None = None
    miscalibrated: bool = False


@dataclass(frozen=True)
class Check:
    """One state's life table or, for the gain, the recipients' and then the waiting patients'."""

    quantity: Quantity
    tables: tuple[LifeTable | StayingTable, ...]  # none where too few are followed
    origin: float = 0.0
    horizon: float = 0.0

    @property
    def ceiling(self) -> float:
        """The most that the quantity can be. Errors are judged as shares of it."""
        return 1.0 if self.quantity == "chance_of_transplant" else self.horizon

    def in_words(self, error: float, unit: str) -> str:
        if self.quantity == "chance_of_transplant":
            return f"{text(100 * error, 2)} percentage points"
        return f"{text(error, 2)} {unit}"

    def compare(self, groups: Sequence[Integers], count: int) -> Comparison:
        """`groups` has those of each table's spells. Of two tables, it gives the first less the second."""
        first, *others = (table.compare(own, count) for table, own in zip(self.tables, groups, strict=True))
        return first.minus(others[0]) if others else first


def checks(sample: ValidationSample, predictions: Predictions, horizon: float) -> list[Check]:
    """The gain of an offer, life from the day of transplant, life without one, and what staying brings.

    Life without counts from listing or, in a model that is fitted from them, from decision times. Graft
    failure is checked as the graft's life, censored at death.
    """
    after = _state_check("with_transplant", sample.transplanted, predictions.transplanted, horizon)
    without = _state_check("without_transplant", sample.waiting, predictions.waiting, horizon, sample.weights)
    if sample.model.card.decision_times:
        gain = _gain_at_decisions(sample, predictions, after, without)
    else:
        gain = _gain_at_offer(sample.population, predictions, horizon)
    staying = _staying_checks(sample, predictions, horizon) if sample.model.card.offers else []
    failure = predictions.graft_failure
    grafts = [_state_check("graft_failure", sample.grafts, failure, horizon)] if failure else []
    return [gain, after, without, *staying, *grafts]


def _staying_checks(sample: ValidationSample, predictions: Predictions, horizon: float) -> list[Check]:
    quantities: tuple[Quantity, ...] = ("staying_listed", "chance_of_transplant")
    if not (tables := staying_tables(sample, predictions, horizon)):
        return [Check(quantity, ()) for quantity in quantities]
    return [
        Check(quantity, (table,), 0.0, float(table.edges[-1]))
        for quantity, table in zip(quantities, tables, strict=True)
    ]


def _state_check(
    quantity: Quantity, spells: RiskRows, model: HeldOut, horizon: float, weights: Weights | None = None
) -> Check:
    origin, length = followed(spells, 0.0, horizon)
    tables = (LifeTable.of(spells, model, origin, length, weights),) if length else ()
    return Check(quantity, tables, origin, length)


def _gain_at_decisions(
    sample: ValidationSample, predictions: Predictions, after: Check, without: Check
) -> Check:
    """All recipients, against all who could have had an organ at a decision time."""
    length = min(after.horizon, without.horizon)
    if not length or after.origin > 0:
        return Check("gain", ())
    if after.horizon > length:
        after = _state_check("gain", sample.transplanted, predictions.transplanted, length)
    if without.horizon > length:
        without = _state_check("gain", sample.waiting, predictions.waiting, length, sample.weights)
    return Check("gain", after.tables + without.tables, 0.0, length)


def _gain_at_offer(population: Population, predictions: Predictions, horizon: float) -> Check:
    """Those transplanted around the offer time, against those still waiting at it."""
    time, waits = population.offer_time, population.cohort.wait[population.transplanted.patient]
    place = (np.mean(waits < time) + np.mean(waits <= time)) / 2
    earliest, latest = np.quantile(waits, np.clip([place - 0.25, place + 0.25], 0, 1))
    recipients = population.transplanted.take((earliest <= waits) & (waits <= latest))
    after, length = followed(recipients, 0.0, horizon)
    origin, length = followed(population.waiting, time, length)
    if not length or after > 0 or origin > time:
        return Check("gain", ())
    with_transplant = LifeTable.of(recipients, predictions.transplanted, 0.0, length)
    without = LifeTable.of(population.waiting, predictions.waiting, time, length)
    return Check("gain", (with_transplant, without), time, length)


def calibrate(check: Check, predictions: Predictions, horizon: float, unit: str) -> Calibration:
    """`horizon` is the model's, which the check's may fall short of."""
    if not check.tables:
        finding = "Too few patients are followed to check it."
        return Calibration(quantity=check.quantity, status="inconclusive", finding=finding)
    groups = _groups(check, predictions)
    found = check.compare(groups, max(int(own.max()) for own in groups) + 1)
    total = check.compare([np.zeros_like(own) for own in groups], 1)
    weights, errors = found.patients / found.patients.sum(), found.observed - found.predicted
    usual_gain = float(np.sqrt(np.nanmean(predictions.gain**2))) if check.quantity == "gain" else None
    scale = check.ceiling if usual_gain is None else verdict.scale_of_gain(usual_gain, check.horizon)
    spread = verdict.GroupErrors.of(
        errors, found.covariance, weights, max(scale, verdict.LEAST_POOR * check.ceiling)
    )
    of_life = check.quantity not in ("gain", "chance_of_transplant")
    ratio = verdict.death_ratio(total.deaths[0], total.expected[0]) if of_life else None
    wrong_count = of_life and verdict.deaths_are_off(total.deaths[0], total.expected[0])
    good = verdict.confirmed(spread, ratio, scale) and check.horizon >= verdict.LEAST_CHECKED * horizon
    status: Status = "poor" if spread.matters or wrong_count else "good" if good else "inconclusive"
    finding = _finding(check, status, spread, errors, ratio, unit)
    if usual_gain is not None:
        finding += f" A typical gain or loss is {check.in_words(usual_gain, unit)}."
    if check.horizon < horizon:
        finding = f"Only {text(check.horizon)} of the {text(horizon)} {unit} could be checked. {finding}"
    limits = (-check.ceiling if check.quantity == "gain" else 0.0, check.ceiling)
    return Calibration(
        quantity=check.quantity,
        status=status,
        finding=finding,
        alive_time=check.origin,
        horizon=check.horizon,
        patients=int(total.patients[0]),
        groups=tuple(
            CalibrationGroup(
                patients=int(found.patients[g]),
                predicted=rounded(found.predicted[g]),
                observed=interval(found.observed[g], found.variance[g], *limits),
            )
            for g in range(len(errors))
        ),
        error=interval(float(weights @ errors), float(weights @ found.covariance @ weights)),
        typical_error=rounded(spread.typical),
        typical_error_bound=rounded(spread.bound),
        tolerance=rounded(verdict.TOLERANCE * scale),
        p_value=rounded(spread.p_value),
        death_ratio=ratio,
    )


def _groups(check: Check, predictions: Predictions) -> list[Integers]:
    """For each table, its spells' groups by predicted value."""
    arms, gain = [table.spells for table in check.tables], check.quantity == "gain"
    if gain:  # a period that is in both arms is ranked once
        periods, first, place = np.unique(np.concatenate([arm.covariate_row for arm in arms]), True, True)
        values, patient = predictions.gain[periods], np.concatenate([arm.patient for arm in arms])[first]
        places = np.split(place, [len(arms[0])])
    else:
        values, patient, places = check.tables[0].prediction, arms[0].patient, [np.arange(len(arms[0]))]
    deaths = min(table.patients_with_event for table in check.tables)
    count = int(np.clip(deaths // _DEATHS_A_GROUP, 2, 5 if gain else 10))
    # A group's size is judged by one row of each patient, so that it holds enough different ones.
    once = [own[first_rows(arm)] for own, arm in zip(places, arms, strict=True)]
    groups = by_prediction(values, predictions.folds[patient], count, once)
    return [groups[own] for own in places]


def _finding(
    check: Check,
    status: Status,
    spread: verdict.GroupErrors,
    errors: Floats,
    ratio: Interval | None,
    unit: str,
) -> str:
    if status == "poor":
        worst = float(errors[np.abs(errors).argmax()])
        direction = "high" if worst < 0 else "low"
        finding = f"In the worst group the prediction is {check.in_words(abs(worst), unit)} too {direction}."
    elif status == "good":
        finding = f"A typical group's error is under {check.in_words(spread.bound, unit)}."
    else:
        finding = f"A typical group's error could be as large as {check.in_words(spread.bound, unit)}."
    if ratio:
        limits = f"{ratio.lower:.2f} to {ratio.upper:.2f}"
        events = "Failures" if check.quantity == "graft_failure" else "Deaths"
        finding += f" {events} were {ratio.estimate:.2f} times those predicted ({limits})."
    return finding


def calibrate_strata(checks: Sequence[Check], strata: Integers, count: int) -> list[StratumCalibration]:
    """`strata` gives each patient's stratum, below `count`; −1 is none."""
    if not count:
        return []
    gain, with_transplant, without = (
        [table.compare(strata[table.spells.patient], count) for table in check.tables] for check in checks[:3]
    )
    difference = gain[0].minus(gain[1]) if gain else None
    tests, results = 3 * count, []
    for s in range(count):
        ratios: list[Interval | None] = []
        error, off = None, False
        for state in (without, with_transplant):
            counts = (state[0].deaths[s], state[0].expected[s]) if _enough(state, s) else None
            ratios.append(verdict.death_ratio(*counts) if counts else None)
            off |= counts is not None and verdict.deaths_are_off(*counts, tests)
        if difference is not None and _enough(gain, s):
            miss = difference.observed[s] - difference.predicted[s]
            error = interval(miss, difference.variance[s])
            off |= verdict.life_is_off(miss, difference.variance[s], checks[0].horizon, tests)
        results.append(StratumCalibration(ratios[0], ratios[1], error, off))
    return results


def _enough(arms: list[Comparison], stratum: int) -> bool:
    return bool(arms) and all(
        arm.patients[stratum] >= FEWEST_PATIENTS
        and max(arm.expected[stratum], arm.deaths[stratum]) >= _FEWEST_EXPECTED
        for arm in arms
    )
