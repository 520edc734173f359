"""Choose a state's kernel bandwidths by five-fold cross-validated likelihood."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from model_store.arrays import Floats, Integers
from training.estimation.smoothing.local_fit import LocalFit, Totals, in_chunks

FOLDS = 5
CANDIDATES = (0.1, 0.16, 0.25, 0.4, 0.65, 1.0, 1.6, 2.5, 4.0)  # in standard deviations


def cross_validate(
    folds: Sequence[Totals], nodes: Floats, corners: tuple[Integers, Floats], linear: bool
) -> Floats:
    """A bandwidth for each axis. The folds share their cells, which `corners` places among the nodes."""
    deaths, exposure = np.sum([f.deaths for f in folds], axis=0), np.sum([f.exposure for f in folds], axis=0)
    rests = [Totals(f.points, deaths - f.deaths, np.maximum(exposure - f.exposure, 0)) for f in folds]
    node, weight = corners

    @cache
    def held_out(choice: tuple[int, ...]) -> float:
        bandwidths, total = np.take(CANDIDATES, choice), 0.0
        for fold, rest in zip(folds, rests, strict=True):
            if not rest.deaths.any():
                continue
            fits = (LocalFit(rest, part, bandwidths, linear) for part in in_chunks(nodes))
            at_nodes = np.concatenate([np.log(fit.deaths / fit.exposure) for fit in fits])
            log_hazard = np.vecmat(weight, at_nodes[node]).T
            total += float(np.sum(fold.deaths * log_hazard - fold.exposure * np.exp(log_hazard)))
        return total

    # Each axis in turn walks uphill; the whole table of candidates would take minutes with two indices.
    choice = (CANDIDATES.index(1.0),) * nodes.shape[1]
    for axis in range(nodes.shape[1]):
        for step in (-1, 1):
            while 0 <= choice[axis] + step < len(CANDIDATES):
                trial = (*choice[:axis], choice[axis] + step, *choice[axis + 1 :])
                if held_out(trial) <= held_out(choice) + 1e-6:
                    break
                choice = trial
    return np.array([CANDIDATES[place] for place in choice])
