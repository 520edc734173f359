"""A date of listing places every layout in the calendar, and a study's end then censors them all alike."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.errors import InputError
from training.cohort.dates import after, as_date, day_number, known_on, last_day
from training.reading import ReadOptions, read_cohort
from training.rows.spells import split

FIRST, END = date(2010, 1, 1), date(2015, 12, 31)
DATES = {"listing_date": "listed", "transplant_date": "operated", "last_date": "seen", "event": "event"}
ROWS = {"start": "start", "stop": "stop", "transplanted": "tx", "listing_date": "listed"}


def patients(seed=0, n=60):
    rng = np.random.default_rng(seed)
    listed = rng.integers(0, (END - FIRST).days, n)
    life, wait = rng.integers(2, 3000, (2, n))
    time = np.minimum(life, (END - FIRST).days - listed)
    return pl.DataFrame(
        {
            "id": np.arange(n),
            "listed": [FIRST + timedelta(int(days)) for days in listed],
            "time": time,
            "event": 1 * (life == time),
            "wait": [int(w) if w < t else None for w, t in zip(wait, time, strict=True)],
            "age": rng.integers(20, 70, n),
        }
    )


def with_dates(frame):
    later = {"operated": "wait", "seen": "time"}
    return frame.with_columns(
        **{name: pl.col("listed") + pl.duration(days=own) for name, own in later.items()}
    )


def as_rows(frame):
    """The wait is cut in two where the marker changes, and only the first row has the date."""
    rows = []
    for p in frame.iter_rows(named=True):
        left, got = p["wait"] or p["time"], p["wait"] is not None
        own = [(0, left / 2, 0, 0, 1.0), (left / 2, left, p["event"] * (not got), 0, 2.0)]
        own += [(left, p["time"], p["event"], 1, 2.0)] * got
        rows += [(p["id"], None if k else p["listed"], p["age"], *row) for k, row in enumerate(own)]
    names = ["id", "listed", "age", "start", "stop", "event", "tx", "marker"]
    return pl.DataFrame(rows, names, orient="row", infer_schema_length=None)


def read(frame, **options):
    return read_cohort(frame, ReadOptions(**{"time_unit": "days", "covariates": "age"} | options))


def changing(frame, **options):
    return read(as_rows(frame), **ROWS, covariates="age,marker", updated="marker", **options)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.dates(date(2011, 6, 1), END))
def test_every_layout_gives_the_same_cohort_up_to_a_studys_end(seed, end):
    frame = patients(seed)
    dated = read(with_dates(frame), **DATES, study_end=end)
    durations = read(frame, listing_date="listed", study_end=end)
    for other in (durations, changing(frame, study_end=end), known_on(changing(frame), day_number(end))):
        for name in ("listed", "time", "event", "wait"):
            np.testing.assert_allclose(getattr(other, name), getattr(dated, name))
    assert as_date(dated.listed[0]) == frame.filter(pl.col("listed") <= end)["listed"][0]
    assert durations.digest() == dated.digest()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.dates(date(2011, 6, 1), date(2015, 6, 1)))
def test_what_was_known_on_a_day_and_what_followed_add_up_to_the_cohort(seed, day):
    cohort = changing(patients(seed))
    parts = known_on(cohort, day_number(day)), after(cohort, day_number(day))
    for whole, *own in zip(split(cohort), *map(split, parts), strict=True):
        assert sum(rows.events for rows in own) == whole.events
        assert sum((r.stop - r.start).sum() for r in own) == pytest.approx((whole.stop - whole.start).sum())
    for part in parts:
        history, firsts = part.history, part.history.bounds[:-1]
        np.testing.assert_array_equal(history.start[firsts], part.entry)
        assert (np.delete(history.start - part.left_list[history.patient], firsts) < 0).all()
        assert part.covariates["marker"].equals(history.values["marker"].gather(firsts))


def test_a_transplant_that_is_not_yet_known_has_no_organ():
    frame = patients().with_columns(kdri=pl.when(pl.col("wait").is_not_null()).then(pl.col("age") / 40))
    cohort = read(frame, listing_date="listed", donor="kdri", study_end="2013-01-01")
    assert 0 < cohort.transplanted.sum() < frame["wait"].count()
    np.testing.assert_array_equal(cohort.donor["kdri"].is_not_null(), cohort.transplanted)


def test_the_last_day_owes_nothing_to_one_mistyped_date():
    frame = patients(n=300).with_columns(time=pl.when(pl.col("id") == 0).then(30_000).otherwise("time"))
    assert as_date(last_day(read(frame, listing_date="listed"))) == END


def test_whole_years_are_taken_at_their_middle():
    frame = patients()
    cohort = read(frame.with_columns(pl.col("listed").dt.year()), listing_date="listed", covariates=None)
    assert cohort.covariates.columns == ["age"]
    assert {as_date(day).month for day in cohort.listed} == {7}
    assert [as_date(day).year for day in cohort.listed] == frame["listed"].dt.year().to_list()


def test_a_column_that_merely_bears_the_name_is_not_read_as_the_date():
    frame = patients().with_columns(listing_date=pl.col("listed").dt.year()).drop("listed")
    cohort = read(frame, covariates=None)
    assert (cohort.listed, cohort.covariates.columns) == (None, ["age", "listing_date"])


def test_counts_of_days_from_an_unknown_one_are_no_calendar():
    frame = with_dates(patients()).with_columns(pl.col("listed", "operated", "seen").cast(pl.Int32))
    assert read(frame, **DATES).listed is None
    with pytest.raises(InputError, match="neither years nor days from a known date"):
        read(frame, listing_date="listed")


def test_a_date_that_is_missing_or_differs_within_a_patient_is_refused():
    frame = patients()
    with pytest.raises(InputError, match="'listed' is missing"):
        read(frame.with_columns(pl.when(pl.col("id") > 0).then("listed")), listing_date="listed")
    with pytest.raises(InputError, match="'listed' differs between one patient's rows"):
        read(as_rows(frame).with_columns(pl.col("listed").fill_null(END)), **ROWS)
    with pytest.raises(InputError, match="takes no --study-end without --listing-date"):
        read(frame, study_end=END)
