"""A policy as it applies with one model: who is eligible for an organ, and in what order."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from model_store.answering.answers import DIFFERENCES, Answers
from model_store.answering.ranking import level_ties, values_of
from model_store.arrays import Flags, Floats, Integers
from model_store.card import DAYS_PER_UNIT, Card
from model_store.errors import InputError
from model_store.model import Model
from model_store.policy.file import Policy
from model_store.policy.formulas import DONOR, Names, Scope
from model_store.policy.tables import Table
from model_store.queries.query import DIALYSIS_WEIGHT, Queries


class Verdict(NamedTuple):
    """For each candidate."""

    eligible: Flags  # and with a finite value of every key
    undefined: Flags  # whether they are eligible, or a key that they need, is missing or not finite
    keys: list[Floats]


class Rule:
    """Raises InputError for a fault in the policy. Attributes are taken on trust: see `refuse_slips`."""

    def __init__(self, policy: Policy, card: Card) -> None:
        self.policy = policy
        self.names = names = Names(card, policy.source, policy.values, policy.attributes)
        self._order = [names.formula("order", own) for own in policy.order]
        self._eligible = names.formula("eligible", policy.eligible) if policy.eligible else None
        self.blood_group: str | None = None  # the column, where it matters
        if policy.blood_groups.rule != "any":
            self.blood_group = names.column("blood_group_column", policy.blood_group_column)
        unused = Names(card, policy.source, policy.values, policy.attributes)  # may still hold a slip
        for name, value in policy.values.items():
            if not isinstance(value, Table) and value.kind != "list":
                unused.formula(f"values.{name}", value, number=False)
        self._doubts = unused.attributes | names.attributes
        self._donor_covariates = {covariate.name for covariate in card.donor_covariates}
        self.per_year = DAYS_PER_UNIT["years"] / DAYS_PER_UNIT[card.time_unit]
        self.horizon = card.horizon if policy.horizon is None else policy.horizon * self.per_year
        self.weight = DIALYSIS_WEIGHT if policy.dialysis_weight is None else policy.dialysis_weight

    @property
    def needs(self) -> dict[str, list[str]]:
        """What it reads beside the covariates, by the names of a request's fields."""
        named = [*self.names.attributes]
        of_donor = [name.removeprefix(DONOR) for name in named if name.startswith(DONOR)]
        if self.blood_group and not self._donor_covariates & {self.policy.blood_group_column, "blood_group"}:
            of_donor.append(self.policy.blood_group_column)
        return {
            "attributes": [name for name in named if not name.startswith(DONOR)],
            "donor_attributes": [*dict.fromkeys(of_donor)],
            "answers": self.names.answers,
        }

    def refuse_slips(self) -> "Rule":
        """Where no cohort can show whether an unknown name is a column."""
        advice = " If it is an attribute, list it in the key `attributes`."
        if slips := [own.unknown + advice for own in self._doubts.values() if own.likely_slip]:
            raise InputError("\n".join(slips))
        return self

    def judge(self, scope: Scope, shape: tuple[int, ...]) -> Verdict:
        with np.errstate(all="ignore"):
            keys = [scope.of(own) for own in self._order]
            eligible = scope.of(self._eligible) if self._eligible else None
        defined = np.ones(shape, bool)
        for key in keys:
            defined &= np.isfinite(key)
        keys = [key if key.shape == shape else np.broadcast_to(key, shape) for key in keys]
        if eligible is None:
            return Verdict(defined, ~defined, keys)
        defined &= np.isfinite(eligible)
        return Verdict(defined & (eligible != 0), ~defined & (eligible != 0), keys)


def in_order(keys: Sequence[Floats], waited: Floats) -> Integers:
    """The larger first, by each key in turn; then the longer wait; then the earlier in the list."""
    return np.lexsort([-own for own in (waited, *keys[::-1])])


def answers_in_years(
    model: Model, queries: Queries, names: Sequence[str], at_hand: Answers | None = None
) -> dict[str, Floats]:
    """Without their bands. Candidates who differ only by rounding get one value."""
    parts = list(dict.fromkeys(part for name in names for part in DIFFERENCES.get(name, [name])))
    found = {} if at_hand else dict(zip(parts, values_of(model, queries, parts), strict=True))
    years = DAYS_PER_UNIT[model.card.time_unit] / DAYS_PER_UNIT["years"] / queries.scale

    def answer(name: str) -> Floats:
        if at_hand:
            lives = at_hand.with_transplant.estimate + at_hand.without_transplant.estimate
            levelled = level_ties(at_hand.bands[name].estimate, lives)
        else:
            first, *second = (found[part] for part in DIFFERENCES.get(name, [name]))
            levelled = level_ties(first - sum(second), first + sum(second))
        return levelled if name == "chance_of_transplant" else levelled * years

    return {name: answer(name) for name in names}
