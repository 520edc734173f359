"""The routes that describe models: the card, and the list of versions. They wait in no queue."""

import asyncio

import orjson

from app.api.results import Result, context
from app.catalog import Catalog
from model_store.card import OFFERS_ASSUME
from model_store.model import Model
from model_store.queries.query import DEFAULT_LEVEL
from model_store.store import saved_at

INTERPRETATION = "The gain is an association adjusted for the given covariates, not proof of cause."


async def card(model: Model, catalog: Catalog) -> Result:
    reply = {
        **context(model, model.card.horizon, DEFAULT_LEVEL),
        "interpretation": f"{INTERPRETATION} {OFFERS_ASSUME}" if model.card.offers else INTERPRETATION,
        **model.card.model_dump(mode="json"),
    }
    return Result([orjson.dumps(reply)])


async def versions(model: Model, catalog: Catalog) -> Result:
    active = catalog.active and catalog.active.version
    names = await asyncio.to_thread(catalog.versions)  # the store may be on a slow network share
    listed = [{"version": name, "saved": saved_at(name), "active": name == active} for name in names]
    return Result([orjson.dumps({**context(model, model.card.horizon, DEFAULT_LEVEL), "versions": listed})])
