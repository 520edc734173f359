"""Read the columns that say yes or no: whether a patient died, had a transplant, was inactive or removed.

Reading one the wrong way round gives a cohort that looks sound. So a value counts as a death only on the
word of the user, of the value itself or its label, or of the column's name, in that order.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from model_store.arrays import Flags, Floats
from model_store.errors import worded
from model_store.queries.encoding import fold
from training.reading.findings import Findings, Use
from training.reading.options import flag
from training.reading.values.cells import as_text, present
from training.reading.values.date_text import are_dates, is_real_date
from training.reading.values.vocabulary import (
    DEATH,
    INACTIVITY,
    REMOVAL,
    TRANSPLANT,
    Wording,
    answer,
    legend,
    may_name_survival,
    names_death,
    names_no_transplant,
    plain_words,
)

_YES_NO = dict.fromkeys(("1", "true", "t", "yes", "y", "checked"), True) | dict.fromkeys(
    ("0", "false", "f", "no", "n", "unchecked"), False
)
# Only for a status and a removal. Who died or had a transplant is too weighty to rest on these.
_YES_NO_ABROAD = dict.fromkeys(("sim", "si", "sí", "sì", "ja", "oui"), True) | dict.fromkeys(
    ("não", "nao", "nein", "non", "nee"), False
)
_DEAD_ALIVE = dict.fromkeys(("dead", "death", "died", "deceased"), True) | dict.fromkeys(
    ("alive", "living", "censored", "censor"), False
)
_VALUES_SHOWN = 5

Meanings = dict[str, bool | None]
"""By distinct cell; None where it is not known."""


class _Role(NamedTuple):
    name: str
    yes: str  # what a yes stands for
    no: str
    wording: Wording
    words: Mapping[str, bool]  # the cells that need no label
    codings: str
    several: str  # the code of the warning that several values were read as no

    @property
    def option(self) -> str:
        return flag(f"{self.name}_value")


_EVENT = _Role(
    "event",
    "death",
    "alive",
    DEATH,
    _YES_NO | _DEAD_ALIVE,
    "0/1, true/false, yes/no, dead/alive and death/censored",
    "several_event_codes",
)
_TRANSPLANTED = _Role(
    "transplanted",
    "a transplant",
    "no transplant",
    TRANSPLANT,
    _YES_NO,
    "0/1, true/false and yes/no",
    "several_transplant_codes",
)

_INACTIVE = _Role(
    "inactive",
    "inactive",
    "active",
    INACTIVITY,
    _YES_NO | _YES_NO_ABROAD | {"inactive": True, "suspended": True, "active": False},
    "0/1, true/false, yes/no and active/inactive",
    "several_inactive_codes",
)
_REMOVED = _Role(
    "removed",
    "removed",
    "not removed",
    REMOVAL,
    _YES_NO | _YES_NO_ABROAD | {"removed": True},
    "0/1, true/false, yes/no and dates",
    "several_removed_codes",
)


def read_inactive(
    findings: Findings, key: str, means_inactive: Sequence[str], *, whole: bool = True
) -> Floats:
    """1 where no organ could be offered, 0 where one could, NaN where missing.

    Unless these cells are the `whole` record of the status, none of them need hold a value that was named.
    """
    column = _Flag(findings, key, _INACTIVE)
    return column.values(column.as_told(means_inactive, whole) if means_inactive else column.as_named())


def read_removed(findings: Findings, key: str, means_removal: Sequence[str]) -> Floats:
    """1 for a removal from the list, 0 for none, NaN where missing. A date of removal is a yes."""
    column = _Flag(findings, key, _REMOVED)
    if means_removal:
        return column.values(column.as_told(means_removal))
    cells = as_text(present(findings, key, "role"))
    written = cells.drop_nulls().unique()
    if 2 * are_dates(written) <= len(written):
        return column.values(column.as_named())
    dated = cells.is_in([cell for cell in written if is_real_date(cell)]).fill_null(False).to_numpy()
    findings.unreadable(
        key,
        cells.is_not_null().to_numpy() & ~dated,
        worded(
            "not a date like the others. Correct the cell, or name it with {--missing} if it stands for none."
        ),
    )
    findings.count(f"rows with a date in '{key}', read as removed", dated)
    return np.where(dated, 1.0, np.nan)


def read_event(findings: Findings, key: str, means_death: Sequence[str]) -> Floats:
    """1 for a death, 0 for none, NaN where missing."""
    column = _Flag(findings, key, _EVENT)
    if means_death:
        return column.values(column.as_told(means_death))
    meanings = column.as_written()
    if column.rests_on_name():
        _question_event_name(findings, column)
    return column.values(meanings)


def read_transplanted(findings: Findings, key: str, means_transplant: Sequence[str]) -> Floats:
    """1 for a transplant, 0 for none, NaN where missing."""
    if means_transplant:
        # Beside "deceased donor", "none" is an answer and no missing value.
        column = _Flag(findings, key, _TRANSPLANTED, none_is_a_value=True)
        return column.values(column.as_told(means_transplant))
    column = _Flag(findings, key, _TRANSPLANTED)
    if column.rests_on_name() and names_no_transplant(key):
        column.ask(f"The name of column '{key}' suggests that its yes or 1 may mean no transplant.")
    return column.values(column.as_written())


def none_holds(key: str, role: str) -> str:
    return worded(
        "No cell of column '{}' holds what {} names. Check its spelling.", key, flag(f"{role}_value")
    )


def _question_event_name(findings: Findings, column: "_Flag") -> None:
    key = column.key
    description = findings.table.descriptions.get(key, "")
    strange_labels = bool(column.labels) and all(answer(label) is None for label in column.labels.values())
    if may_name_survival(key):
        column.ask(f"The name of column '{key}' suggests that its yes or 1 may mean alive.")
    elif not names_death(key) and DEATH.says(description) is False:
        column.ask(f"The label of column '{key}' suggests that its yes or 1 may mean alive.")
    elif strange_labels and not DEATH.says(key):
        column.ask(f"The values of column '{key}' have labels, which don't show which of them is a death.")
    elif strange_labels or not (
        names_death(key) or DEATH.says(description) or plain_words(description) == "event"
    ):
        findings.warn(
            "event_value_assumed",
            f"Yes or 1 in column '{key}' was taken to mean death, though the file doesn't say so. "
            + worded("Check the number of deaths, and settle it with {--event-value}."),
        )


class _Flag:
    """A column's distinct cells, with their labels."""

    def __init__(self, findings: Findings, key: str, role: _Role, *, none_is_a_value: bool = False) -> None:
        self._findings, self._role, self.key = findings, role, key
        self._in_doubt = False
        self._text = as_text(present(findings, key, "role"))
        if none_is_a_value and self._text.has_nulls():
            written = as_text(present(findings, key, "category"))
            self._text = written.zip_with((written.str.to_lowercase() == "none").fill_null(False), self._text)
        findings.uses[key] = Use(role.name, "yes/no", self._text.null_count())
        self._words = {cell: _word(cell) for cell in self._text.drop_nulls().unique().sort()}
        table = findings.table
        labels = table.labels.get(key) or legend(key) or legend(table.descriptions.get(key, ""))
        self.labels = {
            cell: label.strip()
            for cell, word in self._words.items()
            if (label := labels.get(cell) or labels.get(word))
        }

    def ask(self, doubt: str) -> None:
        self._in_doubt = True
        self._findings.refuse(
            worded("{} Say which value means {} with {}.", doubt, self._role.yes, self._role.option)
        )

    def as_told(self, told: Sequence[str], required: bool = True) -> Meanings:
        """Yes for the values, or labels, that the user named."""
        role, yes = self._role, {_word(value) for value in told}
        meanings: Meanings = {
            cell: word in yes or (cell in self.labels and _word(self.labels[cell]) in yes)
            for cell, word in self._words.items()
        }
        others = {word for cell, word in self._words.items() if not meanings[cell]}
        misspelt = {word for word in others if _roughly(word) in map(_roughly, yes)}
        if required and not any(meanings.values()):
            self._findings.refuse(none_holds(self.key, role.name))
        elif misspelt:
            self._findings.unreadable(
                self.key,
                self._rows(misspelt),
                worded("what {} names, but for an accent or a full stop. ", role.option)
                + "Correct the cell, or name that spelling too.",
            )
        elif len(others) > 1:
            rarest = self._findings.table.where(self._rarest(others))
            self._findings.warn(
                role.several,
                worded("Column '{}' has {} values beside those of {}. ", self.key, len(others), role.option)
                + f"All were read as {role.no}. The rarest: {rarest}.",
            )
        if any(meanings[cell] and role.wording.says(label) is False for cell, label in self.labels.items()):
            self._findings.warn(
                "label_contradicted",
                worded("{} names a value of '{}' whose label says {}. ", role.option, self.key, role.no)
                + "Check it.",
            )
        return meanings

    def as_written(self) -> Meanings:
        """By labels or by codes, but never some of each: 1 "other", 2 "dead" is not two kinds of death."""
        by_code: Meanings = {cell: self._role.words.get(word) for cell, word in self._words.items()}
        by_label = by_code | {cell: self._label_says(label) for cell, label in self.labels.items()}
        if all(by_label[cell] in (None, by_code[cell]) for cell in by_code):
            return by_code
        return {cell: by_label[cell] if cell in self.labels else None for cell in by_code}

    def as_named(self) -> Meanings:
        """As written, unless the column's name says the opposite of its role."""
        if self.rests_on_name() and self._role.wording.says(self.key) is False:
            self.ask(f"The name of column '{self.key}' suggests that its yes or 1 means {self._role.no}.")
        return self.as_written()

    def rests_on_name(self) -> bool:
        """Whether the values say only yes or no, and leave it to the column's name to say to what."""
        if any(self._role.wording.says(label) is not None for label in self.labels.values()):
            return False
        answers = (answer(label) is not None for label in self.labels.values())
        bare = (_YES_NO.keys() | _YES_NO_ABROAD.keys()) & self._role.words.keys()
        return any(answers) or not bare.isdisjoint(self._words.values())

    def values(self, meanings: Meanings) -> Floats:
        """Each row's meaning. Reports the cells that have none, and records which were taken for yes."""
        role, values = self._role, np.full(len(self._text), np.nan)
        if known := {cell: float(yes) for cell, yes in meanings.items() if yes is not None}:
            values = self._text.replace_strict(known, default=None, return_dtype=pl.Float64).to_numpy()
        self._findings.unreadable(
            self.key,
            np.isnan(values) & self._text.is_not_null().to_numpy(),
            f"the coding is none of {role.codings}. "
            + worded("Correct the cell, or say which value means {} with {}.", role.yes, role.option),
        )
        shown = list(dict.fromkeys(self._shown(cell) for cell, yes in meanings.items() if yes))
        if shown and not self._in_doubt:
            step = f"rows where '{self.key}' is {' or '.join(shown[:_VALUES_SHOWN])}, read as {role.yes}"
            self._findings.count(step, values == 1)
        return values

    def _rows(self, words: Collection[str]) -> Flags:
        cells = [cell for cell, word in self._words.items() if word in words]
        return self._text.is_in(cells).fill_null(False).to_numpy()

    def _rarest(self, words: Collection[str]) -> Flags:
        """The rows of whichever of these values has the fewest."""
        counts = Counter[str]()
        for cell, count in self._text.drop_nulls().alias("cell").value_counts().iter_rows():
            counts[self._words[cell]] += count
        return self._rows([min(sorted(words), key=counts.__getitem__)])

    def _label_says(self, label: str) -> bool | None:
        stated = self._role.wording.says(label)
        return answer(label) if stated is None else stated

    def _shown(self, cell: str) -> str:
        return self._words[cell] + (f" ({self.labels[cell]})" if cell in self.labels else "")


def _word(cell: str) -> str:
    return re.sub(r"(?<=\d)([.,]0+)?(e\+?0+)?$", "", fold(unicodedata.normalize("NFKC", cell)))


def _roughly(word: str) -> str:
    """Without accents or a closing full stop."""
    letters = unicodedata.normalize("NFD", word.rstrip(".!"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
