"""From a model, a cohort and policies' files to a page. The command and Python both come here."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from model_store.errors import InputError, worded
from model_store.model import Model
from model_store.policy.file import read_policy
from training.fit import Progress
from training.reading import read_cohort_like
from training.reading.layouts.presets import PRESETS
from training.reading.options import validated
from training.reading.tables import Source
from training.reading.tables.table import loose
from training.replay.compare import compare
from training.replay.options import Plan, ReplayOptions
from training.replay.page.render import render
from training.replay.records import PolicyComparison
from training.report.numbers import parse_horizon
from training.report.writing import replace_page, require_page


def write_comparison(
    model: Model,
    cohort: Source,
    files: Sequence[str | os.PathLike[str]],
    out: Path | None,
    given: Mapping[str, object],
    reading: Mapping[str, object],
    progress: Progress,
    keep_transplants: bool,
) -> tuple[PolicyComparison, pl.DataFrame | None]:
    """The cohort is read as in training, except as `reading` says. Raises InputError."""
    if out:
        require_page(out)
    if "covariates" in reading:
        raise InputError(worded("A replay uses the model's own covariates. Leave out {--covariates}."))
    if "from" not in given:
        raise InputError(worded("Give {--from}: the first day of the stretch of history to replay."))
    model.require_draws()
    options, card = validated(ReplayOptions, given), model.card
    parse_horizon(card, options.horizon)
    spelt = {loose(covariate.name): covariate.name for covariate in card.covariates}
    options = options.model_copy(update={"by": tuple(spelt.get(loose(name), name) for name in options.by)})
    plan = Plan(card, [read_policy(file) for file in files], options)
    if (
        reading.get("layout", card.reading.get("layout")) in PRESETS
    ):  # a living donor's stays with its recipient
        reading = {**reading, "living_donors": "censor"}
    progress(f"Reading {cohort if isinstance(cohort, str | os.PathLike) else 'the cohort'}", 0.0)
    read = read_cohort_like(card, cohort, reading, options.by, plan.attributes)
    figures, transplants = compare(model, read, plan, options, progress, keep_transplants)
    if out:
        progress("Drawing the page", 0.98)
        replace_page(out, render(figures, card, [rule.policy for rule in plan.rules[: plan.files]]))
    return figures, transplants
