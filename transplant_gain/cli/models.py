"""`transplant-gain models`: list, show, compare, activate and verify a store's versions."""

import json
from typing import Annotated

import typer

from model_store.errors import StoreError
from transplant_gain.cli.compare import compare
from transplant_gain.cli.options import DEFAULT_STORE, StoreDirectory
from transplant_gain.cli.terminal import progress, show, show_table, warn

models = typer.Typer(help="List, show, compare, activate and verify stored models.", no_args_is_help=True)

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
_LISTED = ("patients", "transplants", "indices", "horizon", "time_unit")


@models.command("list")
def list_versions(store: StoreDirectory = DEFAULT_STORE, as_json: AsJson = False) -> None:
    """List the versions, oldest first."""
    from model_store.store import CorruptModelError, Store

    shelf = Store(store)
    try:
        active = shelf.active()
    except CorruptModelError as error:  # the list is what the user needs to mend this
        progress(str(error))
        active = None
    entries: list[dict[str, object]] = []
    for version in shelf.versions():
        try:
            facts = shelf.card(version).model_dump(include=set(_LISTED))
        except StoreError as error:
            progress(str(error))
            facts = {"error": str(error)}
        entries.append({"model": version, "active": version == active, **facts})

    if as_json:
        print(json.dumps(entries, indent=2))
    elif entries:
        heading = ("version", "patients", "transplants", "indices", "horizon", "")
        show_table([heading, *map(_row, entries)], "<>>><<")
    else:
        progress(f"There is no model in {store}. Make one with `transplant-gain train`.")


def _row(entry: dict[str, object]) -> tuple[object, ...]:
    state = "active" if entry["active"] else ""
    if "error" in entry:
        return entry["model"], "", "", "", "unreadable", state
    patients, transplants, indices, horizon, unit = (entry[name] for name in _LISTED)
    return entry["model"], f"{patients:,}", f"{transplants:,}", indices, f"{horizon:g} {unit}", state


@models.command("show")
def show_version(
    version: Annotated[str | None, typer.Argument(help="By default, the active version.")] = None,
    store: StoreDirectory = DEFAULT_STORE,
    as_json: AsJson = False,
) -> None:
    """Show a version's covariates, coefficients, counts and warnings; with --json, its whole card."""
    from model_store.store import Store
    from transplant_gain.cli.summary import show_covariates, show_summary

    model = Store(store).load(version)
    card = model.card
    if as_json:
        print(json.dumps({"model": model.version, **card.model_dump(mode="json")}, indent=2))
        return
    show(f"Version {model.version}\nTraining data (SHA-256): {card.data_hash}\n")
    show_covariates(card)
    show_summary(card)


models.command()(compare)


@models.command()
def activate(
    version: Annotated[str, typer.Argument(help="As `models list` shows it.")],
    store: StoreDirectory = DEFAULT_STORE,
) -> None:
    """Verify a version and make it the active one. Running services follow without a restart."""
    from model_store.store import Store
    from model_store.store.changes import changes_from_active

    shelf = Store(store)
    changes = changes_from_active(shelf, shelf.card(version))
    shelf.activate(version)
    show(f"{version} is now the active version.")
    warn(changes)


@models.command()
def verify(
    version: Annotated[str | None, typer.Argument(help="By default, all of them and the pointer.")] = None,
    store: StoreDirectory = DEFAULT_STORE,
) -> None:
    """Check checksums, and that the models load. Exits with 2 if any does not."""
    from model_store.store import Store

    shelf = Store(store)
    faults: list[str] = []
    names = shelf.versions() if version is None else [version]
    for name in names:
        try:
            shelf.verify(name)
            show(f"{name}  ok")
        except StoreError as error:
            faults.append(str(error))
    try:
        if version is None and (not names or shelf.active() not in (None, *names)):
            shelf.load()  # says whether the store is empty or its active version is gone
    except StoreError as error:
        faults.append(str(error))
    if faults:
        raise StoreError("\n".join(faults))
