"""Read a policy's TOML file. What its names mean is left to `Rule`, which knows the model."""

import hashlib
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

from model_store.errors import InputError
from model_store.policy.blood_groups import BloodGroups, abo, label
from model_store.policy.expressions import Node, constant, nearest, parse
from model_store.policy.tables import Table
from model_store.queries.encoding import as_number
from model_store.queries.query import LIFETIME

LARGEST_FILE, MOST_IN_ORDER = 32_768, 16  # bytes; expressions
_MOST_DOTS = 400  # on a line: tomllib takes a time that grows with the square of a dotted key's length
_LONGEST_HORIZON = 110  # years
_NAMED_RULES = ("identical", "compatible", "any")
_BLOOD_GROUPS = 'should be "identical", "compatible", "any", or a table such as {O = ["O", "B"], A = ["A"]}'


@dataclass(frozen=True)
class Policy:
    source: str  # what messages call it: the file's path
    order: tuple[Node, ...]
    blood_groups: BloodGroups
    blood_group_column: str = "blood_group"
    eligible: Node | None = None
    horizon: float | None = None  # in years; inf for a lifetime
    dialysis_weight: float | None = None
    attributes: tuple[str, ...] = ()  # names that are meant, however like a known one they are
    values: Mapping[str, Node | Table] = field(default_factory=dict)
    label: str = ""
    text: str = ""
    sha256: str = ""

    @property
    def name(self) -> str:
        return Path(self.source).name.removesuffix(".toml")

    def with_value(self, name: str, number: float) -> "Policy":
        return replace(self, values={**self.values, name: constant(number)})


@contextmanager
def at(source: str, key: str) -> Iterator[None]:
    """Gives a ValueError its file and key."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(sentence(source, key, str(error))) from None


def sentence(source: str, key: str, fault: str) -> str:
    return f"{source}: `{key}` {fault}" + "." * (not fault.endswith((".", "?")))


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """No more than show that it is too large."""
    try:
        with open(path, "rb") as file:
            return file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"The policy {os.fspath(path)} can't be read: {error.strerror}.") from None


def read_policy(path: str | os.PathLike[str]) -> Policy:
    return parse_policy(read_bytes(path), os.fspath(path))


def parse_policy(content: bytes, source: str) -> Policy:
    """Raises InputError, with the first fault of each key."""
    given, text = _toml(content, source)
    readers: dict[str, Callable[[object], object]] = {
        "order": _order,
        "blood_groups": _blood_groups,
        "blood_group_column": _text,
        "eligible": _expression,
        "horizon": _horizon,
        "dialysis_weight": _weight,
        "label": _text,
        "attributes": _names,
        "values": lambda table: _values(table, source),
    }
    faults, fields = [], dict[str, Any]()
    for key, value in given.items():
        try:
            with at(source, key):
                if key not in readers:
                    known = nearest(key, [*readers]) or f" They are: {', '.join(readers)}."
                    raise ValueError(f"is not a key of a policy.{known}")
                fields[key] = readers[key](value)
        except InputError as error:
            faults.append(str(error))
    for key, form in (("order", 'should be a list such as ["waited"]'), ("blood_groups", _BLOOD_GROUPS)):
        if key not in given:
            faults.append(sentence(source, key, f"is required, above any [table]. It {form}"))
    if faults:
        raise InputError("\n".join(faults))
    policy = Policy(source, **fields, text=text, sha256=hashlib.sha256(content).hexdigest())
    for key in readers.keys() & policy.values.keys():  # TOML puts whatever follows [values] into it
        raise InputError(sentence(source, f"values.{key}", "is a key of the policy. Move it above [values]"))
    return replace(policy, label=policy.label or policy.name)


def _toml(content: bytes, source: str) -> tuple[dict[str, Any], str]:
    if len(content) > LARGEST_FILE:
        raise InputError(f"{source} is larger than a policy may be: {LARGEST_FILE // 1024} KiB.")
    if any(line.count(b".") > _MOST_DOTS for line in content.splitlines()):
        raise InputError(f"{source} has a line with over {_MOST_DOTS} dots. Break it up.")
    try:
        return tomllib.loads(text := content.decode("utf-8-sig")), text
    except RecursionError:
        raise InputError(f"{source} is nested too deeply.") from None
    except ValueError as error:
        raise InputError(f"{source} is not valid TOML in UTF-8: {error}.") from None


def _expression(value: object) -> Node:
    if isinstance(value, list | dict):
        raise ValueError("should be one expression, in quotes")
    return parse(value) if isinstance(value, str) else constant(value)


def _order(value: object) -> tuple[Node, ...]:
    if not isinstance(value, list) or not 1 <= len(value) <= MOST_IN_ORDER:
        raise ValueError(f'should be a list of 1 to {MOST_IN_ORDER} expressions, such as ["waited"]')
    return tuple(map(_expression, value))


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or len(value) > 200 or not value.isprintable():
        raise ValueError("should be one line of text in quotes, of up to 200 characters")
    return value


def _names(value: object) -> tuple[str, ...]:
    if not isinstance(value, list):
        raise ValueError('should be a list of names, such as ["urgent", "donor.age"]')
    return tuple(map(_text, value))


def _horizon(value: object) -> float:
    if value == LIFETIME:
        return inf
    if not 0 < (years := as_number(value) or 0.0) <= _LONGEST_HORIZON:
        raise ValueError(
            f'should be a number of years, above 0 and up to {_LONGEST_HORIZON}, or "{LIFETIME}"'
        )
    return years


def _weight(value: object) -> float:
    if (weight := as_number(value)) is None or not 0 <= weight <= 1:
        raise ValueError("should be a number from 0 to 1")
    return weight


def _blood_groups(value: Any) -> BloodGroups:
    if isinstance(value, str):
        if value not in _NAMED_RULES:
            raise ValueError(f"{_BLOOD_GROUPS}.{nearest(value, [*_NAMED_RULES])}")
        return BloodGroups(value)  # type: ignore[arg-type]
    if not isinstance(value, dict) or not value or not all(isinstance(own, list) for own in value.values()):
        raise ValueError(_BLOOD_GROUPS)

    def group(name: object) -> str:
        return abo(own) if (own := label(name)) == "0" else own

    table = {group(donor): tuple(map(group, listed)) for donor, listed in value.items()}
    if any("" in (donor, *listed) for donor, listed in table.items()):
        raise ValueError(_BLOOD_GROUPS)
    return BloodGroups(table)


def _values(table: object, source: str) -> dict[str, Node | Table]:
    if not isinstance(table, dict):
        raise ValueError("should be a table, which begins with the line [values]")
    found: dict[str, Node | Table] = {}
    for name, value in table.items():
        with at(source, f"values.{name}"):
            if not name.isidentifier():
                raise ValueError("can't be used in an expression. Name it with letters, digits and _")
            if isinstance(value, list) and value and not isinstance(value[0], list):
                found[name] = Node("list", tuple(map(constant, value)))
            else:
                found[name] = Table(value) if isinstance(value, list | dict) else _expression(value)
    return found
