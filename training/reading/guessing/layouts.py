"""For each layout, the columns whose names fit its roles and whose values bear that out."""

import re
from collections.abc import Callable, Mapping
from itertools import product

import numpy as np

from model_store.arrays import Flags, Floats, Integers
from model_store.card import TimeUnit
from training.reading.guessing.columns import Columns
from training.reading.guessing.flags import (
    COLUMN,
    UNKNOWN_FLAG,
    VALUE,
    FlagGuess,
    guess_event,
    only_flag,
    transplant_flags,
    with_value,
)
from training.reading.guessing.names import Fit, unit_in
from training.reading.layouts.patients import number_patients
from training.reading.layouts.ties import not_after, tied_as_printed
from training.reading.tables.table import loose
from training.reading.values.spans import span_parts

Options = dict[str, str]

UNIT = "UNIT"
_SLIPS = 0.02  # the share of rows that may be faulty in a column that is nonetheless the right one
_SOME_REPEAT = 0.9  # patients for each row, under which the repeats are no slips
_PATTERN = 10  # patients; fewer may be chance
_NO_ROLE = re.compile(r"birth|dob|born|dialys|diagnos", re.IGNORECASE)  # of a date


def guess_dates(columns: Columns) -> Options:
    dates = columns.dates

    def find(role: str, plausible: Callable[[str], bool], taken: Mapping[str, str]) -> str:
        free = [key for key in dates if key not in taken.values() and plausible(key)]
        named = {key: fit for key, fit in columns.named(role).items() if key in free}
        key = _best(role, named, dates)
        # A vague name counts only if no other date could play the role.
        rivals = [other for other in free if other != key and not _NO_ROLE.search(other)]
        return COLUMN if named.get(key) == Fit.VAGUE and any(map(unclaimed, rivals)) else key

    def unclaimed(key: str) -> bool:
        return not any(key in columns.named(role) for role in roles)

    def complete(key: str) -> bool:
        return _nearly_all(columns.filled(key))

    def after_listing(key: str) -> bool:
        return found["listing_date"] == COLUMN or _nearly_all(~(dates[key] < dates[found["listing_date"]]))

    def for_some(key: str) -> bool:
        return after_listing(key) and (not columns.filled(key).all() or bool(transplant_flags(columns)))

    def ends_follow_up(key: str) -> bool:
        transplant, death = (dates.get(found[role]) for role in ("transplant_date", "death_date"))
        dead = np.zeros(len(columns.table), bool) if death is None else columns.filled(found["death_date"])
        covers_transplant = transplant is None or _nearly_all(~(dates[key] < transplant) | dead)
        return after_listing(key) and _nearly_all(columns.filled(key) | dead) and covers_transplant

    roles = ("listing_date", "transplant_date", "death_date", "last_date")
    found: Options = {}
    for role, plausible in zip(roles, (complete, for_some, after_listing, ends_follow_up), strict=True):
        found[role] = find(role, plausible, found)

    death_date = found.pop("death_date")
    others = [key for key in dates if key not in found.values()]
    found |= _outcome_of_dates(columns, death_date, others)
    if found["transplant_date"] != COLUMN:
        moment = dates[found["transplant_date"]]
        listed, last = (dates.get(found[role], np.nan) for role in ("listing_date", "last_date"))
        followed_on = (moment != listed) & (moment != last)
        has_moment = _but_for_slips(columns.filled(found["transplant_date"]), ~followed_on)
        found |= _transplant_flag(columns, has_moment, followed_on)
    return found | _identifier(columns)


def _outcome_of_dates(columns: Columns, death_date: str, other_dates: list[str]) -> Options:
    """A flag and a date of death each know of deaths that the other lacks, so neither may be left out."""
    event = guess_event(columns)
    if death_date == COLUMN:
        only_the_dead = [key for key in other_dates if _may_be_the_dead(columns, columns.filled(key), event)]
        unsure = only_the_dead or set(other_dates) & set(columns.named("death_date"))
        return event.options("event") | ({"death_date": COLUMN} if unsure else {})

    dated = columns.filled(death_date)
    marking = {key: code for key in columns.kinds if (code := _code_of_all(columns, key, dated))}
    if event.value == VALUE and event.key in marking and len(columns.codes(event.key)) == 2:
        event = with_value(columns, event.key, "event", marking[event.key])
    if event.yes is not None and not _nearly_all(event.yes[dated] != 0):
        event = UNKNOWN_FLAG
    knows_more = any((columns.text(key) == code).sum() > dated.sum() for key, code in marking.items())
    needed = event.key != COLUMN or knows_more or set(columns.named("event")) - set(columns.dates)
    return {"death_date": death_date} | (event.options("event") if needed else {})


