"""The words in capitals that stand in a suggestion for what the file does not show."""

from model_store.errors import Mention, Message
from training.reading.findings import Findings
from training.reading.guessing.flags import COLUMN, VALUE
from training.reading.guessing.layouts import UNIT, Options
from training.reading.options import ROLES

_MEANINGS = {
    COLUMN: "the column for that option: none fits it or can be read, or several fit equally well",
    VALUE: "the value of the column before it that means death, or a transplant",
    UNIT: "days, months or years",
    "DATE": "the last day on which deaths are fully known, as YYYY-MM-DD",
    "ORGAN": "the waiting list to keep, such as KI",
    "ORDER": "dmy, mdy or ymd: the order within the dates",
    "MARK": "point or comma: the decimal mark",
    "ORIGIN": "listing or transplant: where a recipient's time counts from",
}
# The options that no guess gives, and that a refusal may ask for.
_ASKED = {
    "study_end": "DATE",
    "organ": "ORGAN",
    "date_order": "ORDER",
    "decimal": "MARK",
    "time_from": "ORIGIN",
}


def blanks_in(options: Options) -> dict[str, str]:
    """Each one's meaning."""
    return {blank: meaning for blank, meaning in _MEANINGS.items() if blank in options.values()}


def blanks_for(refusal: str, trial: Findings, options: Options) -> Options:
    """What a guess that was refused leaves open: an option that is asked for, or a column that is no use."""
    parts = refusal.parts if isinstance(refusal, Message) else ()
    asked = [
        part.words.split()[0].strip("-").replace("-", "_") for part in parts if isinstance(part, Mention)
    ]
    if blanks := {option: blank for option, blank in _ASKED.items() if option in asked}:
        return blanks
    if 2 * trial.reported.sum() <= len(trial.table):  # a few slips leave a column the right one
        return {}
    unreadable = [problem.partition("', ")[0].removeprefix("Column '") for problem in trial.problems]
    return {role: COLUMN for role in ROLES if options.get(role) in unreadable}
