"""Who reaches the top of a ranking by gain, under each of several horizons."""

from collections.abc import Sequence
from math import inf

import numpy as np

from model_store.answering.warnings import LONGEST_PLAUSIBLE
from model_store.card import DAYS_PER_UNIT
from model_store.model import Model
from training.report.description.means import Gains
from training.report.description.policy import TOP, Ranking
from training.report.grouping import Grouping, by_age, by_index
from training.report.numbers import as_recorded
from training.report.population import Population, ages
from training.report.records import Horizons, TopShares, UnderHorizon
from training.rounding import rounded

_ROUND_YEARS = (1 / 12, 1, 5, 10, 20)
_FARTHEST = 15  # the factor by which one of those may differ from the model's horizon
_MOST_IMPLAUSIBLE = 0.01  # the share of patients with such a life, above which a mean gain is withheld


def horizons(model: Model, population: Population, usual: float, groupings: Sequence[Grouping]) -> Horizons:
    """By age, by risk and by `groupings`. `usual` is the horizon that the model was trained with."""
    year = DAYS_PER_UNIT["years"] / DAYS_PER_UNIT[model.card.time_unit]
    spans = _spans(usual, population.horizon, year)
    everyone = [np.zeros(len(population.gain), np.intp)]
    found = [Gains.of(model, population, span, everyone) for span in spans]
    tops = [Ranking.by(gains.each).top for gains in found]
    own_top, longest = (
        tops[spans.index(population.horizon)],
        inf if model.ageing else LONGEST_PLAUSIBLE * year,
    )

    shown = [by_index(population.index), *groupings]
    if (age := ages(model, population)) is not None:
        shown = [by_age(age), *(grouping for grouping in shown if grouping.name != age.name)]
    return Horizons(
        columns=tuple(
            UnderHorizon(
                horizon=as_recorded(span),
                mean_gain=gains.totals[0].mean()
                if np.mean(gains.longest_life > longest) <= _MOST_IMPLAUSIBLE
                else None,
                extrapolated_with_transplant=round(gains.tail_share_with, 3),
                extrapolated_without_transplant=round(gains.tail_share_without, 3),
                top_fifth_shared=rounded(np.minimum(top, own_top).mean() / TOP, 3),
            )
            for span, gains, top in zip(spans, found, tops, strict=True)
        ),
        subgroups=tuple(
            TopShares(
                column=grouping.name,
                level=level,
                patients=len(patients),
                top_fifth=tuple(round(float(top[patients].mean()), 3) for top in tops),
            )
            for grouping in shown
            for level, patients in grouping.shown()
            if len(patients) < len(own_top)
        ),
    )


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
