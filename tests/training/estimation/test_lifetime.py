"""Past follow-up patients grow old."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

import transplant_gain as tg
from model_store.errors import InputError
from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, as_cohort
from training.fit import fit
from training.prepare.ageing import long_lived_log_hazard
from training.settings import FitSettings

# Mortality is Gompertz in the attained age, and follow-up is far too short to show anybody ageing.
GOMPERTZ = replace(
    COX,
    covariates=lambda rng, n: pl.DataFrame({"age": rng.uniform(5, 80, n)}),
    index=lambda patients: patients.to_numpy(),
    waiting=lambda t, v: 0.02 * np.exp(0.07 * v[:, 0]) * np.expm1(0.07 * t),
    transplanted=lambda s, v, w: 0.01 * np.exp(0.07 * (v[:, 0] + w)) * np.expm1(0.07 * s),
    follow_up=lambda rng, n: rng.uniform(3, 6, n),
)
AGES = np.array([[10.0], [30.0], [50.0], [70.0]])


@cache
def patients():
    return GOMPERTZ.sample(8000)


def lifetimes(model, terms=AGES, year=1.0):
    return model.answer(Queries.of(terms, year, year, np.inf))


@pytest.mark.parametrize(("smoother", "ages"), [("spline", AGES), ("local-linear", AGES[:2])])
def test_the_cohorts_older_patients_show_how_the_young_will_age(smoother, ages):
    answers = lifetimes(fit(as_cohort(patients()), FitSettings(smoother=smoother)), ages)
    truths = GOMPERTZ.truth(pl.DataFrame(ages), 1, 1, np.inf)
    for band, truth in zip((answers.with_transplant, answers.without_transplant), truths, strict=True):
        assert band.estimate == pytest.approx(truth, rel=0.25)
        assert np.all((band.lower < truth) & (truth < band.upper))


def test_a_model_with_no_age_warns_of_an_impossible_life():
    flat = replace(GOMPERTZ, waiting=lambda t, v: 0.001 * np.exp(0.07 * v[:, 0]) * t)
    model = fit(as_cohort(flat.sample(4000)), FitSettings(age=""))
    answers = lifetimes(model)
    assert model.card.age is None
    assert answers.without_transplant.estimate[0] > 100
    assert "implausible_lifetime" in [warning["code"] for warning in answers.warnings(0)]
    assert "implausible_lifetime" not in [warning["code"] for warning in answers.warnings(3)]


def test_ageing_is_the_same_in_any_time_unit():
    in_days = patients().with_columns(pl.col("time", "wait") * 365.25)
    days = lifetimes(fit(replace(as_cohort(in_days), time_unit="days"), FitSettings()), year=365.25)
    years = lifetimes(fit(as_cohort(patients()), FitSettings()))
    assert np.array(days.gain) / 365.25 == pytest.approx(np.array(years.gain), rel=1e-3)


@cache
def hardly_dying():
    """Age does nothing here, so only the population's mortality can end these lives."""
    design = replace(GOMPERTZ, waiting=lambda t, v: 0.002 * t, transplanted=lambda s, v, w: 0.002 * s)
    frame = replace(design, follow_up=lambda rng, n: np.full(n, 4.0), assigned=0.5).sample(20_000)
    sex = pl.when(pl.col("id") % 2 == 0).then(pl.lit("F")).otherwise(pl.lit("M"))
    return frame.filter(pl.col("entry") < 4).with_columns(sex=sex)


def test_the_built_in_population_lives_to_86_and_nobody_outlives_it():
    assert np.exp(-np.exp(long_lived_log_hazard()).cumsum()).sum() + 0.5 == pytest.approx(86, abs=1)
    model = fit(as_cohort(hardly_dying().drop("sex")), FitSettings())
    life = lifetimes(model, np.array([[60.0], [79.0], [500.0]])).without_transplant
    assert 75 < 61 + life.estimate[0] < 89
    assert np.all(life.upper <= [49, 30, 1])  # by 110, or within a year


