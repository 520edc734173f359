"""/v1/rank: candidates in order of their gain, or their advantage, from an organ offered now."""

from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np
import orjson

from app.api.candidates import Candidates, usual_form
from app.api.checks import Fields, Shape, slips, value_faults
from app.api.columns import json_objects, numbers
from app.api.entries import CHUNK, chunks, json_items, json_object, read_entries
from app.api.ids import Id, integer
from app.api.results import NOBODY, Result, context
from app.schema import requests
from model_store.answering import ranking
from model_store.answering.answers import DIFFERENCES
from model_store.answering.warnings import in_words
from model_store.errors import Problem
from model_store.model import NO_DRAWS, Model
from model_store.queries.candidates import with_organ
from model_store.queries.encoding import TYPICAL_DONOR
from model_store.queries.query import Organ, parse_donor
from model_store.queries.stopping import stop_if_unwanted

_RANK = Shape(requests.RankRequest)
_TYPICAL = in_words(TYPICAL_DONOR, {}, {})  # worded once, since every candidate may have it
_OPTIONS = ("horizon", "level", "time_unit", "dialysis_weight")


def rank(model: Model, body: bytearray) -> Result:
    candidates, options = read_entries(
        body, "candidates", _RANK, partial(Candidates, model), partial(_options, model), usual_form(model)
    )
    fields, organ = options
    asked = model.parse(model.card.example.patient, 0, **{name: fields.get(name) for name in _OPTIONS})
    kept = np.flatnonzero(~np.isin(candidates.places, list(candidates.errors)))
    queries = candidates.queries.take(kept) if len(kept) < len(candidates.places) else candidates.queries
    queries = queries._replace(
        **{name: np.full(len(kept), getattr(asked, name)) for name in ("horizon", "level", "dialysis_weight")}
    )
    if "donor" in fields:
        queries = with_organ(queries, model.encoding, organ)
    by, entries = str(fields.get("by", "gain")), []
    warnings: Counter[str] = Counter()
    if len(kept):
        found = ranking.rank(
            model, queries, by, integer(fields.get("top")), fields.get("rank_intervals") is True
        )
        ids = [candidates.ids[place] for place in candidates.places[kept[found.order]].tolist()]
        entries = list(_entries(found, ids, warnings))
    errors = [candidates.errors[place] for place in sorted(candidates.errors)]
    reply = json_object(
        context(model, asked.horizon, asked.level, asked.scale, asked.dialysis_weight) | {"by": by},
        ranking=entries,
        errors=map(json_items, chunks(errors)),
    )
    index = model.index.of(queries.terms) if len(kept) else NOBODY
    return Result(reply, index, warnings, Counter(error["code"] for error in errors))


def _options(model: Model, fields: Fields, problems: list[Problem]) -> tuple[Fields, Organ]:
    """The fields and their organ, which are sound unless `problems` has grown."""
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
    return fields, organ


def _entries(found: ranking.Ranking, ids: list[Id | None], codes: Counter[str]) -> Iterator[bytes]:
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
            "warnings": warnings,
        }
        yield json_objects(plain, {name: band.take(rows) for name, band in found.bands.items()})
