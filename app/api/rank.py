"""/v1/rank: candidates for an organ offered now, in the order of an answer or of a policy."""

from collections import Counter
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
import orjson

from app.api.candidates import Candidates, nested_attributes, usual_form
from app.api.checks import Fields, Shape, slips, value_faults
from app.api.columns import json_objects, numbers
from app.api.entries import CHUNK, chunks, json_items, json_object, read_entries
from app.api.ids import Id, integer
from app.api.results import NOBODY, Result, context
from app.schema import requests
from model_store.answering import ranking
from model_store.answering.answers import DIFFERENCES
from model_store.answering.warnings import in_words
from model_store.arrays import Floats
from model_store.errors import InputError, Problem
from model_store.model import NO_DRAWS, Model
from model_store.policy.file import Policy
from model_store.policy.offer import INACTIVE, offer, organ_of, terms_of
from model_store.policy.rule import Rule
from model_store.queries.candidates import with_organ
from model_store.queries.encoding import TYPICAL_DONOR
from model_store.queries.query import Organ, parse_donor
from model_store.queries.stopping import stop_if_unwanted

_RANK = Shape(requests.RankRequest)
_TYPICAL = in_words(TYPICAL_DONOR, {}, {})  # worded once, since every candidate may have it
_OPTIONS = ("horizon", "level", "time_unit", "dialysis_weight")


class _Asked(NamedTuple):
    fields: Fields  # with any terms that the policy sets
    organ: Organ
    rule: Rule | None = None
    of_organ: Mapping[str, object] = {}  # as the policy reads it


def rank(model: Model, body: bytearray, policies: Mapping[str, Policy]) -> Result:
    read_options = partial(_options, model, policies)
    candidates, options = read_entries(
        body, "candidates", _RANK, partial(Candidates, model), read_options, usual_form(model)
    )
    fields, organ, rule, of_organ = options
    asked = model.parse(model.card.example.patient, 0, **{name: fields.get(name) for name in _OPTIONS})
    sound = ~np.isin(candidates.places, list(candidates.errors))
    inactive = np.array(candidates.inactive, object)[candidates.places].astype(bool)
    excluded = dict.fromkeys(candidates.places[sound & inactive].tolist(), INACTIVE)
    kept = np.flatnonzero(sound & ~inactive)
    queries = candidates.queries.take(kept) if len(kept) < len(candidates.places) else candidates.queries
    queries = queries._replace(
        **{name: np.full(len(kept), getattr(asked, name)) for name in ("horizon", "level", "dialysis_weight")}
    )
    if "donor" in fields:
        queries = with_organ(queries, model.encoding, organ)

    places, top = candidates.places[kept].tolist(), integer(fields.get("top"))
    found, keys, by = None, None, {"by": str(fields.get("by", "gain"))}
    if rule:
        by = {"by": "policy", "policy": rule.policy.name, "policy_sha256": rule.policy.sha256}
        found, keys, reasons, faults = offer(
            model, rule, queries, partial(candidates.cells, kept), of_organ, top
        )
        excluded |= {places[row]: reason for row, reason in reasons.items()}
        for row, fault in faults.items():
            candidates.refuse(places[row], [fault])
    elif len(kept):
        found = ranking.rank(model, queries, by["by"], top, fields.get("rank_intervals") is True)

    warnings: Counter[str] = Counter()
    ids = [candidates.ids[places[row]] for row in found.order.tolist()] if found else []
    errors = [candidates.errors[place] for place in sorted(candidates.errors)]
    left_out = ({"id": candidates.ids[place], "reason": excluded[place]} for place in sorted(excluded))
    reply = json_object(
        context(model, asked.horizon, asked.level, asked.scale, asked.dialysis_weight) | by,
        ranking=_entries(found, keys, ids, warnings) if found else [],
        excluded=map(json_items, chunks(left_out)),
        errors=map(json_items, chunks(errors)),
    )
    index = model.index.of(queries.terms) if len(kept) else NOBODY
    return Result(reply, index, warnings, Counter(error["code"] for error in errors))


