"""Build the OpenAPI document, with `Patient`, `Donor`, the units and the examples taken from a model."""

from importlib.metadata import version
from typing import Any

import orjson
from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from app.api.operations import OPERATIONS, Get, Post
from app.problems import MEDIA_TYPE, Refusal
from app.schema import codes, replies
from app.schema.covariates import covariate_tables, covariates_object
from app.schema.examples import REQUEST_ID, examples, refusal
from model_store.card import Card, Record
from model_store.model import Model

Json = dict[str, Any]

TITLE = "transplant-gain"

_SCHEMAS = "#/components/schemas/"
_ERRORS = {  # the usual code of each status, and what the status means
    401: ("unauthorized", "The API key is missing or wrong."),
    403: ("host_not_allowed", "The service does not answer to that `Host`, or pages of that `Origin`."),
    404: ("unknown_model", "There is no such model version."),
    408: ("request_timeout", "The body did not arrive in time."),
    413: ("body_too_large", "The body, or one entry of it, is too large."),
    422: ("unknown_parameter", "The request is refused; `errors` names each field and its fault."),
    503: (
        "no_model",
        "No model is loaded, the worker is busy, or the audit log can't be written. See `Retry-After`.",
    ),
}
_VERSION_PARAMETER = {
    "name": "model",
    "in": "query",
    "description": "Answer with this version instead of the active one.",
    "schema": {"type": "string"},
}


class _ForClientGenerators(GenerateJsonSchema):
    def field_title_should_be_set(self, schema: object) -> bool:
        """Generators name types after titles, and those of fields collide."""
        return False

    def literal_schema(self, schema: Any) -> Json:
        """openapi-python-client can't read a number from the union of a number and a `const`."""
        described = super().literal_schema(schema)
        if "const" in described:
            described["enum"] = [described.pop("const")]
        return described

    def model_schema(self, schema: Any) -> Json:
        """The card's records are strict in the store, but as replies they may gain fields."""
        described = super().model_schema(schema)
        if issubclass(schema["cls"], Record):
            del described["additionalProperties"]
        return described


def openapi_document(model: Model | None) -> Json:
    """Without a model, `Patient` and `Donor` are any object and there are no examples."""
    paths: Json = {
        operation.path: {"post" if isinstance(operation, Post) else "get": _operation(operation)}
        for operation in OPERATIONS
    }
    outline = {
        "openapi": "3.1.0",
        "info": {
            "title": TITLE,
            "version": version("transplant-gain"),
            "description": "The mean residual life that a patient gains from a transplant, with confidence "
            "bands. All times are in {unit}.",
        },
        "paths": paths | _service_paths(),
        "components": {
            "schemas": _schemas(),
            "securitySchemes": {
                "apiKey": {"type": "http", "scheme": "bearer", "description": "Needed where keys are set."}
            },
        },
    }
    # Before the card's own text goes in, which must stay as it is.
    unit = f"{model.card.time_unit} (or in `time_unit`)" if model else "the model's unit (or in `time_unit`)"
    document: Json = orjson.loads(orjson.dumps(outline).replace(b"{unit}", unit.encode()))
    if model is not None:
        _type_covariates(document["components"]["schemas"], model.card)
        document["info"]["description"] += covariate_tables(model.card)
        refused = refusal(model)
        for path, request, reply in examples(model):
            post = document["paths"][path]["post"]
            post["requestBody"]["content"]["application/json"]["example"] = request
            post["responses"]["200"]["content"]["application/json"]["example"] = reply
            post["responses"]["422"]["content"][MEDIA_TYPE]["example"] = refused
    return document


def _schemas() -> Json:
    models: list[type[BaseModel]] = [replies.Problem, replies.Liveness, replies.Readiness]
    for operation in OPERATIONS:
        models += [operation.reply, operation.request] if isinstance(operation, Post) else [operation.reply]
    _, top = models_json_schema(
        [(model, "validation") for model in models],
        ref_template=_SCHEMAS + "{model}",
        schema_generator=_ForClientGenerators,
    )
    schemas: Json = top["$defs"]
    meaning = "The card's own warnings have other codes. Those of an answer"
    schemas["Notice"]["properties"]["code"] |= codes.listed(meaning, codes.WARNINGS)
    return schemas


def _content(model: type[BaseModel], media_type: str = "application/json") -> Json:
    return {media_type: {"schema": {"$ref": _SCHEMAS + model.__name__}}}


def _problems(*statuses: int) -> Json:
    described = {}
    for status in sorted(statuses):
        code, meaning = _ERRORS[status]
        content = _content(replies.Problem, MEDIA_TYPE)
        content[MEDIA_TYPE]["example"] = orjson.loads(Refusal(status, code, meaning).body(REQUEST_ID))
        described[str(status)] = {"description": meaning, "content": content}
    return described


def _operation(operation: Post | Get) -> Json:
    described = {
        "operationId": operation.name,
        "summary": operation.summary,
        "description": operation.description,
        "security": [{"apiKey": []}],
        "parameters": [_VERSION_PARAMETER],
    }
    success = {"200": {"description": operation.summary, "content": _content(operation.reply)}}
    if isinstance(operation, Get):
        return described | {"tags": ["models"], "responses": success | _problems(401, 403, 404, 422, 503)}
    return described | {
        "tags": ["estimates"],
        "requestBody": {"required": True, "content": _content(operation.request)},
        "responses": success | _problems(*_ERRORS),
    }


def _service_paths() -> Json:
    def get(name: str, summary: str, content: Json, *errors: int, **more: object) -> Json:
        responses = {"200": {"description": summary, "content": content}, **_problems(*errors)}
        return {
            "get": {
                "operationId": name,
                "summary": summary,
                "tags": ["service"],
                "responses": responses,
                **more,
            }
        }

    text = {"text/plain": {"schema": {"type": "string"}}}
    return {
        "/health/live": get("check_live", "The process answers", _content(replies.Liveness)),
        "/health/ready": get("check_ready", "A model is loaded", _content(replies.Readiness), 503),
        "/metrics": get("get_metrics", "Prometheus metrics", text, 401, 403, security=[{"apiKey": []}]),
    }


def _type_covariates(schemas: Json, card: Card) -> None:
    schemas["Patient"] |= covariates_object(card.covariates, card.example.patient)
    if any(covariate.updated for covariate in card.covariates):
        schemas["Patient"]["description"] = "Covariates by their column names: at listing, unless updated."
    if card.example.donor:
        schemas["Donor"] |= covariates_object(card.donor_covariates, card.example.donor)
        return
    del schemas["Donor"]
    for schema in schemas.values():
        for name, field in list(schema.get("properties", {}).items()):
            if field.get("$ref") == _SCHEMAS + "Donor":
                del schema["properties"][name]
