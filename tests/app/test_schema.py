"""The HTTP interface is kept for good. Add to the names pinned here; never rename or remove one."""

import re
from pathlib import Path
from types import SimpleNamespace

import jsonschema
import pytest

from app.api.operations import OPERATIONS, Post
from app.schema import document as documents
from app.schema.document import openapi_document
from model_store.card import Covariate
from tests.app.replies import nearly

ROUTES = {
    "POST /v1/gain": "estimate_gain",
    "POST /v1/gain/batch": "estimate_gain_batch",
    "POST /v1/gain/curve": "estimate_gain_curve",
    "POST /v1/gain/surface": "estimate_gain_surface",
    "POST /v1/survival": "estimate_survival",
    "POST /v1/offer": "estimate_offer",
    "POST /v1/explain": "explain_gain",
    "POST /v1/rank": "rank_candidates",
    "GET /v1/model": "get_model",
    "GET /v1/models": "list_models",
    "GET /v1/policies": "list_policies",
    "GET /health/live": "check_live",
    "GET /health/ready": "check_ready",
    "GET /metrics": "get_metrics",
}

CONTEXT = "model model_warnings time_unit horizon level dialysis_weight?"
OPTIONS = "donor? horizon? level? time_unit? dialysis_weight?"
GRAFTS, LATER_GRAFTS = "graft_time? quality_gain?", "graft_time_staying? quality_advantage?"
POINT = f"alive_time waiting_time gain with_transplant without_transplant warnings {GRAFTS}"
OFFER = f"advantage? staying_listed? chance_of_transplant? {LATER_GRAFTS}"
FIELDS = {  # ? marks a field that may be left out
    "Query": f"id? patient alive_time waiting_time? {OPTIONS}",
    "BatchQuery": f"patient alive_time waiting_time? {OPTIONS} id?",
    "BatchRequest": "queries time_unit? offers? dialysis_weight?",
    "CurveRequest": f"id? patient alive_times waiting_time? {OPTIONS}",
    "SurfaceRequest": f"id? patient alive_times? waiting_times? {OPTIONS}",
    "SurvivalRequest": f"id? patient alive_time waiting_time? {OPTIONS} times? offers?",
    "RankRequest": f"candidates {OPTIONS} top? by? rank_intervals? policy? donor_attributes?",
    "OfferRequest": f"id? patient alive_time {OPTIONS}",
    "ExplainRequest": f"id? patient alive_time waiting_time? {OPTIONS} reference? reference_donor?",
    "Candidate": "id patient alive_time inactive? attributes?",
    "Attributes": "",
    "ExcludedCandidate": "id reason",
    "PoliciesReply": f"{CONTEXT} policies",
    "PolicyInForce": "name label sha256 text problem? horizon? attributes? donor_attributes? answers?",
    "Patient": "",
    "Donor": "",
    "Band": "estimate standard_error lower upper",
    "Notice": "code message fields?",
    "GainReply": f"{POINT} {CONTEXT} index id? {OFFER}",
    "OfferReply": f"id? {POINT} {CONTEXT} index advantage staying_listed chance_of_transplant {LATER_GRAFTS}",
    "BatchReply": "model model_warnings results",
    "RefusedQuery": "error id?",
    "EntryError": "code message",
    "Point": POINT,
    "CurvePoint": f"{POINT} simultaneous",
    "Interval": "lower upper",
    "CurveReply": f"id? {CONTEXT} points",
    "SurfaceReply": f"id? {CONTEXT} points",
    "SurvivalPoint": "time with_transplant without_transplant difference hazard_ratio staying_listed? "
    "chance_of_transplant? graft_survival? graft_survival_staying?",
    "SurvivalReply": f"id? {CONTEXT} curve medians time_to_equal_risk time_to_equal_survival warnings",
    "Medians": "with_transplant without_transplant staying_listed? chance_of_transplant? graft_survival?",
    "Median": "estimate standard_error lower upper",
    "ExplainReply": f"id? {CONTEXT} alive_time waiting_time gain reference_gain contributions exact "
    f"sampling_error warnings reference_warnings {GRAFTS} reference_graft_time? reference_quality_gain?",
    "Contribution": "covariate gain with_transplant without_transplant gain_lower? gain_upper? "
    f"{GRAFTS} graft_time_lower? graft_time_upper? quality_gain_lower? quality_gain_upper?",
    "RankReply": f"{CONTEXT} ranking excluded errors by policy? policy_sha256?",
    "RankedCandidate": f"id rank gain with_transplant without_transplant warnings {OFFER} "
    f"rank_lower? rank_upper? chance_in_top? order_values? {GRAFTS}",
    "RefusedCandidate": "id code message",
    "VersionsReply": f"{CONTEXT} versions",
    "ModelVersion": "version saved active",
    "Liveness": "status",
    "Readiness": "status model",
    "Problem": "type title status code detail request_id errors?",
    "FieldError": "field code message",
    "Grafts": "failures deaths_after_failure after_failure_ratio",
    "ModelCard": f"{CONTEXT} grafts? interpretation patients transplants deaths_waiting deaths_transplanted "
    "follow_up covariates indices smoother coefficients index_candidates index_distributions smoothing "
    "bootstrap? warnings example flow data_hash reading settings effects? departures? age? "
    "donor_covariates? decision_times? offers? as_of? calendar? software_version? "
    "death_sketch? not_estimable?",
    "Calendar": "edges stopped_early trends",
    "Trend": "rate events ratios",
    "DecisionTimes": "count patients effective_patients changes_a_year inactive_share weighted_for "
    "weight_low weight_median weight_high weight_largest capped_share",
    "Effect": "covariate contrasts curve",
    "Contrast": "value reference hazard_ratio_waiting hazard_ratio_transplanted gain_change "
    "hazard_ratio_graft_failure?",
    "Limits": "estimate lower upper",
    "Covariate": "name type nullable minimum? maximum? median? levels? pooled? shrunk? two_valued? "
    "label? unit? declared_minimum? declared_maximum? updated?",
    "Coefficient": "term index estimate standard_error lower upper p_value",
    "FollowUp": "longest waiting transplanted shortest_wait median_wait longest_wait",
    "Example": "patient alive_time waiting_time horizon level donor?",
    "IndexCandidate": "indices vic cv_log_likelihood chosen",
    "IndexDistribution": "edges shares",
    "Smoothing": "state axis bandwidth? degrees_of_freedom?",
    "BootstrapCheck": "quantity replications median_ratio lower_quartile upper_quartile",
    "FlowStep": "step count",
    "JsonValue": "",
}


