"""Read one date as it is written."""

import re
import unicodedata
from datetime import date
from functools import lru_cache

import numpy as np
import polars as pl

from model_store.arrays import Floats
from training.reading.options import DateOrder

ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
FIRST_YEAR, LAST_YEAR = 1901, 2098  # outside them lie placeholders, such as 1900-01-01 and 9999-12-31
LAST_SHIFTED_YEAR = 2499  # to hide who they are, some files move each patient's dates far into the future

_CENTURY_TURNS = 50  # nobody was listed for a transplant before 1950
_MONTHS = (  # without accents
    "january february march april may june july august september october november december",
    "januar februar marz april mai juni juli august september oktober november dezember",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for names in _MONTHS
    for number, name in enumerate(names.split(), 1)
    for length in (3, 4, len(name))
    if name[:length] != "jui"  # juin or juillet
} | {"mrz": 3, "mrt": 3}

_CLOCK = (
    r"([T :]|,? +| at )[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,:][0-9]+)?)?"
    r"|[ -][0-9]{1,2}\.[0-9]{2}\.[0-9]{2}([.,][0-9]+)?"  # as Oracle and Db2 write it
    r"|T[0-9]{6}(\.[0-9]+)?"
)
_ZONE = r"( ?([A-Z]{1,5}|[A-Z]+(/[A-Z_-]+)+))?( ?[-+][0-9:]{1,5})?( [A-Z]{2,5}| ?\([A-Z ]+\)|\[[A-Z/_-]+\])?"
# Java and the Unix `date` put the year last, after the time.
_TIME_OF_DAY = rf"(?i)(?<day>[0-9日])(?<clock>{_CLOCK}) ?((?<half>[AP])\.?M\.?)?{_ZONE}(?<year> [0-9]{{4}})?$"
_CLOCK_PARTS = r"([0-9]{1,2})[:.]?([0-9]{2})(?:[:.]?([0-9]{2}))?"
_UNUSUAL_SPACE = r"[\u00a0\u2009\u202f]"  # browsers and Java write a narrow one before AM and PM
_LONGEST_DAY = len("2020-01-31")
_WEEKDAY = re.compile(r"^(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?[.,]* +")
_ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b| (of|de)(?= )")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d{1,2}) ?[月월] ?(\d{1,2}) ?[日일]")
_NO_DAY = re.compile(
    r"(19|20)\d\d([-/m]?(0[1-9]|1[0-2])|[-/m][1-9])([-/](00|un|unk|uk|xx|\?\?|--))?"
    r"|((00|un|unk|uk|xx|\?\?)[-/.])?(0?[1-9]|1[0-2])[-/.](19|20)\d\d"
    r"|(?P<before>[a-z]{3,10})[-/., ]*(\d\d|\d{4})|\d{4}[-/ ]?(?P<after>[a-z]{3,10})"
)
_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0)?")
_MONTH_SECOND = re.compile(r"(\d{1,4})[-/. ]*([a-z]{3,10})[-/., ]*(\d{1,4})")
_MONTH_FIRST = re.compile(r"([a-z]{3,10})[-/. ]+(\d{1,2})[-/, ]+(\d{2,4})")


def without_time(cells: pl.Series) -> pl.Series:
    """Each text without its time of day and zone, so that the day is the one that was written."""
    if not (cells.str.len_bytes() > _LONGEST_DAY).any():
        return cells
    return cells.str.replace_all(_UNUSUAL_SPACE, " ").str.replace(_TIME_OF_DAY, "${day}${year}")


def seconds_of_day(cells: pl.Series) -> Floats:
    """The time of day in each text, alone or after a date; NaN where there is none."""
    after_a_digit = cells.str.replace_all(_UNUSUAL_SPACE, " ").str.replace(r"^([0-9]{1,2}:)", "0 $1")
    found = after_a_digit.str.extract_groups(_TIME_OF_DAY).struct
    parts = found["clock"].str.extract_groups(_CLOCK_PARTS).struct.unnest().cast(pl.Float64)
    hours, minutes, seconds = (part.to_numpy() for part in parts)
    afternoon = (found["half"].str.to_uppercase() == "P").cast(pl.Float64).to_numpy()
    hours = np.where(np.isnan(afternoon), hours, hours % 12 + 12 * afternoon)
    since_midnight: Floats = 3600 * hours + 60 * minutes + np.nan_to_num(seconds)
    return since_midnight


def are_dates(cells: pl.Series) -> int:
    """How many of these texts are dates, in any order."""
    return sum(bool(readings(cell)) for cell in without_time(cells))


def is_real_date(text: str) -> bool:
    """Whether the text is a date in some order, and no placeholder."""
    days = readings(without_time(pl.Series([text]))[0]).values()
    return any(FIRST_YEAR <= day.year <= LAST_SHIFTED_YEAR and day.year != LAST_YEAR + 1 for day in days)


def lacks_day(text: str) -> bool:
    """Whether the text is a month of a year, such as 2012-02 or Feb 2012."""
    found = _NO_DAY.fullmatch(_plain(text))
    name = found and (found["before"] or found["after"])
    return name in _MONTH_NUMBERS if name else bool(found)


def _plain(text: str) -> str:
    """In lower case, and without accents, a weekday or words such as the "th of" in 4th of May."""
    text = _EAST_ASIAN.sub(r"\1-\2-\3", unicodedata.normalize("NFKC", text).casefold())
    letters = (letter for letter in unicodedata.normalize("NFD", text) if not unicodedata.combining(letter))
    return _ORDINAL.sub("", _WEEKDAY.sub("", "".join(letters)))


@lru_cache(maxsize=1 << 15)  # a file's date columns share most of their days
def readings(text: str) -> dict[DateOrder, date]:
    """The date that the text stands for under each order that allows it.

    A year that comes first in full, or a month's name, gives the same date under every order.
    """
    text = _plain(text)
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
