"""Assemble the arrays that a model stores."""

from collections.abc import Sequence
from functools import partial
from itertools import zip_longest

import numpy as np

from model_store.arrays import Floats, Integers
from training.estimation.index.estimate import IndexEstimate
from training.estimation.smoothing import kernel, spline
from training.estimation.smoothing.cells import spanning_axes
from training.estimation.smoothing.state_grid import StateGrid, stack_padded
from training.estimation.smoothing.support import comparable_terms, supported_times
from training.estimation.time_bins import cut
from training.settings import Smoother
from training.spells import Spells

RANGE_MARGIN = 0.1  # standard deviations by which a query may pass the cohort's range with no warning


def build_arrays(
    states: Sequence[Spells],
    terms: Floats,
    estimate: IndexEstimate,
    smoother: Smoother,
    shuffled: Integers,
    like: Sequence[StateGrid] = (),
) -> tuple[dict[str, Floats], list[StateGrid]]:
    """The arrays, and the grids in their order. `states` are (waiting, transplanted).

    With the grids of an earlier call as `like`, their time bins and smoothing are kept.
    """
    waiting, transplanted = states
    stacked, waits = (transplanted, waiting), transplanted.wait
    assert waits is not None
    offset = terms.mean(axis=0) @ estimate.projection
    index = terms @ estimate.projection - offset
    method = spline if smoother == "spline" else kernel
    bins = [grid.bins for grid in like] or [
        cut(spells, method.TIME_BINS[index.shape[1]]) for spells in stacked
    ]
    axes = spanning_axes(index, waits, method.AXIS_SCALE)
    smooth = (
        spline.smooth
        if method is spline
        else partial(kernel.smooth, linear=smoother == "local-linear", shuffled=shuffled)
    )
    grids = [
        smooth(spells, index, own, axes, other) for spells, own, other in zip_longest(stacked, bins, like)
    ]
    arrays: dict[str, Floats] = method.combine(grids)

    margin = RANGE_MARGIN * np.append(np.ones(index.shape[1]), waits.std() + 1e-9 * waits.max())
    low, high = np.append(index.min(axis=0), waits.min()), np.append(index.max(axis=0), waits.max())
    arrays |= {
        "projection": estimate.projection,
        "offset": offset,
        "beta_root": estimate.root,
        "centre": np.array([comparable_terms(spells, index, terms, axes) for spells in stacked]),
        "axes": np.array(axes),
        "edges": stack_padded([grid.edges for grid in grids]),
        "follow_up": np.array([grid.bins.edges[-1] for grid in grids]),
        "supported": np.stack(
            [supported_times(s, index, b, axes) for s, b in zip(stacked, bins, strict=True)], axis=1
        ),
        "training_range": np.array([low - margin, high + margin]),
    }
    return {name: np.ascontiguousarray(array) for name, array in arrays.items()}, grids
