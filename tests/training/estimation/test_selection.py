"""A list on which patients fall ill, and the ill leave first. Constant rates make the truth exact."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

from model_store.queries.query import Queries
from model_store.store import Store
from tests.training.estimation.cohorts import COX, as_cohort, ask, table
from training.fit import fit, screen
from training.reading import ReadOptions, read_cohort
from training.rows.spells import history_of
from training.settings import FitSettings

HORIZON, FALLING_ILL, AFTER = 3.0, 0.5, 0.1
DEATH, TRANSPLANT = np.array([0.05, 0.6]), np.array([0.1, 1.2])  # of the well and of the ill
SETTINGS = FitSettings(horizon=HORIZON, indices=1)
LONG = {"start": "start", "stop": "stop", "transplanted": "tx"}


def sample(n, transplant=TRANSPLANT, removal=(0, 0), seed=0):
    """Start/stop rows. Age does nothing."""
    rng, rows = np.random.default_rng(seed), []
    for patient in range(n):
        now, end, ill, tx = 0.0, rng.uniform(4, 8), int(rng.random() < 0.2), 0
        age = int(rng.integers(20, 70))
        while True:
            rates = (
                [AFTER, 0, 0, 0]
                if tx
                else [DEATH[ill], removal[ill], transplant[ill], FALLING_ILL * (1 - ill)]
            )
            times = [*(now + rng.exponential(size=4) / np.maximum(rates, 1e-9)), end]
            what = int(np.argmin(times))
            rows.append((patient, now, times[what], int(what == 0), int(what == 1), tx, ill, age))
            if what not in (2, 3):
                break
            now, tx, ill = times[what], int(what == 2), ill or int(what == 3)
    return pl.DataFrame(rows, ["id", "start", "stop", "event", "removed", "tx", "ill", "age"], orient="row")


def read(rows, **options):
    return read_cohort(rows, ReadOptions(time_unit="years", covariates="ill,age", updated="ill", **options))


def truth(transplant):
    """For the well and the ill: the time alive within the horizon, and the chance of a transplant."""
    rates = np.zeros((5, 5))  # well, ill, transplanted; then the two totals
    rates[0, 1], rates[:2, 2], rates[:3, 3], rates[:2, 4] = FALLING_ILL, transplant, 1, transplant
    rates[[0, 1, 2], [0, 1, 2]] = -np.append(DEATH + transplant + [FALLING_ILL, 0], AFTER)
    return expm(HORIZON * rates)[:2, 3:].T


def answers(model, offers=False):
    """For a well and an ill patient."""
    return model.answer(Queries.stack([model.parse({"ill": x, "age": 45}, 0.5) for x in (0, 1)]), offers)


def kaplan_meier_life(rows, rates):
    """Of those who were well at listing, each weighted by 1 / their chance of being untransplanted so far."""
    waiting = rows.filter(pl.col("tx") == 0, pl.col("ill").first().over("id") == 0)
    start, stop, died, ill = (waiting[name].to_numpy() for name in ("start", "stop", "event", "ill"))
    times = np.sort(stop[(died == 1) & (stop < HORIZON)])[:, None]
    weights = np.exp(rates[0] * start + rates[ill] * (times - start)) * (start < times) * (times <= stop)
    alive = np.cumprod(1 - (weights * died * (stop == times)).sum(axis=1) / weights.sum(axis=1))
    return np.append(1, alive) @ np.diff([0, *times[:, 0], HORIZON])


@pytest.fixture(scope="module")
def rows():
    return sample(4000)


@pytest.fixture(scope="module")
def model(rows):
    return fit(read(rows, **LONG), SETTINGS.model_copy(update={"offers": True}))


def test_life_without_a_transplant_is_the_weighted_kaplan_meiers_and_not_the_plain_one(rows, model):
    found = answers(model).without_transplant
    assert found.estimate[0] == pytest.approx(kaplan_meier_life(rows, TRANSPLANT), abs=0.06)
    assert kaplan_meier_life(rows, np.zeros(2)) > found.estimate[0] + 0.12
    assert (np.abs(found.estimate - truth(np.zeros(2))[0]) < 3 * found.standard_error).all()
    assert (found.standard_error < 0.08).all()


def test_staying_listed_and_the_chance_of_an_organ_are_the_true_ones(model):
    offer, (life, chance) = answers(model, offers=True).offer, truth(TRANSPLANT)
    now = -np.expm1(-AFTER * HORIZON) / AFTER
    for band, true in (
        (offer.staying_listed, life),
        (offer.chance_of_transplant, chance),
        (offer.advantage, now - life),
    ):
        assert (np.abs(band.estimate - true) < 3 * band.standard_error).all()
        assert (band.standard_error < 0.05).all()


def test_the_advantage_is_surer_than_if_its_two_lives_shared_no_recipients(model):
    found = answers(model, offers=True)
    apart = np.hypot(found.with_transplant.standard_error, found.offer.staying_listed.standard_error)
    assert found.offer.advantage.standard_error[1] < 0.9 * apart[1]  # most of the ill get a later organ


def test_a_stored_model_makes_the_same_offer(model, tmp_path):
    store = Store(tmp_path)
    loaded = store.load(store.save(model))
    assert table(answers(loaded, offers=True)) == pytest.approx(table(answers(model, offers=True)), rel=1e-5)


def test_neither_offers_nor_split_rows_nor_a_history_file_changes_the_gain(rows, model):
    middle = (pl.col("start") + pl.col("stop")) / 2
    halves = pl.concat(
        [rows.with_columns(stop=middle, event=pl.lit(0, pl.Int64)), rows.with_columns(start=middle)]
    )
    patients = rows.group_by("id").agg(
        time=pl.col("stop").max(),
        event=pl.col("event").max(),
        wait=pl.col("start").filter(pl.col("tx") == 1).min(),
        age=pl.col("age").first(),
    )
    history = rows.filter(pl.col("tx") == 0).select("id", "ill", time="start")
    for cohort in (read(halves, **LONG), read(patients, history=history)):
        assert table(answers(fit(cohort, SETTINGS))) == pytest.approx(table(answers(model)), rel=1e-5)


def test_removal_of_the_ill_biases_life_unless_it_is_flagged():
    rows, true = sample(4000, np.array([0.15, 0.15]), removal=(0, 1.2)), truth(np.zeros(2))[0][0]
    flagged, unflagged = (
        answers(fit(read(rows, **LONG, **flag), SETTINGS)).without_transplant
        for flag in ({"removed": "removed"}, {})
    )
    assert abs(flagged.estimate[0] - true) < 3 * flagged.standard_error[0] < 0.15
    assert unflagged.lower[0] > true + 0.05


def test_a_list_on_which_nothing_changes_gives_the_static_models_answers():
    cohort = as_cohort(COX.sample(2000))
    static, stacked = (fit(own, SETTINGS) for own in (cohort, replace(cohort, history=history_of(cohort))))
    assert stacked.card.decision_times.weight_largest == stacked.card.decision_times.weight_low == 1
    one, other = (ask(model, cohort, 1.0, 1.0, HORIZON, count=50).gain for model in (static, stacked))
    assert np.sqrt(np.mean(((one.estimate - other.estimate) / one.standard_error) ** 2)) < 0.7
    assert 0.8 < np.median(other.standard_error / one.standard_error) < 1.3


def test_training_warns_of_extreme_weights_and_an_answer_of_who_is_hardly_ever_left_waiting(model):
    def codes(warnings):
        return {warning["code"] for warning in warnings}

    assert "extreme_weights" not in model.warning_codes
    assert codes(answers(model).warnings(0)) == codes(answers(model).warnings(1)) == set()
    lopsided = fit(read(sample(3000, np.array([0.005, 4.0])), **LONG), SETTINGS)
    assert "extreme_weights" in lopsided.warning_codes
    assert "rarely_transplanted" in codes(answers(lopsided).warnings(0))
    assert "rarely_left_waiting" in codes(answers(lopsided).warnings(1))


def test_offers_are_refused_where_recipients_are_seen_only_from_their_transplant():
    cohort = as_cohort(COX.sample(600))
    late = replace(cohort, entry=np.nan_to_num(cohort.wait))
    with pytest.raises(ValueError, match="enter the cohort only at or after their transplant"):
        screen(late, FitSettings(offers=True))
    with pytest.raises(ValueError, match="--offers can't be had with --pure-index"):
        screen(cohort, FitSettings(offers=True, pure_index=True))
