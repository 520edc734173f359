"""Print a comparison of two versions for people, within 80 columns where the users' own names allow."""

from collections.abc import Sequence
from math import floor, log10
from textwrap import fill

from training.report.records import FEWEST_PATIENTS
from training.versions.compare import in_words
from training.versions.records import Comparison, Mover, Range, Subgroups, Who
from transplant_gain.cli.terminal import printable, show, show_table

_WIDTH = 80
_ROWS_SHOWN = 10
_FEW = 5  # of the reasons for leaving rows out, and of the rows named for each
_NAMES = {
    "gain": "gain",
    "with_transplant": "life with a transplant",
    "without_transplant": "life without one",
    "advantage": "advantage",
    "staying_listed": "life staying listed",
    "chance_of_transplant": "later organ (%)",
    "graft_time": "time with this graft",
    "quality_gain": "weighted gain",
    "graft_time_staying": "with a later graft",
    "quality_advantage": "weighted advantage",
}
_VERDICTS = {"benefit": "above zero", "unclear": "holds zero", "harm": "below zero"}


def show_comparison(found: Comparison) -> None:
    """What qualifies the figures comes before them."""
    _show_versions(found)
    _show_notices("Warnings", [notice.message for notice in found.warnings])
    _show_left_out(found)
    _show_shifts(found)
    _show_verdicts(found)
    _show_ranks(found)
    _show_movers("Entering the top", found.entering, found)
    _show_movers("Leaving the top", found.leaving, found)
    for subgroups in found.subgroups:
        _show_subgroups(subgroups, found)
    if found.answer_warnings:
        show("\nRows whose answers carry a warning")
        counts = [(c.code, *_counts(c.old, c.new, c.added, c.dropped)) for c in found.answer_warnings]
        show_table([("", "old", "new", "added", "dropped"), *counts], "<>>>>")
    _show_notices(
        "For callers, if the new version is activated in place of the old",
        [notice.message for notice in found.changes_for_callers],
    )


def _show_versions(found: Comparison) -> None:
    for side, version in (("Old", found.old), ("New", found.new)):
        show(
            f"{side}: {version.model}, {version.patients:,} patients, "
            f"default horizon {version.horizon:g} {version.time_unit}"
        )
        if version.warnings:
            _say(f"Its own warnings: {', '.join(version.warnings)}.", "     ")
    span = "a lifetime" if found.horizon == "lifetime" else f"{found.horizon:.10g} {found.time_unit}"
    show()
    _say(
        f"Compared: {found.overall.rows:,} of {_rows(found.rows)}, over {span}, ranked by the "
        f"{_NAMES[found.ranked_by]}. All times, the file's too, are in {found.time_unit}.",
        "",
    )
    if found.dialysis_weight is not None:
        show(f"In weighted years, one on dialysis counts as {found.dialysis_weight:g}.")
    if found.old.offers and found.new.offers and found.ranked_by == "gain":
        show("To rank by the advantage over staying listed, add --offers.")


def _show_notices(heading: str, messages: Sequence[str]) -> None:
    if messages:
        show(f"\n{heading}")
    for message in messages:
        _say(message, "  - ")


def _show_left_out(found: Comparison) -> None:
    messages = []
    for group in found.left_out[:_FEW]:
        message = f"{_rows(len(group.rows))}: {_named(group.rows, found)}. "
        message += in_words(group.old_error, group.new_error)
        if high := [row for row in group.rows if row.in_top]:
            side = "new" if group.old_error else "old"
            message += f" The {side} version would put {len(high):,} in its top: {_named(high, found)}."
        messages.append(message)
    if rest := [row for group in found.left_out[_FEW:] for row in group.rows]:
        high = [row for row in rest if row.in_top]
        messages.append(
            f"{_rows(len(rest))} for other reasons, which --json gives; {len(high):,} would be in a top."
        )
    _show_notices("Left out of every figure below", messages)


def _show_shifts(found: Comparison) -> None:
    show(f"\nMeans, and the change from old to new row by row ({found.time_unit})")
    lines = [("", "old", "new", "change", "5th pct", "median", "95th pct")]
    for name, shift in found.overall.shifts.items():
        scale, places = (100, 1) if name == "chance_of_transplant" else (1, _decimals(found))
        changes = (shift.change, shift.p5, shift.median, shift.p95)
        change, p5, median, p95 = (_signed(scale * value, places) for value in changes)
        old, new = (f"{scale * mean:.{places}f}" for mean in (shift.old, shift.new))
        lines.append(
            (_NAMES.get(name, f"{_NAMES[found.ranked_by]}'s band, width"), old, new, change, p5, median, p95)
        )
    show_table(lines, "<>>>>>>")
    shift, places = found.overall.shifts[found.ranked_by], _decimals(found)
    if shift.rises or shift.falls:
        _say(
            f"The {_NAMES[found.ranked_by]} rises in {_rows(shift.rises)} and falls in {shift.falls:,}. "
            "Its change "
            f"runs from {_signed(shift.least, places)} to {_signed(shift.greatest, places)}."
        )
    else:
        _say(f"No row's {_NAMES[found.ranked_by]} changes.")


