"""The product's simulated cohorts, more that strain other assumptions, and queries to score them on."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import polars as pl

from benchmarks.departing import DEPARTING
from model_store.arrays import Floats
from model_store.queries.encoding import Encoding
from model_store.queries.query import Queries
from training.cohort.cohort import Cohort
from training.reading import ReadOptions, read_cohort
from training.simulation import DESIGNS, Design, gaussian_design

PAPER_CENSORING = {"study1": (0.2, 0.4), "study2": (0.2, 0.4), "study3": (0.2, 0.4), "study4": (0.26,)}

_COX = gaussian_design(
    [0.5, -0.4, 0.3, 0, 0.2, 0],
    size=3000,
    horizon=4,
    waiting=lambda t, v: 0.15 * t**1.2 * np.exp(v[:, 0]),
    transplanted=lambda s, v, w: 0.1 * s**0.8 * np.exp(v[:, 0] + 0.1 * w),
    longest_wait=6,
    follow_up=lambda rng, n: rng.uniform(6, 14, n),
)


def _risk_and_age(patients: pl.DataFrame) -> Floats:
    age = patients["age"].to_numpy() - 52.0
    return np.column_stack([DESIGNS["registry"].index(patients)[:, 0] - 0.04 * age, age])


def _gompertz(level: float, slope: float, risk: Floats, age: Floats, time: Floats) -> Floats:
    """The cumulative hazard, over a time from an age, of one whose log rises by `slope` with each year."""
    return level * np.exp(risk + slope * age) * np.expm1(np.minimum(slope * time, 200)) / slope


# Both hazards follow the attained age, and rise faster in old age than follow-up can show for the young.
_AGEING = replace(
    DESIGNS["registry"],
    size=10_000,
    index=_risk_and_age,
    waiting=lambda t, v: (
        _gompertz(0.05, 0.035, v[:, 0], v[:, 1], t) + _gompertz(0.003, 0.095, 0 * t, v[:, 1], t)
    ),
    transplanted=lambda s, v, w: (
        -0.025 * np.exp(0.7 * v[:, 0] + 0.03 * (v[:, 1] + w)) * np.expm1(-5 * s)
        + _gompertz(0.015, 0.04, v[:, 0], v[:, 1] + w, s)
        + _gompertz(0.003, 0.095, 0 * s, v[:, 1] + w, s)
    ),
)

COHORTS: dict[str, Design] = (
    DESIGNS
    | DEPARTING
    | {
        "exact-cox": _COX,
        # The index changes the Weibull shape, so any two patients' hazards cross.
        "crossing": replace(
            _COX,
            waiting=lambda t, v: (t / 4) ** np.exp(0.6 * np.tanh(v[:, 0])),
            transplanted=lambda s, v, w: (1 + 0.1 * w) * (s / 7) ** np.exp(0.6 * np.tanh(v[:, 0])),
        ),
        "u-shaped": replace(
            _COX,
            waiting=lambda t, v: 0.08 * t**1.2 * (1 + 3 * v[:, 0] ** 2),
            transplanted=lambda s, v, w: 0.06 * s * (1 + 1.5 * v[:, 0] ** 2) * (1 + 0.1 * w),
        ),
        "heavy-censoring": replace(_COX, follow_up=lambda rng, n: rng.exponential(2, n)),
        "no-signal": replace(_COX, index=lambda patients: np.zeros((len(patients), 1)), beta=None),
        "small-registry": replace(DESIGNS["registry"], size=3000),
        "ageing": _AGEING,
    }
)


def true_indices(name: str) -> int:
    beta = COHORTS[name].beta
    return 1 if beta is None else beta.shape[1]


def draw(name: str, seed: int, censoring: float = 0.0, size: int | None = None) -> Cohort:
    return read_cohort(COHORTS[name].sample(size, seed, censoring), ReadOptions(time_unit="years"))


@cache
def latest_wait(name: str) -> float:
    """A time up to which patients are still waiting, and are still being transplanted."""
    pilot = draw(name, seed=10**6, size=5000)
    on_list = np.fmin(pilot.wait, pilot.time)[pilot.entry == 0]
    return float(min(np.quantile(on_list, 0.75), np.nanquantile(pilot.wait, 0.8)))


@dataclass(frozen=True)
class Questions:
    """Fresh patients and times, with the true answers."""

    patients: pl.DataFrame
    alive_time: Floats
    waiting_time: Floats
    horizon: float
    truth: Floats  # (n, 3): the gain, m_T, m_N

    @classmethod
    def about(cls, name: str, patients: pl.DataFrame, t: Floats, w: Floats, horizon: float) -> "Questions":
        after, waiting = COHORTS[name].truth(patients, t, w, horizon)
        return cls(patients, t, w, horizon, np.column_stack([after - waiting, after, waiting]))

    @classmethod
    def random(cls, name: str, seed: int, lifetime: bool = False, count: int = 200) -> "Questions":
        """Half are offered an organ now, and half were transplanted a while ago."""
        rng, design, latest = np.random.default_rng([seed, 7]), COHORTS[name], latest_wait(name)
        w = latest * rng.uniform(0.03, 1, count)
        t = w + latest * rng.uniform(0, 0.3, count) * (np.arange(count) < count // 2)
        return cls.about(name, design.covariates(rng, count), t, w, np.inf if lifetime else design.horizon)

    def queries(self, encoding: Encoding) -> Queries:
        terms = np.array([encoding.encode(patient, [])[0] for patient in self.patients.to_dicts()])
        return Queries.of(terms, self.alive_time, self.waiting_time, self.horizon)
