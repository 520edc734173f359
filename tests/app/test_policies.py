"""Ranking by a policy, who is left out, and the folder of policies."""

import hashlib
import json

import polars as pl
import pytest

import transplant_gain as tg
from app.policies import Policies
from model_store.errors import InputError
from tests.app.live import eventually, serve
from tests.app.replies import nearly

RULE = """
label = "Urgent, then gain"
blood_groups = "compatible"
horizon = 2
eligible = "age_now < 75"
order = ["urgent", "gain + 0.01 * waited"]
"""
WAIT = 'blood_groups = "any"\norder = ["waited"]\n'
ORGAN = {"donor": {"kdri": 1.2, "dcd": 0}, "donor_attributes": {"blood_group": "A"}}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "policies").mkdir()
    (folder / "urgent.toml").write_text(RULE)
    return folder


@pytest.fixture
def client(start, kidney_store, folder, tmp_path):
    return start(kidney_store.path, policies=folder, audit_log=tmp_path / "audit.jsonl")


@pytest.fixture
def candidates(kidney_model):
    def one(name, urgent=False, inactive=False, **values):
        patient = kidney_model.card.example.patient | {"blood_group": "A"} | values
        return {
            "id": name,
            "patient": patient,
            "alive_time": 2,
            "inactive": inactive,
            "attributes": {"urgent": urgent},
        }

    return [
        one("fit", frailty=1),
        one("frail", frailty=5, blood_group="ab"),
        one("urgent", urgent=True, frailty=1),
        one("resting", urgent=True, inactive=True),
        one("other group", urgent=True, blood_group="O"),
        one("too old", urgent=True, age=74),
        one("unknown", urgent=None),
        one("slip", age="old"),
    ]


def rank(client, candidates, **fields):
    return client.post("/v1/rank", json={"candidates": candidates, "policy": "urgent"} | ORGAN | fields)


@pytest.mark.parametrize("answer", ["gain", "advantage", "chance_of_transplant", "without_transplant"])
def test_a_top_is_the_head_of_the_whole_ranking(start, kidney_store, folder, candidates, answer):
    (folder / "urgent.toml").write_text(RULE.replace('"gain + 0.01 * waited"', f'"{answer}"'))
    client = start(kidney_store.path, policies=folder)
    twins = [own | {"id": f"{own['id']} too", "alive_time": 24} for own in candidates[:3]]
    asked = [own | {"alive_time": 24} for own in candidates] + twins
    whole, top = (rank(client, asked, time_unit="months", **more).json() for more in ({}, {"top": 4}))
    assert len(whole["ranking"]) == 6
    assert top == nearly(whole | {"ranking": whole["ranking"][:4]})


def test_everyone_is_ranked_excluded_or_in_errors_and_the_rule_is_audited(client, candidates, tmp_path):
    reply = rank(client, candidates).json()
    assert [entry["id"] for entry in reply["ranking"]] == ["urgent", "frail", "fit"]
    assert reply["excluded"] == [
        {"id": "resting", "reason": "inactive"},
        {"id": "other group", "reason": "blood_group"},
        {"id": "too old", "reason": "not_eligible"},
    ]
    assert [(own["id"], own["code"]) for own in reply["errors"]] == [
        ("unknown", "policy_undefined"),
        ("slip", "invalid_number"),
    ]
    assert "no value of urgent" in reply["errors"][0]["message"]
    first = reply["ranking"][0]
    assert (reply["horizon"], first["order_values"]) == (2, nearly([1.0, first["gain"]["estimate"] + 0.02]))
    record = json.loads((tmp_path / "audit.jsonl").read_text().splitlines()[-1])
    assert record["answer"]["policy_sha256"] == hashlib.sha256(RULE.encode()).hexdigest()


def test_a_policys_times_are_years_whatever_the_requests_unit(client, candidates):
    years = rank(client, candidates).json()
    months = rank(client, [own | {"alive_time": 24} for own in candidates], time_unit="months").json()
    assert months["horizon"] == 24
    assert [own["order_values"] for own in months["ranking"]] == nearly(
        [own["order_values"] for own in years["ranking"]]
    )


def test_a_long_list_is_read_as_a_short_one_is(client, candidates):
    sound = [
        own | {"patient": own["patient"] | {"blood_group": own["patient"]["blood_group"].upper()}}
        for own in candidates[:-1]
    ]
    many = [own | {"id": f"{own['id']}/{n}"} for n in range(300) for own in sound]
    reply = rank(client, many, top=301).json()
    assert [entry["id"] for entry in reply["ranking"]] == [*(f"urgent/{n}" for n in range(300)), "frail/0"]
    assert (len(reply["excluded"]), len(reply["errors"])) == (900, 300)