def test_the_routes_are_pinned():
    paths = openapi_document(None)["paths"]
    found = {
        f"{method.upper()} {path}": op["operationId"] for path in paths for method, op in paths[path].items()
    }
    assert found == ROUTES


def test_the_fields_are_pinned():
    found = {
        name: {
            field + "?" * (field not in schema.get("required", ())) for field in schema.get("properties", ())
        }
        for name, schema in openapi_document(None)["components"]["schemas"].items()
    }
    assert found == {name: set(fields.split()) for name, fields in FIELDS.items()}


@pytest.mark.parametrize(
    ("served", "operation"),
    [
        *(("client", operation) for operation in OPERATIONS if operation.path != "/v1/offer"),
        *(("kidney_client", operation) for operation in OPERATIONS),
        *(("graft_client", operation) for operation in OPERATIONS),
    ],
    ids=lambda value: getattr(value, "name", value),
)
def test_each_example_works_and_its_reply_has_just_the_described_fields(request, served, operation):
    client = request.getfixturevalue(served)
    document = client.get("/openapi.json").json()
    if isinstance(operation, Post):
        body = document["paths"][operation.path]["post"]["requestBody"]["content"]["application/json"]
        jsonschema.validate(body["example"], body["schema"] | {"components": document["components"]})
        response = client.post(operation.path, json=body["example"])
        replies = document["paths"][operation.path]["post"]["responses"]
        assert replies["200"]["content"]["application/json"]["example"] == nearly(response.json())
        refused = client.post(
            operation.path,
            json=body["example"] | {"time_unit": "weeks"},
            headers={"X-Request-ID": "offer-17"},
        )
        assert replies["422"]["content"]["application/problem+json"]["example"] == refused.json()
    else:
        response = client.get(operation.path)
    operation.reply.model_validate_json(response.raise_for_status().content, strict=True, extra="forbid")
    assert '"error":' not in response.text
    assert not response.json().get("errors")
    assert "typical_donor" not in response.text


