"""`transplant-gain predict`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from model_store.errors import InputError
from transplant_gain.cli.options import (
    DEFAULT_STORE,
    DIALECT,
    DialysisWeight,
    Given,
    StoreDirectory,
    with_options,
)
from transplant_gain.cli.terminal import progress, warn

_ERRORS_SHOWN = 5


@with_options(dialect=DIALECT)
def predict(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="The covariates and alive_time; optionally waiting_time, horizon and level."
        ),
    ],
    dialect: Given,
    out: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="By default, stdout.")] = None,
    store: StoreDirectory = DEFAULT_STORE,
    model: Annotated[str | None, typer.Option(metavar="VERSION", help="By default, the active one.")] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="days, months or years, for the file and the answers; by default the model's.",
        ),
    ] = None,
    offers: Annotated[
        bool, typer.Option("--offers", help="Add the advantage over staying listed; the model needs offers.")
    ] = False,
    dialysis_weight: DialysisWeight = None,
) -> None:
    """Score a table of queries. A bad row gets its error, the rest are scored, and the status is 2."""
    from model_store.store import Store
    from training.reading.options import QueryOptions, validated
    from training.reading.queries import answer_rows, beside, open_queries
    from transplant_gain.cli.csv_output import require_destination, write_csv

    require_destination(out, file)
    loaded = Store(store).load(model)
    options = validated(QueryOptions, dialect | {"time_unit": time_unit, "dialysis_weight": dialysis_weight})
    findings = open_queries(file, loaded.card, options)
    answers = answer_rows(findings, loaded, options.time_unit, offers)
    write_csv(beside(findings.table.cells, answers), out)

    for notice in loaded.card.warnings:
        progress(f"Model warning {notice.code}: {notice.message}")
    warn(findings.warnings)
    errors = answers["error"]
    if failed := errors.count():
        causes = Counter(errors.drop_nulls()).most_common(_ERRORS_SHOWN)
        lines = (
            f"{findings.table.where(errors.eq_missing(cause).to_numpy())}: {cause}" for cause, _ in causes
        )
        heading = f"{failed:,} of {len(errors):,} rows were not scored; the error column says why."
        raise InputError("\n- ".join([heading, *lines]))
    if out is not None:
        progress(f"Wrote {len(answers):,} rows to {out}; {answers['warnings'].count():,} have warnings.")
