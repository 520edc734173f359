"""The gain and the offer on waiting lists where health changes, beside the field's usual method.

python -m benchmarks.lists [LIST ...] [--reps 20] [--first-seed 0]
"""

import argparse
from unittest import mock

import numpy as np
import polars as pl

from benchmarks.accuracy import held_together
from benchmarks.tables import header, replicate, row
from model_store.arrays import Floats
from model_store.model import Model
from model_store.queries.query import Queries
from training import fit as fitting
from training.cohort.cohort import Cohort
from training.estimation.staying import estimate_staying
from training.reading import ReadOptions, read_cohort
from training.report.comparators import cox, weighted_cox
from training.rows.competing_risks import AtRisk
from training.settings import FitSettings
from training.simulation import LISTS

OURS = (
    "gain",
    "with_transplant",
    "without_transplant",
    "advantage",
    "staying_listed",
    "chance_of_transplant",
)
PEERS = {"weighted Cox": "gain"}  # and what each estimates


def cox_gain(found: AtRisk, model: Model, queries: Queries) -> Floats:
    """Straight effects and proportional hazards, on our own decision times and weights."""
    waiting, after = found.rows
    own, horizon, wait = list(model.encoding.patient_terms), model.card.horizon, queries.waiting_time
    never = weighted_cox.fit(waiting, found.terms[waiting.covariate_row][:, own])
    times = np.tile(np.linspace(0, horizon, 601), (len(wait), 1))
    alive = np.exp(-never.cumulative_hazard(queries.terms[:, own], 0 * wait, times, wait))
    transplant = cox.fit(after, found.terms[after.covariate_row])
    return transplant.residual_life(queries.terms, 0.0, horizon, wait) - np.trapezoid(alive, times)


def errors(cohort: Cohort, offers: pl.DataFrame) -> pl.DataFrame:
    """`offers` has queries and their true answers."""
    with mock.patch.object(fitting, "estimate_staying", wraps=estimate_staying) as watched:
        model = fitting.fit(cohort, FitSettings(horizon=offers["horizon"][0], offers=True))
    found = watched.call_args.args[0]
    patients, donors = (
        offers.select(list(parts)).to_dicts()
        for parts in (model.encoding.patient_parts, model.encoding.donor_parts)
    )
    asked = zip(patients, offers["alive_time"], donors, strict=True)
    queries = Queries.stack([model.parse(patient, time, donor=donor) for patient, time, donor in asked])
    bands, true = model.answer(queries, offers=True).bands, {name: offers[name].to_numpy() for name in OURS}
    columns = {name: bands[name].estimate - true[name] for name in OURS}
    columns |= {
        f"{name} held": (bands[name].lower <= true[name]) & (true[name] <= bands[name].upper) for name in OURS
    }
    columns["weighted Cox"] = cox_gain(found, model, queries) - true["gain"]
    columns |= held_together(model, queries, true["gain"])
    return pl.DataFrame(columns)


def run(seed: int, name: str) -> pl.DataFrame:
    design = LISTS[name]
    return errors(
        read_cohort(design.sample(seed=seed), ReadOptions.model_validate(design.options)), design.offers(seed)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="*", help=", ".join(LISTS))
    parser.add_argument("--reps", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    options = parser.parse_args()

    header("list", "quantity", "estimator", "bias", "RMSE", "coverage")
    for name in options.lists or LISTS:
        found = pl.concat(replicate(run, range(options.first_seed, options.first_seed + options.reps), name))
        for quantity in OURS:
            for column in (quantity, *(peer for peer, own in PEERS.items() if own == quantity)):
                error, ours = found[column].to_numpy(), column == quantity
                coverage = found[f"{column} held"].mean() if ours else ""
                estimator, bias = "ours" if ours else column, f"{error.mean():+.3f}"
                row(name, quantity, estimator, bias, np.sqrt(np.mean(error**2)), coverage)
        for column in ("ranks held", "means held"):
            row(name, column, "ours", "", "", found[column].mean())


if __name__ == "__main__":
    main()
