"""One rate's period effect g: its log in each calendar period, over that on the day the answers describe.

    log λ = a(time in the state) + covariates + g(the day on which the risk is run)

Fits scale their time at risk by exp(g), and the report carries predictions back to each row's own days.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from training import tuning
from training.calendar.lexis import origins
from training.cohort.cohort import Cohort
from training.cohort.dates import YEAR
from training.rows.risk_rows import RiskRows, WeightsInTime
from training.rows.time_bins import cut

_CHUNK = 8192  # rows


class Periods(NamedTuple):
    edges: Floats  # in days; follow-up ends with the last, but for a few patients
    as_of: float

    @property
    def years(self) -> Floats:
        """Of their middles, from the end."""
        middles: Floats = (self.edges[1:] + self.edges[:-1]) / 2
        return (middles - float(self.edges[-1])) / YEAR


@dataclass(frozen=True)
class Drift:
    edges: Floats
    log_ratio: Floats  # (periods,): g
    errors: Floats  # its standard errors
    # Those of its mean over the events, from which a fitted hazard is carried to `as_of`, as loadings on
    # sources that the two rates of death share.
    level_error: Floats
    events: int

    def mean_ratio(self, days: Floats, later: float = 0.0) -> Floats:
        """Of exp(g), from each day to the next along the last axis. `later` is g past the periods."""
        far = 1000 * YEAR
        knots = np.r_[self.edges[0] - far, self.edges[1:-1], self.edges[-1] + 1, self.edges[-1] + far]
        accrued = np.append(0, (np.diff(knots) * np.expm1(np.append(self.log_ratio, later))).cumsum())
        excess = np.diff(np.interp(days, knots, accrued - accrued[1]))
        ratio: Floats = 1 + excess / np.maximum(np.diff(days), 1e-3)
        return ratio

    def carried(self, accrued: Floats, cohort: Cohort, rows: RiskRows, start: Floats, stop: Floats) -> Floats:
        """A cumulative hazard from `start` (n,) to each `stop` (n, m), on the rows' own days."""
        order = np.argsort(stop, axis=1)
        times = np.column_stack([start, np.maximum(np.take_along_axis(stop, order, 1), start[:, None])])
        ratio = self.mean_ratio(origins(cohort, rows)[:, None] + times * cohort.days_per_unit)
        steps, carried = np.diff(np.take_along_axis(accrued, order, 1), prepend=0), np.empty(stop.shape)
        np.put_along_axis(carried, order, (steps * ratio).cumsum(axis=1), 1)
        return carried

    def offset(self, cohort: Cohort, rows: RiskRows, edges: Floats | None = None) -> RiskRows:
        """The rows with their time at risk scaled by exp(g), so that a hazard fitted to them is `as_of`'s."""
        if rows.in_time:
            edges, means = rows.in_time.edges, rows.in_time.means.copy()
        else:
            edges = cut(rows, tuning.SPLINE_TIME_BINS).edges if edges is None else edges
            means = np.repeat(rows.weight.astype(np.float32)[:, None], len(edges) - 1, axis=1)
        origin, unit = origins(cohort, rows), cohort.days_per_unit
        for part in (slice(first, first + _CHUNK) for first in range(0, len(rows), _CHUNK)):
            times = np.clip(np.append(edges[:-1], np.inf), rows.start[part, None], rows.stop[part, None])
            means[part] *= self.mean_ratio(origin[part, None] + times * unit, self.log_ratio[-1])
        return replace(rows, in_time=WeightsInTime(edges, means))
