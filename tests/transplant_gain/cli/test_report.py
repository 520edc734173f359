import json
import shutil
from contextlib import chdir
from pathlib import Path

import polars as pl
import pytest

from tests.transplant_gain.cli import running
from training.simulation import LISTS, simulate


def run(line):
    return running.run(*line.split())


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    """A folder that holds a cohort with unusual columns, and a model of it."""
    cohort = simulate("registry", 400).rename({"time": "followed"})
    cohort = cohort.with_columns(id=pl.format("patient-{}", "id"), age=pl.col("age") + 0.123456)
    with chdir(folder := tmp_path_factory.mktemp("trained")):
        cohort.write_csv("cohort.csv")
        done = run("train cohort.csv --time followed --covariates age,diabetes --time-unit years --indices 1")
    assert done.status == 0
    return folder


@pytest.fixture(autouse=True)
def _in_a_copy(trained, monkeypatch, tmp_path):
    monkeypatch.chdir(shutil.copytree(trained, tmp_path, dirs_exist_ok=True))


def test_the_training_file_is_known_whatever_its_order_and_format():
    pl.read_csv("cohort.csv").reverse().write_parquet("again.parquet")
    status, out, err = run("report again.parquet")
    assert status == 0
    assert "Cross-fitted on the training cohort of 400 patients" in out
    assert "Refitted 7 of 7" in err
    assert Path("report.html").read_text("utf-8").startswith("<!doctype html>")


def test_subgroups_by_a_column_that_is_no_covariate_as_json():
    status, out, _ = run("report cohort.csv --by Sex --out r.html --json")
    figures = json.loads(out)
    assert (status, figures["method"]) == (0, "cross-fitted")
    counts = dict(pl.read_csv("cohort.csv")["sex"].value_counts().rows())
    assert {stratum["levels"][0]: stratum["patients"] for stratum in figures["strata"]} == counts
    assert figures["model"] in Path("r.html").read_text("utf-8")


def test_no_patient_is_named_even_when_grouped_by_id():
    _, out, _ = run("report cohort.csv --by id --json")
    page = Path("report.html").read_text("utf-8")
    assert json.loads(out)["suppressed_strata"] == 400
    assert "patient-" not in out + page
    assert ".123456" not in page


def test_a_new_cohort_may_have_other_columns_and_another_unit():
    cohort = simulate("registry", 300, seed=9)
    cohort.rename({"time": "followed"}).write_csv("years.csv")
    cohort.with_columns(pl.col("time", "wait") * 365.25).write_csv("days.csv")
    years = json.loads(run("report years.csv --json")[1])
    days = json.loads(run("report days.csv --time time --time-unit days --json")[1])
    assert years["method"] == "new-cohort"
    assert days["calibration"] == years["calibration"]


def test_a_horizon_moves_gains_and_checks_but_a_lifetime_only_the_gains():
    simulate("registry", 300, seed=9).rename({"time": "followed"}).write_csv("new.csv")
    short, life = (json.loads(run(f"report new.csv --json --horizon {own}")[1]) for own in ("2", "lifetime"))
    assert (short["horizon"], {check["horizon"] for check in short["calibration"]}) == (2, {2})
    assert short["card"] == life["card"]
    assert (life["horizon"], life["checked_horizon"]) == ("lifetime", life["card"]["horizon"])
    assert life["warnings"][0]["code"] == "lifetime_not_validated"
    assert life["mean_gain_interval"] == short["horizons"]["columns"][-1]["mean_gain"]
    assert life["mean_gain"] != short["mean_gain"]


def test_a_model_in_format_1_is_reported_on_with_a_word_on_its_lifetimes():
    shutil.unpack_archive(Path(__file__).parents[2] / "model_store/formats/1.zip", "first")
    simulate("registry", 300).write_csv("new.csv")
    status, out, _ = run("report new.csv --store first --by sex")
    assert (status, "Validated on a new cohort" in out) == (0, True)
    assert "patients never grow old" in Path("report.html").read_text("utf-8")


def test_a_model_with_changes_donors_removals_and_offers_is_cross_fitted():
    LISTS["kidney"].sample(400).write_csv("list.csv")
    roles = "--start start --stop stop --transplanted transplanted --inactive inactive --removed removed"
    covariates = "--covariates frailty --updated frailty --donor kdri"
    assert run(f"train list.csv {roles} {covariates} --time-unit years --indices 1 --offers")[0] == 0
    figures = json.loads(run("report list.csv --json")[1])
    assert (figures["method"], figures["folds"]) == ("cross-fitted", 5)
    assert [check["quantity"] for check in figures["calibration"] if check["groups"]] == [
        "gain",
        "with_transplant",
        "without_transplant",
        "staying_listed",
        "chance_of_transplant",
    ]
    assert [own["leavers"] for own in figures["sensitivity"]] == ["removed", "transplanted"]
    assert Path("report.html").read_text("utf-8").count("organs keep coming") == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--by planet", "planet"),
        ("--out cohort.csv", "ends in .html"),
        ("--out nowhere/r.html", "folder that exists"),
        ("--covariates age", "model's own covariates"),
        ("--horizon soon", "positive number of years"),
        ("--horizon nan", "positive number of years"),
        ("--horizon 1826", "counts in years"),
        ("--horizon 1e-9", "too short"),
        ("--model unknown", "version"),
    ],
)
def test_bad_usage_names_the_cause_and_writes_nothing(options, cause):
    before = Path("cohort.csv").read_bytes()
    status, out, err = run(f"report cohort.csv {options}")
    assert (status, out) == (2, "")
    assert cause in err
    assert Path("cohort.csv").read_bytes() == before
    assert not Path("report.html").exists()


def test_each_by_counts_and_every_table_is_a_file_whose_text_stays_text():
    pl.read_csv("cohort.csv").with_columns(ward=pl.format("=A{}", pl.int_range(pl.len()) % 2)).write_csv(
        "new.csv"
    )
    status, out, _ = run("report new.csv --by sex --by ward --tables tables --json")
    figures, tables = json.loads(out), {path.stem: pl.read_csv(path) for path in Path("tables").iterdir()}
    assert (status, figures["by"]) == (0, ["sex", "ward"])
    assert set(tables["subgroups"]["by_ward"]) == {"'=A0", "'=A1"}
    assert tables["subgroups"]["mean_gain_lower"].to_list() == [
        s["mean_gain_interval"]["lower"] for s in figures["strata"]
    ]
    assert tables["ranking_check"]["observed"].to_list() == [
        g["observed"]["estimate"] for g in figures["ranking_check"]["groups"]
    ]
    assert len(tables) >= Path("report.html").read_text("utf-8").count("<table")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--tables cohort.csv", "should name a folder"),
        ("--since 2020", "--since should be a date written as YYYY-MM-DD"),
        ("--split 2020-01-01", "--split needs real dates of listing"),
        ("--jobs 0", "--jobs should be greater than 0"),
        ("--by wait", "--by names 'wait', which nobody has while they wait"),
    ],
)
def test_a_bad_option_is_named_and_no_page_is_written(options, message):
    status, _, err = run(f"report cohort.csv {options}")
    assert (status, message in err, Path("report.html").exists()) == (2, True, False)
