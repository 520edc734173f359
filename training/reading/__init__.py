"""From a file, as people really save it, to a clean cohort."""

from training.reading.cohorts import read_cohort, read_cohort_like
from training.reading.options import ReadOptions

__all__ = ["ReadOptions", "read_cohort", "read_cohort_like"]
