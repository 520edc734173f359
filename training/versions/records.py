"""A comparison's figures, as `models compare --json` prints them. Times are in its `time_unit`."""

from typing import Literal

from model_store.answering.answers import RankedBy
from model_store.card import Notice, Record, TimeUnit
from training.versions.options import Horizon

Side = Literal["old", "new"]
Verdict = Literal["benefit", "unclear", "harm"]  # the band is above zero, holds it, or is below it


class Version(Record):
    model: str | None
    patients: int
    time_unit: TimeUnit  # its own
    horizon: float  # its default, in its own unit
    offers: bool
    warnings: tuple[str, ...]  # the codes of its card's


class Shift(Record):
    """One quantity's mean under each version, and its change from old to new, row by row."""

    old: float
    new: float
    change: float
    least: float
    p5: float
    median: float
    p95: float
    greatest: float
    rises: int
    falls: int


class Agreement(Record):
    """A correlation is None where either version ties all the rows, as it does a single one."""

    spearman: float | None
    kendall: float | None
    median_move: float  # in places on the whole list, up or down
    largest_move: float


class TopCounts(Record):
    """Rows in the top of the whole list."""

    old: int
    new: int
    entering: int
    leaving: int


class Summary(Record):
    """Of the rows that both versions score: all of them, or a subgroup's."""

    rows: int
    shifts: dict[str, Shift]
    agreement: Agreement
    top: TopCounts
    verdicts: dict[Verdict, dict[Verdict, int]]  # rows by the old version's, then by the new one's
    turns_positive: int
    turns_negative: int


class Range(Record):
    """The median of some draws, and the limits of the middle 95%."""

    median: float
    lower: float
    upper: float


class ByChance(Record):
    """The change in ranks if nothing had really changed, and the two cohorts had no patient in common."""

    spearman: Range
    median_move: Range
    leaving: Range  # the top


class Who(Record):
    line: int  # in the file
    id: str | None


class Mover(Who):
    """A row that enters or leaves the top. Tied rows share the best of their ranks."""

    old_rank: int
    new_rank: int
    old: float
    new: float


class Unscored(Who):
    in_top: bool  # whether the version that does score it puts it level with its top, or above


class LeftOut(Record):
    """Rows that are not compared, for one reason. A version that scores them has no error."""

    old_error: str | None
    new_error: str | None
    rows: list[Unscored]


class WarningCount(Record):
    """The compared rows whose answers carry one warning."""

    code: str
    old: int
    new: int
    added: int
    dropped: int


class Subgroup(Record):
    level: str
    left_out: int
    summary: Summary | None  # None where too few of its rows are compared


class Subgroups(Record):
    column: str
    groups: list[Subgroup]
    rows_not_shown: int  # in groups too small to name


class Comparison(Record):
    old: Version
    new: Version
    time_unit: TimeUnit
    horizon: Horizon
    ranked_by: RankedBy
    dialysis_weight: float | None  # None unless both versions know graft failure
    rows: int  # in the file
    line_word: str  # what `line` counts: "line" in a text file, else "row"
    places: int  # in the top, before ties at its edge
    warnings: list[Notice]  # about the comparison itself
    overall: Summary
    by_chance: ByChance | None  # None with a kernel smoother, or where there is no order
    entering: list[Mover]
    leaving: list[Mover]
    left_out: list[LeftOut]
    answer_warnings: list[WarningCount]
    subgroups: list[Subgroups]
    changes_for_callers: list[Notice]
