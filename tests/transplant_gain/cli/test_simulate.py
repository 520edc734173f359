import polars as pl
import pytest
from typer.testing import CliRunner

from model_store.errors import InputError
from training.simulation import simulate
from transplant_gain.cli import app


def command(*words):
    return CliRunner().invoke(app, ["simulate", *map(str, words)], catch_exceptions=False)


@pytest.mark.parametrize("name", ["registry", "study3"])
def test_the_file_holds_exactly_the_cohort_asked_for(tmp_path, name):
    out = tmp_path / "cohort.csv"
    done = command(name, "--out", out, "--n", 200, "--seed", 7, "--censoring", 0.25)
    assert pl.read_csv(out).equals(simulate(name, 200, 7, 0.25))
    assert "200 patients" in done.stderr
    assert "150 deaths" in done.stderr


@pytest.mark.parametrize(
    ("name", "out", "message"),
    [("kidney", "a.csv", "choose from"), ("study1", "a.xlsx", "as CSV"), ("study1", "no/a.csv", "folder")],
)
def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, name, out, message):
    with pytest.raises(InputError, match=message):
        command(name, "--out", tmp_path / out)
    assert not list(tmp_path.iterdir())
