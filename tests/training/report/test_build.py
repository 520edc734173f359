from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from model_store.errors import InputError
from model_store.queries.query import Queries
from tests.training.report.cohorts import DOUBLED, REGISTRY, read
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.report.build import build_report
from training.report.page.render import render
from training.report.page.sentences import HEADLINES
from training.report.population import Population
from training.report.validation import held_out, refits
from training.report.validation.life_table import LifeTable
from training.report.validation.sample import ValidationSample
from training.settings import FitSettings
from training.simulation import simulate

SETTINGS = FitSettings(indices=1, horizon=5)
FEW_COLUMNS = ("time", "event", "wait", "age", "diabetes")


def self_report(cohort, by=(), settings=SETTINGS):
    report = build_report(fit(cohort, settings), cohort, by)
    assert HEADLINES[report.verdict] in render(report)
    return report


def statuses(report):
    return {check.quantity: check.status for check in report.calibration}


@pytest.fixture(scope="module")
def registry():
    cohort = read(REGISTRY.sample(20_000, seed=1))
    return fit(cohort, SETTINGS), cohort


@pytest.fixture(scope="module")
def cross_fitted(registry):
    return build_report(*registry, ["race", "SEX"])


def test_registry_is_cross_fitted_and_well_calibrated(cross_fitted):
    assert (cross_fitted.method, cross_fitted.folds, cross_fitted.verdict) == ("cross-fitted", 5, "good")
    assert cross_fitted.by == ("race", "sex")
    assert sum(stratum.patients for stratum in cross_fitted.strata) == 20_000
    assert not any(stratum.miscalibrated for stratum in cross_fitted.strata)


def test_every_model_with_covariates_beats_none(cross_fitted):
    assert len(cross_fitted.scores) == 8
    for score in cross_fitted.scores:
        if score.model == "no-covariates":
            assert score.concordance.estimate == 0.5
            assert score.brier_difference.lower > 0
        else:
            assert 0.64 < score.concordance.estimate < 0.72


def test_ranking_by_gain_moves_the_fit_down_and_the_frail_up(cross_fitted):
    rows = {row.level: row for row in cross_fitted.policy.subgroups if row.column == "risk index"}
    assert rows["lowest 5%"].percentile_by_survival > 90 > 20 > rows["lowest 5%"].percentile_by_gain
    assert rows["75th to 95th percentile"].moves_up > 0.9


def test_overlap_counts_every_recipient_and_hides_small_cells(registry, cross_fitted):
    cohort, overlap = registry[1], cross_fitted.overlap
    early = int((cohort.wait < overlap.periods[1]).sum())
    assert sum(row.transplanted[0] for row in overlap.rows) == early
    assert sum(row.waiting[0] for row in overlap.rows) == len(cohort) - early
    assert overlap.rows[-1].transplanted[-1] is None  # the frailest seldom live to a late transplant


def test_the_cohort_table_matches_the_cohort(registry, cross_fitted):
    table, received = registry[1].covariates, registry[1].transplanted
    lines = {(line.covariate, line.level): line for line in cross_fitted.cohort.characteristics}
    assert lines["sex", "F"].everyone == ((table["sex"] == "F").sum(),)
    assert lines["sex", "F"].recipients == ((table["sex"].filter(received) == "F").sum(),)
    assert lines["age", None].everyone[1] == table["age"].median()


def test_contours_follow_the_true_gain(registry, cross_fitted):
    table, times = registry[1].covariates, cross_fitted.contour_times
    typical = table[np.argsort(REGISTRY.index(table)[:, 0])[[10_000]]]
    median = cross_fitted.contours[1]
    for wait, alive in ((5, 5), (2, 15), (12, 18)):
        with_transplant, without = REGISTRY.truth(typical, times[alive], times[wait], 5.0)
        width = median.upper[wait][alive] - median.lower[wait][alive]
        assert median.gain[wait][alive] == pytest.approx(with_transplant[0] - without[0], abs=width)


def test_race_differs_in_gain_but_not_at_the_same_risk(cross_fitted):
    """On the registry it acts through the index alone, and its groups are of very unequal size."""
    races = {row.level: row for row in cross_fitted.same_risk if row.column == "race"}
    gap = races["White"].mean_gain.estimate - races["Asian"].mean_gain.estimate
    for row in races.values():
        assert abs(row.difference.estimate) < gap / 10
        assert all(own.lower < 0 < own.upper for own in (row.difference, *row.difference_by_third))


def test_each_subgroups_contours_are_at_the_cohorts_risks(cross_fitted):
    for stratum in cross_fitted.strata:
        assert [plot.index[0] for plot in stratum.contours] == pytest.approx(
            [plot.index[0] for plot in cross_fitted.contours], abs=0.1
        )


