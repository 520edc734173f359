"""Run a job in a process of its own, so that its peak memory is its own."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")


def isolated(job: Callable[..., Result], *arguments: object) -> Result:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def peak_mib() -> float:
    """This process's peak resident memory. Linux only."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def timed(job: Callable[..., Result], *arguments: object) -> tuple[Result, float]:
    started = time.perf_counter()
    return job(*arguments), time.perf_counter() - started
