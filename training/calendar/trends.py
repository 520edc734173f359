"""The period effects of all of a cohort's rates, and the card's account of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.card import Calendar, Card, Limits, Rate, Trend
from model_store.multistate.transitions import WAITING
from model_store.queries.encoding import Encoding
from model_store.queries.query import DEFAULT_LEVEL
from model_store.uncertainty.bands import critical_value
from training.calendar.drift import Drift, Periods
from training.calendar.lexis import Lexis
from training.calendar.posterior import Evidence, estimate_drifts
from training.cohort.cohort import Cohort
from training.cohort.dates import as_date, day_number
from training.rounding import rounded
from training.rows.grafts import graft_spells
from training.rows.risk_rows import RiskRows
from training.rows.spells import Spells, history_of, period_rows

Drifts = Mapping[Rate, Drift]

FEWEST_EVENTS = 20  # for a rate to have a period effect
_LARGEST = 3.0  # standard deviations, beyond which a covariate keeps its value
_LEVEL_EVENTS = 20.0  # with which a level's ratio of observed to expected events is shrunk towards 1


def fit_drifts(cohort: Cohort, spells: Spells, encoding: Encoding, terms: Floats, periods: Periods) -> Drifts:
    """`terms` has a row for each period of the history. Each rate is adjusted for the values at the time."""
    history, waiting = history_of(cohort), period_rows(cohort, WAITING, np.ones(len(cohort), bool))
    after = replace(spells.transplanted, covariate_row=history.bounds[spells.transplanted.patient + 1] - 1)
    ends: dict[Rate, Flags] = {
        "death_waiting": cohort.event & ~cohort.transplanted,
        "transplant": cohort.transplanted,
    }
    ends |= {} if cohort.removed is None else {"removal": cohort.removed}
    found: dict[Rate, Evidence] = {}

    def fit(rows: RiskRows, events: dict[Rate, Flags], among: Sequence[int], *further: Floats) -> None:
        if events := {rate: own for rate, own in events.items() if own.sum() >= FEWEST_EVENTS}:
            lexis = Lexis.of(cohort, replace(rows, event=np.any([*events.values()], axis=0)), periods.edges)
            for rate, event in events.items():
                columns = (
                    _numbers(encoding, term, terms[rows.covariate_row, term], rows, event) for term in among
                )
                found[rate] = Evidence.of(lexis, event, _standardised(chain(columns, further)), periods)

    of_waits = {rate: waiting.event & ended_so[waiting.patient] for rate, ended_so in ends.items()}
    fit(waiting, of_waits, encoding.patient_terms, history.inactive[waiting.covariate_row].astype(float))
    every, further = range(terms.shape[1]), list[Floats]()
    if cohort.graft_failed is not None:  # or fewer failures would count a second time, as fewer deaths
        working, failure, failed = graft_spells(cohort, after)
        fit(failure, {"graft_failure": failure.event}, every, np.sqrt(failure.wait))
        after, order = working.joined(failed)
        further = [(order >= len(working)).astype(float)]
    fit(after, {"death_transplanted": after.event}, every, np.sqrt(after.wait), *further)
    deaths = [rate for rate in found if rate.startswith("death")]
    together = filter(None, [deaths, *([rate] for rate in found if rate not in deaths)])
    return {
        rate: drift
        for rates in together
        for rate, drift in zip(rates, estimate_drifts([found[rate] for rate in rates], periods), strict=True)
    }


def _numbers(encoding: Encoding, term: int, values: Floats, rows: RiskRows, event: Flags) -> Floats:
    """A term that numbers the many levels of a category gives way to each level's crude log rate ratio."""
    if term not in encoding.level_counts:
        return values
    level, time = values.astype(np.intp), rows.stop - rows.start
    observed, expected = np.bincount(level, event), np.bincount(level, time) * event.sum() / time.sum()
    ratios: Floats = np.log((observed + _LEVEL_EVENTS) / (expected + _LEVEL_EVENTS))
    return ratios[level]


def _standardised(columns: Iterator[Floats]) -> Iterator[Floats]:
    """Those that vary, and the squares of those with more than two values."""
    for values in columns:
        if (low := values.min()) < (high := values.max()):
            yield (standard := np.clip((values - values.mean()) / values.std(), -_LARGEST, _LARGEST))
            if ((low < values) & (values < high)).any():
                yield standard**2 / 2


def for_the_card(drifts: Drifts, periods: Periods, stopped_early: bool) -> Calendar:
    critical = float(critical_value(np.array(DEFAULT_LEVEL)))

    def limits(log_ratio: float, error: float) -> Limits:
        estimate, lower, upper = (rounded(np.exp(log_ratio + error * z), 5) for z in (0, -critical, critical))
        return Limits(estimate=estimate, lower=lower, upper=upper)

    return Calendar(
        edges=tuple(map(as_date, periods.edges)),
        stopped_early=stopped_early,
        trends=tuple(
            Trend(rate=rate, events=own.events, ratios=tuple(map(limits, own.log_ratio, own.errors)))
            for rate, own in sorted(drifts.items())
        ),
    )


def periods_of(card: Card) -> Periods | None:
    if card.calendar is None or card.as_of is None:
        return None
    return Periods(np.array([*map(day_number, card.calendar.edges)], float), day_number(card.as_of))


def drifts_of(card: Card) -> Drifts:
    """As a card has them, without their errors."""
    if (periods := periods_of(card)) is None or card.calendar is None:
        return {}
    ratios = {trend: np.log([own.estimate for own in trend.ratios]) for trend in card.calendar.trends}
    return {
        trend.rate: Drift(periods.edges, own, 0 * own, np.zeros(1), trend.events)
        for trend, own in ratios.items()
    }
