"""The effects on a model's card: a forest plot of them all, or one covariate's own."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from model_store.arrays import Floats
from model_store.card import Card, Contrast, Effect
from model_store.card_phrases import Line, effect_lines, titles
from model_store.errors import InputError
from model_store.model import Model
from training.reading.options import suggestion
from transplant_gain.notebook.effects import as_text, contrast_marks, duration, effects_of, for_whom
from transplant_gain.notebook.plots.chart import BLUE, GREY, ORANGE, Chart, Series, Style, literal

_MEASURES = {
    "gain": {"gain_change": Style("Change in gain", BLUE)},
    "hazard_ratio": {
        "hazard_ratio_waiting": Style("While waiting", ORANGE, ":", "^"),
        "hazard_ratio_transplanted": Style("After transplant", BLUE),
    },
}
_LABEL = 46  # letters to a line
_APART = 0.3  # of a line's height, between its two hazard ratios


def plot_effects(model: Model, covariate: str | None, measure: str, ax: Axes | None) -> Axes:
    card = model.card
    effects = {effect.covariate: effect for effect in effects_of(card)}
    if measure not in list(_MEASURES):
        raise InputError('`measure` should be "gain" or "hazard_ratio".')
    if not effects:
        raise InputError("No covariate varies in this model, so it has no effects to draw.")
    if covariate is not None and covariate not in list(effects):
        close = suggestion(str(covariate), list(effects))
        raise InputError(f"The model has no effect of a covariate '{covariate}'.{close}")
    if covariate is not None and effects[covariate].curve:
        return _curve(model, effects[covariate], measure, ax)
    return _forest(model, list(effects.values()) if covariate is None else [effects[covariate]], measure, ax)


def _forest(model: Model, effects: list[Effect], measure: str, ax: Axes | None) -> Axes:
    card, styles = model.card, _MEASURES[measure]
    lines = {e.covariate: effect_lines(card.model_copy(update={"effects": (e,)})) for e in effects}
    labels = [_label(line) for own in lines.values() for line in own]
    chart = Chart(ax, model, (9, 2.2 + len(labels) * (0.18 + 0.1 * len(styles))))
    first = 0
    for name, own in lines.items():
        for number, (field, style) in enumerate(styles.items()):
            if _estimated(model, name, field):
                at = first + np.arange(len(own), dtype=float) + _APART * (number - (len(styles) - 1) / 2)
                series = _series(model, name, [line.contrast for line in own], field, at)
                chart.points(series, style, sideways=True)
                if len(styles) > 1:
                    chart.name(style, point=True)
        if first:
            chart.ax.axhline(first - 0.5, color=GREY, linewidth=0.4, alpha=0.5)
        first += len(own)
    chart.ax.set_yticks(range(len(labels)), labels, fontsize="small")
    chart.ax.set_ylim(len(labels) - 0.5, -0.5 - ceil(chart.key_length / 2))  # a line for each row of the key
    chart.ax.axvline(measure == "hazard_ratio", color=GREY, linewidth=0.8, zorder=1)
    if measure == "hazard_ratio":
        chart.ax.set_xscale("log")
        _mark_ratios(chart.ax.xaxis)
    return chart.finish(_title(card, measure), "", _notes(card), key_on_top=True)


def _curve(model: Model, effect: Effect, measure: str, ax: Axes | None) -> Axes:
    card, name, chart = model.card, effect.covariate, Chart(ax, model)
    at = np.array([point.value for point in effect.curve], float)
    for field, style in _MEASURES[measure].items():
        if _estimated(model, name, field):
            chart.curve(_series(model, name, effect.curve, field, at), style)
            if measure == "hazard_ratio":
                chart.name(style)
    chart.ax.set_xmargin(0)
    chart.ax.axhline(measure == "hazard_ratio", color=GREY, linewidth=0.8, zorder=1)
    if measure == "hazard_ratio":
        chart.ax.set_yscale("log")
        _mark_ratios(chart.ax.yaxis)
    against = f"Against {as_text(effect.curve[0].reference)}, over the middle 95% of the cohort's values."
    return chart.finish(titles(card)[name], _title(card, measure), [against, *_notes(card)])


def _label(line: Line) -> str:
    space = " " if len(line.title + line.comparison) <= _LABEL else "\n"
    return f"{literal(line.title, _LABEL)}:{space}{literal(line.comparison, _LABEL)}"


def _estimated(model: Model, name: str, field: str) -> bool:
    """An organ does nothing while waiting."""
    return field != "hazard_ratio_waiting" or name not in model.encoding.donor_parts


def _series(model: Model, name: str, contrasts: Sequence[Contrast], field: str, at: Floats) -> Series:
    limits = [getattr(contrast, field) for contrast in contrasts]
    estimate, lower, upper = np.array([(own.estimate, own.lower, own.upper) for own in limits]).T
    return Series(at, estimate, lower, upper, contrast_marks(model, name, contrasts))


def _mark_ratios(axis: Axis) -> None:
    """With plain numbers, which a log scale would give as powers of ten, and too few of them."""
    low, high = axis.get_view_interval()
    steps = (1.0,) if high / low > 1000 else (1.0, 2.0, 5.0)
    axis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5]) if high / low < 8 else LogLocator(subs=steps))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axis.set_minor_formatter(NullFormatter())


def _title(card: Card, measure: str) -> str:
    span = duration(card.horizon, card.time_unit)
    return (
        f"Change in gain within {span} ({card.time_unit})"
        if measure == "gain"
        else f"Hazard ratio over {span}"
    )


def _notes(card: Card) -> list[str]:
    return [f"95% intervals. {for_whom(card)}"]
