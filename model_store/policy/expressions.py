"""Parse an expression into a tree, and say what each operation does to arrays. Nothing is handed to `eval`.

Whatever depends on a missing value is missing, as in SQL: so `false and missing` is false.
"""

import ast
import warnings
from collections.abc import Callable
from difflib import get_close_matches
from functools import reduce
from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from model_store.arrays import Floats
from model_store.policy.cells import coded

LONGEST, DEEPEST = 2000, 64  # characters; levels, with those of any [values] that it uses


class Node(NamedTuple):
    """A "constant" or a "name", which is its `word`; a "list"; or an operation or function of its parts."""

    kind: str
    parts: tuple["Node", ...] = ()
    word: str = ""
    value: float = 0.0


def _comparison(compare: Callable[[Floats, Floats], Any]) -> Callable[[Floats, Floats], Floats]:
    def compared(one: Floats, other: Floats) -> Floats:
        found = np.asarray(compare(one, other), float)
        return found if np.isfinite(one).all() and np.isfinite(other).all() else found + 0 * (one - other)

    return compared


def _truth(value: Floats) -> Floats:
    return np.abs(np.sign(value))


def _both(one: Floats, other: Floats) -> Floats:
    return np.where((one == 0) | (other == 0), 0.0, _truth(one) * _truth(other))


def _either(one: Floats, other: Floats) -> Floats:
    return 1 - _both(1 - _truth(one), 1 - _truth(other))


def _power(base: Floats, exponent: Floats) -> Floats:
    """numpy takes NaN to the power of 0 as 1."""
    return base**exponent + 0 * (base - exponent)


OPERATIONS: dict[str, Callable[..., Floats]] = {
    **{"Add": np.add, "Sub": np.subtract, "Mult": np.multiply, "Div": np.divide, "Pow": _power},
    **{"FloorDiv": np.floor_divide, "Mod": np.mod, "USub": np.negative, "UAdd": np.positive},
    **{"Lt": _comparison(np.less), "LtE": _comparison(np.less_equal), "Eq": _comparison(np.equal)},
    **{"Gt": _comparison(np.greater), "GtE": _comparison(np.greater_equal)},
    "NotEq": _comparison(np.not_equal),
    "And": lambda *values: reduce(_both, values),
    "Or": lambda *values: reduce(_either, values),
    "Not": lambda value: 1 - _truth(value),
    "In": lambda value, *listed: sum((value == own for own in listed), 0 * value),
    "If": lambda test, yes, no: np.where(test == 0, no, yes) + 0 * test,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    **{"abs": np.abs, "log": np.log, "exp": np.exp, "missing": lambda value: 1.0 * np.isnan(value)},
}
_ONE, _SEVERAL = (1, 1), (2, LONGEST)
FUNCTIONS = {  # the fewest and the most arguments
    **dict.fromkeys(("abs", "log", "exp", "missing", "percentile"), _ONE),
    **dict.fromkeys(("min", "max", "lookup"), _SEVERAL),
    "interpolate": (2, 2),
}
TAKE_TEXT = ("Eq", "NotEq", "In", "missing", "lookup")
_FLAGS = {"true": 1.0, "false": 0.0}  # as TOML writes them
_INSTEAD = {ast.BitXor: "**", ast.BitAnd: "and", ast.BitOr: "or", ast.Invert: "not", ast.Is: "=="}


def constant(value: object) -> Node:
    """Raises ValueError."""
    if not isfinite(code := coded(value)):
        raise ValueError("has a value that is no finite number, flag or text. Test for gaps with missing(x)")
    return Node("constant", word=str(value), value=code)


def parse(text: str) -> Node:
    """Raises ValueError, with words that follow the name of the key."""
    if len(text) > LONGEST:
        raise ValueError(f"is longer than {LONGEST:,} characters. Name some of its parts in [values]")
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(f"(\n{text}\n)", mode="eval").body
    except SyntaxError as error:
        raise ValueError(f"is not an expression: {error.msg}") from None
    except (RecursionError, MemoryError, ValueError):
        raise too_deep() from None
    return _node(tree, 0)


def too_deep() -> ValueError:
    return ValueError(f"is nested more than {DEEPEST} levels deep")


def nearest(name: str, known: list[str], cutoff: float = 0.5) -> str:
    """A sentence that offers the closest of the known names, with a space before it; or nothing."""
    by_folded = {other.casefold(): other for other in known}
    close = get_close_matches(name.casefold(), by_folded, n=1, cutoff=cutoff)
    return f" Did you mean '{by_folded[close[0]]}'?" if close else ""


def _node(tree: ast.expr, depth: int) -> Node:
    if depth > DEEPEST:
        raise too_deep()

    def of(kind: str | ast.AST, *parts: ast.expr) -> Node:
        name = kind if isinstance(kind, str) else type(kind).__name__
        if name == "NotIn":
            return Node("Not", (of("In", *parts),))
        if name not in (*OPERATIONS, *FUNCTIONS, "list"):
            instead = f". Write {own}" if (own := _INSTEAD.get(type(kind))) else ""  # type: ignore[arg-type]
            raise ValueError(f"has an operator that policies don't know, in `{ast.unparse(tree)}`{instead}")
        return Node(name, tuple(_node(part, depth + 1) for part in parts))

    match tree:
        case ast.Constant(value):
            return constant(value)
        case ast.Name(name):
            return constant(_FLAGS[name]) if name in _FLAGS else Node("name", word=name)
        case ast.Attribute(ast.Name("donor"), name):
            return Node("name", word=f"donor.{name}")
        case ast.UnaryOp(operator, operand):
            return of(operator, operand)
        case ast.BinOp(left, operator, right):
            return of(operator, left, right)
        case ast.BoolOp(operator, values):
            return of(operator, *values)
        case ast.Compare(left, operators, others):
            pairs = tuple(map(of, operators, [left, *others], others))
            return Node("And", pairs) if len(pairs) > 1 else pairs[0]
        case ast.IfExp(test, yes, no):
            return of("If", test, yes, no)
        case ast.List(items) | ast.Tuple(items) | ast.Set(items) if items:
            return of("list", *items)
        case ast.Call(ast.Name(name), arguments, []):
            if name not in FUNCTIONS:
                known = nearest(name, [*FUNCTIONS]) or f" There are: {', '.join(FUNCTIONS)}."
                raise ValueError(f"calls '{name}', which is no function.{known}")
            fewest, most = FUNCTIONS[name]
            if not fewest <= len(arguments) <= most:
                raise ValueError(f"should give {name}() {fewest}{' or more' * (most > fewest)} to work on")
            return of(name, *arguments)
        case ast.Attribute(ast.Name(name), _):
            raise ValueError(f"has a dot after '{name}', which only 'donor' may have")
    raise ValueError(f"has a form that policies don't know: `{ast.unparse(tree)[:60]}`")
