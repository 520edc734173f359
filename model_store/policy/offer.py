"""Offer one organ to a list of candidates by a policy, for the service and for Python."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache
from math import isclose
from typing import NamedTuple

import numpy as np

from model_store.answering.answers import OF_OFFERS, Answers
from model_store.answering.ranking import Ranking, answered
from model_store.arrays import Floats, Integers
from model_store.errors import Problem
from model_store.model import Model
from model_store.policy.blood_groups import label
from model_store.policy.cells import coded, coded_column
from model_store.policy.formulas import ANSWERS, DONOR, LOTTERY, WAITED, Columns, Scope
from model_store.policy.rule import Rule, answers_in_years, in_order
from model_store.queries.query import Queries

INACTIVE, OTHER_BLOOD_GROUP, NOT_ELIGIBLE = "inactive", "blood_group", "not_eligible"

Cells = Callable[[str], Iterable[object]]
"""From the name of a covariate or an attribute to each candidate's value as it was given; None for none."""


class Offered(NamedTuple):
    ranking: Ranking | None  # None if nobody is ranked
    keys: Floats  # (shown, expressions)
    excluded: dict[int, str]  # the reasons, by place among the queries
    errors: dict[int, Problem]


def organ_of(
    rule: Rule,
    model: Model,
    donor: Mapping[str, object] | None,
    attributes: Mapping[str, object],
    problems: list[Problem],
) -> dict[str, object]:
    """The organ's values by their names in the policy, with its blood group under DONOR itself."""
    given = {**attributes, **(donor or model.card.example.donor or {})}
    organ = {DONOR + name: value for name, value in given.items()}
    if rule.blood_group:
        names = [rule.policy.blood_group_column, rule.blood_group, "blood_group"]
        organ[DONOR] = group = next((label(given[name]) for name in names if name in given), "")
        field = f"donor_attributes.{names[0]}"
        if not group:
            problems.append(Problem(field, "missing_field", "is required by the policy"))
        elif not rule.policy.blood_groups.knows_donor(group):
            problems.append(Problem(field, "unknown_category", "is no blood group that the policy knows"))
        organ = {DONOR + name: group for name in names} | organ
    for name in rule.names.attributes:
        if name.startswith(DONOR) and name not in organ:
            field = f"donor_attributes.{name.removeprefix(DONOR)}"
            problems.append(Problem(field, "missing_field", "is required by the policy"))
    return organ


def terms_of(
    rule: Rule, given: Mapping[str, object], scale: float, problems: list[Problem]
) -> dict[str, object]:
    """The horizon and the weight that the policy sets, which a request may repeat but not change."""
    policy, found = rule.policy, dict[str, object]()
    if policy.horizon is not None:
        found["horizon"] = "lifetime" if np.isinf(rule.horizon) else rule.horizon * scale
    if policy.dialysis_weight is not None:
        found["dialysis_weight"] = policy.dialysis_weight
    for name, own in found.items():
        if given.get(name) is not None and not isclose(coded(given[name]), coded(own), rel_tol=1e-3):
            problems.append(Problem(name, "invalid_choice", "is set otherwise by the policy; leave it out"))
    return found


def offer(
    model: Model, rule: Rule, queries: Queries, cells: Cells, organ: Mapping[str, object], top: int | None
) -> Offered:
    """`queries` are the active candidates, with this organ and under the policy's terms."""
    count, waited = len(queries.level), queries.alive_time / queries.scale / rule.per_year
    excluded, errors, suited = dict[int, str](), dict[int, Problem](), np.arange(count)
    if rule.blood_group:
        suited = _suited(rule, cells(rule.blood_group), str(organ[DONOR]), excluded, errors)
    lots = np.random.default_rng().random(count)
    column = cache(lambda name: coded_column(cells(name)))

    def columns(rows: Integers, at_hand: Answers | None = None) -> Columns:
        answers = cache(lambda: answers_in_years(model, queries.take(rows), rule.names.answers, at_hand))

        def of(name: str) -> Floats | float:
            if name in ANSWERS:
                return answers()[name]
            if name.startswith(DONOR):
                return coded(organ[name])
            return (waited if name == WAITED else lots if name == LOTTERY else column(name))[rows]

        return of

    if not len(suited):
        return Offered(None, np.zeros((0, 0)), excluded, errors)
    everyone = cache(lambda: Scope(columns(np.arange(count)))) if len(suited) < count else None
    offers = bool({*OF_OFFERS} & {*rule.names.answers})
    # Where all will be shown, the answers that come with their bands serve the policy too.
    whole = answered(model, queries.take(suited), offers) if top is None and rule.names.answers else None
    verdict = rule.judge(Scope(columns(suited, whole), everyone), suited.shape)
    excluded |= dict.fromkeys(suited[~verdict.eligible & ~verdict.undefined].tolist(), NOT_ELIGIBLE)
    named = [name for name in (*rule.names.covariates, *rule.names.attributes) if not name.startswith(DONOR)]
    for place in suited[verdict.undefined].tolist():
        lacking = ", ".join(name for name in named if np.isnan(column(name)[place]))
        cause = f"there is no value of {lacking}" if lacking else "a value is text, or gives no finite result"
        errors[place] = Problem("policy", "policy_undefined", f"can't be worked out: {cause}")

    kept = np.flatnonzero(verdict.eligible)
    shown = kept[in_order([key[kept] for key in verdict.keys], waited[suited[kept]])[:top]]
    if not len(shown):
        return Offered(None, np.zeros((0, 0)), excluded, errors)
    answers = whole.take(shown) if whole else answered(model, queries.take(suited[shown]), offers)
    keys = np.column_stack([key[shown] for key in verdict.keys])
    return Offered(Ranking(suited[shown], answers, answers.bands, {}), keys, excluded, errors)


def _suited(
    rule: Rule, groups: Iterable[object], donor: str, excluded: dict[int, str], errors: dict[int, Problem]
) -> Integers:
    labels, table = [own if type(own) is str else label(own) for own in groups], rule.policy.blood_groups
    fates = {own: table.suits(donor, label(own)) + table.knows(label(own)) for own in set(labels)}
    fate = np.fromiter(map(fates.__getitem__, labels), np.intp, len(labels))
    excluded |= dict.fromkeys(np.flatnonzero(fate == 1).tolist(), OTHER_BLOOD_GROUP)
    whose = "attributes" if rule.blood_group in rule.names.attributes else "patient"
    unknown = Problem(
        f"{whose}.{rule.blood_group}", "policy_undefined", "is no blood group that the policy knows"
    )
    errors |= dict.fromkeys(np.flatnonzero(fate == 0).tolist(), unknown)
    return np.flatnonzero(fate == 2)
