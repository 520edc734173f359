"""The one exception tree. No message repeats a patient's values."""

from collections.abc import Iterable
from typing import NamedTuple


class TransplantGainError(Exception):
    """Base of every error that the product raises on purpose."""


class InputError(TransplantGainError, ValueError):
    """A file, option or query that can't be used. The message names the cause and the mend."""


class Problem(NamedTuple):
    """One fault in a query. `field` is a dotted path, such as `patient.age`."""

    field: str
    code: str
    message: str


class QueryError(InputError):
    """A query that the model refuses, with everything that is wrong with it."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "; ".join(f"{problem.field}: {problem.message}" for problem in self.problems)


class StoreError(TransplantGainError):
    """A model store that can't be read or written."""


class EmptyStoreError(StoreError):
    """No version is active."""


class UnknownVersionError(StoreError):
    """The store has no version of that name."""


class CorruptModelError(StoreError):
    """A version, or the pointer to the active one, that is damaged, incomplete or in a newer format."""
