"""The terms of the paper's model: a log hazard that is smooth in time, the indices and the wait.

    log λ(bin k, v, w) = baseline(k) + Σ_j γ_j · time_j(k) · Π_a function_{j,a}(axis a)

The axes are the indices and, where the transition uses it, the wait.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, product

import numpy as np

from training import tuning
from training.estimation.basis import Basis, WaitBasis
from training.estimation.layout import Clock, Layout
from training.estimation.terms import WAIT, Prior, Product, TimeTerm, index_name
from training.tuning import Guesses, Resolution

TIME = "time"

Feature = dict[str, int]  # the order of the function that it takes of each axis; 1 is the line


def surface_layout(
    clock: Clock,
    index_bases: Sequence[Basis],
    wait_basis: WaitBasis | None,
    resolution: Resolution,
    guesses: Guesses = tuning.SMOOTH.guesses,
) -> Layout:
    sizes = {TIME: len(clock.functions)}
    sizes |= {index_name(axis): basis.size for axis, basis in enumerate(index_bases)}
    sizes[WAIT] = wait_basis.size if wait_basis else 1
    least_shown = tuning.INTERACTION_SHARE / clock.events**0.5
    interaction_sd = float(np.clip(least_shown, *tuning.INTERACTION_SD_LIMITS))
    alike: dict[tuple[int, Prior], list[Feature]] = defaultdict(list)
    for feature in _features(sizes, resolution):
        alike[feature.get(TIME, 0), _prior(feature, guesses, interaction_sd)].append(feature)
    terms = [
        Product(
            name=(profile, prior.group),
            orders={axis: np.array([f[axis] for f in features]) for axis in features[0] if axis != TIME},
            profile=profile,
            prior=prior,
        )
        for (profile, prior), features in alike.items()
    ]
    return Layout(clock, index_bases, wait_basis, _baseline(clock), terms)


def _baseline(clock: Clock) -> list[TimeTerm]:
    parts = {
        "level": (clock.functions[:1], tuning.LEVEL_SD),
        "line": (clock.functions[1:2], tuning.SHAPE_SD),
        "curves": (clock.functions[2:], tuning.CURVE_SD),
        "time": (clock.time[None], tuning.SHAPE_SD),
        "log time": (clock.log_time[None], tuning.SHAPE_SD),
        "bins": (np.eye(len(clock.bins)), tuning.BIN_SD),
    }
    return [TimeTerm(name, functions, Prior(name, sd)) for name, (functions, sd) in parts.items()]


def _features(sizes: dict[str, int], resolution: Resolution) -> Iterator[Feature]:
    """Each axis's functions, the smoother of their products by twos, and the lines' products by threes."""
    for axis, size in sizes.items():
        if axis != TIME:
            yield from ({axis: order} for order in range(1, size))
    for pair in combinations(sizes, 2):
        limits = _limits(*pair, resolution)
        orders = (range(1, min(limit + 1, sizes[axis])) for limit, axis in zip(limits, pair, strict=True))
        yield from ({pair[0]: i, pair[1]: j} for i, j in product(*orders) if i * j <= 2 * max(limits))
    varying = [axis for axis, size in sizes.items() if size > 1]
    yield from (dict.fromkeys(axes, 1) for axes in combinations(varying, 3))


def _limits(first: str, second: str, resolution: Resolution) -> tuple[int, int]:
    """The highest order of each axis in their interaction. Later indices meet time and the wait coarsely."""
    if first == TIME:
        return (resolution.time, resolution.indices) if second in (index_name(0), WAIT) else (2, 2)
    if second == WAIT:
        return (resolution.indices, resolution.wait) if first == index_name(0) else (2, 2)
    return resolution.indices + 1, resolution.indices + 1


def _prior(feature: Feature, guesses: Guesses, interaction_sd: float) -> Prior:
    """Lines and curves are in separate groups. So is an axis's first curve, outside interactions."""
    if len(feature) > 1:
        straight = all(order == 1 for axis, order in feature.items() if axis != TIME)
        guess = (straight and guesses.lines) or (WAIT in feature and guesses.with_wait) or interaction_sd
        return Prior(tuple((axis, min(order, 2)) for axis, order in feature.items()), guess)
    ((axis, order),) = feature.items()
    of_line, of_curves = (tuning.LINE_SD, tuning.CURVE_SD)
    if axis == WAIT:
        of_line, of_curves = guesses.wait_line, guesses.wait_curves
    return Prior(((axis, min(order, 3)),), of_curves if order > 1 else of_line)
