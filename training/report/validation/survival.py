"""Each state's survival curve on its own clock, observed and predicted, from calibration's life tables."""

import numpy as np

from model_store.arrays import Floats, Integers
from training.report.grouping import by_prediction
from training.report.numbers import Z, round_step
from training.report.records import FEWEST_PATIENTS, Interval, ObservedSurvival, Survival, SurvivalCurve
from training.report.validation.comparison import Tally, design_effects, first_rows, patients_in
from training.report.validation.life_table import LifeTable
from training.rounding import rounded

_POINTS = 41  # of a predicted curve
_DEATHS_FOR_THIRDS = 200
_THIRDS = ("highest risk", "middle", "lowest risk")  # in order of predicted life


def survival(table: LifeTable, folds: Integers) -> Survival | None:
    """For everyone and, given enough deaths, by thirds of predicted risk. None with too few to show."""
    spells, edges = table.spells, table.edges
    if table.patients_with_event < FEWEST_PATIENTS:
        return None
    groupings: dict[tuple[str, ...], Integers] = {("everyone",): np.zeros(len(spells), np.intp)}
    if table.patients_with_event >= _DEATHS_FOR_THIRDS:
        thirds = by_prediction(
            table.prediction, folds[spells.patient], 3, [np.flatnonzero(first_rows(spells))]
        )
        if thirds.max() == 2:
            groupings[_THIRDS] = thirds

    # Closer together at first, where the risk of an operation lies.
    times = edges[0] + (edges[-1] - edges[0]) * np.linspace(0, 1, _POINTS) ** 1.5
    step = round_step(edges[-1] - edges[0], 6)
    ticks = step * np.arange(np.ceil(edges[0] / step - 1e-9), edges[-1] / step + 1e-9)
    curves = [
        curve
        for labels, groups in groupings.items()
        for curve in _curves(table.tally(groups, len(labels)), labels, edges, times, ticks)
    ]
    return Survival(
        state=spells.transition.arm,
        clock="transplant" if spells.transition.state == "transplanted" else spells.transition.clock,
        times=tuple(rounded(time, 6) for time in times),
        at_risk_times=tuple(rounded(time, 6) for time in ticks),
        curves=tuple(curves),
    )


def _curves(
    tally: Tally, labels: tuple[str, ...], edges: Floats, times: Floats, ticks: Floats
) -> list[SurvivalCurve]:
    spells, groups, count = tally.spells, tally.groups, len(labels)
    predicted, observed = tally.predicted_hazard.cumsum(axis=1), tally.observed_hazard.cumsum(axis=1)
    variance = (tally.noise * tally.scale**2).cumsum(axis=1)
    influence = (tally.residuals * tally.scale[groups]).cumsum(axis=1)
    for k, own in enumerate(influence.T):
        variance[:, k] *= design_effects(spells.patient, own, groups, count).diagonal()
    # At the very start, those at risk are those who are seen just after it.
    moments = np.maximum(ticks, np.nextafter(edges[0], np.inf))
    present = [(spells.start < moment) & (moment <= spells.stop) for moment in moments]
    at_risk = np.array([patients_in(spells, np.where(own, groups, -1), count) for own in present])
    patients = patients_in(spells, groups, count)

    curves = []
    for group, label in enumerate(labels):
        dead = spells.event & (groups == group)
        alive = np.exp(-np.interp(times, edges, np.append(0, predicted[group])))
        curve = SurvivalCurve(
            label=label,
            patients=int(patients[group]),
            predicted=tuple(round(value, 4) for value in alive.tolist()),
            observed=tuple(
                ObservedSurvival(
                    time=rounded(edges[k + 1], 3), alive=_alive(observed[group, k], variance[group, k])
                )
                for k in _far_apart(spells.patient[dead], spells.stop[dead], edges)
            ),
            at_risk=tuple(int(n) if n >= FEWEST_PATIENTS else None for n in at_risk[:, group]),
        )
        curves.append(curve)
    return curves


def _far_apart(dead: Integers, times: Floats, edges: Floats) -> list[int]:
    """Intervals at whose ends a curve may be shown, as enough patients die from each to the next."""

    def enough(after: float, until: float) -> bool:
        return len(np.unique(dead[(after < times) & (times <= until)])) >= FEWEST_PATIENTS

    shown, last = [], edges[0]
    for k, edge in enumerate(edges[1:]):
        if enough(last, edge) and (edge == edges[-1] or enough(edge, edges[-1])):
            shown.append(k)
            last = edge
    return shown


def _alive(hazard: float, variance: float) -> Interval:
    """From a cumulative hazard. The interval is symmetric in its log."""
    factor = np.exp(Z * np.sqrt(variance) / hazard)
    estimate, lower, upper = (round(float(np.exp(-hazard * own)), 4) for own in (1, factor, 1 / factor))
    return Interval(estimate=estimate, lower=lower, upper=upper)
