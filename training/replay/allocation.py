"""Offer each organ down a policy's order until it is accepted."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, reduce
from itertools import product
from typing import NamedTuple

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.errors import InputError, worded
from model_store.policy.formulas import ANSWERS, DONOR, LOTTERY, WAITED, Columns, Formula, Scope
from model_store.policy.rule import Rule, answers_in_years, in_order
from training.replay.shortcuts import Shortcut
from training.replay.stretch import Spells, Stretch

_BLOCKS = 100  # of organs, for each of which the candidates are gathered anew
_SHORTLIST = 24
_NO_ONE = -1

Sketches = Mapping[str, tuple[Shortcut, Floats]]
"""For each answer that a rule names: its shortcut, and the spells' features."""


class Chance:
    """A uniform number for each pair of patient and organ, which is the same under every policy."""

    def __init__(self, patients: int, organs: int, rng: np.random.Generator) -> None:
        self._of_patient, self._shift = rng.random(patients), rng.random(organs)
        self._turns = rng.uniform(1e3, 1e5, organs)

    def of(self, patients: Integers, organ: int) -> Floats:
        turned: Floats = self._of_patient[patients] * self._turns[organ] + self._shift[organ]
        turned -= np.floor(turned)
        return turned


@dataclass(frozen=True)
class World:
    """What the policies of one run share."""

    stretch: Stretch
    spells: Spells  # in order of patient
    accept: Formula
    accept_answers: Sequence[str]
    willingness: Chance
    lots: Chance


class Allocated(NamedTuple):
    spell: Integers  # for each organ that was used, its recipient's
    organ: Integers
    passed_over: int  # patients for whom the policy could not be worked out, at some offer


class _Pool:
    """The spells of one block that an organ of one blood group could go to."""

    def __init__(self, world: World, rows: Integers, sketches: Sketches) -> None:
        self.rows, self.spells = rows, world.spells.take(rows)
        self.listed = world.stretch.listed[self.spells.patient]
        self.opens, self.closes = self.listed + self.spells.start, self.listed + self.spells.stop
        self.column = cache(lambda name: world.stretch.column(self.spells, name))
        self.features = {name: features[:, rows] for name, (_, features) in sketches.items()}

    def waiting(self, now: float) -> Flags:
        return (self.opens <= now) & (self.closes > now)

    def remove(self, patient: int) -> None:
        self.closes[slice(*self.spells.patient.searchsorted((patient, patient + 1)))] = -np.inf


def allocate(world: World, rule: Rule, sketches: Sketches) -> Allocated:
    stretch, spells, organs = world.stretch, world.spells, world.stretch.organs
    opens, closes = (stretch.listed[spells.patient] + times for times in (spells.start, spells.stop))
    taken, passed_over = np.zeros((2, len(stretch.listed)), bool)
    groups: Sequence[str | None] = (
        organs.blood_group[rule.blood_group] if rule.blood_group else [None] * len(organs.time)
    )
    suits = _suits(world, rule, passed_over)
    found = np.full(len(organs.time), _NO_ONE)
    for block in np.array_split(np.arange(len(found)), min(_BLOCKS, len(found))):
        near = np.flatnonzero((opens <= organs.time[block[-1]]) & (closes > organs.time[block[0]]))
        pools: dict[str | None, _Pool] = {}

        def pool_of(
            group: str | None, near: Integers = near, pools: dict[str | None, _Pool] = pools
        ) -> _Pool:
            if group not in pools:
                rows = near[~taken[spells.patient[near]]]
                pools[group] = _Pool(world, rows if group is None else rows[suits(group)[rows]], sketches)
            return pools[group]

        for organ in block.tolist():
            pool = pool_of(groups[organ])
            if (
                place := _Offer(world, rule, sketches, organ, pool, pool_of).recipient(passed_over)
            ) != _NO_ONE:
                found[organ], patient = pool.rows[place], pool.spells.patient.item(place)
                taken[patient] = True
                for own in pools.values():
                    own.remove(patient)
    used = np.flatnonzero(found != _NO_ONE)
    return Allocated(found[used], used, int(passed_over.sum()))


def _suits(world: World, rule: Rule, passed_over: Flags) -> Callable[[str], Flags]:
    """From a donor's blood group to the spells that suit it. Those of no known group are passed over."""
    table, name = rule.policy.blood_groups, rule.blood_group
    labels = world.stretch.blood_groups(name) if name else {}
    codes = world.stretch.column(world.spells, name) if name else np.zeros(0)
    if name:
        known = np.isin(codes, [code for code, own in labels.items() if table.knows(own)])
        passed_over[world.spells.patient[~known]] = True
    return cache(
        lambda donor: np.isin(codes, [code for code, own in labels.items() if table.suits(donor, own)])
    )


