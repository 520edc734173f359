"""Summaries of who was at risk where: for the warnings, and for β's part of the bands."""

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.axes import nodes
from model_store.hazards.support import FEWEST_COMPARABLE, Support
from training.estimation.smoothing.cells import nearest_node
from training.estimation.smoothing.smoother import Indexed
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import TimeBins

NODES_PER_AXIS = (1, 65, 41, 19, 11)  # by the number of axes
RIDGE = 0.05  # lets an axis along which nothing varies have no slope
LIKENESS = 0.5  # the Gaussian weight's width, in standard deviations of the index and of √wait


def supported_times(rows: RiskRows, indexed: Indexed, bins: TimeBins) -> Support:
    points, axes, uses_wait = indexed.points(rows), indexed.index.axes, rows.transition.uses_wait
    count, side = points.shape[1], NODES_PER_AXIS[len(axes.scale)]
    own, shape = axes.first(count), np.full(count, side)
    _, exposure = bins.totals(rows, nearest_node(points, axes, side), side**count)
    at_risk = (exposure / np.diff(bins.edges)[:, None]).reshape(len(bins), *shape)
    for axis, values in enumerate(own.points(nodes(np.array([side]))).T):
        if uses_wait and axis == count - 1:
            values = np.sqrt(np.abs(values)) / max(np.sqrt(rows.wait).std(), 1e-3 * np.sqrt(own.scale[axis]))
        weights = np.exp(-(((values[:, None] - values) / LIKENESS) ** 2) / 2)
        at_risk = np.moveaxis(np.tensordot(weights, at_risk, (1, axis + 1)), 0, axis + 1)
    enough = at_risk >= FEWEST_COMPARABLE
    first = bins.edges[enough.argmax(axis=0)]
    last = np.where(enough.any(axis=0), bins.edges[len(bins) - enough[::-1].argmax(axis=0)], -1.0)
    if not uses_wait:
        first, last = (np.repeat(times[..., None], side, axis=-1) for times in (first, last))
    return Support(first, last)


def comparable_terms(rows: RiskRows, indexed: Indexed) -> Floats:
    """Ê(terms | at risk, place) as a quadratic in each place; shape (1 + 2 × axes, terms).

    Deaths sample the risk sets in just the proportions that the efficient score uses.
    """
    died, axes = rows.take(rows.event), indexed.index.axes
    points = indexed.points(died)
    unit = np.zeros((len(died), len(axes.scale)))
    unit[:, : points.shape[1]] = axes.first(points.shape[1]).unit(points)
    design, own = np.hstack([unit, unit**2]), indexed.terms[died.covariate_row]
    middle, mean = design.mean(axis=0), own.mean(axis=0)
    design -= middle
    slopes = np.linalg.solve(design.T @ design + RIDGE * np.eye(len(middle)), design.T @ (own - mean))
    return np.vstack([mean - middle @ slopes, slopes])
