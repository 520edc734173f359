"""`transplant-gain train`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from model_store.errors import InputError
from transplant_gain.cli.options import (
    DEFAULT_STORE,
    FITTING,
    READING,
    CohortFile,
    ConfigFile,
    Given,
    with_options,
)
from transplant_gain.cli.terminal import progress_bar, show, tidy_on_sigterm, warn

if TYPE_CHECKING:
    from model_store.card import Card

_SUMMARY = {
    *("patients", "transplants", "deaths_waiting", "deaths_transplanted", "indices", "time_unit", "horizon"),
    *("smoother", "departures", "age", "effects", "warnings", "coefficients", "index_candidates"),
    *("bootstrap", "flow", "decision_times", "offers", "grafts", "as_of", "calendar"),
}


@with_options(reading=READING, fitting=FITTING)
def train(
    file: CohortFile,
    reading: Given,
    fitting: Given,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The model store.", show_default=str(DEFAULT_STORE))
    ] = None,
    config: ConfigFile = None,
    no_activate: Annotated[bool, typer.Option("--no-activate", help="Keep the active version.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Fit a model to a cohort, save it as a new version and make that the active one."""
    from model_store.store import Store
    from model_store.store.changes import changes_from_active
    from training.fit import fit
    from training.reading import read_cohort
    from transplant_gain.cli.summary import show_summary
    from transplant_gain.options import read_config, split_options, without_train_options

    configured = read_config(config)
    store = store or Path(str(configured.get("store", DEFAULT_STORE)))
    no_activate = no_activate or _switch(configured, "no_activate")
    as_json = as_json or _switch(configured, "json")
    options, settings = split_options(without_train_options(configured) | reading | fitting)
    if store.exists() and not store.is_dir():
        raise InputError(f"The store {store} is a file. Give --store a directory.")

    with tidy_on_sigterm(), progress_bar() as progress:
        progress(f"Reading {file}", 0.0)
        model = fit(read_cohort(file, options), settings, progress)
    changes = changes_from_active(Store(store), model.card)
    version = Store(store).save(model, activate=not no_activate)
    if as_json:
        print(json.dumps(_summary(version, model.card), indent=2))
    else:
        show_summary(model.card)
        state = "the active version is unchanged" if no_activate else "it is now the active version"
        show(f"\nSaved as {version} in {store}; {state}.")
    warn(changes)


def _switch(configured: Given, name: str) -> bool:
    value = configured.get(name, False)
    if not isinstance(value, bool):
        raise InputError(f"In the configuration, {name} should be true or false.")
    return value


def _summary(version: str, card: "Card") -> dict[str, object]:
    return {"model": version, **card.model_dump(mode="json", include=_SUMMARY)}
