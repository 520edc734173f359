"""Tell a Python user, in Python's words, what the command line would print: errors and warnings."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator

from model_store.card import Card, Notice
from model_store.errors import Mention, Message, QueryError, TransplantGainError, worded
from transplant_gain.cli.terminal import printable, progress

_OUR_FILES = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
# The mentions that are more than an option with its values.
_PHRASES = {
    '--covariates a,b,c (or "" for none)': 'covariates=["a", "b", "c"] (or [] for none)',
    '--age ""': 'age=""',
    "--from": "`from_`",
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
# A stored card has its warnings as plain text. This is what each code's advice mentions, in any release.
_ADVICE = {
    "bootstrap_lost": ["{--jobs}"],
    "changes_ignored": ["{--updated}"],
    "deaths_after_last_date": ["{--study-end} in place of {--last-date}"],
    "deaths_after_removal": ["{--removed}"],
    "encoding_guessed": ["{--encoding}"],
    "event_value_assumed": ["{--event-value}"],
    "few_deaths_after_failure": ["{--after-failure-ratio}"],
    "follow_up_stops_at_failure": ["{--after-failure-ratio}"],
    "gaps_follow_time": ["{--covariates}", "{--donor}"],
    "identifier_like": ["{--covariates}", "{--donor}"],
    "invalid_rows_dropped": ["{--time-from transplant}", "{--missing}"],
    "label_contradicted": [
        "{--event-value}",
        "{--transplanted-value}",
        "{--inactive-value}",
        "{--removed-value}",
    ],
    "late_reports": ["{--as-of}"],
    "late_reports_kept": ["{--as-of}"],
    "listing_year_as_covariate": ["{--listing-date}"],
    "long_follow_up": ["{--time-unit}"],
    "ratio_not_used": ["{--after-failure-ratio}"],
    "several_event_codes": ["{--event-value}"],
    "several_inactive_codes": ["{--inactive-value}"],
    "several_removed_codes": ["{--removed-value}"],
    "several_transplant_codes": ["{--transplanted-value}"],
    "study_end_assumed": ["{--study-end}"],
    "study_end_past_data": ["{--study-end}"],
    "thousands_separator": ["{--decimal}"],
    "transplants_at_the_end": [
        "{--layout illness-death}, and no {--transplanted}",
        "{--layout illness-death}",
    ],
    "undated_deaths": ["{--event}"],
    "unknown_status_codes": ["{--inactive}"],
    "unused_anchor": ["{--anchor}"],
    "values_at_transplant": ["{--values-at-transplant before}"],
    "weak_anchor": ["{--anchor}"],
    "wild_value": ["{--missing}"],
}


def spelled(message: str) -> str:
    """The message with its mentions in Python's words. All its other text stays as it is."""
    parts = message.parts if isinstance(message, Message) else [message]
    return "".join(_keyword(part) if isinstance(part, Mention) else part for part in parts)


def _keyword(mention: Mention) -> str:
    if mention.words in _PHRASES:
        return _PHRASES[mention.words]
    flag, _, value = mention.words.partition(" ")
    keyword = flag.removeprefix("--").replace("-", "_")
    if not value:
        return f"{keyword}=True" if mention.on else f"`{keyword}`"
    if keyword == "rename":
        return f'rename={{"{value.removesuffix("=NAME")}": "NAME"}}'
    if keyword == "missing":
        return f'missing=["{value}"]'
    return f'{keyword}="' + value.replace(", ", '", "').replace(" or ", '" or "') + '"'


def spelled_notice(notice: Notice) -> str:
    """A warning's message in Python's words, even if it comes from a stored card."""
    return spelled(text if isinstance(text := notice.message, Message) else _restored(notice.code, text))


def _restored(code: str, text: str) -> str:
    """A stored warning, with its mentions. Advice opens it, or else follows the last name in quotes."""
    if code == "partly_labelled":  # names its column twice, so that the second is as long as the first
        between = "' have labels, and all were read as numbers. If those are codes for a missing value, "
        size = (len(text.partition("'")[2]) - len(f"{between}name them: --missing =CODE.")) // 2
        start = len(text) - size - len("--missing =CODE.")
        if text.startswith("--missing ", start):
            return worded("{}{}.", text[:start], Mention(text[start:-1]))
    for advice in map(worded, _ADVICE.get(code, [])):
        before, found, after = text.partition(advice) if text.startswith(advice) else text.rpartition(advice)
        if found and not (before and "'" in after):
            return before + advice + after
    return text


@contextlib.contextmanager
def in_python_words() -> Iterator[None]:
    """Spells the errors that pass through. They keep their types and tracebacks."""
    try:
        yield
    except QueryError as error:
        error.problems = tuple(p._replace(message=spelled(p.message)) for p in error.problems)
        error.args = (error.problems,)
        raise
    except TransplantGainError as error:
        error.args = (spelled(error.message),)
        raise


@contextlib.contextmanager
def speaking_for(card: Card) -> Iterator[None]:
    """Around the use of a model: errors come in Python's words, and a result with the model's warnings."""
    with in_python_words():
        yield
    warn_of_model(card.warnings)


def warn_of_model(notices: Iterable[Notice]) -> None:
    for notice in notices:
        warn(f"Model warning {notice.code}: {spelled_notice(notice)}")


def warn(message: str) -> None:
    """As a Python warning that never raises: under `-W error` it would cost a program its finished fit."""
    caller = _frames_to_caller()
    try:
        warnings.warn(printable(message), stacklevel=caller)
    except UserWarning as raised:
        with warnings.catch_warnings(action="always"):
            warnings.warn(raised, stacklevel=caller)


def show_deaths(card: Card) -> None:
    """Which value was taken as death, on stderr. The wrong one gives a model that looks sound."""
    for step in card.flow:
        if step.step.endswith("read as death"):
            progress(f"{step.count:,} {step.step}.")


def _frames_to_caller() -> int:
    """Past this package, to the user's own line."""
    frame, count = inspect.currentframe(), 0
    while frame and frame.f_code.co_filename.startswith(_OUR_FILES):
        frame, count = frame.f_back, count + 1
    return count
