"""/v1/explain: each covariate's part in a patient's difference from a reference patient."""

import numpy as np
import orjson

from app.api.bodies import decode
from app.api.checks import Shape, parse
from app.api.ids import with_id
from app.api.results import Result, bands, context, finite, warning_counts
from app.schema import requests
from model_store.answering import explanation
from model_store.errors import Problem, QueryError
from model_store.model import Model

_EXPLAIN = Shape(requests.ExplainRequest)


def explain(model: Model, body: bytearray) -> Result:
    fields = decode(body)
    problems: list[Problem] = []
    try:
        query = parse(model, fields, _EXPLAIN)
    except QueryError as error:
        problems += error.problems
    try:
        reference = explanation.parse_reference(model, fields.get("reference"), fields.get("reference_donor"))
    except QueryError as error:
        problems += error.problems
    if problems:
        raise QueryError(problems)

    found = explanation.explain(model, query, reference)
    columns = {quantity: finite(parts) for quantity, parts in (found.contributions | found.limits).items()}
    reply = {
        **{name: bands(band)[0] for name, band in found.totals.items()},
        **{f"reference_{name}": finite(np.array(value)) for name, value in found.references.items()},
        "contributions": [
            {"covariate": name, **{quantity: parts[row] for quantity, parts in columns.items()}}
            for row, name in enumerate(found.covariates)
        ],
        "exact": found.exact,
        "sampling_error": found.sampling_error,
        "alive_time": query.alive_time,
        "waiting_time": query.waiting_time,
        "warnings": found.warnings,
        "reference_warnings": found.reference_warnings,
        **context(model, query.horizon, query.level, query.scale, query.dialysis_weight),
    }
    result = Result([orjson.dumps(reply)], model.index.of(np.array([query.terms])), warning_counts([reply]))
    return with_id(result, fields.get("id"))
