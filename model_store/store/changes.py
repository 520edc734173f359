"""What would change for callers, if another model took the place of the active one."""

from collections.abc import Iterator, Sequence
from math import isclose

from model_store.card import DAYS_PER_UNIT, Card, Covariate, Notice
from model_store.errors import StoreError, worded
from model_store.queries.encoding import fold
from model_store.store.store import Store

_AT_RISK = "queries that work now may be refused or misread"


def changes_from_active(store: Store, card: Card) -> list[Notice]:
    """Nothing, where no version is active or it can't be read: that is no reason to hold up its successor."""
    try:
        return list(changes(store.card(), card))
    except StoreError:
        return []


def changes(old: Card, new: Card) -> Iterator[Notice]:
    if old.time_unit != new.time_unit:
        yield Notice(
            code="time_unit_changed",
            message=f"This version counts time in {new.time_unit}, and the one active until now in "
            f"{old.time_unit}. A query that gives no time_unit will be read and answered in {new.time_unit}.",
        )
    if not isclose(old.horizon * DAYS_PER_UNIT[old.time_unit], new.horizon * DAYS_PER_UNIT[new.time_unit]):
        yield Notice(
            code="horizon_changed",
            message=f"The default horizon changes from {old.horizon:.10g} {old.time_unit} to "
            f"{new.horizon:.10g} {new.time_unit}, and with it the gain of a query that gives no horizon.",
        )
    if differing := _differing(old.covariates, new.covariates):
        yield _about(differing, "covariates_changed", f"The covariates change, so {_AT_RISK}")
    if differing := _differing(old.donor_covariates, new.donor_covariates):
        effect = _AT_RISK if old.donor_covariates else "queries that give no donor get a typical organ's gain"
        yield _about(differing, "donor_changed", f"The donor's covariates change, so {effect}")
    if old.offers and not new.offers:
        yield Notice(
            code="offers_lost",
            message=worded(
                "This version was trained without {--offers:on}, so questions about staying on the list, "
                "which work now, will be refused."
            ),
        )
    if old.grafts and not new.grafts:
        yield Notice(
            code="grafts_lost",
            message=worded(
                "This version was trained without {--graft-failure}, so answers lose the graft's time and "
                "the weighted gain, and rankings by those will be refused."
            ),
        )


def _about(differing: dict[str, str], code: str, opening: str) -> Notice:
    listed = "; ".join(f"'{name}' {difference}" for name, difference in differing.items())
    return Notice(code=code, message=f"{opening}: {listed}.", fields=tuple(differing))


def _differing(old: Sequence[Covariate], new: Sequence[Covariate]) -> dict[str, str]:
    before, after = ({covariate.name: covariate for covariate in covariates} for covariates in (old, new))
    return {
        name: difference
        for name in before | after
        if (difference := " and ".join(_differences(before.get(name), after.get(name))))
    }


def _differences(old: Covariate | None, new: Covariate | None) -> Iterator[str]:
    if old is None or new is None:
        yield "is new" if old is None else "is gone"
        return
    if old.type != new.type:
        yield f"becomes {new.type}"
    elif lost := len({*map(fold, old.levels)} - {*map(fold, new.levels)}):
        yield f"loses {lost} of its categories"
    if old.updated != new.updated:
        at_listing, at_offer = "at listing", "at the offer"
        now, before = (at_offer, at_listing) if new.updated else (at_listing, at_offer)
        yield f"is taken as its value {now}, not {before}"
    if old.nullable and not new.nullable:
        yield "may no longer be missing"
    if old.unit and new.unit and old.unit != new.unit:
        yield f"is in {new.unit}, not {old.unit}"
    limits = (new.declared_minimum, new.declared_maximum)
    if limits not in ((old.declared_minimum, old.declared_maximum), (None, None)):
        yield "has new limits"
