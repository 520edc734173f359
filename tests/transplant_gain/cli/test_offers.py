"""Offers on the command line and in Python."""

import polars as pl
import pytest

import transplant_gain as tg
from model_store.card import OFFERS_ASSUME
from model_store.queries.query import Queries
from tests.transplant_gain.cli.running import run
from training.reading.queries import OFFER_COLUMNS
from training.simulation import simulate

pytestmark = pytest.mark.filterwarnings("ignore:Model warning")

POOR = {"kdri": 2.1, "dcd": 1}


@pytest.fixture
def queries(kidney_model):
    """A patient who is still waiting, and one who is not. The times are in months."""
    row = kidney_model.card.example.patient | POOR | {"alive_time": 24}
    return pl.DataFrame([row | {"waiting_time": 24}, row | {"waiting_time": 12}])


def test_predict_adds_the_offer_last_and_refuses_a_recipient(kidney_model, kidney_store, queries, tmp_path):
    queries.write_csv(tmp_path / "queries.csv")
    words = ["predict", tmp_path / "queries.csv", "--store", kidney_store.path, "--time-unit", "months"]
    plain, done = run(*words), run(*words, "--offers")
    before, answers = (pl.read_csv(ran.out.encode()) for ran in (plain, done))
    assert (plain.status, done.status, answers.columns) == (0, 2, [*before.columns, *OFFER_COLUMNS])

    query = kidney_model.parse(kidney_model.card.example.patient, 2, donor=POOR)
    for name, band in kidney_model.answer(Queries.stack([query]), offers=True).bands.items():
        found = answers.select(name, f"{name}_se", f"{name}_lower", f"{name}_upper")
        months = 1 if name == "chance_of_transplant" else 12
        assert found.rows() == [pytest.approx([months * part.item() for part in band]), (None,) * 4]
    assert answers["error"][1].startswith("waiting_time: must equal alive_time")


@pytest.mark.parametrize("kind", ["polars", "pandas"])
def test_a_column_named_advantage_makes_way_only_for_an_answer(kidney_store, queries, kind):
    model, mine = tg.load(kidney_store.path), queries.head(1).with_columns(advantage=pl.lit("mine"))
    if kind == "pandas":
        mine = pytest.importorskip("pandas").DataFrame(mine.to_dicts())
    assert model.predict(mine, time_unit="months")["advantage"][0] == "mine"
    answers = model.predict(mine, time_unit="months", offers=True)
    assert answers["input_advantage"][0] == "mine"
    expected = answers["with_transplant"][0] - answers["staying_listed"][0]
    assert answers["advantage"][0] == pytest.approx(expected)
    assert "advantage" not in model.predict(answers, time_unit="months").columns


def test_a_model_without_offers_says_how_to_train_one(registry_store):
    model = tg.load(registry_store.path)
    with pytest.raises(tg.InputError, match="train one with offers=True"):
        model.predict(pl.DataFrame([model.card["example"]["patient"] | {"alive_time": -1}]), offers=True)


def test_train_fits_offers_and_check_refuses_what_it_would(tmp_path):
    simulate("registry", 1500).select("time", "event", "wait", "age").write_csv(tmp_path / "cohort.csv")
    words = [tmp_path / "cohort.csv", "--time-unit", "years", "--offers", "--store", tmp_path / "models"]
    refused = run("check", *words, "--pure-index")
    assert (refused.status, "--offers can't be had" in refused.err) == (2, True)
    assert run("train", *words).out.count(OFFERS_ASSUME) == 1
    assert tg.load(tmp_path / "models").card["offers"]
