"""Offer each organ down a policy's order until it is accepted.

Organs are taken a few at a time, as numpy's cost for each call would otherwise be most of the work. For each,
arrays of organs × candidates show who could be first to accept, even if the organs just before it take the
best. Those few are then judged exactly, as the service would, and the organs are given out in turn.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial, reduce
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import InputError, worded
from model_store.policy.formulas import ANSWERS, DONOR, LOTTERY, WAITED, Formula, Scope
from model_store.policy.rule import Rule, Verdict, answers_in_years, in_order
from training.replay.shortcuts import Shortcut
from training.replay.stretch import Spells, Stretch

_EPOCHS = 0.64  # times the root of the number of organs; for each, the candidates are gathered anew
_AT_ONCE, _AT_ONCE_WITH_ANSWERS = 80, 40  # organs; more make longer shortlists, which the model must answer
_CELLS = 1 << 18  # of organs × candidates at once
_SAMPLE = 16  # times the square of the step between those who are sampled is about the size of a pool
_HEATS = 3  # times the depth
_NO_ONE, _DONE = -1, np.zeros(0)

Places = Integers | slice
Sketches = Mapping[str, tuple[Shortcut, Floats]]
"""For each answer that a rule or the chance of acceptance names: its shortcut, and the spells' features."""


class Chance:
    """A uniform number for each pair of patient and organ, which is the same under every policy."""

    STEPS = 2.0**32

    def __init__(self, patients: int, organs: int, rng: np.random.Generator) -> None:
        self._of_patient, self._shift, turns = (
            rng.integers(2**32, size=size, dtype=np.uint32) for size in (patients, organs, organs)
        )
        self._turns = turns | 1

    def of(self, patients: Integers, organs: Integers) -> NDArray[np.uint32]:
        """Below STEPS, by a multiply-add hash."""
        turned: NDArray[np.uint32] = self._of_patient[patients] * self._turns[organs]
        turned += self._shift[organs]
        return turned


@dataclass(frozen=True)
class World:
    """What the policies of one run share."""

    stretch: Stretch
    spells: Spells  # in order of patient
    accept: Formula
    willingness: Chance
    lots: Chance


class Allocated(NamedTuple):
    spell: Integers  # for each organ that was used, its recipient's
    organ: Integers
    passed_over: int  # patients for whom the policy could not be worked out, at some offer


class _Candidates:
    """Some of the world's spells."""

    def __init__(self, world: World, rows: Integers, sketches: Sketches) -> None:
        self.rows, self.spells = rows, world.spells.take(rows)
        self.listed = world.stretch.listed[self.spells.patient]
        self.opens, self.closes = self.listed + self.spells.start, self.listed + self.spells.stop
        self.column = cache(lambda name: world.stretch.column(self.spells, name))
        self.features = cache(lambda name: sketches[name][1][:, rows])


def allocate(world: World, rule: Rule, sketches: Sketches) -> Allocated:
    return _Allocation(world, rule, sketches).run()


