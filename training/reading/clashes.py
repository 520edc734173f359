"""Refuse options for changes, donors and removals that contradict each other, or that would be ignored."""

from collections.abc import Iterator, Sequence

from model_store.errors import InputError, joined, worded
from training.reading.findings import Findings
from training.reading.layouts.presets import PRESETS
from training.reading.options import Layout, ReadOptions, flag
from training.reading.tables.table import loose


def refuse_clashing_options(options: ReadOptions, layout: Layout) -> None:
    if faults := [*_history_faults(options, layout), *_idle_options(options), *_shared_columns(options)]:
        raise InputError(joined("\n", faults))


def _history_faults(options: ReadOptions, layout: Layout) -> Iterator[str]:
    changing = [flag(option) for option in ("updated", "inactive") if getattr(options, option)]
    if options.history is None:
        if changing and layout != "start-stop":
            rows = worded(" or, for start/stop rows, name {--start} and {--stop}")
            yield (
                worded("The {} layout has no changes for {} to read. ", layout, joined(" or ", changing))
                + worded("Give them with {--history FILE}{}.", "" if layout in PRESETS else rows)
            )
        for option in ("history_id", "history_time", "history_date"):
            if getattr(options, option):
                yield worded(
                    "{} names a column of the history. Give that with {--history FILE}.", flag(option)
                )
    elif layout == "start-stop":
        yield worded("Start/stop rows hold their own changes, so this layout takes no {--history}.")
    elif not changing and layout not in PRESETS:
        yield worded(
            "Say what to read from {--history}: covariates with {--updated}, or a status with {--inactive}."
        )
    if options.history_date and options.history_time:
        yield worded(
            "The history has one column for when. Give {--history-date} or {--history-time}, not both."
        )
    elif options.history_date and layout not in ("dates", *PRESETS) and not options.listing_date:
        yield worded(
            "The {} layout has no date of listing to count {--history-date} from. Give {--history-time}.",
            layout,
        )
    if options.removed and layout in PRESETS:
        yield (
            worded("The {} layout takes no {--removed}: it follows people on after removal, ", layout)
            + worded("so their fate is known. With {--history}, that time is inactive.")
        )


def _idle_options(options: ReadOptions) -> Iterator[str]:
    for role in ("inactive", "removed"):
        if getattr(options, f"{role}_value") and not getattr(options, role):
            yield worded(
                "{} needs the column that it describes. Name it with {}.", flag(role + "_value"), flag(role)
            )
    if options.values_at_transplant and not (
        options.updated or options.inactive or options.history is not None
    ):
        yield worded("{--values-at-transplant} concerns values that change. Name them with {--updated}.")


def _shared_columns(options: ReadOptions) -> Iterator[str]:
    named = [(flag("donor"), name) for name in options.donor]
    named += [
        (flag(option), name)
        for option in ("inactive", "removed", "graft_failure")
        if (name := getattr(options, option))
    ]
    seen = {loose(name): flag("covariates") for name in options.covariates or ()}
    seen |= {loose(name): flag("updated") for name in options.updated if loose(name) not in seen}
    for option, name in named:
        if (other := seen.get(loose(name))) == option:
            yield option + f" names '{name}' twice."
        elif other:
            yield worded("{} and {} both name '{}'. Leave it out of {}.", option, other, name, other)
        seen[loose(name)] = option
    if options.covariates is not None:
        for name in options.updated:
            if loose(name) not in map(loose, options.covariates):
                yield worded(
                    "{--updated} names '{}', which is not among the covariates. Add it to {--covariates}.",
                    name,
                )


def refuse_stray_categorical(findings: Findings, options: ReadOptions, names: Sequence[str]) -> None:
    for name in options.categorical:
        if loose(name) not in map(loose, names):
            findings.refuse(worded("{--categorical} names '{}', which is not among the covariates.", name))
