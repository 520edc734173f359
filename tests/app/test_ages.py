"""No answer is given for an age that no person has, however it is asked for."""

import subprocess
from contextlib import nullcontext

import polars as pl
import pytest

import transplant_gain as tg
from model_store.card import Covariate
from model_store.errors import QueryError
from model_store.model import Model
from model_store.store import Store
from tests.app.live import COMMAND, environment
from tests.app.test_ids import ROUTES
from tests.model_store.test_formats import unpacked

REFUSED = [("patient.age", "implausible_value")]


def faults(response):
    return [(error["field"], error["code"]) for error in response.json().get("errors", [])]


@pytest.mark.parametrize("path", ROUTES)
def test_no_route_for_one_patient_answers(start, kidney_model, tmp_path, path):
    age, *others = kidney_model.card.covariates
    undeclared = age.model_copy(update={"declared_minimum": None, "declared_maximum": None})
    card = kidney_model.card.model_copy(update={"covariates": (undeclared, *others)})
    Store(tmp_path).save(Model(card, kidney_model.hazards))
    client = start(tmp_path)
    for age, expected in ((130, REFUSED), (170, REFUSED), (-1, REFUSED), (122.5, REFUSED), (121.5, [])):
        response = client.post(path, json={"patient": card.example.patient | {"age": age}} | ROUTES[path])
        assert faults(response) == expected  # a year has passed since listing
        assert response.is_success or str(age) not in response.json()["detail"]


@pytest.mark.parametrize(("unit", "year"), [("years", 1), ("days", 365.25)])
def test_a_batch_and_a_ranking_set_the_same_patients_aside(client, patient, unit, year):
    asked = [(130, 0), (123, 0), (122, 0), (-0.5, 0), (110, 13), (110, 12.5), (52, 1)]
    entries = [
        {"id": n, "patient": patient | {"age": age}, "alive_time": years * year}
        for n, (age, years) in enumerate(asked)
    ]
    results = client.post("/v1/gain/batch", json={"queries": entries, "time_unit": unit}).json()["results"]
    errors = client.post("/v1/rank", json={"candidates": entries, "time_unit": unit}).json()["errors"]
    assert errors == [{"id": result["id"], **result["error"]} for result in results if "error" in result]
    assert [error["id"] for error in errors] == [0, 1, 3, 4]


def test_nor_is_a_reference_so_old_and_a_surfaces_own_times_stop_short_of_it(client, query, patient):
    explained = client.post("/v1/explain", json=query | {"reference": patient | {"age": 130}})
    assert faults(explained) == [("reference.age", "implausible_value")]
    points = client.post("/v1/gain/surface", json={"patient": patient | {"age": 120}}).json()["points"]
    assert 2.9 < points[-1]["alive_time"] < 3


def test_a_time_in_the_wrong_unit_is_not_blamed_on_the_age(client, query):
    response = client.post("/v1/gain", json=query | {"alive_time": 730})
    assert faults(response) == [("alive_time", "time_out_of_range")]


def test_a_model_that_does_not_record_its_age_covariate_refuses_too(start, tmp_path):
    unpacked("1", tmp_path)
    client = start(tmp_path)
    query = client.get("/v1/model").json()["example"]
    assert (
        faults(client.post("/v1/gain", json=query | {"patient": query["patient"] | {"age": 130}})) == REFUSED
    )


@pytest.mark.parametrize(
    ("described", "refused"),
    [
        *(({"name": name}, True) for name in ("donor_age", "DON_AGE", "AGE_DON", "Donor age (years)")),
        *(({"name": name}, False) for name in ("age_months", "dosage", "age_difference", "stage")),
        ({"name": "donor_age", "unit": "months"}, False),
        ({"name": "donor_age", "maximum": 900}, False),
    ],
)
def test_another_covariate_is_an_age_if_its_name_unit_and_range_say_so(kidney_model, described, refused):
    card, name = kidney_model.card, described["name"]
    age = Covariate(**{"type": "numeric", "nullable": False, "minimum": 5, "maximum": 80} | described)
    example = card.example.model_copy(update={"donor": {name: 1.0, "dcd": 0.0}})
    card = card.model_copy(update={"donor_covariates": (age, card.donor_covariates[1]), "example": example})
    with pytest.raises(QueryError, match="no person has") if refused else nullcontext():
        query = Model(card, kidney_model.hazards).parse(example.patient, 1, donor={name: 130, "dcd": 0})
        assert 130 in query.terms


def test_python_and_the_command_line_give_no_number(registry_store, patient, tmp_path):
    model, old = tg.load(registry_store.path), patient | {"age": 130}
    for ask in (model.predict, model.survival, model.explain):
        with pytest.warns(UserWarning, match="no person has"):
            frame = ask(old, alive_time=1)
        assert frame["with_transplant"].to_list() == [None]
    pl.DataFrame([old, patient]).with_columns(alive_time=1).write_csv(tmp_path / "queries.csv")
    command = [*COMMAND, "predict", tmp_path / "queries.csv", "--store", registry_store.path]
    printed = subprocess.run(command, capture_output=True, env=environment(), check=False).stdout
    refused, answered = pl.read_csv(printed).select("gain", "error").rows()
    assert (refused[0], answered[1]) == (None, None)
    assert refused[1].startswith("age: is an age that no person has")
