"""What the layouts with one row a patient share: the transplant flag, and signs of a column misread.

The signs are patterns that no real cohort has, though no single row is impossible.
"""

import re

import numpy as np

from model_store.arrays import Flags, Floats
from model_store.errors import Mention, worded
from training.reading.findings import Findings
from training.reading.layouts.patients import Patients
from training.reading.layouts.rules import Rules
from training.reading.options import ReadOptions
from training.reading.values.cells import as_text, present
from training.reading.values.flags import read_transplanted

_PATTERN = 10  # patients; fewer may be chance
_DEATHS_AT_TRANSPLANT = 5
_PLACEHOLDERS = 3  # the fewest equal cells that are no slip


def flagged(
    findings: Findings, rules: Rules, keys: dict[str, str], options: ReadOptions, moment: Floats, end: Floats
) -> Floats:
    """The time or date of transplant, emptied for those who had none by the flag."""
    if "transplanted" not in keys:
        return moment
    key, flag_key = keys.get("wait") or keys["transplant_date"], keys["transplanted"]
    flag = read_transplanted(findings, flag_key, options.transplanted_value)
    if not (flag == 0).any():  # a column that is ticked or left empty
        unticked = np.isnan(flag) & np.isnan(moment)
        findings.count(f"rows with '{flag_key}' and '{key}' both empty, read as no transplant", unticked)
        flag = np.where(unticked, 0, flag)
    rules.forbid(np.isnan(flag), f"'{flag_key}' is missing")
    rules.forbid((flag == 1) & np.isnan(moment), f"'{flag_key}' tells of a transplant, but '{key}' is empty")

    followed_on = (moment < end) & (moment != 0)
    overruled = followed_on & (flag == 0)
    if overruled.sum() >= _PATTERN and (flag == 1).any() and not (followed_on & (flag == 1)).any():
        findings.refuse(
            f"Only those who had no transplant by '{flag_key}' are followed beyond '{key}', "
            "so it seems to be read the wrong way round. "
            + worded("Say which value means a transplant with {--transplanted-value}.")
        )
    elif overruled.any() and np.isnan(moment[flag == 0]).mean() > 0.5:
        findings.warn(
            "transplant_overruled",
            f"'{key}' is filled, but '{flag_key}' says that there was no transplant, and was believed "
            f"({findings.table.where(overruled)}). Check that it is the right column.",
        )
    return np.where(flag == 1, moment, np.nan)


def placeholder(findings: Findings, key: str, impossible: Flags, meaning: str = "no transplant") -> str:
    """The likely cause, if most of the impossible waits or dates of transplant are one and the same."""
    if impossible.sum() < _PLACEHOLDERS:
        return ""
    cells = as_text(present(findings, key, "role")).filter(impossible)
    if not len(cells := cells.drop_nulls()):
        return ""
    commonest = cells.mode().sort()[0]
    if (cells == commonest).sum() < max(_PLACEHOLDERS, 0.8 * len(cells)):
        return ""
    code = re.sub(r"^(-?\d+)[.,]0{1,2}$", r"\1", commonest)
    return worded(
        "They share one value, as a code does. If it stands for {}, give {}.",
        meaning,
        Mention(f"--missing {key}={code}"),
    )


def refuse_filled_wait(findings: Findings, keys: dict[str, str], patients: Patients) -> None:
    """Some files give those who had no transplant a wait as well: their whole follow-up, or zero."""
    wait, time = patients.wait, patients.time
    if not ((wait > patients.entry) & (wait < time)).any():
        return
    key, at_the_end = keys.get("wait") or keys["transplant_date"], wait == time
    none_die_waiting = not (patients.event & np.isnan(wait)).any()
    deaths_look_like_transplants = (
        none_die_waiting and (patients.event & at_the_end).sum() >= _DEATHS_AT_TRANSPLANT
    )
    layout = ""
    if "wait" in keys and at_the_end.any():
        layout = (
            f" If '{key}' is the time of the first event of any kind, and equals '{keys['time']}' without a "
            + worded("transplant, that is the illness-death layout: give {--layout illness-death}")
            + (worded(", and no {--transplanted}.") if "transplanted" in keys else ".")
        )
    if "transplanted" in keys:
        if deaths_look_like_transplants:
            findings.refuse(
                f"By '{keys['transplanted']}', nobody dies while waiting, and many die at the moment of "
                "transplant. It seems to mark deaths as well as transplants." + layout
            )
        return
    placeholders = "wait" in keys and not np.isnan(wait).any() and np.mean(at_the_end | (wait == 0)) >= 0.1
    if placeholders or deaths_look_like_transplants:
        findings.refuse(
            f"Column '{key}' is filled for everyone, as if all had a transplant, so nobody dies while "
            + worded("waiting.{} {} the column ", layout, "Otherwise name" if layout else "Name")
            + worded("that says who had one with {--transplanted}, or empty the others' cells.")
        )
    elif at_the_end.sum() >= max(_PATTERN, 0.2 * np.sum(~np.isnan(wait))):
        findings.warn(
            "transplants_at_the_end",
            f"{at_the_end.sum():,} transplants fall at the very end of follow-up. Check that '{key}' is "
            "empty for those who had none." + layout,
        )


def refuse_inverted_event(findings: Findings, key: str, end: Floats, event: Floats) -> None:
    """Those who are followed to the very end of a study are its survivors."""
    at_the_close = end == np.nanmax(end, initial=-np.inf)
    if (
        at_the_close.sum() >= _PATTERN
        and (event[at_the_close] == 1).all()
        and (event[~at_the_close] == 0).sum() >= _PATTERN
    ):
        findings.refuse(
            f"By '{key}', all {at_the_close.sum():,} patients who are followed to the very end die just "
            "then, so it seems to be the wrong way round. "
            + worded("Say which value means death with {--event-value}.")
        )
