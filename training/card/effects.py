"""What each covariate does: change it in the card's example patient, and see what the model answers."""

from collections.abc import Collection

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from model_store.card import Contrast, Covariate, Effect, Limits
from model_store.model import Model
from model_store.multistate.grafts import WithGraft
from model_store.queries.query import DEFAULT_LEVEL, Queries
from model_store.uncertainty.bands import critical_value, ratio_band
from model_store.uncertainty.estimates import Estimate
from training.cohort.cohort import Cohort
from training.cohort.history import rows_of
from training.prepare.covariates import RARE_BELOW
from training.rounding import digits_for, rounded

Value = float | str | None
CURVE_POINTS, CURVE_REACH = 15, (0.025, 0.975)


def effects(model: Model, cohort: Cohort, dropped: Collection[int] = ()) -> tuple[Effect, ...]:
    """Of the patient's covariates, then the donor's. A change in a `dropped` term is not estimable."""
    found, example = [], model.card.example
    columns = {
        column.name: column
        for column in (*cohort.covariates, *rows_of(cohort.donor, np.flatnonzero(cohort.transplanted)))
    }
    for covariate in (part.covariate for part in model.encoding.parts):
        column, usual = columns[covariate.name], (example.patient | (example.donor or {}))[covariate.name]
        if covariate.updated and cohort.history is not None and column.n_unique() < 3:
            column = cohort.history.values[covariate.name]  # nearly all start alike
        pairs, curve = (
            _numbers(covariate, column) if covariate.type == "numeric" else (_levels(covariate, column), [])
        )
        if covariate.nullable and usual is not None:
            pairs.append((None, None if covariate.shrunk else usual if curve or not pairs else pairs[0][1]))
        if lost := [term for term in dropped if model.encoding.owners[term] == covariate.name]:
            pairs = [pair for pair in pairs if not _differs(model, covariate, pair)[lost].any()]
            curve = [] if model.encoding.first_term[covariate.name] in lost else curve
        if pairs:
            both = _contrasts(model, covariate, [*pairs, *((value, usual) for value in curve)])
            found.append(
                Effect(covariate=covariate.name, contrasts=both[: len(pairs)], curve=both[len(pairs) :])
            )
    return tuple(found)


def _numbers(covariate: Covariate, column: pl.Series) -> tuple[list[tuple[Value, Value]], list[float]]:
    """The quartiles, or wider quantiles where those are equal; and the values that a curve passes through."""
    values = np.clip(column.drop_nulls().to_numpy(), covariate.minimum, covariate.maximum)
    if not len(values) or values.min() == values.max():
        return [], []
    digits = digits_for(values.min(), values.max())

    def quantiles(*shares: float) -> list[float]:
        return [rounded(value, digits) for value in np.quantile(values, shares, method="nearest")]

    spreads = [quantiles(share, 1 - share) for share in (0.25, 0.05, 0.0)]
    low, high = next((spread for spread in spreads if spread[0] < spread[1]), spreads[-1])
    first, last = quantiles(*CURVE_REACH)
    distinct = np.unique(values[(first <= values) & (values <= last)])
    points = distinct if len(distinct) <= CURVE_POINTS else np.linspace(first, last, CURVE_POINTS)
    if np.all(distinct % 1 == 0):
        points = points.round()
    return [(high, low)], sorted({rounded(point, digits) for point in points}) if len(points) > 2 else []


def _levels(covariate: Covariate, column: pl.Series) -> list[tuple[Value, Value]]:
    own = covariate.own_levels
    if not covariate.shrunk:
        return [(level, own[0]) for level in own[1:]]
    counts = dict(column.alias("level").value_counts().rows())
    return [(level, None) for level in own if counts.get(level, 0) >= RARE_BELOW]


def _encoded(model: Model, change: dict[str, Value]) -> list[float]:
    """The terms of the example patient and organ, with one covariate changed or none."""
    patient, donor = dict(model.card.example.patient), dict(model.card.example.donor or {})
    (patient if change.keys() <= patient.keys() else donor).update(change)
    return model.encoding.encode(patient, [])[0] + model.encoding.encode_donor(donor, [])[0]


def _differs(model: Model, covariate: Covariate, pair: tuple[Value, Value]) -> Flags:
    """For each term, whether it does between the two values."""
    one, other = (np.array(_encoded(model, {covariate.name: value})) for value in pair)
    differs: Flags = one != other
    return differs


def _contrasts(model: Model, covariate: Covariate, pairs: list[tuple[Value, Value]]) -> tuple[Contrast, ...]:
    example = model.card.example

    def outcomes(values: list[Value], average: bool) -> list[Estimate]:
        """The log of each state's cumulative hazard, the gain, and any log of failure's.

        With `average`, None is no level.
        """
        blank = [average and value is None for value in values]
        changes = [{} if skip else {covariate.name: value} for value, skip in zip(values, blank, strict=True)]
        terms = np.array([_encoded(model, change) for change in changes])
        terms[blank, model.encoding.first_term[covariate.name]] = 0
        queries = Queries.of(terms, example.alive_time, example.waiting_time, example.horizon)
        transplant, never = model.courses(queries)
        gain = transplant.life(queries.horizon).mean.minus(never.life(queries.horizon).mean)
        return [
            never.log_cumulative_hazard(queries.horizon),
            transplant.log_cumulative_hazard(queries.horizon),
            gain,
            *(
                [transplant.log_cumulative_failure(queries.horizon)]
                if isinstance(transplant, WithGraft)
                else []
            ),
        ]

    changed = outcomes([value for value, _ in pairs], average=False)
    usual = outcomes([reference for _, reference in pairs], average=True)
    waiting, after, gain, *failure = (
        first.minus(second) for first, second in zip(changed, usual, strict=True)
    )
    critical = critical_value(np.array(DEFAULT_LEVEL))
    ratios = [ratio_band(log_ratio, critical) for log_ratio in (waiting, after, *failure)]
    waiting_ratio, after_ratio, *failure_ratio = (
        _limits(band.estimate, band.lower, band.upper) for band in ratios
    )
    reach = critical * gain.standard_error()
    change = _limits(gain.value, gain.value - reach, gain.value + reach)
    return tuple(
        Contrast(
            value=value,
            reference=reference,
            hazard_ratio_waiting=waiting_ratio[row],
            hazard_ratio_transplanted=after_ratio[row],
            gain_change=change[row],
            hazard_ratio_graft_failure=failure_ratio[0][row] if failure_ratio else None,
        )
        for row, (value, reference) in enumerate(pairs)
    )


def _limits(estimate: Floats, lower: Floats, upper: Floats) -> list[Limits]:
    rows = zip(estimate, lower, upper, strict=True)
    return [Limits(estimate=rounded(e, 6), lower=rounded(a, 6), upper=rounded(b, 6)) for e, a, b in rows]
