"""The options of a fit, as opposed to those that read a file."""

from typing import Literal

from pydantic import Field, field_validator

from model_store.card import Record

Smoother = Literal["spline", "local-linear", "local-constant"]


class FitSettings(Record):
    horizon: float | None = Field(
        default=None, gt=0, description="The model's default horizon, in its time unit."
    )
    indices: Literal["auto", 1, 2, 3] = "auto"
    smoother: Smoother = "spline"
    anchor: tuple[str, ...] = Field(
        default=(), description="Terms whose coefficients are fixed at an identity block."
    )
    seed: int = Field(default=0, ge=0)
    bootstrap: int = Field(default=0, ge=0, description="Resamples to check the standard errors against.")

    @field_validator("bootstrap")
    @classmethod
    def _enough_resamples(cls, count: int) -> int:
        if count == 1:
            raise ValueError("one resample has no spread; take 200, say")
        return count
