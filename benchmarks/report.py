"""How often the report's verdict is right, and how its measures scale.

python -m benchmarks.report [--replications N]
"""

import argparse
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from model_store.model import Model
from model_store.multistate.transitions import WAITING
from training.cohort.cohort import Cohort
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.report.population import Population
from training.report.validation import calibration, held_out, verdict
from training.report.validation.brier import Outcomes
from training.report.validation.concordance import concordance
from training.report.validation.sample import ValidationSample
from training.rows.spells import one_a_patient
from training.settings import FitSettings
from training.simulation import DESIGNS, LISTS

REGISTRY = DESIGNS["registry"]


def registry(patients: int, seed: int, mortality: float = 1.0) -> Cohort:
    design = replace(REGISTRY, waiting=lambda t, v: mortality * REGISTRY.waiting(t, v))
    return read_cohort(design.sample(patients, seed), ReadOptions(time_unit="years"))


def liver(patients: int, seed: int, organs: float = 1.0) -> Cohort:
    usual = LISTS["liver"]
    rates = replace(usual.rates, transplant=lambda *patient: organs * usual.rates.transplant(*patient))
    return read_cohort(
        replace(usual, rates=rates).sample(patients, seed), ReadOptions.model_validate(usual.options)
    )


def verdict_on(model: Model, cohort: Cohort) -> str:
    sample, card = ValidationSample(model, Population.of(model, cohort)), model.card
    predictions = held_out.as_stored(model, sample)
    checks = calibration.checks(sample, predictions, card.horizon)
    return verdict.overall(
        calibration.calibrate(c, predictions, card.horizon, "years").status for c in checks
    )


def verdicts(
    model: Model,
    sample: Callable[[int, int, float], Cohort],
    varied: str,
    cases: Sequence[tuple[float, int]],
    replications: int,
) -> None:
    """`sample` takes a size, a seed and a multiple of what is `varied`."""
    print(f"| {varied} | patients | good | too little data | poor |\n|---|---|---|---|---|")
    for multiple, patients in cases:
        found = Counter(
            verdict_on(model, sample(patients, seed + 1, multiple)) for seed in range(replications)
        )
        print(
            f"| × {multiple} | {patients:,} | {found['good']} | {found['inconclusive']} | {found['poor']} |"
        )
    print()


def scaling() -> None:
    print("| spells | concordance, CPU s | Brier score with its weights, CPU s |\n|---|---|---|")
    for n in (100_000, 1_000_000):
        rng = np.random.default_rng(0)
        x, start = rng.normal(size=(n, 10)), rng.random(n) * (rng.random(n) < 0.3)
        rate = 0.2 * np.exp(0.7 * x[:, 0])
        life, end = rng.exponential(1 / rate), rng.exponential(5 * np.exp(0.3 * x[:, 1]))
        spells = one_a_patient(WAITING, np.arange(n), start, start + np.minimum(life, end), life < end, 0.0)
        began = time.process_time()
        concordance(spells, rate, np.arange(n) % 5)
        between = time.process_time()
        outcomes = Outcomes.of(spells, x, [~spells.event], 5)
        outcomes.score(np.exp(-rate[:, None] * outcomes.times))
        print(f"| {n:,} | {between - began:.2f} | {time.process_time() - between:.2f} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100)
    replications = parser.parse_args().replications
    static = fit(registry(REGISTRY.size, 0), FitSettings(indices=1, horizon=5))
    deadlier = ((1, 300), (1, 3000), (1, 10_000), (1.1, 10_000), (2, 300), (2, 3000))
    verdicts(static, registry, "waiting-list mortality", deadlier, replications)
    with_offers = fit(liver(20_000, 0), FitSettings(indices=1, horizon=3, offers=True))
    verdicts(
        with_offers, liver, "organs on the liver list", ((1, 1000), (1, 8000), (0.5, 1000)), replications
    )
    scaling()
