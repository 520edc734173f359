"""Mean gains of groups of patients, with their errors.

One model answers for everyone, so their errors are correlated and don't shrink as patients are added. Each
patient's loadings on the sources of error are therefore summed, and a group's variance is that of the sum.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from model_store.arrays import Floats, Integers
from model_store.model import Model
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
    def of(cls, gain: Floats, groups: Integers, errors: Floats) -> "Totals":
        """`errors` has each group's loadings, and then its unshared error."""
        count, own, gain = len(errors), groups[groups >= 0], gain[groups >= 0]
        patients = np.bincount(own, minlength=count).astype(float)
        total = np.bincount(own, gain, count).astype(float)
        scatter = np.bincount(own, (gain - total[own] / patients[own]) ** 2, count).astype(float)
        return cls(patients, total, scatter, errors[:, :-1], errors[:, -1])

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
    longest_life: Floats  # (patients,): with the organ or without
    tail_share_with: float  # of all the time alive, the part that lies beyond follow-up
    tail_share_without: float

    @classmethod
    def of(
        cls, model: Model, population: Population, horizon: float, groupings: Sequence[Integers]
    ) -> "Gains":
        """Each of `groupings` gives every patient's group; −1 is none."""
        members = [_members(groups) for groups in groupings]
        lives, in_tail = np.empty((2, len(population.terms))), np.zeros(2)
        errors: list[Floats] = []
        for rows, queries in in_chunks(population.terms, population.offer_time, horizon):
            after, waiting = both = [c.life(queries.horizon) for c in model.courses(queries, queries.horizon)]
            lives[:, rows] = [life.mean.value for life in both]
            in_tail += [life.mean.value @ life.tail_share for life in both]
            gain = after.mean.minus(waiting.mean)
            own = np.column_stack([*gain.loadings.values(), np.sqrt(gain.unshared)])
            errors = errors or [np.zeros((table.shape[1], own.shape[1])) for table in members]
            for total, table in zip(errors, members, strict=True):
                total += table[rows].T @ own
        each, (share_with, share_without) = lives[0] - lives[1], in_tail / lives.sum(axis=1)
        totals = [Totals.of(each, groups, own) for groups, own in zip(groupings, errors, strict=True)]
        return cls(each, totals, lives.max(axis=0), share_with, share_without)


def _members(groups: Integers) -> csr_array:
    """(patients, groups)."""
    kept = np.flatnonzero(groups >= 0)
    return csr_array((np.ones(len(kept)), (kept, groups[kept])), (len(groups), groups.max() + 1))
