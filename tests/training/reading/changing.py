"""Small lists on which values change, written as start/stop rows and as a file with a history."""

from datetime import date

import numpy as np
import polars as pl

from tests.training.reading.files import read

LONG = {"start": "start", "stop": "stop", "transplanted": "tx"}
CHANGES = {"covariates": "age,score,stage", "updated": "score,stage", "inactive": "off", "donor": "organ"}


def periods(cohort):
    """Each one's (patient, start, values..., inactive)."""
    history = cohort.history
    columns = [history.patient, history.start, *history.values, history.inactive]
    return list(zip(*(pl.Series(column).to_list() for column in columns), strict=True))


def random_list(seed, count=30):
    """Start/stop rows in days, with delayed entry, waits of zero, gaps, and rows that change nothing."""
    rng, rows = np.random.default_rng(seed), []
    for patient in range(count):
        entry = int(rng.choice([0, 0, 0, 40]))
        edges = (entry + np.append(0, 2 * rng.integers(1, 100, rng.integers(0, 6)).cumsum())).tolist()
        recipient = len(edges) == 1 or rng.random() < 0.5
        edges += [edges[-1] + int(rng.integers(1, 500))] * recipient
        age, died = int(rng.integers(20, 70)), int(rng.random() < 0.5)
        for number in range(len(edges) - 1):
            last = number == len(edges) - 2
            rows.append(
                {
                    "id": patient + 1,
                    "start": edges[number],
                    "stop": edges[number + 1],
                    "event": died * last,
                    "tx": int(recipient and last),
                    "off": int(rng.random() < 0.15),
                    "age": age,
                    "score": [None, 1.5, 2.0, 3.25][rng.integers(4)],
                    "stage": [None, "mild", "grave, Zürich"][rng.integers(3)],
                    "organ": round(rng.random(), 2) if recipient and last else None,
                }
            )
    return pl.DataFrame(rows, schema_overrides={"score": pl.Float64, "stage": pl.String, "organ": pl.Float64})


def one_row_form(rows):
    """The cohort file, which lacks what changes, and its history."""
    patients = rows.group_by("id", maintain_order=True).agg(
        entry=pl.col("start").min(),
        time=pl.col("stop").max(),
        event=pl.col("event").max(),
        wait=pl.col("start").filter(pl.col("tx") == 1).min(),
        age=pl.col("age").first(),
        organ=pl.col("organ").max(),
    )
    return patients, rows.select("id", pl.col("start").alias("time"), "score", "stage", "off")


def with_dates(patients, history):
    """The same two files, with each patient listed on a day of their own."""

    def day(name):
        return pl.lit(date(2015, 1, 1)) + pl.duration(days=pl.col("id") + pl.col(name))

    dated = patients.with_columns(listed=day("entry"), tx=day("wait"), last=day("time"))
    return dated, history.with_columns(date=day("time")).drop("time")


def read_long(rows, **options):
    return read(rows, **LONG | CHANGES | options)


def visited_list(seed=0, count=150):
    """A cohort file in days, and its history: a score that wanders, at listing and twice a year."""
    rng = np.random.default_rng(seed)
    death, organ = rng.exponential(900, count), rng.exponential(700, count)
    wait = np.where(organ < death, np.ceil(organ), np.nan)
    end = np.where(organ < death, wait + np.ceil(rng.exponential(2000, count)), np.ceil(death))
    patients = pl.DataFrame(
        {
            "id": range(count),
            "time": end.astype(int),
            "event": np.where(organ < death, rng.integers(0, 2, count), 1),
            "wait": pl.Series(wait, nan_to_null=True).cast(pl.Int64),
            "age": rng.integers(20, 70, count),
        }
    )
    visits = [
        (patient, int(day), float(np.clip(round(level + rng.normal(0, 3)), 6, 40)))
        for patient, level in enumerate(rng.uniform(10, 30, count))
        for day in np.arange(0, np.fmin(wait, end)[patient], 182)
    ]
    return patients, pl.DataFrame(visits, schema=["id", "time", "score"], orient="row")
