"""An invented list with dates, on which care changes. The truth is for care as it is on the last day.

Each of an era's functions takes the years before that day. The patients grow older over the years, which a
crude trend would mistake for worse care.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from model_store.queries.query import Queries
from training.reading import ReadOptions, read_cohort

END, YEARS, HORIZON = date(2024, 12, 31), 14, 5.0
OPTIONS = {"time_unit": "years", "listing_date": "listed"}


def nothing(ago):
    return 0 * ago


def patients(rng, ago):
    return pl.DataFrame(
        {
            "age": rng.normal(56 - 0.6 * ago, 11).clip(18, 85).round(),
            "diabetes": 1 * (rng.random(len(ago)) < 0.35),
            "score": rng.normal(size=len(ago)).round(2),
        }
    )


def risk(table):
    age, diabetes, score = (table[name].to_numpy() for name in ("age", "diabetes", "score"))
    return 0.04 * (age - 52) + 0.5 * diabetes + 0.25 * score


def death(risks, time):
    return 0.06 * (1 + 0.08 * time) * np.exp(risks)


def transplant(risks, time):
    return 0.24 * np.exp(-0.2 * risks) + 0 * time


def after(risks, time):
    return (0.025 + 0.003 * time + 0.08 * np.exp(-time / 0.3)) * np.exp(0.85 * risks)


@dataclass(frozen=True)
class Era:
    death: Callable = nothing  # log hazard ratios against the last day
    after: Callable = nothing
    transplant: Callable = nothing
    reported: Callable = np.ones_like  # the chance that a death has reached the registry

    def sample(self, n, seed=0):
        rng = np.random.default_rng(seed)
        days = rng.integers(1, int(YEARS * 365.25), n)
        table, ago = patients(rng, days / 365.25), days / 365.25

        def first(rate, drift, start):
            """The time to an event, in weekly steps, on a clock that starts so long after listing."""
            target, found, step = rng.exponential(size=n), np.full(n, np.inf), 1 / 52
            for time in np.arange(0, YEARS, step):
                open_ = np.flatnonzero(np.isinf(found) & (start + time < ago))
                then = np.maximum((ago - start)[open_] - time - step / 2, 0)
                hazard = rate(risks[open_], time + step / 2) * np.exp(drift(then))
                found[open_] = np.where(target[open_] < hazard * step, time + target[open_] / hazard, np.inf)
                target[open_] -= hazard * step
            return found

        risks = risk(table)
        dies, wait = first(death, self.death, 0 * ago), first(transplant, self.transplant, 0 * ago)
        got = wait < np.minimum(dies, ago)
        dies = np.where(got, wait + first(after, self.after, np.where(got, wait, np.inf)), dies)
        event = (dies < ago) & (rng.random(n) < self.reported(np.maximum(ago - dies, 0)))
        return table.with_columns(
            listed=pl.Series(np.datetime64(END) - days),
            time=np.where(event, dies, ago),
            event=1 * event,
            wait=pl.Series(np.where(got, wait, np.nan), nan_to_null=True),
        )

    def cohort(self, n, seed=0):
        return read_cohort(self.sample(n, seed), ReadOptions(**OPTIONS))


def asked(model, seed=0, count=200):
    """Queries about an organ offered now, and their true answers."""
    rng = np.random.default_rng([seed, 1])
    table, waits = patients(rng, np.zeros(count)), rng.uniform(0.1, 3, count)
    times, risks = np.linspace(0, HORIZON, 501), risk(table)[:, None]

    def alive(hazard):
        steps = (hazard[:, 1:] + hazard[:, :-1]) / 2 * times[1]
        return np.exp(-np.pad(steps.cumsum(axis=1), ((0, 0), (1, 0))))

    dying, organs = death(risks, waits[:, None] + times), transplant(risks, times)
    truth = {
        "with_transplant": np.trapezoid(alive(after(risks, times)), times),
        "without_transplant": np.trapezoid(alive(dying), times),
        "chance_of_transplant": np.trapezoid(alive(dying + organs) * organs, times),
    }
    queries = Queries.stack([model.parse(*own) for own in zip(table.to_dicts(), waits, strict=True)])
    return queries, {"gain": truth["with_transplant"] - truth["without_transplant"], **truth}


def pandemic(ago):
    return 0.4 * ((ago > 1) & (ago < 2.5))


ERAS = {
    "none": Era(),
    "improving": Era(lambda ago: 0.02 * ago, lambda ago: 0.06 * ago, lambda ago: -0.03 * ago),
    "worsening": Era(lambda ago: -0.05 * ago, lambda ago: -0.02 * ago, lambda ago: 0.04 * ago),
    "step": Era(after=lambda ago: 0.5 * (ago > 3), transplant=lambda ago: -0.4 * (ago > 5)),
    "recent-step": Era(lambda ago: 0.35 * (ago > 1.25), lambda ago: 0.35 * (ago > 1.25)),
    "pandemic": Era(pandemic, pandemic, lambda ago: -pandemic(ago)),
}
ERAS["late"] = replace(ERAS["improving"], reported=lambda ago: -np.expm1(-ago / 0.25))