def _show_verdicts(found: Comparison) -> None:
    overall = found.overall
    show(f"\nRows by where the {_NAMES[found.ranked_by]}'s band lies")
    lines = [(f"old: {_VERDICTS[old]}", *_counts(*row.values())) for old, row in overall.verdicts.items()]
    show_table([("", *(f"new: {where}" for where in _VERDICTS.values())), *lines], "<>>>")
    _say(
        f"The estimate turns positive in {_rows(overall.turns_positive)}, "
        f"and negative in {overall.turns_negative:,}."
    )


def _show_ranks(found: Comparison) -> None:
    agreement, top = found.overall.agreement, found.overall.top
    show("\nRanks")
    if agreement.spearman is None:
        _say("There is no order to compare: one version, or both, puts all the rows level.")
    else:
        _say(
            f"Spearman's correlation is {_correlation(agreement.spearman)}, and Kendall's tau "
            f"{_correlation(agreement.kendall)}."
        )
        median, largest = (
            f"{move:,.1f}".removesuffix(".0") for move in (agreement.median_move, agreement.largest_move)
        )
        _say(f"Places moved, up or down: median {median}, at most {largest}.")
    _say(
        f"The top {found.places:,}: {top.old - top.leaving:,} in both, {top.entering:,} entering, "
        f"{top.leaving:,} leaving."
    )
    if max(top.old, top.new) > found.places:
        _say(
            f"Rows tied at its edge are all in it, so it holds {top.old:,} under the old version and "
            f"{top.new:,} under the new."
        )
    if chance := found.by_chance:
        _say(
            f"Chance alone would give a Spearman's correlation of {_spread(chance.spearman, '.3f')}, "
            f"a median move of {_spread(chance.median_move, ',.0f')}, and {_spread(chance.leaving, ',.0f')} "
            "leaving the top. That is for cohorts with no patient in common; any overlap should lessen it."
        )
    elif agreement.spearman is not None:
        _say("What chance alone would give is not known, as a kernel smoother has no draws of its errors.")


def _spread(drawn: Range, form: str) -> str:
    return f"{drawn.median:{form}} ({drawn.lower:{form}} to {drawn.upper:{form}})"


def _show_movers(heading: str, movers: Sequence[Mover], found: Comparison) -> None:
    if not movers:
        return
    more = f" (the highest {_ROWS_SHOWN} of {len(movers):,}; --json lists all)"
    show(f"\n{heading}{more if len(movers) > _ROWS_SHOWN else ''}")
    by, places = _NAMES[found.ranked_by], _decimals(found)
    lines = [("id", found.line_word, "old rank", "new rank", f"old {by}", f"new {by}")]
    for row in movers[:_ROWS_SHOWN]:
        ranks = f"{row.old_rank:,}", f"{row.new_rank:,}"
        lines.append((row.id or "", str(row.line), *ranks, f"{row.old:.{places}f}", f"{row.new:.{places}f}"))
    first = 0 if any(row.id for row in movers) else 1
    show_table([line[first:] for line in lines], "<>>>>>"[first:])


def _show_subgroups(subgroups: Subgroups, found: Comparison) -> None:
    show()
    by = _NAMES[found.ranked_by]
    _say(f"By {subgroups.column}: the old mean {by}, its change, ranks, and rows in the top", "")
    places, notes = _decimals(found), []
    lines = [["", "rows", "old", "change", "Spearman", "top", "enter", "leave"]]
    for group in subgroups.groups:
        if summary := group.summary:
            shift, top = summary.shifts[found.ranked_by], summary.top
            means = f"{shift.old:.{places}f}", _signed(shift.change, places)
            counts = f"{top.old:,} to {top.new:,}", *_counts(top.entering, top.leaving)
            lines.append(
                [group.level, f"{summary.rows:,}", *means, _correlation(summary.agreement.spearman), *counts]
            )
        if group.left_out:
            notes.append(
                f"{_rows(group.left_out)} of {group.level}{'' if summary else ' (too few remain to show)'}"
            )
    if len(lines) > 1:
        show_table(lines, "<>>>>>>>")
    if notes:
        _say(f"Left out: {'; '.join(notes)}.")
    if subgroups.rows_not_shown:
        _say(f"Not shown: {_rows(subgroups.rows_not_shown)} in groups of fewer than {FEWEST_PATIENTS}.")


def _say(text: str, opening: str = "  ") -> None:
    indent = " " * len(opening)
    show(
        fill(
            printable(text), _WIDTH, initial_indent=opening, subsequent_indent=indent, break_on_hyphens=False
        )
    )


def _named(rows: Sequence[Who], found: Comparison) -> str:
    names = [f"id {row.id}" if row.id else f"{found.line_word} {row.line}" for row in rows[:_FEW]]
    return ", ".join(names) + (f" and {len(rows) - _FEW:,} more" if len(rows) > _FEW else "")


def _decimals(found: Comparison) -> int:
    """Durations share their decimals: enough for four digits of a residual life."""
    life = found.overall.shifts["with_transplant"]
    return max(3 - floor(log10(max(life.old, life.new, 1e-6))), 0)


def _signed(change: float, places: int) -> str:
    """Only no change at all is a plain 0."""
    return f"{change:+.{places}f}" if change else "0"


def _correlation(value: float | None) -> str:
    """Only the very same order is 1.000."""
    return "n/a" if value is None else ">0.999" if 0.999 < value < 1 else f"{value:.3f}"


def _rows(count: int) -> str:
    return f"{count:,} row{'' if count == 1 else 's'}"


def _counts(*counts: int) -> list[str]:
    return [f"{count:,}" for count in counts]
