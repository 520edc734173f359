"""How far two versions' ranks would differ through their errors alone.

The old version's estimates stand in for the truth. Each version adds to them a draw of its own errors.
"""

from collections.abc import Mapping
from itertools import compress

import numpy as np

from model_store.answering.answers import OF_OFFERS
from model_store.answering.ranking import level_ties
from model_store.arrays import Flags, Floats
from model_store.card import TimeUnit
from model_store.model import Model
from model_store.queries.query import Queries, Query
from model_store.uncertainty.draws import Draws, count_ahead
from training.reading.findings import Findings
from training.reading.queries import checked_rows
from training.versions.records import ByChance, Range, Side
from training.versions.scoring import Scored

PAIRS = 200  # of draws


def by_chance(
    models: Mapping[Side, Model],
    scored: Mapping[Side, Scored],
    compared: Flags,
    unit: TimeUnit,
    by: str,
    places: int,
) -> ByChance | None:
    offers = by in OF_OFFERS
    old, new = (
        level_ties(own[by][compared], (2 * own["with_transplant"] - own[by])[compared])
        for own in scored.values()
    )
    if not (np.ptp(old) and np.ptp(new) and all(model.drawable for model in models.values())):
        return None
    # Rows that tie under both versions stay together.
    _, firsts, sizes = np.unique(np.column_stack([old, new]), True, False, True, axis=0)
    ahead = []
    for seed, (side, value) in enumerate(zip(models, (old, new), strict=True)):
        findings = Findings(scored[side].findings.table, scored[side].findings.dialect)
        rows = compress(checked_rows(findings, models[side], unit, offers), compared)
        queries = Queries.stack([query for _, query in rows if isinstance(query, Query)]).take(firsts)
        draws, drawn = Draws(PAIRS, seed), np.empty((PAIRS, len(firsts)), np.float32)
        for some, own in queries.chunks():
            drawn[:, some] = models[side].draws(own, by, draws).T + (old - value)[firsts[some]]
        ahead.append(count_ahead(drawn, sizes))

    figures = []
    for pair in zip(*ahead, strict=True):
        before, after = (np.repeat(own + (sizes - 1) / 2, sizes) for own in pair)
        leaving = sizes @ ((pair[0] < places) & (pair[1] >= places))
        figures.append([np.corrcoef(before, after)[0, 1], np.median(np.abs(after - before)), leaving])
    spearman, median_move, leaving = map(_range, np.transpose(figures))
    return ByChance(spearman=spearman, median_move=median_move, leaving=leaving)


def _range(drawn: Floats) -> Range:
    lower, median, upper = np.quantile(drawn, [0.025, 0.5, 0.975]).round(4)
    return Range(median=median, lower=lower, upper=upper)
