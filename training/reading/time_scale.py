"""Warn of times that no single row shows to be wrong: in another unit, from another origin, or too coarse."""

import numpy as np

from model_store.arrays import Floats
from model_store.card import DAYS_PER_UNIT, TimeUnit
from model_store.errors import worded
from training.reading.findings import Findings
from training.reading.layouts.patients import Patients
from training.reading.values.spans import VISIT_UNITS

_YEAR = DAYS_PER_UNIT["years"]
_OLDEST, _LATEST_ENTRY = 120 * _YEAR, 2 * _YEAR
_FEWEST = 20  # patients, below which their times show no pattern
_SLACK = 4  # days by which equal numbers of calendar months or years may differ
_COARSE = 0.1  # a step, over the mean time on the list, at which rounding moves the lives by a twentieth


def warn_of_time_scale(findings: Findings, patients: Patients, unit: TimeUnit, roles: dict[str, str]) -> None:
    days = DAYS_PER_UNIT[unit]
    if patients.time.max() * days > _OLDEST and (patients.time % 1 == 0).all():
        findings.warn(
            "long_follow_up", worded("Read as {}, follow-up lasts over 120 years. Check {--time-unit}.", unit)
        )
        return
    if len(patients.time) < _FEWEST:
        return
    if np.median(patients.entry) * days > _LATEST_ENTRY and np.mean(patients.entry == 0) < 0.01:
        findings.warn(
            "late_entry",
            f"By '{roles.get('entry') or roles['start']}', hardly anyone is followed from listing, and most "
            "enter over two years later. If the times are ages or day numbers, count them from listing.",
        )
    # Deaths never truly fall on a grid. Transplants may, at yearly visits, so they count only with many at 0.
    waits = patients.wait[~np.isnan(patients.wait)]
    floored = np.sum(waits == 0) > _COARSE * len(waits)
    step = _step(patients.time[patients.event] * days) or (_step(waits * days) if floored else 0)
    if step > _COARSE * (on_list := (patients.left_list - patients.entry).mean() * days):
        whole = [name for name, length in VISIT_UNITS.items() if abs(step / length - 1) < 0.05]
        steps = f"whole {whole[0]}" if whole else f"steps of {step:.0f} days"
        findings.warn(
            "coarse_times",
            f"The times are coarse beside the waits: they seem rounded to {steps}, and the mean time on the "
            f"list is only {on_list / step:.1f} of those. They are taken as exact, which biases both lives "
            "and the gain beyond what the bands allow for. Give the times to the day, or as dates.",
        )


def _step(days: Floats) -> float:
    """The spacing of the grid on which nearly all these times lie, if that is over some days; or else 0."""
    days = np.sort(days)
    begins = np.flatnonzero(np.diff(days, prepend=-np.inf) > _SLACK)
    sizes = np.diff(begins, append=len(days))
    if len(days) < _FEWEST or len(begins) < 2:
        return 0.0
    heaped = (sizes > 2) & (days[begins + sizes - 1] - days[begins] <= _SLACK)
    if sizes[heaped].sum() < 0.8 * len(days) or heaped.sum() < 2:
        return 0.0
    return float(np.median(np.diff(days[begins[heaped]])))
