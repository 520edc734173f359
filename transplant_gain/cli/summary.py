"""Print a model card for people."""

from collections.abc import Sequence
from math import exp, log
from textwrap import fill

from model_store.card import (
    OFFERS_ASSUME,
    Card,
    Coefficient,
    Covariate,
    DecisionTimes,
    FlowStep,
    Limits,
    Notice,
)
from model_store.card_phrases import (
    Line,
    anchors,
    curve_lines,
    decision_time_lines,
    duration_decimals,
    effect_lines,
    grafts_in_words,
    not_estimable,
    trends,
    typical_organ,
    typical_patient,
)
from transplant_gain.cli.terminal import show, show_table

_CALENDAR_ROWS, _HALF_WIDTH = 7, 20  # periods shown, and characters to each side of a ratio of 1
_FARTHEST = log(8)


def show_summary(card: Card) -> None:
    """The effects, the coefficients, how the number of indices was chosen, the counts and the warnings."""
    if card.effects:
        _show_effects(card)
    if card.coefficients:
        show("Coefficients of the index (the paper's β)")
        heading, named = ("in units of", "term", "estimate", "std. error", "95% interval", "p"), anchors(card)
        show_table([heading, *((named[c.index], *_coefficient(c)) for c in card.coefficients)], "<<>>>>")
        show("  A sign says nothing of harm or help. An answer's `index` has other scales and signs.")
    elif not card.effects:
        show("No covariate varies, so the model gives every patient the same answers.")
    if card.index_candidates:
        show("\nNumber of indices (a larger log-likelihood is better)")
        candidates = [
            (c.indices, f"{c.cv_log_likelihood:,.1f}", "chosen" if c.chosen else "")
            for c in card.index_candidates
        ]
        show_table([("indices", "cross-validated log-likelihood", ""), *candidates], ">><")
        if len(candidates) > 1:
            show("  A further index is taken only if it raises the log-likelihood by over a standard error.")
        else:
            show(
                "  A second index could add too little to be worth cross-validating, so this is an estimate."
            )
    if card.bootstrap:
        show("\nAnalytic standard errors divided by the bootstrap's (below 1, the bands may be too narrow)")
        ratios = [
            (
                b.quantity,
                f"{b.median_ratio:.2f}",
                f"{b.lower_quartile:.2f} to {b.upper_quartile:.2f}",
                b.replications,
            )
            for b in card.bootstrap
        ]
        show_table([("quantity", "median", "quartiles", "resamples"), *ratios], "<>>>")
    if trends(card):
        _show_calendar(card)
    show()
    show_flow(card.flow)
    show_decision_times(card.decision_times)
    show(
        f"\n{card.patients:,} patients, {card.transplants:,} transplants, "
        f"{card.deaths_waiting + card.deaths_transplanted:,} deaths ({card.deaths_waiting:,} while waiting, "
        f"{card.deaths_transplanted:,} after transplant)."
    )
    if card.grafts:
        show(grafts_in_words(card))
    show(
        f"Default horizon: {card.horizon:g} {card.time_unit}. Indices: {card.indices}. "
        f"Smoother: {card.smoother}."
    )
    show(f"Past follow-up, patients age by '{card.age}'." if card.age else "Past follow-up, nobody ages.")
    if card.as_of:
        show(f"Answers are for care as it was on {card.as_of}.")
    if card.offers:
        show(f"It answers offers: this organ, against staying on the list.\n{OFFERS_ASSUME}")
    show_warnings(card.warnings)


def show_covariates(card: Card) -> None:
    """Each with the values that it took in training."""
    groups = {
        "Covariates": [covariate for covariate in card.covariates if not covariate.updated],
        "Updated covariates: a query gives their values at the offer": [
            covariate for covariate in card.covariates if covariate.updated
        ],
        "The donor's covariates": card.donor_covariates,
    }
    for heading, covariates in groups.items():
        if covariates:
            show(heading)
            show_table(map(_covariate, covariates), "<<<")
            show()


def _covariate(c: Covariate) -> tuple[str, str, str]:
    values = ", ".join(c.levels) or f"{c.minimum or 0:g} to {c.maximum or 0:g}"
    return c.name, values + (", or missing" if c.nullable else ""), c.title if c.title != c.name else ""


