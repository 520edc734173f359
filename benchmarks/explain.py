"""The time of one explanation, and the error of sampling: python -m benchmarks.explain [--patients N].

The models are fitted with the default options to the simulated registry, with further covariates that are
noisy copies of its numeric ones. Every covariate differs from the reference's, which is the most work. The
target is 0.2 s with 12. The errors are shares of the largest contribution: the one that the reply states, and
the worst against the exact values, where those can still be had.
"""

import argparse
from statistics import median
from unittest.mock import patch

import numpy as np
import polars as pl
from threadpoolctl import threadpool_limits

from benchmarks.isolated import timed
from benchmarks.tables import header, row
from model_store.answering import explanation
from model_store.answering.explanation import Explanation, explain
from model_store.card import Covariate
from model_store.model import Model
from model_store.queries.query import Query
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.settings import FitSettings
from training.simulation import simulate

COUNTS = (12, 16, 40)  # of covariates
MOST_CHECKED = 16  # covariates, for which the exact values take 65,536 mixtures
OUTCOMES = ("id", "time", "event", "wait")
COPIED = ("age", "bmi", "dialysis_years")


def fitted(covariates: int, patients: int | None) -> Model:
    cohort, random = simulate("registry", patients), np.random.default_rng(0)
    for number in range(covariates - cohort.drop(OUTCOMES).width):
        values = cohort[COPIED[number % len(COPIED)]].to_numpy()
        copy = values + random.normal(0, values.std(), len(values))
        cohort = cohort.with_columns(pl.Series(f"marker_{number}", copy))
    return fit(read_cohort(cohort, ReadOptions(time_unit="years")), FitSettings(horizon=5))


def another_value(covariate: Covariate, usual: object) -> object:
    if covariate.levels:
        return next(level for level in covariate.levels if level != usual)
    return 0.75 * (covariate.median or 0) + 0.25 * (covariate.maximum or 0)


def parts(found: Explanation) -> np.ndarray:
    return np.array(list(found.contributions.values()))


def errors(model: Model, query: Query, found: Explanation) -> list[str]:
    if found.exact:
        return ["exact", "exact"]
    largest, worst = np.abs(parts(found)).max(), "–"
    if len(found.covariates) <= MOST_CHECKED:
        with patch.object(explanation, "MOST_EXACT", MOST_CHECKED):
            worst = f"{np.abs(parts(found) - parts(explain(model, query))).max() / largest:.2%}"
    return [f"{found.sampling_error / largest:.2%}", worst]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--patients", type=int, help="by default the whole registry")
    parser.add_argument("--rounds", type=int, default=9)
    options = parser.parse_args()
    header("covariates", "indices", "horizon", "median s", "slowest s", "stated error", "worst error")
    for count in COUNTS:
        model = fitted(count, options.patients)
        example, reference = model.card.example, explanation.parse_reference(model)
        patient = {c.name: another_value(c, example.patient[c.name]) for c in model.card.covariates}
        for horizon in (5, "lifetime"):
            query = model.parse(patient, example.alive_time, horizon=horizon)
            places = map(model.encoding.place, model.encoding.parts)
            if sum(query.terms[place] != reference.terms[place] for place in places) != count:
                raise SystemExit("Some covariates do not differ from the reference's.")
            with threadpool_limits(1):  # as in the service
                found, seconds = zip(
                    *(timed(explain, model, query) for _ in range(options.rounds)), strict=True
                )
            row(
                count,
                model.card.indices,
                horizon,
                median(seconds),
                max(seconds),
                *errors(model, query, found[0]),
            )


if __name__ == "__main__":
    main()
