"""One run of every policy, on the same borrowed futures and the same chances of acceptance."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from model_store.arrays import Floats
from model_store.policy.blood_groups import BloodGroups
from model_store.policy.expressions import parse
from model_store.policy.file import Policy
from model_store.policy.formulas import Formula
from model_store.policy.rule import Rule
from training.replay.allocation import Chance, World, allocate
from training.replay.futures import Futures, Lenders
from training.replay.options import Plan
from training.replay.outcomes import Accounts, Tally, Transplants
from training.replay.shortcuts import Asked, Shortcut, in_pieces
from training.replay.stretch import Spells

CHECKED_RUNS = 1  # the first so many replay the list's own practice too
# Of exponential clocks that run at each candidate's rate of transplant, the first to ring.
_PRACTICE = Policy("practice", (parse("fitted_rate / -log(lottery)"),), BloodGroups("any"))


class Run(NamedTuple):
    tallies: list[Tally]  # of each rule
    transplants: list[Transplants]  # of each file, if they are kept
    passed_over: list[int]
    far: float
    practice: tuple[Tally, Transplants] | None


@dataclass(frozen=True)
class Replay:
    """All that a run needs, which goes to another process whole."""

    plan: Plan
    accounts: Accounts
    lenders: Lenders
    spells: Spells  # the real ones
    sketches: dict[Asked, tuple[Shortcut, Floats]]  # with those spells' features
    keep_transplants: bool

    @classmethod
    def of(cls, plan: Plan, accounts: Accounts, keep_transplants: bool) -> "Replay":
        stretch, sketches = accounts.stretch, {}
        asked = dict.fromkeys(own for rule in plan.rules for own in Asked.by(plan, rule))
        spells = in_pieces(stretch, stretch.spells) if asked else stretch.spells
        for own in asked:
            shortcut = Shortcut(stretch, spells, own, np.random.default_rng([accounts.seed, 0]))
            sketches[own] = shortcut, shortcut.features(spells)
        return cls(
            plan,
            accounts,
            Lenders(stretch, np.random.default_rng([accounts.seed, 1])),
            spells,
            sketches,
            keep_transplants,
        )

    def world(self, number: int) -> tuple[World, Futures, dict[Asked, tuple[Shortcut, Floats]]]:
        stretch, rng = self.accounts.stretch, np.random.default_rng([self.accounts.seed, 2, number])
        futures = self.lenders.futures(rng)
        borrowed = in_pieces(stretch, futures.spells) if self.sketches else futures.spells
        spells = Spells.join([self.spells, borrowed])
        order = np.argsort(spells.patient, kind="stable")
        sketches = {
            asked: (shortcut, np.hstack([features, shortcut.features(borrowed)])[:, order])
            for asked, (shortcut, features) in self.sketches.items()
        }
        willingness, lots = (Chance(len(stretch.listed), len(stretch.organs.time), rng) for _ in range(2))
        world = World(stretch, spells.take(order), self.plan.accept, willingness, lots)
        return world, futures, sketches

    def run(self, number: int) -> Run:
        """Its figures depend on the seed and its number alone."""
        accounts, found = self.accounts, Run([], [], [], 0.0, None)
        with threadpool_limits(1):
            world, futures, sketches = self.world(number)
            for place, rule in enumerate(self.plan.rules):
                spell, organ, passed_over = allocate(
                    world, rule, {own.name: sketches[own] for own in Asked.by(self.plan, rule)}
                )
                made = Transplants.of(world.stretch, world.spells.take(spell), organ)
                found.tallies.append(accounts.tally(made, futures.fates, detail=number == 0))
                found.transplants.extend([made] * (self.keep_transplants and place < self.plan.files))
                found.passed_over.append(passed_over)
            practice = self._practice(world, futures) if number < CHECKED_RUNS and accounts.rate else None
        return found._replace(far=futures.far, practice=practice)

    def _practice(self, world: World, futures: Futures) -> tuple[Tally, Transplants]:
        """A lottery by the fitted rate of transplant, which has acceptance in it already."""
        accounts, stretch = self.accounts, world.stretch
        assert accounts.rate is not None
        spells = world.spells.split(accounts.rate.starts[1:] / stretch.per_year)
        spells = replace(
            spells, extra={"fitted_rate": accounts.rates(spells, (spells.start + spells.stop) / 2)}
        )
        world = replace(world, spells=spells, accept=Formula("constant", content=np.float64(1)))
        spell, organ, _ = allocate(world, Rule(_PRACTICE, stretch.model.card), {})
        made = Transplants.of(stretch, spells.take(spell), organ)
        return accounts.tally(made, futures.fates, gains=False), made
