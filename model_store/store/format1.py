"""Read the arrays of model format 1.

It holds the two states along a first axis, transplanted first. Where one has fewer time bins or features than
the other, zeros stand in front of them. The tail's bins, with their growth, are part of the surface.
"""

from collections.abc import Mapping

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.axes import Axes
from model_store.hazards.fitted import Covariance, FittedHazard
from model_store.hazards.index import Index
from model_store.hazards.support import Support
from model_store.hazards.surfaces import Coefficients, KernelSurface, SplineSurface, Surface
from model_store.hazards.tail import Tail
from model_store.multistate.strategies import Hazards
from model_store.multistate.transitions import TRANSITIONS, TRANSPLANTED, WAITING, Transition

_STATE = {TRANSPLANTED: 0, WAITING: 1}


def unpack(arrays: Mapping[str, Floats]) -> Hazards:
    lowest, highest = arrays["training_range"]
    index = Index(
        arrays["projection"], arrays["offset"], arrays["beta_root"], lowest, highest, Axes(*arrays["axes"])
    )
    return {transition: _hazard(arrays, transition, index) for transition in TRANSITIONS}


def _hazard(arrays: Mapping[str, Floats], transition: Transition, index: Index) -> FittedHazard:
    state = _STATE[transition]
    padding = int(np.count_nonzero(arrays["edges"][state] == 0)) - 1
    surface, root = (_kernel if "lattice" in arrays else _spline)(arrays, state, padding)
    edges = arrays["edges"][state, padding:]
    return FittedHazard(
        transition,
        index,
        edges=edges,
        surface=surface,
        tail=Tail(float(arrays["follow_up"][state]), elapsed=np.zeros(len(edges) - 1)),
        support=Support(*arrays["supported"][:, state]),
        covariance=Covariance(root, arrays["centre"][state]),
    )


def _spline(arrays: Mapping[str, Floats], state: int, padding: int) -> tuple[Surface, Floats]:
    """Each feature has a row of `profiles` to itself. The rows of `root` are the bins, then the features."""
    real = arrays["profiles"][state].any(axis=1)
    profiles, profile = np.unique(arrays["profiles"][state][real, padding:], axis=0, return_inverse=True)
    surface = SplineSurface(
        baseline=arrays["baseline"][state, padding:],
        factors=arrays["factors"][:, :, state][..., real].astype(float),
        coefficients=Coefficients(arrays["coefficients"][state][real], profile.ravel(), profiles),
    )
    root = arrays["root"][state][np.append(np.arange(arrays["baseline"].shape[1]) >= padding, real)]
    return surface, np.ascontiguousarray(root[:, root.any(axis=0)])


def _kernel(arrays: Mapping[str, Floats], state: int, padding: int) -> tuple[Surface, Floats]:
    """The states' nodes follow each other in `lattice`."""
    shapes = arrays["shapes"].astype(np.intp)
    lattice = np.split(arrays["lattice"], [shapes[0].prod()])[state]
    return KernelSurface(lattice[:, :, padding:], shapes[state]), np.zeros((0, 0))
