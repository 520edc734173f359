"""The one exception tree, and messages that name options. No message repeats a patient's values."""

from collections.abc import Iterable
from string import Formatter
from typing import NamedTuple


class Mention(NamedTuple):
    """An option, or a phrase, for which each front end has its own words. These are the command line's."""

    words: str
    on: bool = False  # a switch that is turned on, as opposed to the option's name


class Message(str):
    """Text in the command line's words, which knows its mentions. `+` keeps them; an f-string does not."""

    parts: tuple[str | Mention, ...]

    def __add__(self, other: str) -> "Message":
        return joined("", [self, other])

    def __radd__(self, other: str) -> "Message":
        return joined("", [other, self])


def joined(separator: str, texts: Iterable[str | Mention]) -> Message:
    """As `str.join`, keeping the mentions."""
    pieces = [piece for text in texts for piece in (separator, text)][1:]
    parts = [part for piece in pieces for part in (piece.parts if isinstance(piece, Message) else [piece])]
    message = Message("".join(part.words if isinstance(part, Mention) else part for part in parts))
    message.parts = tuple(parts)
    return message


def worded(template: str, *values: object) -> Message:
    """Each `{}` takes a value. Other braces hold a mention: `{--age}`, `{--organ KI}`, `{--offers:on}`.

    The template is a literal. A user's text comes as a value, which is never searched for mentions.
    """
    given = (value if isinstance(value, Message | Mention) else str(value) for value in values)
    parts: list[str | Mention] = []
    for text, words, state, _ in Formatter().parse(template):
        parts += [text] if words is None else [text, Mention(words, state == "on") if words else next(given)]
    return joined("", parts)


class TransplantGainError(Exception):
    """Base of every error that the product raises on purpose."""

    @property
    def message(self) -> str:
        """As `str(error)`, keeping the mentions."""
        return self.args[0] if self.args and isinstance(self.args[0], Message) else str(self)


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


class WorkerLostError(TransplantGainError):
    """A process that shared the work was killed."""


class StoreError(TransplantGainError):
    """A model store that can't be read or written."""


class EmptyStoreError(StoreError):
    """No version is active."""


class UnknownVersionError(StoreError):
    """The store has no version of that name."""


class CorruptModelError(StoreError):
    """A version, or the pointer to the active one, that is damaged, incomplete or in a newer format."""
