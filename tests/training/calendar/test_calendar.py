"""Period effects are Poisson regression's, vanish where nothing drifts, and carry answers to today's care."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.errors import InputError
from model_store.multistate.transitions import TRANSPLANTED
from model_store.queries.query import Queries
from model_store.store.named_arrays import pack, unpack
from tests.training.calendar.eras import END, ERAS, HORIZON, OPTIONS, Era, asked
from training.calendar import posterior
from training.calendar.drift import Drift
from training.calendar.late_reports import late_reports
from training.calendar.lexis import Lexis
from training.calendar.span import in_calendar, period_edges
from training.cohort.dates import YEAR, as_date, day_number, days_of, known_on
from training.fit import fit, screen
from training.reading import ReadOptions, read_cohort
from training.rows.spells import history_of, split
from training.rows.time_bins import cut
from training.settings import FitSettings

SETTINGS = FitSettings(horizon=HORIZON, indices=1)
LAST = day_number(END)


@cache
def cohort_of(era, n=12_000):
    return ERAS[era].cohort(n)


@cache
def model_of(era, **options):
    return fit(cohort_of(era), SETTINGS.model_copy(update=options))


def codes(cohort, **options):
    return {notice.code: notice for notice in screen(cohort, SETTINGS.model_copy(update=options)).warnings}


def errors(model):
    queries, truth = asked(model)
    return {
        name: band.estimate - truth[name]
        for name, band in model.answer(queries, model.card.offers).bands.items()
        if name in truth
    }


def test_the_lexis_table_and_the_likelihood_of_g_are_those_of_a_poisson_regression():
    cohort, edges = cohort_of("step", 3000), LAST - YEAR * np.array([14, 9, 5, 2, 0.0])
    rows = split(cohort).transplanted
    lexis, age = Lexis.of(cohort, rows, edges), cohort.covariates["age"].to_numpy()[rows.patient] / 10 - 5

    bins = np.r_[-np.inf, cut(rows, 12).edges[1:-1] * YEAR, np.inf]
    periods = np.r_[-np.inf, edges[1:-1], np.inf] - days_of(cohort, cohort.wait)[rows.patient, None]
    since = np.maximum(bins[None, :-1, None], np.maximum(periods[:, None, :-1], 0))
    until = np.minimum(bins[None, 1:, None], periods[:, None, 1:])
    stop = rows.stop[:, None, None] * YEAR
    time, died = (
        np.maximum(np.minimum(until, stop) - since, 0),
        rows.event[:, None, None] & (since < stop) & (stop <= until),
    )
    np.testing.assert_allclose(lexis.exposure.toarray().reshape(time.shape), time, atol=1e-6)
    np.testing.assert_array_equal(lexis.events(rows.event), died.sum(axis=0))

    row, bin_, period = np.nonzero(time > 1e-6)
    design = np.column_stack([np.eye(4)[period, :3], age[row], np.eye(len(bins) - 1)[bin_]])
    glm = sm.GLM(
        1.0 * died[row, bin_, period], design, sm.families.Poisson(), exposure=time[row, bin_, period]
    ).fit()
    information, target = posterior._likelihood(lexis, rows.event, age[:, None], (edges[1:] - LAST) / YEAR)
    covariance = np.linalg.inv(information[:3, :3])
    np.testing.assert_allclose(covariance @ target[:3], glm.params[:3], atol=0.01)
    np.testing.assert_allclose(np.sqrt(np.diag(covariance)), glm.bse[:3], rtol=0.08)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(-1, 1), min_size=6, max_size=6), st.booleans())
def test_the_offset_is_the_integral_of_the_ratio_along_each_rows_days(log_ratios, after):
    cohort = cohort_of("none", 300)
    rows, edges = split(cohort)[after], np.linspace(cohort.listed.min(), LAST, 7)
    era = Drift(edges, np.array(log_ratios), np.zeros(6), np.zeros(1), 0)
    times = rows.stop[:, None] * (np.arange(2000) + 0.5) / 2000
    days = cohort.listed[rows.patient, None] + (rows.wait[:, None] + times) * YEAR
    integral = np.exp(era.log_ratio)[np.searchsorted(edges[1:-1], days)].mean(axis=1) * rows.stop

    bins = cut(rows, 36)
    exposure = bins.totals(era.offset(cohort, rows), np.arange(len(rows)), len(rows))[1].sum(axis=0)
    within = rows.stop <= bins.edges[-2]
    np.testing.assert_allclose(exposure[within], integral[within], rtol=0.005)
    stops = rows.stop[:, None] * [1, 0.25, 0.5]  # in no order; a hazard of 1 accrues its own time
    np.testing.assert_allclose(
        era.carried(stops, cohort, rows, rows.start, stops)[:, 0], integral, rtol=0.005
    )


def test_a_step_is_followed_and_an_ageing_list_is_not_taken_for_worse_care():
    card = model_of("step").card
    trends = {trend.rate: np.log([own.estimate for own in trend.ratios]) for trend in card.calendar.trends}
    assert (card.as_of, card.calendar.edges[-1], card.calendar.stopped_early) == (END, END, False)
    assert trends["death_transplanted"][-16:-8].mean() == pytest.approx(0.5, abs=0.15)
    assert trends["transplant"][-20:-12].mean() == pytest.approx(-0.4, abs=0.1)
    assert np.abs(trends["death_transplanted"][-4:]).max() < 0.15
    assert np.abs(trends["death_waiting"]).max() < 0.1


@pytest.mark.parametrize("history", [False, True])
def test_answers_are_for_todays_care(history):
    cohort = Era(after=lambda ago: 0.15 * ago, transplant=lambda ago: -0.1 * ago).cohort(6000)
    cohort = replace(cohort, history=history_of(cohort)) if history else cohort
    dated, timeless = (
        errors(fit(cohort, SETTINGS.model_copy(update={"offers": True, "no_calendar": own})))
        for own in (False, True)
    )
    for name in ("with_transplant", "chance_of_transplant"):
        assert abs(dated[name].mean()) < 0.4 * -timeless[name].mean()


def test_where_nothing_drifts_the_answers_hardly_move():
    dated, timeless = errors(model_of("none")), errors(model_of("none", no_calendar=True))
    assert np.abs(dated["gain"] - timeless["gain"]).mean() < 0.02
    assert (model_of("none", no_calendar=True).card.calendar, model_of("none").warning_codes) == (None, ())


@pytest.mark.parametrize("smoother", ["spline", "local-linear"])
def test_the_bands_count_the_doubt_about_todays_care_and_a_store_keeps_it(smoother):
    model = model_of("step") if smoother == "spline" else model_of("step", smoother=smoother)
    hazards, (queries, truth) = unpack(pack(model.hazards)), asked(model)
    after, never = (
        course.life(queries.horizon).mean for course in replace(model, hazards=hazards).courses(queries)
    )
    assert abs(np.mean(after.value - truth["with_transplant"])) < 0.07
    error, loadings = np.linalg.norm(hazards[TRANSPLANTED].level_error), after.loadings["death calendar"]
    assert 0.03 < error < 0.12
    # A small rise in the whole log hazard costs a little less than that share of the time that is lost.
    assert 0.6 < np.median(np.linalg.norm(loadings, axis=1) / error / (HORIZON - after.value)) < 1
    assert never.loadings["death calendar"].any()


def test_a_pandemic_ties_the_two_rates_of_death_and_a_step_in_one_does_not():
    def correlation(era):
        drifts = screen(cohort_of(era, 30_000), SETTINGS).drifts
        one, other = (drifts[rate].level_error for rate in ("death_waiting", "death_transplanted"))
        return one @ other / np.linalg.norm(one) / np.linalg.norm(other)

    assert correlation("step") < 0.2 < 0.5 < correlation("pandemic")


def test_an_earlier_day_censors_nothing_and_gives_that_days_care():
    then, now = model_of("step", as_of=date(2018, 6, 30)), model_of("step")
    assert (then.card.as_of, then.card.deaths_transplanted) == (
        date(2018, 6, 30),
        now.card.deaths_transplanted,
    )
    terms, one = asked(now)[0].terms, np.ones(200)
    ratio = np.divide(
        *(own.cumulative_hazard(TRANSPLANTED, terms, 0 * one, 3 * one[:, None], one) for own in (then, now))
    )
    assert np.log(ratio).mean() == pytest.approx(0.5, abs=0.2)


def test_a_day_past_the_data_holds_the_last_care_with_wider_bands():
    later, now = model_of("step", as_of=date(2027, 12, 31)), model_of("step")
    one, other = (own.answer(asked(now)[0]).with_transplant for own in (later, now))
    np.testing.assert_allclose(one.estimate, other.estimate, rtol=1e-6)
    assert np.median(one.standard_error / other.standard_error) > 1.5
    assert later.warning_codes == ("as_of_past_data",)


def test_follow_up_stops_before_late_deaths_unless_a_later_day_keeps_it():
    cohort = cohort_of("late", 30_000)
    dated = in_calendar(cohort, SETTINGS)
    day = as_date(dated.periods.as_of)
    assert date(2023, 10, 1) < day < date(2024, 8, 31)
    assert days_of(dated.cohort, dated.cohort.time).max() == pytest.approx(dated.periods.as_of)
    (warning,) = dated.warnings
    assert (warning.code, str(day) in warning.message) == ("late_reports", True)
    assert dated.cohort.flow[-1].count == cohort.event.sum() - dated.cohort.event.sum() > 0

    kept = in_calendar(cohort, SETTINGS.model_copy(update={"as_of": END}))
    assert (kept.cohort is cohort, [own.code for own in kept.warnings]) == (True, ["late_reports_kept"])


@pytest.mark.parametrize("era", [name for name in ERAS if name != "late"])
def test_a_list_with_prompt_reports_loses_nothing(era):
    assert late_reports(cohort_of(era), LAST) is None


def test_survivors_who_are_seen_once_a_year_are_not_taken_for_a_disaster():
    frame = Era().sample(30_000)
    unseen = np.random.default_rng(0).random(len(frame)) * (frame["event"].to_numpy() == 0)
    frame = frame.with_columns(time=pl.max_horizontal(pl.col("time") - unseen, pl.col("wait"), 0.0))
    dated = in_calendar(read_cohort(frame, ReadOptions(**OPTIONS)), SETTINGS)
    assert "Survivors seem to be heard of late" in dated.warnings[0].message
    assert date(2023, 10, 1) < as_date(dated.periods.as_of) < date(2024, 4, 1)


def test_dates_that_were_shifted_for_each_patient_are_no_calendar():
    cohort = cohort_of("step", 3000)
    shifted = replace(
        cohort, listed=cohort.listed + np.random.default_rng(0).integers(0, 36_500, len(cohort))
    )
    assert in_calendar(shifted, SETTINGS).periods is None
    assert "calendar_left_out" in codes(shifted)
    assert in_calendar(replace(cohort, listed=cohort.listed + 36_500), SETTINGS).periods is not None


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"listed": None}, {}, "--as-of needs the dates of listing"),
        ({}, {"no_calendar": True}, "--as-of needs the calendar"),
        ({}, {"as_of": date(1990, 1, 1)}, "before the first listing"),
    ],
)
def test_a_day_that_can_not_be_had_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        in_calendar(replace(cohort_of("none", 300), **change), FitSettings(**{"as_of": END} | options))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(60, 400), st.floats(0.3, 12), st.integers(0, 99))
def test_small_and_short_lists_get_finite_period_effects(n, years, seed):
    cohort = cohort_of("pandemic")
    cohort = known_on(cohort, cohort.listed.min() + 1.5 * YEAR + years * YEAR)
    cohort = cohort.take(np.random.default_rng(seed).choice(len(cohort), n, replace=False))
    if min(rows.events for rows in split(cohort)) >= 5:
        screened = screen(cohort, SETTINGS)
        assert all(np.isfinite([*own.log_ratio, *own.errors]).all() for own in screened.drifts.values())
        assert (np.diff(screened.dated.periods.edges) > 0).all()
    assert 6 <= len(period_edges(0, years * YEAR)) - 1 <= 25


def with_year(cohort, values, dated=False):
    return replace(
        cohort,
        covariates=cohort.covariates.with_columns(when=pl.Series(values)),
        listed=cohort.listed if dated else None,
    )


def test_a_covariate_that_is_the_time_of_listing_is_named():
    cohort = cohort_of("none", 3000)
    year = np.floor(1970 + cohort.listed / YEAR)
    for values in (year, year - 2011, [f"era {int(own) // 4}" for own in year]):
        for dated in (False, True):
            warning = codes(with_year(cohort, values, dated))["listing_year_as_covariate"]
            assert (warning.fields, "--listing-date" in warning.message) == (("when",), True)
    born = year - cohort.covariates["age"].to_numpy()
    assert "listing_year_as_covariate" not in codes(with_year(cohort, born))


def test_an_answer_warns_where_such_patients_were_never_followed_that_long():
    cohort = cohort_of("none")
    model = fit(with_year(cohort, np.floor(1970 + cohort.listed / YEAR)), SETTINGS)
    assert model.card.example.patient["when"] in (2017, 2018)
    patients = [model.card.example.patient | {"when": year} for year in (2011, 2024)]
    answers = model.answer(Queries.stack([model.parse(own, 0.2, horizon=6) for own in patients]))
    assert answers.extrapolated.tolist() == [False, True]
    assert all(own.support.reach is None for own in model_of("none", no_calendar=True).hazards.values())