def test_only_a_model_with_a_donor_has_one_in_its_schema(client, kidney_client):
    plain, kidney = (c.get("/openapi.json").json()["components"]["schemas"] for c in (client, kidney_client))
    with_donor = [
        {name for name, schema in schemas.items() if "donor" in schema.get("properties", ())}
        for schemas in (plain, kidney)
    ]
    assert ("Donor" in plain, with_donor[0]) == (False, {"Example"})
    assert "/Donor" not in str(plain)
    assert with_donor[1] >= {"Query", "BatchQuery", "CurveRequest", "SurfaceRequest", "RankRequest"}
    valid = jsonschema.Draft202012Validator(kidney["Donor"]).is_valid
    assert valid({"kdri": 1.2, "dcd": 0})
    assert not any(map(valid, ({"kdri": 1.2}, {"kdri": -1, "dcd": 0}, {"kdri": 1.2, "dcd": 0, "age": 40})))
    covariates = kidney["Patient"]["properties"]
    assert [name for name in covariates if "waiting_time" in str(covariates[name])] == ["frailty"]


def test_the_patient_and_the_units_come_from_the_model(registry_model, monkeypatch):
    covariates = (
        Covariate(name="age {unit}", type="numeric", nullable=True, minimum=18.25, maximum=83.75, median=50),
        Covariate(name="blood group", type="categorical", nullable=False, levels=("A+", "A-", '<b>"')),
    )
    card = registry_model.card.model_copy(update={"covariates": covariates, "time_unit": "days"})
    monkeypatch.setattr(documents, "examples", lambda model: ())  # no hazards go with this card
    monkeypatch.setattr(documents, "refusal", lambda model: {})
    document = openapi_document(SimpleNamespace(card=card))
    schemas = document["components"]["schemas"]
    sound = {"age {unit}": 40, "blood group": '<b>"'}
    valid = jsonschema.Draft202012Validator(schemas["Patient"]).is_valid
    assert valid(sound)
    assert valid(sound | {"age {unit}": None})
    for change in ({"age {unit}": "40"}, {"blood group": None}, {"blood group": "B"}, {"weight": 70}):
        assert not valid(sound | change)
    assert not valid({"blood group": "A+"})
    assert "in days" in schemas["Query"]["properties"]["alive_time"]["description"]
    assert "83.75" not in str(document)


def test_the_schema_lists_the_documented_codes_and_accepts_later_ones():
    schemas = openapi_document(None)["components"]["schemas"]
    listed = set()
    for name in ("Notice", "EntryError", "RefusedCandidate", "FieldError", "Problem"):
        code = schemas[name]["properties"]["code"]
        jsonschema.validate("a_later_code", code)
        listed |= set(code["x-extensible-enum"])
    page = (Path(__file__).parents[2] / "docs" / "warnings.md").read_text()
    tables = page[page.index("## Answers") : page.index("## Reports")]
    cells = re.findall(r"^\| (?:\d+ \| )?([^|]*)", tables, re.MULTILINE)
    assert listed == set(re.findall(r"`([a-z_]+)`", " ".join(cells))) - {"code"}


def test_only_requests_forbid_fields_that_the_schema_lacks():
    schemas = openapi_document(None)["components"]["schemas"]
    closed = {name for name, schema in schemas.items() if schema.get("additionalProperties") is False}
    assert closed == {name for name in schemas if name.endswith("Request")} | {
        "Query",
        "BatchQuery",
        "Candidate",
    }
