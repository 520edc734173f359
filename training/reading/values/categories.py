"""Read categories, whatever their case and spacing."""

import re
import unicodedata
from collections.abc import Sequence

import polars as pl

from model_store.queries.encoding import fold
from training.reading.findings import Findings
from training.reading.values.cells import SPREADSHEET_ERROR, tally

_WHOLE = re.compile(r"(-?\d+)(?:[.,]0{1,2})?")


def read_categories(findings: Findings, key: str, levels: Sequence[str] = ()) -> pl.Series:
    """Each category in one spelling: the one in `levels`, or else its commonest."""
    column, distinct = findings.table.cells[key], tally(findings, key, "category")
    if len(errors := distinct.filter(pl.col("cell").str.contains(SPREADSHEET_ERROR))):
        rows = column.is_in(errors["raw"].implode()).fill_null(False).to_numpy()
        findings.unreadable(key, rows, "a spreadsheet error. Correct the cell, or empty it.")
    counts = distinct.drop_nulls("cell").group_by("cell").agg(pl.col("count").sum())
    cells = counts.sort("count", "cell", descending=[True, False])["cell"].to_list()
    spelling = spellings(findings, key, cells, levels)
    categories = pl.Series([spelling.get(cell) for cell in distinct["cell"]], dtype=pl.String)
    if not len(distinct) or (column.dtype == pl.String and categories.equals(distinct["raw"])):
        return column.cast(pl.String)
    return column.replace_strict(distinct["raw"], categories, default=None, return_dtype=pl.String)


def spellings(findings: Findings, key: str, cells: Sequence[str], levels: Sequence[str]) -> dict[str, str]:
    """The category that each distinct cell stands for. Of a category's spellings, the first is kept."""
    known = {fold(level): level for level in levels}
    by_code = {int(level): level for level in levels if level.isdecimal() and len(level) < 19}
    labels = {code: label.strip() for code, label in findings.table.labels.get(key, {}).items()}
    whole = all(_WHOLE.fullmatch(cell) for cell in cells)
    chosen, spelling = dict(known), {}
    for cell in cells:
        name = " ".join(unicodedata.normalize("NFC", cell).split()) or cell
        if fold(labels.get(cell, "")) in known or (labels.get(cell) and fold(name) not in known):
            name = labels[cell]
        elif (code := _WHOLE.fullmatch(name)) and fold(name) not in known and (whole or levels):
            # A spreadsheet turns 2 into 2.0, and 02 into 2.
            name = by_code.get(int(code[1][:19]), code[1])
        spelling[cell] = chosen.setdefault(fold(name), name)
    return spelling
