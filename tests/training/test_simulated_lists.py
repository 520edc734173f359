from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from training.cohort.cohort import Declaration
from training.simulation import LISTS
from training.simulation.lists.paths import follow
from training.simulation.lists.rates import never

every_list = pytest.mark.parametrize("name", LISTS)

OFFERS = {
    "kidney": {"age": 66, "sex": "M", "diabetes": 1, "blood_group": "A", "cpra": 20, "dialysis_years": 3}
    | {"frailty": 4, "kdri": 1.7, "dcd": 1, "alive_time": 1.5},
    "liver": {"age": 60, "sex": "F", "meld": 25, "donor_risk": 2.0, "alive_time": 0.5},
    "two-markers": {"age": 65, "sex": "M", "diabetes": 1, "marker_a": 0.8, "marker_b": 0.3}
    | {"donor_risk": 1.5, "alive_time": 1.0},
}


class Trial:
    """Many copies of a patient, listed and left to wait. Those whose record then matches the offer go on."""

    def __init__(self, name, size):
        self.design, self.rng, self.size = LISTS[name], np.random.default_rng(0), size
        offer, health = pl.DataFrame([OFFERS[name]]), self.design.rates.health
        self.start = offer["alive_time"].item()
        self.end = self.start + self.design.horizon
        self.traits = self.design.traits(offer).at(np.zeros(size, int))
        level = health.at_listing(self.rng, self.traits)
        reading = health.read(self.rng, level)
        last = self.last_rows(self.design.rates, level, reading, 0.0, self.start)
        waiting = ((last["stop"] == self.start) & (last["transplanted"] == 0)).to_numpy()
        alike = (np.abs(reading - offer.select(health.markers).to_numpy().T) < 0.3).all(axis=0)
        chosen = np.flatnonzero(waiting & alike)
        self.origin = np.arange(size) % len(chosen)
        self.level, self.reading = level[:, chosen[self.origin]], reading[:, chosen[self.origin]]
        self.offer = offer.with_columns(**dict(zip(health.markers, self.reading.mean(axis=1), strict=True)))

    def last_rows(self, rates, level, reading, start, end):
        start, end = np.zeros(self.size) + start, np.full(self.size, end)
        rows = follow(self.rng, rates, self.traits, level, reading, start, end)
        return rows.filter(pl.col("id").is_last_distinct())

    def go_on(self, **changes):
        rates = replace(self.design.rates, **changes)
        return self.last_rows(rates, self.level.copy(), self.reading.copy(), self.start, self.end)

    def assert_mean(self, values, truth):
        """Within four standard errors, which allow for each matching patient's being used many times."""
        errors = np.bincount(self.origin, values - values.mean()) / self.size
        assert values.mean() == pytest.approx(truth.item(), abs=4 * np.linalg.norm(errors))


@pytest.fixture(scope="module", params=LISTS)
def trial(request):
    return Trial(request.param, 20_000)


@pytest.fixture(scope="module")
def truth(trial):
    return trial.design.truth(trial.offer)


def test_life_with_this_organ_is_that_of_patients_given_it_at_once(trial, truth):
    organ = {name: trial.offer[name].item() for name in trial.design.donor}
    last = trial.go_on(
        transplant=lambda traits, score: np.full(len(score), 1e9),
        organ=lambda traits, draw, flag: {name: np.full(len(draw), value) for name, value in organ.items()},
    )
    trial.assert_mean(last["stop"].to_numpy() - trial.start, truth["with_transplant"])


def test_life_without_a_transplant_is_that_on_a_list_with_no_organs(trial, truth):
    last = trial.go_on(transplant=never, removal=never)
    trial.assert_mean(last["stop"].to_numpy() - trial.start, truth["without_transplant"])


def test_life_and_the_chance_of_an_organ_on_staying_are_those_on_a_list_with_no_removals(trial, truth):
    last = trial.go_on(removal=never)
    trial.assert_mean(last["stop"].to_numpy() - trial.start, truth["staying_listed"])
    trial.assert_mean(last["transplanted"].to_numpy(), truth["chance_of_transplant"])


def test_life_without_a_transplant_follows_the_ratios_at_which_leavers_would_have_died(trial):
    rates, level, reading = trial.design.rates, trial.level.copy(), trial.reading.copy()
    last = trial.last_rows(rates, level, reading, trial.start, trial.end)
    left = np.where(last["transplanted"], last["start"], last["stop"])
    death = left.copy()
    for flag, ratio in {"removed": 3.0, "transplanted": 0.5}.items():
        afterwards = replace(
            rates,
            death=lambda traits, level, ratio=ratio: ratio * rates.death(traits, level),
            ceiling=ratio * rates.ceiling,
            transplant=never,
            removal=never,
        )
        start = np.where(last[flag], left, trial.end)
        rows = trial.last_rows(afterwards, level.copy(), reading.copy(), start, trial.end)
        death = np.where(last[flag], rows["stop"], death)
    truth = trial.design.truth(trial.offer, removed_ratio=3.0, transplanted_ratio=0.5)
    trial.assert_mean(death - trial.start, truth["without_transplant"])


