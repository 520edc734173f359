"""/v1/rank: candidates in order of their gain, or their advantage, from an organ offered now."""

from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import orjson

from app.api.candidates import Candidates
from app.api.checks import Fields, Shape, slips, value_faults
from app.api.columns import json_objects, numbers
from app.api.entries import CHUNK, chunks, integer, json_items, json_object, read_entries
from app.api.results import NOBODY, Result, context
from app.schema import requests
from model_store.answering.answers import Answers
from model_store.answering.ranking import level_ties
from model_store.answering.warnings import in_words
from model_store.errors import Problem
from model_store.model import NO_OFFERS, Model
from model_store.queries.candidates import with_organ
from model_store.queries.encoding import TYPICAL_DONOR
from model_store.queries.query import Organ, Queries, parse_donor

_LEAST_HALF = 4096  # candidates

_RANK = Shape(requests.RankRequest)
_TYPICAL = in_words(TYPICAL_DONOR, {}, {})  # worded once, since every candidate may have it
_OPTIONS = ("horizon", "level", "time_unit")
_AGAINST = {"gain": "without_transplant", "advantage": "staying_listed"}  # what each takes from the same life


def rank(model: Model, body: bytearray) -> Result:
    candidates, options = read_entries(
        body, "candidates", _RANK, partial(Candidates, model), partial(_options, model)
    )
    fields, organ = options
    asked = model.parse(model.card.example.patient, 0, **{name: fields.get(name) for name in _OPTIONS})
    count = len(candidates.places)
    queries = candidates.queries._replace(
        horizon=np.full(count, asked.horizon), level=np.full(count, asked.level)
    )
    if "donor" in fields:
        queries = with_organ(queries, model.encoding, organ)
    by = str(fields.get("by", "gain"))
    answers = _answer(model, queries, offers=by == "advantage") if count else None
    warnings: Counter[str] = Counter()
    ranking = list(_ranking(candidates, answers, by, integer(fields.get("top")), warnings)) if answers else []
    errors = [candidates.errors[place] for place in sorted(candidates.errors)]
    reply = json_object(
        context(model, asked.horizon, asked.level, asked.scale) | {"by": by},
        ranking=ranking,
        errors=map(json_items, chunks(errors)),
    )
    index = answers.index if answers else NOBODY
    return Result(reply, index, warnings, Counter(error["code"] for error in errors))


def _answer(model: Model, queries: Queries, offers: bool) -> Answers:
    """A long list in two halves at once: numpy lets go of the interpreter for most of the work."""
    half = len(queries.alive_time) // 2
    if half < _LEAST_HALF:
        return model.answer(queries, offers)
    with ThreadPoolExecutor(1) as beside:
        second = beside.submit(model.answer, queries.take(slice(half, None)), offers)
        return Answers.join([model.answer(queries.take(slice(half)), offers), second.result()])


def _options(model: Model, fields: Fields, problems: list[Problem]) -> tuple[Fields, Organ]:
    """The fields and their organ, which are sound unless `problems` has grown."""
    problems += value_faults(model, **{name: fields.get(name) for name in _OPTIONS})
    of_donor: list[Problem] = []
    organ = parse_donor(model.card, model.encoding, fields.get("donor"), of_donor)
    problems += of_donor or slips("donor", organ.doubts)
    if (top := fields.get("top")) is not None and (integer(top) or 0) < 1:
        problems.append(Problem("top", "invalid_number", "must be a whole number of at least 1"))
    if (by := fields.get("by")) not in (None, *_AGAINST):
        problems.append(Problem("by", "invalid_choice", 'must be "gain" or "advantage"'))
    elif by == "advantage" and not model.card.offers:
        problems.append(NO_OFFERS)
    return fields, organ


def _ranking(
    candidates: Candidates, answers: Answers, by: str, top: int | None, codes: Counter[str]
) -> Iterator[bytes]:
    """Largest first; of equal ones the longer alive time; then the earlier in the request.

    The entries' warnings are counted in `codes`.
    """
    # One that is not finite would sort last, where `top` would hide it.
    if not all(np.isfinite(part).all() for band in answers.bands.values() for part in band):
        raise FloatingPointError
    shown = answers.bands
    lives = answers.with_transplant.estimate + shown[_AGAINST[by]].estimate
    shown[by] = shown[by]._replace(estimate=level_ties(shown[by].estimate, lives))
    order = np.lexsort((-candidates.queries.alive_time, -shown[by].estimate))
    order = order[~np.isin(candidates.places[order], list(candidates.errors))][:top]
    ids = np.array(candidates.ids, object)[candidates.places]
    for start in range(0, len(order), CHUNK):
        rows = order[start : start + CHUNK]
        warnings = [b"[]"] * len(rows)
        for warned in np.flatnonzero(answers.bits[rows]).tolist():
            row = rows.item(warned)
            own = _TYPICAL if answers.bits.item(row) == TYPICAL_DONOR else answers.warnings(row)
            warnings[warned] = orjson.dumps(own)
            for warning in own:
                codes[warning["code"]] += 1
        plain = {
            "id": list(map(orjson.dumps, ids[rows].tolist())),
            "rank": numbers(start + 1 + np.arange(len(rows))),
            "warnings": warnings,
        }
        yield json_objects(plain, {name: band.take(rows) for name, band in shown.items()})
