"""The findings in words, as both the page and the terminal give them."""

from collections.abc import Callable

from model_store.card import Notice
from training.replay.records import Outcome, PolicyComparison
from training.report.page.figures import Durations
from training.report.records import Interval

YEARS = Durations("years", 0)
_WITHIN, _FOR_LIFE = "life_years_gained", "lifetime_years_gained"


def summary(
    found: PolicyComparison, spell: Callable[[Notice], str] = lambda notice: notice.message
) -> list[str]:
    """The top of the page, as lines for a terminal."""
    return [
        as_it_ran(found),
        *(f"  {own.label}: {what_it_would_do(found, own)}" for own in found.policies),
        *filter(None, [horizon_decides(found)]),
        ranking(found),
        *(f"Warning: {spell(warning)}" for warning in found.warnings),
    ]


def within(found: PolicyComparison) -> str:
    span = Durations(found.time_unit, 0)
    return (
        "for life"
        if found.horizon == "lifetime"
        else f"within {span.in_years(found.horizon) or span.span(found.horizon)}"
    )


def as_it_ran(found: PolicyComparison) -> str:
    total = found.history.total
    return (
        f"From {found.first_day} to {found.last_day}, {found.organs:,} transplants gained "
        f"{YEARS.fixed(total.life_years_gained.estimate)} life-years {within(found)}, and "
        f"{total.deaths_waiting.estimate:,.0f} patients died on the list. With the same organs:"
    )


def what_it_would_do(found: PolicyComparison, own: Outcome) -> str:
    assert own.change is not None
    years, deaths = (
        _difference(own.change.life_years_gained, "life-years"),
        _difference(own.change.deaths_waiting, "deaths"),
    )
    unused = own.total.unused_organs.estimate
    return (
        f"{years} {within(found)}, and {deaths} on the list."
        + f" About {unused:,.0f} organs go unused." * (unused >= 0.5)
    )


def _difference(change: Interval, what: str) -> str:
    if change.lower <= 0 <= change.upper:
        return f"no clear change in {what} {YEARS.limits(change, sign='+')}"
    low, high = sorted(map(abs, (change.lower, change.upper)))
    way = "more" if change.estimate > 0 else "fewer"
    return f"{abs(change.estimate):,.0f} {way} {what} ({low:,.0f} to {high:,.0f})"


def horizon_decides(found: PolicyComparison) -> str:
    """Nothing, if the order is the same under both."""

    def order(figure: str) -> list[Outcome]:
        return sorted((found.history, *found.policies), key=lambda own: -getattr(own.total, figure).estimate)

    soon, for_life = order(_WITHIN), order(_FOR_LIFE)
    if (place := next((n for n, own in enumerate(soon) if own is not for_life[n]), None)) is None:
        return ""
    one, other = soon[place].label, for_life[place].label
    opening = "The horizon changes the order" if place else "The horizon decides which policy wins"
    return (
        f"{opening}: “{one}” gains more than “{other}” {within(found)}, and less for life. The lifetime "
        "figures "
        "are partly extrapolated, and far less sure."
    )


def ranking(found: PolicyComparison) -> str:
    if (check := found.ranking_check) is None:
        return (
            "Too few patients are followed to check the model's ranking by gain, on which these life-years "
            "rest."
        )
    span, apart = Durations(found.time_unit, 2 if found.time_unit == "years" else 0), check.top_minus_bottom
    figure = (
        f"real recipients whom it put in the top {'fifth' if len(check.groups) == 5 else 'group'} gained "
        f"{span.centre(apart, sign='+')} {found.time_unit} {span.limits(apart, sign='+')} against those at "
        "the bottom."
    )
    if check.holds:
        return f"The data bear out the model's ranking by gain: {figure}"
    return (
        "The data don't bear out the model's ranking by gain, so distrust the differences in life-years: "
        f"{figure}"
    )
