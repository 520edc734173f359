"""Read a sheet of an Excel workbook."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date
from typing import IO, NamedTuple
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from model_store.card import FlowStep
from model_store.errors import InputError, worded
from training.reading.options import suggestion
from training.reading.tables.archives import is_workbook
from training.reading.tables.limits import require_size
from training.reading.tables.margins import NO_HEADER, SAMPLE_ROWS, find_header, trim
from training.reading.tables.table import Table, Wanted

MOST_SHEET_CELLS = 50_000_000  # from A1 to the farthest value; the library holds them all

_VALUE = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_ERROR = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.*?v>(#[^<]*)<', re.DOTALL)
_UNCOMPUTED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)["']""")


class _Survey(NamedTuple):
    """The cells that the library reads as empty, though the user sees something. Places count from 0."""

    errors: dict[int, dict[int, str]]  # such as #DIV/0!, by column and row
    merged: dict[int, list[range]]  # by column, the rows that are merged into one cell


def read_workbook(stream: IO[bytes], sheet: str | None, wanted: Wanted) -> Table:
    with zipfile.ZipFile(stream) as archive:
        if not is_workbook(archive):
            raise InputError("The file is an archive, but no xlsx workbook. Unpack it, or save it as xlsx.")
        members = archive.infolist()
        require_size(sum(m.file_size for m in members), sum(m.compress_size for m in members))
        surveys = {name: _survey(archive, part, name) for name, part in _sheet_parts(archive, sheet).items()}
        day_zero = _day_zero(archive)
    stream.seek(0)
    book = fastexcel.read_excel(stream.read())
    name, header_row = _choose(book, list(surveys), wanted)
    cells, copies = _cells(book, name, surveys[name], header_row)
    header = [cell or "" for cell in cells.row(header_row)]
    table = Table.of(cells[header_row + 1 :], header, "Excel workbook", header_row + 2)
    table.notes["sheet"] = name
    table.day_zero = day_zero
    if copies:
        table.skipped.append(FlowStep(step="cells merged with the one above, read as it", count=copies))
    return trim(table, header_row)


def _day_zero(archive: zipfile.ZipFile) -> date | None:
    """A workbook may count its days from 1904, as Excel for the Mac once did."""
    settings = ElementTree.fromstring(archive.read("xl/workbook.xml")).find("{*}workbookPr")
    return date(1904, 1, 1) if settings is not None and settings.get("date1904") in ("1", "true") else None


def _sheet_parts(archive: zipfile.ZipFile, sheet: str | None) -> dict[str, str]:
    """The sheet that was named, or all the visible ones, each with its place in the archive."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    parts, names = {}, []
    for entry in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        name = entry.get("name", "")
        target = next(targets[link] for attribute, link in entry.items() if attribute.endswith("}id"))
        names.append(name)
        visible = entry.get("state", "visible") == "visible" and "chartsheets/" not in target
        if visible if sheet is None else name.strip().casefold() == sheet.strip().casefold():
            parts[name] = target[1:] if target.startswith("/") else f"xl/{target}"
    if sheet is not None and not parts:
        raise InputError(
            f"There is no sheet '{sheet}'.{suggestion(sheet, names)} Sheets: {', '.join(names)}."
        )
    return parts


def _whole_rows(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    with archive.open(part) as xml:
        rest = b""
        while chunk := xml.read(4 << 20):
            rows, end, rest = (rest + chunk).rpartition(b"row>")
            if len(rest) > 32 << 20:
                raise InputError(
                    "The workbook has a row too long to be part of a table. Save the sheet as CSV."
                )
            yield rows + end
        yield rest


def _survey(archive: zipfile.ZipFile, part: str, name: str) -> _Survey:
    """Also refuses a sheet that is too large to load."""
    survey = _Survey({}, {})
    height = width = 0
    for xml in _whole_rows(archive, part):
        if places := _VALUE.findall(xml):
            height = max(height, int(places[-1][1]))
            width = max(width, *(_column(letters) + 1 for letters in {letters for letters, _ in places}))
        if height * width > MOST_SHEET_CELLS:
            raise InputError(
                f"Sheet '{name}' spans more than {MOST_SHEET_CELLS:,} cells, which is the limit for a "
                "workbook. Delete stray cells far from the table, or save the sheet as CSV."
            )
        faults = _ERROR.findall(xml) if b't="e"' in xml else []
        faults += [(*place, b"#VALUE!") for place in _UNCOMPUTED.findall(xml)] if b"</f>" in xml else []
        for letters, row, error in faults:
            survey.errors.setdefault(_column(letters), {})[int(row) - 1] = error.decode()
        for letters, top, bottom in _MERGED.findall(xml) if b"mergeCell" in xml else []:
            survey.merged.setdefault(_column(letters), []).append(range(int(top) - 1, int(bottom)))
    return survey


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters))) - 1


def _choose(book: fastexcel.ExcelReader, names: list[str], wanted: Wanted) -> tuple[str, int]:
    """The one sheet that has the most of the wanted columns, and the row of its header."""
    found = {}
    for name in names:
        top = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
        if top.width:
            rows = [[cell or "" for cell in row] for row in top.to_polars().head(SAMPLE_ROWS).rows()]
            header = find_header(rows, wanted)
            found[name] = (-1, 0) if header is None else (wanted.found_in(rows[header]), header)
    if not found:
        raise InputError("The workbook is empty. Export the table again.")
    most = max(count for count, _ in found.values())
    best = [name for name, (count, _) in found.items() if count == most]
    if most < 0:
        raise InputError(NO_HEADER)
    if len(best) > 1:
        raise InputError(
            worded("The table could be on any of these sheets: {}. Name one with {--sheet}.", ", ".join(best))
        )
    return best[0], found[best[0]][1]


def _cells(
    book: fastexcel.ExcelReader, name: str, survey: _Survey, header_row: int
) -> tuple[pl.DataFrame, int]:
    """Every cell as text that reads back as the cell's exact value, and how many are merged with another."""

    def load(kind: fastexcel.DType) -> fastexcel.ExcelSheet:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

    sheet = load("string")
    # As text, numbers are cut to nine decimals; as numbers, "007" is 7; only true numbers have a truth value.
    texts, numbers, truths = sheet.to_polars(), load("float").to_polars(), load("boolean").to_polars()
    has_commas = any(text.str.contains("[0-9],[0-9]|[0-9][.][0-9]{3}[.]").any() for text in texts)
    columns, copies = [], 0
    in_use = texts.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy()
    for info, text, number, truth in zip(sheet.selected_columns, texts, numbers, truths, strict=True):
        is_number = truth.is_not_null() & text.cast(pl.Float64, strict=False).is_not_null()
        exact = number.cast(pl.String).str.strip_suffix(".0")
        if has_commas:  # a fourth decimal keeps 1.234 from being taken for thousands
            exact = exact.str.replace(r"^(-?[1-9]\d{0,2}\.\d{3})$", "${1}0")
        column = exact.zip_with(is_number, text.str.strip_suffix(" 00:00:00"))
        errors = survey.errors.get(info.absolute_index, {})
        if faults := {row: error for row, error in errors.items() if row < len(text)}:
            column = column.scatter(list(faults), list(faults.values()))
        source = np.arange(len(column))
        for rows in survey.merged.get(info.absolute_index, []):
            if rows.start > header_row:
                source[rows.start : rows.stop] = rows.start
        # A row that has nothing of its own stays blank.
        source = np.where(in_use, source, np.arange(len(column)))
        columns.append(column.gather(source))
        copies += column.null_count() - columns[-1].null_count()
    return pl.DataFrame(columns), copies