def _may_be_the_dead(columns: Columns, rows: Flags, event: FlagGuess) -> bool:
    """Whether these rows are deaths by the flag or, while its coding is open, all have one value of it."""
    if event.yes is not None:
        return _within(rows, event.yes == 1)
    if event.key == COLUMN:
        return bool(rows.any() and not rows.all())
    return columns.text(event.key).filter(rows).drop_nulls().n_unique() == 1


def _code_of_all(columns: Columns, key: str, rows: Flags) -> str | None:
    """The one value that a coded column has in all these rows, if that can't be chance."""
    if columns.kinds[key] in ("date", "empty"):
        return None
    text = columns.text(key)
    codes = text.filter(rows).drop_nulls().unique()
    if len(codes) != 1:
        return None
    share = float((text == codes[0]).sum()) / len(text)
    return str(codes[0]) if share ** int(text.filter(rows).count()) < 0.001 else None


def guess_intervals(columns: Columns) -> Options:
    identifier = _identifier(columns) or {"id": COLUMN}
    patient = np.arange(len(columns.table))
    if identifier["id"] != COLUMN:
        patient = number_patients(columns.text(identifier["id"]))
    # With one row a patient, a start date and an end date are those of listing and of the last follow-up.
    repeats = len(np.unique(patient)) < _SOME_REPEAT * len(patient)
    dates = {key: days for key, days in columns.dates.items() if repeats and columns.kinds[key] == "date"}
    spans = _named_spans(columns, "start", "stop") | dates
    starts, stops = (
        {k: fit for k, fit in columns.named(role).items() if k in spans} for role in ("start", "stop")
    )
    if starts and stops:
        pairs = [
            (start, stop)
            for start, stop in product(starts, stops)
            if (start in dates) == (stop in dates) and _are_intervals(spans[start], spans[stop], patient)
        ]
        stops = {stop: stops[stop] for _, stop in pairs}
        if pairs or not repeats:  # or else the starts may be right, and the stops lacking
            starts = {start: starts[start] for start, _ in pairs}
    start, stop = _best("start", starts, spans), _best("stop", stops, spans)
    flags = transplant_flags(columns)
    if COLUMN not in (start, identifier["id"]):
        flags = [flag for flag in flags if _switches_on(flag, spans[start], patient)]
    return {
        "start": start,
        "stop": stop,
        **guess_event(columns).options("event"),
        **only_flag(flags).options("transplanted"),
        **identifier,
        **({} if start in dates else {"time_unit": _time_unit(columns, start, stop)}),
    }


def _are_intervals(start: Floats, stop: Floats, patient: Integers) -> bool:
    """Whether rows end after they start, and just where their patient's next one does."""
    order = np.lexsort((stop, start, patient))
    continues = np.diff(patient[order]) == 0
    next_start, own_stop = start[order[1:]][continues], stop[order[:-1]][continues]
    joined = tied_as_printed(next_start, own_stop) == own_stop
    return _nearly_all(not_after(start, stop) <= stop) and 2 * joined.sum() >= len(joined)


def _switches_on(flag: FlagGuess, start: Floats, patient: Integers) -> bool:
    """Whether, within patients, the flag goes from no to yes and hardly ever back."""
    if flag.yes is None:
        return True
    order = np.lexsort((flag.yes, start, patient))
    steps = np.diff(np.nan_to_num(flag.yes[order]))[np.diff(patient[order]) == 0]
    return bool((steps > 0).any() and (steps < 0).sum() <= _SLIPS * (steps > 0).sum())


def guess_durations(columns: Columns) -> Options:
    spans = _named_spans(columns, "time", "wait", "entry")
    waits = {key: fit for key, fit in columns.named("wait").items() if key in spans}
    times = {
        key: fit
        for key, fit in columns.named("time").items()
        if key in spans and key not in waits and _nearly_all(~np.isnan(spans[key]))
    }
    if times and waits:
        pairs = [pair for pair in product(times, waits) if _on_one_clock(*pair, spans)]
        times = {time: times[time] for time, _ in pairs}
        waits = {wait: waits[wait] for _, wait in pairs}
    # `time` is exact, but it says less than `os_time` does of what it is the time to.
    time, wait = _best("", times, spans), _best("wait", waits, spans)
    found = {"time": time, "wait": wait, **guess_event(columns).options("event")}

    if COLUMN not in (time, wait):
        moment = not_after(spans[wait], spans[time])
        at_the_end = moment == spans[time]
        has_moment = _but_for_slips(~np.isnan(moment), at_the_end | (moment == 0))
        found |= _transplant_flag(columns, has_moment, (moment > 0) & (moment < spans[time]))
        is_first_event = found.get("transplanted") == COLUMN and has_moment.all()
        if (
            is_first_event
            and at_the_end.mean() >= 0.05
            and not _has_rival(columns, at_the_end, found["event"])
        ):
            del found["transplanted"]
            found["layout"] = "illness-death"
    elif wait != COLUMN and not np.isnan(spans[wait]).any():
        found["transplanted"] = COLUMN
    for key in columns.named("entry").keys() & spans.keys():
        in_follow_up = time == COLUMN or _nearly_all(~(spans[key] > spans[time]))
        found["entry"] = key if in_follow_up and "entry" not in found else COLUMN
    return found | _identifier(columns) | {"time_unit": _time_unit(columns, time, wait)}


