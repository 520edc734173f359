"""An updated covariate, whose values are held as numbers while they are sorted and carried forward."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from model_store.arrays import Floats
from model_store.errors import InputError
from training.cohort.cohort import Declaration
from training.reading.values.vocabulary import answer

_MOST_LEVELS = 10_000


@dataclass
class Changing:
    name: str
    categorical: bool | None  # None until a value shows it
    levels: list[str] = field(default_factory=list)  # a category's number is its place here
    declared: Declaration = field(default_factory=Declaration)
    is_flag: bool = False  # the cohort file has it as the numbers 0 and 1

    def encode(self, values: pl.Series) -> Floats:
        if values.null_count() == len(values):
            return np.full(len(values), np.nan)
        self.categorical = values.dtype == pl.String
        if self.categorical:
            self.levels += sorted(set(values.drop_nulls().unique()) - set(self.levels))
            if len(self.levels) > _MOST_LEVELS:
                raise InputError(
                    f"Covariate '{self.name}' has over {_MOST_LEVELS:,} different values, like an identifier "
                    "or free text. Leave it out."
                )
            values = values.cast(pl.Enum(self.levels)).to_physical()
        return values.cast(pl.Float64).to_numpy()

    def respelled(self, values: pl.Series) -> pl.Series:
        """Yes and no, however they are written here, as the values that are already known write them."""
        if values.dtype != pl.String:
            return values
        said = {cell: answer(cell) for cell in values.drop_nulls().unique() if cell not in self.levels}
        if not said or None in said.values():
            return values
        if self.is_flag:
            return values.replace_strict(said, default=None, return_dtype=pl.Boolean).cast(pl.Float64)
        known = [answer(level) for level in self.levels]
        return values.replace(
            {cell: self.levels[known.index(yes)] for cell, yes in said.items() if known.count(yes) == 1}
        )

    def decode(self, numbers: Floats) -> pl.Series:
        values = pl.Series(self.name, numbers, nan_to_null=True)
        if self.categorical:
            return pl.Series(self.name, [*self.levels, None], pl.String).gather(values.cast(pl.UInt32))
        return values
