"""Penalised Fisher scoring for the states' surfaces and, if it is free, for β."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, lapack, null_space

from model_store.arrays import Floats
from training.estimation.likelihood import Block, Derivatives, derivatives
from training.estimation.surface import Surface

# The prior guess of a group's variance counts as this much of an observed coefficient. Without it,
# a small cohort's variances either chase noise, or collapse so that the bands ignore curves that
# the data merely failed to show.
PRIOR_WEIGHT = 0.6
LARGEST_TURN = 0.5  # of β in one step, in radians
LARGEST_VARIANCE = 1e4


@dataclass(frozen=True)
class StateFit:
    surface: Surface
    blocks: Sequence[Block]
    coefficients: Floats
    variances: Floats  # of each coefficient's prior
    hold_variances: bool = False

    def held_for(self, blocks: Sequence[Block]) -> "StateFit":
        """A start on other data that keeps this fit's smoothing."""
        return replace(self, blocks=blocks, hold_variances=True)

    @classmethod
    def start(cls, surface: Surface, blocks: Sequence[Block], like: "StateFit | None" = None) -> "StateFit":
        """A flat surface, or one that keeps what `like` has in common with it."""
        coefficients, variances = np.zeros(len(surface)), surface.prior_variance.copy()
        known = {name: place for place, name in enumerate(like.surface.names)} if like else {}
        for place, name in enumerate(surface.names):
            if like and name in known:
                coefficients[place], variances[place] = (
                    like.coefficients[known[name]],
                    like.variances[known[name]],
                )
        return cls(surface, blocks, coefficients, variances)


@dataclass(frozen=True)
class Solution:
    """Parameters are each state's coefficients, then β's moves along `complement`, column by column."""

    states: tuple[StateFit, ...]
    beta: Floats  # (terms, d), orthonormal
    complement: Floats  # (terms, terms − d), or no columns where β was held
    at: Derivatives
    converged: bool = False

    @property
    def moves(self) -> int:
        return int(self.complement.shape[1] * self.beta.shape[1])

    def parameters(self) -> Floats:
        return np.concatenate([*(state.coefficients for state in self.states), np.zeros(self.moves)])

    def precision(self) -> Floats:
        # A unit vector can't move by much more than 1, which bounds the variance of a β that the data
        # do not determine.
        return np.concatenate([*(1 / state.variances for state in self.states), np.ones(self.moves)])

    def covariance(self) -> Floats:
        """Of all parameters. Its block for β is the inverse of the efficient information."""
        root = _inverse_root(self.at.information + np.diag(self.precision()))
        return root.T @ root

    def freedom(self) -> Floats:
        """Each parameter's share of the effective degrees of freedom, from 0 to 1."""
        return 1 - np.diag(self.covariance()) * self.precision()

    def leverage(self) -> float:
        """Effective parameters for each death, the baselines' aside."""
        counted = [np.arange(len(s.surface)) >= len(s.surface.baseline) for s in self.states]
        deaths = sum(block.deaths.sum() for state in self.states for block in state.blocks)
        return float(self.freedom() @ np.concatenate([*counted, np.ones(self.moves)]) / deaths)

    def objective(self) -> float:
        return float(self.at.log_likelihood - self.precision() @ self.parameters() ** 2 / 2)

    def evidence(self) -> float:
        """The log marginal likelihood, by Laplace's approximation."""
        precision = self.precision()
        _, volume = np.linalg.slogdet(self.at.information + np.diag(precision))
        return float(self.objective() + (np.log(precision).sum() - volume) / 2)


def evaluate(states: Sequence[StateFit], beta: Floats, free: bool) -> Solution:
    """The derivatives at these values, with no step taken."""
    complement = null_space(beta.T) if free else beta[:, :0]
    to_moves = np.kron(np.eye(beta.shape[1]), complement)
    own = sum(len(state.surface) for state in states)
    size = own + to_moves.shape[1]
    score, information, total, first = np.zeros(size), np.zeros((size, size)), 0.0, 0
    for state in states:
        part = derivatives(state.surface, state.coefficients, beta, state.blocks, free)
        count = len(state.surface)
        place = slice(first, first + count)
        first += count
        total += part.log_likelihood
        score[place], information[place, place] = part.score[:count], part.information[:count, :count]
        if free:
            score[own:] += part.score[count:] @ to_moves
            information[place, own:] = part.information[:count, count:] @ to_moves
            information[own:, place] = information[place, own:].T
            information[own:, own:] += to_moves.T @ part.information[count:, count:] @ to_moves
    return Solution(tuple(states), beta, complement, Derivatives(total, score, information))


def maximise(
    states: Sequence[StateFit], beta: Floats, *, free: bool, tolerance: float = 0.01, steps: int = 40
) -> Solution:
    """Step until the squared length of a step, in standard errors, is under `tolerance`."""
    current = evaluate(states, beta, free)
    for _ in range(steps):
        current = _with_new_variances(current)
        precision = current.precision()
        gradient = current.at.score - precision * current.parameters()
        step = cho_solve(cho_factor(_regular(current.at.information + np.diag(precision))), gradient)
        if step @ gradient < tolerance:
            return replace(current, converged=True)
        step *= LARGEST_TURN / max(LARGEST_TURN, float(np.linalg.norm(step[len(step) - current.moves :])))
        for _ in range(12):
            trial = _moved(current, step, free)
            if trial.objective() > current.objective() + 0.1 * (step @ gradient):
                break
            step /= 2
        else:
            break
        current = trial
    return current


def _moved(current: Solution, step: Floats, free: bool) -> Solution:
    *parts, moves = np.split(step, np.cumsum([len(state.surface) for state in current.states]))
    states = [
        replace(s, coefficients=s.coefficients + part) for s, part in zip(current.states, parts, strict=True)
    ]
    beta = current.beta
    if free:
        left, _, right = np.linalg.svd(
            beta + current.complement @ moves.reshape(beta.shape[1], -1).T, full_matrices=False
        )
        beta = left @ right
    return evaluate(states, beta, free)


def _with_new_variances(current: Solution) -> Solution:
    """MacKay's fixed-point updates of the prior variances, on the quadratic approximation.

    They climb the marginal likelihood at no cost in passes over the data. Cross-validating a dozen
    variances would take hundreds of fits.
    """
    states, first = [], 0
    for state in current.states:
        place = slice(first, first + len(state.surface))
        first = place.stop
        information, group, variances = (
            current.at.information[place, place],
            state.surface.group,
            state.variances,
        )
        target = current.at.score[place] + information @ state.coefficients
        for _ in range(0 if state.hold_variances else 2):
            root = _inverse_root(information + np.diag(1 / variances))
            squares = np.bincount(group, (root.T @ (root @ target)) ** 2)[group]
            freedom = np.bincount(group, 1 - (root**2).sum(axis=0) / variances)[group]
            variances = (squares + PRIOR_WEIGHT * state.surface.prior_variance) / (freedom + PRIOR_WEIGHT)
            variances = np.minimum(variances, LARGEST_VARIANCE)
        states.append(replace(state, variances=variances))
    return replace(current, states=tuple(states))


def _regular(matrix: Floats) -> Floats:
    """Positive definite in spite of rounding, where features are all but collinear."""
    return matrix + np.diag(1e-11 * np.diag(matrix))


def _inverse_root(matrix: Floats) -> Floats:
    """R with RᵀR = matrix⁻¹."""
    root: Floats = lapack.dtrtri(np.linalg.cholesky(_regular(matrix)), lower=1)[0]
    return root
