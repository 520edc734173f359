"""Stabilised inverse probability weights for rows that start at decision times (Gong and Schaubel 2013).

    W(s) = exp(∫α − ∫α̃), both from the decision time to s later

α is the rate of leaving the list along the patient's own history. α̃ is its mean among those still waiting who
were alike at the decision time, so it keeps the weights near 1 and changes nothing that is estimated.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from model_store.arrays import Floats, Integers
from training import tuning
from training.rows.risk_rows import RiskRows, WeightsInTime
from training.selection.rates import LeavingRate

_CHUNK = 8192  # rows


def weighted(rows: RiskRows, rates: Sequence[LeavingRate], edges: Floats) -> RiskRows:
    """The rows with W at their ends, and its mean in each bin. A row's `covariate_row` is its period."""
    steps = np.zeros((len(rows), len(edges) - 1), np.float32)  # of log W, in each bin
    for rate in rates:
        steps += _log_steps(rows, rate, edges)
    return with_log_steps(rows, steps, edges, tuning.HEAVIEST_WEIGHT)


def with_log_steps(rows: RiskRows, steps: NDArray[np.float32], edges: Floats, heaviest: float) -> RiskRows:
    """The rows with weights that start at 1, and whose log rises by `steps` in the bins. Overwrites those."""
    cap, at_stop = np.log(heaviest), np.empty(len(rows))
    for part in _chunks(len(rows)):
        at_ends = np.minimum(steps[part].cumsum(axis=1, dtype=float), cap)
        at_starts = np.column_stack([np.zeros(len(at_ends)), at_ends[:, :-1]])
        at_stop[part] = np.exp(at_ends[:, -1])
        # log W runs straight within a bin. The means take the steps' place, to spare memory.
        steps[part] = np.exp(np.maximum(at_starts, at_ends)) * exprel(-np.abs(at_ends - at_starts))
    return replace(rows, weight=at_stop, in_time=WeightsInTime(edges, means=steps), stacked=True)


def _log_steps(rows: RiskRows, rate: LeavingRate, edges: Floats) -> NDArray[np.float32]:
    """∫α − ∫α̃ over each row's time in each bin.

    α̃ is α with the covariates frozen, times a factor for each bin and each stratum of α at the decision time.
    That factor makes the two add up to the same. So where nothing changes, every weight is exactly 1.
    """
    actual, frozen = np.zeros((2, len(rows), len(edges) - 1), np.float32)
    for part in _chunks(len(rows)):
        own = rows.take(part)
        row, bin_ = np.nonzero(own.stop[:, None] > edges[:-1])
        ends = own.wait[row] + np.minimum(edges[bin_ + 1], own.stop[row])
        for steps, integral, key in (
            (actual, rate.accrued, own.patient),
            (frozen, rate.frozen, own.covariate_row),
        ):
            at_ends = integral(key[row], ends)
            at_starts = np.where(bin_ == 0, integral(key, own.wait)[row], np.roll(at_ends, 1))
            steps[part][row, bin_] = at_ends - at_starts

    stratum = _strata(rate.at(rows.covariate_row, rows.wait))
    for members in (stratum == number for number in np.unique(stratum)):
        totals = [steps[members].sum(axis=0, dtype=float) for steps in (actual, frozen)]
        actual[members] -= frozen[members] * (totals[0] / np.maximum(totals[1], 1e-300))
    return actual


def _strata(values: Floats) -> Integers:
    count = int(np.clip(len(values) // tuning.ROWS_A_STRATUM, 1, tuning.MOST_STRATA))
    # The small shift keeps equal values together, whatever their last digits.
    return np.searchsorted(np.quantile(values, np.arange(1, count) / count) * (1 + 1e-7), values)


def _chunks(count: int) -> Iterator[slice]:
    return (slice(first, first + _CHUNK) for first in range(0, count, _CHUNK))
