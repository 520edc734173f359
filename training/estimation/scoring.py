"""Penalised Fisher scoring for some hazards' coefficients and, if it is free, for the β that they share."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve, null_space

from model_store.arrays import Floats
from training.estimation.layout import Layout, stack
from training.estimation.likelihood import Batch, Derivatives, Fitted, derivatives
from training.estimation.priors import inverse_root, regular, updated_variances

LARGEST_TURN = 0.5  # of β in one step, in radians
MOST_HALVINGS = 12  # of a step that fails to climb


@dataclass(frozen=True)
class HazardFit:
    layout: Layout
    batches: Sequence[Batch]
    coefficients: Floats
    variances: Floats  # of each coefficient's prior
    updates: int = 2  # of the variances, before each step

    @classmethod
    def start(
        cls, layout: Layout, batches: Sequence[Batch], template: "HazardFit | None" = None
    ) -> "HazardFit":
        """A flat log hazard, or one that keeps the terms that `template` has in common with it."""
        coefficients, variances = np.zeros(len(layout)), layout.guess.copy()
        for name, place in layout.places.items():
            if template and (known := template.layout.places.get(name)):
                coefficients[place], variances[place] = (
                    template.coefficients[known],
                    template.variances[known],
                )
        return cls(layout, batches, coefficients, variances)

    def held_for(self, batches: Sequence[Batch]) -> "HazardFit":
        """A start on other data that keeps this fit's smoothing."""
        return replace(self, batches=batches, updates=0)

    def fitted(self, beta: Floats) -> Iterator[Fitted]:
        return (Fitted(self.layout, self.coefficients, beta, batch) for batch in self.batches)


@dataclass(frozen=True)
class Solution:
    """Parameters are each hazard's coefficients, then β's moves along `complement`, column by column."""

    fits: tuple[HazardFit, ...]
    beta: Floats  # (terms, d); orthonormal where it is free
    complement: Floats  # (terms, terms − d), or no columns where β is held
    at: Derivatives
    converged: bool = False

    @property
    def moves(self) -> int:
        return int(self.complement.shape[1] * self.beta.shape[1])

    @property
    def places(self) -> list[slice]:
        """Of each hazard's coefficients, and last of β's moves."""
        return _places(self.fits, self.moves)

    def parameters(self) -> Floats:
        return np.concatenate([*(fit.coefficients for fit in self.fits), np.zeros(self.moves)])

    def precision(self) -> Floats:
        # A unit vector can't move by much more than 1, which bounds the variance of a β that the data
        # do not determine.
        return np.concatenate([*(1 / fit.variances for fit in self.fits), np.ones(self.moves)])

    @cached_property
    def covariance(self) -> Floats:
        """Of all parameters. Its part for β is the inverse of the efficient information."""
        root = inverse_root(self.at.information + np.diag(self.precision()))
        return root.T @ root

    def freedom(self) -> Floats:
        """Each parameter's share of the effective degrees of freedom, from 0 to 1."""
        return 1 - np.diag(self.covariance) * self.precision()

    def leverage(self) -> float:
        """Effective parameters for each event, the baselines' aside."""
        *own, beta = (self.freedom()[place] for place in self.places)
        counted = beta.sum() + sum(
            f[fit.layout.features].sum() for f, fit in zip(own, self.fits, strict=True)
        )
        return float(counted / sum(float(batch.events.sum()) for fit in self.fits for batch in fit.batches))

    def objective(self) -> float:
        return float(self.at.log_likelihood - self.precision() @ self.parameters() ** 2 / 2)

    def evidence(self) -> float:
        """The log marginal likelihood, by Laplace's approximation."""
        precision = self.precision()
        _, volume = np.linalg.slogdet(self.at.information + np.diag(precision))
        return float(self.objective() + (np.log(precision).sum() - volume) / 2)


def evaluate(fits: Sequence[HazardFit], beta: Floats, free: bool) -> Solution:
    """The derivatives at these values, with no step taken."""
    complement = null_space(beta.T) if free else beta[:, :0]
    to_moves = np.kron(np.eye(beta.shape[1]), complement)
    *places, moves = _places(fits, to_moves.shape[1])
    score, information, total = np.zeros(moves.stop), np.zeros((moves.stop, moves.stop)), 0.0
    for fit, place in zip(fits, places, strict=True):
        part = derivatives(fit.layout, fit.coefficients, beta, fit.batches, free)
        own, of_beta = stack([len(fit.layout), beta.size])
        total += part.log_likelihood
        score[place], information[place, place] = part.score[own], part.information[own, own]
        if free:
            score[moves] += part.score[of_beta] @ to_moves
            information[place, moves] = part.information[own, of_beta] @ to_moves
            information[moves, place] = information[place, moves].T
            information[moves, moves] += to_moves.T @ part.information[of_beta, of_beta] @ to_moves
    return Solution(tuple(fits), beta, complement, Derivatives(total, score, information))


def maximise(
    fits: Sequence[HazardFit], beta: Floats, *, free: bool, tolerance: float = 0.01, steps: int = 40
) -> Solution:
    """Step until the squared length of a step, in standard errors, is under `tolerance`."""
    current = evaluate(fits, beta, free)
    for _ in range(steps):
        current = _with_new_variances(current)
        precision = current.precision()
        gradient = current.at.score - precision * current.parameters()
        step = cho_solve(cho_factor(regular(current.at.information + np.diag(precision))), gradient)
        if step @ gradient < tolerance:
            return replace(current, converged=True)
        step *= LARGEST_TURN / max(LARGEST_TURN, float(np.linalg.norm(step[current.places[-1]])))
        for _ in range(MOST_HALVINGS):
            trial = _moved(current, step, free)
            if trial.objective() > current.objective() + 0.1 * (step @ gradient):  # Armijo's rule
                break
            step /= 2
        else:
            break
        current = trial
    return current


def _places(fits: Sequence[HazardFit], moves: int) -> list[slice]:
    return stack([*(len(fit.layout) for fit in fits), moves])


def _moved(current: Solution, step: Floats, free: bool) -> Solution:
    *parts, moves = (step[place] for place in current.places)
    fits = [
        replace(f, coefficients=f.coefficients + part) for f, part in zip(current.fits, parts, strict=True)
    ]
    beta = current.beta
    if free:
        turned = beta + current.complement @ moves.reshape(beta.shape[1], -1).T
        left, _, right = np.linalg.svd(turned, full_matrices=False)
        beta = left @ right
    return evaluate(fits, beta, free)


def _with_new_variances(current: Solution) -> Solution:
    fits = []
    for fit, place in zip(current.fits, current.places[:-1], strict=True):
        information, variances = current.at.information[place, place], fit.variances
        target = current.at.score[place] + information @ fit.coefficients
        for _ in range(fit.updates):
            variances = updated_variances(fit.layout, variances, information, target)
        fits.append(replace(fit, variances=variances))
    return replace(current, fits=tuple(fits))
