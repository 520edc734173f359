"""`transplant-gain check`."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from model_store.errors import InputError
from transplant_gain.cli.options import FITTING, READING, CohortFile, ConfigFile, Given, with_options
from transplant_gain.cli.terminal import show, show_table

if TYPE_CHECKING:
    from training.checking import Checked


@with_options(reading=READING, fitting=FITTING)
def check(
    file: CohortFile,
    reading: Given,
    fitting: Given,
    config: ConfigFile = None,
    # Accepted, so that `train` can be swapped for `check` in any command line.
    store: Annotated[Path | None, typer.Option(hidden=True)] = None,
    no_activate: Annotated[bool, typer.Option("--no-activate", hidden=True)] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the findings as JSON.")] = False,
) -> None:
    """Show how `train` would read a file and what it would refuse, without fitting anything."""
    from training.checking import check_cohort
    from transplant_gain.options import read_config, split_options, without_train_options

    given = without_train_options(read_config(config)) | reading | fitting
    checked = check_cohort(file, *split_options(given))
    typed = ({"config": config} if config else {}) | reading | fitting
    command = _command(file, typed | checked.suggested) if checked.suggested else None
    if as_json:
        print(
            json.dumps(checked.model_dump(exclude={"suggested"}) | {"suggested_command": command}, indent=2)
        )
    else:
        _show(checked, command)
    if checked.refusal:
        raise InputError(checked.refusal)


def _command(file: Path, options: Given) -> str:
    words = ["transplant-gain", "check", str(file)]
    for name, value in options.items():
        words += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    return shlex.join(words)


def _show(checked: "Checked", command: str | None) -> None:
    from transplant_gain.cli.summary import show_decision_times, show_flow, show_warnings

    show("File")
    show_table(checked.file.items(), "<<")
    show("\nColumns")
    ranges = {name: f"{low:.6g} to {high:.6g}" for name, (low, high) in checked.ranges.items()}
    ranges |= {name: ", ".join(levels) for name, levels in checked.levels.items()}
    columns = [(c.name, c.role, c.type, f"{c.missing:,}", ranges.get(c.name, "")) for c in checked.columns]
    show_table([("name", "role", "type", "missing", "range or levels"), *columns], "<<<><")
    show()
    show_flow(checked.flow)
    show_decision_times(checked.decision_times)
    show_warnings(checked.warnings)
    if command:
        show("\nA guess at the options. Fill in any word in capitals, and keep only the covariates that were")
        show(f"known at listing:\n  {command}")
        for blank, meaning in checked.blanks.items():
            show(f"{blank} is {meaning}.")
        if checked.suggestion_refusal:
            lead = "Why it is left open" if checked.blanks else "The file needs mending even so"
            show(f"{lead}: {checked.suggestion_refusal}")
    show("\n`train` would refuse this file." if checked.refusal else "\n`train` would accept this file.")
