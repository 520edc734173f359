"""The default smoother: a penalised spline surface of each state's log hazard."""

from collections.abc import Sequence

import numpy as np

from model_store.arrays import Floats
from model_store.card import Smoothing, State
from model_store.grids.axes import Axes
from training.estimation.likelihood import Fitted
from training.estimation.scoring import Solution
from training.estimation.smoothing.spline_fit import fit_surface
from training.estimation.smoothing.state_grid import StateGrid, axis_names, stack_padded
from training.estimation.smoothing.tail import Tail
from training.estimation.time_bins import TimeBins
from training.spells import Spells

TIME_BINS = (36, 36, 36, 36)  # by the number of indices
AXIS_SCALE = 0.1  # of the stored wait axis, in median waits
NODES = 192  # along each stored axis

# Few deaths leave the prior variances uncertain, which the posterior covariance ignores. Standard errors
# grow by this much for each effective parameter per death.
LEVERAGE_ALLOWANCE = 4.0


def smooth(spells: Spells, index: Floats, bins: TimeBins, axes: Axes, like: StateGrid | None) -> StateGrid:
    """Fit one state at the given index (patients, d), and tabulate it with its tail."""
    solution, texture = fit_surface(spells, index, bins, axes, like.spline if like else None)
    (state,) = solution.states
    surface, coefficients, (block,) = state.surface, state.coefficients, state.blocks
    fitted = Fitted(surface, coefficients, solution.beta, block)
    tail = Tail.after(bins, fitted.expected.sum(axis=1))
    covariance = solution.covariance()

    # The stored baseline, the tail's growth included, is a linear map of the coefficients.
    profiles = surface.clock.functions[surface.orders[:, 0]]
    late_mix = tail.level @ (fitted.expected / (fitted.expected.sum(axis=1, keepdims=True) + 1e-300))
    slope = np.append(surface.baseline @ tail.slope, (profiles @ tail.slope) * (fitted.features @ late_mix))
    slope *= tail.credible_share(slope @ coefficients, slope @ covariance @ slope)
    to_baseline = np.outer(slope, tail.growth)
    own = len(surface.baseline)
    to_baseline[:own] += tail.extend(surface.baseline)

    shrinkage = covariance @ (coefficients / state.variances)
    posterior = np.linalg.cholesky(covariance + np.diag(1e-10 * np.diag(covariance)))
    root = np.column_stack([posterior, texture.bias_allowance * shrinkage])
    root *= 1 + LEVERAGE_ALLOWANCE * solution.leverage()
    arrays = {
        "factors": _factors(solution, axes),
        "baseline": coefficients @ to_baseline + np.log(surface.clock.rate),
        "coefficients": coefficients[own:],
        "profiles": tail.extend(profiles),
        "baseline_root": to_baseline.T @ root,
        "coefficient_root": root[own:],
    }
    return StateGrid(tail.edges, bins, arrays, _freedom(solution, spells.state), state.held_for(()))


def combine(grids: Sequence[StateGrid]) -> dict[str, Floats]:
    """The arrays of SplineHazards."""
    arrays = {name: stack_padded([grid.arrays[name] for grid in grids]) for name in grids[0].arrays}
    arrays["root"] = np.concatenate([arrays.pop("baseline_root"), arrays.pop("coefficient_root")], axis=1)
    arrays["factors"] = np.moveaxis(arrays["factors"], 0, 2)
    return arrays


def _factors(solution: Solution, axes: Axes) -> Floats:
    """Each axis's share of the features and of their slopes: (axes, nodes, 1 + d, features)."""
    surface, d = solution.states[0].surface, len(solution.beta)
    grid = axes.points(np.linspace(0, 1, NODES)[:, None]).T
    waits = surface.wait_basis.values(grid[d]) if surface.wait_basis else np.ones((1, NODES))
    factors = np.repeat(np.array(surface.factors(grid[:d], waits))[:, None], d + 1, axis=1)
    for j, basis in enumerate(surface.index_bases):
        factors[j, 1 + j] = basis.slopes(grid[j])[surface.orders[:, 1 + j]]
    return factors.transpose(0, 3, 1, 2)


def _freedom(solution: Solution, state: State) -> tuple[Smoothing, ...]:
    """Effective degrees of freedom by axis. An interaction counts for each of its axes."""
    surface = solution.states[0].surface
    baseline, features = np.split(solution.freedom(), [len(surface.baseline)])
    used = features @ (surface.orders > 0)
    used[0] += baseline.sum()
    names = ["time", *axis_names(len(solution.beta), state)]
    return tuple(
        Smoothing(state=state, axis=name, degrees_of_freedom=df)
        for name, df in zip(names, used, strict=False)
    )
