"""How two versions' answers for the same rows differ."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.stats import kendalltau, rankdata, spearmanr

from model_store.answering.answers import quantities
from model_store.answering.ranking import ROUNDING, level_ties
from model_store.arrays import Flags, Floats, Integers
from training.versions.records import Agreement, Shift, Summary, TopCounts, Verdict, WarningCount
from training.versions.scoring import Scored

_VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


@dataclass(frozen=True)
class Standing:
    """Where one version puts each row of the table. Only the compared rows have ranks."""

    value: Floats  # the gain or the advantage, with ties levelled; NaN for a row that is not scored
    rank: Integers  # 1 is first, and tied rows share the best of their ranks
    midrank: Floats  # likewise, but they share the mean
    in_top: Flags  # a tie at the edge is not broken, so the order of the rows decides nothing
    verdict: Integers  # a place in _VERDICTS

    @classmethod
    def of(cls, scored: Scored, by: str, compared: Flags, places: int) -> "Standing":
        own, value = scored.ranked, np.full(len(compared), np.nan)
        lives = 2 * scored["with_transplant"] - scored[by]  # the sum of the two whose difference it is
        value[own] = level_ties(scored[by][own], lives[own])
        rank, midrank = np.zeros(len(value), np.intp), np.zeros(len(value))
        rank[compared], midrank[compared] = (rankdata(-value[compared], way) for way in ("min", "average"))
        edge = np.sort(value[compared])[-places]
        verdict = np.select([scored[f"{by}_lower"] > 0, scored[f"{by}_upper"] < 0], [0, 2], 1)
        return cls(value, rank, midrank, value >= edge, verdict)


class Differences:
    """Between the old and the new version, for any of the compared rows."""

    def __init__(self, old: Scored, new: Scored, compared: Flags, by: str, places: int) -> None:
        self.old, self.new = (Standing.of(scored, by, compared, places) for scored in (old, new))
        both = {*old.answers.columns} & {*new.answers.columns}
        names = [name for name in quantities(offers=True, grafts=True) if name in both]
        self._values = {name: (old[name], new[name]) for name in names}
        old_width, new_width = (scored[f"{by}_upper"] - scored[f"{by}_lower"] for scored in (old, new))
        self._values["band_width"] = old_width, new_width
        self._lives = np.sum([*self._values["with_transplant"], *self._values["without_transplant"]], axis=0)

    def summary(self, rows: Integers) -> Summary:
        was_top, is_top = self.old.in_top[rows], self.new.in_top[rows]
        before, after = self.old.value[rows], self.new.value[rows]
        crossed = np.bincount(3 * self.old.verdict[rows] + self.new.verdict[rows], minlength=9).reshape(3, 3)
        return Summary(
            rows=len(rows),
            shifts={name: self._shift(name, rows) for name in self._values},
            agreement=_agreement(self.old.midrank[rows], self.new.midrank[rows]),
            top=TopCounts(
                old=_count(was_top),
                new=_count(is_top),
                entering=_count(is_top & ~was_top),
                leaving=_count(was_top & ~is_top),
            ),
            verdicts={
                verdict: dict(zip(_VERDICTS, counts, strict=True))
                for verdict, counts in zip(_VERDICTS, crossed.tolist(), strict=True)
            },
            turns_positive=_count((before <= 0) & (after > 0)),
            turns_negative=_count((before > 0) & (after <= 0)),
        )

    def _shift(self, name: str, rows: Integers) -> Shift:
        before, after = (values[rows] for values in self._values[name])
        # The last digits of an answer depend on its row's place, and on the unit that it passed through.
        noise = ROUNDING * (1 if name == "chance_of_transplant" else self._lives[rows])
        change = np.where(np.abs(after - before) > noise, after - before, 0.0)
        least, p5, median, p95, greatest = np.quantile(change, [0, 0.05, 0.5, 0.95, 1])
        return Shift(
            old=before.mean(),
            new=after.mean(),
            change=change.mean(),
            least=least,
            p5=p5,
            median=median,
            p95=p95,
            greatest=greatest,
            rises=_count(change > 0),
            falls=_count(change < 0),
        )


def _agreement(before: Floats, after: Floats) -> Agreement:
    """Spearman (1904, Am J Psychol 15:72), and Kendall's tau-b (1945, Biometrika 33:239)."""
    spearman, kendall = (
        round(float(measure(before, after).statistic), 12) if np.ptp(before) and np.ptp(after) else None
        for measure in (spearmanr, kendalltau)
    )
    moves = np.abs(after - before)
    return Agreement(
        spearman=spearman, kendall=kendall, median_move=np.median(moves), largest_move=moves.max()
    )


def warning_counts(old: Scored, new: Scored, compared: Flags) -> Iterator[WarningCount]:
    before, after = (scored.codes.filter(compared) for scored in (old, new))
    for code in sorted(
        {code for codes in (before, after) for row in codes.unique().to_list() for code in row}
    ):
        had, has = (codes.list.contains(code).to_numpy() for codes in (before, after))
        yield WarningCount(
            code=code, old=_count(had), new=_count(has), added=_count(has & ~had), dropped=_count(had & ~has)
        )


def _count(rows: Flags) -> int:
    return int(rows.sum())
