"""A model's answers without their bands, which take most of the time. Calibration only sorts by them."""

import numpy as np

from model_store.answering.illness_death import Flows
from model_store.arrays import Floats
from model_store.model import Model
from training.report.population import in_chunks, with_typical_organ


def gains(model: Model, terms: Floats, time: float) -> Floats:
    """Of a typical organ at that time, within the model's horizon. Overwrites the organ in `terms`."""
    found = np.empty(len(terms))
    for rows, queries in in_chunks(with_typical_organ(model, terms), time, model.card.horizon):
        after, waiting = (c.mean_life(queries.horizon) for c in model.courses(queries, queries.horizon))
        found[rows] = after - waiting
    return found


def on_staying(model: Model, terms: Floats, times: Floats, horizon: float) -> tuple[Floats, Floats]:
    """Time alive and the chance of a transplant, from those times. Overwrites the organ in `terms`."""
    life, chance = np.empty((2, len(terms)))
    for rows, queries in in_chunks(with_typical_organ(model, terms), times, horizon):
        ahead = model.staying(queries, queries.horizon)
        death, transplant, later = (
            c.rates.hazard for c in (ahead.death, ahead.transplant, ahead.later_death)
        )
        flows = Flows(death, transplant, later, ahead.death.time_in_bins(ahead.death.span(queries.horizon)))
        life[rows], chance[rows] = flows.life().value, flows.transplanted().value
    return life, chance
