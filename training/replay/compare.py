"""Replay a cohort under each policy, and gather the figures."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from model_store.card import Notice
from model_store.model import Model
from training.cohort.cohort import Cohort
from training.cohort.dates import YEAR, as_date
from training.fit import Progress
from training.reading.cohorts import IDS
from training.replay import checks
from training.replay.options import Plan, ReplayOptions
from training.replay.outcomes import Accounts, Transplants
from training.replay.records import Likeness, PolicyComparison, Setting
from training.replay.runs import Replay, Run
from training.replay.stretch import Stretch
from training.replay.summary import outcome
from training.report.grouping import Grouping, by_age, by_column
from training.report.numbers import as_recorded, parse_horizon
from training.report.population import answerable
from training.rounding import rounded
from training.workers import in_processes, on_cluster, usable_cores

FEWEST_FOR_PROCESSES = 20_000  # offers in all; fewer take about the time that processes take to start
MOST_FAR = 0.1  # share of the borrowed futures
_OWN_COLUMNS = ("policy", "run", "id", "date", "alive_time")


def accounts_of(model: Model, cohort: Cohort, plan: Plan, options: ReplayOptions) -> Accounts:
    stretch = Stretch(model, answerable(model.encoding, cohort), plan, options)
    horizon, groupings = parse_horizon(model.card, options.horizon), _groupings(stretch, plan, options)
    return Accounts(
        stretch,
        horizon,
        options.dialysis_weight,
        groupings,
        *checks.rate_of_transplant(stretch),
        options.seed,
    )


def compare(
    model: Model,
    cohort: Cohort,
    plan: Plan,
    options: ReplayOptions,
    progress: Progress = lambda *_: None,
    keep_transplants: bool = False,
) -> tuple[PolicyComparison, pl.DataFrame | None]:
    """The figures and, if they are kept, the simulated transplants."""
    with threadpool_limits(1):
        progress("Setting out the list", 0.05)
        accounts = accounts_of(model, cohort, plan, options)
        stretch, organs = accounts.stretch, accounts.stretch.organs
        made = Transplants.of(stretch, stretch.at_end(organs.recipient), np.arange(len(organs.time)))
        history = accounts.tally(made, stretch.fates, detail=True)
        replay = Replay.of(plan, accounts, keep_transplants)

    tasks: list[tuple[Any, ...]] = [(checks.checked_ranking, model, stretch.cohort, options.seed)]
    tasks += [(Replay.run, replay, number) for number in range(options.runs)]
    large = len(organs.time) * len(plan.rules) * options.runs >= FEWEST_FOR_PROCESSES
    jobs = min(options.jobs or (usable_cores() if large else 1), len(tasks))
    progress(f"Checking the ranking, and replaying {len(organs.time):,} organs {options.runs} times", 0.1)
    results = (
        on_cluster(_call, tasks, options.scheduler) if options.scheduler else in_processes(_call, tasks, jobs)
    )
    ranking, runs = next(results), list[Run]()
    for run in results:
        runs.append(run)
        progress(f"Replayed {len(runs)} of {options.runs}", 0.1 + 0.85 * len(runs) / options.runs)

    outcomes = [
        outcome(
            accounts,
            [run.tallies[place] for run in runs],
            history,
            name=own.name,
            label=own.label,
            sha256=own.sha256,
        )
        for place, own in enumerate(rule.policy for rule in plan.rules)
    ]
    with threadpool_limits(1):
        check = tuple(
            checks.likenesses(accounts, (history, made), [run.practice for run in runs if run.practice])
        )
        table = _transplants(accounts, plan, runs) if keep_transplants else None
    far = float(np.mean([run.far for run in runs]))
    figures = PolicyComparison(
        model=model.version,
        first_day=as_date(stretch.first_day),
        last_day=as_date(stretch.last_day),
        horizon=as_recorded(accounts.horizon),
        time_unit=model.card.time_unit,
        dialysis_weight=options.dialysis_weight if model.card.grafts else None,
        runs=options.runs,
        seed=options.seed,
        accept=options.accept,
        patients=int(stretch.present.sum()),
        organs=len(organs.time),
        fixed_attributes=tuple(name for name in plan.attributes.patient if name not in stretch.changing),
        history=outcome(accounts, [history], None, name="history", label="As it ran"),
        policies=tuple(outcomes[: plan.files]),
        varied=options.vary[0] if options.vary else None,
        settings=tuple(
            Setting(value=value, outcome=own)
            for (_, value), own in zip(plan.settings, outcomes[plan.files :], strict=True)
        ),
        check=check,
        nobody_near=rounded(far, 3),
        ranking_check=ranking,
        warnings=(*_cautions(plan, runs, check, far), *stretch.cautions(), *_of_data(model, stretch.cohort)),
    )
    return figures, table


def _call(work: Callable[..., Any], *arguments: object) -> Any:
    return work(*arguments)


def _groupings(stretch: Stretch, plan: Plan, options: ReplayOptions) -> list[Grouping]:
    covariates = stretch.cohort.covariates
    age = stretch.model.card.age or next(
        (c.name for c in covariates if c.name.casefold() == "age" and c.dtype.is_numeric()), None
    )
    names = dict.fromkeys(name for name in (age, plan.blood_group, *options.by) if name)
    return [(by_age if name == age else by_column)(covariates[name]) for name in names]


def _cautions(plan: Plan, runs: Sequence[Run], check: Sequence[Likeness], far: float) -> Iterator[Notice]:
    if off := [own.figure[0].lower() + own.figure[1:] for own in check if own.off]:
        message = (
            f"A replay of the list's own practice misses what happened, in: {'; '.join(off)}. So part of "
            "each "
            "policy's change may be the replay's own error, or come from rules that the file does not show."
        )
        yield Notice(code="replay_unlike_history", message=message)
    if far > MOST_FAR:
        message = (
            f"For {far:.0%} of the borrowed futures no like patient was still waiting, so the deaths are "
            "doubtful."
        )
        yield Notice(code="few_like_lenders", message=message)
    for place, rule in enumerate(plan.rules[: plan.files]):
        if count := max(run.passed_over[place] for run in runs):
            message = (
                f"'{rule.policy.name}' can't be worked out for {count:,} candidates at some offer: a value "
                "or a "
                "blood group is missing, or a result is not finite. They were passed over."
            )
            yield Notice(code="policy_undefined", message=message)


def _of_data(model: Model, cohort: Cohort) -> list[Notice]:
    """The model's own, and any of this reading that it lacks."""
    return [*model.card.warnings, *(own for own in cohort.warnings if own.code not in model.warning_codes)]


def _transplants(accounts: Accounts, plan: Plan, runs: Sequence[Run]) -> pl.DataFrame:
    stretch, parts = accounts.stretch, []
    cohort, organs = stretch.cohort, stretch.organs
    for place, rule in enumerate(plan.rules[: plan.files]):
        for number, made in enumerate((run.transplants[place] for run in runs), 1):
            days = np.floor(organs.time[made.organ] * YEAR + 1e-6).astype(np.int32)
            own = rule.policy.name, number, stretch.cells(made.spells, IDS), pl.Series(days).cast(pl.Date)
            table = pl.DataFrame(dict(zip(_OWN_COLUMNS, (*own, made.waited * stretch.per_year), strict=True)))
            of_patient = [
                stretch.cells(made.spells, name) for name in cohort.covariates.columns if name != IDS
            ]
            of_organ = [column.gather(organs.recipient[made.organ]) for column in cohort.donor]
            for whose, columns in (("patient_", of_patient), ("donor_", of_organ)):
                table = table.with_columns(
                    c.alias(whose * (c.name in table.columns) + c.name) for c in columns
                )
            parts.append(table.head(len(made.organ)))
    return pl.concat(parts)
