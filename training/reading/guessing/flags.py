"""Guess the columns that say who died and who had a transplant, and the value that says so."""

from typing import NamedTuple

import numpy as np

from model_store.arrays import Floats
from training.reading.guessing.columns import Columns
from training.reading.guessing.names import Fit
from training.reading.values.flags import read_event, read_transplanted
from training.reading.values.vocabulary import DEATH, TRANSPLANT, answer, names_death

COLUMN, VALUE = "COLUMN", "VALUE"  # blanks, for the user to fill in

_MOST_CODES = 6


class FlagGuess(NamedTuple):
    key: str
    value: str | None  # None if the column is understood without one
    yes: Floats | None  # 1, 0 or NaN for each row; None while the value is a blank

    def options(self, role: str) -> dict[str, str]:
        return {role: self.key} | ({} if self.value is None else {f"{role}_value": self.value})


UNKNOWN_FLAG = FlagGuess(COLUMN, None, None)


def guess_event(columns: Columns) -> FlagGuess:
    """The one column that its name or its values show to be the outcome."""
    named = columns.named("event")
    guesses = {
        key: _guess(columns, key, "event", fit) for key, fit in named.items() if _is_coded(columns, key)
    }
    two_valued = [guess for key, guess in guesses.items() if len(columns.codes(key)) <= 2]
    understood = [guess for guess in two_valued if guess.yes is not None]
    return only_flag(understood or two_valued or list(guesses.values()))


def transplant_flags(columns: Columns) -> list[FlagGuess]:
    return [
        _guess(columns, key, "transplanted", fit)
        for key, fit in columns.named("transplanted").items()
        if _is_coded(columns, key) and len(columns.codes(key)) <= 2
    ]


def only_flag(guesses: list[FlagGuess]) -> FlagGuess:
    """The first, if they all say the same."""
    if not guesses:
        return UNKNOWN_FLAG
    first, *others = guesses
    alike = (
        first.yes is not None
        and other.yes is not None
        and np.array_equal(first.yes, other.yes, equal_nan=True)
        for other in others
    )
    return first if all(alike) else UNKNOWN_FLAG


def with_value(columns: Columns, key: str, role: str, value: str) -> FlagGuess:
    if "," in value:  # it would be taken for two
        return FlagGuess(key, VALUE, None)
    read = read_event if role == "event" else read_transplanted
    return FlagGuess(key, value, read(columns.trial(), key, [value]))


def _is_coded(columns: Columns, key: str) -> bool:
    return columns.kinds[key] not in ("date", "empty") and len(columns.codes(key)) <= _MOST_CODES


def _guess(columns: Columns, key: str, role: str, fit: Fit) -> FlagGuess:
    is_event = role == "event"
    if told := columns.given.event_value if is_event else columns.given.transplanted_value:
        return FlagGuess(
            key, None, (read_event if is_event else read_transplanted)(columns.trial(), key, told)
        )
    trial = columns.trial()
    yes = (read_event if is_event else read_transplanted)(trial, key, ())
    if not trial.problems and len(trial.warnings) == len(columns.table.warnings):
        return FlagGuess(key, None, yes)

    labels = columns.table.labels.get(key, {})
    words = {code: labels.get(code, code) for code in columns.codes(key)}
    said = {code: (DEATH if is_event else TRANSPLANT).says(word) for code, word in words.items()}
    name_says_so = names_death(key) if is_event else fit == Fit.PLAIN
    if name_says_so and all(meaning is None for meaning in said.values()):
        said = {code: answer(word) for code, word in words.items()}
    affirming = [code for code, meaning in said.items() if meaning]
    if len(affirming) == 1 and None not in said.values():
        return with_value(columns, key, role, affirming[0])
    return FlagGuess(key, VALUE, None)
