"""What is said of many queries together: draws of their errors, and groups' means."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
import polars as pl

from model_store.answering.answers import OF_OFFERS, quantities
from model_store.answering.averages import averages
from model_store.answering.warnings import IMPLAUSIBLE, doubted
from model_store.arrays import Floats
from model_store.errors import InputError, QueryError
from model_store.queries.encoding import IMPLAUSIBLE_VALUE
from model_store.queries.query import Queries
from model_store.uncertainty.draws import Draws
from training.reading.options import suggestion
from training.reading.queries import horizon_in_a_cell
from training.reading.tables import is_pandas
from transplant_gain.messages import warn
from transplant_gain.notebook.frames import band_columns, beside_their_queries, context_columns, with_weight
from transplant_gain.notebook.queries import QueryRows, Row


def draws_array(asked: QueryRows, n: object, quantity: object, seed: object) -> Floats:
    name = one_of("quantity", quantity, quantities(offers=True, grafts=True))
    draws = Draws(whole("n", n, least=1), whole("seed", seed, least=0))
    asked.model.require_draws()
    rows, errors = needing(asked, name).rows()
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
    rows, errors = plausible(*asked.rows())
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


def one_of(keyword: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"`{keyword}` should be one of: {', '.join(choices)}.")
    return value


def whole(keyword: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"`{keyword}` should be a whole number of at least {least}.")
    return int(value)


def needing(asked: QueryRows, quantity: str) -> QueryRows:
    if problems := asked.model.lacks(quantity):
        raise QueryError(problems)
    asked.options = asked.options.model_copy(update={"offers": quantity in OF_OFFERS})
    return asked


def plausible(rows: list[Row], errors: list[str | None]) -> tuple[list[Row], list[str | None]]:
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
