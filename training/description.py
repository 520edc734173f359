"""The parts of a model card that describe the cohort."""

from collections.abc import Sequence
from decimal import ROUND_FLOOR, Context

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.card import Covariate, Example, FollowUp, IndexDistribution
from model_store.queries import DEFAULT_LEVEL
from training.cohort import Cohort
from training.spells import Spells

FEWEST_ALIKE = 20  # patients who share the example's categories
INDEX_EDGES = (-2.0, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0)


def default_horizon(states: Sequence[Spells]) -> float:
    """The smaller of the states' 90th-percentile spell lengths."""
    return _two_digits(min(float(np.quantile(spells.stop - spells.start, 0.9)) for spells in states))


def follow_up(cohort: Cohort, tail_starts: Floats) -> FollowUp:
    shortest, median, longest = np.quantile(cohort.wait[cohort.transplanted], [0, 0.5, 1])
    return FollowUp(
        longest=cohort.time.max(),
        transplanted=tail_starts[0],
        waiting=tail_starts[1],
        shortest_wait=shortest,
        median_wait=median,
        longest_wait=longest,
    )


def example(
    covariates: Sequence[Covariate], table: pl.DataFrame, waiting: Spells, reach: FollowUp, horizon: float
) -> Example:
    """Median numbers, and categories that are common together, offered an organ after a usual wait."""
    patient: dict[str, float | str | None] = {}
    for c in covariates:
        if c.type == "numeric":
            rounded = float(f"{c.median or 0:.3g}")
            patient[c.name] = rounded if (c.minimum or 0) <= rounded <= (c.maximum or 0) else c.median
            continue
        counts = {level: int((table[c.name] == level).sum()) for level in c.levels if level not in c.pooled}
        common = [level for level in counts if counts[level] >= FEWEST_ALIKE]
        patient[c.name] = max(common, key=counts.__getitem__, default=next(iter(c.levels), None))
        if common:
            table = table.filter(table[c.name] == patient[c.name])
    wait = _two_digits(min(reach.median_wait, float(np.median(waiting.stop))))
    wait = max(wait, reach.shortest_wait)
    return Example(patient=patient, alive_time=wait, waiting_time=wait, horizon=horizon, level=DEFAULT_LEVEL)


def index_distributions(index: Floats) -> tuple[IndexDistribution, ...]:
    shares = ([float(np.mean(column <= edge)) for edge in INDEX_EDGES] for column in index.T)
    return tuple(IndexDistribution(edges=INDEX_EDGES, shares=tuple(own)) for own in shares)


def _two_digits(value: float) -> float:
    """Rounded down; 0.3 stays 0.3, though its binary form is a little less."""
    return float(Context(prec=2, rounding=ROUND_FLOOR).create_decimal(f"{value:.12g}"))
