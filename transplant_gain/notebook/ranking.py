"""Candidates in their order for one organ, as a frame."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from model_store.answering.answers import DIFFERENCES, OF_OFFERS, quantities
from model_store.answering.ranking import Ranking, rank
from model_store.answering.warnings import IMPLAUSIBLE, doubted
from model_store.errors import InputError, Problem, QueryError
from model_store.policy.cells import coded
from model_store.policy.file import read_policy
from model_store.policy.formulas import DONOR
from model_store.policy.offer import INACTIVE, offer, organ_of, terms_of
from model_store.policy.rule import Rule
from model_store.queries.encoding import IMPLAUSIBLE_VALUE
from model_store.queries.query import Queries, Query
from model_store.uncertainty.bands import Band
from training.reading.queries import horizon_in_a_cell, warnings_in_a_cell
from transplant_gain.messages import spelled
from transplant_gain.notebook.frames import band_columns, beside_their_queries, context_columns, with_weight
from transplant_gain.notebook.lists import needing, one_of, plausible, whole
from transplant_gain.notebook.queries import QueryRows, Row, query_rows
from transplant_gain.notebook.records import plain


def ranking_frame(
    asked: QueryRows,
    donor: object,
    by: object,
    top: object,
    intervals: object,
    policy: object,
    of_donor: object,
) -> Any:
    name, model = one_of("by", by, tuple(DIFFERENCES)), asked.model
    places = None if top is None else whole("top", top, least=1)
    if not isinstance(intervals := plain(intervals), bool):
        raise InputError("`rank_intervals` should be True or False.")
    if intervals:
        model.require_draws()
    rule = None if policy is None else _rule(asked, policy, name != "gain" or intervals)
    if asked.options.offers and name not in OF_OFFERS and not rule:
        instead = name.replace("gain", "advantage")
        raise InputError(f'To rank against staying on the list, give by="{instead}" in place of `offers`.')
    _give_donor(asked, donor)
    offers = bool({*OF_OFFERS} & {*(rule.names.answers if rule else [name])})
    rows, errors = _rankable(
        asked, *plausible(*needing(asked, "advantage" if rule and offers else name).rows())
    )
    rows, excluded = _active(asked, rows, errors)

    found, extra = None, dict[str, Any]()
    if rows and rule:
        found, extra = _by_policy(asked, rule, rows, of_donor, places, excluded, errors)
    elif rows:
        found = rank(model, Queries.stack([row.query for row in rows]), name, places, intervals)
        extra = found.intervals
    elif intervals:
        extra = dict.fromkeys(("rank_lower", "rank_upper"), np.zeros(0, np.intp))
        extra |= {"chance_in_top": np.zeros(0)} if places else {}
    asked.warn_of_failures(errors)

    shown = [rows[row] for row in found.order] if found else []
    bands = (
        found.bands
        if found
        else dict.fromkeys(quantities(offers, bool(model.card.grafts)), Band(*np.empty((4, 0))))
    )
    warnings = [
        warnings_in_a_cell(found.answers.warnings(row), spelled) for row in range(len(shown)) if found
    ]
    ranked = pl.DataFrame({"rank": 1 + np.arange(len(shown)), **extra, **band_columns(bands)})
    others = [position for position, error in enumerate(errors) if error or position in excluded]
    reasons = {
        "excluded": list(map(excluded.get, others)),
        "error": [errors[position] for position in others],
    }
    parts = (
        ranked.with_columns(warnings=pl.Series(warnings, dtype=pl.String)),
        pl.DataFrame(reasons, dict.fromkeys(reasons, pl.String)),
    )
    blanks = [None] * len(others)
    horizons = [*(horizon_in_a_cell(row.query) for row in shown), *blanks]
    table = pl.concat(parts, how="diagonal").with_columns(**context_columns(asked, horizons))
    table = with_weight(asked, table, [*(row.query.dialysis_weight for row in shown), *blanks])
    return beside_their_queries(
        asked.given, np.array([*(row.position for row in shown), *others], np.intp), table
    )


def _rule(asked: QueryRows, policy: object, clashes: bool) -> Rule:
    if not isinstance(policy, str | os.PathLike):
        raise InputError("`policy` should be the path of a policy's file.")
    if clashes:
        raise InputError("`policy` takes the place of `by`, and has no `rank_intervals`. Leave those out.")
    rule = Rule(read_policy(os.path.expanduser(policy)), asked.model.card)
    for name, attribute in rule.names.attributes.items():
        if not name.startswith(DONOR) and asked.lacks(name):
            raise InputError(f"{attribute.unknown} The candidates have no such column.")
    return rule


def _cells(asked: QueryRows, name: str, rows: list[Row]) -> list[object]:
    table = asked.findings.table
    return table.cells[table.matches(name)[0]].gather([row.position for row in rows]).to_list()


def _active(asked: QueryRows, rows: list[Row], errors: list[str | None]) -> tuple[list[Row], dict[int, str]]:
    """Also the others' positions, each with its reason. An empty cell is active."""
    excluded = {}
    if not asked.lacks("inactive") and "inactive" not in asked.model.encoding.patient_parts:
        for row, flag in zip(rows, map(coded, _cells(asked, "inactive", rows)), strict=True):
            if flag == 1:
                excluded[row.position] = INACTIVE
            elif flag != 0 and not np.isnan(flag):
                errors[row.position] = "inactive: must be true or false"
    return [row for row in rows if row.position not in excluded and not errors[row.position]], excluded