class _Offer:
    """One organ. Candidates are given by their places in the pool."""

    def __init__(
        self,
        world: World,
        rule: Rule,
        sketches: Sketches,
        organ: int,
        pool: _Pool,
        pool_of: Callable[[None], _Pool],
    ) -> None:
        self._world, self._rule, self._sketches, self._organ = world, rule, sketches, organ
        self._pool, self._pool_of, self._now = pool, pool_of, world.stretch.organs.time.item(organ)
        self._waited = self._now - pool.listed
        self._all: Scope | None = None

    def recipient(self, passed_over: Flags) -> int:
        """The first in order who accepts. With the model's answers, their limits say who that could be."""
        pool, rule = self._pool, self._rule
        waiting, count = pool.waiting(self._now), len(pool.rows)
        limits = [
            own.limits(pool.features[name], self._organ, self._waited)
            for name, (own, _) in self._sketches.items()
        ]
        first, *others = (
            rule.judge(self._scope(slice(None), dict(zip(self._sketches, corner, strict=True))), count)
            for corner in product(*limits)
        )
        if not others:
            if (undefined := first.undefined & waiting).any():
                passed_over[pool.spells.patient[undefined]] = True
            return self._first_to_accept(first.keys, first.eligible & waiting)

        verdicts = [first, *others]
        surely = reduce(np.logical_and, (own.eligible for own in verdicts), waiting)
        perhaps = reduce(np.logical_or, (own.eligible for own in verdicts)) & waiting
        if (undefined := first.undefined & waiting & ~perhaps).any():
            passed_over[pool.spells.patient[undefined]] = True
        by_key = list(zip(*(own.keys for own in verdicts), strict=True))
        lows = [reduce(np.minimum, own) for own in by_key]
        highs = [reduce(np.maximum, own) for own in by_key]
        if (leader := self._first_to_accept(lows, surely)) == _NO_ONE:
            rivals = np.flatnonzero(perhaps)
        else:
            rivals = np.flatnonzero(perhaps & ~(highs[0] < lows[0][leader]))
            behind = self._waited[rivals] < self._waited[leader]
            for low, high in zip(lows[::-1], highs[::-1], strict=True):
                behind = (high[rivals] < low[leader]) | ((high[rivals] == low[leader]) & behind)
            rivals = rivals[~behind]
        rivals = rivals[self._accepts(rivals)]
        if len(rivals) == 0 or rivals.tolist() == [leader]:
            return leader
        exact = rule.judge(self._scope(rivals), len(rivals))
        passed_over[pool.spells.patient[rivals[exact.undefined]]] = True
        order = in_order(exact.keys, self._waited[rivals])
        return next(iter(rivals[order[exact.eligible[order]]].tolist()), _NO_ONE)

    def _first_to_accept(self, keys: list[Floats], eligible: Flags) -> int:
        count, everyone = _SHORTLIST, np.flatnonzero(eligible)
        while len(some := _leaders([*keys, self._waited], everyone, count)):
            if len(willing := some[self._accepts(some)]):
                return int(willing[in_order([key[willing] for key in keys], self._waited[willing])[0]])
            if len(some) == len(everyone):
                break
            count *= 16
        return _NO_ONE

    def _accepts(self, some: Integers) -> Flags:
        if not len(some):
            return np.zeros(0, bool)
        with np.errstate(all="ignore"):
            chance = self._scope(some).of(self._world.accept)
        if not (chance.min() >= 0 and chance.max() <= 1):
            raise InputError(
                worded("{--accept} should give a chance from 0 to 1, and does not for some candidates. ")
                + "Allow for any gaps in their values with missing(x)."
            )
        accepts: Flags = self._world.willingness.of(self._pool.spells.patient[some], self._organ) < chance
        return accepts

    def _scope(self, some: Integers | slice, answers: Mapping[str, Floats] | None = None) -> Scope:
        """Without `answers`, the model gives them."""
        return Scope(self._columns(self._pool, some, self._waited[some], dict(answers or {})), self._everyone)

    def _everyone(self) -> Scope:
        """All the active, for a percentile. Their answers are the shortcut's."""
        if self._all is None:
            pool = self._pool_of(None)
            some = np.flatnonzero(pool.waiting(self._now))
            waited, answers = self._now - pool.listed[some], {}
            for name, (own, _) in self._sketches.items():
                answers[name] = np.add(*own.limits(pool.features[name][:, some], self._organ, waited)) / 2
            self._all = Scope(self._columns(pool, some, waited, answers))
        return self._all

    def _columns(
        self, pool: _Pool, some: Integers | slice, waited: Floats, answers: dict[str, Floats]
    ) -> Columns:
        world, rule, organ = self._world, self._rule, self._organ

        def column(name: str) -> Floats | float:
            if name == WAITED:
                return waited
            if name == LOTTERY:
                return world.lots.of(pool.spells.patient[some], organ)
            if name.startswith(DONOR):
                return float(world.stretch.organs.columns[name][organ])
            if name not in ANSWERS:
                return pool.column(name)[some]
            if name not in answers:
                spells, terms = pool.spells.take(some), world.stretch.organs.terms[organ]
                queries = world.stretch.queries(spells, waited, terms, rule.horizon, rule.weight)
                names = rule.names.answers if name in rule.names.answers else world.accept_answers
                answers.update(answers_in_years(world.stretch.model, queries, names))
            return answers[name]

        return column


def _leaders(keys: Sequence[Floats], among: Integers, count: int) -> Integers:
    """The first `count` by each key in turn, with any who tie with the last, in the order of their places."""
    ahead = []
    for key in keys:
        if len(among) <= 2 * count:
            break
        values = key.take(among)
        cut = np.partition(values, -count)[-count]
        level = among[values >= cut]
        if len(level) <= 2 * count:
            among = level
            break
        ahead.append(among[values > cut])
        among, count = among[values == cut], count - len(ahead[-1])
    return np.sort(np.concatenate([*ahead, among])) if ahead else among
