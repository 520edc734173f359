"""A quick approximation of the model's answers, by which a replay finds who could come first.

A national list has 10⁹ pairs of candidate and organ, too many to answer. So each spell is answered for a few
organs only, and every other organ is taken as a mixture of those (an interpolative decomposition). The answer
moves along a line within a spell. Each spell has a slack, which is set from the errors in a sample of pairs.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from model_store.answering.answers import DIFFERENCES
from model_store.arrays import Floats, Integers
from model_store.policy.rule import Rule
from training.replay.options import Plan
from training.replay.stretch import Spells, Stretch

MOST_PIVOTS = 8
_CLOSE_ENOUGH = 0.01  # of the answers' standard deviation
_SPELLS, _PAIRS = 32, 4000  # in the samples that choose the organs, and that set the slack
_SAFETY = 1.5  # times the worst error in that sample
_NEAR_END = 0.9  # of the way from the middle of a spell, where its line is pinned
_EARLY = (0.04, 0.2, 0.5)  # years since listing, at which spells are cut
_FIRST_DAY = 1e-3


class Asked(NamedTuple):
    """An answer, and the terms on which it is given."""

    name: str
    horizon: float
    weight: float

    @classmethod
    def by(cls, plan: Plan, rule: Rule) -> list["Asked"]:
        return [cls(name, rule.horizon, rule.weight) for name in plan.answers(rule)]


def in_pieces(stretch: Stretch, spells: Spells) -> Spells:
    """Short enough for a line. Where no wait at all has an effect of its own, it has a piece of its own."""
    functions = stretch.model.index.functions
    step = 1.0 if stretch.model.card.donor_covariates else 0.5  # a piece then costs far less
    first = [_FIRST_DAY] * bool(functions and functions.at_once)
    return spells.split(np.concatenate([first, _EARLY, np.arange(1, 60, step)]))


class Shortcut:
    """`spells` are in pieces."""

    def __init__(self, stretch: Stretch, spells: Spells, asked: Asked, rng: np.random.Generator) -> None:
        self._stretch, self._asked = stretch, asked
        kinds, kind = np.unique(stretch.organs.terms, axis=0, return_inverse=True)
        some = spells.take(rng.integers(len(spells), size=_SPELLS))
        pairs = some.take(np.tile(np.arange(_SPELLS), len(kinds)))
        table = self._exact(pairs, pairs.start, kinds.repeat(_SPELLS, axis=0)).reshape(-1, _SPELLS).T
        self._spread, order = table.std() + 1e-12, qr(table, mode="r", pivoting=True)[1]
        for count in range(1, min(MOST_PIVOTS, len(kinds)) + 1):
            weights = np.linalg.lstsq(table[:, order[:count]], table)[0]
            if (
                miss := np.abs(table[:, order[:count]] @ weights - table).max()
            ) < _CLOSE_ENOUGH * self._spread:
                break
        self._floor = miss + 0.002 * self._spread
        self._pivots, self._weights, self._factor = kinds[order[:count]], weights.T[kind.ravel()], 1.0
        middling = np.argsort(table.mean(axis=0))[len(kinds) // 2]
        self._middling = weights[:, middling], kinds[middling]

        some, organs = (
            spells.take(rng.integers(len(spells), size=_PAIRS)),
            rng.integers(len(kind), size=_PAIRS),
        )
        some = some.take(later := some.stop > _FIRST_DAY)
        organs, waited = organs[later], np.where(rng.random(len(some)) < 0.5, some.start, some.stop)
        *at_pivots, level, slope, slack = self.features(some)
        found = np.vecdot(np.transpose(at_pivots), self._weights[organs]) + level
        found += slope * (stretch.listed[some.patient] + waited)
        error = np.abs(found - self._exact(some, waited, stretch.organs.terms[organs]))
        self._factor = _SAFETY * float(np.max(error / slack, initial=0.1))

    def features(self, spells: Spells) -> Floats:
        """Shape (pivots + 3, spells): the answers for those organs, a line in the calendar, and the slack."""
        middle, half = (spells.start + spells.stop) / 2, (spells.stop - spells.start) / 2
        first, *second = DIFFERENCES.get(self._asked.name, [self._asked.name])
        without = sum(self._value(spells, middle, None, name) for name in second)  # owes nothing to the organ
        at_pivots = np.array([self._value(spells, middle, organ, first) - without for organ in self._pivots])
        weights, organ = self._middling
        early, late = (self._exact(spells, middle + side * _NEAR_END * half, organ) for side in (-1, 1))
        change, bend = (late - early) / 2, (late + early) / 2 - weights @ at_pivots
        slope = change / np.maximum(_NEAR_END * half, 1e-6)
        # The line is the middling organ's, and another organ's is not quite parallel.
        slack = np.abs(bend) + np.abs(change) * (0.5 if len(at_pivots) > 1 else 0.03)
        slack += 0.005 * np.ptp(at_pivots, axis=0) + self._floor
        slack = np.where(spells.stop <= _FIRST_DAY, 10 * self._spread, self._factor * slack)
        return np.vstack([at_pivots, -slope * (self._stretch.listed[spells.patient] + middle), slope, slack])

    def limits(self, features: Floats, organs: Integers) -> tuple[Floats, Floats]:
        """Each is (organs, spells)."""
        ones = np.ones(len(organs))
        lower, upper = (
            np.column_stack([self._weights[organs], ones, self._stretch.organs.time[organs], side * ones])
            @ features
            for side in (-1, 1)
        )
        return lower, upper

    def _exact(self, spells: Spells, waited: Floats, organs: Floats) -> Floats:
        first, *second = (
            self._value(spells, waited, organs, name)
            for name in DIFFERENCES.get(self._asked.name, [self._asked.name])
        )
        return first - sum(second)

    def _value(self, spells: Spells, waited: Floats, organs: Floats | None, name: str) -> Floats:
        stretch = self._stretch
        (value,) = stretch.model.values(stretch.queries(spells, waited, organs, *self._asked[1:]), [name])
        found: Floats = value if name == "chance_of_transplant" else value / stretch.per_year
        return found
