"""`transplant-gain policies`."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from model_store.errors import InputError
from transplant_gain.cli.options import (
    DEFAULT_STORE,
    READING,
    REPLAY,
    CohortFile,
    Given,
    StoreDirectory,
    with_options,
)
from transplant_gain.cli.terminal import progress, progress_bar, show, tidy_on_sigterm

policies = typer.Typer(help="Check allocation policies, and replay a list under them.", no_args_is_help=True)

Files = Annotated[list[Path], typer.Argument(metavar="POLICY.toml…", help="The policies' files.")]
Version = Annotated[
    str | None, typer.Option("--model", metavar="VERSION", help="By default, the active one.")
]


@policies.command()
def check(files: Files, store: StoreDirectory = DEFAULT_STORE, model: Version = None) -> None:
    """Test policies against a model, and say what each needs beside its covariates."""
    from model_store.policy.file import read_policy
    from model_store.policy.rule import Rule
    from model_store.store import Store

    card, faults = Store(store).load(model).card, []
    for file in files:
        try:
            rule = Rule(read_policy(file), card).refuse_slips()
        except InputError as error:
            faults.append(str(error))
            continue
        show(f"{file} is sound: {rule.policy.label}")
        for kind, names in rule.needs.items():
            if names:
                show(f"  {_NEEDS[kind]}: {', '.join(names)}")
    if faults:
        raise InputError("\n".join(faults))


_NEEDS = {
    "attributes": "Unknown to the model, so each candidate must bring",
    "donor_attributes": "Unknown to the model, so the organ must bring",
    "answers": "It asks the model for",
}


@policies.command()
@with_options(given=REPLAY, reading=READING)
def compare(
    cohort: CohortFile,
    files: Files,
    given: Given,
    reading: Given,
    opening: Annotated[str, typer.Option("--from", metavar="YYYY-MM-DD", help="The first day to replay.")],
    out: Annotated[Path, typer.Option(metavar="PAGE.html", help="Where to write it.")] = Path(
        "policies.html"
    ),
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B", help="Columns to show groups by, beside age and blood group."),
    ] = None,
    transplants: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write a row for each simulated transplant.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    store: StoreDirectory = DEFAULT_STORE,
    model: Version = None,
) -> None:
    """Replay a list's history under each policy. It is read as in training unless options say otherwise."""
    from model_store.store import Store
    from training.replay.page.sentences import summary
    from training.replay.writing import write_comparison
    from transplant_gain.cli.csv_output import require_destination, write_csv

    require_destination(transplants, cohort, "transplants")
    loaded = Store(store).load(model)
    options: dict[str, Any] = given | {"from": opening, "by": ",".join(by or ())}
    with tidy_on_sigterm(), progress_bar() as stage:
        figures, table = write_comparison(
            loaded, cohort, files, out, options, reading, stage, bool(transplants)
        )
    if table is not None:
        write_csv(table, transplants)
    progress(f"Wrote {out}")
    if as_json:
        print(json.dumps(figures.model_dump(mode="json"), separators=(",", ":")))
    else:
        show("\n".join(summary(figures)))
