"""What is said of many queries together: draws of their errors, groups' means, and their order."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from model_store.answering.answers import DIFFERENCES, OF_OFFERS, quantities
from model_store.answering.averages import averages
from model_store.answering.ranking import rank
from model_store.answering.warnings import IMPLAUSIBLE, doubted
from model_store.arrays import Floats
from model_store.errors import InputError, QueryError
from model_store.queries.encoding import IMPLAUSIBLE_VALUE
from model_store.queries.query import Queries, Query
from model_store.uncertainty.bands import Band
from model_store.uncertainty.draws import Draws
from training.reading.options import suggestion
from training.reading.queries import horizon_in_a_cell, warnings_in_a_cell
from training.reading.tables import is_pandas
from transplant_gain.messages import spelled, warn
from transplant_gain.notebook.frames import band_columns, beside_their_queries, context_columns, with_weight
from transplant_gain.notebook.queries import QueryRows, Row, query_rows
from transplant_gain.notebook.records import plain


def draws_array(asked: QueryRows, n: object, quantity: object, seed: object) -> Floats:
    name = _one_of("quantity", quantity, quantities(offers=True, grafts=True))
    draws = Draws(_whole("n", n, least=1), _whole("seed", seed, least=0))
    asked.model.require_draws()
    rows, errors = _needing(asked, name).rows()
    asked.warn_of_failures(errors)
    found = np.full((len(errors), draws.count), np.nan)
    if rows:
        queries = Queries.stack([row.query for row in rows])
        found[[row.position for row in rows]] = asked.model.draws(queries, name, draws)
        _warn_of_answers(asked, queries)
    return found


def averages_frame(asked: QueryRows, by: str | Sequence[str]) -> Any:
    asked.model.require_draws()
    names, known = list(dict.fromkeys([by] if isinstance(by, str) else by)), list(asked.given.columns)
    for name in names:
        if name not in known:
            hint = suggestion(str(name), list(map(str, known)))
            raise InputError(f"`by` names '{name}', which is not a column of the queries.{hint}")
    rows, errors = _plausible(*asked.rows())
    if not rows:
        raise InputError(asked.failures(errors) or "There are no queries to average.")
    asked.warn_of_failures(errors)

    positions, queries = [row.position for row in rows], Queries.stack([row.query for row in rows])
    groups = _groups(asked.given, names, positions)
    firsts = np.unique(groups, return_index=True)[1]
    for field, values in ((name, getattr(queries, name)) for name in ("horizon", "level", "dialysis_weight")):
        if (values != values[firsts][groups]).any():
            raise InputError(f"The queries of one group differ in `{field}`. Give one, or add it to `by`.")
    _warn_of_answers(asked, queries)
    answers = pl.DataFrame(
        {"patients": np.bincount(groups)}
        | band_columns(averages(asked.model, queries, groups, asked.options.offers))
    ).with_columns(**context_columns(asked, [horizon_in_a_cell(rows[first].query) for first in firsts]))
    answers = with_weight(asked, answers, queries.dialysis_weight[firsts].tolist())
    frame = beside_their_queries(asked.given, np.array(positions)[firsts], answers, names)
    return frame.reset_index(drop=True) if is_pandas(frame) else frame


def ranking_frame(asked: QueryRows, donor: object, by: object, top: object, intervals: object) -> Any:
    name = _one_of("by", by, tuple(DIFFERENCES))
    places = None if top is None else _whole("top", top, least=1)
    if not isinstance(intervals := plain(intervals), bool):
        raise InputError("`rank_intervals` should be True or False.")
    if intervals:
        asked.model.require_draws()
    if asked.options.offers and name not in OF_OFFERS:
        instead = name.replace("gain", "advantage")
        raise InputError(f'To rank against staying on the list, give by="{instead}" in place of `offers`.')
    _give_donor(asked, donor)
    rows, errors = _rankable(asked, *_plausible(*_needing(asked, name).rows()))
    asked.warn_of_failures(errors)

    shown = quantities(name in OF_OFFERS, bool(asked.model.card.grafts))
    order, warnings = np.zeros(0, np.intp), []
    bands, extra = dict.fromkeys(shown, Band(*np.empty((4, 0)))), dict[str, Any]()
    if rows:
        queries = Queries.stack([row.query for row in rows])
        order, answers, bands, extra = rank(asked.model, queries, name, places, intervals)
        warnings = [warnings_in_a_cell(answers.warnings(row), spelled) for row in range(len(order))]
    elif intervals:
        extra = {"rank_lower": order, "rank_upper": order} | (
            {"chance_in_top": np.zeros(0)} if places else {}
        )
    refused = [position for position, error in enumerate(errors) if error]
    ranked = pl.DataFrame({"rank": 1 + np.arange(len(order)), **extra, **band_columns(bands)})
    ranked = ranked.with_columns(warnings=pl.Series(warnings, dtype=pl.String))
    left_out = pl.DataFrame({"error": [errors[position] for position in refused]}, {"error": pl.String})
    horizons = [horizon_in_a_cell(row.query) for row in rows[:1]] * len(order) + [None] * len(refused)
    table = pl.concat([ranked, left_out], how="diagonal").with_columns(**context_columns(asked, horizons))
    table = with_weight(
        asked, table, [rows[row].query.dialysis_weight for row in order] + [None] * len(refused)
    )
    positions = np.array([*(rows[row].position for row in order), *refused], np.intp)
    return beside_their_queries(asked.given, positions, table)


def _one_of(keyword: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{keyword}` should be one of: {', '.join(choices)}.")
    return value


def _whole(keyword: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"`{keyword}` should be a whole number of at least {least}.")
    return int(value)


def _needing(asked: QueryRows, quantity: str) -> QueryRows:
    if problems := asked.model.lacks(quantity):
        raise QueryError(problems)
    asked.options = asked.options.model_copy(update={"offers": quantity in OF_OFFERS})
    return asked


def _plausible(rows: list[Row], errors: list[str | None]) -> tuple[list[Row], list[str | None]]:
    """As in the service's ranking, or a typing slip could win the organ, or move a mean."""
    for row in rows:
        if names := doubted(row.query.doubts, IMPLAUSIBLE_VALUE):
            errors[row.position] = "; ".join(f"{name}: {IMPLAUSIBLE}" for name in names)
    return [row for row in rows if not errors[row.position]], errors


def _warn_of_answers(asked: QueryRows, queries: Queries) -> None:
    """An array or a mean has no place for each query's own warnings."""
    answers, counts = asked.model.answer(queries, asked.options.offers), dict[str, int]()
    _, firsts, sizes = np.unique(answers.bits, return_index=True, return_counts=True)
    for first, size in zip(firsts.tolist(), sizes.tolist(), strict=True):
        for warning in answers.warnings(first):
            counts[warning["code"]] = counts.get(warning["code"], 0) + size
    if counts:
        listed = ", ".join(f"{code} ({count:,})" for code, count in counts.items())
        warn(f"Some of the {len(answers.bits):,} answers have warnings, which `predict` shows: {listed}.")


def _groups(given: Any, names: list[str], positions: list[int]) -> Any:
    """Each of these rows' group, in the order of their values. A missing value is one too, and comes last."""
    if not names:
        return np.zeros(len(positions), np.intp)
    if is_pandas(given):
        keys = given.iloc[positions][names].reset_index(drop=True)
        return keys.groupby(names, dropna=False, observed=True).ngroup().to_numpy()
    ranks = given[positions].select(pl.col(names).rank("dense").fill_null(len(positions) + 1))
    return np.unique(ranks.to_numpy(), axis=0, return_inverse=True)[1].ravel()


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
