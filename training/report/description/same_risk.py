"""Each subgroup's gain, against that of other patients of the same risk.

Subgroups differ in risk, and the gain depends on it, so their plain means differ whatever else is true. Here
patients are put in order of the first index and cut into cells of a few neighbours. A subgroup is compared
with the others cell by cell, and the differences are pooled with the weights of Cochran (1954, Biometrics).
"""

from collections.abc import Sequence

import numpy as np

from model_store.arrays import Floats, Integers
from model_store.model import Model
from training.report.description.means import Gains, Totals
from training.report.grouping import Grouping, percentiles
from training.report.numbers import interval
from training.report.population import Population
from training.report.records import FEWEST_PATIENTS, AtSameRisk, Interval

_CELL, _MOST_CELLS = 10, 2000
_THIRDS = 3


def at_same_risk(
    model: Model, population: Population, groupings: Sequence[Grouping]
) -> tuple[AtSameRisk, ...]:
    """For each level that is large enough, of each column on its own."""
    if not groupings:
        return ()
    cell, third = _cells(population.index)
    shown = [grouping.shown() for grouping in groupings]
    levels = [_numbered([patients for _, patients in own], len(cell)) for own in shown]
    by_third = [np.where(own >= 0, _THIRDS * own + third[cell], -1) for own in levels]
    cells, *totals = Gains.of(model, population, population.horizon, [cell, *levels, *by_third]).totals
    scale = model.card.horizon

    rows = []
    for number, grouping in enumerate(groupings):
        whole, parts = totals[number], totals[len(groupings) + number]
        for code, (level, patients) in enumerate(shown[number]):
            counts = np.bincount(cell[patients], minlength=len(third)).astype(float)
            thirds = (
                _difference(parts, _THIRDS * code + k, cells, counts * (third == k), scale)
                for k in range(_THIRDS if population.index.shape[1] else 0)
            )
            row = AtSameRisk(
                column=grouping.name,
                level=level,
                patients=len(patients),
                mean_gain=whole.mean(code),
                difference=_difference(whole, code, cells, counts, scale),
                difference_by_third=tuple(thirds),
            )
            rows.append(row)
    return tuple(rows)


def _cells(index: Floats) -> tuple[Integers, Integers]:
    """Each patient's cell, and each cell's third of the cohort. Patients of equal risk share a cell."""
    places = percentiles(index[:, 0]) if index.shape[1] else np.full(len(index), 0.5)
    count = _THIRDS * max(min(len(index) // _CELL, _MOST_CELLS) // _THIRDS, 1)
    used, cell = np.unique((places * count).astype(np.intp), return_inverse=True)
    return cell, used * _THIRDS // count


def _numbered(groups: Sequence[Integers], patients: int) -> Integers:
    codes = np.full(patients, -1)
    for code, members in enumerate(groups):
        codes[members] = code
    return codes


def _difference(own: Totals, group: int, cells: Totals, counts: Floats, scale: float) -> Interval | None:
    """`counts` has the group's patients in each cell. None where too few of either kind share their cells.

    A group that is drawn by lot differs from the rest by chance, however exact the model. So the variance is
    that of drawing such a group within each cell, plus the model's own. The sum errs on the wide side.
    """
    share = counts / cells.patients
    weights = counts * (1 - share)
    mixed = weights > 0
    if min(counts[mixed].sum(), (cells.patients - counts)[mixed].sum()) < FEWEST_PATIENTS:
        return None
    excess, loadings = own.gain[group] - share @ cells.gain, own.loadings[group] - share @ cells.loadings
    unshared = own.unshared[group] + share @ cells.unshared
    variance = (weights @ cells.variance + loadings @ loadings + unshared**2) / weights.sum() ** 2
    # Rounded, so that equal gains don't differ by floating-point noise.
    difference, error = scale * np.round(np.array([excess / weights.sum(), np.sqrt(variance)]) / scale, 9)
    return interval(difference, error**2)
