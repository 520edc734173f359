"""Simulated cohorts and waiting lists whose true residual lives are known."""

import polars as pl

from model_store.errors import InputError
from training.simulation.design import Design, gaussian_design
from training.simulation.lists.kidney import KIDNEY, KIDNEY_WITH_GRAFTS
from training.simulation.lists.liver import LIVER
from training.simulation.lists.two_markers import TWO_MARKERS
from training.simulation.lists.waiting_list import WaitingList
from training.simulation.registry import REGISTRY
from training.simulation.studies import STUDIES

__all__ = ["DESIGNS", "LISTS", "Design", "WaitingList", "gaussian_design", "list_named", "simulate"]

LARGEST_COHORT = 20_000_000  # the most rows that `train` reads
LARGEST_LIST = LARGEST_COHORT // 10  # no list averages ten rows a patient

DESIGNS: dict[str, Design] = {"registry": REGISTRY, **STUDIES}
LISTS: dict[str, WaitingList] = {"kidney": KIDNEY, "liver": LIVER, "two-markers": TWO_MARKERS}


def list_named(name: str, plain: bool) -> WaitingList | None:
    """Unless it is `plain`, the kidney list has dates and failing grafts too."""
    return KIDNEY_WITH_GRAFTS if name == "kidney" and not plain else LISTS.get(name)


def simulate(
    name: str, n: int | None = None, seed: int = 0, censoring: float = 0.0, plain: bool = True
) -> pl.DataFrame:
    """One of DESIGNS in the standard columns, or one of LISTS as start/stop rows.

    The same arguments give the same cohort.
    """
    if name not in DESIGNS and name not in LISTS:
        names = ", ".join([*DESIGNS, *LISTS])
        raise InputError(f"There is no simulated cohort named {name!r}; choose from {names}.")
    largest = LARGEST_LIST if name in LISTS else LARGEST_COHORT
    if n is not None and not 1 <= n <= largest:
        raise InputError(f"--n must be between 1 and {largest:,} patients.")
    if seed < 0:
        raise InputError("--seed must not be negative.")
    if design := list_named(name, plain):
        if censoring != 0:
            raise InputError(f"--censoring does not apply to {name}, a list with its own follow-up.")
        return design.sample(n, seed)
    if not 0 <= censoring < 1:
        raise InputError("--censoring is a share: at least 0 and below 1, such as 0.2 for 20%.")
    return DESIGNS[name].sample(n, seed, censoring)
