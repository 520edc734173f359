"""`transplant-gain report`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from transplant_gain.cli.options import (
    DEFAULT_STORE,
    READING,
    CohortFile,
    Given,
    StoreDirectory,
    with_options,
)
from transplant_gain.cli.terminal import progress, progress_bar, show, tidy_on_sigterm


@with_options(reading=READING)
def report(
    file: CohortFile,
    reading: Given,
    out: Annotated[Path, typer.Option(metavar="OUT.html", help="Where to write it.")] = Path("report.html"),
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Columns to form subgroups by; they need not be covariates."),
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Judge only what happened from that day.")
    ] = None,
    split: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="Refit on what was known that day, and judge what followed."),
    ] = None,
    tables: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write every table as CSV.")] = None,
    horizon: Annotated[
        str | None,
        typer.Option(metavar="H", help="In the model's time unit, or lifetime. By default, the model's."),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", help="Processes for the refits; by default the cores, up to three."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Also print the figures as JSON.")] = False,
    store: StoreDirectory = DEFAULT_STORE,
    model: Annotated[str | None, typer.Option(metavar="VERSION", help="By default, the active one.")] = None,
) -> None:
    """Validate a model on a cohort, read as in training unless options say otherwise."""
    from model_store.store import Store
    from training.report.page.sentences import summary
    from training.report.tables import tables as as_tables
    from training.report.writing import write_report
    from transplant_gain.cli.csv_output import require_folder, write_tables

    loaded, columns = Store(store).load(model), ",".join(by or ())
    if tables:
        require_folder(tables)
    with tidy_on_sigterm(), progress_bar() as stage:
        figures = write_report(
            loaded,
            file,
            out,
            reading=reading,
            by=columns,
            horizon=horizon,
            since=since,
            split=split,
            jobs=jobs,
            progress=stage,
        )
    if tables:
        write_tables(as_tables(figures), tables)
    progress(f"Wrote {out}")
    if as_json:
        print(json.dumps(figures.model_dump(mode="json"), separators=(",", ":")))
    else:
        show("\n".join(summary(figures)))
