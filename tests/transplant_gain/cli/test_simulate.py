import polars as pl
import pytest
from typer.testing import CliRunner

from model_store.errors import InputError
from training.reading import read_cohort
from training.simulation import LISTS, simulate
from transplant_gain.cli import app
from transplant_gain.options import read_config, split_options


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
    [("lung", "a.csv", "choose from"), ("study1", "a.xlsx", "as CSV"), ("study1", "no/a.csv", "folder")],
)
def test_a_refusal_names_its_cause_and_writes_nothing(tmp_path, name, out, message):
    with pytest.raises(InputError, match=message):
        command(name, "--out", tmp_path / out)
    assert not list(tmp_path.iterdir())


def test_a_list_is_written_with_the_options_that_read_it(tmp_path):
    out = tmp_path / "list.csv"
    done = command("kidney", "--out", out, "--n", 200, "--seed", 7, "--plain")
    rows = pl.read_csv(out)
    assert rows.equals(simulate("kidney", 200, 7))
    assert f"200 patients, with {rows['kdri'].count()} transplants" in done.stderr
    assert done.stderr.splitlines()[-1] == (
        "Train on it with: --start start --stop stop --transplanted transplanted --inactive inactive "
        "--removed removed --covariates age,sex,diabetes,blood_group,cpra,dialysis_years,frailty "
        "--updated frailty --donor kdri,dcd --time-unit years --horizon 5 --offers"
    )


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [("--censoring", 0.2, "--censoring does not apply to kidney"), ("--n", 2_000_001, "and 2,000,000")],
)
def test_a_list_refuses_censoring_and_more_rows_than_train_reads(tmp_path, option, value, message):
    with pytest.raises(InputError, match=message):
        command("kidney", "--out", tmp_path / "list.csv", option, value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", LISTS)
def test_a_lists_configuration_reads_it_with_labels_and_units_and_asks_for_offers(tmp_path, name):
    out, config = tmp_path / "list.csv", tmp_path / "list.toml"
    done = command(name, "--out", out, "--n", 300, "--config", config)
    assert done.stderr.splitlines()[-1] == f"Train on it with: --config {config}"
    options, settings = split_options(read_config(config))
    assert (settings.offers, settings.horizon) == (True, LISTS[name].horizon)
    assert read_config(config)["covariate"] == LISTS[name].declarations
    assert read_cohort(out, options).covariates.columns == LISTS[name].covariates


def test_a_configuration_that_exists_is_not_overwritten(tmp_path):
    config = tmp_path / "mine.toml"
    config.write_text("horizon = 2")
    with pytest.raises(InputError, match="new file"):
        command("kidney", "--out", tmp_path / "list.csv", "--config", config)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["horizon = 2"]


def test_the_kidney_list_gains_two_columns_that_plain_leaves_out(tmp_path):
    for name, flags in (("full", []), ("plain", ["--plain"])):
        said = command("kidney", "--n", 400, "--out", tmp_path / f"{name}.csv", *flags).stderr
        assert ("--listing-date listed --graft-failure graft_failed" in said) == (not flags)
    full, plain = (
        pl.read_csv(tmp_path / f"{name}.csv", infer_schema_length=None) for name in ("full", "plain")
    )
    assert full.drop("listed", "graft_failed").equals(plain)
    failed = full.drop_nulls("graft_failed")
    assert len(failed) > 20
    assert (
        failed.select(pl.col("transplanted") == 1, pl.col("graft_failed").is_between("start", "stop"))
        .to_numpy()
        .all()
    )
