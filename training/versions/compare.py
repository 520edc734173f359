"""Compare two versions on a table of queries."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from model_store.arrays import Flags
from model_store.errors import InputError
from model_store.model import Model
from model_store.store.changes import changes
from training.reading.tables import Source, Table
from training.reading.tables.table import lines_in_words
from training.report.grouping import Grouping
from training.report.records import FEWEST_PATIENTS
from training.versions import cautions
from training.versions.chance import by_chance
from training.versions.measures import Differences, warning_counts
from training.versions.options import CompareOptions
from training.versions.records import Comparison, LeftOut, Mover, Side, Subgroup, Subgroups, Unscored, Version
from training.versions.scoring import Scored, common_horizon, common_unit, common_weight, open_list, score
from training.versions.subgroups import read_labels

_REASONS_SHOWN = 5


def compare_versions(old: Model, new: Model, source: Source, options: CompareOptions) -> Comparison:
    """Every figure is of the rows that both versions score. The others are listed, with the reason."""
    models: dict[Side, Model] = {"old": old, "new": new}
    cards = old.card, new.card
    for asked, field, option, mend in (
        (options.offers, "offers", "--offers", "Leave that option out, to compare by the gain."),
        (options.quality, "grafts", "--graft-failure", "Leave out --quality."),
    ):
        if asked and (lacking := [side for side, model in models.items() if not getattr(model.card, field)]):
            who = f"The {lacking[0]} version was not" if len(lacking) == 1 else "Neither version was"
            raise InputError(f"{who} trained with {option}. {mend}")
    unit = common_unit(*cards, options.time_unit)
    table = open_list(source, cards, options)
    if not len(table):
        raise InputError("The file has column names, but no rows to compare.")
    scored = score(table, models, options, unit)
    compared = scored["old"].ranked & scored["new"].ranked
    if not compared.any():
        raise InputError("\n- ".join(["No row is scored by both versions.", *_reasons(table, scored)]))
    horizon = common_horizon(scored["old"], scored["new"])
    labels = read_labels(table, cards, options, compared)

    rows = np.flatnonzero(compared)
    places = options.places(len(rows))
    differences = Differences(scored["old"], scored["new"], compared, options.ranked_by, places)
    was_top, is_top = differences.old.in_top & compared, differences.new.in_top & compared
    counts = list(warning_counts(scored["old"], scored["new"], compared))
    typical = {side: sum(getattr(c, side) for c in counts if c.code == "typical_donor") for side in models}
    warnings = [
        *cautions.about_columns(table, *cards),
        *cautions.about_donors({"old": old.card, "new": new.card}, typical, len(rows)),
        *cautions.about_horizon(table, *cards, horizon, chosen=options.horizon is not None),
        *cautions.about_ids(table, labels.ids),
        *cautions.from_reading(scored),
        *labels.warnings,
    ]
    entering, leaving = (
        _movers(table, labels.ids, differences, moved) for moved in (is_top & ~was_top, was_top & ~is_top)
    )
    return Comparison(
        old=_version(old),
        new=_version(new),
        time_unit=unit,
        horizon=horizon,
        ranked_by=options.ranked_by,
        dialysis_weight=common_weight(scored["old"], scored["new"]),
        rows=len(table),
        line_word=table.line_word,
        places=places,
        warnings=list(dict.fromkeys(warnings)),
        overall=differences.summary(rows),
        by_chance=by_chance(models, scored, compared, unit, options.ranked_by, places),
        entering=sorted(entering, key=lambda row: (row.new_rank, row.old_rank, row.id or "")),
        leaving=sorted(leaving, key=lambda row: (row.old_rank, row.new_rank, row.id or "")),
        left_out=_left_out(table, labels.ids, scored, differences),
        answer_warnings=counts,
        subgroups=[_subgroups(grouping, differences, compared) for grouping in labels.groupings],
        changes_for_callers=list(changes(*cards)),
    )


def _version(model: Model) -> Version:
    facts = model.card.model_dump(include={"patients", "time_unit", "horizon", "offers"})
    return Version(model=model.version, warnings=model.warning_codes, **facts)


def _movers(table: Table, ids: pl.Series, differences: Differences, moved: Flags) -> Iterator[Mover]:
    old, new = differences.old, differences.new
    for row in np.flatnonzero(moved).tolist():
        yield Mover(
            line=table.lines.item(row),
            id=ids[row],
            old_rank=old.rank.item(row),
            new_rank=new.rank.item(row),
            old=old.value.item(row),
            new=new.value.item(row),
        )


def _by_reason(scored: Mapping[Side, Scored]) -> list[tuple[str | None, str | None, list[int]]]:
    """Each pair of errors with its rows, the commonest first."""
    errors = pl.DataFrame({side: one.errors for side, one in scored.items()}).with_row_index("rows")
    grouped = errors.filter(pl.any_horizontal(pl.col("old", "new").is_not_null())).group_by("old", "new")
    return grouped.agg("rows").sort(pl.col("rows").list.len(), "old", "new", descending=True).rows()


def _reasons(table: Table, scored: Mapping[Side, Scored]) -> Iterator[str]:
    for old, new, rows in _by_reason(scored)[:_REASONS_SHOWN]:
        yield f"{lines_in_words(table.line_word, table.lines[rows])}: {in_words(old, new)}"


def in_words(old_error: str | None, new_error: str | None) -> str:
    """Why rows are left out."""
    errors = {"both versions": old_error}
    if old_error != new_error:
        errors = {"the old version": old_error, "the new version": new_error}
    return " ".join(f"Refused by {who} ({error.rstrip('.')})." for who, error in errors.items() if error)


def _left_out(
    table: Table, ids: pl.Series, scored: Mapping[Side, Scored], differences: Differences
) -> list[LeftOut]:
    in_top = differences.old.in_top | differences.new.in_top
    return [
        LeftOut(
            old_error=old,
            new_error=new,
            rows=[Unscored(line=table.lines.item(row), id=ids[row], in_top=in_top.item(row)) for row in rows],
        )
        for old, new, rows in _by_reason(scored)
    ]


def _subgroups(grouping: Grouping, differences: Differences, compared: Flags) -> Subgroups:
    """Formed from all the rows, so that a group which one version refuses does not vanish."""
    groups, named = [], 0
    for level, members in grouping.shown():
        rows = members[compared[members]]
        summary = differences.summary(rows) if len(rows) >= FEWEST_PATIENTS else None
        groups.append(Subgroup(level=level, left_out=len(members) - len(rows), summary=summary))
        named += len(members)
    return Subgroups(column=grouping.name, groups=groups, rows_not_shown=len(compared) - named)
