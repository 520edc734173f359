"""Mean gains of groups of patients, with their errors.

One model answers for everyone, so their errors are correlated and don't shrink as patients are added. Each
patient's loadings on the sources of error are therefore summed, and a group's variance is that of the sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.model import Model
from model_store.uncertainty.estimates import Estimate, GroupSums
from training.report.numbers import interval
from training.report.population import Population, in_chunks
from training.report.records import Interval


@dataclass(frozen=True)
class Totals:
    """The gains of each group's patients, added up. Arrays have a row for each group."""

    patients: Floats
    gain: Floats
    scatter: Floats  # the sum of squares about the group's mean
    loadings: Floats  # (groups, sources)
    unshared: Floats  # standard errors whose correlations are not known, and are taken at their worst

    @classmethod
    def of(cls, gain: Floats, groups: Integers, total: Estimate) -> "Totals":
        count, own, gain = len(total.value), groups[groups >= 0], gain[groups >= 0]
        patients = np.bincount(own, minlength=count).astype(float)
        scatter = np.bincount(own, (gain - total.value[own] / patients[own]) ** 2, count).astype(float)
        return cls(
            patients, total.value, scatter, np.hstack([*total.loadings.values()]), np.sqrt(total.unshared)
        )

    @property
    def variance(self) -> Floats:
        """Between the patients of each group."""
        return self.scatter / np.maximum(self.patients - 1, 1)

    def mean(self, group: int = 0) -> Interval:
        """For patients like these. The interval has the model's error, and the chance in who was listed."""
        patients, loadings = self.patients[group], self.loadings[group]
        of_model = (loadings @ loadings + self.unshared[group] ** 2) / patients**2
        return interval(self.gain[group] / patients, of_model + self.variance[group] / patients)


@dataclass(frozen=True)
class Gains:
    """Those of a typical organ at the offer time, within one horizon."""

    each: Floats  # (patients,)
    totals: list[Totals]  # for each way of grouping the patients
    lives: Floats  # (2, patients): with the organ and without
    tail_share_with: float  # of all the time alive, the part that lies beyond follow-up
    tail_share_without: float

    @classmethod
    def of(
        cls, model: Model, population: Population, horizon: float, groupings: Sequence[Integers]
    ) -> "Gains":
        """Each of `groupings` gives every patient's group; −1 is none."""
        sums = [GroupSums(groups) for groups in groupings]
        lives, in_tail = np.empty((2, len(population.terms))), np.zeros(2)
        for rows, queries in in_chunks(population.terms, population.offer_time, horizon):
            after, waiting = both = [c.life(queries.horizon) for c in model.courses(queries, queries.horizon)]
            lives[:, rows] = [life.mean.value for life in both]
            in_tail += [life.mean.value @ life.tail_share for life in both]
            gain = after.mean.minus(waiting.mean)
            for own in sums:
                own.add(rows, gain)
        each, (share_with, share_without) = lives[0] - lives[1], in_tail / lives.sum(axis=1)
        totals = [Totals.of(each, groups, own.total) for groups, own in zip(groupings, sums, strict=True)]
        return cls(each, totals, lives, share_with, share_without)
