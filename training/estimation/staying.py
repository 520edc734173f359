"""Fit what staying on the list adds to the other two choices: the rate of transplant, and any corrections."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

from model_store.arrays import Floats
from model_store.hazards.fitted import FittedHazard
from model_store.hazards.tail import Ageing
from model_store.multistate.transitions import GRAFT_FAILURE, TRANSPLANTED, WAITING, Transition
from training.estimation.hazards import Estimated, assembled
from training.estimation.later_organs import later_correction
from training.estimation.smoothing import spline
from training.rows.competing_risks import AtRisk
from training.rows.risk_rows import RiskRows


def estimate_staying(
    found: AtRisk, estimated: Estimated, ageing: Ageing | None, organ: Floats
) -> dict[Transition, FittedHazard]:
    """All of the model's hazards. `organ` has the typical organ's terms."""
    assert found.staying is not None
    indexed, hazards, (rows, later) = estimated.indexed, dict(estimated.hazards), found.staying

    def fitted(own: RiskRows) -> FittedHazard:
        smoothed = spline.smooth(own, indexed, None, estimated.smoothed[WAITING].bins)
        return assembled(own, indexed, smoothed, ageing, found)

    def corrected(own: Transition) -> FittedHazard:
        assert later is not None
        return replace(estimated.hazards[own], correction=later_correction(later, estimated, organ, own))

    # Death after a later graft has failed goes uncorrected: too little time is lived there for it to matter.
    after = [own for own in (TRANSPLANTED, GRAFT_FAILURE) if later and own in hazards]
    with ThreadPoolExecutor(len(rows)) as pool:  # the fits share nothing that they change
        return hazards | {
            own.transition: own for own in chain(pool.map(fitted, rows), pool.map(corrected, after))
        }
