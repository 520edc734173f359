"""The options of a fit, as opposed to those that read a file."""

import os
from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, field_validator

from model_store.card import Record

Smoother = Literal["spline", "local-linear", "local-constant"]


def _iso_date(value: object) -> object:
    """Pydantic alone would take 2010 for a count of seconds."""
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError:
        raise ValueError("should be a date written as YYYY-MM-DD") from None


Day = Annotated[date, BeforeValidator(_iso_date)]


class FitSettings(Record):
    horizon: float | None = Field(
        default=None, gt=0, description="The model's default horizon, in its time unit."
    )
    indices: Literal["auto", 1, 2, 3] = "auto"
    smoother: Smoother = "spline"
    anchor: tuple[str, ...] = Field(
        default=(), description="Terms whose coefficients are fixed at an identity block."
    )
    pure_index: bool = Field(default=False, description="The paper's model, with no departures.")
    age: str | None = Field(
        default=None, description="The covariate that holds the age at listing, in years."
    )
    life_table: str | None = Field(default=None, description="A file of yearly death probabilities by age.")
    offers: bool = Field(default=False, description="Also fit what happens on staying on the list.")
    after_failure_ratio: float | None = Field(
        default=None, gt=0, le=100, description="The death rate after graft failure, over that while waiting."
    )
    no_calendar: bool = Field(default=False, description="Leave out the effect of calendar time.")
    as_of: Day | None = Field(default=None, description="The day whose care the answers describe.")
    seed: int = Field(default=0, ge=0)
    bootstrap: int = Field(default=0, ge=0, description="Resamples to check the standard errors against.")
    # It changes no figure, so a card does not record it.
    jobs: int | None = Field(default=None, ge=1, exclude=True, description="Processes for the bootstrap.")

    @property
    def departures(self) -> bool:
        return self.smoother == "spline" and not self.pure_index

    @field_validator("life_table", mode="before")
    @classmethod
    def _as_text(cls, path: object) -> object:
        return os.fspath(path) if isinstance(path, os.PathLike) else path

    @field_validator("bootstrap")
    @classmethod
    def _enough_resamples(cls, count: int) -> int:
        if count == 1:
            raise ValueError("one resample has no spread; take 200, say")
        return count
