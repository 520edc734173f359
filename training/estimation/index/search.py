"""Find β one index at a time, from starts that the data suggest.

β and both surfaces are scored together. Once the surfaces' own scores are zero, β's is the
efficient one: Σ ∫ ∂ᵥ log λ ⊗ [x − Ê(x | at risk, v, w)] dM, with Ê the projection on the surface.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtri

from model_store.arrays import Floats
from training.estimation.basis import Basis
from training.estimation.likelihood import Block, Fitted, spell_blocks
from training.estimation.scoring import Solution, StateFit, maximise
from training.estimation.surface import Clock, Resolution, Surface
from training.estimation.time_bins import cut
from training.estimation.wait_basis import WaitBasis
from training.spells import Spells

TIME_BINS = 12
RESOLUTION = Resolution(time=2, indices=2, wait=4)


def _index_basis(knots: int) -> Basis:
    # A whitened index has mean 0 and variance 1 whatever β is, so one basis serves every step.
    return Basis(1.7 * ndtri(np.linspace(0.05, 0.95, knots)), ndtri(np.linspace(0.005, 0.995, 199)))


_FIRST, _LATER = _index_basis(11), _index_basis(6)


def without_index(states: Sequence[Spells], x: Floats) -> Solution:
    """Hazards in time and wait alone. `x` is whitened, (patients, terms)."""
    fits = []
    for spells in states:
        clock = Clock.of(spells, cut(spells, TIME_BINS))
        wait_basis = None if spells.wait is None else WaitBasis.bent(spells.wait, bend=1.0, knots=8)
        surface = Surface(clock, [], wait_basis, RESOLUTION)
        fits.append(StateFit.start(surface, spell_blocks(spells, x, clock, wait_basis)))
    return maximise(fits, np.zeros((x.shape[1], 0)), free=False, tolerance=1)


def with_room_for(solution: Solution, indices: int) -> list[StateFit]:
    """The same hazards, on surfaces of this many indices."""
    bases = [_FIRST, *[_LATER] * (indices - 1)]
    return [
        StateFit.start(Surface(s.surface.clock, bases, s.surface.wait_basis, RESOLUTION), s.blocks, like=s)
        for s in solution.states
    ]


def add_index(solution: Solution, tolerance: float = 0.01, steps: int = 40) -> Solution:
    """The fit with one more index, from whichever start fits better."""
    states = with_room_for(solution, solution.beta.shape[1] + 1)
    starts = [np.column_stack([solution.beta, direction]) for direction in _directions(solution)]
    best = max(
        (maximise(states, beta, free=False, tolerance=5, steps=6) for beta in starts), key=Solution.evidence
    )
    return maximise(best.states, best.beta, free=True, tolerance=tolerance, steps=steps)


def blocks_for(solution: Solution, states: Sequence[Spells], x: Floats) -> list[list[Block]]:
    """Other patients' spells, laid out for this solution's surfaces."""
    surfaces = (state.surface for state in solution.states)
    return [
        spell_blocks(spells, x, s.clock, s.wait_basis) for spells, s in zip(states, surfaces, strict=True)
    ]


def _directions(solution: Solution) -> list[Floats]:
    """Directions, orthogonal to β, in which the martingale residuals still have a pattern.

    One is the leading singular vector of their score against x, in each state and times each
    smooth function of time, index and wait: it finds trends, even those that reverse. The other is
    the leading eigenvector of Σ residual · xxᵀ: it finds a U shape, which has no trend.
    """
    terms, d = solution.beta.shape
    complement = null_space(solution.beta.T) if d else np.eye(terms)
    trends, bends = [], []
    for state in solution.states:
        trend, size, bend, fourth = np.zeros(1), np.full(1, 1e-9), np.zeros(1), 1e-9
        profile = state.surface.clock.functions[:2]
        for block in state.blocks:
            fitted = Fitted(state.surface, state.coefficients, solution.beta, block)
            x = complement.T @ block.x
            residual, expected = profile @ fitted.residual, profile**2 @ fitted.expected
            modifiers = (
                fitted.index
                if block.wait_values is None
                else np.vstack([fitted.index, block.wait_values[1:2]])
            )
            trend = trend + x @ np.vstack([residual, modifiers * residual[0]]).T
            size = size + np.vstack([expected, modifiers**2 * expected[0]]).sum(axis=1)
            # Dividing by the distance from the centre keeps rare categories from dominating.
            damped = residual[0] / (1 + (x**2).mean(axis=0))
            bend = bend + (x * damped) @ x.T
            fourth += damped @ damped
        trends.append(trend / np.sqrt(size))
        bends.append(bend / np.sqrt(fourth))
    vectors, trend_sizes, _ = np.linalg.svd(np.hstack(trends), full_matrices=False)
    axes, bend_sizes, _ = np.linalg.svd(np.hstack(bends), full_matrices=False)
    found = [vectors[:, 0]]
    # Trying a start costs as much as the rest of the fit, so a bend must be able to rival the trend.
    overwhelming = trend_sizes[0] ** 2 > 30 * terms
    if bend_sizes[0] > (2 if overwhelming else 0.5) * trend_sizes[0] and len(axes) > 1:
        found.append(axes[:, 0])
    return [complement @ direction for direction in found]