def test_the_gain_by_risk_follows_the_truth_down_to_the_frailest(registry, cross_fitted):
    population, points = Population.of(*registry), cross_fitted.gains.by_risk
    bands = np.split(np.argsort(population.index[:, 0]), np.cumsum([point.patients for point in points[:-1]]))
    covered = []
    for point, patients in zip(points, bands, strict=True):
        some, time = patients[:: 1 + len(patients) // 100], population.offer_time
        true = np.subtract(*REGISTRY.truth(registry[1].covariates[some], time, time, 5.0)).mean()
        covered.append(point.gain.lower < true < point.gain.upper)
    assert np.mean(covered) > 0.8
    assert points[-1].gain.upper < 0 < cross_fitted.mean_gain_interval.lower
    assert "at highest risk it is a loss" in render(cross_fitted)


def test_the_old_come_first_at_five_years_and_the_young_for_life(cross_fitted):
    columns = cross_fitted.horizons.columns
    assert [column.horizon for column in columns] == [1, 5, 10, 20, "lifetime"]
    assert columns[1].mean_gain == cross_fitted.mean_gain_interval
    assert columns[1].extrapolated_with_transplant == 0 < 0.2 < columns[-1].extrapolated_with_transplant
    ages = [row for row in cross_fitted.horizons.subgroups if row.column == "age"]
    young, *_, old = ages
    assert young.top_fifth[1] < 0.2 < old.top_fifth[1]
    assert old.top_fifth[-1] < 0.2 < young.top_fifth[-1]
    on_top = np.array([row.patients for row in ages]) @ np.array([row.top_fifth for row in ages])
    assert on_top == pytest.approx(4000, abs=10)


def test_calibration_checks_the_numbers_that_users_get(registry):
    model, cohort = registry[0], registry[1].take(np.arange(500))
    population = Population.of(model, cohort)
    table = LifeTable.of(
        population.transplanted,
        held_out.as_stored(model, ValidationSample(model, population)).transplanted,
        0.0,
        5.0,
    )
    waits = table.spells.wait
    answers = model.answer(Queries.of(population.terms[table.spells.patient], waits, waits, 5.0))
    np.testing.assert_allclose(table.prediction, answers.with_transplant.estimate, atol=0.02)


def test_doubled_waiting_list_mortality_is_called_poor_at_the_top(registry):
    report = build_report(registry[0], read(DOUBLED.sample(10_000, seed=2)))
    assert (report.method, report.verdict) == ("new-cohort", "poor")
    assert statuses(report) == {"gain": "poor", "with_transplant": "good", "without_transplant": "poor"}
    assert report.calibration[2].death_ratio.estimate == pytest.approx(2, abs=0.15)
    assert report.calibration[0].error.lower > 0  # a deadlier list makes the true gain larger
    page = render(report)
    assert page.index("<h2") < page.index("Calibration is poor") < page.index("</h2>")


def test_a_subgroup_that_the_model_misjudges_is_marked(registry):
    parts = [REGISTRY.sample(9000, seed=3), DOUBLED.sample(600, seed=4)]
    cohort = read(pl.concat(parts).drop("id"))
    centre = pl.Series("centre", ["usual"] * 8995 + ["tiny"] * 5 + ["deadly"] * 600)
    report = build_report(
        registry[0], replace(cohort, covariates=cohort.covariates.with_columns(centre)), ["centre"]
    )
    assert {s.levels: s.miscalibrated for s in report.strata} == {("deadly",): True, ("usual",): False}
    assert report.warnings[0].code == "subgroup_miscalibrated"
    assert report.suppressed_strata == 1
    assert "tiny" not in report.model_dump_json() + render(report)


def test_no_patient_is_judged_by_a_fit_that_saw_them():
    cohort = read(REGISTRY.sample(400).select(FEW_COLUMNS))
    model = fit(cohort, SETTINGS)
    population = Population.of(model, cohort)
    folds = held_out.assign_folds(cohort, ValidationSample(model, population).shuffled)
    sample, parts = ValidationSample(model, population), [folds != fold for fold in range(5)]
    before, after = (
        held_out.Predictions.of(refits.refits(model, one, parts, lambda *_: None), folds, sample).gain
        for one in (cohort, replace(cohort, event=cohort.event | (folds == 0)))
    )
    np.testing.assert_array_equal(before[folds == 0], after[folds == 0])
    assert np.all(before[folds != 0] != after[folds != 0])


def test_figures_and_refusals_are_the_same_from_other_processes(monkeypatch):
    cohort = read(REGISTRY.sample(300).select(FEW_COLUMNS))
    model = fit(cohort, SETTINGS)
    here = build_report(model, cohort, ["diabetes"])
    monkeypatch.setattr(refits, "FEWEST_FOR_PROCESSES", 0)
    monkeypatch.setattr(refits, "usable_cores", lambda: 2)
    assert build_report(model, cohort, ["diabetes"]) == here
    (refusal,) = refits.refits(model, cohort, [~cohort.event | cohort.transplanted] * 2, lambda *_: None)[:1]
    assert isinstance(refusal, InputError)
    assert "no deaths while waiting" in str(refusal)


def test_row_order_changes_no_fold(registry):
    def folds(cohort):
        return held_out.assign_folds(
            cohort, ValidationSample(registry[0], Population.of(registry[0], cohort)).shuffled
        )

    cohort, order = read(REGISTRY.sample(300)), np.random.default_rng(0).permutation(300)
    np.testing.assert_array_equal(folds(cohort.take(order)), folds(cohort)[order])


def test_a_category_or_a_gap_of_one_patient_survives_the_folds():
    row = pl.int_range(300)
    frame = (
        REGISTRY.sample(300)
        .select(FEW_COLUMNS)
        .with_columns(
            diabetes=pl.when(row == 0).then(pl.lit("unsure")).otherwise("diabetes"),
            age=pl.when(row != 1).then("age"),
        )
    )
    report = self_report(read(frame), ["diabetes"])
    assert (report.folds, report.cohort.patients, report.suppressed_strata) == (5, 300, 1)
    assert "unsure" not in report.model_dump_json(exclude={"card", "warnings"})


@pytest.mark.parametrize(("deaths", "folds"), [(5, 0), (6, 6), (7, 5)])
def test_very_few_deaths_still_give_a_report_that_claims_nothing(deaths, folds):
    cohort = read(REGISTRY.sample(120).select(FEW_COLUMNS))
    surplus = np.cumsum(cohort.event & ~cohort.transplanted) > deaths
    report = self_report(replace(cohort, event=cohort.event & (cohort.transplanted | ~surplus)))
    assert report.folds == folds
    assert report.verdict == "inconclusive"
    assert ("not_validated" in {warning.code for warning in report.warnings}) == (not folds)


def test_a_model_without_covariates():
    report = self_report(read(REGISTRY.sample(600).select("time", "event", "wait")))
    assert [plot.index for plot in report.contours] == [()]
    assert report.policy.rank_correlation is None
    assert (report.horizons, report.gains.bins, report.gains.by_risk) == (None, (), ())
    assert len(report.calibration[2].groups) == 1
    assert report.scores[0].concordance.estimate == 0.5


@pytest.mark.parametrize("indices", [2, 3])
def test_several_indices_with_delayed_entry(indices):
    model = fit(read(simulate("study3", 900)), FitSettings(indices=indices))
    report = build_report(model, read(simulate("study3", 600, seed=1)), ["x1"])
    assert {len(plot.index) for plot in report.contours} == {indices}
    assert len(report.strata) == 4
    assert report.scores[0].concordance.lower > 0.6
    page = render(report)
    assert page.count("In units of") == indices
    assert page.count("· second index") == 3
    assert "patients never grow old" in page  # nor is there an age to plot by
    assert report.gains.age is None


def test_patients_the_model_would_refuse_are_left_out_and_counted(registry):
    frame, row = REGISTRY.sample(300, seed=5), pl.int_range(300)

    def with_unknown(count):
        return read(frame.with_columns(race=pl.when(row < count).then(pl.lit("Martian")).otherwise("race")))

    report = build_report(registry[0], with_unknown(3))
    assert report.cohort.patients == 297
    assert "3 of 300 patients: 'race' has a category unknown" in report.warnings[0].message
    with pytest.raises(InputError, match="can't answer for 100 of 300"):
        build_report(registry[0], with_unknown(100))


def test_a_new_cohort_without_deaths_is_judged_too(registry):
    cohort = read(REGISTRY.sample(500, seed=6))
    report = build_report(registry[0], replace(cohort, event=np.zeros(500, bool)))
    assert (report.verdict, report.scores) == ("poor", ())
    assert "Deaths were 0.00 times" in render(report)


def test_a_retouched_training_cohort_is_pointed_out():
    cohort = read(REGISTRY.sample(300).select(FEW_COLUMNS))
    report = build_report(fit(cohort, SETTINGS), replace(cohort, time=cohort.time + 0.01))
    assert (report.method, report.warnings[0].code) == ("new-cohort", "resembles_training_cohort")


@pytest.mark.parametrize("name", ["jasa", "myeloid", "grace"])
def test_small_public_cohorts_are_not_called_good(shared, name):
    cohort = read_cohort(shared / "data" / "tidy" / f"{name}.csv", ReadOptions(time_unit="days"))
    report = self_report(cohort, settings=FitSettings(indices=1))
    assert report.verdict != "good"
    assert all(check.groups for check in report.calibration)


def test_a_share_in_the_top_fifth_is_surer_for_the_groups_that_are_far_from_its_edge(cross_fitted):
    horizons = cross_fitted.horizons
    intervals = [own for row in horizons.subgroups for own in row.top_fifth_intervals]
    assert [own.estimate for own in intervals] == [s for row in horizons.subgroups for s in row.top_fifth]
    assert all(0 <= own.lower <= own.estimate <= own.upper <= 1 for own in intervals)
    usual, lifetime = ([row.top_fifth_intervals[column] for row in horizons.subgroups] for column in (1, -1))
    near, far = (
        np.mean([own.upper - own.lower for own in usual if (0.1 < own.estimate < 0.9) == divided])
        for divided in (True, False)
    )
    assert horizons.columns[1].horizon == 5
    assert np.mean([own.upper - own.lower for own in lifetime]) > 2 * near
    assert near > 1.5 * far > 0
    (own,) = (column for column in horizons.columns if column.horizon == cross_fitted.horizon)
    assert own.top_fifth_shared_interval.lower == 1