def _show_effects(card: Card) -> None:
    unit, places = card.time_unit, duration_decimals(card)

    def cell(found: Limits, form: str) -> str:
        return f"{found.estimate:{form}} ({found.lower:{form}} to {found.upper:{form}})"

    def table(lines: Sequence[Line]) -> None:
        rows = [("", "", "hazard ratio waiting", "after transplant", f"change in gain ({unit})")]
        for number, (title, comparison, contrast, of_donor) in enumerate(lines):
            rows.append(
                (
                    "" if number and lines[number - 1].title == title else title,
                    comparison,
                    "" if of_donor else cell(contrast.hazard_ratio_waiting, ".2f"),
                    cell(contrast.hazard_ratio_transplanted, ".2f"),
                    cell(contrast.gain_change, f"+z.{places}f"),
                )
            )
        show_table(rows, "<<>>>")

    show(f"What each covariate does over {card.horizon:g} {unit}, with 95% intervals")
    table(effect_lines(card))
    if card.not_estimable:
        show(f"  {not_estimable(card)}")
    organ = f"a typical organ ({typical_organ(card)})" if card.donor_covariates else "an organ"
    offer = f"offered {organ} {card.example.alive_time:g} {unit} after listing"
    show(
        fill(
            f"For a typical patient ({typical_patient(card)}), {offer}.",
            110,
            initial_indent="  ",
            subsequent_indent="  ",
        )
    )
    if card.grafts:
        show("\nWhat each does to the hazard of graft failure")
        failures = [
            (line.title, line.comparison, cell(ratio, ".2f"))
            for line in effect_lines(card)
            if (ratio := line.contrast.hazard_ratio_graft_failure)
        ]
        show_table([("", "", "hazard ratio"), *failures], "<<>")
    if curves := curve_lines(card):
        show("\nAlong each numeric covariate")
        table(curves)
    show()


def _show_calendar(card: Card) -> None:
    """A plot in text: a line for each of a few periods, on one logarithmic scale."""
    assert card.calendar is not None
    edges, last = card.calendar.edges, len(card.calendar.edges) - 2
    periods = sorted({round(row * last / (_CALENDAR_ROWS - 1)) for row in range(_CALENDAR_ROWS)})
    shown = [(title, k, trend.ratios[k]) for title, trend in trends(card) for k in periods]
    reach = min(max(0.25, *(abs(log(end)) for *_, own in shown for end in (own.lower, own.upper))), _FARTHEST)

    def plotted(ratio: Limits) -> str:
        low, middle, high = (
            round(_HALF_WIDTH * (1 + max(min(log(value) / reach, 1), -1)))
            for value in (ratio.lower, ratio.estimate, ratio.upper)
        )
        marks = dict.fromkeys(range(low, high + 1), "-") | {_HALF_WIDTH: "|"} | {middle: "o"}
        return "".join(marks.get(place, " ") for place in range(2 * _HALF_WIDTH + 1))

    show(f"\nHow each rate has moved, as a ratio to that on {card.as_of}, with 95% intervals")
    scale = f"{exp(-reach):<{_HALF_WIDTH}.2f}1{exp(reach):>{_HALF_WIDTH}.2f}"
    rows = [
        (
            title * (k == 0),
            f"{edges[k + 1]:%Y-%m}",
            f"{r.estimate:.2f} ({r.lower:.2f} to {r.upper:.2f})",
            plotted(r),
        )
        for title, k, r in shown
    ]
    show_table([("", "period to", "ratio", scale), *rows], "<<><")


def show_flow(flow: Sequence[FlowStep]) -> None:
    show("From rows to patients")
    show_table([(f"{step.count:,}", step.step) for step in flow], "><")


def show_decision_times(found: DecisionTimes | None) -> None:
    if found:
        show("\nLife without a transplant is fitted from decision times, weighted for who leaves the list")
        show_table(decision_time_lines(found), "<<")


def show_warnings(warnings: Sequence[Notice]) -> None:
    if warnings:
        show("\nWarnings")
    for warning in warnings:
        show(f"  {warning.code}: {warning.message}")


def _coefficient(c: Coefficient) -> tuple[object, ...]:
    if c.p_value is None and c.standard_error == 0:
        return c.term, f"{c.estimate:.4g}", "fixed", "", ""
    p = "" if c.p_value is None else "<0.001" if c.p_value < 0.001 else f"{c.p_value:.3f}"
    return (
        c.term,
        f"{c.estimate:.4g}",
        f"{c.standard_error:.3g}",
        f"{c.lower:.4g} to {c.upper:.4g}",
        p,
    )
