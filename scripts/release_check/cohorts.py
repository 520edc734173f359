"""The unlike cohorts that each release is trained on."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import polars as pl

from training.simulation import LISTS, simulate


class Case(NamedTuple):
    name: str
    cohort: Callable[[], pl.DataFrame]
    options: dict[str, object]  # of `fit`
    first_format: int = 1  # earlier releases lack some of the options
    quick: bool = False


def _messy(n: int) -> pl.DataFrame:
    """In days, with gaps and a category of many levels."""
    return simulate("registry", n, seed=3).select(
        *("event", "age", "diabetes"),
        time=pl.col("time") * 365.25,
        wait=pl.col("wait") * 365.25,
        bmi=pl.when(pl.col("id") % 11 > 0).then("bmi"),
        centre=pl.format("C{}", pl.col("id") % 24),
    )


def _simulated(design: str, n: int, first_format: int = 1, quick: bool = False, **options: object) -> Case:
    name = " ".join([design, str(n), *(f"{option}={value}" for option, value in options.items())])
    reading = LISTS[design].options if design in LISTS else {"time_unit": "years"}
    return Case(name, partial(simulate, design, n), dict(reading) | options, first_format, quick)


def cases() -> list[Case]:
    """With two public data sets, if TRANSPLANT_GAIN_SHARED says where they are."""
    found = [
        _simulated("registry", 150, quick=True),
        _simulated("registry", 20_000, horizon=5),
        _simulated("registry", 3000, indices=2),
        _simulated("registry", 3000, indices=3),
        _simulated("registry", 1500, smoother="local-linear", indices=2),
        _simulated("study1", 300, quick=True),
        _simulated("study2", 1000),
        _simulated("study2", 400, quick=True, smoother="local-constant", indices=1),
        _simulated("study3", 2000, indices=2),
        _simulated("study4", 2000, smoother="local-linear", indices=1),
        Case("gaps and centres, in days", partial(_messy, 2500), {"time_unit": "days"}),
        Case("no covariates", partial(simulate, "registry", 500), {"time_unit": "years", "covariates": []}),
        _simulated("registry", 2000, 2, pure_index=True),
        _simulated("registry", 5000, 2, offers=True),
        Case("centres with offers", partial(_messy, 2500), {"time_unit": "days", "offers": True}, 2),
        _simulated("kidney", 600, 2, quick=True, offers=True),
        _simulated("kidney", 3000, 2, indices=2),
        _simulated("liver", 4000, 2, offers=True),
        _simulated("two-markers", 2000, 2, offers=True),
    ]
    if shared := os.environ.get("TRANSPLANT_GAIN_SHARED"):
        for name in ("jasa", "grace"):
            read = partial(pl.read_csv, Path(shared, "data", "tidy", f"{name}.csv"), infer_schema_length=None)
            found.append(Case(name, read, {"time_unit": "days"}))
    return found