def _on_one_clock(time_key: str, wait_key: str, spans: dict[str, Floats]) -> bool:
    """Whether these can be a follow-up and a wait, counted from the same moment in the same unit."""
    if len({unit_in(time_key), unit_in(wait_key)} - {None}) > 1:
        return False
    time = spans[time_key]
    wait = not_after(spans[wait_key], time)
    both = (time > 0) & (wait > 0)
    if not both.any():
        return False
    shares = wait[both] / time[both]
    in_larger_unit = both.sum() >= _PATTERN and shares.max() < 0.1
    one_is_a_copy = both.sum() >= _PATTERN and _nearly_all(np.isclose(shares, np.median(shares), rtol=0.05))
    return _nearly_all(shares <= 1) and not in_larger_unit and not one_is_a_copy


def _but_for_slips(filled: Flags, placeholder: Flags) -> Flags:
    """A few empty cells don't show who had no transplant, if far more look like placeholders."""
    is_meant_for_all = placeholder.sum() >= max(_PATTERN, 3 * (~filled).sum())
    return np.ones_like(filled) if is_meant_for_all else filled


def _transplant_flag(columns: Columns, has_moment: Flags, followed_on: Flags) -> Options:
    """The flag is needed only where those with no transplant have a wait, or a date, as well.

    `followed_on` are the rows whose wait, or date, lies within their follow-up.
    """
    flags = transplant_flags(columns)
    fitting = [flag for flag in flags if flag.yes is None or _nearly_all(has_moment[flag.yes == 1])]
    if has_moment.all():
        agreeing = [flag for flag in fitting if flag.yes is None or _agree(flag.yes == 1, followed_on)]
        return only_flag(agreeing).options("transplanted")
    overruling = [flag for flag in fitting if flag.yes is not None and (has_moment & (flag.yes == 0)).any()]
    return {"transplanted": COLUMN} if overruling else {}


def _agree(flag: Flags, followed_on: Flags) -> bool:
    """Whether those who are followed beyond their wait are, by and large, those with the flag."""
    return bool(flag.any() and not flag.all() and followed_on[flag].mean() > followed_on[~flag].mean() + 0.5)


def _has_rival(columns: Columns, at_the_end: Flags, event: str) -> bool:
    """Whether some column, whatever its name, seems to know better than the times who had a transplant."""
    for key, kind in columns.kinds.items():
        if kind == "flag" and key != event:
            flag = (columns.text(key) == columns.codes(key)[0]).fill_null(False).to_numpy()
            for none in (flag, ~flag):
                covers = (
                    none[at_the_end].mean() >= 0.9 and none[~at_the_end].sum() < 0.8 * (~at_the_end).sum()
                )
                if covers and not np.array_equal(none, at_the_end):
                    return True
    return False


def _identifier(columns: Columns) -> Options:
    named = {key: fit for key, fit in columns.named("id").items() if len(columns.codes(key)) > 2}
    key = _best("id", named, {})
    return {} if key == COLUMN else {"id": key}


def _time_unit(columns: Columns, *keys: str) -> str:
    if columns.given.time_unit:
        return columns.given.time_unit
    known = [key for key in keys if key != COLUMN]
    if known and all(span_parts(columns.text(key).drop_nulls()[0]) for key in known):
        return "days"  # the cells carry their own unit, so any will do
    units: set[TimeUnit] = {unit for key in known if (unit := unit_in(key))}
    return units.pop() if len(units) == 1 else UNIT


def _named_spans(columns: Columns, *roles: str) -> dict[str, Floats]:
    keys = dict.fromkeys(key for role in roles for key in columns.named(role))
    return {key: values for key in keys if (values := columns.spans(key)) is not None}


def _best(standard: str, named: dict[str, Fit], values: Mapping[str, Floats]) -> str:
    """The column with the standard name, or else the best named, unless another as well named differs."""
    for key in named:
        if loose(key) == standard:
            return key
    best = [key for key, fit in named.items() if fit == max(named.values())]
    alike = (
        key in values and np.array_equal(values[key], values[best[0]], equal_nan=True) for key in best[1:]
    )
    return best[0] if best and all(alike) else COLUMN


def _nearly_all(rows: Flags) -> bool:
    return bool((~rows).sum() <= _SLIPS * len(rows))


def _within(rows: Flags, group: Flags) -> bool:
    return bool(rows.any() and _nearly_all(group[rows]))
