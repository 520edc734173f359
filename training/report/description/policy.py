"""Who moves up or down when patients are ranked by gain rather than by survival after transplant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats, Integers
from training.report.grouping import Grouping, by_column, by_index, percentiles
from training.report.population import Population
from training.report.records import Policy, RankShift
from training.rounding import rounded

TOP = 0.2
MOVE = 0.1  # of the list: a smaller change of place is not counted as a move
_COVARIATES_SHOWN = 4


@dataclass(frozen=True)
class Ranking:
    """Each patient's percentile, 1 being first in line, and chance of being in the top fifth."""

    place: Floats
    top: Floats

    @classmethod
    def by(cls, values: Floats) -> "Ranking":
        # Rounded, so that floating-point noise doesn't part like patients by their place in the file.
        values = np.asarray(np.round(values / (np.abs(values).max() or 1), 10), float)
        _, tie, sizes = np.unique(values, return_inverse=True, return_counts=True)
        ahead = len(values) - np.cumsum(sizes)
        # Patients tied at the cut draw lots for the places that are left.
        return cls(percentiles(values), np.clip((TOP * len(values) - ahead) / sizes, 0, 1)[tie])

    def losing(self, gains: Floats) -> float:
        """The share of the top fifth whose gain is below zero."""
        return round(float(np.average(gains < 0, weights=self.top)), 3)


class Rankings:
    def __init__(self, population: Population) -> None:
        self.population = population
        self.survival, self.gain = Ranking.by(population.with_transplant), Ranking.by(population.gain)
        self.change = self.gain.place - self.survival.place

    def policy(self, groupings: Sequence[Grouping]) -> Policy:
        """By risk, and by `groupings` or else by the covariates that part risers from fallers most."""
        if not groupings:
            covariates = [by_column(column) for column in self.population.covariates]
            groupings = sorted(covariates, key=self._explained, reverse=True)[:_COVARIATES_SHOWN]
        varied = np.ptp(self.gain.place) > 0 and np.ptp(self.survival.place) > 0
        return Policy(
            rank_correlation=rounded(np.corrcoef(self.gain.place, self.survival.place)[0, 1])
            if varied
            else None,
            top_fifth_shared=rounded(np.minimum(self.gain.top, self.survival.top).mean() / TOP),
            top_fifth_losing=self.gain.losing(self.population.gain),
            subgroups=tuple(
                self._shift(grouping.name, level, patients)
                for grouping in (by_index(self.population.index), *groupings)
                for level, patients in grouping.shown()
            ),
        )

    def _explained(self, grouping: Grouping) -> float:
        return sum(float(self.change[rows].sum()) ** 2 / len(rows) for _, rows in grouping.shown())

    def _shift(self, column: str, level: str, patients: Integers) -> RankShift:
        change = self.change[patients]
        return RankShift(
            column=column,
            level=level,
            patients=len(patients),
            percentile_by_survival=round(100 * float(self.survival.place[patients].mean()), 1),
            percentile_by_gain=round(100 * float(self.gain.place[patients].mean()), 1),
            top_fifth_by_survival=round(float(self.survival.top[patients].mean()), 3),
            top_fifth_by_gain=round(float(self.gain.top[patients].mean()), 3),
            moves_up=round(float(np.mean(change > MOVE)), 3),
            moves_down=round(float(np.mean(change < -MOVE)), 3),
        )
