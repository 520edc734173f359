"""The multi-state model as data: transitions between states, and the strategies that allow them."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from model_store.arrays import Floats
from model_store.card import Rate, State


@dataclass(frozen=True)
class Transition:
    """A model has at most one hazard of each name, so the name alone tells two transitions apart."""

    name: str
    state: State = field(compare=False)  # that is left
    destination: State | Literal["dead", "removed"] = field(compare=False)
    clock: Literal["listing", "decision"] = field(compare=False)  # from which its time counts
    phrase: str = field(compare=False)  # completes "deaths ..." in a message
    # Whether its hazard may depend on these, as well as on the patient's covariates.
    uses_wait: bool = field(default=False, compare=False)
    uses_donor: bool = field(default=False, compare=False)

    @property
    def event(self) -> str:
        return {"dead": "death", "transplanted": "transplant", "removed": "removal"}[self.destination]

    @property
    def rate(self) -> Rate:
        """Transitions between the same two states are one rate, with one period effect."""
        rates: dict[str, Rate] = {"transplanted": "transplant", "removed": "removal"}
        return rates.get(
            self.destination, "death_waiting" if self.state == "waiting" else "death_transplanted"
        )

    def from_decision(self) -> "Transition":
        """The same from a landmark: its clock starts at the decision, and its hazard may use the wait."""
        return replace(self, clock="decision", uses_wait=True)

    def now(self, alive_time: Floats, waiting_time: Floats) -> Floats:
        """A time since listing, on this transition's clock. The decision is taken at the waiting time."""
        return alive_time if self.clock == "listing" else alive_time - waiting_time

    def since_listing(self, time: Floats, waiting_time: Floats) -> Floats:
        """The inverse of `now`."""
        return time if self.clock == "listing" else time + waiting_time


WAITING = Transition("waiting", "waiting", "dead", "listing", "while waiting")
TRANSPLANTED = Transition(
    "transplanted", "transplanted", "dead", "decision", "after transplant", uses_wait=True, uses_donor=True
)
WAITING_FROM_DECISION = WAITING.from_decision()
"""Takes the place of WAITING where covariates change, and is looked up as that."""

LATER_TRANSPLANT = Transition("later_transplant", "waiting", "transplanted", "listing", "from the list")
"""What a model with offers adds. It runs on the clock of WAITING."""

DEATH_ON_LIST = replace(WAITING_FROM_DECISION, name="death_on_list")
"""Where covariates change it adds this too: death on the list as it ran, which corrects WAITING."""

LATER_DEATH = replace(DEATH_ON_LIST, name="later_death", state="transplanted", phrase="after transplant")
"""On the decision's clock: in the report's life tables, and as format 2 fitted it."""

TRANSITIONS = (WAITING, TRANSPLANTED)
"""Those of every model. Wherever transitions are listed, it is in this order."""


class Strategy(NamedTuple):
    """A choice: the state in which it puts a patient now, and the transitions that may follow."""

    start: State
    transitions: tuple[Transition, ...]


TRANSPLANT = Strategy("transplanted", (TRANSPLANTED,))  # at the query's waiting time
NEVER = Strategy("waiting", (WAITING,))
STAYING = Strategy("waiting", (WAITING, LATER_TRANSPLANT, TRANSPLANTED))  # for whatever organ comes
