"""Fill the templates. Everything that comes from a user's file is escaped, and the page runs no script."""

from collections.abc import Callable
from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from model_store import card_phrases
from model_store.answering.warnings import LONGEST_PLAUSIBLE, MOST_FROM_TAIL
from model_store.card import Notice
from model_store.queries.query import LIFETIME
from training.report.description import policy
from training.report.numbers import text
from training.report.page import curves
from training.report.page.contour_shapes import SIDE, Shapes, colour_scale
from training.report.page.curves import Axis
from training.report.page.figures import Durations, p_value, percent
from training.report.records import FEWEST_PATIENTS, Report, Sensitivity
from training.report.sensitivity.gains import LARGEST_RATIO, RATIOS
from training.report.validation import verdict

HEADLINES = {
    "good": "Calibration is good",
    "poor": "Calibration is poor: do not rely on this model for these patients",
    "inconclusive": "Too little data to tell whether calibration is good",
}
QUANTITIES = {
    "gain": "Gain",
    "with_transplant": "Life with a transplant",
    "without_transplant": "Life without a transplant",
    "staying_listed": "Life on staying listed",
    "chance_of_transplant": "Chance of a transplant",
}
STATUSES = {"good": "good", "poor": "poor", "inconclusive": "too little data to tell"}


def summary(report: Report, spell: Callable[[Notice], str] = lambda notice: notice.message) -> list[str]:
    """The top of the page, as lines for a terminal."""
    method = (
        "Validated on a new cohort"
        if report.method == "new-cohort"
        else "Cross-fitted on the training cohort"
    )
    durations, mean = _durations(report), report.mean_gain_interval
    return [
        f"{HEADLINES[report.verdict]}.",
        *([f"{method} of {report.cohort.patients:,} patients."] if report.folds else []),
        *(f"  {QUANTITIES[c.quantity]}: {STATUSES[c.status]}. {c.finding}" for c in report.calibration),
        f"The mean gain over {durations.span(report.horizon)} is {durations.centre(mean)} {durations.unit} "
        f"{durations.limits(mean)}, for an offer at {durations.span(report.offer_time)}.",
        *tipping(report),
        *(f"Warning: {spell(warning)}" for warning in report.warnings),
    ]


def tipping(report: Report) -> list[str]:
    """A sentence for each kind of leaver who could overturn the mean gain within the table's ratios."""
    within = f" within {_durations(report).span(report.checked_horizon)}" * (report.horizon == LIFETIME)
    return [
        f"The mean {_gain_or_loss(own)}{within} would vanish if the {own.leavers} would have "
        f"died at {text(own.vanishes_at, 2)} times the rate of like patients who stayed on the list."
        for own in report.sensitivity
        if own.vanishes_at and RATIOS[0] <= own.vanishes_at <= RATIOS[-1]
    ]


def _gain_or_loss(found: Sensitivity) -> str:
    return "loss" if found.gains[RATIOS.index(1.0)].mean_gain < 0 else "gain"


def _durations(report: Report) -> Durations:
    shortest = report.card.model_copy(update={"horizon": min(report.card.horizon, report.checked_horizon)})
    return Durations(report.card.time_unit, card_phrases.duration_decimals(shortest))


def render(report: Report) -> str:
    durations = _durations(report)
    environment = Environment(
        loader=PackageLoader("training.report.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"fixed": durations.fixed, "centre": durations.centre, "limits": durations.limits}
    environment.filters |= {"span": durations.span, "in_years": durations.in_years, "number": text}
    environment.filters |= {"count": "{:,.0f}".format, "percent": percent, "p_value": p_value}
    environment.filters |= {"gain_or_loss": _gain_or_loss}
    environment.globals |= {
        "report": report,
        "card": report.card,
        "unit": report.card.time_unit,
        "colour_scale": colour_scale,
        "software": version("transplant-gain"),
        "Axis": Axis,
        "RatioAxis": curves.RatioAxis,
        "paths": curves,
        "phrases": card_phrases,
        "titles": card_phrases.titles(report.card),
        "Shapes": Shapes,
        "SIDE": SIDE,
        "FEWEST": FEWEST_PATIENTS,
        "MOST_FROM_TAIL": MOST_FROM_TAIL,
        "LONGEST_PLAUSIBLE": LONGEST_PLAUSIBLE,
        "LARGEST_RATIO": LARGEST_RATIO,
        "tipping": tipping(report),
        "MOVE": policy.MOVE,
        "HEADLINES": HEADLINES,
        "QUANTITIES": QUANTITIES,
        "STATUSES": STATUSES,
        "rules": verdict,
    }
    return environment.get_template("report.html").render()