def test_the_inactive_are_left_out_of_a_plain_ranking_too(kidney_client, candidates):
    candidates[0]["inactive"], candidates[1]["attributes"] = "yes", {"urgent": [1]}
    reply = kidney_client.post("/v1/rank", json={"candidates": candidates[:5]}).json()
    assert {entry["id"] for entry in reply["ranking"]} == {"urgent", "other group"}
    assert reply["excluded"] == [{"id": "resting", "reason": "inactive"}]
    assert [own["code"] for own in reply["errors"]] == ["invalid_type"] * 2


@pytest.mark.parametrize(
    ("fields", "field", "code"),
    [
        ({"policy": "../urgent"}, "policy", "invalid_choice"),
        ({"by": "gain"}, "by", "invalid_choice"),
        ({"horizon": 5}, "horizon", "invalid_choice"),
        ({"rank_intervals": True}, "rank_intervals", "not_supported"),
        ({"donor_attributes": {}}, "donor_attributes.blood_group", "missing_field"),
        ({"donor_attributes": {"blood_group": "Z"}}, "donor_attributes.blood_group", "unknown_category"),
        ({"donor_attributes": []}, "donor_attributes", "invalid_type"),
    ],
)
def test_a_request_that_would_bend_the_rule_is_refused(client, candidates, fields, field, code):
    assert [(own["field"], own["code"]) for own in rank(client, candidates, **fields).json()["errors"]] == [
        (field, code)
    ]


def test_the_list_says_what_each_needs(client):
    (own,) = client.get("/v1/policies").json()["policies"]
    assert (own["name"], own["text"], own["horizon"]) == ("urgent", RULE, 2)
    assert [own[name] for name in ("attributes", "donor_attributes", "answers")] == [
        ["urgent"],
        ["blood_group"],
        ["gain"],
    ]


def test_python_ranks_as_the_service_does(client, candidates, kidney_store, folder):
    served = rank(client, candidates[:-1]).json()
    rows = [
        own["patient"] | own["attributes"] | {"id": own["id"], "inactive": own["inactive"]}
        for own in candidates[:-1]
    ]
    with pytest.warns(UserWarning, match="1 of 7 queries"):
        found = tg.load(kidney_store.path).rank(
            pl.DataFrame(rows), alive_time=2, policy=folder / "urgent.toml", **ORGAN
        )
    assert found["id"].to_list() == [
        own["id"] for part in ("ranking", "excluded", "errors") for own in served[part]
    ]
    assert found["order_value_2"][:3].to_list() == nearly(
        [own["order_values"][1] for own in served["ranking"]]
    )
    assert found["excluded"].drop_nulls().to_list() == [own["reason"] for own in served["excluded"]]


def test_a_bad_file_stops_the_start_and_later_leaves_the_last_good_one(kidney_store, folder):
    policies, file = Policies(folder, kidney_store), folder / "urgent.toml"

    def after(change):
        change()
        policies.refresh()
        policies.refresh()
        return {name: own.text for name, own in policies.current.items()}, policies.stale

    assert after(lambda: file.write_text(RULE.replace("gain +", "gian +"))) == ({"urgent": RULE}, True)
    with pytest.raises(InputError, match="Did you mean 'gain'"):
        Policies(folder, kidney_store)
    file.write_text(WAIT)
    policies.refresh()
    assert policies.current["urgent"].text == RULE  # it may be only half written
    assert after(lambda: None) == ({"urgent": WAIT}, False)
    assert after(lambda: folder.rename(folder.with_name("away"))) == ({"urgent": WAIT}, True)
    assert after(folder.mkdir) == ({}, False)


def test_workers_follow_their_supervisors_good_versions(kidney_store, folder):
    with serve(kidney_store.path, "--workers", "2", "--policies", str(folder)) as server:

        def texts():
            with server.client() as client:
                return [own["text"] for own in client.get("/v1/policies").json()["policies"]]

        assert texts() == [RULE]
        (folder / "urgent.toml").write_text("order = [")
        (folder / "wait.toml").write_text(WAIT)
        eventually(lambda: all(texts() == [RULE, WAIT] for _ in range(8)))
        with server.client() as client:
            eventually(lambda: "transplant_gain_policies_stale 1.0" in client.get("/metrics").text)
