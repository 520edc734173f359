"""The gain over alive time and waiting time, for patients averaged around one value of the index."""

from collections.abc import Sequence

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.model import Model
from model_store.queries.query import Queries
from training.report.population import Population, with_typical_organ
from training.report.records import Contour, Grid
from training.rounding import rounded

_PLACES = {"low": 0.1, "median": 0.5, "high": 0.9}
_STRATUM_LABELS = ("lowest", "median", "highest")  # of those three
NODES = 21
_AVERAGED = 5  # patients at least, so that no plot is one person's


def contour_times(population: Population) -> Floats:
    """From listing to the time by which nine in ten transplants are done, or nearly nobody waits."""
    waits, listed = population.cohort.wait[population.transplanted.patient], population.waiting.stop
    last = min(float(np.quantile(waits, 0.9)), float(np.quantile(listed, 0.99)))
    return np.linspace(0, rounded(last or float(np.median(listed)), 2), NODES)


def cohort_contours(model: Model, population: Population, times: Floats) -> tuple[Contour, ...]:
    """One plot for each place in the order of the first index, or just one for a model without any."""
    if not population.index.shape[1]:
        return (_contour("everyone", model, population, np.arange(len(population.terms)), times),)
    ordered = np.argsort(population.index[:, 0], kind="stable")
    width, plots = _width(ordered), []
    for label, place in _PLACES.items():
        first = int(np.clip(round(place * len(ordered) - width / 2), 0, len(ordered) - width))
        plots.append(_contour(label, model, population, ordered[first : first + width], times))
    return tuple(plots)


def contours_like(
    plots: Sequence[Contour], model: Model, population: Population, patients: Integers, times: Floats
) -> tuple[Contour, ...]:
    """For those of a subgroup's patients whose first index is nearest to that of each of the cohort's plots.

    A subgroup's own extremes would lie the further out, the larger it is.
    """
    if not population.index.shape[1]:
        return (_contour("everyone", model, population, patients, times),)
    ordered = patients[np.argsort(population.index[patients, 0], kind="stable")]
    width, sums = _width(ordered), np.append(0, population.index[ordered, 0].cumsum())
    means = (sums[width:] - sums[:-width]) / width
    firsts = (np.abs(means - plot.index[0]).argmin() for plot in plots)
    return tuple(
        _contour(label, model, population, ordered[first : first + width], times)
        for label, first in zip(_STRATUM_LABELS, firsts, strict=True)
    )


def _width(patients: Integers) -> int:
    """How many neighbours are averaged. A wide window lets the other indices settle at their means."""
    return max(_AVERAGED, len(patients) // 20)


def _contour(label: str, model: Model, population: Population, patients: Integers, times: Floats) -> Contour:
    terms = population.terms[patients].mean(axis=0)
    terms[list(model.encoding.level_counts)] = 0  # the mean of a category's numbers would be some other level
    with_typical_organ(model, terms[None])
    wait, alive = np.triu_indices(len(times))
    answers = model.answer(Queries.of(terms[None], times[alive], times[wait], population.horizon))
    query = np.empty((len(times), len(times)), np.intp)
    query[wait, alive] = np.arange(len(wait))
    query = np.where(np.tri(len(times), k=-1, dtype=bool), query.diagonal(), query)

    def grid(values: Floats) -> Grid:
        return [[rounded(value) for value in row] for row in values[query].tolist()]

    return Contour(
        label=label,
        index=tuple(round(value, 2) + 0.0 for value in answers.index[0].tolist()),
        gain=grid(answers.gain.estimate),
        lower=grid(answers.gain.lower),
        upper=grid(answers.gain.upper),
        sparse=answers.sparse[query].tolist(),
        extrapolated=answers.extrapolated[query].tolist(),
    )
