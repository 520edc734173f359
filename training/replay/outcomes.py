"""What came of one allocation: the model's gains, the deaths on the list, and each group's share."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from model_store.answering.answers import DIFFERENCES
from model_store.arrays import Floats, Integers
from model_store.multistate.transitions import WAITING
from model_store.queries.query import Queries
from model_store.uncertainty.draws import Draws
from training.estimation.additive import AdditiveHazard
from training.replay.stretch import Fates, Spells, Stretch
from training.report.grouping import Grouping

SELDOM = 0.2  # of the list's rate of transplant


class Transplants(NamedTuple):
    spells: Spells  # the recipients'
    organ: Integers
    waited: Floats

    @classmethod
    def of(cls, stretch: Stretch, spells: Spells, organ: Integers) -> "Transplants":
        return cls(
            spells,
            organ,
            np.clip(stretch.organs.time[organ] - stretch.listed[spells.patient], spells.start, None),
        )


class Detail(NamedTuple):
    """What hardly differs from run to run, and is found in the first alone."""

    errors: dict[str, Floats]  # draws of the model's, in each sum of gains
    extrapolated: float
    seldom: float


class Tally(NamedTuple):
    totals: dict[str, float]  # by the names in `Figures`
    groups: list[Floats]  # for each grouping, (3, levels): transplants, years on the list, and deaths
    detail: Detail | None = None


@dataclass(frozen=True)
class Accounts:
    stretch: Stretch
    horizon: float  # in the model's unit
    weight: float
    groupings: Sequence[Grouping]
    rate: AdditiveHazard | None  # of transplant, in the stretch
    usual_rate: float
    seed: int

    def tally(self, made: Transplants, fates: Fates, gains: bool = True, detail: bool = False) -> Tally:
        stretch, recipients = self.stretch, made.spells.patient
        end, died = (
            fates.end.copy(),
            fates.dies & (stretch.listed + fates.end < stretch.closing) & stretch.present,
        )
        end[recipients], died[recipients] = made.waited, False
        years = np.minimum(end, stretch.closing - stretch.listed) - np.maximum(
            stretch.entry, stretch.opening - stretch.listed
        )
        counts = np.bincount(recipients, minlength=len(end)), np.maximum(years, 0) * stretch.present, died
        totals = {
            "deaths_waiting": float(died.sum()),
            "transplants": len(recipients),
            "unused_organs": len(stretch.organs.time) - len(recipients),
            "median_wait": float(np.median(made.waited)) if len(recipients) else 0.0,
        }
        if gains:
            totals |= {name: float(self.gains(made, *asked).sum()) for name, asked in self.sums.items()}
        groups = [
            np.array([np.bincount(own.codes, count, len(own.levels)) for count in counts], float)
            for own in self.groupings
        ]
        return Tally(totals, groups, self._detail(made, totals) if detail else None)

    @property
    def sums(self) -> dict[str, tuple[str, float]]:
        """Each sum of gains, with its answer and its horizon."""
        found = {"life_years_gained": ("gain", self.horizon), "lifetime_years_gained": ("gain", inf)}
        if self.stretch.model.card.grafts:
            found["quality_years_gained"] = "quality_gain", self.horizon
            found["lifetime_quality_years_gained"] = "quality_gain", inf
        return found

    def gains(self, made: Transplants, name: str, horizon: float) -> Floats:
        """Each transplant's, in years."""
        gain: Floats = np.subtract(
            *self.stretch.model.values(self._queries(made, horizon), DIFFERENCES[name])
        )
        return gain / self.stretch.per_year

    def rates(self, spells: Spells, waited: Floats) -> Floats:
        """Of transplant, for such patients in the stretch."""
        assert self.rate is not None
        bins = np.searchsorted(self.rate.starts[1:], waited * self.stretch.per_year)
        return self.rate.rates(self.stretch.terms(spells))[np.arange(len(bins)), bins]

    def _queries(self, made: Transplants, horizon: float) -> Queries:
        organs = self.stretch.organs.terms[made.organ]
        return self.stretch.queries(made.spells, made.waited, organs, horizon, self.weight)

    def _detail(self, made: Transplants, totals: dict[str, float]) -> Detail:
        stretch, model, draws, errors = self.stretch, self.stretch.model, Draws(seed=self.seed), {}
        for figure, (name, horizon) in self.sums.items():
            drawn = (
                model.draws(own, name, draws).sum(axis=0) for _, own in self._queries(made, horizon).chunks()
            )
            errors[figure] = sum(drawn, np.zeros(draws.count)) / stretch.per_year - totals[figure]
        if not len(made.organ):
            return Detail(errors, 0.0, 0.0)
        queries, follow_up = self._queries(made, inf), model.card.follow_up
        now = model.hazards[WAITING].transition.now(queries.alive_time, queries.waiting_time)
        followed = queries._replace(horizon=np.clip(follow_up.waiting - now, 1e-9, follow_up.transplanted))
        within = np.subtract(*model.values(followed, DIFFERENCES["gain"])).sum() / stretch.per_year
        beyond = abs(totals["lifetime_years_gained"] - within)
        seldom = np.concatenate(
            [
                model.courses(own, own.horizon, errors=False)[0].sparse()
                for _, own in self._queries(made, model.card.horizon).chunks()
            ]
        )
        if self.rate:
            seldom |= self.rates(made.spells, made.waited) < SELDOM * self.usual_rate
        return Detail(errors, beyond / (beyond + abs(within) + 1e-300), float(seldom.mean()))
