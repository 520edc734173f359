"""Fit what graft failure adds to a model: its own hazard, and that of death after it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from model_store.card import Grafts, Notice
from model_store.errors import worded
from model_store.hazards.fitted import StandIn
from model_store.hazards.tail import Ageing
from model_store.multistate.grafts import Hazard
from model_store.multistate.strategies import Hazards
from model_store.multistate.transitions import DEATH_AFTER_FAILURE, GRAFT_FAILURE, TRANSPLANTED, WAITING
from training.estimation.hazards import Estimated, assembled
from training.estimation.smoothing import spline
from training.estimation.smoothing.smoother import Smoothed
from training.rounding import rounded
from training.rows.competing_risks import AtRisk
from training.rows.grafts import FollowUp, GraftSpells
from training.rows.risk_rows import RiskRows

FEWEST_DEATHS = 10  # after a failure, for them to have a hazard of their own
GUESSED_RATIO = 1.5
_GUESS_DEATHS = 8.0  # that the guess counts as, which gives it a 95% interval of about 0.75 to 3


def estimate_grafts(
    found: AtRisk,
    estimated: Estimated,
    ageing: Ageing | None,
    ratio: float | None,
    template: Estimated | None = None,
) -> Estimated:
    """`ratio` is the user's, if any. With `template`, that result's smoothing is kept."""
    assert found.grafts is not None
    indexed, (_, failure, failed) = estimated.indexed, found.grafts
    bins = estimated.smoothed[TRANSPLANTED].bins
    own_hazard = DEATH_AFTER_FAILURE in template.smoothed if template else failed.events >= FEWEST_DEATHS
    fitted = [failure, failed] if own_hazard else [failure]

    def smooth(rows: RiskRows) -> Smoothed:
        return spline.smooth(rows, indexed, template.smoothed[rows.transition] if template else None, bins)

    hazards, smoothed = dict(estimated.hazards), dict(estimated.smoothed)
    with ThreadPoolExecutor(len(fitted)) as pool:  # the fits share nothing that they change
        for rows, own in zip(fitted, pool.map(smooth, fitted), strict=True):
            smoothed[rows.transition] = own
            hazards[rows.transition] = assembled(rows, indexed, own, ageing, found)
    if not own_hazard:
        hazards[GRAFT_FAILURE] = replace(hazards[GRAFT_FAILURE], stand_in=_stand_in(failed, estimated, ratio))
    return Estimated(hazards, smoothed, indexed)


def _stand_in(failed: RiskRows, estimated: Estimated, ratio: float | None) -> StandIn:
    """The user's ratio is taken as known. The guess is a gamma prior, which any few deaths then move."""
    if ratio is not None:
        return StandIn(ratio, 0.0)
    indexed, bins, expected = estimated.indexed, estimated.smoothed[TRANSPLANTED].bins, 0.0
    if len(failed):
        patients = indexed.index.locate(indexed.terms[failed.covariate_row], failed.wait)
        waiting = Hazard.like_waiting(estimated.hazards[WAITING], StandIn(1.0, 0.0), patients, bins.middles)
        expected = float(np.vdot(waiting.rate, bins.totals(failed, np.arange(len(failed)), len(failed))[1].T))
    deaths = _GUESS_DEATHS + failed.events
    return StandIn(deaths / (_GUESS_DEATHS / GUESSED_RATIO + expected), deaths**-0.5)


def for_the_card(spells: GraftSpells, hazards: Hazards) -> Grafts:
    stand_in = hazards[GRAFT_FAILURE].stand_in
    return Grafts(
        failures=spells.failure.events,
        deaths_after_failure=spells.failed.events,
        after_failure_ratio=rounded(stand_in.ratio, 4) if stand_in else None,
    )


def cautions(spells: GraftSpells, follow_up: FollowUp, ratio: float | None) -> list[Notice]:
    """Of what is taken for life after a failure."""
    found = {}
    if follow_up.stops:
        found["follow_up_stops_at_failure"] = (
            f"Follow-up stops at graft failure, {follow_up.in_words}, so later deaths are missing. Such "
            f"patients are taken to die at {ratio or GUESSED_RATIO:g} times the rate of like waiting "
            "patients. "
        ) + (
            "The bands take that ratio as known."
            if ratio
            else worded(
                "That is a guess, which the bands allow for. Give yours with {--after-failure-ratio}."
            )
        )
    elif spells.failed.events < FEWEST_DEATHS:
        found["few_deaths_after_failure"] = (
            f"Only {spells.failed.events} deaths follow a graft failure, too few for a hazard of their own. "
            "A multiple of like waiting patients' stands in, "
        ) + (worded("as {--after-failure-ratio} says.") if ratio else "which is mostly a guess.")
    elif ratio:
        found["ratio_not_used"] = worded(
            "{--after-failure-ratio} is not used: follow-up goes on after graft failure, and shows that rate."
        )
    return [*follow_up.cautions(), *(Notice(code=code, message=message) for code, message in found.items())]
