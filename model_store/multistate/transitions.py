"""The multi-state model as data: transitions between states, and the strategies that allow them."""

from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from model_store.arrays import Floats
from model_store.card import Rate, State

Living = State | Literal["failed"]
"""A model that knows graft failure keeps "transplanted" for those whose graft works."""

_EVENTS = {"dead": "death", "transplanted": "transplant", "removed": "removal", "failed": "graft failure"}


@dataclass(frozen=True)
class Transition:
    """A model has at most one hazard of each name, so the name alone tells two transitions apart."""

    name: str
    state: Living = field(compare=False)  # that is left
    destination: Living | Literal["dead", "removed"] = field(compare=False)
    clock: Literal["listing", "decision"] = field(compare=False)  # from which its time counts
    phrase: str = field(compare=False)  # completes "deaths ..." in a message
    # Whether its hazard may depend on these, as well as on the patient's covariates.
    uses_wait: bool = field(default=False, compare=False)
    uses_donor: bool = field(default=False, compare=False)

    @property
    def arm(self) -> State:
        """Whose it is: the waiting patients', or the recipients', whether or not their graft works."""
        return "waiting" if self.state == "waiting" else "transplanted"

    @property
    def event(self) -> str:
        return _EVENTS[self.destination]

    @property
    def rate(self) -> Rate:
        """A rate has one period effect. Deaths after transplant are one, whether or not the graft works."""
        rates: dict[str, Rate] = {
            "transplanted": "transplant",
            "removed": "removal",
            "failed": "graft_failure",
        }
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

GRAFT_FAILURE = replace(TRANSPLANTED, name="graft_failure", destination="failed")
DEATH_AFTER_FAILURE = replace(
    TRANSPLANTED, name="death_after_failure", state="failed", phrase="after graft failure"
)
"""What a model that knows graft failure adds. Both run on the operation's clock, as TRANSPLANTED does."""

TRANSITIONS = (WAITING, TRANSPLANTED)
"""Those of every model. Wherever transitions are listed, it is in this order."""


class Strategy(NamedTuple):
    """A choice: the state in which it puts a patient now, and the transitions that may follow, if fitted."""

    start: Living
    transitions: tuple[Transition, ...]


TRANSPLANT = Strategy("transplanted", (TRANSPLANTED, GRAFT_FAILURE, DEATH_AFTER_FAILURE))  # at the wait
NEVER = Strategy("waiting", (WAITING,))
STAYING = Strategy("waiting", (WAITING, LATER_TRANSPLANT, *TRANSPLANT.transitions))  # whatever organ comes
