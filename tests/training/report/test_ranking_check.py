"""The ranking check sees the gain that there is, and not who was chosen."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from tests.training.report.cohorts import HELPS_THE_OLD, TO_THE_YOUNG, read
from training.fit import fit
from training.report.build import build_report
from training.report.page.sentences import ranking
from training.report.validation import ranking_check
from training.rows.spells import split
from training.settings import FitSettings

SETTINGS = FitSettings(indices=1, horizon=5)


@pytest.fixture(scope="module")
def helping():
    frame = HELPS_THE_OLD.sample(3900)
    model = fit(read(frame), SETTINGS)
    return frame, model, build_report(model, read(frame))


def test_the_fifths_intervals_hold_their_recipients_true_gains(helping):
    frame, _, report = helping
    check, recipients = report.ranking_check, frame.drop_nulls("wait")
    gains = np.subtract(*HELPS_THE_OLD.truth(recipients, recipients["wait"], recipients["wait"], 5))
    true = np.array([own.mean() for own in np.array_split(np.sort(gains), 5)])
    observed, lower, upper = np.transpose([[*own.observed.model_dump().values()] for own in check.groups])
    assert np.sum((lower < true) & (true < upper)) >= 4  # as in 98% of cohorts, at a coverage of 95%
    assert observed.mean() == pytest.approx(true.mean(), abs=0.1)
    np.testing.assert_allclose([own.predicted for own in check.groups], true, atol=0.15)
    assert sum(group.recipients for group in check.groups) == len(recipients)
    assert ranking(report).startswith("This list can be ranked by gain")
    assert min(check.stability, check.top_fifth_shared) > 0.8


def test_a_ranking_by_who_is_chosen_does_not_hold_where_a_transplant_does_nothing(helping):
    cohort = read(TO_THE_YOUNG.sample(12_000, seed=1))
    report = build_report(helping[1], cohort)
    check = report.ranking_check
    assert check.groups[-1].predicted - check.groups[0].predicted > 1
    assert all(own.observed.lower < 0 < own.observed.upper for own in check.groups)
    assert (check.holds, check.stability) == (False, None)
    assert ranking(report).startswith("These data don't show")


def test_a_life_and_its_error_are_kaplan_meiers_and_the_jackknifes():
    rows = split(read(HELPS_THE_OLD.sample(300))).transplanted
    weights, edges = np.random.default_rng(0).uniform(0.5, 2, len(rows)), np.linspace(0, 5, 41)

    def life(kept):
        own = rows.take(kept)
        return ranking_check._life(own, weights[kept], np.zeros(len(own), np.intp), edges, (1, 300))

    mean, influence, _ = life(np.ones(len(rows), bool))
    curve = KaplanMeierFitter().fit(rows.stop, rows.event, weights=np.rint(1000 * weights))
    assert mean[0] == pytest.approx(restricted_mean_survival_time(curve, t=5), abs=0.01)
    without_each = [life(np.arange(len(rows)) != row)[0][0] for row in range(len(rows))]
    np.testing.assert_allclose(influence.toarray()[0, rows.patient], mean[0] - without_each, atol=0.002)
