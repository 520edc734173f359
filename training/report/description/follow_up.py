"""How long patients were followed."""

import numpy as np

from model_store.arrays import Flags, Floats
from training.report.records import FEWEST_PATIENTS
from training.rounding import rounded


def median_follow_up(start: Floats, stop: Floats, died: Flags) -> float | None:
    """By the reverse Kaplan–Meier method (Schemper and Smith 1996, Controlled Clinical Trials).

    The end of follow-up is the event, and death censors it. None where too few are left to reach the median.
    """
    seen = stop > start
    times, ended = np.unique(stop[~died & seen], return_counts=True)
    at_risk = np.searchsorted(np.sort(start[seen]), times) - np.searchsorted(np.sort(stop[seen]), times)
    # Under delayed entry, the first few patients alone could take the curve to zero.
    usable = np.logical_or.accumulate(at_risk >= FEWEST_PATIENTS)
    followed = np.cumprod(1 - usable * ended / at_risk)
    reached = np.flatnonzero(followed <= 0.5 + 1e-12)
    return rounded(times[reached[0]], 3) if len(reached) else None
