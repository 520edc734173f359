"""The proportional mean residual life model, m(t | x) = m₀(t) exp(βᵀx) (Chen and Cheng 2005).

With S = exp(−Nelson–Aalen), r = exp(−βᵀx) and Q the mean of r over those at risk,

    m₀(t) = [∫ₜ^τ S Q du + S(τ) m₀(τ)] / S(t),      Σ ∫ (x − x̄) [m₀ dN − Y r dt] = 0.

The published estimator has m₀(τ) = 0: nobody outlives the follow-up. That is kept where the longest
spell ends in death. Otherwise it would shorten every life, so the last tenth of the deaths set a
constant hazard beyond τ.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from model_store.arrays import Floats
from training.report.comparators.comparator import (
    RIDGE,
    Comparator,
    RiskSets,
    relative_risk,
    whitened_covariates,
)
from training.rows.risk_rows import RiskRows

_MOST_STEPS = 100
_MOST_PIECES = 60
_DEATHS_A_PIECE = 8


@dataclass(frozen=True)
class ProportionalLife(Comparator):
    """A positive coefficient lengthens life.

    The model implies the hazard (m₀′ + r) / m₀, here constant from each of `times` to the next. Nothing
    in the model keeps that positive, so survival and restricted means take a negative hazard as nil.
    A lifetime is m₀(t) exp(βᵀx) itself.
    """

    baseline: Floats  # m₀ at `times`
    shared_hazard: Floats  # m₀′ / m₀
    hazard_slope: Floats  # 1 / m₀

    def _rates(self, predictor: Floats) -> Floats:
        return np.maximum(self.shared_hazard + relative_risk(-predictor)[:, None] * self.hazard_slope, 0)

    def _hazard(self, predictor: Floats, start: Floats, stop: Floats) -> Floats:
        rates = self._rates(predictor)
        before = np.zeros_like(rates)
        np.cumsum(rates[:, :-1] * np.diff(self.times), axis=1, out=before[:, 1:])
        ends = np.column_stack([start, stop])
        piece, row = np.searchsorted(self.times, ends, "right") - 1, np.arange(len(ends))[:, None]
        total = before[row, piece] + rates[row, piece] * (ends - self.times[piece])
        return np.maximum(total[:, 1:] - total[:, :1], 0)

    def _life(self, predictor: Floats, start: Floats, horizon: Floats) -> Floats:
        lifetime = np.isinf(horizon)
        end = start + np.where(lifetime, 0, horizon)
        widths = np.diff(np.clip(np.append(self.times, np.inf), start[:, None], end[:, None]))
        hazards = self._rates(predictor) * widths
        alive = np.exp(hazards - np.cumsum(hazards, axis=1))
        restricted = (alive * widths * exprel(-hazards)).sum(axis=1)
        whole = np.interp(start, self.times, self.baseline) * relative_risk(predictor)
        return np.where(lifetime, whole, restricted)


class _Equation:
    """Arrays over time have an entry for each interval that ends at one of `times`."""

    def __init__(self, spells: RiskRows, z: Floats) -> None:
        times = np.unique(np.concatenate([spells.start, spells.stop]))
        self.times = times[times > 0]
        self.sets = sets = RiskSets(spells, self.times)
        self.widths = np.diff(self.times, prepend=0.0)
        self.at_risk = np.maximum(sets.at_risk(np.ones(len(spells))), 1)
        nelson_aalen = np.cumsum(sets.deaths / self.at_risk)
        self.after = np.exp(-np.minimum(nelson_aalen, 300))  # S at each interval's end
        during = np.append(1.0, self.after[:-1])
        self.area = during * self.widths / self.at_risk
        self.tail = self._tail(spells)

        # m₀ is linear in r, so the whole equation is Σ rᵢ loadᵢ = 0, with loads that are free of β.
        mean = sets.at_risk(z) / self.at_risk[:, None]
        surprise = (sets.dying(z) - sets.deaths[:, None] * mean) / self.after[:, None]
        earlier = np.cumsum(surprise, axis=0) - surprise
        self.loads = sets.while_at_risk(earlier * self.area[:, None])
        self.loads += np.outer(sets.while_at_risk(self.after[-1] * self.tail), surprise.sum(axis=0))
        self.loads -= z * (spells.stop - spells.start)[:, None] - sets.while_at_risk(
            mean * self.widths[:, None]
        )
        self.residuals = z[sets.dead] - (mean + earlier * (during / self.at_risk)[:, None])[sets.death_time]

    def _tail(self, spells: RiskRows) -> Floats:
        """Weights on each interval's Σ Y r that give m₀(τ)."""
        if spells.event[spells.stop == self.times[-1]].all():
            return np.zeros(len(self.times))
        deaths = spells.stop[spells.event]
        earlier = deaths[deaths < np.quantile(deaths, 0.9, method="lower")]
        late = self.times > earlier.max(initial=0)
        weights: Floats = late * self.widths / self.sets.deaths[late].sum()
        return weights

    def baseline(self, r: Floats) -> Floats:
        """m₀ at 0 and at each of `times`."""
        sums = self.sets.at_risk(r)
        ahead = np.append(np.cumsum((self.area * sums)[::-1])[::-1], 0)
        life: Floats = (ahead + self.after[-1] * (self.tail @ sums)) / np.append(1.0, self.after)
        return life


