"""Fit one state's spline surface at a fixed index, choosing the scale of the wait by evidence."""

from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from model_store.grids.axes import Axes
from training.estimation.basis import Basis, spread_knots
from training.estimation.likelihood import Block
from training.estimation.scoring import Solution, StateFit, maximise
from training.estimation.smoothing.cells import gather, spell_points
from training.estimation.surface import Clock, Resolution, Surface
from training.estimation.time_bins import TimeBins
from training.estimation.wait_basis import WaitBasis, typical_wait
from training.spells import Spells


class Texture(NamedTuple):
    """How fine a surface's functions are. The decays are those of Basis."""

    resolution: Resolution
    wait_knots: int
    index_decay: float
    wait_decay: float
    bias_allowance: float  # times the estimated shrinkage, added to the standard error in quadrature


# The posterior covariance covers smoothing bias on average, but not at a sharp feature.
SMOOTH = Texture(
    Resolution(time=3, indices=3, wait=4), wait_knots=16, index_decay=0.7, wait_decay=0.75, bias_allowance=1.0
)
SHARP = Texture(
    Resolution(time=3, indices=4, wait=12),
    wait_knots=24,
    index_decay=0.3,
    wait_decay=0.25,
    bias_allowance=2.0,
)
INDEX_KNOTS = (12, 8, 8)
BENDS = (3.0, 0.5, 0.12)  # in median waits: from a near-linear scale to a near-logarithmic one
STRETCHES = 3
CLEAR_EVIDENCE = 2.0  # log marginal likelihood by which a less plain scale has to win


def fit_surface(
    spells: Spells, index: Floats, bins: TimeBins, axes: Axes, like: StateFit | None
) -> tuple[Solution, Texture]:
    """With `like`, that fit's functions and prior variances are kept."""
    points, d = spell_points(spells, index), index.shape[1]
    cells, clock = gather(points, axes), Clock.of(spells, bins)
    deaths, exposure = bins.totals(spells, cells.member, len(cells))
    sizes = np.bincount(cells.member).astype(float)
    knots = [spread_knots(points[:, j], INDEX_KNOTS[j]) for j in range(d)]

    def blocks(surface: Surface) -> list[Block]:
        waits = surface.wait_basis.values(cells.points[:, d]) if surface.wait_basis else None
        return [Block(cells.points[:, :d].T.copy(), waits, deaths, exposure * surface.clock.rate)]

    def fit(wait_basis: WaitBasis | None, texture: Texture) -> Solution:
        bases = [
            Basis(knots[j], cells.points[:, j], sizes, texture.index_decay, square=True) for j in range(d)
        ]
        surface = Surface(clock, bases, wait_basis, texture.resolution)
        return maximise([StateFit.start(surface, blocks(surface))], np.eye(d), free=False)

    if like:
        return maximise([like.held_for(blocks(like.surface))], np.eye(d), free=False), SMOOTH
    if spells.wait is None:
        return fit(None, SMOOTH), SMOOTH
    best = fit(WaitBasis.bent(spells.wait, BENDS[0], SMOOTH.wait_knots, SMOOTH.wait_decay), SMOOTH)
    for bend in BENDS[1:]:
        trial = fit(WaitBasis.bent(spells.wait, bend, SMOOTH.wait_knots, SMOOTH.wait_decay), SMOOTH)
        if trial.evidence() < best.evidence() + CLEAR_EVIDENCE:
            break
        best = trial
    texture = SMOOTH
    for _ in range(STRETCHES):
        trial = fit(_stretched(best.states[0], spells.wait), SHARP)
        if trial.evidence() < best.evidence() + CLEAR_EVIDENCE:
            break
        best, texture = trial, SHARP
    return best, texture


def _stretched(state: StateFit, sample: Floats) -> WaitBasis:
    """A scale of wait that gives most of its length to where the fitted hazard changes fast.

    One penalty for the whole axis has to blur a step or else leave noise on the plateaus around it.
    """
    surface, basis = state.surface, state.surface.wait_basis
    assert basis is not None
    values, change = basis.values(basis.waits), np.zeros(len(basis.waits) - 1)
    index = np.zeros((len(surface.index_bases), len(basis.waits)))
    for first_index in np.linspace(-1.5, 1.5, 5):
        index[:1] = first_index
        features = np.prod(surface.factors(index, values), axis=0)
        change += np.diff(surface.combine(state.coefficients, features).mean(axis=0)) ** 2
    plain = np.diff(np.arcsinh(basis.waits / (BENDS[0] * typical_wait(sample))))
    steep = (np.sqrt(change) / (plain + 1e-300)) ** 1.3 * plain
    steps = 0.15 * plain / (plain.sum() + 1e-300) + 0.85 * steep / (steep.sum() + 1e-300)
    return WaitBasis(sample, basis.waits, np.append(0, steps.cumsum()), SHARP.wait_knots, SHARP.wait_decay)
