"""Which layout the options ask for, and which column plays each of its roles."""

from typing import NamedTuple

from model_store.errors import InputError, joined, worded
from training.reading.findings import Findings, listing
from training.reading.options import Layout, ReadOptions, flag
from training.reading.tables.table import Table, loose

_CODINGS = ("event_value", "transplanted_value")
_CALENDAR = ("date_order", "study_end", "listed_from", "listed_to")
_REGISTRY = (*_CALENDAR, "living_donors", "organ", "rename")


class _Needs(NamedTuple):
    required: tuple[str, ...] = ()
    by_name: tuple[str, ...] = ()  # optional, and found under their own name
    on_request: tuple[str, ...] = ()
    options: tuple[str, ...] = ()


_DURATIONS = _Needs(
    ("time", "event", "wait"), ("entry", "id"), ("transplanted", "listing_date"), (*_CODINGS, *_CALENDAR)
)
_NEEDS: dict[Layout, _Needs] = {
    "durations": _DURATIONS._replace(options=(*_DURATIONS.options, "time_from")),
    "illness-death": _DURATIONS,
    "dates": _Needs(
        ("listing_date", "transplant_date"),
        ("last_date", "death_date", "event", "id"),
        ("transplanted",),
        (*_CODINGS, *_CALENDAR),
    ),
    "start-stop": _Needs(
        ("start", "stop", "event", "transplanted", "id"), (), ("listing_date",), _DURATIONS.options
    ),
    "srtr": _Needs(options=_REGISTRY),
    "star": _Needs(options=_REGISTRY),
}
LAYOUT_OPTIONS = {option for needs in _NEEDS.values() for group in needs for option in group}
_MEANING = {
    "time": "the time from listing to death or the end of follow-up",
    "event": "whether the patient died",
    "wait": "the time from listing to transplant (the cohort needs patients with one and without)",
    "id": "the patient's identifier",
    "transplanted": "whether the patient has had a transplant",
}


def choose_layout(options: ReadOptions) -> Layout:
    """Refuses options that belong to another layout, which would otherwise be ignored."""
    layout = options.layout or implied_layout(set(options.roles)) or "durations"
    allowed = {option for group in _NEEDS[layout] for option in group}
    if foreign := [flag(option) for option in sorted(LAYOUT_OPTIONS - allowed) if getattr(options, option)]:
        mend = (
            worded("Name a preset's columns with {--rename}")
            if layout in ("srtr", "star")
            else "Use the options of one layout"
        )
        raise InputError(worded("The {} layout takes no {}. {}.", layout, joined(", ", foreign), mend))
    if layout in ("durations", "illness-death"):  # start/stop rows may yet turn out to be dates
        refuse_idle_calendar(options, layout)
    if options.listed_from and options.listed_to and options.listed_from > options.listed_to:
        raise InputError(worded("{--listed-from} is later than {--listed-to}, which leaves nobody."))
    return layout


def refuse_idle_calendar(options: ReadOptions, layout: Layout) -> None:
    """For a file whose times are no dates."""
    of_dates = [flag(option) for option in _CALENDAR if getattr(options, option)]
    if of_dates and not options.listing_date:
        raise InputError(
            worded("The {} layout takes no {} without {--listing-date}.", layout, joined(", ", of_dates))
        )


def implied_layout(roles: set[str]) -> Layout | None:
    """Every layout may have a date of listing, so that decides only where nothing else does."""
    if any(role.endswith("_date") for role in roles - {"listing_date"}):
        return "dates"
    if roles & {"start", "stop"}:
        return "start-stop"
    if roles & {"time", "wait", "entry"}:
        return "durations"
    return "dates" if "listing_date" in roles else None


def as_the_table_has_it(options: ReadOptions, table: Table) -> ReadOptions:
    """A date of listing, named beside the standard columns of durations, leaves the layout as it was."""
    named = set(options.roles) - {"listing_date"}
    standard = all(map(table.matches, ("time", "wait"))) and not table.matches("transplant_date")
    if options.listing_date and standard and not (options.layout or implied_layout(named)):
        return options.model_copy(update={"layout": "durations"})
    return options


def expected_names(layout: Layout, options: ReadOptions) -> list[str]:
    needs = _NEEDS[layout]
    return list(({role: role for role in (*needs.required, *needs.by_name)} | options.roles).values())


def find_roles(findings: Findings, layout: Layout, options: ReadOptions) -> dict[str, str]:
    """Each role's column, by key. An empty name says that the role has none."""
    needs, table = _NEEDS[layout], findings.table
    spoken_for = {
        loose(name) for name in (*options.roles.values(), *(options.covariates or ()), *options.other_columns)
    }
    keys: dict[str, str | None] = {}
    for role in (*needs.required, *needs.by_name, *needs.on_request):
        if name := options.roles.get(role):
            keys[role] = findings.column(name, worded("Check {}.", flag(role)))
        elif role in needs.required:
            meaning = _MEANING.get(role, f"the {role.replace('_', ' ')}")
            keys[role] = findings.column(
                role, worded("Use {} to name the one that holds {}.", flag(role), meaning)
            )
        elif (
            role in needs.by_name
            and role not in options.roles
            and role not in spoken_for
            and table.matches(role)
        ):
            keys[role] = findings.column(role)
    if options.removed:
        keys["removed"] = findings.column(options.removed, worded("Check {--removed}."))
    if options.graft_failure:
        keys["graft_failure"] = findings.column(options.graft_failure, worded("Check {--graft-failure}."))
    # Beside a history, the cohort file need not give the status at listing.
    if options.inactive and (options.history is None or table.matches(options.inactive)):
        keys["inactive"] = findings.column(options.inactive, worded("Check {--inactive}."))
    if options.history is not None and "id" in needs.by_name and "id" not in keys:
        findings.refuse(
            worded("{--history} is matched by the patient's identifier. Name its column with {--id}.")
        )
    if layout == "dates":
        if options.death_date and not options.event:
            keys.pop("event", None)
        if "event" not in keys and "death_date" not in keys:
            findings.refuse(worded("Say who died: with {--event}, or with {--death-date}."))
        if "last_date" not in keys and not ("death_date" in keys and options.study_end):
            findings.refuse(
                worded("Say when follow-up ends: with {--last-date}, ")
                + worded("or with {--death-date} and {--study-end}.")
            )
    for role in ("event", "transplanted"):
        if getattr(options, f"{role}_value") and role not in keys:
            findings.refuse(
                worded("{} needs the column that it describes. ", flag(role + "_value"))
                + worded("Name it with {}.", flag(role))
            )
    found = {role: key for role, key in keys.items() if key is not None}
    for key in dict.fromkeys(found.values()):
        sharing = [role for role in found if found[role] == key]
        if len(sharing) > 1:
            findings.refuse(
                joined(" and ", map(flag, sharing)) + f" both name column '{key}'. Each needs its own."
            )
    if len(found) < len(keys):
        names = listing([name for name in table.names.values() if name])
        hint = worded(" {`transplant-gain check FILE`} suggests the options for them.")
        findings.problems[-1] += f"\nThe file's columns: {names}." + ("" if options.roles else hint)
    return found
