"""The command line and Python, with a model that has a donor and an updated covariate."""

import csv
import io
import json

import polars as pl
import pytest

import transplant_gain as tg
from model_store.queries.query import Queries
from tests.transplant_gain.cli.running import run
from training.simulation import simulate


@pytest.fixture
def predict(kidney_model, kidney_store, tmp_path):
    """Score the typical patient at 2 years, once with each line of further cells."""
    patient = kidney_model.card.example.patient | {"alive_time": 2}

    def score(header, *lines):
        rows = [",".join([*patient, header]), *(",".join([*map(str, patient.values()), x]) for x in lines)]
        (tmp_path / "queries.csv").write_text("\n".join(rows))
        done = run("predict", tmp_path / "queries.csv", "--store", kidney_store.path)
        return done, list(csv.DictReader(io.StringIO(done.out)))

    return score


def gain(model, donor):
    query = model.parse(model.card.example.patient, 2, donor=donor)
    return pytest.approx(model.answer(Queries.stack([query])).gain.estimate.item())


def test_a_row_has_its_own_organ_or_a_typical_one_but_never_half_of_each(predict, kidney_model):
    done, (poor, empty, marked, half, unreadable) = predict("DCD,Kdri ", "1,2.1", ",", "NA,NA", ",2.1", "x,")
    assert (float(poor["gain"]), poor["warnings"]) == (gain(kidney_model, {"kdri": 2.1, "dcd": 1}), "")
    for row in (empty, marked):
        assert float(row["gain"]) == gain(kidney_model, kidney_model.card.example.donor)
        assert row["warnings"].startswith("typical_donor")
    assert (half["gain"], half["error"].split(",")[0]) == ("", "dcd: needs a value")
    assert "dcd: must be a finite number" in unreadable["error"]
    assert (done.status, "typical organ" in done.err) == (2, False)


def test_misspelt_columns_do_not_give_the_typical_organ_in_silence(predict):
    done, (row,) = predict("donor_kdri,dcd_flag", "2.1,1")
    assert (done.status, row["warnings"].split(":")[0]) == (0, "typical_donor")
    for words in ("every answer is for a typical organ", "meant as 'kdri'", "meant as 'dcd'"):
        assert words in done.err
    done, rows = predict("kdpi,dcd", "2.1,1")
    assert (done.status, rows) == (2, [])
    assert "There is no column 'kdri'. Did you mean 'kdpi'?" in done.err


def test_python_reads_the_organ_from_a_frame(kidney_model, kidney_store):
    card = kidney_model.card
    frame = pl.DataFrame([card.example.patient | {"alive_time": 2}] * 2)
    frame = frame.with_columns(kdri=pl.Series([2.1, float("nan")]), dcd=pl.Series([1, None]))
    with pytest.warns(UserWarning, match="many_removed"):
        answers = tg.load(kidney_store.path).predict(frame)
    assert answers["gain"].to_list() == [gain(kidney_model, d) for d in ({"kdri": 2.1, "dcd": 1}, None)]


def test_models_show_has_the_donor_and_the_decision_times(kidney_model, kidney_store):
    lines = run("models", "show", "--store", kidney_store.path).out.splitlines()

    def after(start):
        return next(lines[n + 1] for n, line in enumerate(lines) if line.startswith(start))

    found = kidney_model.card.decision_times
    assert after("Updated covariates").split()[0] == "frailty"
    assert after("The donor's covariates").split()[0] == "kdri"
    assert f"{found.count:,}, of {found.patients:,} patients" in after("Life without a transplant")
    assert f"{found.effective_patients:,} patients" in after("  Weights for transplant and removal")
    effect = next(line for line in lines if line.startswith("  Organ: Donation after"))
    assert effect.count(" to ") == 2  # no hazard ratio while waiting


def test_check_shows_how_often_values_change(tmp_path):
    simulate("kidney", 400).write_csv(tmp_path / "list.csv")
    words = ["check", tmp_path / "list.csv", "--time-unit", "years", "--covariates", "age,frailty"]
    words += ["--start", "start", "--stop", "stop", "--transplanted", "transplanted", "--updated", "frailty"]
    rate = json.loads(run(*words, "--json").out)["decision_times"]["changes_a_year"]["frailty"]
    assert f"{rate:g} for each year that a patient waits" in run(*words).out
