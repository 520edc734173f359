"""The arrays of model formats 2 and 3, each named by its place in the model, as in `waiting.tail.slope`.

The reader spells every name out, so that renaming a field can't break a stored model. The formats differ in
staying listed. Format 2 has three hazards for it, `later_death` among them, and keeps them when it is saved
again. Format 3 composes it from the other choices' hazards, and may know graft failure.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.axes import Axes
from model_store.hazards.correction import Correction
from model_store.hazards.fitted import Covariance, FittedHazard, StandIn
from model_store.hazards.index import CovariateFunctions, Index
from model_store.hazards.support import Access, Reach, Support
from model_store.hazards.surfaces import Coefficients, Departures, KernelSurface, Levels, SplineSurface
from model_store.hazards.tail import Ageing, Tail
from model_store.multistate.strategies import Hazards
from model_store.multistate.transitions import (
    DEATH_AFTER_FAILURE,
    DEATH_ON_LIST,
    GRAFT_FAILURE,
    LATER_DEATH,
    LATER_TRANSPLANT,
    TRANSPLANTED,
    WAITING,
    WAITING_FROM_DECISION,
)

_FROM_DECISION = "from_decision"  # present where the waiting state's clock starts at a decision time
_HAZARD = "edges surface tail support covariance departures? levels? correction? level_error? stand_in?"
# By the last name in a path: the record that lies there, and the stored names of its fields in their order.
# One that ends in ? may be absent.
_RECORDS: dict[str, tuple[type, str]] = {
    "index": (Index, "projection offset root lowest highest axes functions? relations?"),
    "axes": (Axes, "scale low span"),
    "functions": (CovariateFunctions, "lowest highest centre scale curved origin axes curves at_once?"),
    "surface": (SplineSurface, "baseline factors coefficients"),
    "coefficients": (Coefficients, "values profile profiles"),
    "tail": (Tail, "start elapsed slope slope_error ageing?"),
    "ageing": (Ageing, "age_term years_per_unit log_hazard sex_weights sex_offset"),
    "support": (Support, "first last access? reach?"),
    "reach": (Reach, "terms values times"),
    "access": (Access, "lowest span log_rates usual"),
    "covariance": (Covariance, "root centre response? with_transplanted?"),
    "departures": (Departures, "left right coefficients"),
    "levels": (Levels, "terms first effects shared_root response own_root"),
    "stand_in": (StandIn, "ratio log_error"),
    "correction": (Correction, "functions trend usual_delay organ coefficients errors"),
}
_KERNEL_SURFACE = (KernelSurface, "lattice shape")


def pack(hazards: Hazards) -> dict[str, Floats]:
    arrays = dict(_flattened("index", hazards[WAITING].index))
    for transition, hazard in hazards.items():
        arrays |= _flattened(transition.name, hazard, without=("transition", "index"))
    if hazards[WAITING].transition.clock == "decision":
        arrays[_FROM_DECISION] = np.ones(())
    return arrays


def unpack(arrays: Mapping[str, Floats]) -> Hazards:
    index = _part(arrays, "index")
    transitions = [WAITING_FROM_DECISION if _FROM_DECISION in arrays else WAITING, TRANSPLANTED]
    from_decision = _FROM_DECISION in arrays or "later_death.edges" in arrays
    further = (
        DEATH_ON_LIST,
        LATER_TRANSPLANT.from_decision() if from_decision else LATER_TRANSPLANT,
        LATER_DEATH,
        GRAFT_FAILURE,
        DEATH_AFTER_FAILURE,
    )
    transitions += (transition for transition in further if f"{transition.name}.edges" in arrays)
    return {t: FittedHazard(t, index, *_parts(arrays, t.name, _HAZARD)) for t in transitions}


def _flattened(path: str, value: Any, without: tuple[str, ...] = ()) -> Iterator[tuple[str, Floats]]:
    if is_dataclass(value):
        for field in fields(value):
            if field.name not in without:
                yield from _flattened(f"{path}.{field.name}", getattr(value, field.name))
    elif isinstance(value, dict):
        yield from ((f"{path}.{key}", np.asarray(part, order="C")) for key, part in value.items())
    elif value is not None:
        yield path, np.asarray(value, order="C")


def _parts(arrays: Mapping[str, Floats], path: str, names: str) -> list[Any]:
    return [_part(arrays, f"{path}.{name.rstrip('?')}", name.endswith("?")) for name in names.split()]


def _part(arrays: Mapping[str, Floats], path: str, optional: bool = False) -> Any:
    """An array, a number, a record of further parts, or None."""
    if path in arrays:
        return arrays[path] if arrays[path].ndim else arrays[path].item()
    within = [name for name in arrays if name.startswith(f"{path}.")]
    if optional and not within:
        return None
    if path.endswith(".errors") and within:  # by source
        return {name.removeprefix(f"{path}."): arrays[name] for name in within}
    kind, names = _KERNEL_SURFACE if f"{path}.lattice" in arrays else _RECORDS[path.rpartition(".")[2]]
    return kind(*_parts(arrays, path, names))
