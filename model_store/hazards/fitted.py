"""One transition's hazard: its value for patients, and the errors of anything built on it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.hazards.correction import Correction, Design
from model_store.hazards.index import Index, Located
from model_store.hazards.products import Panels, pooled, times
from model_store.hazards.support import Support
from model_store.hazards.surfaces import Departures, Levels, Surface
from model_store.hazards.tail import Tail
from model_store.multistate.transitions import TRANSPLANTED, Transition
from model_store.uncertainty.estimates import Estimate


@dataclass(frozen=True)
class Covariance:
    """The parameters are the surface's, then the departures'.

    An error in β moves a patient's index, but the hazard was fitted at that β and moves back in part. Either
    `response` or `centre` says how far. `centre` is an approximation that serves every smoother: the surface
    moves with comparable patients, so only the patient's distance from those counts.
    """

    root: Floats  # (parameters, r): a square root of their covariance, with β held
    centre: Floats  # (1 + 2 × axes, terms): the mean terms of comparable patients, a quadratic in each place
    response: Floats | None = None  # (parameters, columns of `Index.root`): how they move with β's errors
    with_transplanted: Floats | None = None  # format 2's later death: the two roots' correlations

    @cached_property
    def _packed(self) -> Panels:
        """The response comes first, so that it shares a panel with the fullest columns of the root."""
        return Panels(self.root if self.response is None else np.hstack([self.response, self.root]))

    @cached_property
    def _apart(self) -> Floats:
        """A square root of what `with_transplanted` leaves of the errors' variance."""
        assert self.with_transplanted is not None
        left, correlations, _ = np.linalg.svd(self.with_transplanted, full_matrices=False)
        lost = 1 - np.sqrt(np.maximum(1 - correlations**2, 0.0))
        root: Floats = np.eye(len(left)) - left * lost @ left.T
        return root

    def by_source(self, name: str, own: Floats) -> dict[str, Floats]:
        """Loadings along `root`'s columns, as those on independent sources."""
        if self.with_transplanted is None:
            return {name: own}
        return {name: times(own, self._apart), TRANSPLANTED.name: times(own, self.with_transplanted)}

    def loadings(
        self, index: Index, patients: Located, to_parameters: Floats, to_index: Floats
    ) -> tuple[Floats, Floats]:
        """An estimate's loadings on the parameters' errors and on β's, given its derivatives."""
        comparable = self.centre[0]
        if self.response is None:
            quadratic = np.concatenate((patients.place, patients.place**2), axis=1)
            comparable = comparable + times(quadratic, self.centre[1:])
        to_beta = to_index[:, :, None] * (patients.terms - comparable)[..., None, :]
        on_beta = times(to_beta.reshape(len(to_index), len(index.root)), index.root)
        both = pooled(self._packed.times, to_parameters, patients.shares)
        if self.response is None:
            return both, on_beta
        count = self.response.shape[1]
        return both[:, count:], on_beta + both[:, :count]


@dataclass(frozen=True)
class StandIn:
    """For death after graft failure, where the cohort can't show it: a multiple of the hazard of waiting."""

    ratio: float
    log_error: float


_LARGEST_LOG = 25.0  # of a hazard per length of follow-up, either way


class Rates(NamedTuple):
    """One hazard for some patients."""

    patients: Located
    hazard: Floats  # (n, bins), per unit of time
    local: Floats  # what the surface needs to give its sensitivity
    features: Floats  # those of the departures
    design: Design | None = None  # of the hazard's correction, if `hazard` includes that

    def corrected(self, correction: Correction, design: Design) -> "Rates":
        return self._replace(
            hazard=self.hazard * np.exp(design.log_ratio(correction.coefficients)), design=design
        )


