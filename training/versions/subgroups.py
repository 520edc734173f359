"""The columns that say who a row is, and which subgroups it belongs to."""

from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Flags
from model_store.card import Card, Notice
from training.reading.covariates import read_cells
from training.reading.findings import Findings
from training.reading.queries import with_trained_codes
from training.reading.tables import Table
from training.reading.tables.table import loose
from training.reading.values.cells import as_text
from training.report.grouping import Grouping, by_column
from training.versions.options import CompareOptions


class RowLabels(NamedTuple):
    """An entry for each row of the table."""

    ids: pl.Series  # as typed; null where there is none
    groupings: list[Grouping]
    warnings: list[Notice]


def read_labels(
    table: Table, cards: tuple[Card, Card], options: CompareOptions, compared: Flags
) -> RowLabels:
    """Only the compared rows need be readable."""
    dialect = with_trained_codes(with_trained_codes(options, cards[0]), cards[1])
    findings = Findings(table, dialect, unused=~compared)
    ids = pl.repeat(None, len(table), dtype=pl.String, eager=True)
    if (options.id or table.matches("id")) and (key := findings.column(options.id or "id", "Check --id.")):
        ids = as_text(table.cells[key]).str.strip_chars().replace("", None)
    for name in options.categorical:
        if loose(name) not in map(loose, options.by):
            findings.refuse(f"--categorical names '{name}', which is not among the columns of --by.")

    covariates = [c for card in cards for c in (*card.covariates, *card.donor_covariates)]
    columns = []
    for key in dict.fromkeys(findings.column(name, "Check --by.") for name in options.by):
        if key is None:
            continue
        known = [c for c in covariates if loose(c.name) == loose(key)]
        levels = sorted({level for covariate in known for level in covariate.levels})
        is_code = bool(levels) or loose(key) in map(loose, options.categorical)
        categorical = is_code if is_code or known else None  # None leaves it to the cells
        earlier = len(findings.problems)
        column = read_cells(findings, key, np.arange(len(table)), categorical, levels)
        if any(
            problem.startswith(f"Covariate '{key}' holds dates") for problem in findings.problems[earlier:]
        ):
            findings.problems[earlier:] = [f"--by can't group the dates in '{key}'. Add a column of years."]
        elif column is not None:
            columns.append(column.alias(key))
    findings.stop_at_problems()
    return RowLabels(ids, [by_column(column) for column in columns], findings.warnings)
