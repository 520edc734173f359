"""The mean answers of groups of patients.

One model answers for them all, so their errors are correlated, and don't shrink as patients are added.
"""

import numpy as np

from model_store.answering.answers import DIFFERENCES, quantities
from model_store.arrays import Floats, Integers
from model_store.model import Model
from model_store.queries.query import Queries
from model_store.uncertainty.bands import Band, bounded_band, critical_value, difference_band
from model_store.uncertainty.estimates import GroupSums


def averages(model: Model, queries: Queries, groups: Integers, offers: bool) -> dict[str, Band]:
    """`groups` numbers each query's from 0, with none empty. A group's queries have one level and unit."""
    model.require_draws()
    wanted = quantities(offers, bool(model.card.grafts))
    sums = {part: GroupSums(groups) for name in wanted for part in DIFFERENCES.get(name, [name])}
    firsts, sizes = np.unique(groups, return_index=True, return_counts=True)[1:]
    ceilings: dict[str, Floats] = {name: np.zeros(len(sizes)) for name in sums}
    for rows, own in queries.chunks():
        for name, (estimate, ceiling) in zip(sums, model.estimates(own, [*sums]), strict=True):
            sums[name].add(rows, estimate)
            ceilings[name] += np.bincount(groups[rows], ceiling, len(sizes))

    critical = critical_value(queries.level[firsts])
    means = {name: own.total.weighted(1 / sizes[:, None]) for name, own in sums.items()}
    bands = {
        name: bounded_band(mean.value, mean.standard_error(), ceilings[name] / sizes, critical)
        for name, mean in means.items()
    }
    for name, (first, second) in DIFFERENCES.items():
        if name in wanted:
            bands[name] = difference_band(bands[first], bands[second], means[first].covariance(means[second]))
    return {name: bands[name] for name in wanted}
