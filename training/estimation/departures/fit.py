"""Fit one hazard's departures together with its surface, with β held."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from model_store.arrays import Floats
from model_store.hazards.index import CovariateFunctions, Index
from model_store.multistate.transitions import GRAFT_FAILURE
from training import tuning
from training.estimation.departures.functions import BENDS
from training.estimation.departures.pairs import Partners, shortlist, significant
from training.estimation.layout import Layout
from training.estimation.likelihood import Batch, row_batches
from training.estimation.scoring import HazardFit, Solution, evaluate, maximise
from training.estimation.smoothing.smoother import Indexed
from training.estimation.terms import (
    CONSTANT,
    FUNCTIONS,
    Departure,
    LevelEffects,
    Prior,
    Term,
    Variables,
    level_variable,
)
from training.prepare.term_kinds import TermKinds
from training.rows.risk_rows import RiskRows


def fit_departures(rows: RiskRows, indexed: Indexed, surface: HazardFit) -> tuple[Solution, float]:
    """From the fit of the surface alone. Also gives what the departures add to the evidence."""
    functions, beta = indexed.index.functions, indexed.index.projection
    assert functions is not None
    assert indexed.kinds is not None
    kinds = indexed.kinds.of(rows.transition)
    start = replace(surface, batches=batches_of(rows, indexed, surface.layout))
    guess = min(tuning.DEPARTURE_SHARE / surface.layout.clock.events**0.5, tuning.LARGEST_GUESS)
    expected = tuning.FROZEN_SD if rows.stacked and indexed.updated else {}
    if rows.transition == GRAFT_FAILURE:
        expected = tuning.GRAFT_SD
    single = _with_terms(start, _single_terms(functions, kinds, guess, expected), beta, tolerance=5)

    partners = Partners(single.fits[0], functions, kinds)
    ranked = _strongest_first(single, partners.lines)
    of_donor = [line for line in ranked if line in map(functions.line, kinds.of_donor)]
    of_patient = [line for line in ranked if line not in of_donor]
    usual = partners.among(of_patient[: tuning.STRONG_TERMS] + of_donor[: tuning.STRONG_DONOR_TERMS])
    others = sorted(set(partners.every()) - set(usual))
    chances = {pair: tuning.STRONG_FALSE_ALARMS / len(usual) for pair in usual}
    chances |= {pair: tuning.PAIR_FALSE_ALARMS / len(others) for pair in shortlist(single, others)}
    found = significant(single, chances)
    pairs = [pair.term(Prior(pair, guess, family="pairs")) for pair in usual if pair not in found]
    pairs += [pair.term(Prior(pair, tuning.PAIR_SD)) for pair in found]
    solution = _with_terms(single.fits[0], pairs, beta, tolerance=0.05)

    for_the_search = sum(np.log(len(usual if pair in usual else others)) for pair in found)
    return solution, solution.evidence() - for_the_search - evaluate([start], beta, free=False).evidence()


def refit_departures(rows: RiskRows, indexed: Indexed, template: HazardFit) -> Solution:
    """With another fit's terms and prior variances."""
    held = template.held_for(batches_of(rows, indexed, template.layout))
    return maximise([held], indexed.index.projection, free=False, tolerance=0.05)


def variables_of(index: Index, kinds: TermKinds | None, terms: Floats, wait: Floats) -> Variables:
    """Those out of which departures are built."""
    found = {FUNCTIONS: index.locate(terms, wait).functions.T.copy()}
    levels = kinds.level_counts if kinds else ()
    return found | {level_variable(term): terms[:, term].copy() for term in levels}


def batches_of(rows: RiskRows, indexed: Indexed, layout: Layout) -> list[Batch]:
    def variables(part: RiskRows) -> Variables:
        return variables_of(indexed.index, indexed.kinds, indexed.terms[part.covariate_row], part.wait)

    return row_batches(rows, indexed.terms - indexed.terms.mean(axis=0), layout, variables)


def _with_terms(fit: HazardFit, terms: Sequence[Term], beta: Floats, tolerance: float) -> Solution:
    start = HazardFit.start(fit.layout.with_terms(terms), fit.batches, template=fit)
    return maximise([replace(start, updates=tuning.DEPARTURE_UPDATES)], beta, free=False, tolerance=tolerance)


def _single_terms(
    functions: CovariateFunctions, kinds: TermKinds, guess: float, expected: Mapping[str, float]
) -> list[Term]:
    """The departures that concern one covariate each. A family in `expected` has its guess from there."""

    def alone(prior: Prior, members: Sequence[int]) -> Departure:
        return Departure(prior.group, np.array(members), np.full(len(members), CONSTANT), prior)

    def prior(family: str, name: object, term: int) -> Prior:
        """The index has no part in a donor's effect, so that is not expected to be nothing."""
        if term in kinds.of_donor and family in tuning.DONOR_SD:
            return Prior((family, name), tuning.DONOR_SD[family])
        return Prior((family, name), expected.get(family, guess), family)

    terms: list[Term] = []
    for owner in dict.fromkeys(kinds.owners[term] for term in kinds.common):
        own = [term for term in kinds.common if kinds.owners[term] == owner]
        terms.append(alone(prior("straight", owner, own[0]), [*map(functions.line, own)]))
    for term, tabulated in zip(functions.curved.tolist(), functions.curves, strict=True):
        curves = functions.curves_of(term)[tabulated.any(axis=0)].tolist()
        for family, members in (("bend", curves[:BENDS]), ("curves", curves[BENDS:])):
            if members and term in kinds.common:
                terms.append(alone(prior(family, term, term), members))
    for term in kinds.rare:  # one early death could otherwise buy itself any variance
        terms.append(alone(Prior(("rare", term), tuning.RARE_SD, estimated=False), [functions.line(term)]))
    if kinds.at_once:
        terms.append(alone(Prior("at once", tuning.AT_ONCE_SD), [functions.no_wait]))
    for term, count in kinds.level_counts.items():
        terms.append(LevelEffects(("levels", term), term, count, Prior(("levels", term), tuning.LEVELS_SD)))
    return terms


def _strongest_first(solution: Solution, lines: list[int]) -> list[int]:
    """In order of their part in the fitted log hazard, by a regression of that on all of them."""
    (fit,) = solution.fits
    moments, products = np.zeros((len(lines) + 1,) * 2), np.zeros(len(lines) + 1)
    for fitted in fit.fitted(solution.beta):
        design = fitted.variables[FUNCTIONS][[CONSTANT, *lines]]
        weighted = design * fitted.expected.sum(axis=0)
        moments += weighted @ design.T
        products += weighted @ fit.layout.combine(fit.coefficients, fitted.features).mean(axis=0)
    sizes = np.abs(np.linalg.lstsq(moments, products)[0]) * np.sqrt(np.diag(moments))
    return [lines[place] for place in np.argsort(-sizes[1:])]
