"""`transplant-gain models compare`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from model_store.errors import InputError, StoreError
from transplant_gain.cli.options import (
    DEFAULT_STORE,
    DIALECT,
    DialysisWeight,
    Given,
    StoreDirectory,
    with_options,
)


@with_options(dialect=DIALECT)
def compare(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The version in use, as `models list` shows it.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The version that would replace it.")],
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Queries as for `predict`, with both versions' covariates.")
    ],
    dialect: Given,
    horizon: Annotated[
        str | None,
        typer.Option(metavar="H", help="A number or lifetime; by default the file's, or the versions' own."),
    ] = None,
    time_unit: Annotated[
        str | None,
        typer.Option(
            metavar="UNIT",
            help="days, months or years, for the file, --horizon and the results; by default the versions'.",
        ),
    ] = None,
    top: Annotated[
        str | None, typer.Option(metavar="N|P%", help="The size of the top; 20% of the rows by default.")
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Columns to form subgroups by; they need not be covariates."),
    ] = None,
    categorical: Annotated[
        str, typer.Option(metavar="A,B", help="Those of --by whose numbers are codes for categories.")
    ] = "",
    id_column: Annotated[
        str | None, typer.Option("--id", metavar="COLUMN", help="Names the rows; by default id, if present.")
    ] = None,
    offers: Annotated[
        bool, typer.Option("--offers", help="Rank by the advantage over staying listed; both need offers.")
    ] = False,
    quality: Annotated[
        bool, typer.Option("--quality", help="Rank by weighted years; both need graft failure.")
    ] = False,
    dialysis_weight: DialysisWeight = None,
    store: StoreDirectory = DEFAULT_STORE,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with every list in full.")] = False,
) -> None:
    """Show what would change for a list of patients. If any row can't be compared, the status is 2."""
    from model_store.store import Store
    from training.reading.options import validated
    from training.versions.compare import compare_versions
    from training.versions.options import CompareOptions
    from transplant_gain.cli.comparison import show_comparison

    given: Given = {"horizon": horizon, "time_unit": time_unit, "top": top, "id": id_column}
    given |= {"quality": quality, "dialysis_weight": dialysis_weight}
    given = {name: value for name, value in given.items() if value is not None}
    options = validated(
        CompareOptions,
        {**dialect, **given, "by": ",".join(by or ()), "categorical": categorical, "offers": offers},
    )
    loaded = []
    for argument, version in (("OLD", old), ("NEW", new)):
        try:
            loaded.append(Store(store).load(version))
        except StoreError as error:
            raise StoreError(f"{argument}: {error}") from error.__cause__
    found = compare_versions(loaded[0], loaded[1], file, options)
    if as_json:
        print(json.dumps(found.model_dump(mode="json"), indent=2))
    else:
        show_comparison(found)
    if found.left_out:
        raise InputError(
            f"{found.rows - found.overall.rows:,} of {found.rows:,} rows were left out of the comparison, "
            "which says why."
        )
