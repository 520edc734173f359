"""The validation sample: its rows at risk, and the rates at which their patients left the list."""

from dataclasses import dataclass
from functools import cached_property

from model_store.arrays import Flags, Floats, Integers
from model_store.model import Model
from training.calendar.drift import Periods
from training.calendar.span import period_edges, why_no_calendar
from training.calendar.trends import Drifts, fit_drifts
from training.cohort.cohort import Cohort, shuffle
from training.cohort.dates import days_of, last_day
from training.prepare.covariates import tame
from training.prepare.term_kinds import whiten
from training.report.population import Population
from training.report.validation.weights import Weights
from training.rows.grafts import graft_spells
from training.rows.landmarks import Grid, decision_rows, paced_grid, shifts
from training.rows.risk_rows import RiskRows
from training.rows.spells import split
from training.selection.rates import LeavingRate, leaving_rate, removal_rate, transplant_rate
from training.settings import FitSettings

DECISIONS_A_PATIENT = 3.0  # about; their outcomes overlap, so more would narrow no interval by much


@dataclass(frozen=True)
class ValidationSample:
    """A row's `covariate_row` is a period of `terms`. Nothing here uses the model's hazards."""

    model: Model
    population: Population
    cut_at_failure: bool = False  # follow-up stops there, so the deaths are those with a working graft

    @property
    def terms(self) -> Floats:
        return self.population.period_terms

    @cached_property
    def shuffled(self) -> Integers:
        """Each patient's place in a random order."""
        terms = self.terms[self.population.history.bounds[:-1]][:, self.model.encoding.patient_terms]
        seed = FitSettings.model_validate(self.model.card.settings).seed
        return shuffle(self.population.cohort, whiten(terms).apply(terms), seed)

    @property
    def waiting(self) -> RiskRows:
        """From decision times if the model is fitted from them, and else from listing."""
        return self.decisions if self.model.card.decision_times else self.population.waiting

    @property
    def transplanted(self) -> RiskRows:
        return self.population.transplanted

    @cached_property
    def grafts(self) -> RiskRows:
        """At risk of graft failure."""
        return graft_spells(self.population.cohort, self.transplanted).failure

    def as_followed(self, model: Model) -> Model:
        """The model whose life with a transplant is one that these patients can show."""
        return model.without_grafts if self.cut_at_failure else model

    @cached_property
    def decisions(self) -> RiskRows:
        return self.decisions_in(self.population.cohort)

    def decisions_in(self, cohort: Cohort) -> RiskRows:
        """Rows from decision times, in a variant of the population's cohort."""
        return decision_rows(cohort, self.population.waiting, self.grid, shifts(self.shuffled))

    @cached_property
    def grid(self) -> Grid:
        waiting = self.population.waiting
        paced = paced_grid(waiting)
        each = (paced.count(waiting.stop) - paced.count(waiting.start)).mean()
        return Grid(paced.times, paced.counts * DECISIONS_A_PATIENT / each)

    @cached_property
    def weights(self) -> Weights | None:
        """Those of `waiting`, for transplant and for removal. Rows from listing need none."""
        return Weights.against(self.transplant, self.removal) if self.model.card.decision_times else None

    @cached_property
    def transplant(self) -> LeavingRate:
        cohort, drift = self.population.cohort, self._drifts.get("transplant")
        return transplant_rate(cohort, self.model.encoding, self.tamed, drift)[0]

    @cached_property
    def removal(self) -> LeavingRate | None:
        return removal_rate(
            self.population.cohort, self.model.encoding, self.tamed, self._drifts.get("removal")
        )

    @cached_property
    def _drifts(self) -> Drifts:
        """This cohort's own, if it has dates."""
        cohort = self.population.cohort
        if cohort.listed is None or why_no_calendar(cohort):
            return {}
        end = last_day(cohort)
        periods = Periods(period_edges(days_of(cohort, cohort.entry).min(), end), end)
        return fit_drifts(cohort, split(cohort), self.model.encoding, self.tamed, periods)

    @cached_property
    def death(self) -> LeavingRate | None:
        """Unlike a model's hazard, this is given the values at each moment."""
        return self._rate_of(self.population.cohort.event & ~self.population.cohort.transplanted)

    @cached_property
    def loss(self) -> LeavingRate | None:
        """The rate at which a wait ends in any other way than death, a transplant or `removal`."""
        cohort = self.population.cohort
        lost = ~cohort.event & ~cohort.transplanted
        return self._rate_of(lost & ~cohort.removed if cohort.removed is not None and self.removal else lost)

    def _rate_of(self, ended_so: Flags) -> LeavingRate | None:
        """None where too few waits ended so."""
        return leaving_rate(self.population.cohort, ended_so, self.model.encoding, self.tamed)

    @cached_property
    def tamed(self) -> Floats:
        """`terms`, with wild values drawn in as they are for a fit."""
        return tame(self.model.encoding, self.terms.copy())
