"""The routes that follow one patient over time: curve, surface and survival."""

from collections.abc import Sequence

import numpy as np
import orjson

from app.api.bodies import decode
from app.api.checks import Fields, Shape, not_a_list, offers_faults, parse, value_faults
from app.api.ids import with_id
from app.api.results import Json, Result, bands, context, finite, points, warning_counts
from app.guards.limits import MAX_POINTS, MAX_TIMES
from app.problems import unprocessable
from app.schema import requests
from model_store.answering.answers import Answers
from model_store.answering.medians import Median
from model_store.errors import Problem, QueryError
from model_store.model import Model
from model_store.queries.ages import time_left
from model_store.queries.encoding import as_number
from model_store.queries.query import Queries, scale_of

DEFAULT_SURFACE_TIMES = 21

_CURVE = Shape(requests.CurveRequest)
_SURFACE = Shape(requests.SurfaceRequest)
_SURVIVAL = Shape(requests.SurvivalRequest)


def curve(model: Model, body: bytearray) -> Result:
    fields = decode(body)
    problems = [*_patient_faults(model, fields), *_CURVE.faults(fields)]
    if fields.get("alive_times") is None:
        problems.append(not_a_list(fields, "alive_times"))
    alive_times = _listing_times(model, fields, "alive_times", problems)
    if problems:
        raise QueryError(problems)
    # A waiting time that is bad, or later than an alive time, is refused as in a single query.
    queries = _queries(model, fields, [(time, fields.get("waiting_time")) for time in alive_times])
    answers = model.answer(queries)
    results = points(queries, answers)
    for point, (lower, upper) in zip(results, finite(model.simultaneous(queries, answers)), strict=True):
        point["simultaneous"] = {"lower": lower, "upper": upper}
    return with_id(_points_reply(model, queries, answers, results), fields.get("id"))


def surface(model: Model, body: bytearray) -> Result:
    fields = decode(body)
    problems = [*_patient_faults(model, fields), *_SURFACE.faults(fields)]
    alive_times = _listing_times(model, fields, "alive_times", problems)
    waiting_times = _listing_times(model, fields, "waiting_times", problems)
    if problems:
        raise QueryError(problems)
    if not alive_times:
        scale = scale_of(model.card.time_unit, fields.get("time_unit")) or 1.0
        reach = min(model.card.follow_up.waiting, time_left(model.card, model.encoding, fields["patient"]))
        last = max([reach * scale, *waiting_times])
        alive_times = np.linspace(0, last, DEFAULT_SURFACE_TIMES).tolist()
    pairs = [(t, w) for t in alive_times for w in waiting_times or alive_times if w <= t]
    if not pairs:
        raise QueryError([Problem("waiting_times", "wait_after_alive_time", "all exceed every alive time")])
    if len(pairs) > MAX_POINTS:
        raise unprocessable("body", "too_many_points", f"may ask for at most {MAX_POINTS:,} points")
    queries = _queries(model, fields, pairs)
    answers = model.answer(queries)
    return with_id(_points_reply(model, queries, answers, points(queries, answers)), fields.get("id"))


def survival(model: Model, body: bytearray) -> Result:
    fields = decode(body)
    offers, problems = fields.get("offers") is True, offers_faults(model, fields.get("offers"))
    times = _times(fields, "times", problems)
    try:
        queries = Queries.stack([parse(model, fields, _SURVIVAL, offers)])
    except QueryError as error:
        problems += error.problems
    if problems:
        raise QueryError(problems)
    curves = model.survival(queries, np.array(times) if times else None, offers)
    names, columns = curves.bands, map(bands, curves.bands.values())
    reply = {
        "curve": [
            {"time": time, **dict(zip(names, values, strict=True))}
            for time, *values in zip(finite(curves.times), *columns, strict=True)
        ],
        "medians": {name: _median(median) for name, median in curves.medians(queries.level).items()},
        "time_to_equal_risk": curves.time_to_equal_risk,
        "time_to_equal_survival": curves.time_to_equal_survival,
        "warnings": curves.warnings,
        **_context(model, queries),
    }
    content = orjson.dumps(reply, option=orjson.OPT_SERIALIZE_NUMPY)
    return with_id(
        Result([content], model.index.of(queries.terms), warning_counts([reply])), fields.get("id")
    )


def _median(median: Median | None) -> Json | None:
    if median is None:
        return None
    finite(np.array([value for value in median if value is not None]))  # or a NaN would pass for a null
    return median._asdict()


def _patient_faults(model: Model, fields: Fields) -> list[Problem]:
    names = ("patient", "donor", "horizon", "level", "time_unit", "dialysis_weight")
    return [*value_faults(model, **{name: fields.get(name) for name in names})]


def _times(fields: Fields, name: str, problems: list[Problem]) -> list[float]:
    """A list of times; empty if it is left out, or if `problems` has gained its first fault."""
    values = fields.get(name)
    if values is None:
        return []
    if not isinstance(values, list) or not values:
        problems.append(Problem(name, "invalid_type", "must be a list of at least one number"))
        return []
    if len(values) > MAX_TIMES:
        raise unprocessable(name, "too_many_points", f"may hold at most {MAX_TIMES} times")
    times = []
    for place, time in enumerate(map(as_number, values)):
        if time is None or time < 0:
            code = "invalid_number" if time is None else "negative_time"
            problems.append(Problem(f"{name}.{place}", code, "must be a finite number that is not negative"))
            return []
        times.append(time)
    return times


def _listing_times(model: Model, fields: Fields, name: str, problems: list[Problem]) -> list[float]:
    """Times since listing, of which the latest must be one that the model accepts."""
    times = _times(fields, name, problems)
    if times:
        field = f"{name}.{times.index(max(times))}"
        faults = value_faults(model, alive_time=max(times), time_unit=fields.get("time_unit"))
        problems += (fault._replace(field=field) for fault in faults if fault.field == "alive_time")
    return times


def _queries(model: Model, fields: Fields, pairs: Sequence[tuple[float, object]]) -> Queries:
    options = [fields.get(name) for name in ("horizon", "level", "time_unit", "donor", "dialysis_weight")]
    return Queries.stack([model.parse(fields["patient"], t, w, *options) for t, w in pairs])


def _context(model: Model, queries: Queries) -> Json:
    asked = queries.horizon, queries.level, queries.scale, queries.dialysis_weight
    return context(model, *(column.item(0) for column in asked))


def _points_reply(model: Model, queries: Queries, answers: Answers, results: list[Json]) -> Result:
    content = orjson.dumps({"points": results, **_context(model, queries)})
    return Result([content], answers.index[:1], dict.fromkeys(warning_counts(results), 1))
