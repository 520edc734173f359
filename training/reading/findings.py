"""What reading a table finds out, gathered so that all the problems are reported at once."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from model_store.card import FlowStep, Notice
from model_store.errors import InputError, joined
from training.reading.options import Dialect, suggestion
from training.reading.tables import Table

_MOST_NAMES = 60
MOST_LEVELS = 12  # that are shown. A column with more may hold names


class Use(NamedTuple):
    """What a column was read as."""

    role: str
    type: str
    missing: int
    range: tuple[float, float] | None = None  # of a time or a numeric covariate
    levels: frozenset[str] = frozenset()  # of a categorical one; one more than MOST_LEVELS at most

    @classmethod
    def of_covariate(cls, role: str, column: pl.Series) -> "Use":
        if column.dtype == pl.String:
            levels = frozenset(column.drop_nulls().unique().head(MOST_LEVELS + 1))
            return cls(role, "category", column.null_count(), levels=levels)
        return cls(role, "number", column.null_count(), cls.range_of(column.to_numpy()))

    def joined(self, later: "Use") -> "Use":
        """Of a column that is read in parts."""
        ends = np.array([*(self.range or ()), *(later.range or ())])
        levels = frozenset(sorted(self.levels | later.levels)[: MOST_LEVELS + 1])
        return later._replace(missing=self.missing + later.missing, range=self.range_of(ends), levels=levels)

    @staticmethod
    def range_of(values: Floats) -> tuple[float, float] | None:
        low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
        return (float(low), float(high)) if low <= high else None


@dataclass
class Findings:
    table: Table
    dialect: Dialect
    problems: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    flow: list[FlowStep] = field(default_factory=list)
    uses: dict[str, Use] = field(default_factory=dict)  # by the table's keys
    reported: Flags = field(init=False)  # rows with a cell that can't be read, to which no other rule applies
    unused: Flags | np.bool_ = np.False_  # rows whose cells need not be readable
    history_uses: dict[str, Use] = field(default_factory=dict)  # by the history's keys

    def __post_init__(self) -> None:
        self.reported = self.table.ragged.copy()
        self.warnings += self.table.warnings
        self.flow += self.table.skipped

    def column(self, name: str, mend: str = "") -> str | None:
        """The key of the one column with this name. Otherwise None, and a problem."""
        keys = self.table.matches(name)
        if len(keys) == 1:
            return keys[0]
        if keys:
            self.refuse(f"{len(keys)} columns are named '{name}'. Rename or remove all but one.")
        else:
            close = suggestion(name, [header for header in self.table.names.values() if header])
            self.refuse(f"There is no column '{name}'.{close}" + (mend and " " + mend))
        return None

    def refuse(self, problem: str) -> None:
        if problem not in self.problems:
            self.problems.append(problem)

    def unreadable(self, key: str, rows: Flags, cause: str) -> None:
        """Report cells that can't be read, if there are any."""
        rows = rows & ~self.table.ragged & ~self.unused
        if rows.any():
            self.refuse(f"Column '{key}', {self.table.where(rows)}: " + cause)
            self.reported |= rows

    def warn(self, code: str, message: str, *about: str) -> None:
        """`about` are the covariates that it concerns. A column that is read twice is warned of once."""
        if (notice := Notice(code=code, message=message, fields=about)) not in self.warnings:
            self.warnings.append(notice)

    def count(self, step: str, rows: Flags | int, *, always: bool = False) -> None:
        """Add a step to the flow; unless `always`, only if it concerns anybody."""
        if (count := int(np.sum(rows))) or always:
            self.flow.append(FlowStep(step=step, count=count))

    def stop_at_problems(self) -> None:
        if len(self.problems) == 1:
            raise InputError(self.problems[0])
        if self.problems:
            raise InputError(joined("\n- ", [f"{len(self.problems)} problems:", *self.problems]))


def listing(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more if names else "none"


RAGGED = (
    "more or fewer cells than the header has. Quote any cell that holds the separator (a decimal comma, "
    "say), and check that the file was not cut short."
)
