"""`transplant-gain demo`."""

import shlex
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from model_store.errors import InputError, StoreError
from transplant_gain.cli.options import DEFAULT_STORE, StoreDirectory
from transplant_gain.cli.simulate import Plain
from transplant_gain.cli.terminal import progress, progress_bar, show

if TYPE_CHECKING:
    from model_store.card import Card
    from model_store.model import Model
    from model_store.store import Store

SIMULATED = "simulated_cohort"  # the warning by which a demo's model is known
REGISTRY = "registry"
LIST_PATIENTS = 8_000  # fewer than `simulate` writes, so that a first run is soon over


def demo(
    name: Annotated[
        str,
        typer.Argument(
            metavar="[NAME]",
            help="registry; or a list with changing health, donors and offers: kidney, liver or two-markers.",
        ),
    ] = REGISTRY,
    store: StoreDirectory = DEFAULT_STORE,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="0 takes any free port.", show_default="8000")
    ] = None,
    no_serve: Annotated[bool, typer.Option("--no-serve", help="Only put the model in the store.")] = False,
    plain: Plain = False,
) -> None:
    """Simulate a cohort, train on it and serve it. It never replaces a model of yours."""
    from app.server import run
    from app.settings import load_settings
    from training.simulation import LISTS

    if name != REGISTRY and name not in LISTS:
        raise InputError(f"There is no demo named {name!r}; choose from {', '.join([REGISTRY, *LISTS])}.")
    settings = load_settings(port=port, log_level="warning")
    shelf = _store_for_demo(store)
    if version := _earlier_version(shelf, name, plain):
        progress(f"Using the demo's model in {shelf.path}")
        if version != shelf.active():
            shelf.activate(version)
    else:
        shelf.save(train_demo_model(name, plain))
    model = shelf.load()
    show(f"Model {model.version}, of {model.card.patients:,} simulated patients, is active in {shelf.path}.")
    if no_serve:
        return

    def announce(url: str) -> None:
        example = model.card.example
        route, unasked = ("offer", {"waiting_time"}) if model.card.offers else ("gain", set())
        query = shlex.quote(example.model_dump_json(exclude=unasked))
        key = ' -H "Authorization: Bearer $KEY"' if settings.api_keys or settings.api_keys_file else ""
        show(f"\nThe explorer:      {url}/\nThe API reference: {url}/docs\n")
        show(f"curl {url}/v1/{route}{key} -H 'Content-Type: application/json' -d {query}\n")
        sys.stdout.flush()
        progress(("Set KEY to one of your API keys first. " if key else "") + "Press Ctrl+C to stop.")

    run(settings.model_copy(update={"store": shelf.path}), announce)


def _store_for_demo(path: Path) -> "Store":
    """The store at `path` if it is empty or the demo's own. Otherwise one inside it, which it ignores."""
    from model_store.store import Store

    store = Store(path)
    if not store.versions() and not store.active():
        return store
    try:
        if _demo_name(store.load().card):
            return store
    except StoreError:
        pass  # a damaged store, or one with nothing active, is still the user's
    progress(f"{path} holds other models. They are left as they are; the demo's goes in {path / 'demo'}.")
    return _store_for_demo(path / "demo")


def _demo_name(card: "Card") -> str | None:
    """Which demo made this model, if any did. No two have the same covariates."""
    from training.simulation import LISTS

    if all(warning.code != SIMULATED for warning in card.warnings):
        return None
    covariates = {covariate.name for covariate in card.covariates}
    return next((name for name, design in LISTS.items() if set(design.covariates) == covariates), REGISTRY)


def _earlier_version(store: "Store", name: str, plain: bool) -> str | None:
    """This demo's model from an earlier run: the active one, or else the latest that can be read."""
    from training.simulation import list_named

    grafts = bool((design := list_named(name, plain)) and design.grafts)
    for version in filter(None, [store.active(), *reversed(store.versions())]):
        with suppress(StoreError):
            if _demo_name(card := store.load(version).card) == name and bool(card.grafts) == grafts:
                return version
    return None


def train_demo_model(name: str = REGISTRY, plain: bool = False) -> "Model":
    from dataclasses import replace

    from model_store.card import Notice
    from training.fit import fit
    from training.reading import ReadOptions, read_cohort
    from training.settings import FitSettings
    from training.simulation import DESIGNS, list_named, simulate

    if design := list_named(name, plain):
        progress(f"Simulating the {name} list")
        options = ReadOptions.model_validate({**design.options, "covariate": design.declarations})
        cohort = read_cohort(design.sample(LIST_PATIENTS), options)
        fitting = {"horizon": design.horizon, "offers": True}
    else:
        progress("Simulating a kidney registry")
        cohort = read_cohort(simulate(name), ReadOptions(time_unit="years"))
        fitting = {"horizon": DESIGNS[name].horizon}
    notice = Notice(code=SIMULATED, message="The patients are invented, so no answer is about real people.")
    cohort = replace(cohort, warnings=(notice, *cohort.warnings))
    settings = FitSettings.model_validate({**fitting, "indices": 1})
    with progress_bar() as bar:
        return fit(cohort, settings, bar)