def _by_policy(
    asked: QueryRows,
    rule: Rule,
    rows: list[Row],
    of_donor: object,
    top: int | None,
    excluded: dict[int, str],
    errors: list[str | None],
) -> tuple[Ranking | None, dict[str, Any]]:
    """With the keys' columns. Puts `rows` under the policy's terms, and adds to `excluded` and `errors`."""
    if not isinstance(of_donor, Mapping | None):
        raise InputError("`donor_attributes` should be a dict.")
    model, first, problems = asked.model, rows[0], list[Problem]()
    organ = organ_of(
        rule, model, first.raw.donor, {key: plain(own) for key, own in (of_donor or {}).items()}, problems
    )
    terms = terms_of(rule, first.raw._asdict(), first.query.scale, problems)
    if problems:
        raise QueryError(problems)
    under = model.parse(model.card.example.patient, 0, time_unit=first.raw.time_unit, **terms)
    rows[:] = [
        row._replace(query=row.query._replace(**{name: getattr(under, name) for name in terms}))
        for row in rows
    ]

    def cells(name: str) -> list[object]:
        return (
            [row.raw.patient[name] for row in rows]
            if name in model.encoding.patient_parts
            else _cells(asked, name, rows)
        )

    found, keys, reasons, faults = offer(
        model, rule, Queries.stack([row.query for row in rows]), cells, organ, top
    )
    excluded |= {rows[row].position: reason for row, reason in reasons.items()}
    for row, fault in faults.items():
        errors[rows[row].position] = f"{fault.field}: {fault.message}"
    return found, {f"order_value_{place}": own for place, own in enumerate(keys.T, 1)}


def _give_donor(asked: QueryRows, donor: object) -> None:
    """As columns of the candidates' table, so that it is read as any other."""
    names = list(asked.model.encoding.donor_parts)
    if donor is None:
        return
    if not names:
        raise InputError("`donor` is not known to this model, which was trained without one.")
    if twice := [name for name in names if not asked.lacks(name)]:
        raise InputError(
            f"The organ's '{twice[0]}' is given twice: in `donor`, and as a column. Leave one out."
        )
    organ = query_rows(asked.model, donor, {})
    cells = organ.findings.table
    if len(cells) != 1:
        raise InputError("`donor` should be one organ: a dict, or a frame of one row.")
    values = {name: cells.cells[keys[0]][0] for name in names if (keys := cells.matches(name))}
    query = asked.model.parse(asked.model.card.example.patient, 0, donor=values)
    if slips := doubted(query.doubts, IMPLAUSIBLE_VALUE):
        raise InputError(f"The organ's '{slips[0]}' {IMPLAUSIBLE}.")
    for name, value in values.items():
        asked.add(name, value)


def _rankable(
    asked: QueryRows, rows: list[Row], errors: list[str | None]
) -> tuple[list[Row], list[str | None]]:
    """Without those who were transplanted already, or whose id is not theirs alone."""
    table, donor_terms = asked.findings.table, asked.model.encoding.donor_terms
    ids = table.cells[keys[0]] if (keys := table.matches("id")) else pl.Series([None] * len(table))
    shared = (ids.is_duplicated() & ids.is_not_null()).to_list()
    for row in rows:
        if row.query.waiting_time < row.query.alive_time:
            errors[row.position] = (
                "waiting_time: must equal alive_time, or be left out, for an organ offered now"
            )
        elif shared[row.position]:
            errors[row.position] = "id: is given to more than one candidate"
    rows = [row for row in rows if not errors[row.position]]

    def terms_of_all(query: Query) -> dict[str, object]:
        return {
            "horizon": query.horizon,
            "level": query.level,
            "dialysis_weight": query.dialysis_weight,
            "organ": [query.terms[t] for t in donor_terms],
        }

    first = terms_of_all(rows[0].query) if rows else {}
    for row in rows:
        if differing := [name for name, value in terms_of_all(row.query).items() if value != first[name]]:
            raise InputError(f"The candidates differ in their {differing[0]}. A ranking has one for all.")
    return rows, errors
