"""A model's card in a notebook: its effects as a frame, and its display."""

from collections.abc import Sequence
from importlib.resources import files

import numpy as np
import polars as pl
from jinja2 import Environment, StrictUndefined

from model_store import card_phrases
from model_store.card import OFFERS_ASSUME, Card, Contrast, Covariate, Effect, TimeUnit
from model_store.card_phrases import titles, typical_organ, typical_patient
from model_store.errors import InputError
from model_store.model import Model
from model_store.queries.query import Queries, Query
from transplant_gain.cli.terminal import printable
from transplant_gain.messages import spelled_notice
from transplant_gain.notebook.survival import Marks

MEASURES = ("hazard_ratio_waiting", "hazard_ratio_transplanted", "gain_change")
NO_EFFECTS = "This model comes from a release that did not record effects (format 1). Fit it again for them."

_LIMITS = {"": "estimate", "_lower": "lower", "_upper": "upper"}
_SCHEMA = {
    **dict.fromkeys(("covariate", "label", "value", "reference"), pl.String),
    **{measure + part: pl.Float64 for measure in MEASURES for part in _LIMITS},
    **dict.fromkeys(Marks._fields, pl.Boolean),
    "time_unit": pl.String,
    "horizon": pl.Float64,
}


def effects_frame(model: Model) -> pl.DataFrame:
    card, lines = model.card, []
    of_grafts = ("hazard_ratio_graft_failure",) * bool(card.grafts)
    for effect in effects_of(card):
        name, marks = effect.covariate, contrast_marks(model, effect.covariate, effect.contrasts)
        # An organ does nothing while waiting, so that ratio is 1 and no estimate.
        measures = MEASURES[1:] if name in model.encoding.donor_parts else MEASURES
        for contrast, sparse, extrapolated in zip(effect.contrasts, *marks, strict=True):
            numbers = {
                measure + part: getattr(getattr(contrast, measure), limit)
                for measure in measures + of_grafts
                for part, limit in _LIMITS.items()
            }
            words = {
                "covariate": name,
                "label": titles(card)[name],
                "value": as_text(contrast.value),
                "reference": "(average)" if contrast.reference is None else as_text(contrast.reference),
            }
            context = {"time_unit": card.time_unit, "horizon": card.horizon}
            lines.append(
                words | numbers | context | {"sparse": bool(sparse), "extrapolated": bool(extrapolated)}
            )
    return pl.DataFrame(lines, _SCHEMA | {name + part: pl.Float64 for name in of_grafts for part in _LIMITS})


def predates_effects(card: Card) -> bool:
    """Otherwise a card lacks them only where no covariate varies."""
    return bool(card.indices) and not card.effects


def effects_of(card: Card) -> tuple[Effect, ...]:
    if predates_effects(card):
        raise InputError(f'{NO_EFFECTS} Its coefficients are in `card["coefficients"]`.')
    return card.effects


def for_whom(card: Card) -> str:
    organ = f"a typical organ ({typical_organ(card)})" if card.donor_covariates else "an organ"
    when = f"{duration(card.example.alive_time, card.time_unit)} after listing"
    return f"For a typical patient ({typical_patient(card)}), offered {organ} {when}."


def contrast_marks(model: Model, name: str, contrasts: Sequence[Contrast]) -> Marks:
    """Whether either of the two answers that each contrast compares would come with such a warning."""
    sides = [
        model.answer(Queries.stack([_example_with(model, name, getattr(c, side)) for c in contrasts]))
        for side in ("value", "reference")
    ]
    return Marks.of_any([Marks(answers.sparse, answers.extrapolated) for answers in sides])


def covariate_named(card: Card, name: str) -> Covariate:
    return next(c for c in (*card.covariates, *card.donor_covariates) if c.name == name)


def as_text(value: object) -> str:
    """A covariate's value, for a column that holds numbers and categories alike."""
    if value is None:
        return "(missing)"
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def duration(time: float, unit: TimeUnit) -> str:
    return f"{time:.6g} {unit.removesuffix('s') if time == 1 else unit}"


def _example_with(model: Model, name: str, value: float | str | None) -> Query:
    query, covariate = model.card.example.model_dump(), covariate_named(model.card, name)
    if isinstance(value, float):  # the card's rounding may have taken it past a limit
        value = float(np.clip(value, covariate.minimum, covariate.maximum))
    if value is not None or covariate.nullable:  # the example's own category stands in for the average
        query["donor" if name in model.encoding.donor_parts else "patient"][name] = value
    return model.parse(**query)


def display(model: Model) -> str:
    """A fragment of HTML. It has no style sheet, which would spread to the rest of the notebook."""
    card = model.card
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("display.html").read_text("utf-8"))
    fragment = template.render(
        card=card,
        version=model.version,
        warnings=[(notice.code, spelled_notice(notice)) for notice in card.warnings],
        lines=card_phrases.effect_lines(card),
        for_whom=for_whom(card),
        gain_format=f"+z.{card_phrases.duration_decimals(card)}f",
        no_effects=NO_EFFECTS if predates_effects(card) else "No covariate varies, so there are no effects.",
        offers_assume=OFFERS_ASSUME,
        grafts=card_phrases.grafts_in_words(card),
        format=format,
    )
    return printable(fragment)
