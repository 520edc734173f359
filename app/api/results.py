"""Turn the model's answers into the pieces that replies share."""

from collections import Counter
from collections.abc import Iterable, Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np

from model_store.answering.answers import QUANTITIES, Answers
from model_store.arrays import Floats
from model_store.model import Model
from model_store.queries.query import DIALYSIS_WEIGHT, LIFETIME, UNITS, Queries
from model_store.uncertainty.bands import Band

Json = dict[str, Any]

NOBODY = np.empty((0, 0))


class Result(NamedTuple):
    """A reply's JSON in parts, and what the metrics count of it. `indices` has one row for each patient."""

    parts: list[bytes]
    indices: Floats = NOBODY
    warnings: Mapping[str, int] = {}
    bad_entries: Mapping[str, int] = {}


def finite(values: Floats) -> Any:
    """An array as nested lists. orjson would write a NaN as null, so one fails the request instead."""
    if not np.isfinite(values).all():
        raise FloatingPointError
    return values.tolist()


def bands(band: Band) -> list[Json]:
    """An object for each query."""
    return [
        {"estimate": estimate, "standard_error": standard_error, "lower": lower, "upper": upper}
        for estimate, standard_error, lower, upper in finite(np.array(band).T)
    ]


def context(
    model: Model, horizon: float, level: float, scale: float = 1.0, weight: float = DIALYSIS_WEIGHT
) -> Json:
    found = {
        "horizon": LIFETIME if horizon == inf else horizon,
        "level": level,
        "time_unit": UNITS[model.card.time_unit][scale],
        "model": model.version,
        "model_warnings": model.warning_codes,
    }
    if model.card.grafts:
        found["dialysis_weight"] = weight
    return found


def points(queries: Queries, answers: Answers) -> list[Json]:
    named = answers.bands
    further = {name: bands(named[name]) for name in named if name not in QUANTITIES}
    columns = (
        bands(answers.gain),
        bands(answers.with_transplant),
        bands(answers.without_transplant),
        queries.alive_time.tolist(),
        queries.waiting_time.tolist(),
    )
    results = [
        {
            "gain": gain,
            "with_transplant": with_transplant,
            "without_transplant": without,
            "alive_time": alive_time,
            "waiting_time": waiting_time,
            "warnings": answers.warnings(row),
        }
        for row, (gain, with_transplant, without, alive_time, waiting_time) in enumerate(
            zip(*columns, strict=True)
        )
    ]
    for name, column in further.items():
        for result, band in zip(results, column, strict=True):
            result[name] = band
    return results


def gains(model: Model, queries: Queries, answers: Answers) -> list[Json]:
    """Whole answers, as /v1/gain gives one; or /v1/offer, if they have offers."""
    results = points(queries, answers)
    columns = (
        answers.index.tolist(),
        queries.horizon.tolist(),
        queries.level.tolist(),
        queries.scale.tolist(),
        queries.dialysis_weight.tolist(),
    )
    for result, index, *asked in zip(results, *columns, strict=True):
        result["index"] = index
        result |= context(model, *asked)
    return results


def warning_counts(results: Iterable[Json]) -> Counter[str]:
    return Counter(warning["code"] for result in results for warning in result["warnings"])
