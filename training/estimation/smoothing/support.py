"""Summaries of who was at risk where: for the warnings, and for β's part of the bands."""

import numpy as np

from model_store.arrays import Floats
from model_store.grids.axes import Axes, nodes
from model_store.grids.support import FEWEST_COMPARABLE
from training.estimation.smoothing.cells import leading, nearest_node, spell_points
from training.estimation.time_bins import TimeBins
from training.spells import Spells

NODES_PER_AXIS = (1, 65, 41, 19, 11)  # by the number of axes
LIKENESS = 0.5  # the Gaussian weight's width, in standard deviations of the index and of √wait


def supported_times(spells: Spells, index: Floats, bins: TimeBins, axes: Axes) -> Floats:
    """At each node, the first and last time with enough comparable patients at risk; (2, *lattice)."""
    points = spell_points(spells, index)
    count, side = points.shape[1], NODES_PER_AXIS[len(axes.scale)]
    own, shape = leading(axes, count), np.full(count, side)
    _, exposure = bins.totals(spells, nearest_node(points, axes, side), side**count)
    at_risk = (exposure / np.diff(bins.edges)[:, None]).reshape(len(bins), *shape)
    for axis, values in enumerate(own.points(nodes(np.array([side]))).T):
        if spells.wait is not None and axis == count - 1:
            values = np.sqrt(np.abs(values)) / max(
                np.sqrt(spells.wait).std(), 1e-3 * np.sqrt(own.scale[axis])
            )
        weights = np.exp(-(((values[:, None] - values) / LIKENESS) ** 2) / 2)
        at_risk = np.moveaxis(np.tensordot(weights, at_risk, (1, axis + 1)), 0, axis + 1)
    enough = at_risk >= FEWEST_COMPARABLE
    first = bins.edges[enough.argmax(axis=0)]
    last = np.where(enough.any(axis=0), bins.edges[len(bins) - enough[::-1].argmax(axis=0)], -1.0)
    windows = np.array([first, last])
    return windows if spells.wait is not None else np.repeat(windows[..., None], side, axis=-1)


def comparable_terms(spells: Spells, index: Floats, terms: Floats, axes: Axes) -> Floats:
    """Ê(terms | at risk, place) as a quadratic in each place; shape (1 + 2 × axes, terms).

    Deaths sample the risk sets in just the proportions that the efficient score uses.
    """
    died = spells.take(spells.death)
    points = spell_points(died, index)
    unit = np.zeros((len(died), len(axes.scale)))
    unit[:, : points.shape[1]] = leading(axes, points.shape[1]).unit(points)
    design, own = np.hstack([unit, unit**2]), terms[died.patient]
    middle, mean = design.mean(axis=0), own.mean(axis=0)
    design -= middle
    slopes = np.linalg.solve(design.T @ design + 0.05 * np.eye(len(middle)), design.T @ (own - mean))
    return np.vstack([mean - middle @ slopes, slopes])