def _options(model: Model, policies: Mapping[str, Policy], fields: Fields, problems: list[Problem]) -> _Asked:
    """They are sound unless `problems` has grown."""
    problems += value_faults(model, **{name: fields.get(name) for name in _OPTIONS})
    of_donor: list[Problem] = []
    organ = parse_donor(model.card, model.encoding, fields.get("donor"), of_donor)
    problems += of_donor or slips("donor", organ.doubts)
    if (top := fields.get("top")) is not None and (integer(top) or 0) < 1:
        problems.append(Problem("top", "invalid_number", "must be a whole number of at least 1"))
    if (by := fields.get("by")) not in (None, *DIFFERENCES):
        problems.append(Problem("by", "invalid_choice", f"must be one of: {', '.join(DIFFERENCES)}"))
    else:
        problems += model.lacks(str(by))
    if not isinstance(intervals := fields.get("rank_intervals"), bool | None):
        problems.append(Problem("rank_intervals", "invalid_type", "must be true or false"))
    elif intervals and not model.drawable:
        problems.append(NO_DRAWS)
    if not isinstance(attributes := fields.get("donor_attributes", {}), dict | None):
        problems.append(Problem("donor_attributes", "invalid_type", "must be an object"))
    else:
        problems += nested_attributes("donor_attributes", attributes or {})
    rule = _rule(model, policies, fields, problems) if fields.get("policy") is not None else None
    if problems or not rule:
        return _Asked(fields, organ)
    scale = model.parse(model.card.example.patient, 0, time_unit=fields.get("time_unit")).scale
    donor: Any = fields.get("donor")
    of_organ = organ_of(rule, model, donor, cast(Fields, attributes), problems)
    return _Asked(fields | terms_of(rule, fields, scale, problems), organ, rule, of_organ)


def _rule(
    model: Model, policies: Mapping[str, Policy], fields: Fields, problems: list[Problem]
) -> Rule | None:
    if "by" in fields:
        problems.append(
            Problem("by", "invalid_choice", "can't be given with a policy, which takes its place")
        )
    if fields.get("rank_intervals") is True:
        problems.append(Problem("rank_intervals", "not_supported", "can't be had with a policy"))
    if not isinstance(name := fields["policy"], str) or name not in policies:
        known = f"must be one of: {', '.join(policies)}" if policies else "can't be had: none is served"
        problems.append(Problem("policy", "invalid_choice", known))
        return None
    try:
        return Rule(policies[name], model.card).refuse_slips()
    except InputError as error:
        problems.append(Problem("policy", "not_supported", f"does not fit this model. {error}"))
        return None


def _entries(
    found: ranking.Ranking, keys: Floats | None, ids: list[Id | None], codes: Counter[str]
) -> Iterator[bytes]:
    """Their warnings are counted in `codes`."""
    answers, places = found.answers, {"rank": 1 + np.arange(len(ids))} | found.intervals
    for start in range(0, len(ids), CHUNK):
        stop_if_unwanted()
        rows = slice(start, start + CHUNK)
        warnings = [b"[]"] * len(answers.bits[rows])
        for warned in np.flatnonzero(answers.bits[rows]).tolist():
            row = start + warned
            own = _TYPICAL if answers.bits.item(row) == TYPICAL_DONOR else answers.warnings(row)
            warnings[warned] = orjson.dumps(own)
            for warning in own:
                codes[warning["code"]] += 1
        plain = {
            "id": list(map(orjson.dumps, ids[rows])),
            **{name: numbers(values[rows]) for name, values in places.items()},
            **({} if keys is None else {"order_values": list(map(orjson.dumps, keys[rows].tolist()))}),
            "warnings": warnings,
        }
        yield json_objects(plain, {name: band.take(rows) for name, band in found.bands.items()})
