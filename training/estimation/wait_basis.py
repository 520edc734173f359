"""Functions of the wait, on a scale that can be chosen to suit the hazard."""

import numpy as np

from model_store.arrays import Floats
from training.estimation.basis import Basis, spread_knots


class WaitBasis:
    """A spline in the wait, on a scale given by a rising curve through (`waits`, `places`)."""

    def __init__(self, sample: Floats, waits: Floats, places: Floats, knots: int, decay: float) -> None:
        self.waits, self.places = waits, places
        placed = np.interp(sample, waits, places)
        self._spline = Basis(spread_knots(placed, knots), placed, decay=decay)
        self.size = self._spline.size

    @classmethod
    def bent(cls, sample: Floats, bend: float, knots: int, decay: float = 0.75) -> "WaitBasis":
        """On a scale that is linear up to about `bend` median waits, and logarithmic beyond."""
        median, fine = typical_wait(sample), 0.01 * typical_wait(sample)
        waits = fine * np.sinh(
            np.linspace(np.arcsinh(sample.min() / fine), np.arcsinh(sample.max() / fine), 400)
        )
        return cls(sample, waits, np.arcsinh(waits / (bend * median)), knots, decay)

    def values(self, waits: Floats) -> Floats:
        """Shape (size, waits)."""
        return self._spline.values(np.interp(waits, self.waits, self.places))


def typical_wait(waits: Floats) -> float:
    positive = waits[waits > 0]
    return float(np.median(positive)) if len(positive) else 1.0
