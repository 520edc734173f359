"""Simulated cohorts whose true residual lives are known.

A design states two cumulative hazards and nothing else about survival. Deaths are drawn by solving
them numerically and the truth is their numerical integral, so the two can't disagree.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator
from numpy.typing import ArrayLike
from scipy.optimize.elementwise import find_root
from scipy.special import expit, log_ndtr

from model_store.arrays import Floats, Integers
from model_store.errors import InputError

LARGEST_COHORT = 20_000_000  # the most rows that `train` reads
_FOREVER = 1e30  # in any design's time unit


@dataclass(frozen=True)
class Design:
    """How a cohort comes about. In the hazards, times have shape (..., n) and the index v has (n, d)."""

    size: int
    horizon: float
    covariates: Callable[[Generator, int], pl.DataFrame]
    index: Callable[[pl.DataFrame], Floats]
    waiting: Callable[[Floats, Floats], Floats]  # Λ_N(t, v), on the listing clock
    transplanted: Callable[[Floats, Floats, Floats], Floats]  # Λ_T(s, v, w), s counted from transplant
    wait: Callable[[Generator, pl.DataFrame, Floats], Floats]  # given the lifetimes without transplant
    follow_up: Callable[[Generator, int], Floats] | None = None  # None: everyone is followed to death
    assigned: float | None = None  # the share seen only from transplant on; None: the offer races death
    beta: Floats | None = None  # (covariates, d), where the index is the covariates times β

    def sample(self, n: int | None = None, seed: int = 0, censoring: float = 0.0) -> pl.DataFrame:
        """A cohort in the standard columns; `entry` is there only in an `assigned` design.

        A positive `censoring` replaces `follow_up` with exponential loss that censors that share.
        """
        rng, n = np.random.default_rng(seed), self.size if n is None else n
        patients = self.covariates(rng, n)
        v = self.index(patients)
        lifetime = _draw_lifetimes(rng, n, lambda t, rows: self.waiting(t, v[rows]))
        wait = self.wait(rng, patients, lifetime)
        afterwards = _draw_lifetimes(rng, n, lambda s, rows: self.transplanted(s, v[rows], wait[rows]))

        if self.assigned is None:
            recipient, entry = wait < lifetime, np.zeros(n)
        else:
            recipient = rng.random(n) < self.assigned
            entry = wait * recipient
        death = np.where(recipient, wait + afterwards, lifetime)

        if censoring > 0:
            # Loss comes at entry + scale × unit, so a patient is censored if this ratio exceeds the scale.
            unit = rng.standard_exponential(n)
            lost = entry + unit * np.quantile((death - entry) / unit, 1 - censoring)
        else:
            lost = self.follow_up(rng, n) if self.follow_up else death
        outcomes = pl.DataFrame(
            {
                "id": np.arange(n) + 1,
                "entry": entry,
                "time": np.minimum(death, lost),
                "event": (death <= lost).astype(np.int64),
                "wait": pl.Series(np.where(recipient & (wait <= lost), wait, np.nan), nan_to_null=True),
            }
        )
        return (outcomes.drop("entry") if self.assigned is None else outcomes).hstack(patients)

    def truth(
        self, patients: pl.DataFrame, alive_time: ArrayLike, waiting_time: ArrayLike, horizon: ArrayLike
    ) -> tuple[Floats, Floats]:
        """The true (m_T, m_N), each of shape (n,). One time serves for all; `horizon` may be inf."""
        v = self.index(patients)
        t, w, span = (
            np.broadcast_to(np.asarray(x, float), len(v)) for x in (alive_time, waiting_time, horizon)
        )
        return (
            _residual_life(lambda s: self.transplanted(s, v, w), t - w, span),
            _residual_life(lambda s: self.waiting(s, v), t, span),
        )


def _draw_lifetimes(rng: Generator, n: int, cumulative: Callable[[Floats, Integers], Floats]) -> Floats:
    """Solve survival(t) = a uniform draw for each patient, in log t since lifetimes span many scales."""
    uniform = rng.random(n)

    def excess(log_time: Floats, rows: Integers) -> Floats:
        return np.asarray(np.exp(-cumulative(np.exp(log_time), rows)) - uniform[rows])

    reach = np.log(_FOREVER)
    with np.errstate(over="ignore"):
        root = find_root(excess, (-reach, reach), args=(np.arange(n),), tolerances={"xatol": 1e-10})
    return np.where(root.success, np.exp(root.x), _FOREVER)


def _residual_life(cumulative: Callable[[Floats], Floats], start: Floats, span: Floats) -> Floats:
    """∫ exp(Λ(start) − Λ(start + u)) du over (0, span), by Gauss–Legendre on panels of equal log width."""
    top = np.minimum(span, _FOREVER)
    bottom = 1e-12 * np.minimum(span, 1.0)
    edges = np.geomspace(bottom, top, 1 + int(2 * np.log(top / bottom).max(initial=1.0)))
    nodes, weights = np.polynomial.legendre.leggauss(8)
    area = np.zeros(len(start))
    with np.errstate(over="ignore"):
        so_far = cumulative(start)
        for left, width in zip(edges[:-1], np.diff(edges, axis=0), strict=True):
            times = start + left + width * (nodes[:, None] + 1) / 2
            area += width / 2 * (weights @ np.exp(so_far - cumulative(times)))
    return area


def gaussian_design(
    beta: ArrayLike,
    *,
    size: int,
    horizon: float,
    waiting: Callable[[Floats, Floats], Floats],
    transplanted: Callable[[Floats, Floats, Floats], Floats],
    longest_wait: float | None,
    assigned: float | None = None,
    follow_up: Callable[[Generator, int], Floats] | None = None,
) -> Design:
    """Independent standard normal covariates x1, x2, … and uniform waits. `beta` has a row an index.

    Without `longest_wait`, waits reach to the cohort's longest lifetime without transplant.
    """
    columns = np.atleast_2d(np.asarray(beta, float)).T
    names = [f"x{number}" for number in range(1, len(columns) + 1)]
    return Design(
        size=size,
        horizon=horizon,
        covariates=lambda rng, n: pl.DataFrame({name: rng.standard_normal(n) for name in names}),
        index=lambda patients: patients.select(names).to_numpy() @ columns,
        waiting=waiting,
        transplanted=transplanted,
        wait=lambda rng, _, lifetime: (longest_wait or lifetime.max()) * rng.random(len(lifetime)),
        follow_up=follow_up,
        assigned=assigned,
        beta=columns,
    )


def _log_normal(s: Floats, log_median: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(-log_ndtr(log_median - np.log(s)))


def _shifted_gompertz(time: Floats, risk: Floats) -> Floats:
    """Study 4's cumulative hazard, with `time` already divided by its scale."""
    return np.asarray(np.exp(np.pi / 2 + np.arctan(risk)) * np.expm1(time) - time)


