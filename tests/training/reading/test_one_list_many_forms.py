"""One list gives one cohort, in whichever form it is kept."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from tests.training.reading.changing import (
    CHANGES,
    LONG,
    one_row_form,
    periods,
    random_list,
    read_long,
    visited_list,
)
from tests.training.reading.files import DATES, codes, flow, read, records, refusal

ID, START, STOP = pl.col("id"), pl.col("start"), pl.col("stop")
ROWS = random_list(0, 60).filter(START.min().over("id") == 0)
PATIENTS, VISITS = visited_list()
TABLE = PATIENTS.join(VISITS.rename({"time": "day"}), on="id", maintain_order="left")
SCORE = {"covariates": "age,score", "updated": "score"}


def day(name, first=date(2015, 1, 1)):
    """Each patient is listed on a day of their own."""
    return pl.lit(first) + pl.duration(days=37 * ID + (pl.col(name) if name else 0))


def long_table(patients, history, rng):
    """With the patient's columns on every row, on any one visit, or on their own as REDCap has it."""
    own = [name for name in patients.columns if name != "id"]
    table = history.join(patients, on="id", maintain_order="left")
    place = pl.int_range(pl.len()).over("id")
    return [
        table,
        table.with_columns(pl.when(place == ID % pl.len().over("id")).then(name) for name in own),
        pl.concat([history, patients], how="diagonal"),
    ][rng.integers(3)]


@pytest.mark.parametrize("seed", range(6))
def test_rows_a_history_and_a_long_table_give_one_cohort_with_dates_or_durations(write, seed):
    rng = np.random.default_rng(seed)
    rows = random_list(seed).filter(START.min().over("id") == 0)
    patients, history = one_row_form(rows)
    patients, history = patients.drop("entry"), history.rename({"time": "visit"})
    dated = patients.select("id", "event", "age", "organ", listed=day(None), tx=day("wait"), last=day("time"))
    dated_history = history.with_columns(visit=day("visit"))
    common = CHANGES | {"values_at_transplant": ["before", "after"][seed % 2]}

    def saved(frame, name):
        return write(frame.sample(fraction=1, shuffle=True, seed=seed).write_csv(), name)

    def two_files(cohort, visits, **options):
        return read(saved(cohort, "cohort.csv"), history=saved(visits, "visits.csv"), **common | options)

    def one_table(cohort, visits, **options):
        path = saved(long_table(cohort, visits, rng), "long.csv")
        return read(path, history=path, **common | options)

    of_durations = [
        read(saved(rows, "rows.csv"), **LONG | common),
        *(form(patients, history, history_time="visit") for form in (two_files, one_table)),
    ]
    of_dates = [
        read(saved(rows.with_columns(start=day("start"), stop=day("stop")), "rows.csv"), **LONG | common),
        *(
            form(dated, dated_history, **DATES | CHANGES, history_date="visit")
            for form in (two_files, one_table)
        ),
    ]
    assert {cohort.digest() for cohort in of_durations + of_dates} == {read_long(rows, **common).digest()}
    for cohort in of_dates:
        assert sorted(cohort.listed) == dated["listed"].to_physical().sort().to_list()


def test_a_long_table_needs_its_options_and_is_never_told_to_drop_its_patients():
    message = refusal(TABLE, covariates="age")
    assert "give the same file as --history too" in message
    assert "--drop-invalid" not in message
    cohort = read(TABLE, history=TABLE, history_time="day", updated="score")
    assert cohort.digest() == read(PATIENTS, history=VISITS, **SCORE).digest()
    assert flow(cohort)["further visits of a patient, joined to the first"] == len(TABLE) - len(PATIENTS)


def test_a_long_table_must_give_each_patient_one_outcome_and_each_row_an_id():
    def message(table):
        return refusal(table, history=table, history_time="day", **SCORE, drop_invalid=True)

    assert "Column 'event'" in message(TABLE.with_columns(event=pl.col("event") * (pl.col("day") > 0)))
    assert "identifier is missing" in message(TABLE.with_columns(id=pl.when(pl.col("day") == 0).then(ID)))


