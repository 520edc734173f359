"""What a committee reads: a gain judged by its own size, the way that leavers worry, and ordinary numbers."""

import re
from dataclasses import replace

import numpy as np
import pytest

from tests.training.report.cohorts import TO_THE_YOUNG, read
from training.fit import fit
from training.report.build import build_report
from training.report.page.figures import Durations
from training.report.page.render import render
from training.report.page.sentences import tipping
from training.report.records import Interval
from training.settings import FitSettings

SETTINGS = FitSettings(indices=1, horizon=5)


@pytest.fixture(scope="module")
def of_no_gain():
    model = fit(read(TO_THE_YOUNG.sample(20_000)), SETTINGS)
    return build_report(model, read(TO_THE_YOUNG.sample(30_000, seed=1)))


def test_a_gain_that_is_smaller_than_its_possible_error_is_not_called_good(of_no_gain):
    gain, *lives = of_no_gain.calibration
    assert [own.status for own in lives] == ["good", "good"]
    assert gain.tolerance < gain.typical_error_bound < 0.03 * 5
    assert (gain.status, "A typical gain or loss is" in gain.finding) == ("inconclusive", True)


@pytest.mark.parametrize(
    ("leavers", "ratio", "words"),
    [
        ("removed", 0.75, "were fitter than their records show.*likelier to be sicker"),
        ("removed", 2.0, "were sicker than.*That is the likelier way"),
        ("transplanted", 0.75, "were fitter than.*That is the likelier way"),
    ],
)
def test_a_tipping_point_says_which_way_is_the_worry(of_no_gain, leavers, ratio, words):
    own = of_no_gain.sensitivity[0].model_copy(update={"leavers": leavers, "vanishes_at": ratio})
    assert re.search(words, *tipping(of_no_gain.model_copy(update={"sensitivity": (own,)})))


def test_the_leavers_share_is_of_the_whole_cohort(of_no_gain):
    cohort = of_no_gain.cohort
    assert f"{cohort.transplants / cohort.patients:.0%} of patients" in render(of_no_gain)


def test_a_top_fifth_that_loses_time_is_said_to():
    harmful = replace(TO_THE_YOUNG, transplanted=lambda s, v, w: 0.4 * s * np.exp(v[:, 0]))
    report = build_report(fit(read(harmful.sample(1500)), SETTINGS), read(harmful.sample(500, seed=1)))
    assert report.policy.top_fifth_losing == 1
    assert "They come first only because they lose least" in render(report)


def test_a_tiny_number_has_no_exponent():
    tiny = Interval(estimate=8e-6, lower=2e-6, upper=1e-5)
    assert Durations("years", 2).centre(tiny, sign="+") == "+0.000008"
