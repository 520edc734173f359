"""Put candidates for one organ in order, and say how sure each place is."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from model_store.answering.answers import DIFFERENCES, OF_OFFERS, Answers
from model_store.arrays import Floats, Integers
from model_store.model import Model
from model_store.queries.query import Queries
from model_store.uncertainty.bands import Band
from model_store.uncertainty.draws import Draws, count_ahead

ROUNDING = 1e-12  # as a share of the residual lives whose difference is ranked
_LEAST_HALVED = 4096  # candidates
_BLOCK = 2048

T = TypeVar("T")


class Ranking(NamedTuple):
    order: Integers  # the queries that are shown, the first in line first
    answers: Answers  # of those, in that order
    bands: dict[str, Band]  # likewise, and with ties levelled
    intervals: dict[str, Integers | Floats]  # by the names that users see, if they were asked for


def rank(model: Model, queries: Queries, by: str, top: int | None = None, intervals: bool = False) -> Ranking:
    """Largest first; of equal ones the longer alive time; then the earlier query. There is at least one.

    Raises FloatingPointError for a value that is not finite: it would sort last, where `top` would hide it.
    """
    offers, count = by in OF_OFFERS, len(queries.alive_time)

    # Errors take most of the time, so they are left out for those who may not be shown.
    everyone = answered(model, queries, offers) if top is None or 2 * top > count else None
    if everyone:
        difference = everyone.bands[by].estimate
        lives = 2 * everyone.with_transplant.estimate - difference
    else:
        first, second = values_of(model, queries, DIFFERENCES[by])
        difference, lives = first - second, first + second
    if not np.isfinite(difference).all():
        raise FloatingPointError
    value = level_ties(difference, lives)
    order = np.lexsort((-queries.alive_time, -value))
    shown = order[:top]
    answers = everyone.take(shown) if everyone else answered(model, queries.take(shown), offers)
    bands = answers.bands | {by: answers.bands[by]._replace(estimate=value[shown])}
    places = _intervals(model, queries.take(order), by, value[order], top) if intervals else {}
    return Ranking(shown, answers, bands, places)


def answered(model: Model, queries: Queries, offers: bool) -> Answers:
    """Raises FloatingPointError for a figure that is not finite."""
    found = Answers.join(
        _in_halves(lambda half: model.answer(queries.take(half), offers), len(queries.level))
    )
    if not all(np.isfinite(part).all() for band in found.bands.values() for part in band):
        raise FloatingPointError
    return found


def values_of(model: Model, queries: Queries, names: Sequence[str]) -> Floats:
    return np.hstack(_in_halves(lambda half: model.values(queries.take(half), names), len(queries.level)))


def level_ties(gain: Floats, lives: Floats) -> Floats:
    """Give gains that differ only by rounding one value.

    The last digits of a matrix product depend on a row's place in it, and they must not decide between two
    identical candidates. Rounding to fixed digits would still part those that straddle a step.
    """
    order = np.argsort(gain)
    ascending = gain[order]
    starts = np.append(True, np.diff(ascending) > ROUNDING * lives[order[1:]])
    levelled = np.empty_like(gain)
    levelled[order] = ascending[starts][np.cumsum(starts) - 1]
    return levelled


class DrawnRanks(NamedTuple):
    """Candidates with one estimate are taken to be identical, so they stay together in every draw."""

    ahead: NDArray[np.int32]  # (draws, groups): the candidates in front of each group
    group: Integers  # each candidate's
    sizes: Integers  # of the groups

    @classmethod
    def of(cls, model: Model, queries: Queries, by: str, value: Floats, draws: Draws) -> "DrawnRanks":
        """`value` has the estimates, with ties levelled."""
        _, firsts, group, sizes = np.unique(-value, True, True, True)
        drawn = np.empty((draws.count, len(firsts)), np.float32)

        def fill(some: slice) -> None:
            for rows, own in queries.take(firsts[some]).chunks():
                drawn[:, some][:, rows] = model.draws(own, by, draws).T

        _in_halves(fill, len(firsts))
        _in_halves(lambda some: count_ahead(drawn[some], sizes), draws.count, len(firsts))
        return cls(drawn.view(np.int32), group, sizes)


def _intervals(
    model: Model, ranked: Queries, by: str, value: Floats, top: int | None
) -> dict[str, Integers | Floats]:
    """For queries in their order. Each draw ranks everyone afresh, and an interval holds the middle ones."""
    draws = Draws()
    ahead, group, sizes = DrawnRanks.of(model, ranked, by, value, draws)
    place = np.arange(len(value))[:top]
    group = group[place]
    within = place - (sizes.cumsum() - sizes)[group]  # those of its own group who go first
    outside = max(int((1 - ranked.level[0]) / 2 * (draws.count + 1) + 1e-9) - 1, 0)  # draws, at each end
    (lower, upper), chance = np.empty((2, len(place)), np.intp), np.empty(len(place))
    for rows in (slice(first, first + _BLOCK) for first in range(0, len(place), _BLOCK)):
        drawn = np.ascontiguousarray(ahead[:, group[rows]].T)
        drawn.sort(axis=1)
        lower[rows], upper[rows] = drawn[:, outside], drawn[:, -1 - outside]
        if top:
            chance[rows] = np.mean(drawn < min(top, len(value)) - within[rows, None], axis=1)
    found: dict[str, Integers | Floats] = {
        "rank_lower": 1 + np.minimum(lower + within, place),
        "rank_upper": 1 + np.maximum(upper + within, place),
    }
    return found | {"chance_in_top": chance} if top else found


def _in_halves(work: Callable[[slice], T], count: int, size: int = 0) -> list[T]:
    """Many rows in two halves at once: numpy lets go of the interpreter for most of the work.

    `size` is that of the work, where it is not the number of rows.
    """
    if (size or count) < _LEAST_HALVED:
        return [work(slice(None))]
    with ThreadPoolExecutor(1) as beside:  # in the same context, so that it too stops if the caller hangs up
        second = beside.submit(copy_context().run, work, slice(count // 2, None))
        return [work(slice(count // 2)), second.result()]
