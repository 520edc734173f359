"""All that comes before a fit: encoding, rows at risk, and the refusals and warnings that they give."""

from dataclasses import dataclass, replace

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.card import Notice
from model_store.errors import InputError, Mention, worded
from model_store.hazards.tail import Ageing
from model_store.model import Model
from model_store.queries.encoding import Encoding, fold
from training import tuning
from training.calendar.proxies import year_of_listing
from training.calendar.span import Dated, in_calendar
from training.calendar.trends import Drifts, periods_of
from training.cohort.cohort import Cohort, shuffle
from training.estimation import grafts
from training.estimation.index.dimension import MOST_INDICES
from training.prepare import cohort_warnings
from training.prepare.ageing import find_ageing
from training.prepare.covariates import design_matrix, encoding_of, tame, wild_covariates
from training.prepare.term_kinds import TermKinds, Whitening, rare_terms, sort_terms
from training.rows.competing_risks import AtRisk
from training.rows.grafts import FollowUp, cut_at_failure
from training.rows.spells import Spells, require_both_states, split
from training.selection.at_risk import at_risk
from training.selection.summary import extreme_weights, many_removed
from training.settings import FitSettings


@dataclass(frozen=True)
class Screened:
    dated: Dated  # its cohort is the one that is fitted
    drifts: Drifts
    spells: Spells  # one for each patient and state
    encoding: Encoding
    at_listing: Floats  # (patients, terms)
    shuffled: Integers  # each patient's place in a random order
    at_risk: AtRisk
    whitening: Whitening  # of the terms that make up the index
    kinds: TermKinds | None  # None for the paper's model, with no departures
    ageing: Ageing | None
    anchors: list[int]  # those that the user named
    collinear: list[int]  # the terms that others determine
    relations: Floats  # by which they do, as in `Index.relations`
    warnings: tuple[Notice, ...]


def prepare(cohort: Cohort, settings: FitSettings, template: Model | None = None) -> Screened:
    """`template` lends its covariates, life table and calendar to a refit, on part of its cohort."""
    require_both_states(split(cohort))
    periods = periods_of(template.card) if template and cohort.listed is not None else None
    dated = Dated(cohort, periods) if periods else in_calendar(cohort, settings)
    after_failure = FollowUp.of(cohort)
    if after_failure.stops:
        dated = dated._replace(cohort=cut_at_failure(dated.cohort))
    cohort = dated.cohort
    spells = split(cohort)
    require_both_states(spells)
    _require_a_fitting_smoother(cohort, settings)
    anchored = set(map(fold, settings.anchor))

    def may_shrink(name: str) -> bool:
        return settings.departures and not any(anchor.startswith(f"{fold(name)}=") for anchor in anchored)

    encoding = template.encoding if template else encoding_of(cohort, may_shrink)
    ageing, of_ageing = (
        (template.ageing, []) if template else find_ageing(encoding, settings, cohort.time_unit)
    )
    at_listing, names = tame(encoding, design_matrix(encoding, cohort)), encoding.terms
    unanchored = [term for term in encoding.patient_terms if fold(names[term]) not in anchored]

    def sort_patient_terms(terms: Floats, patient: Integers) -> tuple[list[int], TermKinds, Whitening]:
        rare = rare_terms(encoding, terms, patient, unanchored)
        return rare, *sort_terms(encoding, terms, encoding.patient_terms, rare if settings.departures else ())

    rare, kinds, whitening = sort_patient_terms(at_listing, np.arange(len(cohort)))
    shuffled = shuffle(cohort, whitening.apply(at_listing), settings.seed)
    found, drifts = at_risk(cohort, spells, encoding, at_listing, shuffled, settings.offers, dated.periods)
    terms, recipients = found.terms, spells.transplanted.patient
    if found.decision_times:
        rare, kinds, whitening = sort_patient_terms(terms, found.patient)
    if not template:
        _require_enough_terms(settings, kinds)
    rare_organs = rare_terms(encoding, at_listing[recipients], recipients, encoding.donor_terms)
    donor, of_donor = sort_terms(encoding, at_listing[recipients], encoding.donor_terms, rare_organs)

    coefficients = len(kinds.common) * (1 if settings.indices == "auto" else settings.indices)
    of_dead = terms[np.concatenate([rows.covariate_row[rows.event] for rows in found.rows])]
    warnings = [
        *dated.warnings,
        *year_of_listing(cohort, encoding),
        *cohort_warnings.dropped(encoding, whitening, of_donor),
        *cohort_warnings.wild(wild_covariates(encoding, cohort)),
        *cohort_warnings.levels(encoding),
        *cohort_warnings.rare(encoding, [*rare, *rare_organs], shrunk=settings.departures),
        *cohort_warnings.separated(encoding, terms, of_dead, whitening.kept),
        *cohort_warnings.same_wait(spells.transplanted),
        *cohort_warnings.few_deaths(spells, coefficients + len(donor.common)),
        *of_ageing,
        *extreme_weights(found.decision_times),
        *many_removed(cohort),
        *(grafts.cautions(found.grafts, after_failure, settings.after_failure_ratio) if found.grafts else ()),
    ]
    anchors = _anchors(settings, {fold(names[term]): term for term in whitening.kept}, names)
    at_once = np.sum(spells.transplanted.wait == 0)
    apart = settings.departures and min(at_once, len(recipients) - at_once) >= tuning.FEWEST_AT_ONCE
    departing = replace(_departing(kinds, settings).with_donor(donor), at_once=bool(apart)) or None
    return Screened(
        dated,
        drifts,
        spells,
        encoding,
        at_listing,
        shuffled,
        found,
        whitening,
        departing,
        ageing,
        anchors,
        whitening.collinear + of_donor.collinear,
        np.hstack([whitening.relations, of_donor.relations]),
        tuple(warnings),
    )