class _Allocation:
    def __init__(self, world: World, rule: Rule, sketches: Sketches) -> None:
        self._world, self._rule, self._sketches, self._organs = world, rule, sketches, world.stretch.organs
        self._taken, self._passed_over = np.zeros((2, len(world.stretch.listed)), bool)
        self._found = np.full(len(self._organs.time), _NO_ONE)
        self._everyone: Callable[[], Scope] | None = None
        # Which spells suit each blood group of organ. Those of no known group are passed over.
        self._group, self._suited = np.zeros(len(self._found), np.intp), [np.ones(len(world.spells), bool)]
        if name := rule.blood_group:
            table, labels = rule.policy.blood_groups, world.stretch.blood_groups(name).items()
            codes = world.stretch.column(world.spells, name)
            donors, self._group = np.unique(self._organs.blood_group[name], return_inverse=True)
            self._suited = [
                np.isin(codes, [c for c, own in labels if table.suits(donor, own)]) for donor in donors
            ]
            known = np.isin(codes, [code for code, own in labels if table.knows(own)])
            self._passed_over[world.spells.patient[~known]] = True
        self._compete = np.array([[(one & other).any() for one in self._suited] for other in self._suited])

    def run(self) -> Allocated:
        world, time = self._world, self._organs.time
        listed = world.stretch.listed[world.spells.patient]
        opens, closes = listed + world.spells.start, listed + world.spells.stop
        at_once = _AT_ONCE_WITH_ANSWERS if self._sketches else _AT_ONCE
        if self._rule.names.takes_percentiles:  # each organ changes who is active
            at_once = 1
        epochs = min(round(_EPOCHS * len(time) ** 0.5), -(-len(time) // _AT_ONCE))
        for epoch in np.array_split(np.arange(len(time)), epochs):
            near = np.flatnonzero((opens <= time[epoch[-1]]) & (closes > time[epoch[0]]))
            near = near[~self._taken[world.spells.patient[near]]]
            pools = {
                own: _Candidates(world, near[self._suited[own][near]], self._sketches)
                for own in np.unique(self._group[epoch])
            }
            active = _Candidates(world, near, self._sketches) if self._rule.names.takes_percentiles else None
            for organs in np.array_split(epoch, -(-len(epoch) // at_once)):
                with np.errstate(all="ignore"):
                    self._everyone = cache(partial(self._all_active, active, organs)) if active else None
                    if pairs := [*self._shortlists(pools, organs)]:
                        self._give_out(*map(np.concatenate, zip(*pairs, strict=True)))
        used = np.flatnonzero(self._found != _NO_ONE)
        return Allocated(self._found[used], used, int(self._passed_over.sum()))

    def _shortlists(
        self, pools: Mapping[int, _Candidates], organs: Integers
    ) -> Iterator[tuple[Integers, Integers]]:
        groups = self._group[organs]
        depths = 1 + np.tril(self._compete[groups[:, None], groups], -1).sum(axis=1)
        for group, pool in pools.items():
            if len(pool.rows):
                own, step = np.flatnonzero(groups == group), max(_CELLS // len(pool.rows), 1)
                for some in (own[first : first + step] for first in range(0, len(own), step)):
                    row, place = self._could_be_first(pool, organs[some, None], depths[some])
                    yield organs[some][row], pool.rows[place]

    def _could_be_first(
        self, pool: _Candidates, organs: Integers, depths: Integers
    ) -> tuple[Integers, Integers]:
        """Each organ's first so many to accept. The model's answers are tried at their shortcuts' limits.

        A sample of the pool shows how good those must be at the least, which rules out nearly everyone.
        """
        now = self._organs.time[organs]
        waited = now - pool.listed
        limits = [own.limits(pool.features(name), organs[:, 0]) for name, (own, _) in self._sketches.items()]
        corners = (dict(zip(self._sketches, corner, strict=True)) for corner in product(*limits))
        verdicts, chances = zip(
            *(self._judged(pool, organs, waited, answers) for answers in corners), strict=True
        )
        if (undefined := reduce(np.logical_and, (own.undefined for own in verdicts))).any():
            self._passed_over[pool.spells.patient[(undefined & self._waiting(pool, now)).any(axis=0)]] = True

        def keys(limit: np.ufunc, some: Places) -> Iterator[Floats]:
            for corners in [*zip(*(own.keys for own in verdicts), strict=True), [waited]]:
                yield reduce(limit, (_at(own, some) for own in corners))

        def standing(some: Places) -> tuple[Iterator[Floats], Flags]:
            """The least that their leaders' keys can be, and who may be eligible and willing."""
            waiting, patients = self._waiting(pool, now, some), pool.spells.patient[some]
            willing = [
                _at(own.eligible, some) & self._accept(_at(chance, some), patients, organs)
                for own, chance in zip(verdicts, chances, strict=True)
            ]
            surely, perhaps = (reduce(both, willing) & waiting for both in (np.logical_and, np.logical_or))
            return _cuts(keys(np.minimum, some), surely, depths), perhaps

        cuts, _ = standing(slice(None, None, 1 + int((len(pool.rows) / _SAMPLE) ** 0.5)))
        near = np.flatnonzero(_reach(keys(np.maximum, slice(None)), cuts).any(axis=0))
        if not len(near):
            return near, near
        cuts, perhaps = standing(near)
        row, place = np.nonzero(perhaps & _reach(keys(np.maximum, near), cuts))
        return row, near[place]

    def _give_out(self, organs: Integers, rows: Integers) -> None:
        if not len(rows):
            return
        pairs = _Candidates(self._world, rows, self._sketches)
        waited, patients, answers = self._organs.time[organs] - pairs.listed, pairs.spells.patient, {}
        if self._sketches:
            stretch, rule = self._world.stretch, self._rule
            queries = stretch.queries(
                pairs.spells, waited, self._organs.terms[organs], rule.horizon, rule.weight
            )
            answers = answers_in_years(stretch.model, queries, [*self._sketches])
        verdict, chance = self._judged(pairs, organs, waited, answers)
        if not np.all((chance >= 0) & (chance <= 1)):
            raise InputError(
                worded("{--accept} should give a chance from 0 to 1, and does not for some candidates. ")
                + "Allow for any gaps in their values with missing(x)."
            )
        self._passed_over[patients[verdict.undefined]] = True
        order = in_order([-organs.astype(float), *verdict.keys], waited)  # a pool is in order of patient
        order = order[(verdict.eligible & self._accept(chance, patients, organs))[order]]
        served = _NO_ONE
        for organ, patient, row in zip(
            *(own[order].tolist() for own in (organs, patients, rows)), strict=True
        ):
            if organ != served and not self._taken[patient]:
                self._found[organ], self._taken[patient], served = row, True, organ

    def _waiting(self, pool: _Candidates, now: Floats, some: Places = slice(None)) -> Flags:
        return (pool.opens[some] <= now) & (pool.closes[some] > now) & ~self._taken[pool.spells.patient[some]]

    def _judged(
        self, some: _Candidates, organs: Integers, waited: Floats, answers: Mapping[str, Floats]
    ) -> tuple[Verdict, Floats]:
        """Also their chances of accepting."""
        scope = self._scope(some, organs, waited, answers, self._everyone)
        return self._rule.judge(scope, waited.shape), scope.of(self._world.accept)

    def _accept(self, chance: Floats, patients: Integers, organs: Integers) -> Flags:
        """A chance that is out of range accepts, so that it comes to be refused if it matters."""
        refuses = self._world.willingness.of(patients, organs) >= chance * Chance.STEPS
        return ~(refuses & (chance >= 0))

    def _all_active(self, pool: _Candidates, organ: Integers) -> Scope:
        """For a percentile. Their answers are the shortcut's."""
        now = self._organs.time[organ]
        some = _Candidates(self._world, pool.rows[self._waiting(pool, now)], self._sketches)
        waited = now - some.listed
        answers = {
            name: np.add(*own.limits(some.features(name), organ)) / 2
            for name, (own, _) in self._sketches.items()
        }
        return self._scope(some, organ, waited, answers, None)

    def _scope(
        self,
        some: _Candidates,
        organs: Integers,
        waited: Floats,
        answers: Mapping[str, Floats],
        everyone: Callable[[], Scope] | None,
    ) -> Scope:
        def column(name: str) -> Any:
            if name == LOTTERY:
                return (self._world.lots.of(some.spells.patient, organs) + 0.5) / Chance.STEPS
            if name.startswith(DONOR):
                return self._organs.columns[name][organs]
            return waited if name == WAITED else answers[name] if name in ANSWERS else some.column(name)

        return Scope(column, everyone)


def _at(values: NDArray[Any], some: Places) -> NDArray[Any]:
    """Some candidates' columns, if there is one for each. Indexing would scatter each row in memory."""
    if np.shape(values)[-1:] in ((), (1,)):
        return values
    return values[..., some] if isinstance(some, slice) else values.take(some, axis=-1)


def _cuts(keys: Iterator[Floats], among: Flags, depths: Integers) -> Iterator[Floats]:
    """In each row, keys that at least `depths` of them reach, and few more; −∞ where there are fewer.

    Sorting would be slow, so they are dealt into heats, and only the best of each is sorted.
    """
    (rows, count), heats = among.shape, _HEATS * depths.max()
    ahead, values = None, np.full((rows, count + -count % heats), -np.inf)
    for key in keys:
        np.fmin(key, (among - 0.5) * np.inf, out=values[:, :count])
        if ahead is not None:
            values[:, :count][ahead] = np.inf
        best = np.sort(values.reshape(rows, -1, heats).max(axis=1), axis=1)
        yield (cut := best[np.arange(rows), -depths, None])
        ahead, among = values[:, :count] > cut, among & (key == cut)


def _reach(keys: Iterator[Floats], cuts: Iterator[Floats]) -> Flags:
    """All who are not behind the cuts, by each key in turn; and perhaps a few who are."""
    key, cut = next(keys), next(cuts)
    behind, level = key < cut, key == cut
    while np.count_nonzero(level) > 4 * len(level) and (key := next(keys, _DONE)) is not _DONE:
        cut = next(cuts)
        behind |= level & (key < cut)
        level &= key == cut
    return ~behind
