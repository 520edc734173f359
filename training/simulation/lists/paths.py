"""Draw patients' paths through a list, exactly and in continuous time."""

from enum import IntEnum

import numpy as np
import polars as pl
from numpy.random import Generator

from model_store.arrays import Floats, Integers
from training.simulation.lists.health import Traits
from training.simulation.lists.rates import COMPLICATION_RATE, Rates


class _Next(IntEnum):
    REVIEW, TRANSPLANT, REMOVAL, DEATH, NOTHING, END = range(6)


def follow(
    rng: Generator, rates: Rates, traits: Traits, level: Floats, reading: Floats, start: Floats, end: Floats
) -> pl.DataFrame:
    """Start/stop rows from `start` to `end` at the latest, with patients numbered from 0.

    `level` and `reading` are moved on in place, to what they are when each patient stops waiting.

    Deaths are drawn by thinning: they are proposed at the ceiling's rate, and kept in proportion to the
    hazard at that moment. The other rates are constant between reviews.
    """
    health = rates.health
    opened, now = start.copy(), start.copy()
    waiting, parts = np.arange(len(start)), []
    while len(waiting):
        theirs, score = traits.at(waiting), health.score(reading[:, waiting])
        offers = rates.transplant(theirs, score)
        steady = np.cumsum([health.review_rate(theirs, score), offers, rates.removal(theirs, score)], axis=0)
        proposals = steady[-1] + rates.ceiling
        time = np.minimum(now[waiting] + rng.standard_exponential(len(waiting)) / proposals, end[waiting])
        level[:, waiting] = health.drift(rng, level[:, waiting], time - now[waiting])
        now[waiting] = time

        death = rates.aged(rates.death(theirs, level[:, waiting]), time)
        drawn = (proposals * rng.random(len(waiting)) >= [*steady, steady[-1] + death]).sum(axis=0)
        happens = np.where(time < end[waiting], drawn, _Next.END)

        rows = {
            "id": waiting,
            "start": opened[waiting],
            "stop": time,
            "event": happens == _Next.DEATH,
            "transplanted": np.zeros(len(waiting), bool),
            "inactive": offers == 0,
            "removed": happens == _Next.REMOVAL,
        }
        closed = pl.DataFrame(rows | dict(zip(health.markers, reading[:, waiting], strict=True)))
        recipients = waiting[happens == _Next.TRANSPLANT]
        grafts = _after_transplant(rng, rates, traits, level, recipients, now, end)
        parts += [
            closed.filter(happens != _Next.NOTHING),
            closed.filter(happens == _Next.TRANSPLANT).with_columns(grafts),
        ]

        reviewed = waiting[happens == _Next.REVIEW]
        level[:, reviewed] = health.at_review(rng, traits.at(reviewed), level[:, reviewed])
        reading[:, reviewed] = health.read(rng, level[:, reviewed])
        opened[reviewed] = now[reviewed]
        waiting = waiting[(happens == _Next.REVIEW) | (happens == _Next.NOTHING)]
    return pl.concat(parts, how="diagonal").sort("id", "start").cast({pl.Boolean: pl.Int64})


def _after_transplant(
    rng: Generator,
    rates: Rates,
    traits: Traits,
    level: Floats,
    recipients: Integers,
    now: Floats,
    end: Floats,
) -> pl.DataFrame:
    """The columns in which a transplanted row differs from the last of waiting. `dies` is uncensored."""
    count, traits, level = len(recipients), traits.at(recipients), level[:, recipients]
    wait, end = now[recipients], end[recipients]
    drawn = rates.organ(traits, rng.standard_normal(count), rng.random(count) < rates.flagged_organs)
    organ = {name: values.round(2) for name, values in drawn.items()}

    unit = rng.standard_exponential(count)
    hazard = rates.later_death(traits, level, organ) * np.exp(rates.ageing * wait)
    gompertz = np.log1p(rates.ageing * unit / hazard) / rates.ageing
    complicated = rng.random(count) < rates.complication(traits, level, organ)
    death = wait + np.where(complicated, unit / COMPLICATION_RATE, gompertz)
    outcome = {"stop": np.minimum(death, end), "event": death <= end, "transplanted": np.ones(count, bool)}
    return pl.DataFrame({"start": wait, "dies": death, **outcome, **organ})
