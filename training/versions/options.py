"""The options of `models compare`."""

import re
from fractions import Fraction
from math import ceil
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator

from model_store.answering.answers import RankedBy
from model_store.queries.encoding import LARGEST, fold
from model_store.queries.query import LIFETIME
from training.reading.options import Names, QueryOptions

Horizon = float | Literal["lifetime"]


def _horizon(value: object) -> object:
    if fold(str(value)) == LIFETIME:
        return LIFETIME
    try:
        if 0 < (number := float(str(value))) < LARGEST:
            return number
    except ValueError:
        pass
    raise ValueError("should be a positive number, or lifetime")


def _top(text: str) -> str:
    if found := re.fullmatch(r"([0-9]{1,18})|([0-9]{1,3}(?:\.[0-9]{1,9})?) ?%", text.strip()):
        count, percent = found.groups()
        if int(count) > 0 if count else 0 < float(percent) <= 100:
            return found[0]
    raise ValueError("should be a number of rows, such as 50, or a share of them, such as 10%")


class CompareOptions(QueryOptions):
    horizon: Annotated[Horizon, BeforeValidator(_horizon)] | None = None
    top: Annotated[str, AfterValidator(_top)] = "20%"
    quality: bool = False
    id: str | None = None
    by: Names = ()
    categorical: Names = ()

    @property
    def ranked_by(self) -> RankedBy:
        if self.quality:
            return "quality_advantage" if self.offers else "quality_gain"
        return "advantage" if self.offers else "gain"

    def places(self, rows: int) -> int:
        """How many of these rows make the top. A share is rounded up."""
        if self.top.endswith("%"):
            return ceil(Fraction(self.top[:-1]) * rows / 100)
        return min(int(self.top), rows)
