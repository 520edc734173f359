"""Cox's proportional hazards model, with delayed entry, Efron's ties and Breslow's baseline."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from model_store.arrays import Floats
from training.report.comparators.comparator import (
    RIDGE,
    Comparator,
    RiskSets,
    relative_risk,
    whitened_covariates,
)
from training.rows.risk_rows import RiskRows

_MOST_STEPS = 60


@dataclass(frozen=True)
class Cox(Comparator):
    """The hazard is nil after the last death, and a lifetime ends with the follow-up."""

    baseline: Floats  # cumulative hazard from each of `times` on, the first of which is 0
    follow_up: float

    def cumulative_hazard(
        self, x: Floats, start: Floats | float, stop: Floats, wait: Floats | float = 0.0
    ) -> Floats:
        # No patients × deaths table is needed here, so there is nothing to cut into chunks.
        return self._hazard(self._predictor(x, wait), np.broadcast_to(start, len(x)), stop)

    def _baseline_at(self, time: Floats) -> Floats:
        return self.baseline[np.searchsorted(self.times, time, "right") - 1]

    def _hazard(self, predictor: Floats, start: Floats, stop: Floats) -> Floats:
        accrued = np.maximum(self._baseline_at(stop) - self._baseline_at(start)[:, None], 0)
        return relative_risk(predictor)[:, None] * accrued

    def _life(self, predictor: Floats, start: Floats, horizon: Floats) -> Floats:
        end = np.where(np.isinf(horizon), np.maximum(self.follow_up, start), start + horizon)
        widths = np.diff(np.clip(np.append(self.times, np.inf), start[:, None], end[:, None]))
        life: Floats = (np.exp(-self._hazard(predictor, start, self.times)) * widths).sum(axis=1)
        return life


class _PartialLikelihood:
    def __init__(self, spells: RiskRows, z: Floats) -> None:
        self.z = z
        self.times = np.unique(spells.stop[spells.event])
        self.sets = RiskSets(spells, self.times)
        # Efron: the j-th of d tied deaths meets a risk set that lacks j/d of each of them.
        self.time = np.repeat(np.arange(len(self.times)), self.sets.deaths)
        earlier = np.cumsum(self.sets.deaths) - self.sets.deaths
        self.share = (np.arange(len(self.time)) - earlier[self.time]) / self.sets.deaths[self.time]

    def risk_sums(self, risk: Floats) -> Floats:
        # Late entrants are subtracted, and rounding may not take a sum below that of its own deaths.
        return np.maximum(self.sets.at_risk(risk), self.sets.dying(risk))

    def __call__(self, beta: Floats) -> tuple[float, Floats, Floats]:
        """The penalised log-likelihood, its gradient and the information."""
        sets, z = self.sets, self.z
        risk = relative_risk(z @ beta)
        weighted = risk[:, None] * z
        total = self.risk_sums(risk)[self.time] - self.share * sets.dying(risk)[self.time]
        mean = sets.at_risk(weighted)[self.time] - self.share[:, None] * sets.dying(weighted)[self.time]
        mean /= total[:, None]
        exposure = sets.while_at_risk(np.bincount(self.time, 1 / total).astype(float))
        exposure[sets.dead] -= np.bincount(self.time, self.share / total)[sets.death_time]
        value = np.log(risk[sets.dead]).sum() - np.log(total).sum() - RIDGE * beta @ beta / 2
        score = z[sets.dead].sum(axis=0) - mean.sum(axis=0) - RIDGE * beta
        weighted *= exposure[:, None]
        return float(value), score, weighted.T @ z - mean.T @ mean + RIDGE * np.eye(len(beta))


def maximise(
    likelihood: Callable[[Floats], tuple[float, Floats, Floats]], size: int
) -> tuple[Floats, Floats, bool]:
    """Newton's method: the coefficients, their information, and whether it converged."""
    beta = np.zeros(size)
    value, score, information = likelihood(beta)
    step = np.linalg.lstsq(information, score)[0]
    for _ in range(_MOST_STEPS):
        if converged := bool(abs(step @ score) < 1e-9):
            break
        step /= max(float(np.linalg.norm(step)) / 2, 1)
        trial = likelihood(beta + step)
        if trial[0] >= value - 1e-12 * abs(value):
            beta, (value, score, information) = beta + step, trial
            step = np.linalg.lstsq(information, score)[0]
        else:
            step /= 2
    return beta, information, converged


def fit(spells: RiskRows, x: Floats) -> Cox:
    """Fit one state. `x` has a row for each spell; with no columns, waiting gives Nelson–Aalen."""
    z, whitening = whitened_covariates(spells, x)
    basis = whitening.matrix
    likelihood = _PartialLikelihood(spells, z)
    beta, information, converged = maximise(likelihood, z.shape[1])
    increments = likelihood.sets.deaths / likelihood.risk_sums(relative_risk(z @ beta))
    return Cox(
        transition=spells.transition,
        coefficients=basis @ beta,
        standard_errors=np.sqrt(np.abs(np.diag(basis @ np.linalg.pinv(information) @ basis.T))),
        converged=converged,
        centre=whitening.mean,
        times=np.append(0.0, likelihood.times),
        baseline=np.append(0.0, np.cumsum(increments)),
        follow_up=float(spells.stop.max()),
    )
