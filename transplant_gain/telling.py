"""Tell a Python user what the command line would print beside its result."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator

from model_store.card import Card, Notice
from transplant_gain.cli.terminal import printable, progress
from transplant_gain.wording import Wording, in_python_words

_OUR_FILES = (os.path.dirname(__file__) + os.sep, contextlib.__file__)


@contextlib.contextmanager
def speaking_for(card: Card, *arguments: object) -> Iterator[None]:
    """Around the use of a model: errors come in Python's words, and a result with the model's warnings."""
    with in_python_words(card, *arguments) as wording:
        yield
    warn_of_model(card.warnings, wording)


def warn_of_model(notices: Iterable[Notice], wording: Wording) -> None:
    for notice in notices:
        warn(f"Model warning {notice.code}: {wording(notice.message)}")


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
