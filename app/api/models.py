"""The routes that describe models: the card, the versions and the policies. They wait in no queue."""

import asyncio
from collections.abc import Mapping
from math import inf

import orjson

from app.api.results import Json, Result, context
from app.catalog import Catalog
from model_store.card import OFFERS_ASSUME
from model_store.errors import InputError
from model_store.model import Model
from model_store.policy.file import Policy
from model_store.policy.rule import Rule
from model_store.queries.query import DEFAULT_LEVEL, LIFETIME
from model_store.store import saved_at

INTERPRETATION = "The gain is an association adjusted for the given covariates, not proof of cause."


async def card(model: Model, catalog: Catalog, in_force: Mapping[str, Policy]) -> Result:
    reply = {
        **context(model, model.card.horizon, DEFAULT_LEVEL),
        "interpretation": f"{INTERPRETATION} {OFFERS_ASSUME}" if model.card.offers else INTERPRETATION,
        **model.card.model_dump(mode="json"),
    }
    return Result([orjson.dumps(reply)])


async def versions(model: Model, catalog: Catalog, in_force: Mapping[str, Policy]) -> Result:
    active = catalog.active and catalog.active.version
    names = await asyncio.to_thread(catalog.versions)  # the store may be on a slow network share
    listed = [{"version": name, "saved": saved_at(name), "active": name == active} for name in names]
    return Result([orjson.dumps({**context(model, model.card.horizon, DEFAULT_LEVEL), "versions": listed})])


async def policies(model: Model, catalog: Catalog, in_force: Mapping[str, Policy]) -> Result:
    listed = await asyncio.to_thread(lambda: [_described(own, model) for own in in_force.values()])
    return Result([orjson.dumps({**context(model, model.card.horizon, DEFAULT_LEVEL), "policies": listed})])


def _described(policy: Policy, model: Model) -> Json:
    found = {"name": policy.name, "label": policy.label, "sha256": policy.sha256, "text": policy.text}
    try:
        rule = Rule(policy, model.card).refuse_slips()
    except InputError as error:
        return found | {"problem": str(error)}
    return found | {"horizon": LIFETIME if rule.horizon == inf else rule.horizon, **rule.needs}
