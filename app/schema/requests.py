"""Request bodies as the schema describes them.

The routes take their field names from here. Values are checked by the model, as they are for the command
line. `{unit}` in a description becomes the model's time unit.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from app.guards.limits import MAX_ENTRIES, MAX_POINTS, MAX_TIMES
from model_store.answering.answers import RankedBy
from model_store.card import TimeUnit
from model_store.queries.query import DEFAULT_LEVEL, DIALYSIS_WEIGHT

MAX_ID_LENGTH = 256
MAX_ID_NUMBER = 2**53 - 1  # JavaScript reads larger integers as other ones
_NEEDS_OFFERS = "It needs a model trained with `--offers`, and a patient who is still waiting."

Time = Annotated[float, Field(ge=0)]
Times = Annotated[list[Time], Field(min_length=1, max_length=MAX_TIMES)]
AliveTime = Annotated[
    Time, Field(description="Time since listing, in {unit}, at which the patient is known to be alive.")
]
Horizon = Annotated[float, Field(gt=0)] | Literal["lifetime"]
Id = (
    Annotated[str, Field(min_length=1, max_length=MAX_ID_LENGTH)]
    | Annotated[int, Field(ge=-MAX_ID_NUMBER, le=MAX_ID_NUMBER)]
)


def _no_default(schema: dict[str, Any]) -> None:
    del schema["default"]


def optional(description: str) -> Any:
    """A field that may be left out, but is never null."""
    return Field(None, description=description, json_schema_extra=_no_default)


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid")


class Patient(BaseModel):
    """Covariates as recorded at listing, by their column names."""

    model_config = ConfigDict(extra="allow")


class Donor(BaseModel):
    """The organ's covariates, by their column names."""

    model_config = ConfigDict(extra="allow")


class Timed(Body):
    time_unit: TimeUnit = optional(
        "The unit of every time in the request and in its reply. By default the model's own, which may "
        "change when it is trained again: so always give it."
    )
    dialysis_weight: Annotated[float, Field(ge=0, le=1)] = optional(
        "What time on dialysis is worth beside time with a working graft. It is the caller's value, and no "
        f"estimate; by default {DIALYSIS_WEIGHT}. Only a model that knows graft failure has a use for it."
    )


class Options(Timed):
    donor: Donor = optional(
        "The organ that is offered. Left out, the answer is for a typical one, with the warning "
        "`typical_donor`."
    )
    horizon: Horizon = optional(
        "How much time after `alive_time` is counted, in {unit}, in both states; `lifetime` sets no "
        "limit. By default the model's own horizon, which is the same for all patients."
    )
    level: float = Field(DEFAULT_LEVEL, gt=0, lt=1, description="The confidence level of the bands.")


class OnePatient(Options):
    patient: Patient
    id: Id = optional("The caller's own label. It comes back as given, and goes to the audit log.")


class Query(OnePatient):
    """One patient at one time."""

    alive_time: AliveTime
    waiting_time: Time = optional(
        "Time from listing to transplant, in {unit}; at most `alive_time`. "
        "By default `alive_time`: an organ is offered now."
    )


class OfferRequest(OnePatient):
    """A patient who is still waiting, and is offered an organ now."""

    alive_time: AliveTime


class BatchQuery(Query):
    """Its own `time_unit` and `dialysis_weight` come before the batch's. An error has its `id` too."""


class BatchRequest(Timed):
    queries: list[BatchQuery] = Field(max_length=MAX_ENTRIES)
    offers: bool = Field(False, description=f"Answer each query as `/v1/offer` would. {_NEEDS_OFFERS}")


class CurveRequest(OnePatient):
    alive_times: Times = Field(description="Times since listing, in {unit}: one point for each, in order.")
    waiting_time: Time = optional(
        "Time from listing to transplant, in {unit}; at most the least of `alive_times`. "
        "By default each point's own `alive_time`: the gain of those who are still waiting then."
    )


class SurfaceRequest(OnePatient):
    alive_times: Times = optional(
        "Times since listing, in {unit}. By default evenly spaced over the waiting state's follow-up."
    )
    waiting_times: Times = optional(
        f"Times from listing to transplant, in {{unit}}. By default `alive_times`. At most {MAX_POINTS:,} "
        "pairs may have a waiting time no later than their alive time."
    )


class SurvivalRequest(Query):
    """A query, and the times at which to give survival."""

    times: Times = optional("Times in {unit}, counted from `alive_time`. By default they span the horizon.")
    offers: bool = Field(
        False, description=f"Also give `staying_listed` and `chance_of_transplant`. {_NEEDS_OFFERS}"
    )


class ExplainRequest(Query):
    """A query, and the patient to compare it with, who is taken at the same times."""

    reference: Patient = optional("The patient to compare with. By default the model card's `example`.")
    reference_donor: Donor = optional("The reference patient's organ. By default a typical one.")


class Attributes(BaseModel):
    """Numbers, flags or text that a policy reads and the model does not, by their names in the policy."""

    model_config = ConfigDict(extra="allow")


class Candidate(Body):
    """A patient who could receive an organ that is offered now."""

    id: Id = Field(description="The caller's own label, unique within the request. It is sent back as given.")
    patient: Patient
    alive_time: AliveTime
    inactive: bool = optional("True leaves them out of the ranking, and lists them in `excluded`.")
    attributes: Attributes = optional("Such as a blood group. `/v1/policies` says which each policy needs.")


class RankRequest(Options):
    candidates: list[Candidate] = Field(max_length=MAX_ENTRIES)
    top: Annotated[int, Field(ge=1)] = optional("Return only the first so many. By default all.")
    by: RankedBy = optional(
        "`gain`, the default, is against no transplant ever. `advantage` is against staying on the list, and "
        "needs a model trained with `--offers`. `quality_gain` and `quality_advantage` are those weighted by "
        "`dialysis_weight`, and need one trained with `--graft-failure`."
    )
    policy: str = optional("In place of `by`: the name of one of `/v1/policies`. It takes no rank intervals.")
    donor_attributes: Attributes = optional("The organ's, such as its blood group.")
    rank_intervals: bool = Field(
        False,
        description="Also give each entry's `rank_lower` and `rank_upper` and, with `top`, its "
        "`chance_in_top`. A model with a kernel smoother refuses this, with the code `not_supported`.",
    )
