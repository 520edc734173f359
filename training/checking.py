"""Go through all that training does with a file, short of fitting, and say what was found."""

from pydantic import BaseModel

from model_store.card import DecisionTimes, FlowStep, Notice
from model_store.errors import InputError
from training.cohort.cohort import Cohort
from training.fit import screen
from training.reading.clashes import refuse_clashing_options
from training.reading.cohorts import build_cohort, open_cohort
from training.reading.findings import MOST_LEVELS, Findings, Use
from training.reading.guessing import guess_options, kind_of
from training.reading.guessing.blanks import blanks_for, blanks_in
from training.reading.layouts.roles import choose_layout
from training.reading.options import ReadOptions, validated
from training.reading.tables import Source
from training.reading.values.cells import present
from training.rows.spells import split
from training.settings import FitSettings


class Column(BaseModel):
    name: str
    role: str
    type: str
    missing: int


class Checked(BaseModel):
    file: dict[str, str]
    columns: list[Column]
    ranges: dict[str, tuple[float, float]]  # of the times and numeric covariates, by column
    levels: dict[str, list[str]]  # of the categorical covariates that have few
    flow: list[FlowStep]
    decision_times: DecisionTimes | None
    warnings: list[Notice]
    refusal: str | None
    suggested: dict[str, str]  # options, where none were given and the columns are not the standard ones
    blanks: dict[str, str]  # what each word in capitals among them stands for
    suggestion_refusal: str | None  # why `train` refused the guess, when it was tried


def check_cohort(source: Source, options: ReadOptions, settings: FitSettings) -> Checked:
    """Raises InputError only if there is no table to speak of."""
    findings = open_cohort(source, options)
    flow, warnings, decision_times, refusal = findings.flow, findings.warnings, None, None
    try:
        cohort = build_cohort(findings, options)
        flow = [*cohort.flow, *_spells(cohort)]
        screened = screen(cohort, settings)
        flow = [*screened.dated.cohort.flow, *_spells(screened.dated.cohort)]  # without any late months
        warnings = list(dict.fromkeys([*warnings, *screened.warnings]))
        decision_times = screened.at_risk.decision_times
    except InputError as error:
        refusal = str(error)
    lost = len(findings.table) and not (findings.uses or options.roles or options.layout)
    suggested, suggestion_refusal = _suggestion(findings, options, settings) if lost else ({}, None)
    of_history = {f"history: {key}": use for key, use in findings.history_uses.items()}
    uses = findings.uses | of_history
    return Checked(
        file=dict(findings.table.notes),
        columns=[
            *(_column(key, _use(findings, key)) for key in findings.table.names),
            *(_column(key, use) for key, use in of_history.items()),
        ],
        ranges={key: use.range for key, use in uses.items() if use.range},
        levels={key: sorted(use.levels) for key, use in uses.items() if 0 < len(use.levels) <= MOST_LEVELS},
        flow=flow,
        decision_times=decision_times,
        warnings=warnings,
        refusal=refusal,
        suggested=suggested,
        blanks=blanks_in(suggested),
        suggestion_refusal=suggestion_refusal,
    )


def _suggestion(
    findings: Findings, given: ReadOptions, settings: FitSettings
) -> tuple[dict[str, str], str | None]:
    """A guess without blanks is tried as `train` would take it. If that fails, the refusal comes with it."""
    guess = guess_options(findings, given, "age" if settings.age is None else settings.age)
    if blanks_in(guess):
        return guess, None
    trial = findings
    try:
        options = validated(ReadOptions, dict(given) | guess)
        # The table is kept, since a pipe can be read only once.
        trial = Findings(findings.table, options)
        refuse_clashing_options(options, choose_layout(options))
        screen(build_cohort(trial, options), settings)
    except InputError as error:
        return guess | blanks_for(error.message, trial, guess), str(error)
    return guess, None


def _use(findings: Findings, key: str) -> Use:
    return findings.uses.get(key) or Use(
        "not used", kind_of(findings, key), present(findings, key, "category").null_count()
    )


def _column(name: str, use: Use) -> Column:
    return Column(name=name, role=use.role, type=use.type, missing=use.missing)


def _spells(cohort: Cohort) -> list[FlowStep]:
    waiting, after = split(cohort)
    transplants = int(cohort.transplanted.sum())
    counts = {
        "waiting spells": len(waiting),
        "patients with no time at risk while waiting": len(cohort) - len(waiting),
        "deaths while waiting": waiting.events,
        "transplants": transplants,
        "spells after transplant": len(after),
        "recipients with no follow-up after transplant": transplants - len(after),
        "deaths after transplant": after.events,
    }
    return [FlowStep(step=step, count=count) for step, count in counts.items()]