def _departing(kinds: TermKinds, settings: FitSettings) -> TermKinds:
    """Those of the patient's terms that depart from the index. One term alone has no need to."""
    departs = settings.departures and (len(kinds.common) > 1 or kinds.rare or kinds.level_counts)
    return kinds if departs else replace(kinds, common=[], rare=[], level_counts={})


def _require_a_fitting_smoother(cohort: Cohort, settings: FitSettings) -> None:
    if settings.smoother != "spline" and (cohort.history is not None or cohort.donor.width):
        raise InputError(
            worded("{} fits the paper's model, ", Mention(f"--smoother {settings.smoother}"))
            + "in which covariates are the patient's at listing. "
            + worded("Leave it out with {--updated}, {--inactive} and {--donor}.")
        )
    if cohort.graft_failed is not None and not settings.departures:
        raise InputError(
            worded("{--graft-failure} can't be had with {--pure-index:on} or a kernel smoother: ")
            + "whose graft fails does not follow the index of who dies. Leave one of them out."
        )
    if settings.after_failure_ratio and cohort.graft_failed is None:
        raise InputError(
            worded("{--after-failure-ratio} needs the failures. Name them with {--graft-failure}.")
        )
    if settings.offers and not settings.departures:
        raise InputError(
            worded("{--offers:on} can't be had with {--pure-index:on} or a kernel smoother: ")
            + "who gets an organ does not follow the index of who dies. Leave one of them out."
        )


def _require_enough_terms(settings: FitSettings, kinds: TermKinds) -> None:
    """A level or a rare term counts too, as it would be in the index but for its shrinkage."""
    kept = len(kinds.common)
    outside = len(kinds.rare) + sum(count - 1 for count in kinds.level_counts.values())
    if settings.indices != "auto" and settings.indices > max(kept + outside, 1):
        raise InputError(
            f"{settings.indices} indices need as many terms that vary, and the covariates give {kept}. "
            + worded("Ask for fewer with {--indices}.")
        )


def _anchors(settings: FitSettings, usable: dict[str, int], names: list[str]) -> list[int]:
    if unknown := [name for name in settings.anchor if fold(name) not in usable]:
        choices = ", ".join(names[term] for term in usable.values()) or "none"
        raise InputError(
            worded("{--anchor} names '{}', which is not a term of the model. ", unknown[0])
            + f"The terms: {choices}."
        )
    anchors = [usable[fold(name)] for name in settings.anchor]
    if len(set(anchors)) < len(anchors):
        raise InputError(worded("{--anchor} names a term twice; each index needs a term of its own."))
    if len(anchors) > (most := MOST_INDICES if settings.indices == "auto" else settings.indices):
        raise InputError(
            worded("{--anchor} names {} terms, but takes one for each index: at most {}.", len(anchors), most)
        )
    return anchors
