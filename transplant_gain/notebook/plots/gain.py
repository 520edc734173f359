"""A patient's gain, along the time since listing or along one covariate."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from model_store.answering.answers import Answers
from model_store.answering.warnings import Caution, Warnings
from model_store.card import Covariate, TimeUnit
from model_store.card_phrases import titles
from model_store.errors import InputError
from model_store.model import Model
from model_store.queries.query import Queries
from training.reading.options import suggestion
from training.reading.queries import RawQuery
from transplant_gain.notebook.effects import covariate_named, duration
from transplant_gain.notebook.plots.chart import BLUE, GREEN, GREY, Chart, Series, Style, literal
from transplant_gain.notebook.plots.patients import Patients
from transplant_gain.notebook.queries import QueryRows, Row, covariates_of
from transplant_gain.notebook.survival import Marks

_TIME = "alive_time"
_POINTS = 81
_SPREAD = 0.5  # of the room between two categories, that the points of one take
_QUANTITIES = {
    "gain": Style("Gain over never being transplanted", BLUE),
    "advantage": Style("Advantage over staying listed", GREEN, "--", "s"),
}


class _Swept(NamedTuple):
    values: list[float] | list[str]
    answers: Answers
    own: Answers | None  # to the query itself, if it has a place on the axis


def plot_gain(asked: QueryRows, along: str, ax: Axes | None) -> Axes:
    model, names = asked.model, titles(asked.model.card)
    if along not in (known := [_TIME, *names]):
        raise InputError(f'`along` should be "{_TIME}" or a covariate.{suggestion(str(along), known)}')
    covariate = None if along == _TIME else covariate_named(model.card, along)
    placed = not asked.lacks(along)
    if covariate is None and not placed and asked.lacks("waiting_time"):
        asked.add(along, 0)
    elif along in model.encoding.patient_parts and not placed:
        asked.add(along, model.card.example.patient[along])
    patients = Patients.of(asked)
    swept = [_sweep(asked, row, covariate, placed) for row in patients.rows]

    chart, quantities = Chart(ax, model), list(_QUANTITIES)[: 1 + asked.options.offers]
    discrete = covariate is not None and (covariate.type == "categorical" or bool(covariate.two_valued))
    styles = patients.styles(chart, [_QUANTITIES[name] for name in quantities], point=discrete, along=[along])
    shifts = iter(np.linspace(-_SPREAD / 2, _SPREAD / 2, len(swept) * len(quantities) + 2)[1:-1])
    for row, (values, answers, own), own_styles in zip(patients.rows, swept, styles, strict=True):
        place = row.query.alive_time if covariate is None else covariates_of(model, row.raw)[along]
        for name, style in zip(quantities, own_styles, strict=True):
            estimate, _, lower, upper = answers.bands[name]
            at = np.arange(len(values)) + next(shifts) if discrete else np.array(values, float)
            series = Series(at, estimate, lower, upper, Marks(answers.sparse, answers.extrapolated))
            (chart.points if discrete else chart.curve)(series, style)
            if own and not discrete and isinstance(place, float):
                chart.mark(place, own.bands[name].estimate.item(), style.colour, "As asked")
    if discrete:
        labels = [literal(v if isinstance(v, str) else f"{v:g}", 24) for v in swept[0].values]
        crowded = sum(map(len, labels)) > 60
        chart.ax.set_xticks(range(len(labels)), labels, rotation=90 * crowded)
    chart.ax.margins(*((0.4 / len(swept[0].values), 0.25) if discrete else (0, 0.05)))
    chart.ax.axhline(0, color=GREY, linewidth=0.8)

    patients.warn(warnings := [_warnings(own) for own in swept])
    notes = [_reading(patients, covariate), *patients.notes(warnings)]
    x = names[along] if covariate else f"Time since listing ({asked.unit})"
    return chart.finish(x, f"Time alive gained{_within(patients.rows, asked.unit)} ({asked.unit})", notes)


def _sweep(asked: QueryRows, row: Row, covariate: Covariate | None, placed: bool) -> _Swept:
    model, offers = asked.model, asked.options.offers
    values, varied = _over_time(model, row) if covariate is None else _over(model, row.raw, covariate)
    answers = model.answer(Queries.stack([model.parse(*raw) for raw in varied]), offers)
    return _Swept(values, answers, model.answer(Queries.stack([row.query]), offers) if placed else None)


def _over_time(model: Model, row: Row) -> tuple[list[float], list[RawQuery]]:
    """For an organ offered at each time; or, after a transplant that has taken place, from then on."""
    query, follow_up = row.query, model.card.follow_up
    wait = query.waiting_time if query.waiting_time < query.alive_time else None
    last = min(follow_up.longest_wait, follow_up.longest) if wait is None else follow_up.longest
    times = np.linspace(wait or 0.0, max(last * query.scale, query.alive_time), _POINTS).tolist()
    return times, [row.raw._replace(alive_time=time, waiting_time=wait) for time in times]


def _over(
    model: Model, raw: RawQuery, covariate: Covariate
) -> tuple[list[float] | list[str], list[RawQuery]]:
    """Over the covariate's values in training."""
    values: list[float] | list[str] = list(covariate.levels)
    if covariate.type == "numeric":
        ends = covariate.minimum or 0.0, covariate.maximum or 0.0
        values = np.linspace(*ends, 2 if covariate.two_valued else _POINTS).tolist()
    if covariate.name in raw.patient:
        return values, [raw._replace(patient=raw.patient | {covariate.name: value}) for value in values]
    organ: dict[str, object] = dict(raw.donor or model.card.example.donor or {})
    return values, [raw._replace(donor=organ | {covariate.name: value}) for value in values]


def _warnings(swept: _Swept) -> Warnings:
    """The query's own, and those that only some part of its curve has."""
    found: dict[str, Caution] = {w["code"]: w for w in (swept.own.warnings(0) if swept.own else ())}
    along = [w for point in range(len(swept.values)) for w in swept.answers.warnings(point)]
    counts = Counter(warning["code"] for warning in along)
    for warning in along:
        count, points = counts[warning["code"]], len(swept.values)
        share = f"At {count} of the {points} points drawn. At the first: " if count < points else ""
        found.setdefault(warning["code"], {**warning, "message": share + warning["message"]})
    return list(found.values())


def _reading(patients: Patients, covariate: Covariate | None) -> str:
    asked, rows = patients.asked, patients.rows
    if covariate is None:
        waiting = {row.query.waiting_time == row.query.alive_time for row in rows}
        return (
            f"Each point is for a patient who is {'offered an organ' if waiting == {True} else 'alive'} then."
        )
    organ = covariate.name in asked.model.encoding.donor_parts and any(row.raw.donor is None for row in rows)
    return f"At {patients.now}, with all else as given{', or as in a typical organ' if organ else ''}."


def _within(rows: list[Row], unit: TimeUnit) -> str:
    if len(horizons := {row.query.horizon for row in rows}) > 1:
        return " within each query's horizon"
    return (
        f" within {duration(horizon, unit)}" if np.isfinite(horizon := horizons.pop()) else " over a lifetime"
    )
