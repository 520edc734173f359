"""Refit a model on parts of its cohort, on several cores."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from model_store.arrays import Flags
from model_store.errors import InputError
from model_store.model import Model
from training.cohort.cohort import Cohort
from training.fit import Progress, fit
from training.settings import FitSettings
from training.workers import in_processes, usable_cores

MOST_AT_ONCE = 3  # as each holds nearly as much memory as training did
# A cohort of fewer patients is refitted in about the time that processes take to start.
FEWEST_FOR_PROCESSES = 4000


def refits(
    model: Model, cohort: Cohort, parts: Sequence[Flags], progress: Progress, jobs: int | None = None
) -> list[Model | InputError]:
    """A model of each part's patients, or the reason why they can't be fitted."""
    jobs = jobs or (min(usable_cores(), MOST_AT_ONCE) if len(cohort) >= FEWEST_FOR_PROCESSES else 1)
    tasks = ((model, cohort.take(np.flatnonzero(part))) for part in parts)
    progress(f"Refitting on each of {len(parts)} parts of the cohort", 0.05)
    found: list[Model | InputError] = []
    for own in in_processes(refit, tasks, min(jobs, len(parts))):
        found.append(own)
        progress(f"Refitted {len(found)} of {len(parts)}", 0.05 + 0.75 * len(found) / len(parts))
    return found


def refit(model: Model, cohort: Cohort, own_calendar: bool = False) -> Model | InputError:
    """With the model's settings and number of indices, and its periods unless `own_calendar`."""
    card = model.card
    fixed = {"indices": max(card.indices, 1), "horizon": card.horizon, "anchor": (), "bootstrap": 0}
    fixed |= {"pure_index": not card.departures, "no_calendar": not card.calendar, "as_of": None}
    # The stored schema keeps a term for every category and gap, even one that these patients lack.
    template = replace(model, card=card.model_copy(update={"calendar": None})) if own_calendar else model
    try:
        return fit(cohort, FitSettings.model_validate(card.settings | fixed), template=template)
    except InputError as refusal:
        return refusal
