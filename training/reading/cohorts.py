"""Read a cohort."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import polars as pl

from model_store.card import Card, FlowStep
from model_store.errors import InputError
from training.cohort import Cohort
from training.reading.options import ReadOptions, validated


def read_cohort(source: Path | str | pl.DataFrame, options: ReadOptions) -> Cohort:
    """A plain CSV file or frame in the durations layout, with the standard column names."""
    if options.time_unit is None:
        raise InputError("Say which unit the durations are in: --time-unit days, months or years.")
    table = source if isinstance(source, pl.DataFrame) else pl.read_csv(source, infer_schema_length=None)
    roles = ("id", "time", "event", "wait", "entry")
    names = options.covariates or [name for name in table.columns if name not in roles]
    return Cohort(
        entry=table["entry"].cast(pl.Float64).to_numpy() if "entry" in table else np.zeros(len(table)),
        time=table["time"].cast(pl.Float64).to_numpy(),
        event=table["event"].to_numpy() == 1,
        wait=table["wait"].cast(pl.Float64).to_numpy(),
        covariates=table.select(names).with_columns(pl.selectors.numeric().cast(pl.Float64)),
        time_unit=options.time_unit,
        flow=(FlowStep(step="rows in the file", count=len(table)),),
        reading=options.record(),
    )


def read_cohort_like(card: Card, source: Path | str | pl.DataFrame, given: Mapping[str, object]) -> Cohort:
    """A cohort with a model's covariates, read as its training cohort was unless `given` says otherwise."""
    covariates = [covariate.name for covariate in card.covariates]
    return read_cohort(source, validated(ReadOptions, {**card.reading, "covariates": covariates, **given}))
