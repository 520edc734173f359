"""A simulated waiting list: its file, the options that read it, and offers with their true answers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.random import Generator

from training.simulation.lists.grafts import COLUMNS, GraftLoss, listing_dates
from training.simulation.lists.health import Traits
from training.simulation.lists.paths import follow
from training.simulation.lists.rates import Rates
from training.simulation.lists.truth import Outlook

_BATCH = 25  # queries whose truth is found together; few enough to stay in the processor's cache


@dataclass(frozen=True)
class WaitingList:
    size: int
    horizon: float
    candidates: Callable[[Generator, int], pl.DataFrame]  # the covariates that never change
    traits: Callable[[pl.DataFrame], Traits]
    rates: Rates
    follow_up: tuple[float, float]  # its limit is uniform between these
    donor: tuple[str, ...]
    declarations: dict[str, dict[str, str | float]]  # a `[covariate.x]` table for each, the donor's included
    flags: tuple[str, ...] = ()  # which of "inactive" and "removed" the file has
    grafts: GraftLoss | None = None  # with it, the file has their failures, and dates of listing

    @property
    def covariates(self) -> list[str]:
        """The patient's, markers included."""
        return [name for name in self.declarations if name not in self.donor]

    @property
    def options(self) -> dict[str, str | list[str]]:
        """The options of `fit` that read a sample. Add `covariate=declarations` for labels and units."""
        return {
            **{role: role for role in ("start", "stop", "transplanted", *self.flags)},
            **(COLUMNS if self.grafts else {}),
            "covariates": self.covariates,
            "updated": list(self.rates.health.markers),
            "donor": list(self.donor),
            "time_unit": "years",
        }

    def sample(self, n: int | None = None, seed: int = 0) -> pl.DataFrame:
        """Start/stop rows, with the markers as last recorded at each row's start.

        The donor is on the transplanted row only; `event` and `removed` are on a patient's last row only.
        """
        return self._draw(np.random.default_rng(seed), self.size if n is None else n)

    def queries(self, seed: int = 0, count: int = 200) -> pl.DataFrame:
        """Recipients at their transplant, with that organ, from a cohort that no `sample` gives.

        They waited no longer than the horizon, so a sample's follow-up covers what is asked.
        """
        rng = np.random.default_rng([seed, 1])
        found: list[pl.DataFrame] = []
        while not found or sum(map(len, found)) < count:
            rows = self._draw(rng, 3 * count + 1)
            found.append(rows.filter(pl.col("transplanted") == 1, pl.col("start") <= self.horizon))
        recipients = pl.concat(found).head(count)
        return recipients.select(
            *self.covariates, *self.donor, alive_time="start", horizon=float(self.horizon)
        )

    def truth(
        self, queries: pl.DataFrame, *, removed_ratio: float = 1.0, transplanted_ratio: float = 1.0
    ) -> pl.DataFrame:
        """The true answers at the list's horizon, for an organ offered at each query's `alive_time`.

        Each is the mean over all who are waiting then with those covariates and recorded markers.

        With a ratio, those who leave by removal or by transplant would from then on have died, without a
        transplant, at that multiple of the hazard. No sample shows this, so samples are the same at every
        ratio; only `without_transplant` and `gain` change.
        """
        if "horizon" in queries.columns and (queries["horizon"] != self.horizon).any():
            raise ValueError(f"This list's horizon is {self.horizon}; replace it to ask about another.")
        answers = []
        for batch in queries.with_row_index().sort("alive_time").iter_slices(_BATCH):
            reading = batch.select(self.rates.health.markers).to_numpy().T.astype(float)
            alive_time = batch["alive_time"].to_numpy().astype(float)
            outlook = Outlook(self.rates, self.traits(batch), reading, alive_time, self.horizon)
            staying, chance = outlook.staying_listed()
            columns = {
                "with_transplant": outlook.with_transplant({x: batch[x].to_numpy() for x in self.donor}),
                "without_transplant": outlook.without_transplant(removed_ratio, transplanted_ratio),
                "staying_listed": staying,
                "chance_of_transplant": chance,
            }
            answers.append(pl.DataFrame(columns).with_columns(batch["index"]))
        table = pl.concat(answers).sort("index").drop("index")
        return table.with_columns(
            gain=pl.col("with_transplant") - pl.col("without_transplant"),
            advantage=pl.col("with_transplant") - pl.col("staying_listed"),
        )

    def offers(
        self, seed: int = 0, count: int = 200, *, removed_ratio: float = 1.0, transplanted_ratio: float = 1.0
    ) -> pl.DataFrame:
        """`queries` beside their `truth`."""
        queries = self.queries(seed, count)
        truth = self.truth(queries, removed_ratio=removed_ratio, transplanted_ratio=transplanted_ratio)
        return queries.hstack(truth)

    def _draw(self, rng: Generator, n: int) -> pl.DataFrame:
        patients, health = self.candidates(rng, n), self.rates.health
        traits = self.traits(patients)
        level = health.at_listing(rng, traits)
        end = rng.uniform(*self.follow_up, n)
        rows = follow(rng, self.rates, traits, level, health.read(rng, level), np.zeros(n), end)
        outcomes = ("start", "stop", "event", "transplanted", *self.flags)
        rows = rows.hstack(patients[rows["id"]])
        further = {}
        if self.grafts:
            own = listing_dates(end)[rows["id"]], self.grafts.failed(rng, rows)
            further = dict(zip(COLUMNS.values(), own, strict=True))
        return rows.select(pl.col("id") + 1, *outcomes, *self.covariates, *self.donor, **further)
