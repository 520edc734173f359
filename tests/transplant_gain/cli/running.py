"""Run the command line in this process, as its entry point does."""

import io
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

from transplant_gain.cli import main


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(*words):
    out, err = io.TextIOWrapper(io.BytesIO(), "utf-8"), io.StringIO()
    with (
        patch.object(sys, "argv", ["transplant-gain", *map(str, words)]),
        redirect_stdout(out),
        redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as stop:
            return Run(stop.code, out.buffer.getvalue().decode(), err.getvalue())
    raise AssertionError("main() returned without a status")
