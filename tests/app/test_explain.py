"""/v1/explain. The values themselves are tested in tests/model_store/answering/test_explanation.py."""

import pytest

from tests.app.live import metric
from tests.app.replies import nearly

POOR = {"kdri": 2.2, "dcd": 1}


@pytest.fixture(scope="module")
def typical(kidney_model):
    return kidney_model.card.example.patient


@pytest.fixture(scope="module")
def asked(typical):
    return {"patient": typical | {"age": 68, "diabetes": 1}, "alive_time": 2, "waiting_time": 1}


def post(client, route, body):
    return client.post(f"/v1/{route}", json=body).raise_for_status().json()


@pytest.mark.parametrize("donor", [{}, {"donor": POOR}], ids=["typical organ", "poor organ"])
@pytest.mark.parametrize(
    "given", [(), ("reference",), ("reference_donor",), ("reference", "reference_donor")]
)
def test_it_splits_the_difference_between_two_answers(
    kidney_client, kidney_model, asked, typical, donor, given
):
    query = asked | donor | {"horizon": "lifetime", "level": 0.8}
    options = {"reference": typical | {"age": 95}, "reference_donor": POOR}
    options = {name: options[name] for name in given}
    other = query | {
        "patient": options.get("reference", typical),
        "donor": options.get("reference_donor", kidney_model.card.example.donor),
    }
    reply = post(kidney_client, "explain", query | options)
    own, theirs = post(kidney_client, "gain", query), post(kidney_client, "gain", other)

    shared = ("gain", "alive_time", "waiting_time", "horizon", "level", "time_unit", "model")
    assert [reply[name] for name in shared] == nearly([own[name] for name in shared])
    assert reply["reference_gain"] == nearly(theirs["gain"]["estimate"])
    for name in ("gain", "with_transplant", "without_transplant"):
        total = sum(part[name] for part in reply["contributions"])
        assert total == pytest.approx(own[name]["estimate"] - theirs[name]["estimate"], abs=1e-9)
    organs_differ = bool(donor) != ("reference_donor" in given)
    moved = [part["covariate"] for part in reply["contributions"] if part["gain"]]
    assert moved == ["age", "diabetes", *(POOR if organs_differ else ())]
    assert [w for w in reply["warnings"] if w["code"] != "unusual_mixtures"] == own["warnings"]
    assert [w for w in reply["reference_warnings"] if w["code"] != "typical_donor"] == theirs["warnings"]
    assert ("typical_donor" in str(reply["reference_warnings"])) == (given == ("reference",))
    assert (reply["exact"], reply["sampling_error"]) == (True, 0)


def test_every_part_is_in_the_unit_asked_for(kidney_client, asked):
    years = post(kidney_client, "explain", asked)
    months = post(
        kidney_client, "explain", asked | {"alive_time": 24, "waiting_time": 12, "time_unit": "months"}
    )
    assert (months["time_unit"], months["horizon"], months["alive_time"]) == ("months", 60, 24)
    assert months["reference_gain"] == nearly(12 * years["reference_gain"])
    assert months["contributions"] == nearly(
        [{k: v if k == "covariate" else 12 * v for k, v in part.items()} for part in years["contributions"]]
    )


def test_the_faults_of_both_patients_are_named_together(kidney_client, client, asked, typical, query):
    def faults(client, body):
        response = client.post("/v1/explain", json=body)
        assert response.status_code == 422
        assert "secret" not in response.text
        return {error["field"]: error["code"] for error in response.json()["errors"]}

    bad = {"reference": typical | {"age": "secret", "secret": 1}, "reference_donor": {"kdri": -1}}
    assert faults(kidney_client, asked | bad | {"level": 2}) == {
        "level": "invalid_level",
        "reference.age": "invalid_number",
        "reference": "unknown_field",
        "reference_donor.kdri": "value_out_of_range",
        "reference_donor.dcd": "missing_field",
    }
    for name in bad:
        for value in (None, [], 0):
            assert faults(kidney_client, asked | {name: value}) == {name: "invalid_type"}
    assert faults(kidney_client, asked | {"reference": {}}) == {
        f"reference.{n}": "missing_field" for n in typical
    }
    assert faults(client, query | {"reference_donor": POOR}) == {"reference_donor": "unknown_field"}


def test_the_metrics_count_the_patient_and_not_the_reference(start, query, patient):
    client = start()
    body = query | {"horizon": "lifetime", "reference": patient | {"age": 95}}
    assert "outside_training_range" in str(post(client, "explain", body)["reference_warnings"])
    assert metric(client, "requests_total", route="/v1/explain") == metric(client, "index_served_total") == 1
    assert metric(client, "warnings_total", code="beyond_follow_up") == 1
    assert metric(client, "warnings_total", code="outside_training_range") == 0
