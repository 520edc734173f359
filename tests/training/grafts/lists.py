"""An invented list on which grafts fail, with its truth. The young lose grafts most, and die least."""

import numpy as np
import polars as pl

from model_store.queries.query import DIALYSIS_WEIGHT, Queries
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.settings import FitSettings

HORIZON, RATIO = 5.0, 2.0  # the second is the death rate after a failure, over that while waiting


def patients(rng, n):
    age = rng.normal(52, 12, n).clip(18, 85).round()
    return pl.DataFrame(
        {"age": age, "diabetes": 1 * (rng.random(n) < 0.35), "antibodies": rng.random(n).round(2)}
    )


def rates(table):
    """Of death while waiting, of death with a graft, of its failure, and of death after that."""
    age, diabetes, antibodies = (table[name].to_numpy() for name in ("age", "diabetes", "antibodies"))
    risk = 0.04 * (age - 52) + 0.5 * diabetes
    waiting = 0.07 * np.exp(risk)
    return (
        waiting,
        0.025 * np.exp(0.9 * risk),
        0.035 * np.exp(-0.025 * (age - 52) + antibodies),
        RATIO * waiting,
    )


def sample(n, seed=0):
    rng = np.random.default_rng(seed)
    table, end = patients(rng, n), rng.uniform(3, 12, n)
    waiting, working, fails, later = (rng.exponential(1 / rate) for rate in rates(table))
    wait = rng.exponential(3, n)
    got = wait < np.minimum(waiting, end)
    dies = np.where(got, wait + np.where(fails < working, fails + later, working), waiting)
    failed = got & (fails < working) & (wait + fails < end)
    return table.with_columns(
        time=np.minimum(dies, end),
        event=1 * (dies < end),
        wait=pl.Series(np.where(got, wait, np.nan), nan_to_null=True),
        failed=pl.Series(np.where(failed, wait + fails, np.nan), nan_to_null=True),
    )


def cut_at_failure(table):
    """As a registry has it that follows nobody further."""
    return table.with_columns(
        time=pl.coalesce("failed", "time"), event=pl.col("event") * pl.col("failed").is_null()
    )


def fitted(table, **settings):
    options = ReadOptions(time_unit="years", graft_failure="failed" if "failed" in table.columns else None)
    return fit(read_cohort(table, options), FitSettings(horizon=HORIZON, **settings))


def asked(model, seed=0, count=200):
    """Queries about an organ offered now, and their true answers."""
    rng = np.random.default_rng([seed, 1])
    table, waits = patients(rng, count), rng.uniform(0.1, 3, count)
    waiting, working, fails, later = rates(table)

    def within(rate):
        return -np.expm1(-rate * HORIZON) / rate

    graft = within(working + fails)
    life = graft + fails * (within(later) - graft) / (working + fails - later)
    gain = life - within(waiting)
    truth = {"with_transplant": life, "gain": gain, "graft_time": graft}
    truth["quality_gain"] = DIALYSIS_WEIGHT * gain + (1 - DIALYSIS_WEIGHT) * graft
    return Queries.stack([model.parse(*own) for own in zip(table.to_dicts(), waits, strict=True)]), truth
