"""Cohorts for the report's tests."""

from dataclasses import replace

import numpy as np

from training.reading import ReadOptions, read_cohort
from training.simulation import DESIGNS
from training.spells import Spells

REGISTRY = DESIGNS["registry"]
DOUBLED = replace(REGISTRY, waiting=lambda t, v: 2 * REGISTRY.waiting(t, v))


def read(frame):
    return read_cohort(frame, ReadOptions(time_unit="years"))


def waiting(stop, death, start=0.0):
    stop = np.asarray(stop, float)
    return Spells("waiting", np.arange(len(stop)), start + 0 * stop, stop, np.asarray(death, bool), None)
