"""From a strategy and a model's hazards to the course that lies ahead of some patients."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.correction import death_on_list
from model_store.hazards.fitted import FittedHazard, Rates
from model_store.hazards.index import Located
from model_store.multistate.course import Course, Exit
from model_store.multistate.grafts import Hazard, Mix, WithGraft
from model_store.multistate.illness_death import FittedApart
from model_store.multistate.transitions import (
    DEATH_ON_LIST,
    LATER_DEATH,
    LATER_TRANSPLANT,
    STAYING,
    TRANSPLANTED,
    WAITING,
    Strategy,
    Transition,
)

Hazards = Mapping[Transition, FittedHazard]


def follow(
    strategy: Strategy,
    hazards: Hazards,
    patients: Located,
    alive_time: Floats,
    reach: Floats | None = None,
    delay: Floats | None = None,
    never: Rates | None = None,
) -> Course:
    """`reach` is how far ahead each patient will be followed, if that is known.

    `delay` is for a state that they enter later: the time since the decision. `never` has the rates of
    WAITING for the same patients and reach, if they are at hand.
    """
    if strategy == STAYING and LATER_DEATH in hazards:
        return _fitted_apart(hazards, patients, alive_time)
    if strategy.start == "transplanted":
        return _after_transplant(strategy, hazards, patients, alive_time, reach, delay)
    own = [hazards[transition] for transition in strategy.transitions if transition.state == strategy.start]
    if as_it_ran := hazards.get(DEATH_ON_LIST) if len(own) > 1 else None:
        own.insert(0, as_it_ran)
    now = own[0].transition.now(alive_time, patients.wait)
    own = _as_far_as(own, now, reach)
    if as_it_ran:  # its errors stand for those of the corrected hazard
        uncorrected = own.pop(1)
        never = never or uncorrected.without_errors.rates(patients)
    death = never if never and not as_it_ran else own[0].rates(patients)
    others = [fitted.rates(patients) for fitted in own[1:]]
    if as_it_ran and never:
        hazard = death_on_list(never.hazard, death.hazard, others[0].hazard, own[0].upper - own[0].lower)
        death = death._replace(hazard=hazard)

    exits = [Exit(own[0], death)]
    for fitted, rates in zip(own[1:], others, strict=True):
        onward = strategy._replace(start=fitted.transition.destination)  # type: ignore[arg-type]
        exits.append(Exit(fitted, rates, partial(_later, onward, hazards, patients, alive_time, reach)))
    return Course(tuple(exits), now, _longest(own[0], patients, alive_time))


def _as_far_as(own: list[FittedHazard], now: Floats, reach: Floats | None) -> list[FittedHazard]:
    """Without their tails, if nobody is followed into them."""
    short = reach is not None and (now + reach).max() < own[0].short.edges[-1]
    return [fitted.short for fitted in own] if short else own


def _after_transplant(
    strategy: Strategy,
    hazards: Hazards,
    patients: Located,
    alive_time: Floats,
    reach: Floats | None,
    delay: Floats | None,
) -> Course:
    now, exits = alive_time - patients.wait, []
    own = [hazards[t] for t in strategy.transitions if t.state != "waiting" and t in hazards]
    for fitted in _as_far_as(own, now, reach):
        rates = fitted.rates(patients)
        if (correction := fitted.correction) and delay is not None:
            rates = rates.corrected(correction, correction.design(patients, delay, len(fitted.lower)))
        exits.append(Exit(fitted, rates))
    (death, *of_grafts), longest = exits, _longest(own[0], patients, alive_time)
    if not of_grafts:
        return Course((death,), now, longest)
    if stand_in := own[1].stand_in:
        middles = (death.fitted.lower + death.fitted.upper) / 2
        later_death = Hazard.like_waiting(hazards[WAITING], stand_in, patients, middles)
    else:
        later_death = Hazard.of(of_grafts[1])
    failure = Hazard.of(of_grafts[0])
    if patients.failure_ratio is not None:
        failure = failure._replace(rate=failure.rate * patients.failure_ratio[:, None])
    mix = Mix(Hazard.of(death), failure, later_death, death.fitted.upper - death.fitted.lower)
    return WithGraft((death._replace(rates=death.rates._replace(hazard=mix.hazard)),), now, longest, mix)


def _later(
    strategy: Strategy,
    hazards: Hazards,
    patients: Located,
    alive_time: Floats,
    reach: Floats | None,
    delays: Floats,
    shares: Floats | None,
) -> Course:
    """After a later organ, on that operation's own clock and at its own wait. `delays` is (n, k)."""
    count, each = delays.shape
    terms = np.broadcast_to(patients.terms, (count, patients.terms.shape[1])).repeat(each, axis=0)
    fitted = hazards[TRANSPLANTED]
    if fitted.correction:
        terms[:, terms.shape[1] - len(fitted.correction.organ) :] = fitted.correction.organ
    then = (alive_time[:, None] + delays).ravel()
    reach = None if reach is None else (reach[:, None] - delays).ravel()
    later = fitted.index.locate(terms, then)._replace(shares=shares)
    return follow(strategy, hazards, later, then, reach, delays.ravel())


def _fitted_apart(hazards: Hazards, patients: Located, alive_time: Floats) -> Course:
    death, transplant, later = (
        Exit(hazards[t], hazards[t].rates(patients)) for t in (DEATH_ON_LIST, LATER_TRANSPLANT, LATER_DEATH)
    )
    transplant = transplant._replace(onward=lambda delays, _: Course((later,), delays.ravel(), np.inf))
    longest = _longest(death.fitted, patients, alive_time)
    return FittedApart((death, transplant), np.zeros_like(alive_time), longest, later)


def _longest(death: FittedHazard, patients: Located, alive_time: Floats) -> Floats | float:
    return death.tail.ageing.time_left(patients.terms, alive_time) if death.tail.ageing else np.inf
