"""Keep a history of very frequent changes, such as a daily marker's, to a size that can be fitted.

A fit needs a patient's exact values at a few moments: the decision times, and the end of the wait. In
between it only integrates rates along their path, which the trapezoid rule does as well from fewer periods.
"""

from dataclasses import replace

import numpy as np

from model_store.arrays import Integers
from training.cohort.history import History

MOST_PERIODS = 1_500_000  # or this many a patient, in a larger cohort:
PERIODS_A_PATIENT = 16
_BEFORE_THE_END = np.append(0, 2 ** np.arange(7))  # periods: values often move fastest there


def too_long(history: History) -> bool:
    return len(history) > _most(history)


def _most(history: History) -> int:
    return max(MOST_PERIODS, PERIODS_A_PATIENT * int(history.patient[-1] + 1))


def coarsened(history: History, exact: Integers) -> History:
    """The `exact` periods stay in force throughout their own time, and so does each spell of inactivity.

    So do those in force at even steps of time. Each takes over the dropped time, halfway to the next.
    """
    bounds = history.bounds
    step = 2 * (history.start[bounds[1:] - 1] - history.start[bounds[:-1]]).sum() / _most(history)
    number = (history.start / step).astype(np.int32)
    kept = np.append(number[1:] > number[:-1], True)
    status = np.flatnonzero(history.inactive[1:] != history.inactive[:-1])
    last = np.maximum(bounds[1:, None] - 1 - _BEFORE_THE_END, bounds[:-1, None])
    kept[np.concatenate([bounds[:-1], last.ravel(), status, status + 1, exact])] = True
    periods = np.flatnonzero(kept)
    start = (history.start[np.append(0, periods[:-1] + 1)] + history.start[periods]) / 2
    return replace(history.only(kept), start=start)
