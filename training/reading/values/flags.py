"""Read the columns that say yes or no: whether a patient died, and whether one had a transplant."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.encoding import category_text, fold
from training.reading.findings import Findings, Use
from training.reading.values.cells import as_text, present

_YES_NO = dict.fromkeys(("1", "true", "t", "yes", "y"), 1.0) | dict.fromkeys(
    ("0", "false", "f", "no", "n"), 0.0
)
_DEATH = (
    _YES_NO
    | dict.fromkeys(("dead", "death", "died", "deceased"), 1.0)
    | dict.fromkeys(("alive", "living", "censored", "censor"), 0.0)
)
_CENSORING = re.compile(r"cens|cnsr|alive|surviv(ed|or)", re.IGNORECASE)


def read_event(findings: Findings, key: str, means_death: Sequence[str]) -> Floats:
    """1 for a death, 0 for none, NaN where missing."""
    text, words = _words(findings, key, "event")
    if not means_death:
        if _CENSORING.search(key) and all(
            word in _YES_NO for spellings in words.values() for word in spellings
        ):
            findings.refuse(
                f"The name of column '{key}' suggests that its yes or 1 may mean alive. "
                "Say which value means death with --event-value."
            )
        cause = (
            "the coding is none of 0/1, true/false, yes/no, dead/alive and death/censored. "
            "Correct the cell, or say which value means death with --event-value."
        )
        return _known(findings, key, text, words, _DEATH, cause)

    deaths = {_word(value) for value in means_death}
    meaning = {cell: float(not deaths.isdisjoint(spellings)) for cell, spellings in words.items()}
    if not any(meaning.values()):
        findings.refuse(f"No cell of column '{key}' holds what --event-value names. Check its spelling.")
    elif (others := len({words[cell] for cell, died in meaning.items() if not died})) > 1:
        findings.warn(
            "several_event_codes",
            f"Column '{key}' has {others} values beside those of --event-value. All were read as alive.",
        )
    return _mapped(text, meaning)


def read_transplanted(findings: Findings, key: str) -> Floats:
    """1 for a transplant, 0 for none, NaN where missing."""
    text, words = _words(findings, key, "transplanted")
    cause = "the coding is none of 0/1, true/false and yes/no. Correct the cell, or recode the column."
    return _known(findings, key, text, words, _YES_NO, cause)


def _word(cell: str) -> str:
    return re.sub(r"(?<=\d)[.,]0+(e\+?0+)?$", "", fold(cell))


def _words(findings: Findings, key: str, role: str) -> tuple[pl.Series, dict[str, tuple[str, ...]]]:
    """The column as text, and what each distinct cell may be called: by its label first, if it has one."""
    text = as_text(present(findings, key, "role"))
    findings.uses[key] = Use(role, "yes/no", text.null_count())
    labels = {
        category_text(code): (fold(label),) for code, label in findings.table.labels.get(key, {}).items()
    }
    return text, {cell: (*labels.get(cell, ()), _word(cell)) for cell in text.drop_nulls().unique()}


def _known(
    findings: Findings,
    key: str,
    text: pl.Series,
    words: dict[str, tuple[str, ...]],
    known: dict[str, float],
    cause: str,
) -> Floats:
    # Labels or codes, but never some of each: 1 "waiting", 2 "dead" must not read as two kinds of death.
    labels, codes = (
        {cell: known.get(spellings[i], np.nan) for cell, spellings in words.items()} for i in (0, -1)
    )
    agree = all(np.isnan(labels[cell]) or labels[cell] == codes[cell] for cell in words)
    values = _mapped(text, codes if agree else labels)
    findings.unreadable(key, np.isnan(values) & text.is_not_null().to_numpy(), cause)
    return values


def _mapped(text: pl.Series, meaning: dict[str, float]) -> Floats:
    if not meaning:
        return np.full(len(text), np.nan)
    return text.replace_strict(meaning, default=None, return_dtype=pl.Float64).to_numpy()
