"""Give an expression's names their meanings for one model, and work it out for arrays of candidates."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from model_store.answering.answers import quantities
from model_store.arrays import Floats
from model_store.card import Card
from model_store.policy.cells import coded, is_text, numbers_only
from model_store.policy.expressions import DEEPEST, OPERATIONS, TAKE_TEXT, Node, nearest, too_deep
from model_store.policy.file import at, sentence
from model_store.policy.tables import Table
from model_store.queries.encoding import fold

WAITED, LOTTERY, AGE_NOW, DONOR = "waited", "lottery", "age_now", "donor."
ANSWERS = quantities(offers=True, grafts=True)
_LIKELY_SLIP = 0.75  # how alike an unknown name must be to a known one

Columns = Callable[[str], Floats | float]
"""From the name of a covariate, an attribute, an answer, WAITED or LOTTERY to the candidates' `coded` values.

The donor's begin with DONOR. Times are in years.
"""


@dataclass(frozen=True, eq=False)
class Formula:
    """A "constant" or a "column", or an operation on its parts. Those that a value's uses share are one."""

    kind: str
    parts: tuple["Formula", ...] = ()
    content: Any = None  # the constant, the column's name, or a table
    depth: int = 0


@dataclass(frozen=True)
class Attribute:
    """A name that the model does not know, whose values the caller or the cohort must give."""

    unknown: str  # the message, should there be none
    likely_slip: bool


class Scope:
    """Some candidates, for one organ. `everyone` gives all the active ones, if these are only some."""

    def __init__(self, columns: Columns, everyone: Callable[[], "Scope"] | None = None) -> None:
        self._columns, self._everyone = columns, everyone
        self._found: dict[Formula, Any] = {}

    def of(self, formula: Formula) -> Any:
        """An array, or one number for all. numpy's warnings of what is not finite are left to the caller."""
        if formula.kind == "constant":
            return formula.content
        if (found := self._found.get(formula)) is None:
            found = self._found[formula] = self._worked_out(formula)
        return found

    def _worked_out(self, formula: Formula) -> Any:
        if formula.kind == "column":
            return np.asarray(self._columns(formula.content))
        parts = [self.of(part) for part in formula.parts]
        if formula.kind == "percentile":  # the share below, and half of those who are level
            among = np.sort((self._everyone() if self._everyone else self).of(formula.parts[0]), axis=None)
            among = among[: np.searchsorted(among, np.nan)]
            places = sum(np.searchsorted(among, parts[0], side) for side in ("left", "right"))
            return 50 * places / np.float64(len(among)) + 0 * parts[0]
        if formula.kind in ("lookup", "interpolate"):
            return getattr(formula.content, formula.kind)(*parts)
        return numbers_only(*parts) if formula.kind == "number" else OPERATIONS[formula.kind](*parts)


