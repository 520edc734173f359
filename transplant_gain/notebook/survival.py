"""Each query's survival curves, with the times at which they rest on little data."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from model_store.answering.survival import ALWAYS, GRAFT_CURVES, OF_STAYING
from model_store.answering.warnings import Warnings
from model_store.arrays import Flags, Floats
from model_store.errors import InputError
from model_store.model import Model
from model_store.multistate.course import Course
from model_store.queries.encoding import as_number
from model_store.queries.query import Queries, Query
from model_store.uncertainty.bands import Band
from training.reading.queries import warnings_in_a_cell
from transplant_gain.messages import spelled
from transplant_gain.notebook.frames import band_columns, long_frame
from transplant_gain.notebook.queries import QueryRows
from transplant_gain.notebook.records import plain


class Marks(NamedTuple):
    """For each point of a curve."""

    sparse: Flags  # few comparable patients were at risk
    extrapolated: Flags  # beyond follow-up

    @classmethod
    def of_any(cls, marks: Sequence["Marks"]) -> "Marks":
        return cls(*np.any(marks, axis=0))


class Curves(NamedTuple):
    times: Floats  # from the query's alive time
    bands: dict[str, Band]
    marks: dict[str, Marks]  # of each choice
    warnings: Warnings


def survival_frame(asked: QueryRows, times: object) -> Any:
    wanted, offers = read_times(times), asked.options.offers
    rows, errors = asked.rows()
    parts = []
    for row in rows:
        found = curves(asked.model, row.query, wanted, offers)
        marks = Marks.of_any(list(found.marks.values()))
        warnings = warnings_in_a_cell(found.warnings, spelled)
        parts.append(
            {"time": found.times, **band_columns(found.bands), **marks._asdict(), "warnings": warnings}
        )
    empty = Band(*np.empty((4, 0)))
    names = ALWAYS + OF_STAYING * offers + GRAFT_CURVES[: 1 + offers] * bool(asked.model.card.grafts)
    numbers = ["time", *band_columns(dict.fromkeys(names, empty))]
    schema = dict.fromkeys(numbers, pl.Float64) | dict.fromkeys(Marks._fields, pl.Boolean)
    return long_frame(asked, rows, errors, parts, {**schema, "warnings": pl.String})


def curves(model: Model, query: Query, times: Floats | None, offers: bool) -> Curves:
    queries = Queries.stack([query])
    found = model.survival(queries, times, offers)
    own, elapsed = queries.in_model_unit(), found.times / query.scale
    transplant, never = model.courses(own)
    marks = {"with_transplant": _marks(transplant, elapsed), "without_transplant": _marks(never, elapsed)}
    marks["graft_survival"] = marks["with_transplant"]
    if offers:
        # Those who stay move from one state to the other, so few are at risk only where both have few.
        staying = model.staying(own)
        listed, later = (_marks(course, elapsed) for course in (staying, staying.after(np.zeros((1, 1)))))
        marks["staying_listed"] = Marks(
            listed.sparse & later.sparse, listed.extrapolated | later.extrapolated
        )
    return Curves(found.times, found.bands, marks, found.warnings)


def read_times(times: Any) -> Floats | None:
    if times is None:
        return None
    listed = times if hasattr(times, "__iter__") and not isinstance(times, bytes) else [times]
    numbers = [as_number(plain(time)) for time in listed]
    if not numbers or any(number is None or number < 0 for number in numbers):
        raise InputError("`times` should be one or more finite numbers that are not negative.")
    return np.array(numbers, float)


def _marks(course: Course, elapsed: Floats) -> Marks:
    clock = course.now + elapsed
    beyond = clock > course.fitted.tail.start
    few = course.fitted.support.sparse(course.rates.patients.place, clock)
    # Past follow-up nobody is at risk, which the other mark says.
    return Marks(few & ~beyond, beyond)
