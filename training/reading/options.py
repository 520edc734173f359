"""The options that read a file, as opposed to those of a fit."""

import difflib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, JsonValue, ValidationError

from model_store.card import Record, TimeUnit
from model_store.errors import InputError, Mention, joined, worded
from training.cohort.cohort import Declaration
from training.settings import Day

Layout = Literal["durations", "illness-death", "dates", "start-stop", "srtr", "star"]
DateOrder = Literal["dmy", "mdy", "ymd"]
Options = TypeVar("Options", bound=BaseModel)

ROLES = (
    *("id", "time", "event", "wait", "entry", "transplanted", "start", "stop"),
    *("listing_date", "transplant_date", "last_date", "death_date"),
)
_DECLARATION_FAULTS = {
    "extra_forbidden": "is none of label, unit, minimum and maximum",
    "model_type": "should be a table of label, unit, minimum and maximum",
    "string_pattern_mismatch": "should be one line of text",
}


def listed(value: object) -> object:
    """A list of names from "a,b", from one code, or from any sequence of them."""
    if isinstance(value, str):
        return tuple(name.strip() for name in value.split(",") if name.strip())
    if isinstance(value, (int, float)):
        return (str(value),)
    return tuple(map(str, value)) if isinstance(value, (list, tuple)) else value


def _pairs(value: object) -> object:
    if not isinstance(value, str):
        return value
    pairs = [pair.partition("=") for pair in value.split(",") if pair.strip()]
    if not all(usual.strip() and yours.strip() for usual, _, yours in pairs):
        raise ValueError("should be pairs such as PERS_ID=person")
    return {usual.strip(): yours.strip() for usual, _, yours in pairs}


def _declarations(value: object) -> object:
    """Checked here, so that a fault is named by its table and key, and not as a flag."""
    if not isinstance(value, Mapping):
        form = worded("{should be tables such as [covariate.bmi]}")
        raise InputError(form + ". To choose the columns, use 'covariates'")
    faults = []
    for name, table in value.items():
        try:
            Declaration.model_validate(table)
        except ValidationError as error:
            for fault in error.errors():
                reason = _DECLARATION_FAULTS.get(fault["type"], _reason(fault))
                faults.append(" ".join([f"[covariate.{name}]", *map(str, fault["loc"]), reason]))
    if faults:
        raise ValueError(f"is wrong: {'; '.join(faults)}")
    return value


def _table(value: object) -> object:
    if isinstance(value, str):
        return value or None
    if value is None or isinstance(value, os.PathLike) or hasattr(type(value), "columns"):
        return value
    raise ValueError("should be a path, or a pandas or polars frame")


def _reason(fault: Mapping[str, Any]) -> str:
    if isinstance(cause := fault.get("ctx", {}).get("error"), InputError):
        return cause.message
    return str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ").removeprefix("String ")


Names = Annotated[tuple[str, ...], BeforeValidator(listed)]


class Dialect(Record):
    """How a table is written. None means that it is detected."""

    encoding: str | None = None
    separator: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    missing: Names = ()


class QueryOptions(Dialect):
    """The options of `predict`."""

    time_unit: TimeUnit | None = None
    offers: bool = False
    dialysis_weight: Annotated[float, Field(ge=0, le=1, strict=True)] | None = None


class ReadOptions(Dialect):
    """One field for each flag of `train` that concerns the file, and a configuration's `covariate` tables."""

    time_unit: TimeUnit | None = None
    layout: Layout | None = None
    covariates: Names | None = None
    categorical: Names = ()
    covariate: Annotated[dict[str, Declaration], BeforeValidator(_declarations)] = {}  # noqa: RUF012
    id: str | None = None
    event: str | None = None
    event_value: Names = ()
    transplanted: str | None = None
    transplanted_value: Names = ()
    drop_invalid: bool = False
    removed: str | None = None
    removed_value: Names = ()
    donor: Names = ()
    graft_failure: str | None = None

    updated: Names = ()
    inactive: str | None = None
    inactive_value: Names = ()
    values_at_transplant: Literal["before", "after"] | None = None
    history: Annotated[Any, BeforeValidator(_table)] = None  # a path or a frame
    history_id: str | None = None
    history_time: str | None = None
    history_date: str | None = None

    time: str | None = None
    time_from: Literal["listing", "transplant"] | None = None
    wait: str | None = None
    entry: str | None = None
    start: str | None = None
    stop: str | None = None

    listing_date: str | None = None
    transplant_date: str | None = None
    last_date: str | None = None
    death_date: str | None = None
    date_order: DateOrder | None = None
    study_end: Day | None = None
    listed_from: Day | None = None
    listed_to: Day | None = None

    living_donors: Literal["censor", "pool"] | None = None
    organ: str | None = None
    rename: Annotated[dict[str, str], BeforeValidator(_pairs)] = {}  # noqa: RUF012 - pydantic copies it

    @property
    def roles(self) -> dict[str, str]:
        """The columns that were named, by role."""
        return {role: name for role in ROLES if (name := getattr(self, role)) is not None}

    @property
    def other_columns(self) -> list[str]:
        """Those that were named, but are neither a role nor one of the patient's covariates."""
        return [name for name in (self.inactive, self.removed, self.graft_failure, *self.donor) if name]

    def record(self) -> dict[str, JsonValue]:
        """What a model card keeps. `ReadOptions(**record)` gives these options again, but for the history.

        Of that it has only the file's name.
        """
        record = self.model_dump(mode="json", exclude_defaults=True, exclude={"history"})
        if self.history is not None:
            is_path = isinstance(self.history, (str, os.PathLike))
            record["history"] = Path(self.history).name if is_path else "a frame"
        return record


def flag(option: str) -> str:
    """An option's name, as a mention for a message."""
    named = worded("{}", Mention(f"--{option.replace('_', '-')}"))
    return "The option 'covariate'" if option == "covariate" else named


def renaming(usual: str) -> Mention:
    """The option that gives one of a preset's columns another name."""
    return Mention(f"--rename {usual}=NAME")


def suggestion(name: str, known: list[str]) -> str:
    """A sentence that offers the closest known name, with a space before it; or nothing."""
    by_folded = {other.casefold(): other for other in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.7)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def validated(kind: type[Options], given: Mapping[str, object]) -> Options:
    """`kind(**given)`, with every fault in one InputError that speaks of flags."""
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        faults = {flag(str(fault["loc"][0])): _reason(fault) for fault in error.errors()}
    raise InputError(joined("\n", (worded("{} {}.", name, reason) for name, reason in faults.items())))
