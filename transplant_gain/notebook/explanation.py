"""Each query's difference from a reference patient, split among the covariates."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from model_store.answering.answers import OF_GRAFTS, QUANTITIES
from model_store.answering.explanation import explain, parse_reference
from model_store.errors import InputError, QueryError
from model_store.queries.query import Query
from training.reading.options import Dialect
from training.reading.queries import WEIGHT_USED, RawQuery, checked_rows, warnings_in_a_cell
from transplant_gain.messages import spelled, warn
from transplant_gain.notebook.effects import as_text
from transplant_gain.notebook.frames import long_frame
from transplant_gain.notebook.queries import QueryRows, covariates_of, query_rows

_SCHEMA = {
    **dict.fromkeys(("covariate", "value", "reference"), pl.String),
    **dict.fromkeys((*QUANTITIES, "total_gain", "reference_gain", "sampling_error"), pl.Float64),
    **dict.fromkeys(("warnings", "reference_warnings"), pl.String),
}
_LIMITS = dict.fromkeys(("gain_lower", "gain_upper"), pl.Float64)
_FORMS = ("{}", "{}_lower", "{}_upper", "total_{}", "reference_{}")
_OF_GRAFTS = dict.fromkeys(
    (*(form.format(name) for name in OF_GRAFTS for form in _FORMS), WEIGHT_USED), pl.Float64
)


def explanation_frame(asked: QueryRows, reference: object) -> Any:
    model = asked.model
    if asked.options.offers:
        raise InputError("`explain` splits the gain, and not the advantage. Leave out `offers`.")
    if not model.encoding.parts:
        raise InputError("This model has no covariates, so there is no difference to explain.")
    usual, against = _reference(asked, reference)
    rows, errors = asked.rows()
    parts = []
    for row in rows:
        found, own = explain(model, row.query, against), covariates_of(model, row.raw)
        parts.append(
            {
                "covariate": found.covariates,
                "value": [as_text(own[name]) for name in found.covariates],
                "reference": [as_text(usual[name]) for name in found.covariates],
                **found.contributions,
                **{f"total_{name}": band.estimate.item() for name, band in found.totals.items()},
                **{f"reference_{name}": value for name, value in found.references.items()},
                **({WEIGHT_USED: row.query.dialysis_weight} if model.card.grafts else {}),
                "sampling_error": found.sampling_error,
                "warnings": warnings_in_a_cell(found.warnings, spelled),
                "reference_warnings": warnings_in_a_cell(found.reference_warnings, spelled),
                **(found.limits or dict.fromkeys(_LIMITS)),
            }
        )
    newer = _LIMITS | (_OF_GRAFTS if model.card.grafts else {})
    return long_frame(asked, rows, errors, parts, _SCHEMA | newer, last=list(newer))


def _reference(asked: QueryRows, reference: object) -> tuple[Mapping[str, object], Query]:
    """Its covariates, raw and checked. Any times that it has are not used."""
    model, example = asked.model, asked.model.card.example
    if reference is None:
        return example.patient | (example.donor or {}), parse_reference(model)
    try:
        raw = _only_row(
            query_rows(model, reference, asked.options.model_dump(include=set(Dialect.model_fields)))
        )
        return covariates_of(model, raw), parse_reference(model, raw.patient, raw.donor)
    except QueryError:
        raise  # its fields name the reference
    except InputError as error:
        raise InputError("`reference`: " + error.message) from None


def _only_row(asked: QueryRows) -> RawQuery:
    if len(asked.findings.table) != 1 or asked.findings.table.ragged.any():
        raise InputError("It should be one patient, in one whole row.")
    if asked.lacks("alive_time"):
        asked.add("alive_time", 0)
    [(raw, _)] = checked_rows(asked.findings, asked.model, None, offers=False)
    for notice in asked.findings.warnings:
        warn(f"`reference`: {spelled(notice.message)}")
    return raw
