"""The kernel estimator straight from its formulas: no bins, no lattice, no code from the product."""

import numpy as np


class Direct:
    """The local fit at one point. `z` is (spells, axes), measured from that point."""

    def __init__(self, start, stop, death, z, bandwidth=np.inf, linear=False, ridge=0.0):
        self.kernel = np.exp(-0.5 * ((z / bandwidth) ** 2).sum(axis=1))[death]
        everyone = np.exp(-0.5 * ((z / bandwidth) ** 2).sum(axis=1))
        self.times = stop[death]
        at_risk = (start < self.times[:, None]) & (self.times[:, None] <= stop)  # (deaths, spells)
        self.slope, self.linear = np.zeros(z.shape[1]), linear
        for _ in range(30):
            weights = at_risk * everyone * np.exp(z @ self.slope)
            self.risk = weights.sum(axis=1)
            self.mean = weights @ z / self.risk[:, None]
            self.scores = self.kernel[:, None] * (z[death] - self.mean)
            self.information = (z.T * ((self.kernel / self.risk) @ weights)) @ z + ridge * np.eye(z.shape[1])
            self.information -= (self.mean.T * self.kernel) @ self.mean
            if not linear:
                break
            step = np.linalg.solve(self.information, self.scores.sum(axis=0) - ridge * self.slope)
            if np.abs(step).max() < 1e-11:
                break
            self.slope = self.slope + step
        self.jumps = self.kernel / self.risk

    def cumulative_hazard(self, times):
        return (self.times <= np.asarray(times)[:, None]) @ self.jumps

    def residual_life(self, start, stop):
        """The mean and its standard error, from each death's influence on the jumps and the slope."""
        inside = (start < self.times) & (self.times <= stop)
        steps = np.unique(np.concatenate([[start, stop], self.times[inside]]))
        hazard = self.cumulative_hazard(steps[:-1]) - self.cumulative_hazard([start])
        areas = np.exp(-hazard) * np.diff(steps)
        pull = inside * self.jumps * ((steps[:-1] >= self.times[:, None]) @ areas)
        if self.linear:
            pull = pull - self.scores @ np.linalg.solve(self.information, pull @ self.mean)
        return areas.sum(), np.sqrt(pull @ pull)
