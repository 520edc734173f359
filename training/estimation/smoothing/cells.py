"""Total a hazard's rows in small cells of like index and wait. After this, cost is free of n."""

from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.axes import Axes, strides
from training.estimation.basis import typical_wait

CELLS_PER_AXIS = (1, 256, 80, 30, 14)  # by the number of axes
INDEX_SCALE = 3.0  # standard deviations; an axis is near enough linear within this
INDEX_MARGIN = 0.75  # standard deviations that the axes reach beyond the cohort


@dataclass(frozen=True)
class Cells:
    """Only occupied cells. Each stands at its rows' mean, so that coarseness flattens no slope."""

    member: Integers  # each row's cell
    points: Floats  # (cells, axes): the indices and, after transplant, the wait

    def __len__(self) -> int:
        return len(self.points)


def spanning_axes(index: Floats, waits: Floats, relative_scale: float) -> Axes:
    """Axes over a cohort. The wait's is logarithmic from about `relative_scale` median waits on."""
    scale = np.append(np.full(index.shape[1], INDEX_SCALE), relative_scale * typical_wait(waits))
    low = np.arcsinh(np.append(index.min(axis=0) - INDEX_MARGIN, waits.min()) / scale)
    high = np.arcsinh(np.append(index.max(axis=0) + INDEX_MARGIN, waits.max()) / scale)
    return Axes(scale, low, np.maximum(high - low, 1e-9))


def nearest_node(points: Floats, axes: Axes, side: int) -> Integers:
    """On a lattice with `side` nodes along each of the points' axes."""
    count = points.shape[1]
    # The small shift keeps round values off the borders between nodes, where rounding would decide.
    place = (axes.first(count).unit(points) * (side - 1) + 0.500123).astype(np.intp)
    return place @ strides(np.full(count, side))[:count]


def gather(points: Floats, axes: Axes) -> Cells:
    count = points.shape[1]
    code = nearest_node(points, axes, CELLS_PER_AXIS[count])
    member = (np.cumsum(np.bincount(code) > 0) - 1)[code]
    sizes = np.bincount(member)
    means = [np.bincount(member, column) / sizes for column in points.T]
    return Cells(member, np.array(means).reshape(count, len(sizes)).T)
