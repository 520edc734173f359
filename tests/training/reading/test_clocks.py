"""Times that are counted, rounded or written in another way give the same patients."""

from datetime import date, timedelta
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from tests.training.reading.files import DATES, assert_same, codes, flow, read, records, refusal, small_cohort
from training.reading import read_cohort_like
from training.reading.layouts.ties import TIES
from training.rows.spells import resolution

COHORT = small_cohort(300)
TIME, WAIT = pl.col("time"), pl.col("wait")
FROM_TRANSPLANT = COHORT.with_columns(time=TIME - WAIT.fill_null(0))
FIRST_EVENT = COHORT.with_columns(
    wait=WAIT.fill_null(TIME), first=WAIT.is_not_null() | (pl.col("event") == 1)
)
AGE = {"covariates": "age"}


def test_time_from_the_transplant_is_named_and_read():
    message = refusal(FROM_TRANSPLANT)
    assert "--time-from transplant" in message
    assert "--drop-invalid" not in message
    assert_same(read(FROM_TRANSPLANT, time_from="transplant"), read(COHORT))


def test_time_from_the_transplant_is_added_only_for_those_with_the_flag(write):
    path = write("time,event,wait,tx\n2,1,4,1\n5,0,5,0\n")
    options = {"time_from": "transplant", "transplanted": "tx", "covariates": ""}
    assert records(read(path, **options)) == [(6, True, 4), (5, False, None)]
    assert "'time' is negative" in refusal(write("time,event,wait,tx\n-2,1,4,1\n"), **options)
    assert "takes no --time-from" in refusal(path, **DATES, time_from="transplant")


def lopsided(cohort):
    return [warning.message for warning in cohort.warnings if warning.code == "lopsided_drop"]


def test_dropping_only_recipients_or_only_the_dead_is_called_lopsided():
    assert "100% of these patients had a transplant" in lopsided(read(FROM_TRANSPLANT, drop_invalid=True))[0]
    some_dead = (pl.col("event") == 1) & (pl.int_range(pl.len()) < 40)
    frame = COHORT.with_columns(time=pl.when(~some_dead).then(TIME))
    assert "100% of these patients died" in lopsided(read(frame, drop_invalid=True))[0]
    assert "--drop-invalid" not in refusal(frame)


def test_dropping_a_fair_sample_is_not():
    frame = COHORT.with_columns(time=pl.when(pl.int_range(pl.len()) % 10 > 0).then(TIME))
    assert codes(read(frame, drop_invalid=True)) == ["invalid_rows_dropped"]
    assert "--drop-invalid" in refusal(frame)


def test_lopsidedness_counts_patients_where_they_have_several_rows(write):
    gapped = [f"r{n},0,4,0,0\nr{n},5,9,{n % 2},1" for n in range(8)]
    sound = [f"w{n},0,4,{n % 2},0" for n in range(8)]
    path = write("\n".join(["id,start,stop,event,transplanted", *gapped, *sound]))
    (message,) = lopsided(read(path, layout="start-stop", drop_invalid=True))
    assert "100% of these patients had a transplant, against 0% of the rest" in message
    assert "died" not in message


def test_the_illness_death_layout_is_named_and_read():
    assert "--layout illness-death" in refusal(FIRST_EVENT, **AGE)
    assert "--layout illness-death" in refusal(FIRST_EVENT, **AGE, transplanted="first")
    cohort = read(FIRST_EVENT, **AGE, layout="illness-death")
    assert_same(cohort, read(COHORT, **AGE))
    assert (
        flow(cohort)["rows where 'wait' equals 'time', read as no transplant"] == COHORT["wait"].null_count()
    )


def test_it_is_named_even_if_nearly_all_had_a_transplant():
    few_waiting = FIRST_EVENT.filter((WAIT < TIME) | (WAIT == TIME).cum_sum().is_between(1, 15))
    assert "--layout illness-death" in refusal(few_waiting, **AGE)


def test_a_model_remembers_the_layout_when_a_column_is_renamed():
    trained = read(FIRST_EVENT, layout="illness-death", covariates="")
    card = SimpleNamespace(
        grafts=None, donor_covariates=(), reading=trained.reading, covariates=(), time_unit="days"
    )
    assert_same(read_cohort_like(card, FIRST_EVENT.rename({"time": "t"}), {"time": "t"}), trained)


