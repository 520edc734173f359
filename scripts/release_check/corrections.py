"""Where today's reply may differ from a release's, because that one was wrong or silent."""

import re
from collections.abc import Callable, Iterator
from math import isclose
from typing import Any, NamedTuple


class Difference(NamedTuple):
    path: str  # the route, then the way into its reply, as in /v1/survival.body.curve.3.difference.lower
    then: Any
    now: Any


class Correction(NamedTuple):
    what: str
    formats: tuple[int, ...]  # whose releases it corrects
    path: str  # a regular expression
    holds: Callable[[Any, Any], bool]  # of the value then and the value now

    def explains(self, format_version: int, found: Difference) -> bool:
        matches = format_version in self.formats and re.fullmatch(self.path, found.path)
        return bool(matches) and self.holds(found.then, found.now)


CORRECTIONS: tuple[Correction, ...] = (
    Correction(
        "the upper limit of a survival curve rose with time",
        (1,),
        r"/v1/survival\.body\.curve\.\d+\.(with|without)_transplant\.upper",
        lambda then, now: now < then,
    ),
    Correction(
        "the limits of the difference between two survival curves follow from those",
        (1,),
        r"/v1/survival\.body\.curve\.\d+\.difference\.(lower|upper)",
        lambda then, now: -1 <= now <= 1,
    ),
    Correction(
        "a life of over 100 years had no warning",
        (1,),
        r".*\.warnings\.implausible_lifetime",
        lambda then, now: then is None,
    ),
    Correction(
        "a value between 0 and 1, for a flag, had no warning",
        (1,),
        r".*\.warnings\.outside_training_range(\.message)?",
        lambda then, now: "seems to take only two" in str(now) and "only two" not in str(then),
    ),
    Correction(
        "staying listed and never being transplanted could contradict each other with no warning",
        (2,),
        r".*\.warnings\.contradictory_choices",
        lambda then, now: then is None,
    ),
)


def differences(path: str, then: Any, now: Any) -> Iterator[Difference]:
    """A reply may gain fields, and its numbers may differ by rounding. Warnings are matched by code."""
    if re.search(r"\.(reference_)?warnings$", path) and not path.startswith("/v1/model"):
        then, now = ({notice["code"]: notice for notice in notices} for notices in (then, now))
        yield from (Difference(f"{path}.{code}", None, now[code]) for code in now.keys() - then.keys())
    if isinstance(then, dict) and isinstance(now, dict):
        for name, value in then.items():
            yield from differences(f"{path}.{name}", value, now.get(name, "(no such field)"))
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        for place, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(f"{path}.{place}", *pair)
    elif isinstance(then, float) and isinstance(now, float):
        if not isclose(then, now, rel_tol=1e-7, abs_tol=1e-8):
            yield Difference(path, then, now)
    elif then != now:
        yield Difference(path, then, now)
