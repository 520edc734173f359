"""Read a file's date columns together, since one of them may settle how all are written."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from model_store.card import DAYS_PER_UNIT, TimeUnit
from model_store.errors import Mention, joined, worded
from training.cohort.dates import YEAR, as_date, day_number
from training.reading.findings import Findings, Use
from training.reading.options import DateOrder, ReadOptions
from training.reading.values.cells import as_text, present
from training.reading.values.date_text import (
    FIRST_YEAR,
    LAST_SHIFTED_YEAR,
    LAST_YEAR,
    ORDERS,
    lacks_day,
    readings,
    seconds_of_day,
    without_time,
)
from training.reading.values.numbers import looks_numeric, read_numbers

_EXCEL_ZERO = date(1899, 12, 30)
_SURELY_EXCEL = 30_000  # 1982 in Excel's count of days, but past 2040 in SAS's, Stata's or R's
_SERIALS = (3_000, 73_000)
_FIRST_LISTINGS = 1950  # a count of days from before then is never small or negative
_FUTURE = 2050  # dates from this year on are slips or placeholders, unless they are many and unlike
_SHIFTED_SHARE, _LONGEST_FOLLOW_UP = 0.1, 100  # of a column's distinct dates; years
_ORDER_NAMES = {"dmy": "day/month/year", "mdy": "month/day/year", "ymd": "year/month/day"}
_NO_DAY = (
    "a month and a year, but the day is lacking. Export whole dates or, if the day is not known, write "
    "them as YYYY-MM-15."
)


@dataclass(frozen=True)
class Calendar:
    """Dates as whole days since 1970, or as decimal calendar years; NaN where there is none."""

    columns: dict[str, Floats]
    in_years: bool = False
    order: DateOrder | None = None  # in which they were read, if that made a difference
    anchored: bool = True  # False for counts of days from one that is not known
    last_year: int = LAST_YEAR  # in which a date was believed

    def at(self, day: date) -> float:
        if not self.in_years:
            return day_number(day)
        return day.year + (day - date(day.year, 1, 1)).days / date(day.year, 12, 31).timetuple().tm_yday

    def text(self, moment: float) -> str:
        return f"{moment:.2f}" if self.in_years else as_date(int(moment)).isoformat()

    def days(self, moments: Floats) -> Floats | None:
        """Since 1970; None where nothing says from which day they count."""
        if not self.anchored:
            return None
        return (moments - 1970) * YEAR if self.in_years else moments

    def between(self, start: Floats, stop: Floats, unit: TimeUnit) -> Floats:
        """Subtracts first and divides once, so that equal spans are equal numbers whenever they began."""
        if self.in_years:
            return np.round(stop - start, 10) * (DAYS_PER_UNIT["years"] / DAYS_PER_UNIT[unit])
        return (stop - start) / DAYS_PER_UNIT[unit]


class _Column:
    """One column's cells, each read in every way that it can be."""

    def __init__(self, findings: Findings, key: str) -> None:
        column = present(findings, key, "role")
        self.key, self.filled = key, column.is_not_null().to_numpy()
        self.numbers = np.full(len(column), np.nan)
        self.short_years = False
        self._cells = column
        if column.dtype == pl.Date:
            self.days = dict.fromkeys(ORDERS, column.to_physical().cast(pl.Float64).to_numpy())
            return
        text = without_time(as_text(column))
        distinct = text.drop_nulls().unique()
        is_number = looks_numeric(distinct) & ~distinct.str.contains(r"^[0-9]{8}(\.0)?$")
        if is_number.any():
            self.numbers = read_numbers(findings, key, "role").values
        written = distinct.filter(~is_number)
        found = [readings(cell) for cell in written]
        self.short_years = any(readings(cell) for cell in written.filter(~written.str.contains("[0-9]{4}")))
        codes = (
            text.cast(pl.Enum(written), strict=False).to_physical().cast(pl.Int64).fill_null(-1).to_numpy()
        )
        self.days = {
            order: np.array(
                [*(day_number(days[order]) if order in days else np.nan for days in found), np.nan]
            )[codes]
            for order in ORDERS
        }
        self.numbers = np.where(codes < 0, self.numbers, np.nan)

    def fits(self, order: DateOrder) -> Flags:
        days: Floats = self.days[order]
        return ~np.isnan(days)

    def lacking_day(self, among: Flags) -> Flags:
        """Which of these rows give only a month and a year."""
        text = as_text(self._cells)
        months = [cell for cell in text.filter(among).unique() if lacks_day(cell)]
        lacking: Flags = text.is_in(months).fill_null(False).to_numpy()
        return among & lacking


