"""Check a model's analytic standard errors against a nonparametric bootstrap."""

from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed

from model_store.arrays import Floats, Integers
from model_store.card import BootstrapCheck
from model_store.errors import InputError
from model_store.model import Model
from model_store.queries import Queries
from training.cohort import Cohort
from training.covariates import design_matrix

PATIENTS_ASKED = 200
QUANTITIES = ("gain", "with_transplant", "without_transplant")


def compare(
    model: Model,
    cohort: Cohort,
    order: Integers,
    refit: Callable[[Cohort], Model],
    replications: int,
    seed: int,
) -> tuple[BootstrapCheck, ...]:
    """Refit on resamples of patients, and ask each refit about the same recipients at their own waits.

    `order` lists the patients in a random order that owes nothing to the file's. A resample that
    can't be fitted is left out, and the number that remain is recorded.
    """
    asked = cohort.take(order[cohort.transplanted[order]][:PATIENTS_ASKED])
    queries = Queries.of(design_matrix(model.encoding, asked), asked.wait, asked.wait, model.card.horizon)
    free = [c for c in model.card.coefficients if c.p_value is not None]

    def one(stream: np.random.SeedSequence) -> Floats | None:
        try:
            other = refit(cohort.take(np.random.default_rng(stream).choice(order, len(order))))
        except InputError:
            return None
        estimates = {(c.term, c.index): c.estimate for c in other.card.coefficients}
        coefficients = [estimates.get((c.term, c.index), np.nan) for c in free]
        return np.append(other.answer(queries).bands[:, :, 0].T, coefficients)

    results = Parallel(n_jobs=-1)(delayed(one)(s) for s in np.random.SeedSequence(seed).spawn(replications))
    draws = np.array([result for result in results if result is not None])
    if len(draws) < 2:
        raise InputError("Too few resamples could be fitted for --bootstrap; leave it out, or raise it.")
    analytic = np.append(model.answer(queries).bands[:, :, 1].T, [c.standard_error for c in free])
    spread = np.ma.masked_invalid(draws).std(axis=0, ddof=1).filled(0.0)
    groups = np.append(np.repeat(QUANTITIES, len(asked)), ["coefficients"] * len(free))
    checks = []
    for quantity in (*QUANTITIES, "coefficients"):
        if (own := (groups == quantity) & (spread > 0)).any():
            lower, median, upper = np.quantile(analytic[own] / spread[own], [0.25, 0.5, 0.75])
            checks.append(
                BootstrapCheck(
                    quantity=quantity,
                    replications=len(draws),
                    median_ratio=median,
                    lower_quartile=lower,
                    upper_quartile=upper,
                )
            )
    return tuple(checks)
