"""What `check` and the card say of the changes, the weights and the removals."""

import numpy as np

from model_store.card import DAYS_PER_UNIT, DecisionTimes, Notice
from model_store.multistate.sojourn import overlap
from training import tuning
from training.cohort.cohort import Cohort
from training.cohort.history import History
from training.rounding import rounded
from training.rows.risk_rows import RiskRows
from training.rows.spells import history_of, period_rows
from training.selection.rates import TRANSPLANT

LEAST_EFFECTIVE = 0.5  # share of the patients, under which weights count as extreme
MOST_CAPPED = 0.01  # share of the weighted deaths, likewise
MOST_REMOVED = 0.1  # share of those whose wait ended in removal or in death
_LOG_WEIGHTS = np.linspace(-12.0, 12.0, 4801)  # at which their quantiles are read


def summarise(cohort: Cohort, whole: History, rows: RiskRows, for_removal: bool) -> DecisionTimes:
    """`rows` start at decision times, and have their stabilised weights. `whole` has every change."""
    assert rows.in_time is not None
    history, periods = history_of(cohort), period_rows(cohort, TRANSPLANT, cohort.transplanted)
    length = periods.stop - periods.start
    years = length.sum() * DAYS_PER_UNIT[cohort.time_unit] / DAYS_PER_UNIT["years"]
    same_patient = whole.patient[1:] == whole.patient[:-1]
    changes = {
        column.name: rounded(column[1:].ne_missing(column[:-1]).to_numpy()[same_patient].sum() / years, 3)
        for column in whole.values
    }

    edges, means = rows.in_time
    time_at_weight, total, squares = np.zeros(len(_LOG_WEIGHTS)), 0.0, 0.0
    for number, weights in enumerate(means.T):
        time = overlap(edges[number], edges[number + 1], rows.start, rows.stop)[:, 0]
        total, squares = total + time @ weights, squares + time @ weights**2
        place = np.searchsorted(_LOG_WEIGHTS[1:] - 0.0025, np.log(np.maximum(weights, 1e-30)))
        time_at_weight += np.bincount(place, time, len(_LOG_WEIGHTS))
    below = time_at_weight.cumsum() / time_at_weight.sum()
    low, median, high = np.exp(_LOG_WEIGHTS[np.searchsorted(below, (0.01, 0.5, 0.99))])
    patients, deaths = len(np.unique(rows.patient)), rows.weight[rows.event]
    return DecisionTimes(
        count=len(rows),
        patients=patients,
        effective_patients=round(patients * total**2 / (time_at_weight.sum() * squares)),
        changes_a_year=changes,
        inactive_share=rounded(length[history.inactive[periods.covariate_row]].sum() / length.sum(), 3),
        weighted_for=("transplant", "removal") if for_removal else ("transplant",),
        weight_low=rounded(low, 2),
        weight_median=rounded(median, 2),
        weight_high=rounded(high, 2),
        weight_largest=rounded(max(rows.weight.max(), float(means.max())), 2),
        capped_share=rounded(deaths[deaths > 0.9999 * tuning.HEAVIEST_WEIGHT].sum() / deaths.sum(), 3),
    )


def extreme_weights(found: DecisionTimes | None) -> list[Notice]:
    if found is None or (
        found.effective_patients >= LEAST_EFFECTIVE * found.patients and found.capped_share <= MOST_CAPPED
    ):
        return []
    message = (
        f"Some kinds of patient hardly ever stay on the list, so the few who do carry extreme weights: "
        f"{found.patients:,} patients count as {found.effective_patients:,}, and {found.capped_share:.1%} of "
        f"the weighted deaths are at the cap of {tuning.HEAVIEST_WEIGHT:g}. Life without a transplant may be "
        "biased for them, by more than the bands allow."
    )
    return [Notice(code="extreme_weights", message=message)]


def many_removed(cohort: Cohort) -> list[Notice]:
    """They are set against the deaths while waiting, to which their own unknown deaths would be added."""
    removed = 0 if cohort.removed is None else int(cohort.removed.sum())
    died = int((cohort.event & ~cohort.transplanted).sum())
    if removed <= MOST_REMOVED * (removed + died):
        return []
    message = (
        f"{removed:,} patients ({removed / len(cohort):.0%}) left the list with their fate unknown, against "
        f"{died:,} who died waiting. They are taken to fare as like patients who stayed. If they did not, "
        "the gain is off and may have the wrong sign: the validation report shows by how much."
    )
    return [Notice(code="many_removed", message=message)]
