"""The warnings about a cohort that need no fit."""

from collections.abc import Sequence

import numpy as np

from model_store.arrays import Floats
from model_store.card import Notice
from model_store.errors import InputError, worded
from model_store.queries.encoding import Encoding
from training.prepare.covariates import MANY_LEVELS, RARE_BELOW
from training.prepare.term_kinds import Whitening
from training.rows.risk_rows import RiskRows
from training.rows.spells import Spells

FEWEST_DEATHS_PER_TERM, AMPLE_DEATHS_PER_TERM = 3, 10
AMPLE_DEATHS = 50  # in each state

Named = Sequence[tuple[str, str]]  # what a message calls each thing, and its covariate


def _listing(code: str, reason: str, named: Named) -> list[Notice]:
    message = f"{reason}: {', '.join(name for name, _ in named)}."
    fields = tuple(dict.fromkeys(covariate for _, covariate in named))
    return [Notice(code=code, message=message, fields=fields)] if named else []


def _terms(encoding: Encoding, terms: Sequence[int]) -> list[tuple[str, str]]:
    return [(encoding.terms[term], encoding.owners[term]) for term in terms]


def dropped(encoding: Encoding, *whitenings: Whitening) -> list[Notice]:
    constant = _terms(encoding, [term for own in whitenings for term in own.constant])
    collinear = _terms(encoding, [term for own in whitenings for term in own.collinear])
    constant += [(part.covariate.name, part.covariate.name) for part in encoding.parts if not part.names]
    return [
        *_listing("constant_term", "Dropped, as it is the same for everyone", constant),
        *_listing("collinear_term", "Not estimable, as other terms determine it and stand for it", collinear),
    ]


def wild(covariates: Sequence[str]) -> list[Notice]:
    reason = "The median stands in for the few values far from all others"
    return _listing("wild_value_replaced", reason, [(name, name) for name in covariates])


def levels(encoding: Encoding) -> list[Notice]:
    covariates = [part.covariate for part in encoding.parts]
    pooled = [(f"{len(c.pooled)} of {c.name}", c.name) for c in covariates if c.pooled]
    many = [(c.name, c.name) for c in covariates if not c.shrunk and len(c.own_levels) > MANY_LEVELS]
    free = (
        "Each level of these has a free coefficient, which fits noise and leaves the bands too narrow. "
        "The default fit shrinks them"
    )
    return [
        *_listing(
            "pooled_levels", "Rare categories share one term, and are still accepted in queries", pooled
        ),
        *_listing("many_levels", free, many),
    ]


def rare(encoding: Encoding, terms: Sequence[int], shrunk: bool) -> list[Notice]:
    treatment = "shrunk towards none" if shrunk else "not to be relied on"
    reason = f"Fewer than {RARE_BELOW} patients have each of these, so its effect is {treatment}"
    return _listing("rare_term", reason, _terms(encoding, terms))


def separated(encoding: Encoding, terms: Floats, of_dead: Floats, kept: Sequence[int]) -> list[Notice]:
    """Terms for which every death has the cohort's lowest value, or every death its highest."""
    at_one_end = (of_dead.max(axis=0) == terms.min(axis=0)) | (of_dead.min(axis=0) == terms.max(axis=0))
    reason = "Nobody died on one side of these terms, so the size of their effect is unknown"
    return _listing("separation", reason, _terms(encoding, [term for term in kept if at_one_end[term]]))


def same_wait(transplanted: RiskRows) -> list[Notice]:
    waits = transplanted.wait
    if np.ptp(waits) > 1e-9 * waits.max():
        return []
    message = "Every recipient waited equally long, so the effect of the wait after transplant is unknown."
    return [Notice(code="constant_wait", message=message)]


def few_deaths(spells: Spells, coefficients: int) -> list[Notice]:
    """Raises InputError where there are far too few."""
    waiting, transplanted = spells.waiting.events, spells.transplanted.events
    deaths, found = waiting + transplanted, []
    if deaths < FEWEST_DEATHS_PER_TERM * coefficients:
        raise InputError(
            f"{deaths} deaths are too few for {coefficients} coefficients: "
            f"each needs at least {FEWEST_DEATHS_PER_TERM}. "
            + worded("Name fewer covariates with {--covariates}, or use a larger cohort.")
        )
    if deaths < AMPLE_DEATHS_PER_TERM * coefficients:
        message = (
            f"{deaths} deaths for {coefficients} coefficients is under {AMPLE_DEATHS_PER_TERM} for each. "
            "The index fits some noise, so patients will seem to differ more than they do. "
            "Use fewer covariates."
        )
        found.append(Notice(code="many_terms", message=message))
    if min(waiting, transplanted) < AMPLE_DEATHS:
        message = (
            f"There are only {waiting} deaths while waiting and {transplanted} after transplant. "
            "Bands are wide, and their coverage is approximate."
        )
        found.append(Notice(code="few_deaths", message=message))
    return found
