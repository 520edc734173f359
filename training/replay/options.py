"""What a comparison of policies is asked, checked before any work starts."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from model_store.card import Card, Record
from model_store.errors import InputError, worded
from model_store.policy.expressions import Node, nearest, parse
from model_store.policy.file import Policy, at
from model_store.policy.formulas import DONOR, Formula, Names
from model_store.policy.rule import Rule
from model_store.queries.encoding import as_number
from model_store.queries.query import DIALYSIS_WEIGHT
from training.reading.cohorts import Attributes
from training.reading.options import Names as Columns
from training.settings import Day

MOST_SETTINGS = 25


def _settings(given: Any) -> object:
    """From "NAME=1,2,5", or a mapping of one name to its numbers."""
    try:
        ((name, numbers),) = (dict([given.split("=")]) if isinstance(given, str) else given).items()
        values = [
            as_number(float(own)) for own in (numbers.split(",") if isinstance(numbers, str) else numbers)
        ]
    except (AttributeError, TypeError, ValueError):
        values = []
    if None in values or not 2 <= len(set(values)) <= MOST_SETTINGS:
        raise ValueError(
            f"should name one value and give it 2 to {MOST_SETTINGS} numbers, as in weight=1,2,5"
        )
    return name.strip(), sorted(set(values))  # type: ignore[type-var]


class ReplayOptions(Record):
    opening: Day = Field(alias="from")
    to: Day | None = None
    accept: Annotated[str, BeforeValidator(str)] = "1"
    directed: str | None = None
    donor_blood_group: str | None = None
    runs: int = Field(default=10, ge=2, le=10_000)
    seed: int = Field(default=0, ge=0)
    horizon: float | str | None = None
    dialysis_weight: float = Field(default=DIALYSIS_WEIGHT, ge=0, le=1)
    by: Columns = ()
    vary: Annotated[tuple[str, tuple[float, ...]], BeforeValidator(_settings)] | None = None
    scheduler: str | None = None
    jobs: int | None = Field(default=None, ge=1)


class Plan:
    """The rules to replay: each file's, and then any at other settings. Raises InputError."""

    def __init__(self, card: Card, policies: Sequence[Policy], options: ReplayOptions) -> None:
        names = [policy.name for policy in policies]
        if not names:
            raise InputError("Name at least one policy's file.")
        if twice := {name for name in names if names.count(name) > 1}:
            raise InputError(f"Two policies are named '{min(twice)}'. Give one of the files another name.")
        self.files = len(policies)
        self.settings = _varied(policies, options)  # each is a file's place, and a number
        variants = [
            policies[file].with_value(options.vary[0], own) for file, own in self.settings if options.vary
        ]
        self.rules = [Rule(policy, card) for policy in (*policies, *variants)]
        self.accept_names, self.accept = _formula(card, "accept", options.accept)
        directed_names, self.directed = _formula(card, "directed", options.directed or "false")
        if directed_names.answers or directed_names.draws_lots:
            raise InputError(worded("{--directed} may name only columns of the cohort."))
        self._names = [*(rule.names for rule in self.rules), self.accept_names, directed_names]
        if self.accept_names.takes_percentiles:
            raise InputError(worded("{--accept} can't take a percentile: it is each candidate's own chance."))
        columns = [rule.blood_group for rule in self.rules if rule.blood_group]
        usual = [c.name for c in card.covariates if c.name.casefold() in _USUAL_BLOOD_GROUPS]
        self.blood_group = next(iter([*columns, *usual]), None)  # the column by which groups are described
        self.needs_blood_groups = bool(columns)
        # The names under which an expression finds the donor's.
        self.donor_groups = {
            DONOR + own for rule in self.rules for own in (rule.policy.blood_group_column, "blood_group")
        }
        self._donor_column, self._card = options.donor_blood_group, card

    def answers(self, rule: Rule) -> list[str]:
        """Those of the model's that a replay of this rule needs."""
        return [*dict.fromkeys([*rule.names.answers, *self.accept_names.answers])]

    @property
    def attributes(self) -> Attributes:
        known = {
            name: own.unknown for names in reversed(self._names) for name, own in names.attributes.items()
        }
        of_donor = {
            name.removeprefix(DONOR): unknown
            for name, unknown in known.items()
            if name.startswith(DONOR) and not (name in self.donor_groups and self.blood_group)
        }
        if (column := self._donor_column) and column not in (c.name for c in self._card.donor_covariates):
            of_donor[column] = worded("{--donor-blood-group} names '{}'.", column)
        return Attributes({name: own for name, own in known.items() if not name.startswith(DONOR)}, of_donor)


_USUAL_BLOOD_GROUPS = ("blood_group", "blood", "abo", "can_abo")


def _formula(card: Card, key: str, text: str) -> tuple[Names, Formula]:
    names = Names(card, source := "An option", {})
    with at(source, key):
        return names, names.formula(key, parse(text))


def _varied(policies: Sequence[Policy], options: ReplayOptions) -> list[tuple[int, float]]:
    if not options.vary:
        return []
    name, numbers = options.vary

    def numbers_in(values: Mapping[str, object]) -> list[str]:
        return [key for key, own in values.items() if isinstance(own, Node) and own.kind != "list"]

    if not (files := [place for place, policy in enumerate(policies) if name in numbers_in(policy.values)]):
        close = nearest(name, [key for policy in policies for key in numbers_in(policy.values)])
        raise InputError(worded("{--vary} names '{}', which no policy has in its [values].{}", name, close))
    return [(file, number) for file in files for number in numbers]
