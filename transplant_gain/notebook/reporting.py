"""Write the validation report, or a comparison of policies, for a Python user."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from model_store.errors import InputError
from model_store.model import Model
from training.reading.options import ReadOptions
from training.replay.options import ReplayOptions
from training.replay.page import sentences as of_policies
from training.replay.writing import write_comparison
from training.report.page.sentences import summary
from training.report.tables import tables as as_tables
from training.report.writing import write_report
from transplant_gain.cli.csv_output import require_destination, require_folder, write_csv, write_tables
from transplant_gain.cli.terminal import printable, progress_bar
from transplant_gain.messages import in_python_words, spelled_notice, warn, warn_of_model
from transplant_gain.options import refuse_unknown


class Figures(dict[str, Any]):
    """A notebook shows a cell's last value. This shows as the verdict, and not as thousands of numbers."""

    verdict = ""

    def __repr__(self) -> str:
        return self.verdict


def report(
    model: Model,
    cohort: Any,
    out: str | os.PathLike[str],
    by: str | Sequence[str],
    horizon: float | str | None,
    since: date | str | None,
    split: date | str | None,
    tables: str | os.PathLike[str] | None,
    options: Mapping[str, object],
) -> dict[str, Any]:
    with in_python_words():
        refuse_unknown(
            options, [*ReadOptions.model_fields, "by", "horizon", "since", "split", "tables", "jobs"]
        )
        if not isinstance(out, str | os.PathLike):
            raise InputError("`out` should be the path of the page to write.")
        if not isinstance(by, str | list | tuple) or not all(isinstance(name, str) for name in by):
            raise InputError("`by` should be a column's name, or a list of them.")
        if not isinstance(tables, str | os.PathLike | None):
            raise InputError("`tables` should be the path of a folder.")
        if folder := None if tables is None else Path(tables).expanduser():
            require_folder(folder)
        reading = {name: value for name, value in options.items() if value is not None}
        jobs = reading.pop("jobs", None)
        with progress_bar() as stage:
            found = write_report(
                model,
                cohort,
                os.path.expanduser(out),
                reading=reading,
                by=by,
                horizon=horizon,
                since=since,
                split=split,
                jobs=jobs,
                progress=stage,
            )
        if folder:
            write_tables(as_tables(found), folder)
    warn_of_model(model.card.warnings)
    for notice in found.warnings:
        if notice not in model.card.warnings:
            warn(f"Report warning {notice.code}: {spelled_notice(notice)}")
    figures = Figures(found.model_dump(mode="json"))
    figures.verdict = printable("\n".join(summary(found, spelled_notice)))
    return figures


def compare_policies(
    model: Model, cohort: Any, policies: Any, options: Mapping[str, object]
) -> dict[str, Any]:
    given = {name.removesuffix("_"): value for name, value in options.items() if value is not None}
    own = [field.alias or name for name, field in ReplayOptions.model_fields.items()]
    with in_python_words():
        refuse_unknown(given, [*ReadOptions.model_fields, *own, "out", "transplants"])
        files = [policies] if isinstance(policies, str | os.PathLike) else policies
        if not isinstance(files, list | tuple):
            raise InputError("`policies` should be the path of a policy's file, or a list of them.")
        paths = [_path("policies", file) for file in files]
        out, transplants = (
            _path(name, given.pop(name)) if name in given else None for name in ("out", "transplants")
        )
        require_destination(
            transplants, Path(cohort) if isinstance(cohort, str | os.PathLike) else Path(), "transplants"
        )
        asked = {name: given.pop(name) for name in own if name in given}
        with progress_bar() as stage:
            found, table = write_comparison(model, cohort, paths, out, asked, given, stage, bool(transplants))
        if table is not None:
            write_csv(table, transplants)
    for notice in found.warnings:
        if notice not in model.card.warnings:
            warn(f"Replay warning {notice.code}: {spelled_notice(notice)}")
    warn_of_model(model.card.warnings)
    figures = Figures(found.model_dump(mode="json"))
    figures.verdict = printable("\n".join(of_policies.summary(found, spelled_notice)))
    return figures


def _path(keyword: str, given: object) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"`{keyword}` should be a path.")
    return Path(given).expanduser()
