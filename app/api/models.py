"""The routes that describe models: the card, and the list of versions."""

import orjson

from app.api.results import Result, context
from app.catalog import Catalog
from model_store.card import OFFERS_ASSUME
from model_store.model import Model
from model_store.queries.query import DEFAULT_LEVEL
from model_store.store import saved_at

INTERPRETATION = "The gain is an association adjusted for the given covariates, not proof of cause."


def card(model: Model, catalog: Catalog) -> Result:
    reply = {
        **context(model, model.card.horizon, DEFAULT_LEVEL),
        "interpretation": f"{INTERPRETATION} {OFFERS_ASSUME}" if model.card.offers else INTERPRETATION,
        **model.card.model_dump(mode="json"),
    }
    return Result([orjson.dumps(reply)])


def versions(model: Model, catalog: Catalog) -> Result:
    active = catalog.active and catalog.active.version
    listed = [
        {"version": name, "saved": saved_at(name), "active": name == active} for name in catalog.versions()
    ]
    return Result([orjson.dumps({**context(model, model.card.horizon, DEFAULT_LEVEL), "versions": listed})])
