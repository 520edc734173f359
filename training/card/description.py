"""The parts of a model card that describe the cohort."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.card import Covariate, Example, FollowUp, IndexDistribution
from model_store.multistate.strategies import Hazards
from model_store.multistate.transitions import TRANSPLANTED, WAITING
from model_store.queries.encoding import Encoding
from model_store.queries.query import DEFAULT_LEVEL
from training.cohort.cohort import Cohort
from training.cohort.history import rows_of
from training.rounding import digits_for, rounded, rounded_down
from training.rows.risk_rows import RiskRows
from training.rows.spells import Spells

FEWEST_ALIKE = 20  # patients who share the example's categories
INDEX_EDGES = (-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)


def default_horizon(at_risk: Sequence[RiskRows]) -> float:
    """The smaller of the states' 90th-percentile spell lengths."""
    return rounded_down(min(float(np.quantile(rows.stop - rows.start, 0.9)) for rows in at_risk))


def follow_up(cohort: Cohort, hazards: Hazards) -> FollowUp:
    shortest, median, longest = np.quantile(cohort.wait[cohort.transplanted], [0, 0.5, 1])
    return FollowUp(
        longest=cohort.time.max(),
        transplanted=hazards[TRANSPLANTED].tail.start,
        waiting=hazards[WAITING].tail.start,
        shortest_wait=shortest,
        median_wait=median,
        longest_wait=longest,
    )


def typical_offer_time(spells: Spells) -> float:
    """The median wait, unless most patients have left the list by then."""
    waits = spells.transplanted.wait
    return max(
        rounded_down(min(float(np.median(waits)), float(np.median(spells.waiting.stop)))), float(waits.min())
    )


def example(encoding: Encoding, cohort: Cohort, wait: float, horizon: float) -> Example:
    """A typical patient, offered a typical organ after a usual wait."""
    donors = rows_of(cohort.donor, np.flatnonzero(cohort.transplanted))
    return Example(
        patient=_typical([part.covariate for part in encoding.patient_parts.values()], cohort.covariates),
        donor=_typical([part.covariate for part in encoding.donor_parts.values()], donors) or None,
        alive_time=wait,
        waiting_time=wait,
        horizon=horizon,
        level=DEFAULT_LEVEL,
    )


def _typical(covariates: Sequence[Covariate], table: pl.DataFrame) -> dict[str, float | str | None]:
    """Median numbers, and categories that are common together."""
    patient: dict[str, float | str | None] = {}
    for c in covariates:
        if c.two_valued:  # whose median may lie between the two
            patient[c.name] = c.maximum if c.median == c.maximum else c.minimum
            continue
        if c.type == "numeric":
            median = rounded(c.median or 0, digits_for(c.minimum or 0, c.maximum or 0))
            patient[c.name] = median if (c.minimum or 0) <= median <= (c.maximum or 0) else c.median
            continue
        seen = dict(table[c.name].alias("level").value_counts().rows())
        counts = {level: seen.get(level, 0) for level in c.own_levels}
        common = [level for level in counts if counts[level] >= FEWEST_ALIKE]
        patient[c.name] = max(common, key=counts.__getitem__, default=next(iter(c.levels), None))
        if common and not c.shrunk:
            table = table.filter(table[c.name] == patient[c.name])
    return patient


def index_distributions(index: Floats) -> tuple[IndexDistribution, ...]:
    shares = ([float(np.mean(column <= edge)) for edge in INDEX_EDGES] for column in index.T)
    return tuple(IndexDistribution(edges=INDEX_EDGES, shares=tuple(own)) for own in shares)
