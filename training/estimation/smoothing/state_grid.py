"""What a smoother hands over for one state, and how two states' arrays are stacked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from model_store.card import Smoothing, State
from training.estimation.scoring import StateFit
from training.estimation.time_bins import TimeBins


@dataclass(frozen=True)
class StateGrid:
    edges: Floats  # of the time bins, the tail's included
    bins: TimeBins  # within follow-up
    arrays: dict[str, Floats]  # this state's part of the hazards' arrays
    smoothing: tuple[Smoothing, ...]
    spline: StateFit | None = None  # kept so that a bootstrap can smooth alike


def stack_padded(arrays: Sequence[Floats]) -> Floats:
    """Stack along a new first axis, with zeros in front where one is shorter along some axis.

    In front, so that padded time bins have no width and lie at time zero.
    """
    shape = np.max([array.shape for array in arrays], axis=0)
    return np.stack([np.pad(array, [(gap, 0) for gap in shape - array.shape]) for array in arrays])


def axis_names(indices: int, state: State) -> list[str]:
    return [f"index {j + 1}" for j in range(indices)] + ["wait"] * (state == "transplanted")
