"""Trace a contour plot's regions as SVG paths, in a square of side SIDE with the origin at bottom left."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from contourpy import contour_generator

from model_store.arrays import Flags, Floats
from training.report.numbers import round_step
from training.report.records import Contour

SIDE = 400

# Blue against orange is told apart in every common colour blindness, and each darkens away from zero.
_GAINS = np.array([[236, 244, 251], [140, 192, 222], [43, 119, 183]])
_LOSSES = np.array([[254, 240, 217], [253, 184, 99], [214, 112, 20]])
_LABELLED = ((0.5, 0.15), (0.85, 0.15), (0.85, 0.55), (0.3, 0.3), (0.55, 0.55), (0.85, 0.85))


class Band(NamedTuple):
    low: float
    high: float
    colour: str


class Label(NamedTuple):
    x: float
    y: float
    value: float
    on_edge: bool  # an organ offered now


def colour_scale(contours: Iterable[Contour]) -> list[Band]:
    """Equal steps from zero that span the supported gains. The outer bands also take what lies beyond."""
    plots = list(contours)
    gains = np.concatenate([np.asarray(plot.gain)[~np.asarray(plot.sparse)] for plot in plots])
    low, high = np.quantile(gains, [0.01, 0.99]) if len(gains) else (0.0, 0.0)
    low, high = min(low, 0), max(high, 0)
    step = round_step((high - low) or 1, 18)
    steps = range(floor(low / step), max(ceil(high / step), floor(low / step) + 1))
    darkest = max(-steps[0] - 1, steps[-1], 1)

    def colour(k: int) -> str:
        ramp, depth = (_GAINS, k) if k >= 0 else (_LOSSES, -k - 1)
        return "#" + "".join(f"{round(np.interp(depth / darkest, [0, 0.5, 1], c)):02x}" for c in ramp.T)

    return [Band(k * step, (k + 1) * step, colour(k)) for k in steps]


@dataclass(frozen=True)
class Shapes:
    """Paths, in the order in which they are painted; any may be empty."""

    bands: list[tuple[str, str]]  # colour and path
    includes_zero: str
    extrapolated: str
    sparse: str
    labels: list[Label]  # the gain at a few points, for readers without colour
    mostly_sparse: bool

    @classmethod
    def of(cls, contour: Contour, scale: list[Band]) -> "Shapes":
        gain, sparse = np.asarray(contour.gain), np.asarray(contour.sparse)
        limits = [-np.inf, *(band.low for band in scale[1:]), np.inf]
        bands = [(band.colour, _region(gain, limits[k], limits[k + 1])) for k, band in enumerate(scale)]
        last = len(gain) - 1
        nodes = [(round(x * last), round(y * last)) for x, y in _LABELLED]
        return cls(
            bands=[(colour, path) for colour, path in bands if path],
            includes_zero=_region(np.minimum(np.negative(contour.lower), contour.upper), 0),
            extrapolated=_flagged(np.asarray(contour.extrapolated)),
            sparse=_flagged(sparse),
            labels=[
                Label(SIDE * x / last, SIDE * (1 - y / last), gain[y, x], x == y)
                for x, y in nodes
                if not sparse[y, x]
            ],
            mostly_sparse=bool(sparse[: last // 3, last // 4 :].all()),
        )


def _flagged(flags: Flags) -> str:
    return _region(flags.astype(float), 0.5)


def _region(values: Floats, low: float, high: float = np.inf) -> str:
    """Where low < value ≤ high, to be filled by the even-odd rule."""
    across = np.linspace(0, SIDE, len(values))
    tracer = contour_generator(across, SIDE - across, values, fill_type="OuterOffset")
    outlines = []
    for points, offsets in zip(*tracer.filled(low, high)[:2], strict=True):
        for ring in np.split(np.rint(np.asarray(points)).astype(int), np.asarray(offsets)[1:-1]):
            ring = ring[np.append(True, np.diff(ring, axis=0).any(axis=1))][:-1]
            before, after = ring - np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0) - ring
            corners = ring[before[:, 0] * after[:, 1] != before[:, 1] * after[:, 0]]
            if len(corners) > 2:
                outlines.append("M" + " ".join(map(str, corners.ravel())) + "Z")
    return "".join(outlines)
