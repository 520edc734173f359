"""When two gains count as equal in a ranking."""

import numpy as np

from model_store.arrays import Floats

ROUNDING = 1e-12  # as a share of the residual lives whose difference is ranked


def level_ties(gain: Floats, lives: Floats) -> Floats:
    """Give gains that differ only by rounding one value.

    The last digits of a matrix product depend on a row's place in it, and they must not decide between two
    identical candidates. Rounding to fixed digits would still part those that straddle a step.
    """
    order = np.argsort(gain)
    ascending = gain[order]
    starts = np.append(True, np.diff(ascending) > ROUNDING * lives[order[1:]])
    levelled = np.empty_like(gain)
    levelled[order] = ascending[starts][np.cumsum(starts) - 1]
    return levelled
