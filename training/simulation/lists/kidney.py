"""The demo's list. The frail are passed over, then made inactive or removed."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.random import Generator
from scipy.special import expit

from model_store.arrays import Flags, Floats
from training.simulation.lists.graded import Graded
from training.simulation.lists.grafts import GraftLoss
from training.simulation.lists.health import Traits
from training.simulation.lists.rates import Organ, Rates
from training.simulation.lists.waiting_list import WaitingList

# Each group's (share, log rate ratio of transplant).
_BLOOD_GROUPS = {"O": (0.46, -0.2), "A": (0.35, 0.35), "B": (0.13, -0.3), "AB": (0.06, 0.95)}
_TOO_FRAIL = 6  # for an organ


def _candidates(rng: Generator, n: int) -> pl.DataFrame:
    age = (18 + 62 * rng.beta(3.0, 2.4, n)).round()
    female = rng.random(n) < 0.4
    sensitised = rng.random(n) < np.where(female, 0.5, 0.25)
    groups = rng.choice(len(_BLOOD_GROUPS), n, p=[share for share, _ in _BLOOD_GROUPS.values()])
    columns = {
        "age": age,
        "sex": np.where(female, "F", "M"),
        "diabetes": (rng.random(n) < expit(0.035 * (age - 52) - 0.55)).astype(np.int64),
        "blood_group": pl.Series(list(_BLOOD_GROUPS)).gather(groups),
        "cpra": (100 * sensitised * rng.beta(0.8, 0.8, n)).round(),
        "dialysis_years": ((rng.random(n) < 0.8) * 2.2 * rng.weibull(1.3, n)).round(1),
    }
    return pl.DataFrame(columns)


def _traits(patients: pl.DataFrame) -> Traits:
    decades, dialysis = (pl.col("age") - 52) / 10, pl.col("dialysis_years")
    ageing = 0.33 * decades + 0.025 * decades**2
    risk = ageing + 0.45 * pl.col("diabetes") + 0.07 * dialysis + 0.08 * (pl.col("sex") == "M") - 0.35
    group = pl.col("blood_group").replace_strict({name: ratio for name, (_, ratio) in _BLOOD_GROUPS.items()})
    access = group - 1.3 * (pl.col("cpra") / 100) ** 2 + 0.06 * dialysis
    return Traits(*patients.select("age", risk=risk, access=access).to_numpy().T)


def _organ(traits: Traits, draw: Floats, circulatory: Flags) -> Organ:
    kdri = 1.1 * np.exp(0.008 * (traits.age - 52) + 0.1 * circulatory + 0.26 * draw)
    return {"kdri": kdri, "dcd": circulatory.astype(np.int64)}


def _complication(traits: Traits, frailty: Floats, organ: Organ) -> Floats:
    patient = 0.5 * traits.risk + 0.25 * (frailty[0] - 3)
    return np.asarray(expit(-4.1 + patient + 1.4 * np.log(organ["kdri"]) + 0.35 * organ["dcd"]))


def _later_death(traits: Traits, frailty: Floats, organ: Organ) -> Floats:
    patient = 0.9 * traits.risk + 0.2 * (frailty[0] - 3)
    return np.asarray(0.019 * np.exp(patient + 0.08 * organ["dcd"]) * organ["kdri"] ** 1.3)


KIDNEY = WaitingList(
    size=15_000,
    horizon=5,
    candidates=_candidates,
    traits=_traits,
    rates=Rates(
        health=Graded(
            marker="frailty",
            grades=range(1, 8),
            severity=lambda traits: expit(0.4 * traits.risk - 0.95),
            worsening=lambda traits: 0.45 * np.exp(0.3 * traits.risk),
            recovery=0.2,
            step=0.1,
        ),
        death=lambda traits, frailty: 0.052 * np.exp(traits.risk + 0.38 * (frailty[0] - 3)),
        ceiling=2.0,
        ageing=0.04,
        transplant=lambda traits, frailty: (
            0.24 * np.exp(traits.access - 0.2 * (frailty - 3)) * (frailty < _TOO_FRAIL)
        ),
        removal=lambda traits, frailty: 0.012 * np.exp(0.65 * (frailty - 3)),
        organ=_organ,
        flagged_organs=0.28,
        complication=_complication,
        later_death=_later_death,
    ),
    follow_up=(5, 13),
    flags=("inactive", "removed"),
    donor=("kdri", "dcd"),
    declarations={
        "age": {"label": "Age at listing", "unit": "years"},
        "sex": {"label": "Sex"},
        "diabetes": {"label": "Diabetes"},
        "blood_group": {"label": "Blood group"},
        "cpra": {"label": "Sensitisation, as cPRA", "unit": "%", "minimum": 0, "maximum": 100},
        "dialysis_years": {"label": "Dialysis before listing", "unit": "years", "minimum": 0},
        "frailty": {"label": "Clinical Frailty Scale (1 is very fit)", "minimum": 1, "maximum": 9},
        "kdri": {"label": "Kidney donor risk index (KDRI)", "minimum": 0},
        "dcd": {"label": "Donation after circulatory death"},
    },
)

# The young lose grafts most, as do the sensitised and those with a poor organ.
_POOR_ORGAN = pl.col("kdri") ** 1.2 * (1 + 0.15 * pl.col("dcd"))
KIDNEY_WITH_GRAFTS = replace(
    KIDNEY,
    grafts=GraftLoss(
        at_once=0.015 * _POOR_ORGAN,
        wear=0.016 * _POOR_ORGAN * (-0.035 * (pl.col("age") - 52) + 0.004 * pl.col("cpra")).exp(),
        ahead_of_death=0.35,
        lead=2.5,
    ),
)
