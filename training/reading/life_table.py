"""Read a population's life table: yearly probabilities of death by age and, optionally, by sex."""

from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.errors import InputError, worded
from training.reading.findings import RAGGED, Findings
from training.reading.options import Dialect
from training.reading.tables import Wanted, open_table
from training.reading.values.categories import read_categories
from training.reading.values.numbers import read_numbers, require_numbers

_NAMES = {"age": ("age", "x"), "probability": ("qx", "q", "q(x)", "probability"), "sex": ("sex", "gender")}
_FEWEST_AGES = 10


class Mortality(NamedTuple):
    ages: Floats  # whole years, one after another
    probabilities: Floats  # of dying within each


LifeTable = dict[str | None, Mortality]
"""By sex, as the file spells it; None if it has no such column."""


def read_life_table(path: str) -> LifeTable:
    try:
        wanted = Wanted.of(name for names in _NAMES.values() for name in names)
        return _read(Findings(open_table(path, Dialect(), wanted), Dialect()))
    except InputError as error:
        raise InputError(worded("{--life-table}: {}", error.message)) from None


def _read(findings: Findings) -> LifeTable:
    table = findings.table
    keys = {
        role: next((findings.column(name) for name in names if table.matches(name)), None)
        for role, names in _NAMES.items()
    }
    if table.ragged.any():
        findings.refuse(f"In {table.where(table.ragged)} there are {RAGGED}")
    findings.stop_at_problems()
    if not (keys["age"] and keys["probability"]):
        raise InputError(
            "It needs the columns age and qx (the probability of dying within that year of age)."
        )

    if table.cells[keys["age"]].dtype == pl.String:  # the last age is often written as 110+
        table.cells = table.cells.with_columns(pl.col(keys["age"]).str.replace(r"\+\s*$", ""))
    ages, chances = (
        require_numbers(findings, key, read_numbers(findings, key, "measurement"))
        for key in (keys["age"], keys["probability"])
    )
    sexes = read_categories(findings, keys["sex"]) if keys["sex"] else pl.Series([None] * len(table))
    findings.stop_at_problems()
    findings.unreadable(keys["age"], ~((ages >= 0) & (ages % 1 == 0)), "not an age in whole years.")
    reason = "empty, or not a probability from 0 to 1. Divide a rate per 1,000 or a percentage first."
    findings.unreadable(keys["probability"], ~((chances >= 0) & (chances <= 1)), reason)
    if keys["sex"]:
        findings.unreadable(keys["sex"], sexes.is_null().to_numpy(), "the sex is missing.")
    findings.stop_at_problems()
    if not len(table):
        raise InputError("It has no rows.")
    rows = {sex: sexes.eq_missing(sex).to_numpy() for sex in sexes.unique().sort()}
    if len(rows) > 1:
        few = np.any([own & (own.sum() < _FEWEST_AGES) for own in rows.values()], axis=0)
        findings.unreadable(keys["sex"] or "", few, "hardly any other row has this sex. Check its spelling.")
        findings.stop_at_problems()
    return {sex: _in_order(ages[own], chances[own]) for sex, own in rows.items()}


def _in_order(ages: Floats, chances: Floats) -> Mortality:
    order = np.argsort(ages)
    steps = np.diff(ages[order])
    if (steps == 0).any():
        raise InputError(
            "An age has several rows. Keep one calendar year, and give the sex in a column 'sex'."
        )
    if (steps > 1).any():
        raise InputError("It skips ages. It needs a row for each year of age; an abridged table won't do.")
    open_ended = chances[order] == 1  # by which a table is closed
    if len(ages) - open_ended.sum() < _FEWEST_AGES:
        raise InputError(f"It needs at least {_FEWEST_AGES} ages.")
    return Mortality(ages[order][~open_ended], chances[order][~open_ended])
