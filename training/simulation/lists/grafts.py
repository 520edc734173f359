"""Failing grafts and dates of listing, laid over a list's rows. No death moves, so the list's truth holds."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.random import Generator

from model_store.arrays import Floats
from model_store.card import DAYS_PER_UNIT

LAST_DAY = date(2024, 12, 31)  # of everyone's follow-up
COLUMNS = {"listing_date": "listed", "graft_failure": "graft_failed"}  # by the option that names each


@dataclass(frozen=True)
class GraftLoss:
    """A graft fails at once, or wears out, or fails some time ahead of a death; whichever comes first."""

    at_once: pl.Expr  # the chance, from a transplanted row
    wear: pl.Expr  # the hazard
    ahead_of_death: float  # the share of deaths that a failure would foretell...
    lead: float  # ...and by how long, on average

    def failed(self, rng: Generator, rows: pl.DataFrame) -> pl.Series:
        """The time since listing on each transplanted row, or null."""
        at_once, wear = rows.select(at_once=self.at_once, wear=self.wear).to_numpy().T
        wait, stop, dies = rows.select("start", "stop", "dies").to_numpy().T
        chances, draws = rng.random((2, len(rows))), rng.standard_exponential((2, len(rows)))
        worn = wait + np.where(chances[0] < at_once, 0.0, draws[0] / wear)
        foretold = dies - self.lead * draws[1]
        foretold[(chances[1] > self.ahead_of_death) | (foretold <= wait)] = np.inf
        at = np.minimum(worn, foretold)
        return pl.Series(np.where((at < stop) & ~np.isnan(dies), at, np.nan), nan_to_null=True)


def listing_dates(followed_for: Floats) -> pl.Series:
    days = np.round(followed_for * DAYS_PER_UNIT["years"]).astype("timedelta64[D]")
    return pl.Series(np.datetime64(LAST_DAY) - days)
