"""The terms that add up to a log hazard. A term owns its columns and its prior; `Layout` stacks them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from model_store.arrays import Floats, Integers

Variables = Mapping[str, Floats]
"""By name, each variable's functions at n rows, shape (functions, n). The function of order 0 is 1."""

WAIT = "wait"


def index_name(axis: int) -> str:
    return f"index {axis + 1}"


class Prior(NamedTuple):
    """The coefficients of one group are normal around zero, with one variance."""

    group: Hashable
    guess: float  # at the standard deviation, before any data
    family: str | None = None  # of groups whose variances are drawn towards a common one
    estimated: bool = True  # otherwise the guess stands


@dataclass(frozen=True)
class TimeTerm:
    """A part of the baseline: functions of time alone."""

    name: str
    functions: Floats  # (size, bins)
    prior: Prior

    @property
    def size(self) -> int:
        return len(self.functions)


class Term(Protocol):
    """Columns that differ between rows, times one function of time."""

    @property
    def name(self) -> Hashable: ...

    @property
    def size(self) -> int: ...

    @property
    def profile(self) -> int:
        """The order of its function of time; 0 is constant."""

    @property
    def prior(self) -> Prior: ...

    def columns(self, variables: Variables) -> Floats:
        """Shape (size, n)."""

    def slopes(self, variables: Variables, along: str, derivatives: Floats) -> Floats | None:
        """The columns' derivatives along one variable, given those of its functions; None if all are 0."""


@dataclass(frozen=True)
class Product:
    """Each column is a product of one function from each of some variables."""

    name: Hashable
    orders: Mapping[str, Integers]  # by variable, the function that each column takes
    profile: int
    prior: Prior

    @property
    def size(self) -> int:
        return len(next(iter(self.orders.values())))

    def factor(self, variable: str, functions: Floats) -> Floats:
        """One variable's share of the columns."""
        return functions[self.orders.get(variable, np.zeros(self.size, np.intp))]

    def columns(self, variables: Variables) -> Floats:
        product, *others = (variables[name][orders] for name, orders in self.orders.items())
        for factor in others:
            product *= factor
        return product

    def slopes(self, variables: Variables, along: str, derivatives: Floats) -> Floats | None:
        return self.columns({**variables, along: derivatives}) if along in self.orders else None


FUNCTIONS = "functions of the covariates"
CONSTANT = 0  # among those


def level_variable(term: int) -> str:
    return f"level number {term}"


@dataclass(frozen=True)
class Departure:
    """Each column is the product of two of the covariates' functions; one may be the constant."""

    name: Hashable
    left: Integers
    right: Integers
    prior: Prior
    profile: int = 0

    @property
    def size(self) -> int:
        return len(self.left)

    def columns(self, variables: Variables) -> Floats:
        functions = variables[FUNCTIONS]
        return functions[self.left] * functions[self.right]

    def slopes(self, variables: Variables, along: str, derivatives: Floats) -> None:
        return None


@dataclass(frozen=True)
class LevelEffects:
    """An indicator for each of a category's many levels. None is the reference: all shrink to their mean."""

    name: Hashable
    term: int
    size: int
    prior: Prior
    profile: int = 0

    def columns(self, variables: Variables) -> Floats:
        indicators: Floats = 1.0 * (variables[level_variable(self.term)] == 1 + np.arange(self.size)[:, None])
        return indicators

    def slopes(self, variables: Variables, along: str, derivatives: Floats) -> None:
        return None
