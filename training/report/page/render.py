"""Fill the templates. Everything that comes from a user's file is escaped, and the page runs no script."""

from importlib.metadata import version

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from model_store import card_phrases
from model_store.answering.warnings import LONGEST_PLAUSIBLE, MOST_FROM_TAIL
from training.report.description import policy
from training.report.numbers import text
from training.report.page import curves, sentences
from training.report.page.contour_shapes import SIDE, Shapes, colour_scale
from training.report.page.curves import Axis
from training.report.page.figures import Durations, p_value, percent
from training.report.records import FEWEST_PATIENTS, Report
from training.report.sensitivity.gains import LARGEST_RATIO
from training.report.validation import verdict


def environment_for(durations: Durations, *packages: str) -> Environment:
    """With the report's templates, styles and filters, after those of any `packages`."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(own) for own in (*packages, "training.report.page")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"fixed": durations.fixed, "centre": durations.centre, "limits": durations.limits}
    environment.filters |= {"span": durations.span, "in_years": durations.in_years, "number": text}
    environment.filters |= {"count": "{:,.0f}".format, "percent": percent, "p_value": p_value}
    environment.globals |= {"software": version("transplant-gain"), "Axis": Axis, "SIDE": SIDE}
    return environment


def render(report: Report) -> str:
    environment = environment_for(sentences.durations_of(report))
    environment.filters |= {"gain_or_loss": sentences.gain_or_loss}
    environment.globals |= {
        "report": report,
        "card": report.card,
        "unit": report.card.time_unit,
        "colour_scale": colour_scale,
        "RatioAxis": curves.RatioAxis,
        "paths": curves,
        "phrases": card_phrases,
        "titles": card_phrases.titles(report.card),
        "Shapes": Shapes,
        "FEWEST": FEWEST_PATIENTS,
        "MOST_FROM_TAIL": MOST_FROM_TAIL,
        "LONGEST_PLAUSIBLE": LONGEST_PLAUSIBLE,
        "LARGEST_RATIO": LARGEST_RATIO,
        "sentences": sentences,
        "MOVE": policy.MOVE,
        "HEADLINES": sentences.HEADLINES,
        "QUANTITIES": sentences.QUANTITIES,
        "STATUSES": sentences.STATUSES,
        "rules": verdict,
    }
    return environment.get_template("report.html").render()
