"""Small cohorts, and ways to write and compare them."""

import re

import numpy as np
import polars as pl
import pytest

from model_store.card import Notice
from model_store.errors import InputError
from training.reading import ReadOptions, read_cohort
from transplant_gain.messages import spelled, spelled_notice

FLAG = re.compile(r"(?<!\S)--[a-z]")

DATES = {"listing_date": "listed", "transplant_date": "tx", "last_date": "last", "covariates": ""}


def small_cohort(count=60, seed=0):
    """Standard columns, in whole days."""
    rng = np.random.default_rng(seed)
    time = rng.integers(0, 4000, count)
    wait = np.where(rng.random(count) < 0.55, np.floor(time * rng.random(count)), np.nan)
    bmi = np.where(rng.random(count) < 0.15, np.nan, rng.normal(27, 4, count))
    return pl.DataFrame(
        {
            "id": [f"{number:05}" for number in range(count)],
            "time": time,
            "event": rng.integers(0, 2, count),
            "wait": pl.Series(wait, nan_to_null=True).cast(pl.Int64),
            "age": rng.uniform(18, 80, count).round(2),
            "bmi": pl.Series(bmi, nan_to_null=True),
            "centre": rng.choice(["Zürich", "Besançon, Est", "North; 2"], count),
        }
    )


def read(source, **options):
    """Also checks that each warning will have Python's words once a card has stored it as plain text."""
    cohort = read_cohort(source, ReadOptions(**{"time_unit": "days", **options}))
    for notice in cohort.warnings:
        stored = Notice(code=notice.code, message=str(notice.message))
        assert not FLAG.search(spelled_notice(stored)), "add its code to transplant_gain/messages.py"
    return cohort


def refusal(source, **options):
    """Also checks that no mention was flattened on its way out, as an f-string would do."""
    with pytest.raises(InputError) as caught:
        read(source, **options)
    assert not FLAG.search(spelled(caught.value.message))
    return str(caught.value)


def records(cohort):
    """Each patient's (time, died, wait)."""
    waits = [None if np.isnan(wait) else wait for wait in cohort.wait.tolist()]
    return list(zip(cohort.time.tolist(), cohort.event.tolist(), waits, strict=True))


def flow(cohort):
    return {step.step: step.count for step in cohort.flow}


def codes(cohort):
    return [warning.code for warning in cohort.warnings]


def assert_same(found, expected):
    """To the last bit."""
    assert records(found) == records(expected)
    assert found.entry.tolist() == expected.entry.tolist()
    assert found.covariates.to_dict(as_series=False) == expected.covariates.to_dict(as_series=False)
