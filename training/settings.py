"""The options of a fit, as opposed to those that read a file."""

from typing import Literal

from pydantic import Field

from model_store.card import Record

Smoother = Literal["local-linear", "local-constant"]


class FitSettings(Record):
    horizon: float | None = Field(None, gt=0, description="The model's default horizon, in its time unit.")
    indices: Literal["auto", 1, 2, 3] = "auto"
    smoother: Smoother = "local-linear"
    anchor: tuple[str, ...] = Field(
        (), description="Terms whose coefficients are fixed at an identity block."
    )
    seed: int = Field(0, ge=0)
    bootstrap: int = Field(0, ge=0, description="Resamples to check the standard errors against.")