def read_dates(
    findings: Findings,
    roles: dict[str, str],
    options: ReadOptions,
    usual: DateOrder | None = None,
    last_year: int | None = None,
) -> Calendar:
    """Read the columns that `roles` describes by key; the listing date comes first.

    `usual` is the order to take where the cells allow several. `last_year` is that of another file's
    calendar, with which these dates belong.
    """
    columns = [_Column(findings, key) for key in roles]
    order = options.date_order or _settle_order(findings, columns, usual)
    if any(not np.array_equal(c.days["dmy"], c.days[o], equal_nan=True) for c in columns for o in ORDERS[1:]):
        findings.table.notes["date order"] = _ORDER_NAMES[order]
        for column in columns:
            _refuse_swapped(findings, column, order)
    if any(column.short_years for column in columns):
        findings.table.notes["two-digit years"] = "1950 to 2049"

    numbers = np.concatenate([column.numbers[~np.isnan(column.numbers)] for column in columns])
    written = sum(int(column.fits(order).sum()) for column in columns)
    if len(numbers) > written and FIRST_YEAR <= np.median(numbers) <= LAST_YEAR:
        kind, low, high = "decimal year", float(FIRST_YEAR), LAST_YEAR + 1.0
        calendar = Calendar({column.key: column.numbers for column in columns}, in_years=True)
        _refuse_months_as_decimals(findings, columns, numbers)
    else:
        last_year = last_year or _last_year(columns[0].days[order])
        kind, low, high = "date", day_number(date(FIRST_YEAR, 1, 1)), day_number(date(last_year + 1, 1, 1))
        absolute = bool(written or options.study_end or options.listed_from or options.listed_to)
        serials, anchored = _serials(findings, columns, numbers, absolute)
        days = {c.key: np.fmin(c.days[order], own) for c, own in zip(columns, serials, strict=True)}
        calendar = Calendar(days, anchored=anchored, last_year=last_year)

    for column in columns:
        values = calendar.columns[column.key]
        good = (values >= low) & (values < high)
        calendar.columns[column.key] = np.where(good, values, np.nan)
        findings.uses[column.key] = Use(roles[column.key], kind, int((~column.filled).sum()))
        unread = column.filled & ~good
        if unread.any():
            no_day = column.lacking_day(unread)
            findings.unreadable(column.key, no_day, _NO_DAY)
            unread &= ~no_day
        findings.unreadable(
            column.key,
            unread,
            f"not a {kind} from {FIRST_YEAR} to {calendar.last_year} written like the "
            f"others{f' ({_ORDER_NAMES[order]})' if 'date order' in findings.table.notes else ''}. "
            "Correct the cell (YYYY-MM-DD is always understood), "
            + worded("or name it with {--missing} if it stands for no date."),
        )
    return replace(calendar, order=order) if "date order" in findings.table.notes else calendar


def times_of_day(findings: Findings, key: str) -> Floats:
    """Seconds since midnight, which put the rows of one date in order; 0 where a cell gives none."""
    if key in findings.table.clocks:
        return np.nan_to_num(findings.table.clocks[key])
    cells = present(findings, key, "role")
    written = cells.drop_nulls().unique()
    text = as_text(written)
    of_serials = (text.str.replace(",", ".").cast(pl.Float64, strict=False) % 1 * 86_400).to_numpy()
    if not (seconds := np.nan_to_num(np.fmax(seconds_of_day(text), of_serials))).any():
        return np.zeros(len(cells))
    return cells.replace_strict(written, pl.Series(seconds), default=0.0).to_numpy()


