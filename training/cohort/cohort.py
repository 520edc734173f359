"""A cohort: one clean record a patient, whatever file it came from."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray
from pydantic import Field, JsonValue, StringConstraints, model_validator

from model_store.arrays import Flags, Floats, Integers
from model_store.card import DAYS_PER_UNIT, Covariate, FlowStep, Notice, Record, TimeUnit
from training.cohort.history import History, rows_of

_Words = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100, pattern=r"^[^\p{Cc}]*$")
]
_Limit = Annotated[float, Field(strict=True)]


class Declaration(Record):
    label: _Words | None = None
    unit: _Words | None = None
    minimum: _Limit | None = None
    maximum: _Limit | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError("has a minimum above its maximum")
        return self

    def onto(self, covariate: Covariate) -> Covariate:
        limits = {"declared_minimum": self.minimum, "declared_maximum": self.maximum}
        return covariate.model_copy(update={"label": self.label, "unit": self.unit, **limits})


MOST_TERMS = 200  # that the covariates may make, once encoded
_OPTIONAL = ("removed", "listed", "graft_failed", "graft_seen")


@dataclass(frozen=True)
class Cohort:
    """Arrays have one entry a patient. Times are on the listing clock, in `time_unit`.

    0 ≤ entry ≤ time, and wait ≤ time. A wait before entry means that the patient entered already
    transplanted.
    """

    entry: Floats  # start of observation; 0 without delayed entry
    time: Floats  # death or the end of follow-up
    event: Flags  # died at `time`
    wait: Floats  # time of the transplant; NaN without one
    covariates: pl.DataFrame  # Float64 or trimmed String columns, null where missing; may have none
    time_unit: TimeUnit
    warnings: tuple[Notice, ...] = ()
    flow: tuple[FlowStep, ...] = ()
    reading: dict[str, JsonValue] = field(default_factory=dict)  # the options that read it
    declared: dict[str, Declaration] = field(default_factory=dict)  # labels and limits, by covariate
    history: History | None = None  # `covariates` then holds the values of each patient's first period
    donor: pl.DataFrame = field(default_factory=pl.DataFrame)  # like `covariates`; null without a transplant
    removed: Flags | None = None  # left the list at `time`, alive and with no transplant, if that is recorded
    listed: Floats | None = None  # the day of listing, counted from 1970, if that is known
    graft_failed: Floats | None = None  # when, from `wait` to `time`, or NaN; if that is recorded
    graft_seen: Floats | None = None  # until when a failure would be on record, if deaths are for longer

    def __len__(self) -> int:
        return len(self.time)

    @property
    def transplanted(self) -> Flags:
        return ~np.isnan(self.wait)

    @property
    def days_per_unit(self) -> float:
        return DAYS_PER_UNIT[self.time_unit]

    @property
    def left_list(self) -> Floats:
        """When each patient stopped waiting, for whatever reason."""
        return np.where(self.transplanted, self.wait, self.time)

    def take(self, rows: Integers) -> "Cohort":
        """The patients at `rows`, which may repeat."""
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("entry", "time", "event", "wait")},
            covariates=rows_of(self.covariates, rows),
            history=None if self.history is None else self.history.take(rows),
            donor=rows_of(self.donor, rows),
            **{name: own[rows] for name in _OPTIONAL if (own := getattr(self, name)) is not None},
        )

    def digest(self) -> str:
        """A hash of the patients that ignores the order of rows and columns, and the days of listing."""
        digest = hashlib.sha256(self.time_unit.encode())

        def as_numbers(table: pl.DataFrame) -> Iterator[Floats]:
            for name in sorted(table.columns):
                column = table[name]
                digest.update(name.casefold().encode())
                if column.dtype == pl.String:
                    column = column.str.to_lowercase()
                    levels = column.drop_nulls().unique().sort()
                    digest.update("\0".join(levels).encode())
                    column = column.cast(pl.Enum(levels)).to_physical()
                yield column.cast(pl.Float64).to_numpy()

        columns = [self.entry, self.time, self.event.astype(float), self.wait]
        columns += [*as_numbers(self.covariates), *as_numbers(self.donor)]
        columns += [own.astype(float) for own in (self.removed, self.graft_failed) if own is not None]
        patients = row_hashes(columns)
        if (history := self.history) is not None:
            periods = row_hashes([history.start, history.inactive.astype(float), *as_numbers(history.values)])
            patients ^= np.add.reduceat(periods, history.bounds[:-1])
        digest.update(np.sort(patients).astype("<u8").tobytes())
        return digest.hexdigest()


def row_hashes(columns: Sequence[Floats]) -> NDArray[np.uint64]:
    rows = np.zeros(len(columns[0]), np.uint64)
    for values in columns:
        # Single precision, so that a last digit lost by a spreadsheet is still the same cohort.
        bits = (np.nan_to_num(values, nan=-np.pi) + 0.0).astype(np.float32).view(np.uint32)
        rows = (rows ^ (rows >> np.uint64(29)) ^ bits) * np.uint64(0xBF58476D1CE4E5B9)
    return rows


def shuffle(cohort: Cohort, whitened: Floats, seed: int) -> Integers:
    """Each patient's place in a seeded order that owes nothing to the file's order of rows or columns."""
    distance = np.vecdot(whitened, whitened).astype(np.float32)
    keys = [distance, cohort.entry, cohort.event, np.nan_to_num(cohort.wait, nan=-1), cohort.time]
    if (history := cohort.history) is not None:
        keys.insert(0, np.bincount(history.patient, history.start).astype(np.float32))
    order = np.lexsort(keys)
    shuffled = np.empty(len(cohort), np.intp)
    shuffled[order] = np.random.default_rng(seed).permutation(len(cohort))
    return shuffled
