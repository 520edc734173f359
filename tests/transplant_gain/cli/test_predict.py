import csv
import io

import polars as pl
import pytest

import transplant_gain as tg
from model_store.queries.query import Queries
from model_store.store import Store
from tests.training.estimation.cohorts import table
from tests.training.reading.files import small_cohort
from tests.transplant_gain.cli.running import run

QUANTITIES = ("gain", "with_transplant", "without_transplant")
BANDS = [quantity + part for quantity in QUANTITIES for part in ("", "_se", "_lower", "_upper")]
HEADER = "id,age,bmi,centre,alive_time"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("predict")
    tg.save(tg.fit(small_cohort(300), time_unit="days", indices=1, missing="bmi=999"), path)
    return path


@pytest.fixture
def predict(store, tmp_path):
    def score(text, *words):
        (tmp_path / "queries.csv").write_text(text)
        done = run("predict", tmp_path / "queries.csv", "--store", store, *words)
        return done, list(csv.DictReader(io.StringIO(done.out)))

    return score


def test_each_row_is_followed_by_the_models_own_answer(predict, store):
    done, rows = predict(
        f"{HEADER},waiting_time,horizon,level\n007,50.50,25,Zürich,300,100,Lifetime,0.8\n008,60,,Zürich,9,,,\n"
    )
    model = Store(store).load()
    queries = [
        model.parse({"age": 50.5, "bmi": 25, "centre": "Zürich"}, 300, 100, "lifetime", 0.8),
        model.parse({"age": 60, "bmi": None, "centre": "Zürich"}, 9),
    ]
    assert done.status == 0
    assert list(rows[0])[8:] == [
        *BANDS,
        "warnings",
        "error",
        "model",
        "time_unit",
        "horizon_used",
        "model_warnings",
    ]
    assert [[float(row[name]) for name in BANDS] for row in rows] == table(
        model.answer(Queries.stack(queries))
    ).reshape(2, 12).tolist()
    assert (rows[0]["id"], rows[0]["age"], rows[0]["error"], rows[0]["model"]) == (
        "007",
        "50.50",
        "",
        model.version,
    )
    assert "missing_covariate" in rows[1]["warnings"]
    assert "It concerns: bmi." in rows[1]["warnings"]
    assert [(row["time_unit"], row["horizon_used"]) for row in rows] == [
        ("days", "lifetime"),
        ("days", f"{model.card.horizon:g}"),
    ]


def test_the_file_and_its_answers_may_be_in_another_unit(predict):
    _, in_days = predict(f"{HEADER},horizon\n1,50,25,Zürich,365.25,730.5\n2,50,25,Zürich,0,\n")
    _, in_years = predict(
        f"{HEADER},horizon\n1,50,25,Zürich,1,2\n2,50,25,Zürich,0,\n", "--time-unit", "years"
    )
    for days, years in zip(in_days, in_years, strict=True):
        assert years["time_unit"] == "years"
        for name in (*BANDS, "horizon_used"):
            assert 365.25 * float(years[name]) == pytest.approx(float(days[name]))
    done, _ = predict(f"{HEADER}\n", "--time-unit", "weeks")
    assert (done.status, "--time-unit should be" in done.err) == (2, True)


def test_a_files_own_time_unit_column_is_kept_and_not_obeyed_in_silence(predict):
    _, (plain,) = predict(f"{HEADER}\n1,50,25,Zürich,5\n")
    done, (row,) = predict(f"{HEADER},time_unit,model_warnings\n1,50,25,Zürich,5,Years,mine\n")
    assert (done.status, row["gain"]) == (0, plain["gain"])
    assert (row["time_unit"], row["answer_time_unit"], row["model_warnings"]) == ("Years", "days", "mine")
    assert "all times were taken as days" in done.err
    assert "time_unit" not in predict(f"{HEADER},time_unit\n1,50,25,Zürich,5,days\n")[0].err


