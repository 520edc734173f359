"""Start/stop rows that count in the calendar, and not from listing."""

import numpy as np

from model_store.card import DAYS_PER_UNIT
from training.reading.findings import Findings
from training.reading.options import ReadOptions
from training.reading.values.cells import as_text, present
from training.reading.values.date_text import FIRST_YEAR, LAST_YEAR, are_dates
from training.reading.values.dates import Calendar, read_dates
from training.reading.values.numbers import read_numbers

_SAMPLE = 200
_TEN_YEARS = 10 * DAYS_PER_UNIT["years"]  # after listing, by when no list has yet to see its first patient


def holds_dates(findings: Findings, key: str) -> bool:
    cells = as_text(present(findings, key, "role").drop_nulls().head(_SAMPLE))
    return 2 * are_dates(cells) > len(cells)


def interval_calendar(findings: Findings, keys: dict[str, str], options: ReadOptions) -> Calendar | None:
    """The starts, the stops and any date of listing; None where the rows count from listing."""
    if not holds_dates(findings, keys["start"]):
        if not (kind := _calendar_numbers(findings, keys["start"], options)):
            return None
        origin = f"'{keys['listing_date']}'" if "listing_date" in keys else "each patient's first start"
        findings.warn(
            "starts_in_calendar",
            f"Nobody's '{keys['start']}' is near 0, so it and '{keys['stop']}' were read as {kind}, and "
            f"counted from {origin}. If that is not the listing, write them as times since listing.",
        )
    roles = {keys[role]: role.replace("_", " ") for role in ("listing_date", "start", "stop") if role in keys}
    return read_dates(findings, roles | failure_dates(findings, keys, keys["start"]), options)


def failure_dates(findings: Findings, keys: dict[str, str], like: str | None = None) -> dict[str, str]:
    """The column of graft failures, to be read with the other dates, unless it holds times since listing.

    Its numbers are dates only if the layout's times, in the column `like`, are dates written as numbers.
    """
    key = keys.get("graft_failure")
    dated = key and (holds_dates(findings, key) or (like and not holds_dates(findings, like)))
    return {key: "graft failure date"} if key and dated else {}


def _calendar_numbers(findings: Findings, key: str, options: ReadOptions) -> str:
    """What the bare numbers are, if they are places in the calendar."""
    starts = read_numbers(Findings(findings.table, options), key, "role").values
    if not len(starts := starts[~np.isnan(starts)]):
        return ""
    if options.time_unit == "years" and FIRST_YEAR <= starts.min() <= LAST_YEAR:
        return "calendar years"
    return "day numbers" if options.time_unit and starts.min() > _TEN_YEARS else ""