def test_a_long_table_carries_no_later_value_back_to_listing():
    table = TABLE.with_columns(
        bmi=pl.when((pl.col("day") > 0) | (ID % 2 == 0)).then(20 + pl.col("day") / 182)
    )
    cohort = read(table.reverse(), history=table, history_time="day", covariates="bmi,score", updated="score")
    assert cohort.covariates["bmi"].to_list() == [None, 20] * 75
    assert "changes_ignored" in codes(cohort)


def test_rows_of_dates_count_from_a_date_of_listing_and_need_no_unit():
    rows = random_list(0)  # some enter late
    dated = rows.with_columns(start=day("start"), stop=day("stop"), listed=day(None))
    assert read_long(dated, listing_date="listed").digest() == read_long(rows).digest()
    assert read_long(dated, time_unit=None).time_unit == "years"
    assert len(read_long(dated, listed_to="2015-12-31")) < len(read_long(dated))
    assert "takes no --listed-to without --listing-date" in refusal(
        rows, **LONG | CHANGES, listed_to="2015-12-31"
    )


@pytest.mark.parametrize(("zero", "anchored"), [(16_436, False), (42_005, True)], ids=["R", "Excel"])
def test_day_numbers_are_named_and_counted_from_the_first_start(zero, anchored):
    cohort = read_long(ROWS.with_columns(pl.col("start", "stop") + zero + 37 * ID))
    assert cohort.digest() == read_long(ROWS).digest()
    assert "day numbers" in cohort.warnings[codes(cohort).index("starts_in_calendar")].message
    assert (cohort.listed is not None) == anchored


def test_rows_that_count_from_birth_are_named():
    ages = ROWS.with_columns(pl.col("start", "stop") / 365.25 + pl.col("age"))
    assert "late_entry" in codes(read_long(ages, time_unit="years", covariates="score,stage"))
    assert "late_entry" not in codes(read_long(random_list(0, 60)))


def test_a_row_before_listing_gives_the_values_at_listing(write):
    rows = [
        "1,-100,-9,0,0,50,7",
        "1,-9,0,0,0,,8",
        "1,0,30,0,0,,",
        "1,30,60,1,1,,9",
        "2,-5,0,0,0,60,4",
        "2,0,9,0,1,,1",
    ]
    options = LONG | SCORE

    def file(*more):
        return write("\n".join(["id,start,stop,event,tx,age,score", *rows, *more]))

    cohort = read(file(), **options)
    assert (records(cohort), cohort.entry.tolist()) == ([(60, True, 30), (9, False, 0)], [0, 0])
    assert cohort.covariates.rows() == [(50, 8), (60, 4)]
    assert [period[:3] for period in periods(cohort)] == [(0, 0, 8), (1, 0, 4)]
    assert "follow-up ends before listing" in refusal(file("3,-9,-2,1,0,40,1"), **options)
    assert "on a row after the transplant" in refusal(file("3,-9,0,0,1,40,1", "3,0,5,0,1,,"), **options)
    assert "'start' is negative" in refusal(file("3,-9,5,1,0,40,1"), **options)


def test_everyone_may_start_a_day_early_but_not_count_from_the_transplant():
    early = ROWS.with_columns(start=pl.when((START == 0) & (pl.col("tx") == 0)).then(-1).otherwise(START))
    assert read_long(early).digest() == read_long(ROWS).digest()
    wait = START.filter(pl.col("tx") == 1).min().over("id").fill_null(0)
    assert "seem to count from it" in refusal(ROWS.with_columns(START - wait, STOP - wait), **LONG | CHANGES)


def test_dates_shifted_past_2100_are_read_but_a_placeholder_is_not():
    def shifted(name):
        return day(name, date(2090, 1, 1)) + pl.duration(days=200 * ID)

    dated = PATIENTS.select(
        "id", "event", "age", listed=shifted(None), tx=shifted("wait"), last=shifted("time")
    )
    history = VISITS.select("id", "score", date=shifted("time"))
    cohort = read(dated, history=history, **DATES | SCORE)
    assert cohort.digest() == read(PATIENTS, history=VISITS, **SCORE).digest()
    assert cohort.listed.tolist() == dated["listed"].to_physical().to_list()
    assert "not a date from 1901" in refusal(
        dated.with_columns(pl.col("tx").fill_null(date(9999, 12, 31))), **DATES
    )
    assert "--missing tx=2099-12-31" in refusal(
        dated.with_columns(pl.col("tx").fill_null(date(2099, 12, 31))), **DATES
    )
