"""Find β one index at a time, from starts that the data suggest.

β and both surfaces are scored together. Once the surfaces' own scores are zero, β's is the
efficient one: Σ ∫ ∂ᵥ log λ ⊗ [x − Ê(x | at risk, v, w)] dM, with Ê the projection on the surface.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space
from scipy.special import ndtri

from model_store.arrays import Floats
from training import tuning
from training.estimation.basis import Basis, WaitBasis
from training.estimation.layout import Clock
from training.estimation.likelihood import row_batches
from training.estimation.scoring import HazardFit, Solution, maximise
from training.estimation.surface import surface_layout
from training.estimation.terms import WAIT
from training.rows.risk_rows import RiskRows
from training.rows.time_bins import cut


def _index_basis(knots: int) -> Basis:
    # A whitened index has mean 0 and variance 1 whatever β is, so one basis serves every step.
    return Basis(1.7 * ndtri(np.linspace(0.05, 0.95, knots)), ndtri(np.linspace(0.005, 0.995, 199)))


_FIRST, _LATER = _index_basis(11), _index_basis(6)


def without_index(at_risk: Sequence[RiskRows], x: Floats) -> Solution:
    """Hazards in time and wait alone. `x` is whitened, (covariate rows, terms)."""
    fits = []
    for rows in at_risk:
        clock = Clock.of(rows, cut(rows, tuning.SEARCH_TIME_BINS))
        wait_basis = WaitBasis.bent(rows.wait, bend=1.0, knots=8) if rows.transition.uses_wait else None
        layout = surface_layout(clock, [], wait_basis, tuning.SEARCH_RESOLUTION)
        fits.append(HazardFit.start(layout, row_batches(rows, x, layout)))
    return maximise(fits, np.zeros((x.shape[1], 0)), free=False, tolerance=1)


def with_room_for(solution: Solution, indices: int) -> list[HazardFit]:
    """The same hazards, on surfaces of this many indices."""
    bases, fits = [_FIRST, *[_LATER] * (indices - 1)], []
    for fit in solution.fits:
        layout = surface_layout(fit.layout.clock, bases, fit.layout.wait_basis, tuning.SEARCH_RESOLUTION)
        fits.append(HazardFit.start(layout, fit.batches, template=fit))
    return fits


def add_index(solution: Solution, tolerance: float = 0.01, steps: int = 40) -> Solution:
    """The fit with one more index, from whichever start fits better."""
    fits = with_room_for(solution, solution.beta.shape[1] + 1)
    starts = [np.column_stack([solution.beta, direction]) for direction in _directions(solution)]
    best = max(
        (maximise(fits, beta, free=False, tolerance=5, steps=6) for beta in starts), key=Solution.evidence
    )
    return maximise(best.fits, best.beta, free=True, tolerance=tolerance, steps=steps)


def try_index(solution: Solution, steps: int = 8) -> Solution:
    """A rough `add_index`, good enough to tell whether one more is needed."""
    return add_index(solution, tolerance=1.0, steps=steps)


def held_on(solution: Solution, at_risk: Sequence[RiskRows], x: Floats) -> list[HazardFit]:
    """This solution's hazards and smoothing, on other rows."""
    pairs = zip(solution.fits, at_risk, strict=True)
    return [fit.held_for(row_batches(rows, x, fit.layout)) for fit, rows in pairs]


def _directions(solution: Solution) -> list[Floats]:
    """Directions, orthogonal to β, in which the martingale residuals still have a pattern.

    One is the leading singular vector of their score against x, in each state and times each
    smooth function of time, index and wait: it finds trends, even those that reverse. The other is
    the leading eigenvector of Σ residual · xxᵀ: it finds a U shape, which has no trend.
    """
    terms, d = solution.beta.shape
    complement = null_space(solution.beta.T) if d else np.eye(terms)
    trends, bends = [], []
    for fit in solution.fits:
        trend, size, bend, fourth = np.zeros(1), np.full(1, 1e-9), np.zeros(1), 1e-9
        profile = fit.layout.clock.functions[:2]
        for batch, fitted in zip(fit.batches, fit.fitted(solution.beta), strict=True):
            x = complement.T @ batch.x
            residual, expected = profile @ fitted.residual, profile**2 @ fitted.expected
            modifiers = fitted.index
            if WAIT in batch.variables:
                modifiers = np.vstack([modifiers, batch.variables[WAIT][1:2]])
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
    overwhelming = trend_sizes[0] ** 2 > tuning.OVERWHELMING_TREND * terms
    if bend_sizes[0] > (2 if overwhelming else 0.5) * trend_sizes[0] and len(axes) > 1:
        found.append(axes[:, 0])
    return [complement @ direction for direction in found]
