"""The report's findings in words, as both its page and the terminal give them."""

from collections.abc import Callable

from model_store import card_phrases
from model_store.card import Notice
from model_store.queries.query import LIFETIME
from training.report.numbers import text
from training.report.page.figures import Durations
from training.report.records import Report, Sensitivity
from training.report.sensitivity.gains import RATIOS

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
    "graft_failure": "Time to graft failure",
}
STATUSES = {"good": "good", "poor": "poor", "inconclusive": "too little data to tell"}
RETRAIN = {
    True: "Retrain the model: since then, its predictions have been clearly off.",
    False: "There is no need to retrain yet: since then, deaths have been close to those predicted.",
    None: "Too little has happened since then to tell whether to retrain.",
}
_LIKELIER = {"removed": "sicker", "transplanted": "fitter"}  # than their records show


def summary(report: Report, spell: Callable[[Notice], str] = lambda notice: notice.message) -> list[str]:
    """The top of the page, as lines for a terminal."""
    durations, mean = durations_of(report), report.mean_gain_interval
    return [
        f"{HEADLINES[report.verdict]}.",
        *([f"{method(report)} of {report.cohort.patients:,} patients."] if report.folds else []),
        *(f"  {QUANTITIES[c.quantity]}: {STATUSES[c.status]}. {c.finding}" for c in report.calibration),
        *([RETRAIN[report.retrain]] if report.method == "since" else []),
        ranking(report),
        f"The mean gain over {durations.span(report.horizon)} is {durations.centre(mean)} {durations.unit} "
        f"{durations.limits(mean)}, for an offer at {durations.span(report.offer_time)}.",
        *tipping(report),
        *(f"Warning: {spell(warning)}" for warning in report.warnings),
    ]


def method(report: Report) -> str:
    """Can be followed by "of so many patients"."""
    return {
        "cross-fitted": "Cross-fitted on the training cohort",
        "new-cohort": "Judged on a partly familiar extract"
        if report.trained_on
        else "Validated on a new cohort",
        "since": f"Judged from {report.judged_from} on the follow-up",
        "split": f"Refitted as of {report.judged_from}, and judged on the later follow-up",
    }[report.method]


def ranking(report: Report) -> str:
    if (check := report.ranking_check) is None:
        return "Too few patients are followed to tell whether this list can be ranked by gain."
    durations, found = durations_of(report), check.top_minus_bottom
    group = "fifth" if len(check.groups) == 5 else "group"
    figure = (
        f"the top {group} of recipients gained {durations.centre(found, sign='+')} {durations.unit} "
        f"{durations.limits(found, sign='+')} against the bottom {group}."
    )
    if check.holds:
        return f"This list can be ranked by gain: {figure}"
    if found.upper < 0:
        return f"This list should not be ranked by this model's gain: {figure}"
    return f"These data don't show that this list can be ranked by gain: {figure}"


def tipping(report: Report) -> list[str]:
    """Two sentences for each kind of leaver who could overturn the mean gain within the table's ratios."""
    within = f" within {durations_of(report).span(report.checked_horizon)}" * (report.horizon == LIFETIME)

    def sentences(own: Sensitivity, ratio: float) -> str:
        way, likelier = "fitter" if ratio < 1 else "sicker", _LIKELIER[own.leavers]
        times = text(ratio, 3 if abs(ratio - 1) < 0.1 else 2)
        return (
            f"The mean {gain_or_loss(own)}{within} would vanish if the {own.leavers} were {way} than their "
            f"records show, and would have died at {times} times the rate of like patients who "
            "stayed. "
        ) + (
            "That is the likelier way for them to differ."
            if way == likelier
            else f"They are likelier to be {likelier}, which would make the {gain_or_loss(own)} larger."
        )

    return [
        sentences(own, own.vanishes_at)
        for own in report.sensitivity
        if own.vanishes_at and RATIOS[0] <= own.vanishes_at <= RATIOS[-1]
    ]


def gain_or_loss(found: Sensitivity) -> str:
    return "loss" if found.gains[RATIOS.index(1.0)].mean_gain < 0 else "gain"


def durations_of(report: Report) -> Durations:
    shortest = report.card.model_copy(update={"horizon": min(report.card.horizon, report.checked_horizon)})
    return Durations(report.card.time_unit, card_phrases.duration_decimals(shortest))
