"""Fill the template. Everything that comes from a user's file is escaped, and the page runs no script."""

from collections.abc import Sequence

from model_store import card_phrases
from model_store.card import Card
from model_store.policy.file import Policy
from training.replay.outcomes import SELDOM
from training.replay.page import sentences
from training.replay.records import PolicyComparison
from training.report.page.render import environment_for
from training.report.records import FEWEST_PATIENTS


def render(found: PolicyComparison, card: Card, policies: Sequence[Policy]) -> str:
    environment = environment_for(sentences.YEARS, "training.replay.page")
    environment.globals |= {
        "found": found,
        "card": card,
        "policies": policies,
        "titles": card_phrases.titles(card),
        "sentences": sentences,
        "SELDOM": SELDOM,
        "FEWEST": FEWEST_PATIENTS,
    }
    return environment.get_template("policies.html").render()
