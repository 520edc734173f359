"""Warn where the two versions were not asked quite the same question, or the file may be misread."""

from collections.abc import Iterator, Mapping

import polars as pl

from model_store.card import Card, Covariate, Notice
from model_store.card_phrases import typical_organ
from model_store.queries.query import LIFETIME
from training.reading.findings import listing
from training.reading.tables import Table
from training.reading.tables.table import loose
from training.versions.options import Horizon
from training.versions.records import Side
from training.versions.scoring import Scored


def from_reading(scored: Mapping[Side, Scored]) -> Iterator[Notice]:
    """Those that only one version gives say which."""
    shared = [notice for notice in scored["old"].warnings if notice in scored["new"].warnings]
    yield from shared
    for side, one in scored.items():
        for notice in one.warnings:
            if notice not in shared:
                yield notice.model_copy(update={"message": f"For the {side} version: {notice.message}"})


def about_columns(table: Table, old: Card, new: Card) -> Iterator[Notice]:
    """One column can't be right for both versions, if they take it to mean different things."""
    before, after = _meanings(old), _meanings(new)
    for name in sorted(before.keys() & after.keys()):
        (was, old_role), (now, new_role) = before[name], after[name]
        differences = [(old_role, new_role)] if old_role != new_role else []
        if was.unit and now.unit and was.unit != now.unit:
            differences.append((f"in {was.unit}", f"in {now.unit}"))
        for first, second in differences if table.matches(name) else ():
            yield Notice(
                code="column_differs",
                message=f"'{now.name}' is {first} for the old version, but {second} for the new one. "
                "Both were given the same cells, so the answers of one may be wrong.",
                fields=(now.name,),
            )


def _meanings(card: Card) -> dict[str, tuple[Covariate, str]]:
    of_patient = {
        loose(c.name): (c, f"the patient's value at {'the offer' if c.updated else 'listing'}")
        for c in card.covariates
    }
    return of_patient | {loose(c.name): (c, "the donor's value") for c in card.donor_covariates}


def about_donors(cards: Mapping[Side, Card], typical: Mapping[Side, int], rows: int) -> Iterator[Notice]:
    """`typical` counts the compared rows that each version answered for its typical organ."""
    old, new = cards["old"], cards["new"]
    if all(typical.values()) and old.example.donor != new.example.donor:
        yield Notice(
            code="typical_donor_differs",
            message="Rows with no donor are answered for each version's own typical organ, and these differ "
            f"(old: {typical_organ(old)}; new: {typical_organ(new)}). That is part of the shift. To hold the "
            "organ fixed, fill in the donor's columns.",
        )
    for side, card in cards.items():
        known = _meanings(new if side == "old" else old)
        own = [c.name for c in card.donor_covariates if loose(c.name) not in known]
        if own and typical[side] < rows:
            yield Notice(
                code="donor_in_one_version",
                message=f"Only the {side} version reads the donor's {listing(own)}. Part of the shift, "
                "and of the change in ranks if the organs vary, is due to the organs in this file.",
                fields=tuple(own),
            )


def about_horizon(table: Table, old: Card, new: Card, horizon: Horizon, chosen: bool) -> Iterator[Notice]:
    """`chosen` says that it came from --horizon."""
    if chosen and table.matches("horizon"):
        yield Notice(code="unused_column", message="Column 'horizon' is not used, since --horizon is given.")
    if horizon == LIFETIME and bool(old.age) != bool(new.age):
        yield Notice(
            code="ageing_differs",
            message=f"Past follow-up, patients age only in the {'old' if old.age else 'new'} version. Over a "
            "lifetime, that assumption may be most of the shift: compare within follow-up too.",
        )


def about_ids(table: Table, ids: pl.Series) -> Iterator[Notice]:
    if (repeated := (ids.is_duplicated() & ids.is_not_null()).to_numpy()).any():
        yield Notice(
            code="repeated_id",
            message=f"An id is repeated ({table.where(repeated)}). Each row is ranked on its own.",
        )