def life_table(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    return path


def rows(sex, chance, ages=range(111)):
    return "".join(f"{sex},{age},{chance}\n" for age in ages)


@pytest.mark.parametrize(
    ("coding", "names"), [({"F": "F", "M": "M"}, ("Female", "male")), ({"F": 2, "M": 1}, ("2", "1"))]
)
def test_a_life_table_sets_each_sexs_floor(tmp_path, coding, names):
    table = life_table(tmp_path, "sex,age,qx\n" + rows(names[0], 0.2) + rows(names[1], 0.4))
    frame = hardly_dying().with_columns(pl.col("sex").replace_strict(coding))
    model = tg.fit(frame, time_unit="years", life_table=table)
    asked = pl.DataFrame({"age": 40, "sex": list(coding.values()), "alive_time": 5, "horizon": "lifetime"})
    assert model.predict(asked)["without_transplant"].to_list() == pytest.approx(
        -1 / np.log([0.8, 0.6]), rel=1e-3
    )
    assert model.card["settings"]["life_table"] == "table.csv"


def test_a_short_table_by_sex_serves_a_model_with_none(tmp_path):
    table = life_table(
        tmp_path, f"Sex,Age,qx\n{rows('f', 0.2, range(60))}f,60+,1\n{rows('m', 0.2, range(60))}"
    )
    model = fit(as_cohort(hardly_dying().drop("sex")), FitSettings(life_table=table))
    assert "life_table_sexes_pooled" in [warning.code for warning in model.card.warnings]
    assert np.exp(model.ageing.log_hazard[0, [0, 59]]) == pytest.approx(-np.log(0.8))
    assert np.diff(model.ageing.log_hazard[0, 60:]) == pytest.approx(np.diff(long_lived_log_hazard()[60:]))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("sex,age,deaths\n" + rows("F", 0.1), "needs the columns age and qx"),
        ("sex,age,qx\n" + rows("F", 12.5), "not a probability from 0 to 1"),
        ("sex,age,qx\n" + rows("F", 0.1, range(0, 100, 5)), "abridged"),
        ("sex,age,qx\n" + 2 * rows("F", 0.1), "An age has several rows"),
        ("sex,age,qx\n" + rows("F", 0.1) + "F,111,\n", "line 113"),
        ("sex,age,qx\n" + rows("F", 0.1, range(5)), "at least 10 ages"),
        ("sex,age,qx\n" + rows(1, 0.1) + rows(2, 0.1), "not coded as the covariate 'sex' is"),
    ],
    ids=range(7),
)
def test_a_bad_life_table_is_refused(tmp_path, text, reason):
    with pytest.raises(InputError, match=f"^--life-table: .*{reason}"):
        fit(as_cohort(hardly_dying()), FitSettings(life_table=life_table(tmp_path, text)))


@pytest.mark.parametrize(
    ("age", "options", "found"),
    [
        (pl.col("age").alias("Age"), {}, "Age"),
        (pl.col("age") - 48, {}, None),
        (pl.col("age") / 10, {}, None),
        (pl.col("age") * 12, {}, None),
        (pl.col("age").alias("years"), {}, None),
        (pl.col("age").alias("years"), {"age": "years"}, "years"),
    ],
)
def test_only_plausible_ages_are_taken_unasked(age, options, found):
    frame = patients().head(500).select("time", "event", "wait", age)
    assert fit(as_cohort(frame), FitSettings(**options)).card.age == found


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"age": "born"}, "'born', which is not a covariate"),
        ({"age": "x1"}, "should hold ages in years"),
        ({"life_table": "table.csv"}, "Name that covariate with --age"),
    ],
)
def test_an_age_that_cant_be_one_is_refused(options, reason):
    with pytest.raises(InputError, match=reason):
        fit(as_cohort(COX.sample(300)), FitSettings(**options))