# Each category's (share, effect on the index). Diabetic kidney disease is drawn from diabetes instead.
_RACES = {
    "White": (0.44, 0.0),
    "Black": (0.29, -0.15),
    "Hispanic": (0.18, -0.25),
    "Asian": (0.075, -0.35),
    "Native": (0.015, -0.05),
}
_DIAGNOSES = {
    "hypertension": (0.35, 0.0),
    "glomerular": (0.30, -0.15),
    "other": (0.22, 0.05),
    "polycystic": (0.13, -0.4),
    "diabetic": (0.0, 0.15),
}


def _kidney_candidates(rng: Generator, n: int) -> pl.DataFrame:
    """An invented kidney waiting list, with correlated and skewed covariates of both types."""

    def chance(probability: Floats | float) -> pl.Series:
        return pl.Series(rng.random(n) < probability)

    def label(flags: pl.Series, yes: str = "yes", no: str | pl.Series = "no") -> pl.Expr:
        return pl.when(flags).then(pl.lit(yes)).otherwise(pl.lit(no))

    def pick(table: Mapping[str, tuple[float, float]]) -> pl.Series:
        return pl.Series(list(table)).gather(rng.choice(len(table), n, p=[row[0] for row in table.values()]))

    age = rng.normal(52, 13, n).clip(18, 85).round()
    diabetic, regraft = chance(expit(0.04 * (age - 52) - 0.4)), chance(0.13)
    dialysis = (chance(0.78).to_numpy() * rng.gamma(1.3, 1.6, n)).round(1)
    sensitised = chance(np.where(regraft, 0.8, 0.25)).to_numpy()
    return pl.select(
        age=pl.Series(age),
        sex=label(chance(0.39), "F", "M"),
        race=pick(_RACES),
        insurance=label(chance(expit(0.3 - 0.35 * dialysis)), "private", "public"),
        bmi=pl.Series(rng.normal(np.where(diabetic, 30, 28), 5.3).clip(15, 50).round(1)),
        diagnosis=label(diabetic & chance(0.78), "diabetic", pick(_DIAGNOSES)),
        peak_pra=pl.Series((100 * sensitised * rng.beta(0.7, 0.7, n)).round()),
        malignancy=label(chance(expit(0.05 * (age - 52) - 2.8))),
        diabetes=label(diabetic),
        dialysis_years=pl.Series(dialysis),
        prior_transplant=label(regraft),
    )


