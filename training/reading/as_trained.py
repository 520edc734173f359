"""The options that read a cohort as a model's own was read."""

from collections.abc import Mapping, Sequence

from model_store.card import Card
from model_store.errors import InputError, worded
from training.reading.layouts.presets import PRESETS
from training.reading.layouts.roles import LAYOUT_OPTIONS, choose_layout, implied_layout
from training.reading.options import ReadOptions, flag, validated
from training.reading.tables.table import loose

_OF_THE_HISTORY = ("history_id", "history_time", "history_date")


def options_as_trained(
    card: Card, given: Mapping[str, object], attributes: Sequence[str] = ()
) -> ReadOptions:
    """Those of training, except as `given` says. It may name any of the `attributes` as updated."""
    stored = _still_valid(card.reading, given)
    had_history = stored.pop("history", None)  # only its name is kept
    if given.keys() & {"history_time", "history_date"}:
        stored = {
            name: value for name, value in stored.items() if name not in ("history_time", "history_date")
        }
    names = [covariate.name for covariate in card.covariates]
    options = validated(ReadOptions, {**stored, **given, "covariates": names})
    trained = validated(ReadOptions, {key: card.reading.get(key, ()) for key in ("updated", "donor")})
    own = {
        "updated": [
            c.name for c in card.covariates if c.updated or loose(c.name) in map(loose, trained.updated)
        ],
        "donor": [covariate.name for covariate in card.donor_covariates] or list(trained.donor),
    }
    if further := [name for name in attributes if loose(name) in map(loose, options.updated)]:
        own["updated"] += further
        options = options.model_copy(update={"updated": (*options.updated, *own["updated"])})
    for option, columns in own.items():
        if option in given and set(map(loose, getattr(options, option))) != set(map(loose, columns)):
            raise InputError(worded("A report uses the model's own covariates. Leave out {}.", flag(option)))
    options = options.model_copy(update={option: tuple(columns) for option, columns in own.items()})

    layout = choose_layout(options)
    if bool(card.grafts) != bool(options.graft_failure):
        raise InputError(
            worded("The model knows graft failure. Name this cohort's with {--graft-failure}.")
            if card.grafts
            else worded("The model does not know graft failure. Leave out {--graft-failure}.")
        )
    had_changes = bool(had_history or options.updated or card.reading.get("inactive"))
    if had_changes and layout != "start-stop" and options.history is None:
        source = f"a history ({had_history})" if had_history else "start/stop rows"
        raise InputError(
            f"The model was trained on changes from {source}, which it does not keep. "
            + worded("Give this cohort's with {--history FILE}.")
        )
    if had_changes and layout not in PRESETS and not (options.updated or options.inactive):
        raise InputError(
            worded("The model was trained with inactive periods. Name this cohort's flag with {--inactive}.")
        )
    return options


def _still_valid(stored: Mapping[str, object], given: Mapping[str, object]) -> dict[str, object]:
    """The options of training, without those of its layout if the new file has another."""
    layout = given.get("layout") or implied_layout(set(given) - {"listing_date"})
    same_columns = "layout" not in given and (layout, stored.get("layout")) == ("durations", "illness-death")
    if same_columns or layout in (None, stored.get("layout")):
        return dict(stored)
    dropped = {*LAYOUT_OPTIONS, *_OF_THE_HISTORY, "layout", "time_unit"}
    if layout in PRESETS:
        dropped |= {"graft_failure", "inactive", "inactive_value", "removed", "removed_value"}
    return {name: value for name, value in stored.items() if name not in dropped}
