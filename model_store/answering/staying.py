"""The third choice: decline this organ and stay on the list, for whatever comes of that."""

from dataclasses import dataclass

import numpy as np

from model_store.answering.answers import Offer
from model_store.arrays import Floats
from model_store.hazards.index import Located
from model_store.multistate.course import Course, Hazards
from model_store.multistate.illness_death import Derived, Flows
from model_store.multistate.transitions import STAYING
from model_store.queries.query import Queries
from model_store.uncertainty.bands import Band, bounded_band, difference_band
from model_store.uncertainty.estimates import Estimate


@dataclass(frozen=True)
class Staying:
    """What lies ahead of some patients who stay. The three hazards have the same time bins."""

    death: Course
    transplant: Course
    later_death: Course

    @classmethod
    def of(cls, hazards: Hazards, patients: Located, queries: Queries, reach: Floats | None) -> "Staying":
        if (queries.alive_time != queries.waiting_time).any():
            raise ValueError("Only a patient who is still waiting can stay on the list.")
        return cls(*(Course.of(hazards[t], patients, queries, reach) for t in STAYING.transitions))

    def offer(self, after: Estimate, with_transplant: Band, horizon: Floats, critical: Floats) -> Offer:
        """`after` is the life with this organ, and `with_transplant` its band."""
        span = self.death.span(horizon)
        flows = self._flows(span)
        life, chance = self._estimate(flows.life(), span), self._estimate(flows.transplanted(), 1.0)
        staying = bounded_band(life.value, life.standard_error(), span, critical)
        return Offer(
            staying_listed=staying,
            advantage=difference_band(with_transplant, staying, life.covariance(after)),
            chance_of_transplant=bounded_band(chance.value, chance.standard_error(), 1.0, critical),
        )

    def survival(self, times: Floats) -> Estimate:
        """The chance of being alive after each of `times`: for one patient, or a time for each."""
        ceiling = (times <= self.death.longest).astype(float)
        alive = self._flows(self.death.span(times)).alive()
        return self._estimate(Derived(alive.value, *(part * ceiling[:, None] for part in alive[1:])), ceiling)

    def chance(self, times: Floats) -> Estimate:
        """That of a transplant within each of `times`: for one patient, or a time for each."""
        return self._estimate(self._flows(self.death.span(times)).transplanted(), 1.0)

    def _flows(self, span: Floats) -> Flows:
        death, transplant, later = (c.rates.hazard for c in (self.death, self.transplant, self.later_death))
        return Flows(death, transplant, later, self.death.time_in_bins(span))

    def _estimate(self, derived: Derived, ceiling: Floats | float) -> Estimate:
        value, *gradients = derived
        total = Estimate(np.minimum(value, ceiling), {}, np.zeros(len(value)))
        for course, gradient in zip((self.death, self.transplant, self.later_death), gradients, strict=True):
            if gradient.any():
                total = total.plus(course.fitted.delta_method(np.zeros(len(value)), gradient, course.rates))
        return total
