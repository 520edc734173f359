"""What every hazard is fitted to."""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from model_store.arrays import Flags, Floats, Integers
from model_store.multistate.transitions import Transition


class WeightsInTime(NamedTuple):
    edges: Floats  # (bins + 1,), on the rows' clock; the last bin's weights hold on past its end
    means: NDArray[np.float32]  # (rows, bins): over each row's time at risk in each bin


@dataclass(frozen=True)
class RiskRows:
    """Stretches of time, (start, stop], at risk of one transition. Arrays have an entry for each.

    A patient may have several rows, which then lie together, each with covariates of its own. So folds and
    resamples go by `patient`, and covariates are looked up by `covariate_row`.
    """

    transition: Transition
    patient: Integers  # row of the cohort
    covariate_row: Integers  # row of the table of terms
    start: Floats  # on the transition's clock
    stop: Floats
    event: Flags  # at `stop`
    wait: Floats  # time from listing to the start of the transition's clock
    weight: Floats  # the number of like rows that this one stands for, at `stop`
    in_time: WeightsInTime | None = None  # of the time at risk, where that differs or changes along a row
    stacked: bool = False  # they overlap, as weighted rows from decision times do, so one event ends several

    def __len__(self) -> int:
        return len(self.stop)

    @property
    def events(self) -> int:
        """How many rows end in one, whatever their weights."""
        return int(self.event.sum())

    @property
    def crude_rate(self) -> float:
        """Events per unit of time at risk, without weights."""
        return self.events / float((self.stop - self.start).sum()) if len(self) else 0.0

    def take(self, rows: Integers | Flags | slice) -> "RiskRows":
        arrays = (
            field.name for field in fields(self) if field.name not in ("transition", "in_time", "stacked")
        )
        in_time = self.in_time and self.in_time._replace(means=self.in_time.means[rows])
        return replace(self, in_time=in_time, **{name: getattr(self, name)[rows] for name in arrays})

    def joined(self, other: "RiskRows") -> tuple["RiskRows", Integers]:
        """Both, by patient and without weights in time; and each row's place among these and then those."""
        names = ("patient", "covariate_row", "start", "stop", "event", "wait", "weight")
        both = {name: np.append(getattr(self, name), getattr(other, name)) for name in names}
        order = np.argsort(both["patient"], stable=True)
        return RiskRows(self.transition, **both, in_time=None, stacked=False).take(order), order
