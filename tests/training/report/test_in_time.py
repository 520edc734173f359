"""A report judges a drifting list on its own dates, later years apart, and knows its own patients."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from model_store.errors import InputError
from tests.training.calendar.eras import ERAS, HORIZON, OPTIONS, Era
from training.cohort.dates import day_number, known_on
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.report.build import build_report
from training.report.page.render import render
from training.report.page.sentences import summary
from training.report.provenance import provenance
from training.report.writing import write_report
from training.settings import FitSettings

SETTINGS = FitSettings(horizon=HORIZON, indices=1)
CUT, NEXT = date(2020, 12, 31), date(2021, 1, 1)
BETTER = Era(after=lambda ago: 0.8 * (ago > 4))  # from the day after the cut


@cache
def listed(era, n=8000, seed=0):
    return era.cohort(n, seed)


@cache
def until_the_cut(era):
    return fit(known_on(listed(era), day_number(CUT)), SETTINGS)


def ratios(report):
    return {check.quantity: check.death_ratio for check in report.calibration if check.death_ratio}


def codes(found):
    return [notice.code for notice in found.warnings]


def test_a_right_model_of_a_drifting_list_is_judged_on_each_rows_own_dates():
    cohort = listed(replace(BETTER, transplant=lambda ago: -0.6 * (ago > 4)), 3500)
    report = build_report(fit(cohort, SETTINGS.model_copy(update={"offers": True})), cohort)
    assert report.method == "cross-fitted"
    assert "poor" not in [check.status for check in report.calibration]
    assert all(own.estimate == pytest.approx(1, abs=0.04) for own in ratios(report).values())
    ours, cox = (
        own
        for own in report.scores
        if own.state == "transplanted" and own.model in ("transplant-gain", "cox")
    )
    assert ours.brier.estimate == pytest.approx(cox.brier.estimate, rel=0.02)
    assert "How care has changed" in render(report)


def test_a_newer_extract_says_whether_to_retrain():
    changed, same = (
        build_report(until_the_cut(era), listed(era), since=NEXT) for era in (BETTER, ERAS["none"])
    )
    assert (changed.method, changed.judged_from, changed.retrain, same.retrain) == (
        "since",
        NEXT,
        True,
        False,
    )
    assert np.log(ratios(changed)["with_transplant"].estimate) == pytest.approx(-0.8, abs=0.25)
    later = listed(BETTER).event.sum() - known_on(listed(BETTER), day_number(CUT)).event.sum()
    assert changed.cohort.deaths_waiting + changed.cohort.deaths_transplanted == later
    assert (changed.trained_on, {own.model for own in changed.scores}) == (None, {"transplant-gain"})
    assert any(line.startswith("Retrain the model") for line in summary(changed))
    assert "no need to retrain" in render(same)


def test_a_split_is_a_model_of_that_day_judged_on_what_followed():
    split = build_report(fit(listed(BETTER), SETTINGS), listed(BETTER), split=CUT)
    since = build_report(until_the_cut(BETTER), listed(BETTER), since=NEXT)
    assert (split.method, split.verdict, split.cohort.patients) == ("split", "poor", since.cohort.patients)
    for name, own in ratios(split).items():
        assert own.estimate == pytest.approx(ratios(since)[name].estimate, rel=0.01)
    assert f"Judged on what followed {CUT}" in render(split)


@pytest.mark.parametrize("evidence", ["dates", "deaths"])
def test_an_updated_extract_is_not_called_new(evidence):
    model, updated, other = until_the_cut(BETTER), listed(BETTER), listed(BETTER, 9000, seed=1)
    if evidence == "dates":  # as in a model that has no sketch
        model = replace(model, card=model.card.model_copy(update={"death_sketch": ()}))
    else:
        updated, other = (replace(own, listed=None) for own in (updated, other))
    found = provenance(model, updated, None, None)
    assert found.shared == pytest.approx(
        model.card.patients / len(updated), abs=0.01 if evidence == "dates" else 0.15
    )
    assert codes(found) == ["overlaps_training_cohort"]
    assert provenance(model, other, None, None)[3:] == (None, ())


def test_a_day_within_training_is_warned_of_and_one_with_nothing_after_it_refused():
    model, cohort = until_the_cut(BETTER), listed(BETTER)
    (warning,) = provenance(model, cohort, date(2019, 1, 1), None).warnings
    assert f"--since {NEXT}" in warning.message
    with pytest.raises(InputError, match="--since leaves nothing to judge: follow-up ends on 2024-12-31"):
        provenance(model, cohort, date(2025, 1, 1), None)
    with pytest.raises(InputError, match="--split needs real dates"):
        provenance(model, replace(cohort, listed=None), None, CUT)
    with pytest.raises(InputError, match="not both"):
        provenance(model, cohort, NEXT, CUT)


def test_late_deaths_in_a_new_extract_are_not_judged():
    cohort = listed(ERAS["late"], 30_000)
    found = provenance(until_the_cut(BETTER), cohort, NEXT, None)
    assert codes(found) == ["late_reports"]
    assert "left out" in found.cohort.flow[-2].step


def test_a_new_cohort_is_told_of_an_inherited_end_and_of_values_outside_training(tmp_path):
    frame = Era().sample(1500)
    model = fit(read_cohort(frame.filter(frame["age"] < 65), ReadOptions(**OPTIONS, study_end=CUT)), SETTINGS)
    other = Era().sample(1200, seed=1)
    new = write_report(model, other, tmp_path / "new.html")
    warnings = {notice.code: notice for notice in new.warnings}
    assert f"--study-end is {CUT}" in warnings["inherited_option"].message
    assert (
        f"age for {len(other.filter(other['listed'] <= CUT, other['age'] >= 65))}"
        in warnings["outside_training_range"].message
    )
    since = write_report(model, other, tmp_path / "since.html", since=str(NEXT))
    assert "inherited_option" not in codes(since)
    assert since.cohort.deaths_waiting > 0