def _kidney_index(patients: pl.DataFrame) -> Floats:
    slopes = {"age": (0.04, 52), "bmi": (-0.008, 29), "peak_pra": (0.0015, 0), "dialysis_years": (0.06, 0)}
    effects = {
        "sex": {"M": 0.06},
        "race": {race: effect for race, (_, effect) in _RACES.items()},
        "insurance": {"public": 0.2},
        "diagnosis": {diagnosis: effect for diagnosis, (_, effect) in _DIAGNOSES.items()},
        "malignancy": {"yes": 0.15},
        "diabetes": {"yes": 0.45},
        "prior_transplant": {"yes": 0.25},
    }
    parts = [slope * (pl.col(name) - centre) for name, (slope, centre) in slopes.items()]
    parts += [pl.col(name).replace_strict(table, default=0.0) for name, table in effects.items()]
    return np.asarray(patients.select(pl.sum_horizontal(parts) - 0.4).to_numpy(), float)


def _kidney_wait(rng: Generator, patients: pl.DataFrame, _: Floats) -> Floats:
    delay = 0.008 * (patients["age"] - 52) + 0.006 * patients["peak_pra"]
    return np.asarray(4.6 * delay.exp().to_numpy() * rng.weibull(0.9, len(patients)))


def _kidney_transplanted(s: Floats, index: Floats, w: Floats) -> Floats:
    """The operation's risk, which fades within months, and a later one that grows with the wait."""
    v = index[:, 0]
    early = 0.025 * np.exp(0.7 * v) * (1 - np.exp(-5 * s))
    late = 0.016 * (1 + w) ** 0.3 * np.exp(v * (0.9 + v / 4)) * s * (1 + 0.06 * s)
    return np.asarray(early + late)


_SINGLE_INDEX = [1, -0.6, 0, -0.3, -0.1, 0, 0.1, 0.3, -0.5]

DESIGNS: dict[str, Design] = {
    "registry": Design(  # in years
        size=43_140,
        horizon=5,
        covariates=_kidney_candidates,
        index=_kidney_index,
        waiting=lambda t, v: 0.048 * t * (1 + t / 20) * np.exp(1.5 * np.tanh(v[:, 0] / 1.3)),
        transplanted=_kidney_transplanted,
        wait=_kidney_wait,
        follow_up=lambda rng, n: rng.exponential(30, n).clip(max=rng.uniform(9, 13, n)),
    ),
    # The four simulation studies of Zhao, Ma, Lin and Li.
    "study1": gaussian_design(
        _SINGLE_INDEX,
        size=300,
        horizon=1,
        waiting=lambda t, v: 0.5 * np.exp(v[:, 0]) * t**2,
        transplanted=lambda s, v, w: np.log1p(s) * (1 + 10 * np.exp(w + v[:, 0])),
        longest_wait=10,
        assigned=1 / 3,
    ),
    "study2": gaussian_design(
        _SINGLE_INDEX,
        size=1000,
        horizon=20,
        waiting=lambda t, v: np.log1p(np.exp(-v[:, 0]) * t**2),
        transplanted=lambda s, v, w: _log_normal(s, 3 + 0.01 * w - (2**0.5 * v[:, 0] - 1) ** 2 / 10),
        longest_wait=200,
        assigned=1 / 3,
    ),
    "study3": gaussian_design(
        [[1, 0, -0.65, -0.5, -0.25, 0.25], [0, 1, -0.5, 0.4, -0.4, 0.25]],
        size=2000,
        horizon=1,
        waiting=lambda t, v: (np.exp(v[:, 0]) + np.exp(v[:, 1])) * t**1.4 / 1.4,
        transplanted=lambda s, v, w: (np.exp(v[:, 0]) + np.exp(v[:, 1])) * w * s**2.4 / 2.4,
        longest_wait=1,
        assigned=1 / 3,
    ),
    "study4": gaussian_design(
        [1, 0.4, 1, -0.4, -1.5, -1.1, 1.4, -0.1, -0.7],
        size=2000,
        horizon=150,
        waiting=lambda t, v: _shifted_gompertz(t / 200, v[:, 0]),
        transplanted=lambda s, v, w: _shifted_gompertz(s / 300, v[:, 0] + (50 - w) / 5),
        longest_wait=None,
        assigned=1 / 2,
    ),
}


def simulate(name: str, n: int | None = None, seed: int = 0, censoring: float = 0.0) -> pl.DataFrame:
    """A cohort from one of DESIGNS, in the standard columns. The same arguments give the same cohort."""
    if name not in DESIGNS:
        raise InputError(f"There is no simulated cohort named {name!r}; choose from {', '.join(DESIGNS)}.")
    if n is not None and not 1 <= n <= LARGEST_COHORT:
        raise InputError(f"--n must be between 1 and {LARGEST_COHORT:,} patients.")
    if seed < 0:
        raise InputError("--seed must not be negative.")
    if not 0 <= censoring < 1:
        raise InputError("--censoring is a share: at least 0 and below 1, such as 0.2 for 20%.")
    return DESIGNS[name].sample(n, seed, censoring)
