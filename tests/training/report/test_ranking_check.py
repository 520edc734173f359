"""The ranking check sees the gain that there is, and not who was chosen."""

from dataclasses import replace

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from tests.training.report.cohorts import TO_THE_YOUNG, read
from training.fit import fit
from training.report.build import build_report
from training.report.page.sentences import ranking
from training.report.validation import ranking_check
from training.rows.spells import split
from training.settings import FitSettings

SETTINGS = FitSettings(indices=1, horizon=5)
HELPS_THE_OLD = replace(TO_THE_YOUNG, transplanted=lambda s, v, w: 0.07 * s * np.exp(0.2 * v[:, 0]))


@pytest.fixture(scope="module")
def helping():
    frame = HELPS_THE_OLD.sample(3900)
    model = fit(read(frame), SETTINGS)
    return frame, model, build_report(model, read(frame))


def test_each_fifths_interval_holds_its_recipients_true_gain(helping):
    frame, _, report = helping
    check, recipients = report.ranking_check, frame.drop_nulls("wait")
    gains = np.subtract(*HELPS_THE_OLD.truth(recipients, recipients["wait"], recipients["wait"], 5))
    for group, true in zip(check.groups, np.array_split(np.sort(gains), 5), strict=True):
        assert group.observed.lower < true.mean() < group.observed.upper
        assert group.predicted == pytest.approx(true.mean(), abs=0.15)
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