def test_a_transplant_date_filled_with_the_last_date_is_refused():
    def day(days):
        return pl.lit(date(2000, 1, 1)) + pl.duration(days=days)

    frame = FIRST_EVENT.select("event", listed=day(0), tx=day(WAIT), last=day(TIME))
    assert "'tx' is filled for everyone" in refusal(frame, **DATES)


@pytest.mark.parametrize("wait", ["1.2922655715263532", "1.2922655715263502", "1.292266", "1.2923"])
def test_a_wait_that_differs_from_the_end_by_rounding_is_a_tie(write, wait):
    cohort = read(write(f"time,event,wait\n1.2922655715263518,1,{wait}\n2,1,\n"))
    assert cohort.wait[0] == cohort.time[0] == 1.2922655715263518


@pytest.mark.parametrize(("time", "wait"), [("1.2922", "1.2923"), ("3650", "3651"), ("1.6", "2")])
def test_a_true_difference_is_not(write, time, wait):
    assert "after the end of follow-up" in refusal(write(f"time,event,wait\n{time},1,{wait}\n"))


def test_entry_and_zero_are_tied_too(write):
    cohort = read(
        write("time,event,wait,entry\n0.3,1,-1e-16,0.30000000000000004\n2,0,0.3,0.29999999999999993\n")
    )
    assert (cohort.wait.tolist(), cohort.entry.tolist()) == ([0, 0.3], [0.3, 0.3])


def test_intervals_in_two_precisions_join_and_keep_the_files_resolution():
    truth = read(COHORT)
    recipients = COHORT.filter(WAIT.is_not_null())
    rows = [
        COHORT.select("id", start=0, stop=WAIT.fill_null(TIME), event=WAIT.is_null() * pl.col("event"), tx=0),
        recipients.select("id", start=WAIT, stop=TIME, event="event", tx=1),
    ]
    frame = pl.concat(rows, how="vertical_relaxed").with_columns(
        pl.col("start") / 365.25, (pl.col("stop") / 365.25).cast(pl.Float32)
    )
    cohort = read(frame, layout="start-stop", transplanted="tx", covariates="", time_unit="years")
    assert cohort.time * 365.25 == pytest.approx(truth.time, abs=1e-3)
    assert cohort.wait * 365.25 == pytest.approx(truth.wait, abs=1e-3, nan_ok=True)
    assert resolution(cohort) * 365.25 == pytest.approx(1, abs=1e-3)


def test_continuous_times_that_are_close_by_chance_stay_as_they_are():
    time = np.random.default_rng(0).exponential(size=50_000)
    assert read(pl.DataFrame({"time": time, "event": 1, "wait": None})).time.tolist() == time.tolist()


def test_decimal_years_and_day_counts_are_tied_too(write):
    assert records(
        read(write("listed,tx,last,event\n2010,2012.50006,2012.5,1\n"), **DATES, time_unit="years")
    ) == [(2.5, True, 2.5)]
    assert records(read(write("listed,tx,last,event\n43830,43840,43839.9999999999,1\n"), **DATES)) == [
        (10, True, 10)
    ]


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ("979 days", 979),
        ("1 day", 1),
        ("979 days 12:00:00", 979.5),
        ("979 days 00:00:00.000000000", 979),
        (str(timedelta(979)), 979),
        (str(timedelta(0)), 0),
        ("979d 12h", 979.5),
        ("P979DT12H0M0S", 979.5),
        ("+979 00:00:00.000000", 979),
        ("2 years 6 mons 1 day", 2.5 * 365.25 + 1),
        ("2,5 Years", 2.5 * 365.25),
        ("3 weeks", 21),
        ("86400 secs", 1),
    ],
)
def test_a_span_with_its_unit_is_read_in_the_models(write, cell, days):
    path = write(f'time,event,wait\n"{cell}",1,NaT\n"{cell}",0,0 days\n')
    assert read(path).time.tolist() == pytest.approx([days] * 2, rel=1e-15)
    assert read(path, time_unit="years").time[0] == pytest.approx(days / 365.25, rel=1e-15)


@pytest.mark.parametrize("cell", ["5 m", "1,234 days", "5 kg", "about 5 days", "> 5 years", "5-6 days", "P"])
def test_a_doubtful_span_is_refused(write, cell):
    assert "Column 'time', line 2" in refusal(write(f'time,event,wait\n"{cell}",1,\n'))