@dataclass(frozen=True)
class FittedHazard:
    """log hazard = surface + departures + levels, constant within each time bin.

    The last bin of the surface and the departures serves for all of the tail's.
    """

    transition: Transition
    index: Index  # the same for all of a model's hazards
    edges: Floats  # (bins + 1,): of the time bins on the transition's clock, the tail's included
    surface: Surface
    tail: Tail
    support: Support
    covariance: Covariance
    departures: Departures | None = None
    levels: Levels | None = None
    correction: Correction | None = None  # after a later organ
    level_error: Floats | None = None  # with a calendar: loadings of the log hazard's level on today's care
    stand_in: StandIn | None = None  # on the hazard of graft failure, if none was fitted for what follows
    has_errors: ClassVar[bool] = True

    @cached_property
    def lower(self) -> Floats:
        return self.edges[:-1]

    @cached_property
    def upper(self) -> Floats:
        return self.edges[1:]

    @cached_property
    def in_tail(self) -> Floats:
        """1 for each bin beyond follow-up, and 0 for the others."""
        return (self.lower >= self.tail.start).astype(float)

    def beyond_follow_up(self, patients: Located) -> Floats:
        """As `in_tail`, or (n, bins) where some kinds of patient were followed for less."""
        if self.support.reach is None:
            return self.in_tail
        ends = np.minimum(self.support.reach.of(patients.terms), self.tail.start)[:, None]
        return np.minimum(np.maximum((self.upper - ends) / (self.upper - self.lower), 0.0), 1.0)

    @cached_property
    def _log_limits(self) -> tuple[float, float]:
        typical = -float(np.log(self.tail.start))
        return typical - _LARGEST_LOG, typical + _LARGEST_LOG

    @cached_property
    def _surface_bins(self) -> tuple[Integers, Integers]:
        """Those that the surface has, and the one that serves each of the hazard's."""
        return np.arange(self.surface.bins), np.minimum(np.arange(len(self.lower)), self.surface.bins - 1)

    @cached_property
    def _tail_middles(self) -> Floats:
        return ((self.lower + self.upper) / 2)[self.lower >= self.tail.start]

    @cached_property
    def short(self) -> "FittedHazard":
        """The same as far as the surface has bins of its own, and quicker. It knows of no later time."""
        bins = self.surface.bins
        tail = replace(self.tail, elapsed=self.tail.elapsed[:bins])
        return replace(self, edges=self.edges[: bins + 1], tail=tail)

    @cached_property
    def without_errors(self) -> "FittedHazard":
        """The same rates, and quicker. `benchmarks.explain` times it."""
        parts = {field.name: getattr(self, field.name) for field in fields(self)}
        return replace(_WithoutErrors(**parts), surface=self.surface.without_errors())

    def rates(self, patients: Located) -> Rates:
        log_hazard, local = self.surface.at(patients.place)
        features = patients.functions
        if self.departures:
            features = self.departures.features(patients.functions)
            log_hazard += self.departures.coefficients.log_hazard(features)
        if self.levels:
            log_hazard += self.levels.effects[self.levels.rows(patients.terms)].sum(axis=1, keepdims=True)

        if self.surface.bins < len(self.lower):
            log_hazard = log_hazard.take(self._surface_bins[1], axis=1)
        log_hazard = log_hazard + self.tail.slope * self.tail.elapsed
        if self.tail.ageing and len(self._tail_middles):
            since_listing = self.transition.since_listing(self._tail_middles, patients.wait[:, None])
            beyond = log_hazard[:, -len(self._tail_middles) :]
            np.maximum(beyond, self.tail.ageing.log_floor(patients.terms, since_listing), out=beyond)
        least, most = self._log_limits
        np.minimum(np.maximum(log_hazard, least, out=log_hazard), most, out=log_hazard)
        return Rates(patients, np.exp(log_hazard, out=log_hazard), local, features)

    def delta_method(self, value: Floats, gradient: Floats, rates: Rates) -> Estimate:
        """`value` with its errors, given its derivatives (n, bins) along the log hazards.

        One row of `rates` may serve for all n. A bin at the population's floor keeps its errors, as the true
        hazard may lie anywhere above that.
        """
        name, folded = self.transition.name, gradient
        if self.surface.bins < len(self.lower):
            folded = np.add.reduceat(gradient, self._surface_bins[0], axis=1)
        to_parameters, to_index, variance = self.surface.sensitivity(rates.local, folded)
        if self.departures:
            to_departures = rates.features * self.departures.coefficients.along_profiles(folded)
            to_parameters = np.concatenate((to_parameters, to_departures), axis=1)
        own, on_beta = self.covariance.loadings(self.index, rates.patients, to_parameters, to_index)
        on_slope = self.tail.slope_error * np.vecdot(gradient, self.tail.elapsed)
        loadings = {"index": on_beta, f"{name} tail": on_slope[:, None]}
        if self.level_error is not None:
            to_level = folded.sum(axis=1, keepdims=True)
            loadings[f"{self.transition.event} calendar"] = to_level * self.level_error
        if self.levels:
            rows, to_level = self.levels.rows(rates.patients.terms), folded.sum(axis=1, keepdims=True)
            own += to_level * self.levels.shared_root[rows].sum(axis=1)
            on_beta += to_level * self.levels.response[rows].sum(axis=1)
            loadings[f"{name} levels"] = to_level * self.levels.own_root[rows].sum(axis=1)
        estimate = Estimate(value, self.covariance.by_source(name, own) | loadings, variance)
        if self.correction and rates.design:
            return estimate.plus(self.correction.delta_method(rates.design, gradient, rates.patients.shares))
        return estimate


class _WithoutErrors(FittedHazard):
    has_errors = False

    def delta_method(self, value: Floats, gradient: Floats, rates: Rates) -> Estimate:
        return Estimate.exact(value)
