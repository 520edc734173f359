"""Put messages that name the command line's flags into Python's words.

A message is worded once, for the command line, and a model's card stores it so for every kind of caller.
It is therefore reworded here, on its way out to a Python user. What the user wrote must stay as it is, so
a flag counts only as a word of its own, and not in quotes, in a list of names, or in any text that the
call or the card is known to hold.
"""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from model_store.errors import QueryError, TransplantGainError

_SWITCHES = ("drop-invalid", "offers", "pure-index")
# The values that messages suggest. Every other option is named alone.
_VALUES = {
    "date-order": "dmy|mdy|ymd",
    "decimal": "point|comma",
    "encoding": "utf-8|cp1252",
    "layout": "illness-death",
    "organ": "KI",
    "smoother": "local-linear|local-constant",
    "time-from": "transplant",
    "time-unit": "days|months|years",
}
_OTHERS = """
    age anchor bootstrap by categorical covariates death-date donor entry event event-value history
    history-date history-id history-time horizon id inactive indices last-date life-table listed-from
    listed-to listing-date living-donors missing out removed rename seed separator sheet start stop store
    study-end time transplant-date transplanted transplanted-value updated wait
"""
_PHRASES = {
    '--covariates a,b,c (or "" for none)': 'covariates=["a", "b", "c"] (or [] for none)',
    '--age ""': 'age=""',
    "--history FILE": "`history`",
    "`transplant-gain train`": "`fit` and `save`",
    "Choose one with `transplant-gain models activate`": (
        "Name one with `version`, or run `transplant-gain models activate` in a terminal"
    ),
    "`transplant-gain models list`": "in a terminal, `transplant-gain models list`",
    "`transplant-gain models activate VERSION`": "`transplant-gain models activate VERSION` in a terminal",
    "`transplant-gain check FILE`": "In a terminal, `transplant-gain check FILE`",
    "This model's queries need": "`alive_time` may be given as a keyword. This model's queries need",
    "`models show`": '`card["covariates"]`',
    "should be tables such as [covariate.bmi]": 'should be a dict such as {"bmi": {"unit": "kg/m²"}}',
}

_QUOTED = r"(?<!\w)'[^\n]*?'(?!\w)"
# From the words that bring in a file's own names, to the end of the sentence.
_LISTED = (
    r"(?:columns|columns are|candidates|[Ss]heets|terms|are used|categories):\ [^\n]*?(?=\.\ [A-Z`]|$)"
    r"|the\ table,\ such\ as\ [^\n]*|its\ sexes\ \([^\n]*\)"
)
_END = r"(?![\w=/\\-]|\.\w)"
_SUGGESTED = "|".join(
    rf"--{flag} (?:{value})(?:(?:, | or )(?:{value}))*{_END}" for flag, value in _VALUES.items()
)
_FLAGS = "|".join([*_SWITCHES, *_VALUES, *_OTHERS.split()])
_OURS = (
    rf"(?P<phrase>{'|'.join(map(re.escape, _PHRASES))})"
    r"|--rename (?P<usual>[^\n=]+)=NAME"
    r"|--missing (?P<column>[^\n]+)=CODE"
    rf"|(?P<suggested>{_SUGGESTED})"
    rf"|--(?P<flag>{_FLAGS}){_END}(?P<invalid>(?= should))?"
)


class Wording:
    """`theirs` holds the user's text: a call's arguments, or a card, at any depth."""

    def __init__(self, *theirs: object) -> None:
        self._theirs = list(theirs)

    def know(self, *theirs: object) -> None:
        self._theirs += theirs

    def __call__(self, message: str) -> str:
        if not any(sign in message for sign in ("--", *_PHRASES)):
            return message
        known = sorted({text for text in _texts(self._theirs) if re.search(r"--\w|`\w", text)}, key=len)
        kept = [_QUOTED, _LISTED, *(rf"(?<![\w-]){re.escape(text)}(?![\w-])" for text in reversed(known))]
        pattern = rf"(?P<kept>{'|'.join(kept)})|(?<!\S)(?:{_OURS})"
        return re.sub(pattern, _reworded, message, flags=re.MULTILINE)


@contextmanager
def in_python_words(*theirs: object) -> Iterator[Wording]:
    """Rewords the errors that pass through. They keep their types and tracebacks."""
    wording = Wording(*theirs)
    try:
        yield wording
    except QueryError as error:
        error.problems = tuple(p._replace(message=wording(p.message)) for p in error.problems)
        error.args = (error.problems,)
        raise
    except TransplantGainError as error:
        error.args = (wording(str(error)),)
        raise


def _reworded(found: re.Match[str]) -> str:
    if found["kept"]:
        return found[0]
    if found["phrase"]:
        return _PHRASES[found[0]]
    if found["usual"]:
        return f'rename={{"{found["usual"]}": "NAME"}}'
    if found["column"]:
        return f'missing=["{found["column"]}=CODE"]'
    flag, _, values = found[0].removeprefix("--").partition(" ")
    keyword = flag.replace("-", "_")
    if values:
        return f"{keyword}=" + re.sub(_VALUES[flag], r'"\g<0>"', values)
    return f"{keyword}=True" if flag in _SWITCHES and found["invalid"] is None else f"`{keyword}`"


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str | os.PathLike):
        # A message may give a path in another form, or one name from a list between commas.
        yield from (part.strip() for part in re.split(r"[/\\,]", os.fsdecode(value)))
    elif isinstance(value, Mapping):
        yield from _texts([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)
    elif hasattr(type(value), "model_fields"):  # a card, or a part of one; its messages are ours
        yield from _texts([part for name, part in vars(value).items() if name != "message"])
