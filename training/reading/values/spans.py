"""Read lengths of time, as bare numbers or with their unit, as pandas, R and databases write them."""

import re

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.card import DAYS_PER_UNIT, TimeUnit
from model_store.errors import worded
from training.reading.findings import Findings, Use
from training.reading.values.cells import as_text, present
from training.reading.values.numbers import Numbers, read_numbers, require_numbers
from training.reading.values.vocabulary import plain_words

_SECOND = 1 / 86_400
_DAYS_IN = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), DAYS_PER_UNIT["years"]),
    **dict.fromkeys(("mo", "mos", "mon", "mons", "month", "months"), DAYS_PER_UNIT["months"]),
    **dict.fromkeys(("w", "wk", "wks", "week", "weeks"), 7.0),
    **dict.fromkeys(("d", "day", "days"), 1.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600 * _SECOND),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60 * _SECOND),  # a bare "m" may be months
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), _SECOND),
}
VISIT_UNITS = {name: _DAYS_IN[name] for name in ("hours", "days", "weeks", "months", "years")}
_NUMBER = r"[-+]?\d{1,15}(?:[.,]\d+)?"
_PART = re.compile(rf"({_NUMBER}) ?([a-z]+),? ?")
_PARTS = re.compile(rf"(?:{_NUMBER} ?[a-z]+,? ?)*")
_CLOCK = re.compile(r"(?:^|(?<= ))\+?(\d{1,6}):(\d\d):(\d\d(?:\.\d+)?)$")
_ISO = re.compile(
    rf"p(?:(?P<y>{_NUMBER})y)?(?:(?P<mo>{_NUMBER})m)?(?:(?P<w>{_NUMBER})w)?(?:(?P<d>{_NUMBER})d)?"
    rf"(?:t(?:(?P<h>{_NUMBER})h)?(?:(?P<min>{_NUMBER})m)?(?:(?P<s>{_NUMBER})s)?)?"
)
_ORACLE_DAYS = re.compile(r"^(\+?\d+) (?=\d\d:)")


def read_durations(findings: Findings, key: str, role: str, unit: TimeUnit) -> Floats:
    """In `unit`, which is also that of bare numbers."""
    column = findings.table.cells[key]
    values: Floats
    if column.dtype == pl.Duration:
        values = column.dt.total_microseconds().cast(pl.Float64).to_numpy() / 86_400e6 / DAYS_PER_UNIT[unit]
    else:
        numbers = read_numbers(findings, key, "role")
        if numbers.stray.any():
            numbers = _with_units(findings, key, numbers, unit)
        otherwise = worded(". For dates, use {--listing-date} and its kin") if role == "time" else ""
        values = require_numbers(findings, key, numbers, otherwise)
    findings.uses[key] = Use(role, "number", int(np.isnan(values).sum()), Use.range_of(values))
    return values


def unit_named(name: str) -> str | None:
    """The one of VISIT_UNITS that a column's name has, as `week` and `months_listed` do."""
    lengths = {_DAYS_IN.get(word) for word in plain_words(name).split() if len(word) > 1}
    units = [unit for unit, days in VISIT_UNITS.items() if days in lengths]
    return units[0] if len(units) == 1 else None


def span_parts(text: str, thousands: str = ",") -> list[tuple[float, float]]:
    """Each amount in a text such as "979 days 12:00:00", with its unit in days. Empty if it is no span.

    An amount such as 1,234 is not read if its mark is among those that may stand between `thousands`.
    """
    text = _ORACLE_DAYS.sub(r"\1 days ", " ".join(text.casefold().split()))
    written: list[tuple[str, str]] = []
    if iso := _ISO.fullmatch(text):
        written = [(amount, name) for name, amount in iso.groupdict().items() if amount]
    else:
        if clock := _CLOCK.search(text):
            text, written = text[: clock.start()], list(zip(clock.groups(), ("h", "min", "s"), strict=True))
        if not _PARTS.fullmatch(text):
            return []
        written = _PART.findall(text) + written
    for amount, name in written:
        two_ways = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", amount)
        if name not in _DAYS_IN or (two_ways and two_ways[1] in thousands and name != "s"):
            return []
    return [(float(amount.replace(",", ".")), _DAYS_IN[name]) for amount, name in written]


def _with_units(findings: Findings, key: str, numbers: Numbers, unit: TimeUnit) -> Numbers:
    """Read the cells that are no bare number as spans."""
    text = as_text(present(findings, key, "role"))
    thousands = {"point": ",", "comma": ".", None: ".," if findings.table.separator == ";" else ","}
    # Beside "12 days", a bare 979 is in --time-unit only if that is days too.
    beside_bare = bool((np.abs(numbers.values) > 0).any())
    own = DAYS_PER_UNIT[unit]
    spans = {}
    for cell in text.filter(numbers.stray).unique():
        parts = span_parts(cell, thousands[findings.dialect.decimal])
        if parts and (not beside_bare or parts[0][1] == own):
            spans[cell] = sum(amount if days == own else amount * days / own for amount, days in parts)
    if not spans:
        return numbers
    read = text.replace_strict(spans, default=None, return_dtype=pl.Float64).to_numpy()
    return Numbers(np.where(numbers.stray, read, numbers.values), numbers.stray & np.isnan(read))
