"""From a model and a cohort to a page on disk. The command and the Python interface both come here."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pydantic import PositiveInt

from model_store.card import Notice, Record
from model_store.errors import InputError, worded
from model_store.model import Model
from training.cohort.cohort import Cohort
from training.fit import Progress
from training.reading import read_cohort_like
from training.reading.options import flag, validated
from training.reading.tables import Source
from training.report.build import build_report
from training.report.numbers import parse_horizon
from training.report.page.render import render
from training.report.records import Report
from training.settings import Day

_ENDS = ("study_end", "listed_to")


class _Options(Record):
    since: Day | None = None
    split: Day | None = None
    jobs: PositiveInt | None = None


def write_report(
    model: Model,
    cohort: Source,
    out: str | os.PathLike[str],
    *,
    reading: Mapping[str, object] | None = None,
    by: str | Sequence[str] = (),
    horizon: float | str | None = None,
    since: object = None,
    split: object = None,
    jobs: object = None,
    progress: Progress = lambda *_: None,
) -> Report:
    """Write the page to `out`, and give its figures. Raises InputError.

    `cohort` is a path or a frame, read as in training except as `reading` says. `by` is a list of columns, or
    their names between commas. `horizon` is in the model's unit, or "lifetime"; by default it is the model's.
    """
    out, reading = Path(out), reading or {}
    require_page(out)
    if "covariates" in reading:
        raise InputError(worded("A report uses the model's own covariates. Leave out {--covariates}."))
    columns = [name.strip() for name in (by.split(",") if isinstance(by, str) else by) if name.strip()]
    span = parse_horizon(model.card, horizon)
    given = validated(_Options, {"since": since, "split": split, "jobs": jobs})
    inherited = {
        name: model.card.reading[name] for name in _ENDS if name in model.card.reading.keys() - reading.keys()
    }
    if given.since:  # they would cut off the very months that are to be judged
        reading, inherited = dict.fromkeys(inherited) | dict(reading), {}
    progress(f"Reading {cohort if isinstance(cohort, str | os.PathLike) else 'the cohort'}", 0.0)
    read = read_cohort_like(model.card, cohort, reading, columns)
    read = replace(read, warnings=(*read.warnings, *_of_inherited(inherited, read)))
    figures = build_report(model, read, columns, progress, span, given.since, given.split, given.jobs)
    progress("Drawing the page", 0.98)
    replace_page(out, render(figures))
    return figures


def _of_inherited(options: Mapping[str, object], cohort: Cohort) -> Iterator[Notice]:
    for name, day in options.items():
        if cohort.reading.get(name) == day:  # a file in another layout does not inherit it
            message = worded(
                "{} is {}, as in training, and later data are left out. Give it again to change that.",
                flag(name),
                day,
            )
            yield Notice(code="inherited_option", message=message)


def require_page(out: Path) -> None:
    if out.is_dir() or not out.parent.is_dir():
        raise InputError(worded("{--out} {} should name a file in a folder that exists.", out))
    if out.suffix.casefold() not in (".html", ".htm"):
        raise InputError(worded("The report is written as HTML. Give {--out} a name that ends in .html."))


def replace_page(out: Path, page: str) -> None:
    """Whole or not at all, so that a full disk doesn't cost the last report."""
    draft = out.resolve().with_name(f".{os.urandom(6).hex()}.part")
    try:
        draft.write_text(page, "utf-8")
        draft.replace(out.resolve())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(out)) from None
    finally:
        draft.unlink(missing_ok=True)
