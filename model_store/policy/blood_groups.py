"""Which candidates' blood groups an organ may go to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from model_store.queries.encoding import category_text, fold

_COMPATIBLE = {"o": ("o", "a", "b", "ab"), "a": ("a", "ab"), "b": ("b", "ab"), "ab": ("ab",)}
_ABO = re.compile(r"(o|0|a[12]?b?|b)\s*(rh\s*)?([-+−]|pos(itive)?|neg(ative)?)?")


def label(value: object) -> str:
    """Empty if it is missing."""
    if isinstance(value, str):
        return fold(value)
    return category_text(value) if isinstance(value, int | float) and value == value else ""


def abo(group: str) -> str:
    """A label without its subtype or rhesus sign: A2B+ is AB."""
    found = _ABO.fullmatch(group)
    return re.sub("[12]", "", found[1]).replace("0", "o") if found else group


@dataclass(frozen=True)
class BloodGroups:
    """Its methods take labels. A table may name a subtype, which then comes before its group."""

    rule: Literal["identical", "compatible", "any"] | Mapping[str, Sequence[str]]

    def knows(self, group: str) -> bool:
        if isinstance(self.rule, str):
            return (
                self.rule == "any" or abo(group) in _COMPATIBLE or (self.rule == "identical" and group != "")
            )
        named = {*self.rule, *(own for listed in self.rule.values() for own in listed), *_COMPATIBLE}
        return bool({group, abo(group)} & named)

    def knows_donor(self, group: str) -> bool:
        return self.knows(group) if isinstance(self.rule, str) else bool({group, abo(group)} & {*self.rule})

    def suits(self, donor: str, candidate: str) -> bool:
        if self.rule == "any":
            return True
        if self.rule == "identical":
            return donor != "" and abo(donor) == abo(candidate)
        table = _COMPATIBLE if isinstance(self.rule, str) else self.rule
        return bool({candidate, abo(candidate)} & {*table.get(donor, table.get(abo(donor), ()))})
