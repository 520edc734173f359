"""A model as a notebook shows it."""

from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from model_store.card import OFFERS_ASSUME
from model_store.model import Model
from training import card_wording
from transplant_gain.cli.terminal import printable
from transplant_gain.notebook.effects import NO_EFFECTS, for_whom, predates_effects
from transplant_gain.wording import Wording


def display(model: Model) -> str:
    """A fragment of HTML. It has no style sheet, which would spread to the rest of the notebook."""
    card, wording = model.card, Wording(model.card)
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__package__).joinpath("display.html").read_text("utf-8"))
    fragment = template.render(
        card=card,
        version=model.version,
        warnings=[(notice.code, wording(notice.message)) for notice in card.warnings],
        lines=card_wording.effect_lines(card),
        for_whom=for_whom(card),
        gain_format=f"+z.{card_wording.duration_decimals(card)}f",
        no_effects=NO_EFFECTS if predates_effects(card) else "No covariate varies, so there are no effects.",
        offers_assume=OFFERS_ASSUME,
        format=format,
    )
    return printable(fragment)