def _last_year(listed: Floats) -> int:
    """Later than usual where the dates were shifted into the future. A placeholder is one date, not many."""
    years = 1970 + np.unique(listed[~np.isnan(listed)]) / YEAR
    shifted = years[(years >= _FUTURE) & (years <= LAST_SHIFTED_YEAR)]
    if len(shifted) < max(3, _SHIFTED_SHARE * len(years)):
        return LAST_YEAR
    return int(shifted.max()) + _LONGEST_FOLLOW_UP


def _settle_order(findings: Findings, columns: Sequence[_Column], usual: DateOrder | None) -> DateOrder:
    """The order that reads the most cells. The cells that it can't read are reported later."""
    fitting = {order: sum(int(column.fits(order).sum()) for column in columns) for order in ORDERS}
    orders = [order for order in ORDERS if fitting[order] == max(fitting.values())]
    if usual in orders:
        return usual
    if len(orders) > 1 and "ymd" in orders:
        # 21/03/19 is a date either way round, but the wrong way puts many events before their listing.
        early = {o: sum(int((c.days[o] < columns[0].days[o]).sum()) for c in columns[1:]) for o in orders}
        orders = [order for order in orders if early[order] < 5 + 10 * min(early.values())]
    for column in columns:
        first = column.days[orders[0]]
        doubtful = np.any([~np.isclose(first, column.days[o], 0, 0, equal_nan=True) for o in orders], axis=0)
        if doubtful.any():
            choices = joined(" or ", (Mention(f"--date-order {order}") for order in orders))
            findings.unreadable(
                column.key,
                doubtful,
                f"the dates may be {' or '.join(_ORDER_NAMES[order] for order in orders)}, and the file "
                + worded("does not settle which. Say it with {}.", choices),
            )
            findings.reported[:] = True
            break
    return orders[0]


def _refuse_swapped(findings: Findings, column: _Column, order: DateOrder) -> None:
    """A spreadsheet set to the other order swaps the dates that it can, and leaves the rest as text."""
    other: DateOrder = "mdy" if order == "dmy" else "dmy"
    converted = column.days[order] == column.days[other]
    left = column.fits(order) & ~column.fits(other)
    if order != "ymd" and left.any() and (converted | left)[column.fits(order)].all():
        days = column.days[order][converted].astype("datetime64[D]")
        months = days.astype("datetime64[M]")
        day, month = (days - months).astype(int), months.astype(int) % 12
        if (day < 12).all() and (day != month).sum() >= 3:
            findings.unreadable(
                column.key,
                converted,
                "a spreadsheet seems to have swapped day and month here: every date up to the 12th was "
                "converted, and every later one left as text. Import the original again, as text.",
            )


def _refuse_months_as_decimals(findings: Findings, columns: Sequence[_Column], years: Floats) -> None:
    """2012.02 is February, and not a fraction of 2012, if the decimals only ever run from .01 to .12."""
    hundredths = np.unique(np.round(years % 1 * 100, 6))
    if len(hundredths) >= 6 and np.isin(hundredths, np.arange(1, 13)).all():
        for column in columns:
            findings.unreadable(column.key, ~np.isnan(column.numbers), _NO_DAY)


def _serials(
    findings: Findings, columns: Sequence[_Column], numbers: Floats, absolute: bool
) -> tuple[list[Floats], bool]:
    """Bare numbers as counts of days, and whether their zero is known, as `absolute` dates need."""
    zero = findings.table.day_zero
    low, high = (-_SERIALS[1], _SERIALS[1]) if zero and zero.year > _FIRST_LISTINGS else _SERIALS
    numbers = numbers[(numbers >= low) & (numbers <= high)]
    if len(numbers):
        if zero is None and numbers.max() >= _SURELY_EXCEL:
            zero = _EXCEL_ZERO
        if zero is None and absolute:
            for column in columns:
                cause = "a bare number, and it is not known from which day it counts. Write it as YYYY-MM-DD."
                findings.unreadable(column.key, (column.numbers >= low) & (column.numbers <= high), cause)
        since = f" since {zero}" if zero else ""
        findings.warn(
            "dates_as_numbers", f"Dates written as bare numbers were read as counts of days{since}."
        )
    offset = day_number(zero or _EXCEL_ZERO)
    return [
        np.where((c.numbers >= low) & (c.numbers <= high), np.floor(c.numbers.round(6)) + offset, np.nan)
        for c in columns
    ], zero is not None or not len(numbers)