def fit(spells: RiskRows, x: Floats) -> ProportionalLife:
    """Fit one state. `x` has a row for each spell. Check `converged`: the equation may have no root."""
    z, whitening = whitened_covariates(spells, x)
    basis = whitening.matrix
    equation = _Equation(spells, z)
    ridge = RIDGE * float((spells.stop - spells.start).sum()) / spells.events
    beta, slope, converged = _solve(equation.loads, z, ridge)
    r = relative_risk(-z @ beta)
    life = equation.baseline(r)
    influence = (
        equation.residuals * life[equation.sets.death_time + 1, None] @ np.linalg.pinv(slope).T @ basis.T
    )

    # Pieces end at quantiles of the deaths, short of the last, where m₀ may reach nil.
    pieces = int(np.clip(spells.events // _DEATHS_A_PIECE, 2, _MOST_PIECES))
    shares = np.append(np.arange(1, pieces) / pieces, 1 - 1 / (4 * pieces))
    ends = np.quantile(equation.sets.death_time + 1, shares, method="lower")
    knots = np.unique(np.append(0, ends[life[ends] > 0]))
    times = np.append(0.0, equation.times)[knots]

    def rate(increments: Floats) -> Floats:
        return np.asarray(np.diff(np.append(0.0, np.cumsum(increments))[knots]) / np.diff(times))

    # m₀′ / m₀ dt = d(Nelson–Aalen) − Q / m₀ dt
    mean_r = equation.sets.at_risk(r) / equation.at_risk
    inverse = equation.widths / np.maximum(life[:-1] - mean_r * equation.widths / 2, 1e-300)
    shared = rate(equation.sets.deaths / equation.at_risk - mean_r * inverse)
    return ProportionalLife(
        transition=spells.transition,
        coefficients=basis @ beta,
        standard_errors=np.sqrt((influence**2).sum(axis=0)),
        converged=converged,
        centre=whitening.mean,
        times=times,
        baseline=life[knots],
        shared_hazard=np.append(shared, 0.0),
        hazard_slope=np.append(rate(inverse), 1 / life[knots[-1]]),
    )


def _solve(loads: Floats, z: Floats, ridge: float) -> tuple[Floats, Floats, bool]:
    """Damped Newton: the root, the equation's slope there, and whether it is one."""

    def evaluate(beta: Floats) -> tuple[Floats, Floats]:
        # Dividing by the mean of r moves no root, and keeps one patient's r from swamping the steps.
        r = relative_risk(-z @ beta)
        weights = r / r.mean()
        value = weights @ loads
        slope = np.outer(value, weights @ z / len(z)) - loads.T @ (weights[:, None] * z)
        return value + ridge * beta, slope + ridge * np.eye(len(beta))

    beta = np.zeros(z.shape[1])
    value, slope = evaluate(beta)
    damping = 1.0
    for _ in range(_MOST_STEPS):
        step = np.linalg.lstsq(slope, -value)[0]
        length = float(np.linalg.norm(step))
        if length < 1e-8 or damping < 1e-6:
            break
        trial = beta + damping * step / max(2 * length, 1)
        outcome = evaluate(trial)
        if np.linalg.norm(outcome[0]) < np.linalg.norm(value):
            beta, (value, slope), damping = trial, outcome, 1.0
        else:
            damping /= 2
    return beta, slope * relative_risk(-z @ beta).mean(), length < 1e-6