def test_bare_numbers_mix_only_with_spans_in_the_same_unit(write):
    path = write("time,event,wait\n979,1,\n12 days,0,\n")
    assert read(path).time.tolist() == [979, 12]
    assert "Column 'time', line 3" in refusal(path, time_unit="years")


@pytest.mark.parametrize(
    "cell",
    [
        "2012-02-16 23:00:00 EST",
        "2012-02-16 00:00:00 America/New_York",
        "2012-02-16 00:00:00.000 -05:00",
        "2012-02-16T00:00:00+01:00[Europe/Paris]",
        "2012-02-16 00:00:00 -0500 EST",
        "16-FEB-2012 11.30.00,000000000 PM -05:00",
        "2/16/2012, 1:05:00\u202fPM",
        "2012-02-16\u00a000:00:00\u00a0EST",
        "2012-02-16-00.00.00.000000",
        "20120216T101500Z",
        "Feb 16 2012 12:00:00:000AM",
        "2/16/2012 1:05 p.m.",
        "Thu Feb 16 00:00:00 CET 2012",
        "Thu Feb 16 2012 00:00:00 GMT-0500 (Eastern Standard Time)",
        "Thursday, 16th of February 2012",
        "16. Februar 2012",
        "16 févr. 2012",
        "16 de fevereiro de 2012",
        "2012年2月16日",
    ],
)
def test_a_date_is_the_day_that_was_written(write, cell):
    assert read(write(f'listed,tx,last,event\n"{cell}",,2012-03-01,1\n'), **DATES).time.tolist() == [14]


@pytest.mark.parametrize(
    "cell", ["2012-02", "02/2012", "Feb 2012", "Feb-12", "2012m2", "201202", "2012-02-UN"]
)
def test_a_date_without_its_day_is_told_so(write, cell):
    message = refusal(write(f"listed,tx,last,event\n{cell},,2012-03-01,1\n"), **DATES)
    assert message.startswith("Column 'listed', line 2: a month and a year, but the day is lacking")


def test_months_after_a_point_are_not_taken_for_decimal_years(write):
    rows = [f"2010.{month:02},,2012.{month:02},1" for month in range(1, 13)]
    assert "the day is lacking" in refusal(write("\n".join(["listed,tx,last,event", *rows])), **DATES)


def test_oracles_timestamps_with_two_digit_years_are_read(write):
    rows = (
        "16-FEB-12 12.00.00.000000 AM,,01-MAR-12 12.00.00.000000 AM,1\n31-JAN-99,,01-FEB-99 01.30.00 PM,0\n"
    )
    assert read(write(f"listed,tx,last,event\n{rows}"), **DATES).time.tolist() == [14, 1]


def test_a_first_event_printed_with_fewer_decimals_is_no_transplant():
    frame = FIRST_EVENT.with_columns(time=TIME / 365.25, wait=(WAIT / 365.25).round(3))
    cohort = read(frame, layout="illness-death", time_unit="years", **AGE)
    assert np.isnan(cohort.wait).tolist() == COHORT["wait"].is_null().to_list()


def test_an_empty_first_event_is_a_missing_value(write):
    path = write("time,event,wait\n9,1,9\n9,0,4\n9,1,\n")
    assert "(line 4): 'wait' is missing" in refusal(path, layout="illness-death")


def test_ties_that_were_out_of_order_are_counted(write):
    assert flow(read(write("time,event,wait\n0.3,1,0.30000000000000004\n2,0,2\n1,1,\n")))[TIES] == 1
    path = write("id,start,stop,event,tx\n1,0,0.3,0,0\n1,0.30000001,2,1,1\n2,0,1,0,0\n2,1,2,0,1\n")
    assert flow(read(path, start="start", stop="stop", transplanted="tx", covariates=""))[TIES] == 1


def test_true_gaps_that_run_down_to_nothing_are_no_ties():
    wait = np.linspace(1, 9, 40)
    time = wait * (1 + np.geomspace(1e-8, 0.1, 40))
    cohort = read(pl.DataFrame({"time": time, "event": 1, "wait": wait, "entry": wait}))
    assert (cohort.time.tolist(), cohort.wait.tolist()) == (time.tolist(), wait.tolist())
    assert cohort.entry.tolist() == wait.tolist()