@every_list
def test_the_truth_stays_put_on_finer_grids_and_in_another_order(name):
    design = LISTS[name]
    finer = {"nodes": (40, 16), "scores": (-4, 4, 19)} if name == "two-markers" else {}
    health = replace(design.rates.health, step=design.rates.health.step / 2, **finer)
    offers = design.offers(seed=1, count=3)
    precise = replace(design, rates=replace(design.rates, health=health)).truth(offers.reverse()).reverse()
    np.testing.assert_allclose(offers.select(precise.columns), precise, atol=0.002, rtol=0)


@every_list
def test_a_sample_is_joined_rows_that_end_in_at_most_one_outcome(name):
    design = LISTS[name]
    rows, options = design.sample(300, seed=2), design.options
    first, last = pl.col("id").is_first_distinct(), pl.col("id").is_last_distinct()
    recipient, markers = pl.col("transplanted") == 1, options["updated"]
    outcomes = [flag for flag in ("event", "transplanted", "removed") if flag in rows.columns]
    claims = rows.select(
        joined=pl.col("start") == pl.when(first).then(0.0).otherwise(pl.col("stop").shift()),
        forward=pl.col("stop") > pl.col("start"),
        outcome_last=last | (pl.sum_horizontal(outcomes) == 0),
        donor_for_recipients=pl.all_horizontal(pl.col(options["donor"]).is_not_null() == recipient),
        filled=pl.all_horizontal(pl.exclude(options["donor"]).is_not_null()),
        marker_at_transplant=~recipient | pl.all_horizontal(pl.col(markers) == pl.col(markers).shift()),
    )
    assert [claim.name for claim in claims if not claim.all()] == []
    assert rows["id"].unique(maintain_order=True).to_list() == list(range(1, 301))
    changing = [x for x in options["covariates"] if rows.select("id", x).n_unique() > 300]
    assert changing == markers
    assert rows.equals(design.sample(300, seed=2))
    assert not design.sample(5, seed=2).equals(design.sample(5, seed=3))
    assert design.sample(1, seed=2).schema == rows.schema

    for column, table in design.declarations.items():
        declared = Declaration.model_validate(table)
        assert declared.minimum is None or rows[column].min() >= declared.minimum
        assert declared.maximum is None or rows[column].max() <= declared.maximum


def test_on_kidney_the_frail_are_inactive_get_no_organ_and_are_more_often_removed():
    rows = LISTS["kidney"].sample(3_000)
    assert ((rows["frailty"] >= 6) == (rows["inactive"] == 1)).all()
    assert rows.filter(transplanted=1)["frailty"].max() == 5
    assert rows.filter(removed=1).select("event", "transplanted").sum().row(0) == (0, 0)
    rate = pl.col("removed").sum() / (pl.col("stop") - pl.col("start")).sum()
    active, inactive = (rows.filter(transplanted=0, inactive=flag).select(rate).item() for flag in (0, 1))
    assert inactive > 3 * active > 0


def test_on_kidney_a_good_organ_beats_waiting_and_for_a_fit_patient_a_poor_one_does_not():
    kidney = LISTS["kidney"]
    queries = kidney.queries(count=50)
    assert kidney.truth(queries.with_columns(kdri=0.7))["advantage"].quantile(0.1) > 0.1
    fit = queries.filter(pl.col("frailty") <= 2, pl.col("blood_group").is_in(["A", "AB"]), pl.col("age") > 45)
    assert kidney.truth(fit.with_columns(kdri=2.2))["advantage"].median() < -0.15


def test_on_liver_censoring_at_transplant_flatters_life_without_one():
    liver = LISTS["liver"]
    waits = liver.sample(4_000).filter(transplanted=0).group_by("id", maintain_order=True)
    patients = waits.agg(pl.first("age", "sex", "meld"), pl.last("stop", "event")).filter(meld=20)
    truth = liver.truth(patients.head(50).with_columns(alive_time=0.0, donor_risk=1.5))
    time, event = patients.sort("stop").select("stop", "event").to_numpy().T
    kaplan_meier = np.cumprod(1 - event / np.arange(len(time), 0, -1))
    area = np.diff(time.clip(max=liver.horizon), prepend=0) @ np.append(1, kaplan_meier[:-1])
    assert area > truth["without_transplant"].mean() + 0.1


@pytest.mark.parametrize(("change", "message"), [({"meld": 22}, "one of"), ({"horizon": 1}, "horizon is 3")])
def test_a_question_without_a_known_truth_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        LISTS["liver"].truth(pl.DataFrame([OFFERS["liver"] | change]))
