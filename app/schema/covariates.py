"""A model's covariates in the schema: as types for programs, and as a table for those who read /docs.

Training ranges are left to the card: they are some patient's values, and the schema needs no key.
"""

from collections.abc import Sequence
from typing import Any

from model_store.card import Card, Covariate
from model_store.queries.encoding import NumericTerms, limits_in_words

Json = dict[str, Any]

_MOST_LISTED = 12  # categories in the table; the type has them all
_FLAG = "A flag: 0 for no, or 1 for yes."
_UPDATED = "Updated: its value at `waiting_time`, which for an organ offered now is today's."
_NULLABLE = "Null where it is not known."


def covariates_object(covariates: Sequence[Covariate], example: Json) -> Json:
    return {
        "properties": {covariate.name: _typed(covariate) for covariate in covariates},
        "required": [covariate.name for covariate in covariates],
        "additionalProperties": False,
        "examples": [example],
    }


def covariate_tables(card: Card) -> str:
    """In Markdown, for the top of the page. An example shows only bare names and numbers."""
    lines = []
    for whose, covariates in (("patient", card.covariates), ("donor", card.donor_covariates)):
        if covariates:
            lines += ["", "", f"| In `{whose}` | Label | Unit | Values |", "|---|---|---|---|"]
        for covariate in covariates:
            named = (_as_text(text or "") for text in (covariate.name, covariate.label, covariate.unit))
            lines.append(f"| {' | '.join(named)} | {' '.join([*_values(covariate), *_notes(covariate)])} |")
    return "\n".join(lines)


def _typed(covariate: Covariate) -> Json:
    limits = {"minimum": covariate.declared_minimum, "maximum": covariate.declared_maximum}
    schema: Json = {"type": "number"} | {side: limit for side, limit in limits.items() if limit is not None}
    if covariate.type == "categorical":
        schema = {"type": "string", "enum": list(covariate.levels)}
    if covariate.nullable:
        schema = {"anyOf": [schema, {"type": "null"}]}
    if notes := _notes(covariate):
        schema["description"] = " ".join(notes)
    # A title is shown as plain text, whereas a description is read as Markdown.
    return schema | {"title": covariate.title} if covariate.label or covariate.unit else schema


def _is_flag(covariate: Covariate) -> bool:
    return (covariate.minimum, covariate.maximum) == (0, 1) and bool(NumericTerms(covariate).two_valued)


def _notes(covariate: Covariate) -> list[str]:
    holds = {_FLAG: _is_flag(covariate), _UPDATED: covariate.updated, _NULLABLE: covariate.nullable}
    return [note for note in holds if holds[note]]


def _values(covariate: Covariate) -> list[str]:
    if levels := covariate.levels:
        others = f", or {len(levels) - _MOST_LISTED} others" if len(levels) > _MOST_LISTED else ""
        return [f"One of {', '.join(map(_as_text, levels[:_MOST_LISTED]))}{others}."]
    limits = limits_in_words(covariate.declared_minimum, covariate.declared_maximum, None)
    return [] if _is_flag(covariate) else [f"A number, {limits}." if limits else "A number."]


def _as_text(text: str) -> str:
    """A user's text, in which Markdown can find no markup, no end of a cell and no address to link."""
    return "".join(c if c.isalnum() or c == " " else f"&#{ord(c)};" for c in text)
