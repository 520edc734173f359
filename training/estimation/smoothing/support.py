"""Summaries of who was at risk where: for the warnings, and for β's part of the bands."""

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.axes import nodes
from model_store.hazards.support import FEWEST_COMPARABLE, Reach, Support
from training.estimation.smoothing.cells import nearest_node
from training.estimation.smoothing.smoother import Indexed
from training.rounding import rounded
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import TimeBins

NODES_PER_AXIS = (1, 65, 41, 19, 11)  # by the number of axes
REACH_NODES, SHORT_REACH = 21, 0.5  # the second is a share of all of follow-up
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
    return Support(first, last, reach=_reach(rows, indexed, float(bins.edges[-1])))


def _reach(rows: RiskRows, indexed: Indexed, end: float) -> Reach | None:
    """The longest follow-up in each of a term's quantile groups, where that is short for want of time.

    A group that is short because it is small, or because its patients die, is as long as any.
    """
    if rows.transition.destination != "dead":
        return None
    longest = np.flatnonzero(np.diff(rows.patient, prepend=-1))  # a patient's first row
    rows, found = rows.take(longest), []
    stops, levels = np.sort(rows.stop), indexed.kinds.level_counts if indexed.kinds else {}
    for term in (term for term in range(indexed.terms.shape[1]) if term not in levels):
        values = indexed.terms[rows.covariate_row, term]
        knots = np.quantile(values, np.linspace(0, 1, REACH_NODES), method="nearest")
        distinct, of_node = np.unique(knots, return_inverse=True)
        group, times = np.searchsorted((distinct[1:] + distinct[:-1]) / 2, values), np.zeros(len(distinct))
        np.maximum.at(times, group, rows.stop)
        late = rows.stop > times[group] / 2
        outlasting = np.bincount(group) * (1 - np.searchsorted(stops, times, "right") / len(stops))
        short = (outlasting >= FEWEST_COMPARABLE) & (
            np.bincount(group, late * rows.event) < np.bincount(group, late) / 2
        )
        if (times[short] < SHORT_REACH * end).any():
            rough = np.array([rounded(time, 2) for time in times])
            found.append((term, knots, np.where(short, rough, end)[of_node]))
    return Reach(*map(np.array, zip(*found, strict=True))) if found else None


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