def test_the_models_own_warnings_are_shown_and_written(predict, store):
    done, (row,) = predict(f"{HEADER}\n1,50,25,Zürich,5\n")
    notices = Store(store).card().warnings
    assert row["model_warnings"].split(" | ") == [notice.code for notice in notices] != []
    assert all(notice.message in done.err for notice in notices)


def test_queries_are_opened_as_tolerantly_as_cohorts(predict):
    _, (plain,) = predict(f"{HEADER}\n1,50.5,,Zürich,1200\n")
    _, (saved,) = predict("\ufeffOffers\n\nID;Age ;BMI;Centre;Alive time\r\n1;50,5;999; zürich ;1.200\r\n")
    assert saved["gain"] == plain["gain"] != ""


def test_a_bad_row_gets_its_error_and_spoils_no_other(predict):
    done, rows = predict(f"{HEADER}\n1,MARKER,25,MARKER,5\n2,50,25,Zürich,5\n3,50,25\n4,50,25,Zürich,-1\n")
    assert done.status == 2
    assert (
        [bool(row["gain"]) for row in rows]
        == [not row["error"] for row in rows]
        == [False, True, False, False]
    )
    assert rows[0]["error"].startswith("age: must be a finite number; centre: must be one of")
    assert "3 of 4 rows" in done.err
    assert "line 5: alive_time" in done.err
    assert "MARKER" not in done.err + rows[0]["error"]


def test_a_missing_column_is_one_message_and_no_output(predict):
    done, _ = predict("age,centre\n50,Zürich\n")
    assert (done.status, done.out) == (2, "")
    assert "no column 'alive_time'" in done.err
    assert "no column 'bmi'" in done.err


def test_no_cell_can_run_as_a_formula(predict):
    notes = ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", " =1", "\t=1", "-2.5", "-"]
    _, rows = predict(f"{HEADER},=note\n" + "".join(f"1,50,25,Zürich,5,{note}\n" for note in notes))
    assert [row["'=note"] for row in rows] == [*(f"'{note}" for note in notes[:6]), "-2.5", "-"]


def test_a_misnamed_optional_column_is_warned_of(predict):
    assert "meant as 'waiting_time'" in predict(f"{HEADER},wait_time\n1,50,25,Zürich,5,2\n")[0].err


def test_an_earlier_output_can_be_scored_again_and_nothing_is_lost(predict):
    first, _ = predict(f"{HEADER}\n1,50,25,Zürich,5\n")
    again, (row,) = predict(first.out)
    assert row["input_time_unit"] == row["time_unit"] == "days"
    assert "is not used" not in again.err
    assert row["input_gain"] == row["gain"] != ""


def test_out_gets_what_stdout_would_but_never_replaces_the_queries(predict, tmp_path):
    text = f"{HEADER}\n1,50,25,Zürich,5\n"
    assert predict(text, "--out", tmp_path / "out.csv")[0].out == ""
    assert (tmp_path / "out.csv").read_text() == predict(text)[0].out
    for name in ("queries.csv", "absent/out.csv", "out.xlsx"):
        assert predict(text, "--out", tmp_path / name)[0].status == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "queries.csv"]


def test_a_table_of_no_rows_gives_only_the_header(predict):
    done, rows = predict(f"{HEADER}\n")
    assert (done.status, rows, done.out.startswith(f"{HEADER},gain,")) == (0, [], True)


def test_a_model_with_no_covariates_needs_only_the_time(tmp_path):
    tg.save(tg.fit(small_cohort(300), time_unit="days", covariates=[]), tmp_path / "m")
    (tmp_path / "q.csv").write_text("alive_time\n10,5\n200\n")
    done = run("predict", tmp_path / "q.csv", "--store", tmp_path / "m")
    assert (done.status, pl.read_csv(done.out.encode())["gain"].is_finite().to_list()) == (0, [True, True])


def test_an_empty_store_or_an_unknown_version_exits_2(predict, tmp_path):
    assert predict(f"{HEADER}\n", "--model", "absent")[0].status == 2
    assert predict(f"{HEADER}\n", "--store", tmp_path / "none")[0].status == 2
