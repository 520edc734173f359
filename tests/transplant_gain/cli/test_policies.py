"""`policies check` and `policies compare`, and the same from Python."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import polars as pl
import pytest

import transplant_gain as tg
from tests.app.live import eventually
from tests.transplant_gain.cli.running import run
from training.simulation import list_named

EXAMPLES = Path(__file__).parents[3] / "policies"
FILES = [EXAMPLES / "longest-wait.toml", EXAMPLES / "blend.toml"]
OPTIONS = {"from": "2017-01-01", "to": "2019-12-31", "runs": 2, "by": "sex", "vary": "points_a_year=0,30"}
FLAGS = [word for name, value in OPTIONS.items() for word in (f"--{name}", value)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("policies")
    rows = list_named("kidney", plain=False).sample(700, seed=3)
    rows.with_columns(id=pl.format("={}", "id"), note=pl.lit("<script>")).write_csv(folder / "list.csv")
    return folder


@pytest.fixture(scope="module")
def compare(folder, graft_store):
    def compared(*flags):
        words = ["policies", "compare", folder / "list.csv", *FILES, "--store", graft_store.path, *FLAGS]
        done = run(*words, "--out", folder / "page.html", "--json", *flags)
        assert done.status == 0, done.err
        return json.loads(done.out)

    return compared


@pytest.fixture(scope="module")
def figures(compare, folder):
    return compare("--transplants", folder / "made.csv", "--jobs", 1)


def test_the_figures_are_those_of_the_transplants_that_it_lists(figures, folder, graft_store):
    made = pl.read_csv(folder / "made.csv", infer_schema_length=None)
    assert made["id"].str.starts_with("'=").all()
    answers = tg.load(graft_store.path).predict(made.drop("id"))
    for own in figures["policies"]:
        theirs = answers.filter(policy=own["name"])
        for figure, column in (("life_years_gained", "gain"), ("quality_years_gained", "quality_gain")):
            total, change = own["total"][figure], own["change"][figure]
            assert total["estimate"] == pytest.approx(theirs[column].sum() / 2, rel=1e-5)
            assert change["estimate"] == pytest.approx(
                total["estimate"] - figures["history"]["total"][figure]["estimate"], abs=0.01
            )
            assert change["lower"] < change["estimate"] < change["upper"]
        women = next(group for group in own["groups"] if (group["column"], group["level"]) == ("sex", "F"))
        assert women["transplants"] == len(theirs.filter(sex="F")) / 2


def test_more_points_for_the_wait_trade_life_years_for_it(figures):
    by_gain, by_wait = (own["outcome"]["total"] for own in figures["settings"])
    assert by_gain["life_years_gained"]["estimate"] > 1.3 * by_wait["life_years_gained"]["estimate"]
    assert by_gain["median_wait"]["estimate"] < by_wait["median_wait"]["estimate"]


def test_the_lists_own_practice_is_replayed_and_the_page_has_every_part(figures, folder):
    assert [own["off"] for own in figures["check"]] == [False] * 4
    page = (folder / "page.html").read_text()
    for words in ("Points for gain and wait", "Who wins", "points_a_year</code> trade", "not proof of cause"):
        assert words in page
    assert "<script" not in page


def test_python_gives_the_same_figures_in_two_processes(figures, folder, graft_store):
    options = {name.replace("from", "from_"): value for name, value in OPTIONS.items()}
    found = tg.load(graft_store.path).compare_policies(folder / "list.csv", FILES, jobs=2, **options)
    assert found == figures
    assert "Longest wait first: " in repr(found)


def test_a_dask_cluster_gives_the_same_figures(figures, compare, tmp_path):
    file, quiet = tmp_path / "scheduler.json", {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    with ExitStack() as running:

        def start(part, *flags):
            words = [
                sys.executable,
                "-m",
                f"distributed.cli.dask_{part}",
                "--host",
                "127.0.0.1",
                "--no-dashboard",
            ]
            process = running.enter_context(
                subprocess.Popen([*words, "--scheduler-file", file, *flags], **quiet)
            )
            running.callback(process.kill)
            return process

        start("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
        start("worker", "--no-nanny", "--nthreads", "1", "--memory-limit", "0", "--local-directory", tmp_path)
        eventually(lambda: file.exists() and file.read_text().endswith("}"), seconds=60)
        assert compare("--scheduler", json.loads(file.read_text())["address"]) == figures


def test_check_says_what_a_policy_needs_and_names_every_bad_file(graft_store, tmp_path):
    (slip := tmp_path / "slip.toml").write_text('blood_groups = "any"\norder = ["wiated"]')
    done = run("policies", "check", slip, FILES[1], tmp_path / "gone.toml", "--store", graft_store.path)
    assert done.status == 2
    assert "the organ must bring: blood_group" in done.out
    assert f"{slip}: `order` names 'wiated'" in done.err
    assert "gone.toml can't be read" in done.err


def test_python_names_the_first_day_as_a_keyword(folder, graft_store):
    with pytest.raises(tg.InputError, match="Give `from_`"):
        tg.load(graft_store.path).compare_policies(folder / "list.csv", FILES[0])
