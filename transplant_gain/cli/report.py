"""`transplant-gain report`."""

import json
import os
from pathlib import Path
from typing import Annotated

import typer

from model_store.errors import InputError
from transplant_gain.cli.options import (
    DEFAULT_STORE,
    READING,
    CohortFile,
    Given,
    StoreDirectory,
    with_options,
)
from transplant_gain.cli.terminal import progress, show


@with_options(reading=READING)
def report(
    file: CohortFile,
    reading: Given,
    out: Annotated[Path, typer.Option(metavar="OUT.html", help="Where to write it.")] = Path("report.html"),
    by: Annotated[
        str, typer.Option(metavar="A,B", help="Columns to form subgroups by; they need not be covariates.")
    ] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Also print the figures as JSON.")] = False,
    store: StoreDirectory = DEFAULT_STORE,
    model: Annotated[str | None, typer.Option(metavar="VERSION", help="By default, the active one.")] = None,
) -> None:
    """Validate a model on a cohort, read as in training unless options say otherwise."""
    from model_store.store import Store
    from training.reading import read_cohort_like
    from training.report.build import build_report
    from training.report.page.render import render, summary

    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out {out} should name a file in a folder that exists.")
    if out.suffix.casefold() not in (".html", ".htm"):
        raise InputError("The report is written as HTML. Give --out a name that ends in .html.")
    if "covariates" in reading:
        raise InputError("A report uses the model's own covariates. Leave out --covariates.")
    loaded = Store(store).load(model)
    columns = [name.strip() for name in by.split(",") if name.strip()]
    progress(f"Reading {file}")
    figures = build_report(loaded, read_cohort_like(loaded.card, file, reading, columns), columns, progress)
    _replace(out, render(figures))
    progress(f"Wrote {out}")
    if as_json:
        print(json.dumps(figures.model_dump(mode="json"), separators=(",", ":")))
    else:
        show("\n".join(summary(figures)))


def _replace(out: Path, page: str) -> None:
    """Whole or not at all, so that a full disk doesn't cost the last report."""
    draft = out.resolve().with_name(f".{os.urandom(6).hex()}.part")
    try:
        draft.write_text(page, "utf-8")
        draft.replace(out.resolve())
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(out)) from None
    finally:
        draft.unlink(missing_ok=True)
