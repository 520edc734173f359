"""The table of /v1 routes, from which both the router and the schema are built."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass

from pydantic import BaseModel

from app.api import batch, explain, models, patient, rank, single
from app.api.results import Result
from app.catalog import Catalog
from app.schema import replies, requests
from model_store.model import Model
from model_store.policy.file import Policy


@dataclass(frozen=True, kw_only=True)
class Operation:
    path: str
    name: str
    summary: str
    description: str
    reply: type[BaseModel]


@dataclass(frozen=True, kw_only=True)
class Post(Operation):
    request: type[BaseModel]
    # As in FastAPI, a coroutine runs on the event loop and a plain function in a thread.
    answer: Callable[..., Result | Awaitable[Result]]  # from the model and the body
    takes_policies: bool = False  # and then those in force
    large_body: bool = False


@dataclass(frozen=True, kw_only=True)
class Get(Operation):
    answer: Callable[[Model, Catalog, Mapping[str, Policy]], Awaitable[Result]]


OPERATIONS: tuple[Post | Get, ...] = (
    Post(
        path="/v1/gain",
        name="estimate_gain",
        summary="One patient's gain",
        description="Mean residual life with a transplant and without one, and their difference, in {unit}.",
        request=requests.Query,
        reply=replies.GainReply,
        answer=single.gain,
    ),
    Post(
        path="/v1/gain/batch",
        name="estimate_gain_batch",
        summary="Many queries at once",
        description="Results come in order. A bad query gets an error in its place and spoils no other.",
        request=requests.BatchRequest,
        reply=replies.BatchReply,
        answer=batch.batch,
        large_body=True,
    ),
    Post(
        path="/v1/gain/curve",
        name="estimate_gain_curve",
        summary="The gain over time",
        description="The gain in {unit} at each alive time, with pointwise and simultaneous bands.",
        request=requests.CurveRequest,
        reply=replies.CurveReply,
        answer=patient.curve,
    ),
    Post(
        path="/v1/gain/surface",
        name="estimate_gain_surface",
        summary="The gain over alive time and waiting time",
        description="The gain in {unit} for each pair whose waiting time is no later than its alive time.",
        request=requests.SurfaceRequest,
        reply=replies.SurfaceReply,
        answer=patient.surface,
    ),
    Post(
        path="/v1/survival",
        name="estimate_survival",
        summary="Survival with and without a transplant",
        description="Both survival curves from `alive_time` on, their difference, and the hazard ratio.",
        request=requests.SurvivalRequest,
        reply=replies.SurvivalReply,
        answer=patient.survival,
    ),
    Post(
        path="/v1/offer",
        name="estimate_offer",
        summary="Accept this organ, or wait for the next",
        description="Time alive in {unit} with this organ, on staying listed, and with no transplant ever. "
        "A model trained without `--offers` refuses it, with the code `not_supported`.",
        request=requests.OfferRequest,
        reply=replies.OfferReply,
        answer=single.offer,
    ),
    Post(
        path="/v1/explain",
        name="explain_gain",
        summary="Why this patient's gain differs from another's",
        description="Each covariate's part, in {unit}, of the difference from a reference patient at the "
        "same times. The parts are Shapley values: they add up to the difference, and are the same on every "
        "call. They describe the model, and not what changing a value would do.",
        request=requests.ExplainRequest,
        reply=replies.ExplainReply,
        answer=explain.explain,
    ),
    Post(
        path="/v1/rank",
        name="rank_candidates",
        summary="Rank candidates for an organ offered now",
        description="Largest first, under one horizon and one weight for all. Of equal ones the longer "
        "`alive_time` comes first, and then the earlier in the request. A candidate who can't be scored, who "
        "has an implausible value, or whose id is not unique, is listed in `errors` instead. A bad or "
        "implausible `donor` refuses the whole request. The inactive, and those whom a `policy` rules out, "
        "are in `excluded`.",
        request=requests.RankRequest,
        reply=replies.RankReply,
        answer=rank.rank,
        takes_policies=True,
        large_body=True,
    ),
    Get(
        path="/v1/model",
        name="get_model",
        summary="The model card",
        description="Covariates with their types, levels and ranges, the time unit, the horizon, follow-up, "
        "coefficients, and an example query that works.",
        reply=replies.ModelCard,
        answer=models.card,
    ),
    Get(
        path="/v1/models",
        name="list_models",
        summary="The versions in the store",
        description="Any of them can be asked for with `?model=`.",
        reply=replies.VersionsReply,
        answer=models.versions,
    ),
    Get(
        path="/v1/policies",
        name="list_policies",
        summary="The policies in force",
        description="Each can be named in a ranking, and needs some values of the candidates and the organ.",
        reply=replies.PoliciesReply,
        answer=models.policies,
    ),
)
