"""`transplant-gain simulate`."""

import json
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from model_store.errors import InputError
from transplant_gain.cli.terminal import progress

Options = Mapping[str, object]
Plain = Annotated[bool, typer.Option("--plain", help="Leave the kidney list's dates and failing grafts out.")]


def simulate(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="registry; the paper's study1 to study4; or a list with changing health and donors: "
            "kidney, liver or two-markers.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.csv", help="Where to write the cohort.")],
    n: Annotated[
        int | None, typer.Option("--n", metavar="N", help="Patients; by default the design's.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="S", help="The same seed gives the same cohort.")] = 0,
    censoring: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="Censor this share at random, in place of the design's follow-up. Not for lists.",
        ),
    ] = 0.0,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.toml", help="Also write train's options to this new file, with labels and units."
        ),
    ] = None,
    plain: Plain = False,
) -> None:
    """Write a simulated cohort, in years, and say which options of train read it."""
    from training import simulation
    from transplant_gain.cli.csv_output import write_csv

    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out {out} should name a file in a folder that exists.")
    if out.suffix.casefold() not in (".csv", ".txt", ""):
        raise InputError("The cohort is written as CSV. Give --out a name that ends in .csv.")
    if config and (config.exists() or not config.parent.is_dir() or config.resolve() == out.resolve()):
        raise InputError(f"--config {config} should name a new file in a folder that exists.")
    cohort = simulation.simulate(name, n, seed, censoring, plain)
    write_csv(cohort, out)
    options: Options
    if design := simulation.list_named(name, plain):
        transplants, declarations = cohort["transplanted"].sum(), design.declarations
        options = {**design.options, "horizon": design.horizon, "offers": True}
    else:
        transplants, declarations, options = cohort["wait"].count(), {}, {"time_unit": "years"}
    patients, deaths = cohort["id"].n_unique(), cohort["event"].sum()
    progress(
        f"Wrote {patients:,} patients, with {transplants:,} transplants and {deaths:,} deaths, to {out}."
    )
    if config:
        _write_config(config, options, declarations)
        progress(f"Train on it with: --config {shlex.quote(str(config))}")
    else:
        progress(f"Train on it with: {' '.join(_flag(option, value) for option, value in options.items())}")


def _flag(option: str, value: object) -> str:
    flag = f"--{option.replace('_', '-')}"
    return flag if value is True else f"{flag} {','.join(value) if isinstance(value, list) else value}"


def _write_config(path: Path, options: Options, declarations: Mapping[str, Options]) -> None:
    def lines(table: Options) -> str:  # TOML writes these values as JSON does
        return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in table.items())

    tables = [f"[covariate.{name}]\n{lines(table)}" for name, table in declarations.items()]
    with path.open("x", encoding="utf-8") as file:
        file.write("\n".join([lines(options), *tables]))
