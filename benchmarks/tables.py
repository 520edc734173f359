"""Run replications on every core, and print results as Markdown."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from joblib import Parallel, delayed

Result = TypeVar("Result")


def replicate(one: Callable[..., Result], seeds: Iterable[int], *arguments: object) -> list[Result]:
    return list(Parallel(n_jobs=-1)(delayed(one)(seed, *arguments) for seed in seeds))


def header(*titles: str) -> None:
    print()
    row(*titles)
    print("|" + "---|" * len(titles))


def row(*cells: object) -> None:
    print(
        "| " + " | ".join(f"{c:#.3g}".rstrip(".") if isinstance(c, float) else str(c) for c in cells) + " |",
        flush=True,
    )
