"""What `check` suggests, `train` accepts, or a blank stands in it with its meaning."""

import json
import shlex

import polars as pl
import pytest

from tests.training.reading.changing import random_list, visited_list
from tests.training.reading.test_one_list_many_forms import day
from tests.training.reading.test_registries import srtr
from tests.transplant_gain.cli.running import run

ROWS = random_list(0, 120).filter(pl.col("start").min().over("id") == 0).drop("off", "organ")
PATIENTS, VISITS = visited_list()
DATED = PATIENTS.select("age", died="event", listed=day(None), tx_date=day("wait"), last_seen=day("time"))


@pytest.fixture
def check(tmp_path):
    def on(frame, *words, **style):
        frame.write_csv(path := tmp_path / "cohort.csv", **style)
        return json.loads(run("check", path, *words, "--json").out)

    return on


def accepted(command):
    return run(*shlex.split(command)[1:]).status == 0


def test_an_age_that_grows_is_not_suggested_as_updated(check):
    found = check(ROWS.with_columns(pl.col("age") + pl.col("start") / 365), "--time-unit", "days")
    assert found["suggested_command"].endswith("--covariates age,score,stage --updated score,stage")
    assert accepted(found["suggested_command"])


def test_a_stop_that_is_the_same_on_all_a_patients_rows_is_not_suggested(check):
    rows = ROWS.with_columns(stop=pl.col("stop").max().over("id"), t1="stop")
    assert "--stop t1 " in check(rows)["suggested_command"]
    found = check(rows.drop("t1"))
    assert "--start start --stop COLUMN" in found["suggested_command"]
    assert set(found["blanks"]) == {"COLUMN", "UNIT"}


def test_rows_of_dates_get_a_whole_suggestion(check):
    rows = ROWS.with_columns(start_date=day("start"), end_date=day("stop")).drop("start", "stop")
    command = check(rows)["suggested_command"]
    assert "--start start_date --stop end_date" in command
    assert accepted(command)


def test_what_train_would_ask_for_is_a_blank_with_its_reason(check, tmp_path):
    found = check(DATED.with_columns(pl.col(pl.Date).dt.truncate("1mo")), date_format="%d/%m/%Y")
    assert found["suggested_command"].endswith("--date-order ORDER")
    assert "does not settle which" in found["suggestion_refusal"]
    assert "ORDER is dmy, mdy or ymd" in run("check", tmp_path / "cohort.csv").out
    assert "--listing-date COLUMN" in check(DATED, date_format="%Y-%m")["suggested_command"]
    assert check(srtr().drop("CAN_ENDWLFU"))["suggested_command"].endswith("--layout srtr --study-end DATE")


def test_a_slip_leaves_the_suggestion_whole_and_is_named_beside_it(check):
    found = check(DATED.with_columns(last_seen=pl.when(pl.int_range(pl.len()) > 0).then("last_seen")))
    assert (found["blanks"], "--last-date last_seen" in found["suggested_command"]) == ({}, True)
    assert "1 row is impossible (line 2)" in found["suggestion_refusal"]


def test_the_levels_of_a_category_are_listed_unless_they_are_many(check, tmp_path):
    frame = PATIENTS.with_columns(
        sex=pl.Series(["F", "m", "M"] * 50), centre=pl.format("c{}", pl.col("id") % 20)
    )
    assert check(frame, "--time-unit", "days")["levels"] == {"sex": ["F", "M"]}
    assert "F, M" in run("check", tmp_path / "cohort.csv", "--time-unit", "days").out
