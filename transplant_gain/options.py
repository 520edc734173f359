"""Sort `train`'s options, from flags, keywords or a TOML file, into those that read and those that fit."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from model_store.errors import InputError
from training.reading.options import ReadOptions, listed, suggestion, validated
from training.settings import FitSettings


def split_options(given: Mapping[str, object]) -> tuple[ReadOptions, FitSettings]:
    """Check the options. None stands for an option that was not given."""
    refuse_unknown(given, [*ReadOptions.model_fields, *FitSettings.model_fields])
    reading = {name: value for name, value in given.items() if value is not None}
    fitting = {name: reading.pop(name) for name in FitSettings.model_fields if name in reading}
    if "anchor" in fitting:
        fitting["anchor"] = listed(fitting["anchor"])
    if isinstance(indices := fitting.get("indices"), str) and indices.isdecimal():
        fitting["indices"] = int(indices)
    return validated(ReadOptions, reading), validated(FitSettings, fitting)


def refuse_unknown(given: Mapping[str, object], known: list[str]) -> None:
    if unknown := [name for name in given if name not in known]:
        raise InputError("\n".join(f"There is no option '{n}'.{suggestion(n, known)}" for n in unknown))


def read_config(path: str | PathLike[str] | None) -> dict[str, object]:
    """The options in a TOML file, whose keys are the flags' names with hyphens or underscores."""
    if path is None:
        return {}
    try:
        options = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Can't read the configuration {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"The configuration {path} is not valid TOML in UTF-8: {error}.") from None
    return {name.replace("-", "_"): value for name, value in options.items()}


def without_train_options(configured: dict[str, object]) -> dict[str, object]:
    """A configuration without the options that concern neither the file nor the fit."""
    return {name: value for name, value in configured.items() if name not in ("store", "no_activate", "json")}
