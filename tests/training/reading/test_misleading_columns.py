"""Columns in which no single cell is wrong, and advice that would do harm."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from tests.training.reading.changing import LONG, visited_list
from tests.training.reading.files import assert_same, codes, read, refusal
from tests.training.reading.test_guessing import suggestion
from training.reading.wild_values import lone_values

PATIENTS, VISITS = visited_list()
ID, TIME, WAIT = pl.col("id"), pl.col("time"), pl.col("wait")
LEFT = WAIT.fill_null(TIME)
NOISE = pl.Series(np.random.default_rng(1).normal(20, 4, len(PATIENTS)))


@pytest.mark.parametrize(
    "filled",
    [LEFT > 182, LEFT > 730, TIME > 365, LEFT < 182],
    ids=["visit 2", "visit 5", "alive", "left early"],
)
def test_a_covariate_whose_gaps_follow_the_length_of_follow_up_is_named_and_never_suggested(filled):
    frame = PATIENTS.with_columns(score_b=pl.when(filled).then(NOISE))
    assert [(warning.code, warning.fields) for warning in read(frame).warnings] == [
        ("gaps_follow_time", ("score_b",))
    ]
    assert suggestion(frame.rename({"event": "died"}))["covariates"] == "age"


@pytest.mark.parametrize("since", [True, False])
def test_a_value_that_was_collected_only_in_some_years_gives_nothing_away(since):
    patients, _ = visited_list(count=3000)
    study_end = 1 + ID  # so the latest listings have the shortest follow-up
    frame = patients.with_columns(
        time=pl.min_horizontal(TIME, study_end),
        event=pl.col("event") * (study_end >= TIME),
        wait=pl.when(study_end >= WAIT).then(WAIT),
        cpra=pl.when((ID < 700) == since).then(ID % 97),
    )
    assert codes(read(frame)) == []


@pytest.mark.parametrize(
    ("code", "words"), [(999, "value 999"), (99, "value 99"), (-1, "value -1"), (500, "one common")]
)
def test_a_code_too_common_to_be_wild_is_named(code, words):
    history = VISITS.with_columns(
        score=pl.when(pl.int_range(pl.len()) % 4 == 3).then(code).otherwise("score")
    )
    options = {"history": history, "updated": "score"}
    (warning,) = read(PATIENTS, **options).warnings
    assert (warning.code, warning.fields) == ("wild_value", ("score",))
    assert words in warning.message
    assert "500" not in warning.message
    assert codes(read(PATIENTS, **options, missing=code)) == []


def test_codes_stand_alone_where_heaps_and_grades_do_not():
    def lone(*values):
        return lone_values(np.repeat(np.array(values, float), 10))

    assert (lone(0, *range(150, 200)), lone(*range(19), 42)) == ([0], [])
    assert (lone(0, 1, 9), lone(*range(15, 45), 998, 999), lone(-9, *range(6, 41), 999)) == (
        [9],
        [998, 999],
        [-9, 999],
    )
    assert (
        lone(0, 1) == lone(-1, 0, 1) == lone(1, 3, 5, 9) == lone(*range(100)) == lone(0, *range(10, 40)) == []
    )


@pytest.mark.parametrize("code", ["99999", "-1"])
def test_a_placeholder_for_no_transplant_gets_the_advice_that_reads_it(code):
    frame = PATIENTS.with_columns(WAIT.fill_null(int(code)))
    message = refusal(frame)
    assert f"--missing wait={code}" in message
    assert "--time-from" not in message
    assert "--drop-invalid" not in message
    assert_same(read(frame, missing=f"wait={code}"), read(PATIENTS))


def test_times_that_are_coarse_beside_the_waits_are_named():
    def in_whole(days, *columns):
        return read(PATIENTS.with_columns(pl.col(columns) // days * days))

    (warning,) = in_whole(365, "time", "wait").warnings[-1:]
    assert warning.code == "coarse_times"
    assert "whole years" in warning.message
    assert codes(in_whole(365, "wait")) == ["coarse_times"]
    assert "coarse_times" not in codes(in_whole(30, "time", "wait"))
    at_visits = PATIENTS.with_columns(wait=WAIT // 365 * 365 + 365, time=TIME + 365)
    assert codes(read(at_visits)) == []


def test_dropping_is_not_advised_where_it_would_take_most_patients_or_the_sickest():
    def advises(broken):
        frame = PATIENTS.with_columns(time=pl.when(~broken).then(TIME), score=NOISE)
        return "--drop-invalid" in refusal(frame)

    assert advises(ID % 12 == 0)
    assert not any(map(advises, [ID >= 0, ID % 4 > 0, pl.lit(NOISE) > 25]))


def test_dropping_is_not_advised_where_it_would_take_those_with_the_most_visits():
    rows = VISITS.select("id", start=TIME, stop=TIME + 182, event=0, tx=0)
    message = refusal(rows.filter(pl.col("start") != 5 * 182), **LONG, covariates="")
    assert "have more rows than most" in message
    assert "--drop-invalid" not in message


GONE = (ID % 10 == 0) & WAIT.is_null()
LEAVING = PATIENTS.with_columns(event=pl.col("event") * ~GONE)


@pytest.mark.parametrize(
    ("yes", "no", "value"),
    [
        ("Too sick", "Died", "too sick"),
        (13, 4, 13),
        ("Checked", "Unchecked", ()),
        (date(2020, 3, 1), None, ()),
        ("01/03/2020", "", ()),
    ],
)
def test_a_removal_may_be_a_reason_a_tick_or_a_date(yes, no, value):
    frame = LEAVING.with_columns(why=pl.when(GONE).then(pl.lit(yes)).otherwise(pl.lit(no)))
    cohort = read(frame, removed="why", removed_value=value)
    assert cohort.removed.tolist() == PATIENTS.select(GONE).to_series().to_list()


def test_a_reason_needs_its_value_and_a_placeholder_is_no_date_of_removal():
    assert "--removed-value" in refusal(LEAVING.with_columns(why=pl.lit("Too sick")), removed="why")
    assert "Name it with --removed" in refusal(LEAVING, removed_value="Too sick")
    dates = pl.when(GONE).then(date(2020, 3, 1)).otherwise(date(9999, 12, 31))
    assert "not a date like the others" in refusal(LEAVING.with_columns(why=dates), removed="why")
