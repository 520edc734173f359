"""Read one date as it is written."""

import re
from datetime import date
from functools import lru_cache

from training.reading.options import DateOrder

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
TIME_OF_DAY = (
    r"(?i)([T :]|,? +)[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)? ?([AP]M)? ?(Z|UTC|[-+][0-9:]{2,5})?$"
)
FIRST_YEAR, LAST_YEAR = 1901, 2098  # outside them lie placeholders, such as 1900-01-01 and 9999-12-31

_CENTURY_TURNS = 50  # nobody was listed for a transplant before 1950
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_MONTH_NUMBERS = {name[:length]: number for number, name in enumerate(_MONTHS, 1) for length in (3, 4, 9)}
_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0)?")
_MONTH_SECOND = re.compile(r"(\d{1,4})[-/. ]*([a-z]{3,9})[-/., ]*(\d{1,4})")
_MONTH_FIRST = re.compile(r"([a-z]{3,9})[-/. ]+(\d{1,2})[-/, ]+(\d{2,4})")


@lru_cache(maxsize=1 << 15)  # a file's date columns share most of their days
def readings(text: str) -> dict[DateOrder, date]:
    """The date that the text stands for under each order that allows it.

    A year that comes first in full, or a month's name, gives the same date under every order.
    """
    text = text.casefold()
    if found := _COMPACT.fullmatch(text):
        return _in_any_order(_date(*found.groups()))
    if found := _MONTH_FIRST.fullmatch(text):
        return _in_any_order(_date(found[3], found[1], found[2]))
    if found := _MONTH_SECOND.fullmatch(text):
        first, month, last = found.groups()
        if len(first) == 4 or len(last) == 4:
            return _in_any_order(_date(first, month, last) if len(first) == 4 else _date(last, month, first))
        options = (_date(last, month, first), _date(last, month, first), _date(first, month, last))
    elif found := _DIGITS.fullmatch(text):
        first, _, second, last = found.groups()
        if len(first) == 4:
            return _in_any_order(_date(first, second, last))
        options = (_date(last, second, first), _date(last, first, second), _date(first, second, last))
    else:
        return {}
    return {order: day for order, day in zip(ORDERS, options, strict=True) if day}


def _in_any_order(day: date | None) -> dict[DateOrder, date]:
    return dict.fromkeys(ORDERS, day) if day else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= _CENTURY_TURNS else 2000
    number = int(month) if month.isdecimal() else _MONTH_NUMBERS.get(month, 0)
    try:
        return date(century + int(year), number, int(day))
    except ValueError:
        return None
