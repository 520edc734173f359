"""Print a model card for people."""

from collections.abc import Sequence

from model_store.card import Card, Coefficient, FlowStep, Notice
from transplant_gain.cli.terminal import show, show_table


def show_summary(card: Card) -> None:
    """The coefficients, how the number of indices was chosen, the counts and the warnings."""
    if card.coefficients:
        show("Coefficients (relative to the anchor terms, which are fixed)")
        heading = ("index", "term", "estimate", "std. error", "95% interval", "p")
        show_table([heading, *map(_coefficient, card.coefficients)], "><>>>>")
    else:
        show("No covariate varies, so the model gives every patient the same answers.")
    if card.index_candidates:
        show("\nNumber of indices (a smaller VIC and a larger log-likelihood are better)")
        candidates = [
            (c.indices, f"{c.vic:,.1f}", f"{c.cv_log_likelihood:,.1f}", "chosen" if c.chosen else "")
            for c in card.index_candidates
        ]
        show_table([("indices", "VIC", "cross-validated log-likelihood", ""), *candidates], ">>><")
        show("  A further index is taken only if it raises the log-likelihood by over a standard error.")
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
    show()
    show_flow(card.flow)
    show(
        f"\n{card.patients:,} patients, {card.transplants:,} transplants, "
        f"{card.deaths_waiting + card.deaths_transplanted:,} deaths ({card.deaths_waiting:,} while waiting, "
        f"{card.deaths_transplanted:,} after transplant)."
    )
    show(
        f"Default horizon: {card.horizon:g} {card.time_unit}. Indices: {card.indices}. "
        f"Smoother: {card.smoother}."
    )
    show_warnings(card.warnings)


def show_flow(flow: Sequence[FlowStep]) -> None:
    show("From rows to patients")
    show_table([(f"{step.count:,}", step.step) for step in flow], "><")


def show_warnings(warnings: Sequence[Notice]) -> None:
    if warnings:
        show("\nWarnings")
    for warning in warnings:
        show(f"  {warning.code}: {warning.message}")


def _coefficient(c: Coefficient) -> tuple[object, ...]:
    if c.p_value is None and c.standard_error == 0:
        return c.index, c.term, f"{c.estimate:.4g}", "fixed", "", ""
    p = "" if c.p_value is None else "<0.001" if c.p_value < 0.001 else f"{c.p_value:.3f}"
    return (
        c.index,
        c.term,
        f"{c.estimate:.4g}",
        f"{c.standard_error:.3g}",
        f"{c.lower:.4g} to {c.upper:.4g}",
        p,
    )
