"""The command line. Commands import what they need when they run, so that each starts quickly."""

import errno
import os
import sys
from typing import Annotated, NoReturn

import typer

from model_store.errors import TransplantGainError, WorkerLostError
from transplant_gain.cli.check import check
from transplant_gain.cli.demo import demo
from transplant_gain.cli.models import models
from transplant_gain.cli.openapi import openapi
from transplant_gain.cli.policies import policies
from transplant_gain.cli.predict import predict
from transplant_gain.cli.report import report
from transplant_gain.cli.serve import serve
from transplant_gain.cli.simulate import simulate
from transplant_gain.cli.switches import show_switches_bare
from transplant_gain.cli.terminal import printable
from transplant_gain.cli.train import train
from transplant_gain.shadowing import PACKAGES, obstacle

app = typer.Typer(
    name="transplant-gain",
    help="Estimate the mean residual life that a patient gains from a transplant, with confidence bands.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo)
app.command()(check)
app.command()(train)
app.command()(predict)
app.command()(report)
app.command()(serve)
app.command()(openapi)
app.command()(simulate)
app.add_typer(models, name="models")
app.add_typer(policies, name="policies")
show_switches_bare(app)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("transplant-gain"))
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit 0 on success, 2 for bad input or usage, and 1 for anything else."""
    try:
        try:
            app(prog_name="transplant-gain")
        finally:
            sys.stdout.flush()
    except TransplantGainError as error:
        _fail(str(error), 1 if isinstance(error, WorkerLostError) or _failed_to_write(error.__cause__) else 2)
    except OSError as error:
        # What stdout still holds can't be written either, and Python would try again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        where = f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, (str, bytes)) else ""
        _fail(f"{where}{error.strerror or error}.", 1)
    except ImportError as error:
        package = (error.name or "").partition(".")[0]
        if package not in PACKAGES or not (message := obstacle(package)):
            raise
        _fail(message, 2)
    except MemoryError:
        _fail("Out of memory. Use fewer rows or covariates, or a larger machine.", 1)


def _failed_to_write(cause: BaseException | None) -> bool:
    """Whether the machine is at fault rather than the input."""
    return isinstance(cause, OSError) and cause.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    sys.exit(status)
