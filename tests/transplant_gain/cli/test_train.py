import json
import re
import shlex
import subprocess
import sys

import pytest
from joblib import parallel_config

from model_store.store import Store
from tests.training.reading.files import small_cohort
from tests.transplant_gain.cli.running import run

COHORT = small_cohort(300)
QUICK = ("--time-unit", "days", "--indices", "1")


@pytest.fixture
def cohort(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COHORT.write_csv("cohort.csv")
    return "cohort.csv"


def test_json_is_one_object_whose_counts_add_up_to_the_files(cohort):
    done = run("train", cohort, *QUICK, "--json", "--horizon", 500, "--anchor", "age")
    summary = json.loads(done.out)
    assert (done.status, "Reading" in done.err) == (0, True)
    assert summary["model"] == Store("models").active()
    assert (summary["patients"], summary["transplants"]) == (300, COHORT["wait"].count())
    assert summary["deaths_waiting"] + summary["deaths_transplanted"] == COHORT["event"].sum()
    assert (summary["indices"], summary["time_unit"], summary["horizon"]) == (1, "days", 500)
    assert all(set(warning) == {"code", "message", "fields"} for warning in summary["warnings"])
    anchor = {
        "term": "age",
        "index": 1,
        "estimate": 1,
        "standard_error": 0,
        "lower": 1,
        "upper": 1,
        "p_value": None,
    }
    assert summary["coefficients"][0] == anchor


def test_the_summary_leads_with_effects_and_a_log_gets_a_bar_with_the_time(cohort):
    done = run("train", cohort, *QUICK, "--covariates", "age,bmi")
    assert done.out.startswith("What each covariate does")
    assert re.search(r"\n  age +[\d.]+ vs [\d.]+( +[+-]?[\d.]+ \(\S+ to \S+\)){3}\n", done.out)
    bars = re.findall(r"^\[(#*)-*\] \d+:\d\d ", done.err, re.MULTILINE)
    assert bars == sorted(bars)
    assert (bars[0], bars[-1]) == ("", "#" * 10)


def test_the_summary_compares_the_bootstrap(cohort):
    with parallel_config("sequential"):  # the estimator's own tests start the processes
        done = run("train", cohort, *QUICK, "--covariates", "age,bmi", "--bootstrap", 20)
    assert "bootstrap's" in done.out


def test_the_summary_shows_coefficients_the_deciding_criterion_and_counts(cohort):
    done = run("train", cohort, "--time-unit", "days", "--covariates", "age,bmi")
    assert done.status == 0, done.err
    for part in (
        "bmi (missing)",
        "95% interval",
        "log-likelihood",
        "chosen",
        "300 patients",
    ):
        assert part in done.out
    assert "VIC" not in done.out


def test_a_category_stays_text_on_the_terminal(cohort):
    COHORT.with_columns(COHORT["centre"] + "[bold]\x1b[2J").write_csv(cohort)
    done = run("train", cohort, *QUICK)
    assert "[bold]\\x1b[2J" in done.out
    assert "\x1b" not in done.out


def test_no_activate_keeps_the_active_version(cohort):
    first = json.loads(run("train", cohort, *QUICK, "--json").out)["model"]
    assert run("train", cohort, *QUICK, "--covariates", "", "--no-activate").status == 0
    assert (Store("models").active(), len(Store("models").versions())) == (first, 2)


def test_a_configuration_gives_the_same_model_as_flags_and_yields_to_them(cohort, tmp_path):
    (tmp_path / "fit.toml").write_text(
        'time-unit = "days"\ncovariates = ["age"]\nindices = 1\nseed = 1\nstore = "a"\n'
    )
    assert run("train", cohort, "--config", "fit.toml", "--seed", 7).status == 0
    assert run("train", cohort, *QUICK, "--covariates", "age", "--seed", 7, "--store", "b").status == 0
    assert Store("a").load().card == Store("b").load().card


@pytest.mark.parametrize(
    ("words", "config", "cause"),
    [
        (["--time-unit", "weeks"], "", "--time-unit should be 'days', 'months' or 'years'"),
        (["--indices", "4"], "", "--indices should be 'auto', 1, 2 or 3"),
        (["--horizon", "nan"], "", "--horizon should be"),
        (["--study-end", "2010"], "", "--study-end should be a date"),
        (["--separator", "ab"], "", "one punctuation character"),
        ([*QUICK, "--anchor", "height"], "", "not a term"),
        ([*QUICK, "--store", "fit.toml"], "", "is a file"),
        ([], "horizen = 5", "Did you mean 'horizon'?"),
        ([], "horizon =", "not valid TOML"),
        ([], "json = 'no'", "true or false"),
    ],
)
def test_a_bad_option_exits_2_with_its_cause_and_saves_nothing(cohort, tmp_path, words, config, cause):
    (tmp_path / "fit.toml").write_text(config)
    done = run("train", cohort, "--config", "fit.toml", *words)
    assert (done.status, done.out, cause in done.err) == (2, "", True), done.err
    assert not (tmp_path / "models").exists()


def test_a_full_disk_exits_1_with_no_traceback(cohort):
    command = [sys.executable, "-c", "from transplant_gain.cli import main; main()", "check", cohort, *QUICK]
    with open("/dev/full", "w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "Error: No space left on device.\n")


def test_check_shows_the_reading_and_saves_nothing(cohort, tmp_path):
    COHORT.write_csv(cohort, separator=";", decimal_comma=True)
    found = json.loads(run("check", cohort, *QUICK, "--json", "--store", "models").out)
    assert (
        found["file"].items()
        >= {"encoding": "utf-8", "separator": "semicolon", "decimal mark": "comma"}.items()
    )
    assert {
        "name": "bmi",
        "role": "covariate",
        "type": "number",
        "missing": COHORT["bmi"].null_count(),
    } in found["columns"]
    flow = {step["step"]: step["count"] for step in found["flow"]}
    assert flow["deaths while waiting"] + flow["deaths after transplant"] == COHORT["event"].sum()
    assert (found["refusal"], found["suggested_command"]) == (None, None)
    assert [path.name for path in tmp_path.iterdir()] == [cohort]


def test_check_refuses_in_trains_words(cohort):
    COHORT.head(8).write_csv(cohort)
    checked, trained = run("check", cohort, *QUICK), run("train", cohort, *QUICK)
    assert (checked.status, trained.status) == (2, 2)
    assert "too few" in checked.err
    assert trained.err.endswith(checked.err)
    assert "would refuse" in checked.out


def test_check_suggests_a_command_that_works_and_leaves_out_what_leaks(cohort):
    named = COHORT.rename({"id": "Patient ID", "time": "FU time", "event": "Died", "wait": "Days to tx"})
    named.with_columns(donor_age=COHORT["wait"] * 0 + COHORT["age"]).write_csv(cohort)
    suggested = next(
        line for line in run("check", cohort, *QUICK[:2]).out.splitlines() if "transplant-gain" in line
    )
    assert "--covariates age,bmi,centre" in suggested
    assert "donor_age" not in suggested
    assert run(*shlex.split(suggested)[1:]).status == 0
