"""Who reaches the top of a ranking by gain, under each of several horizons."""

from collections.abc import Iterator, Mapping, Sequence
from math import inf

import numpy as np

from model_store.answering.ranking import DrawnRanks, level_ties
from model_store.answering.warnings import LONGEST_PLAUSIBLE
from model_store.arrays import Floats, Integers
from model_store.card import DAYS_PER_UNIT
from model_store.model import Model
from model_store.queries.query import Queries
from model_store.uncertainty.draws import DRAWS, Draws
from training.report.description.means import Gains
from training.report.description.policy import TOP, Ranking
from training.report.grouping import Grouping, by_age, by_index
from training.report.numbers import as_recorded
from training.report.population import Population, ages
from training.report.records import Horizons, Interval, TopShares, UnderHorizon
from training.rounding import rounded

_ROUND_YEARS = (1 / 12, 1, 5, 10, 20)
_FARTHEST = 15  # the factor by which one of those may differ from the model's horizon
_MOST_IMPLAUSIBLE = 0.01  # the share of patients with such a life, above which a mean gain is withheld
_MOST_DRAWN, _FEWEST_DRAWS = 10_000_000, 100  # gains, so that a large cohort takes fewer draws


def horizons(model: Model, population: Population, usual: float, groupings: Sequence[Grouping]) -> Horizons:
    """By age, by risk and by `groupings`. `usual` is the horizon that the model was trained with."""
    year = DAYS_PER_UNIT["years"] / DAYS_PER_UNIT[model.card.time_unit]
    spans = _spans(usual, population.horizon, year)
    everyone = [np.zeros(len(population.gain), np.intp)]
    found = [Gains.of(model, population, span, everyone) for span in spans]
    rankings = [Ranking.by(gains.each) for gains in found]
    tops = [ranking.top for ranking in rankings]
    own_top, longest = (
        tops[spans.index(population.horizon)],
        inf if model.ageing else LONGEST_PLAUSIBLE * year,
    )

    shown = [by_index(population.index), *groupings]
    if (age := ages(model, population)) is not None:
        shown = [by_age(age), *(grouping for grouping in shown if grouping.name != age.name)]
    subgroups = [
        (grouping.name, level, patients)
        for grouping in shown
        for level, patients in grouping.shown()
        if len(patients) < len(own_top)
    ]
    by_span = dict(zip(spans, found, strict=True))
    in_draws = _drawn_shares(model, population, by_span, [patients for *_, patients in subgroups])
    return Horizons(
        columns=tuple(
            UnderHorizon(
                horizon=as_recorded(span),
                mean_gain=gains.totals[0].mean()
                if np.mean(gains.lives.max(axis=0) > longest) <= _MOST_IMPLAUSIBLE
                else None,
                extrapolated_with_transplant=round(gains.tail_share_with, 3),
                extrapolated_without_transplant=round(gains.tail_share_without, 3),
                top_fifth_losing=ranking.losing(gains.each),
                top_fifth_shared=(shared := rounded(np.minimum(ranking.top, own_top).mean() / TOP, 3)),
                top_fifth_shared_interval=_interval(shared, in_draws[span][0]) if in_draws else None,
            )
            for span, gains, ranking in zip(spans, found, rankings, strict=True)
        ),
        subgroups=tuple(
            TopShares(
                column=column,
                level=level,
                patients=len(patients),
                top_fifth=(shares := tuple(round(float(top[patients].mean()), 3) for top in tops)),
                top_fifth_intervals=tuple(map(_interval, shares, (own[row] for own in in_draws.values())))
                or None,
            )
            for row, (column, level, patients) in enumerate(subgroups, 1)
        ),
    )


def _drawn_shares(
    model: Model, population: Population, gains: Mapping[float, Gains], subgroups: Sequence[Integers]
) -> dict[float, Floats]:
    """By horizon, in each draw: the top fifth shared with the report's own, then each subgroup's share in it.

    The same draws serve every horizon. A kernel smoother has none.
    """
    if not model.drawable:
        return {}
    count, time = len(population.gain), population.offer_time
    draws = Draws(int(np.clip(_MOST_DRAWN // count, _FEWEST_DRAWS, DRAWS)))

    def tops(span: float) -> Iterator[Floats]:
        value = level_ties(gains[span].each, gains[span].lives.sum(axis=0))
        drawn = DrawnRanks.of(model, Queries.of(population.terms, time, time, span), "gain", value, draws)
        return (np.clip((TOP * count - ahead) / drawn.sizes, 0, 1)[drawn.group] for ahead in drawn.ahead)

    def shares(top: Floats, usual: Floats) -> list[float]:
        return [np.minimum(top, usual).mean() / TOP, *(top[patients].mean() for patients in subgroups)]

    own = list(tops(population.horizon))
    return {
        span: np.transpose(list(map(shares, own if span == population.horizon else tops(span), own)))
        for span in gains
    }


def _interval(estimate: float, drawn: Floats) -> Interval:
    lower, upper = (round(float(limit), 3) for limit in np.quantile(drawn, [0.025, 0.975]))
    return Interval(estimate=estimate, lower=min(lower, estimate), upper=max(upper, estimate))


def _spans(usual: float, asked: float, year: float) -> list[float]:
    """In order: those two, a lifetime, and such round ones as are not much the same as either."""
    spans = (float(round(years * year)) or rounded(years * year, 2) for years in _ROUND_YEARS)
    others = (
        span
        for span in spans
        if 1 / _FARTHEST < span / usual < _FARTHEST
        and not any(0.8 < span / own < 1.25 for own in (usual, asked))
    )
    return sorted({usual, asked, inf, *others})