class Names:
    """Turns expressions into formulas, and keeps account of what they need. Raises InputError."""

    def __init__(
        self, card: Card, source: str, values: Mapping[str, Node | Table], meant: Sequence[str] = ()
    ) -> None:
        self._card, self._source, self._values, self._meant = card, source, values, meant
        self._covariates = {c.name: c for c in card.covariates}
        self._covariates |= {DONOR + c.name: c for c in card.donor_covariates}
        self._spelt = {_as_a_name(name): name for name in self._covariates}
        self._done: dict[tuple[str, bool], Formula] = {}
        self._under_way: list[str] = []
        self._key = ""
        self.covariates: list[str] = []
        self.answers: list[str] = []
        self.attributes: dict[str, Attribute] = {}
        self.draws_lots = self.takes_percentiles = False
        for name in values:
            with at(source, f"values.{name}"):
                if name in (WAITED, LOTTERY, AGE_NOW, *ANSWERS) or _as_a_name(name) in self._spelt:
                    raise ValueError("has a name that means something already. Give it another")

    def formula(self, key: str, node: Node, number: bool = True, depth: int = 0) -> Formula:
        """`number` says that text would make no sense there."""
        outer, self._key = self._key, key
        with at(self._source, key):
            found = self._formula(node, number, depth)
        self._key = outer
        return found

    def column(self, key: str, name: str) -> str:
        """The covariate of that name, in the model's own spelling; or else an attribute."""
        if own := (name if name in self._covariates else self._spelt.get(_as_a_name(name))):
            self.covariates += [own] * (own not in self.covariates)
        elif name not in self.attributes:
            known = [*self._spelt, *self._values, *ANSWERS, WAITED, LOTTERY, AGE_NOW]
            side = DONOR * name.startswith(DONOR)
            bare = [other.removeprefix(side) for other in known if other.startswith(DONOR) == bool(side)]
            close = nearest(name.removeprefix(side), bare, _LIKELY_SLIP).replace(" '", f" '{side}")
            if DONOR + name in self._spelt:
                close = f" Did you mean '{DONOR}{name}'?"
            hint = close or nearest(name, known)
            fault = f"names '{name}', which is no covariate, answer or value.{hint}"
            self.attributes[name] = Attribute(
                sentence(self._source, key, fault), bool(close) and name not in self._meant
            )
        return own or name

    def _formula(self, node: Node, number: bool, depth: int) -> Formula:
        if depth > DEEPEST:
            raise too_deep()
        if node.kind == "constant":
            if number and is_text(node.value):
                raise ValueError(f"has the text '{node.word}' where a number or a condition belongs")
            return Formula("constant", content=np.float64(node.value))
        if node.kind == "name":
            if (node.word, number) not in self._done:
                self._done[node.word, number] = self._named(node.word, number, depth)
            return self._done[node.word, number]
        if node.kind == "list":
            raise ValueError("has a list, which may only follow `in`")
        nodes, table = self._arguments(node)
        self.takes_percentiles |= node.kind == "percentile"
        wanted = [True, number, number] if node.kind == "If" else [node.kind not in TAKE_TEXT] * len(nodes)
        parts = tuple(
            self._formula(own, as_number, depth + 1) for own, as_number in zip(nodes, wanted, strict=True)
        )
        if node.kind in ("Eq", "NotEq", "In"):
            for fault in self._never_equal(parts, nodes):
                raise ValueError(fault)
        if number and table and table.has_text:
            raise ValueError("looks up text where a number or a condition belongs")
        found = Formula(node.kind, parts, table, 1 + max(part.depth for part in parts))
        if found.depth > DEEPEST:
            raise too_deep()
        return found

    def _arguments(self, node: Node) -> tuple[Sequence[Node], Table | None]:
        """With a list spelt out, or without the name of their table."""
        named = [self._values.get(part.word) if part.kind == "name" else part for part in node.parts]
        if node.kind == "In":
            if not isinstance(listed := named[1], Node) or listed.kind != "list":
                raise ValueError('should follow `in` with a list, such as ["A", "B"]')
            return [node.parts[0], *listed.parts], None
        if node.kind not in ("lookup", "interpolate"):
            return node.parts, None
        tables = [own for own in named if isinstance(own, Table)]
        keys = [part for part, own in zip(node.parts, named, strict=True) if not isinstance(own, Table)]
        if len(tables) != 1:
            known = [name for name, own in self._values.items() if isinstance(own, Table)]
            close = next(filter(None, (nearest(key.word, known) for key in keys)), "")
            raise ValueError(f"should give {node.kind}() the name of one table in [values].{close}")
        if node.kind == "interpolate" and not tables[0].is_a_curve:
            raise ValueError("should give interpolate() a table of numbers, such as [[0, 0], [99.5, 50]]")
        if len(keys) != (count := len(tables[0].axes)):
            raise ValueError(f"should give lookup() as many keys as its table has levels: {count}")
        return keys, tables[0]

    def _named(self, name: str, number: bool, depth: int) -> Formula:
        if isinstance(value := self._values.get(name), Table):
            raise ValueError(f"uses the table '{name}' outside lookup() or interpolate()")
        if value is not None:
            if name in self._under_way:
                raise ValueError(f"depends on itself: {' uses '.join([*self._under_way, name])}")
            self._under_way.append(name)
            found = self.formula(f"values.{name}", value, number, depth + 1)
            self._under_way.pop()
            return found
        if name == AGE_NOW:
            parts = (self._named(own, True, depth) for own in (self._card.age or "age", WAITED))
            return Formula("Add", tuple(parts))
        if name in ANSWERS:
            if name not in quantities(self._card.offers, bool(self._card.grafts)):
                lacks = "offers" if name in quantities(True, bool(self._card.grafts)) else "graft failure"
                raise ValueError(f"names '{name}', but the model was trained without {lacks}")
            self.answers += [name] * (name not in self.answers)
        elif name not in (WAITED, LOTTERY):
            name = self.column(self._key, name)
        self.draws_lots |= name == LOTTERY
        column, covariate = Formula("column", content=name), self._covariates.get(name)
        if number and covariate and (texts := [own for own in covariate.levels if is_text(coded(own))]):
            raise ValueError(f"takes '{name}' for a number. It is text: compare it, as in == \"{texts[0]}\"")
        return Formula("number", (column,)) if number and name in self.attributes else column

    def _never_equal(self, parts: Sequence[Formula], nodes: Sequence[Node]) -> Iterator[str]:
        """A misspelt category would only ever be false."""
        for part in (own for own in parts[:2] if own.kind == "column"):
            if (covariate := self._covariates.get(part.content)) is None:
                continue
            for node in (own for own in nodes if own.kind == "constant"):
                if covariate.levels and node.value not in map(coded, covariate.levels):
                    close = (
                        nearest(node.word, [*covariate.levels])
                        or f" It has: {', '.join(covariate.levels[:12])}."
                    )
                    yield f"compares '{part.content}' with '{node.word}', none of its categories.{close}"
                elif not covariate.levels and is_text(node.value):
                    yield f"compares the number '{part.content}' with the text '{node.word}'"


def _as_a_name(column: str) -> str:
    """`Blood group` is `blood_group` in an expression."""
    prefix = DONOR * column.startswith(DONOR)
    return prefix + re.sub(r"\W+", "_", fold(column.removeprefix(prefix))).strip("_")
