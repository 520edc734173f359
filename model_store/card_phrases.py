"""A card's effects, coefficients and weights in words, as both the terminal and the report give them."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import floor, log10
from typing import NamedTuple

from model_store.card import Card, Contrast, Covariate, DecisionTimes, Rate, Trend

EXTREMES = 3  # levels shown from each end of a shrunken category
CURVE_ROWS = 5
RATES: dict[Rate, str] = {
    "death_waiting": "Death while waiting",
    "death_transplanted": "Death after transplant",
    "graft_failure": "Graft failure",
    "transplant": "Transplant",
    "removal": "Removal from the list",
}


class Line(NamedTuple):
    title: str  # of the covariate
    comparison: str
    contrast: Contrast
    of_donor: bool  # it does nothing while waiting, so that hazard ratio is 1 and no estimate


def titles(card: Card) -> dict[str, str]:
    """Of the patient's covariates and the organ's, by name."""
    of_patient = {covariate.name: covariate.title for covariate in card.covariates}
    return of_patient | {covariate.name: f"Organ: {covariate.title}" for covariate in card.donor_covariates}


def effect_lines(card: Card) -> list[Line]:
    """Of a category with many levels, only those that change the gain most."""
    shrunk = {covariate.name for covariate in (*card.covariates, *card.donor_covariates) if covariate.shrunk}
    lines = []
    for effect in card.effects:
        contrasts, note = list(effect.contrasts), ""
        if effect.covariate in shrunk and len(contrasts) > 2 * EXTREMES:
            contrasts.sort(key=lambda contrast: -contrast.gain_change.estimate)
            note = f" (the extremes of {len(contrasts)})"
            del contrasts[EXTREMES:-EXTREMES]
        lines += _lines(card, effect.covariate, contrasts, note)
    return lines


def grafts_in_words(card: Card) -> str:
    """Two sentences, or nothing."""
    if not (own := card.grafts):
        return ""
    after = (
        f"{own.deaths_after_failure:,} of the deaths came after a failure."
        if own.after_failure_ratio is None
        else f"After a failure, patients are taken to die at {own.after_failure_ratio:.2g} times the rate of "
        "like waiting patients."
    )
    return f"{own.failures:,} grafts failed. {after}"


def not_estimable(card: Card) -> str:
    """A sentence for under the table of effects, or nothing."""
    names = ", ".join(card.not_estimable)
    return names and f"Not estimable: {names}. Other terms determine this, and their effects include its own."


def curve_lines(card: Card) -> list[Line]:
    """A few points along each numeric covariate's curve."""
    lines = []
    for effect in (effect for effect in card.effects if effect.curve):
        places = {round(row * (len(effect.curve) - 1) / (CURVE_ROWS - 1)) for row in range(CURVE_ROWS)}
        points = (effect.curve[place] for place in sorted(places))
        lines += _lines(card, effect.covariate, [point for point in points if point.value != point.reference])
    return lines


def _lines(card: Card, name: str, contrasts: list[Contrast], note: str = "") -> list[Line]:
    title, of_donor = titles(card)[name] + note, any(c.name == name for c in card.donor_covariates)
    return [Line(title, _comparison(contrast), contrast, of_donor) for contrast in contrasts]


def decision_time_lines(found: DecisionTimes) -> list[tuple[str, str]]:
    """What each figure is, and the figure."""
    changes = [
        (f"Changes of {name}", f"{rate:g} for each year that a patient waits")
        for name, rate in found.changes_a_year.items()
    ]
    spread = (
        f"median {found.weight_median:g}; {found.weight_low:g} to {found.weight_high:g} from the 1st to the "
        f"99th percentile; largest {found.weight_largest:g}"
    )
    capped = [("Weighted deaths at the cap", f"{found.capped_share:.1%}")] if found.capped_share else []
    effective = f"{found.effective_patients:,} patients ({found.effective_patients / found.patients:.0%})"
    return [
        ("Decision times", f"{found.count:,}, of {found.patients:,} patients"),
        *changes,
        ("Inactive", f"{found.inactive_share:.1%} of the time spent waiting"),
        (f"Weights for {' and '.join(found.weighted_for)}", spread),
        *capped,
        ("Effective sample size", effective),
    ]


def trends(card: Card) -> list[tuple[str, Trend]]:
    """Each with its title, in the order in which they are shown."""
    own = {trend.rate: trend for trend in card.calendar.trends} if card.calendar else {}
    return [(title, own[rate]) for rate, title in RATES.items() if rate in own]


def period_years(card: Card) -> list[float]:
    """The middle of each of the calendar's periods, as a decimal year."""
    edges = card.calendar.edges if card.calendar else ()
    years = [day.year + (day.timetuple().tm_yday - 0.5) / 365.25 for day in edges]
    return [(first + last) / 2 for first, last in pairwise(years)]


def duration_decimals(card: Card) -> int:
    """Durations share their decimals, so that columns line up: a horizon of 5 gives 0.01, and 180 gives 1."""
    return max(2 - floor(log10(card.horizon)), 0)


def typical_patient(card: Card) -> str:
    return _described(card.covariates, card.example.patient)


def typical_organ(card: Card) -> str:
    """Empty for a model that knows no donor."""
    return _described(card.donor_covariates, card.example.donor or {})


def _described(covariates: Sequence[Covariate], values: Mapping[str, float | str | None]) -> str:
    return ", ".join(f"{c.label or c.name} {_value(values[c.name], 'missing')}" for c in covariates)


def anchors(card: Card) -> dict[int, str]:
    """The term that each column of β is named by. A number would be taken for an answer's `index`."""
    return {c.index: c.term for c in card.coefficients if c.p_value is None and c.estimate == 1}


def _comparison(contrast: Contrast) -> str:
    return f"{_value(contrast.value, 'missing')} vs {_value(contrast.reference, 'the average')}"


def _value(value: float | str | None, absent: str) -> str:
    return absent if value is None else value if isinstance(value, str) else f"{value:.8g}"
