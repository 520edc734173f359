"""Replays of the simulated kidney list: what every allocation keeps to, and that the service agrees."""

import numpy as np
import polars as pl
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from starlette.testclient import TestClient

from app.factory import create_app
from app.settings import Settings
from model_store.errors import InputError
from tests.training.replay.lists import replay_of
from training.reading.cohorts import IDS
from training.replay.allocation import allocate
from training.replay.shortcuts import Asked
from training.replay.summary import band
from training.simulation import LISTS, list_named

DATES = {"listing_date": "listed"}
POLICIES = {
    "tiers": 'blood_groups = "compatible"\n'
    'order = ["age_now < 40", "frailty", "-abs(age - 45 * donor.kdri)"]',
    "gain": 'blood_groups = "identical"\nhorizon = 3\norder = ["gain"]',
    "blend": 'blood_groups = "any"\neligible = "gain > 0.2"\n'
    'order = ["with_transplant > 4", "gain + 0.05 * waited"]',
    "percentile": 'blood_groups = "identical"\n'
    'order = ["percentile(age_now) < 20 and donor.kdri < 1", "cpra"]',
}


@pytest.fixture(scope="module")
def table():
    return list_named("kidney", plain=False).sample(900, seed=5).drop("graft_failed")


@pytest.fixture(scope="module")
def replay(kidney_model, table):
    return replay_of(kidney_model, table, *POLICIES.values(), reading=DATES, to="2020-01-01")


def allocated(replay, place, run=0):
    world, futures, sketches = replay.world(run)
    rule = replay.plan.rules[place]
    return (
        world,
        futures,
        allocate(world, rule, {own.name: sketches[own] for own in Asked.by(replay.plan, rule)}),
    )


@pytest.mark.parametrize("seed", range(6))
def test_no_rule_of_the_list_is_broken_and_two_copies_agree(kidney_model, seed):
    rng = np.random.default_rng(seed)
    table = list_named("kidney", plain=False).sample(rng.integers(500, 1000), seed).drop("graft_failed")
    groups, accept = ["identical", "compatible"][seed % 2], ["1", "1 - cpra / 100", "0.05"][seed % 3]
    key = rng.choice(["waited", "frailty", "lottery", "-waited * donor.kdri"])
    text = f'blood_groups = "{groups}"\norder = ["{key}"]'
    replay = replay_of(kidney_model, table, text, text, reading=DATES, accept=accept, seed=seed)
    run, stretch = replay.run(1), replay.accounts.stretch
    assert run.tallies[0].totals == run.tallies[1].totals
    made, futures = run.transplants[0], replay.world(1)[1]
    patients = made.spells.patient
    assert len(set(patients)) == len(set(made.organ)) == len(patients) > 50
    assert (made.waited < futures.fates.end[patients]).all()  # neither dead nor removed
    assert (stretch.cells(made.spells, "frailty") < 6).all()  # from which this list makes them inactive

    chosen = pl.DataFrame({"id": stretch.cells(made.spells, IDS).cast(int), "at": made.waited})
    real = chosen.join(table, "id").filter(pl.col("at").is_between("start", "stop"), transplanted=0)
    assert len(real) > 20
    assert real["inactive"].sum() == 0
    donors = stretch.cohort.covariates["blood_group"].gather(stretch.organs.recipient[made.organ])
    for donor, own in zip(donors, stretch.cells(made.spells, "blood_group"), strict=True):
        assert donor == own or (groups == "compatible" and (donor == "O" or own == "AB"))
    if accept == "1 - cpra / 100":
        assert (stretch.cells(made.spells, "cpra") < 100).all()


@pytest.mark.parametrize("name", POLICIES)
def test_the_service_puts_first_whom_the_replay_did(replay, kidney_store, tmp_path, request, name):
    (tmp_path / f"{name}.toml").write_text(POLICIES[name])
    application = create_app(Settings(store=kidney_store.path, policies=tmp_path))
    client = TestClient(application, base_url="http://localhost", client=("127.0.0.1", 50000)).__enter__()
    request.addfinalizer(lambda: client.__exit__(None, None, None))
    world, _, made = allocated(replay, [*POLICIES].index(name))
    stretch, spells, organs = world.stretch, world.spells, world.stretch.organs
    ids, winners = (
        spells.patient,
        dict(zip(made.organ.tolist(), world.spells.patient[made.spell].tolist(), strict=True)),
    )
    patients = pl.DataFrame([stretch.cells(spells, own) for own in LISTS["kidney"].covariates])
    assert len(winners) > 200
    for organ in range(0, len(organs.time), 7):
        listed, now = stretch.listed[ids], organs.time[organ]
        gone = [patient for earlier, patient in winners.items() if earlier < organ]
        here = np.flatnonzero(
            (listed + spells.start <= now) & (now < listed + spells.stop) & ~np.isin(ids, gone)
        )
        candidates = [
            {"id": ids.item(row), "patient": patients.row(row, named=True), "alive_time": now - listed[row]}
            for row in here.tolist()
        ]
        real = organs.recipient.item(organ)
        body = {
            "candidates": candidates,
            "donor": stretch.cohort.donor.row(real, named=True),
            "policy": name,
            "top": 1,
        }
        body["donor_attributes"] = {"blood_group": stretch.cohort.covariates["blood_group"][real]}
        reply = client.post("/v1/rank", json=body).raise_for_status().json()
        assert [entry["id"] for entry in reply["ranking"]] == ([winners[organ]] if organ in winners else [])


def test_borrowed_futures_have_the_true_life_without_a_transplant(kidney_model):
    """The frail are passed over here, so lending at random would give recipients too little."""
    kidney = list_named("kidney", plain=False)
    replay = replay_of(
        kidney_model, kidney.sample(6000, seed=2), POLICIES["tiers"], reading=DATES, **{"from": "2012-01-01"}
    )
    stretch = replay.accounts.stretch
    early = stretch.organs.recipient[stretch.organs.time < stretch.closing - 5]
    sample = stretch.at_end(early[::8])
    columns = [stretch.cells(sample, name) for name in kidney.covariates]
    truth = kidney.truth(pl.DataFrame(columns).with_columns(alive_time=sample.start, kdri=1.0, dcd=0))

    fates = [replay.lenders.futures(np.random.default_rng(seed)).fates for seed in range(8)]
    lived = np.concatenate([own.end[sample.patient] - sample.start for own in fates])
    died = np.concatenate([own.dies[sample.patient] for own in fates])
    mean = restricted_mean_survival_time(KaplanMeierFitter().fit(np.minimum(lived, 6), died & (lived < 6)), 5)
    assert mean == pytest.approx(truth["without_transplant"].mean(), abs=0.1)


def test_a_band_adds_the_runs_spread_to_the_models_errors():
    runs, errors = np.array([9.0, 11.0] * 500), np.random.default_rng(0).normal(0, 2, 100_000)
    assert band(runs, errors).upper == pytest.approx(10 + 1.96 * 5**0.5, abs=0.05)
    assert band(runs[:2]).upper == pytest.approx(10 + 12.706 * 3**0.5, abs=0.01)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ('order = ["urgency"]', {}, "p0.toml: `order` names 'urgency'.*The cohort has no such column"),
        ('order = ["donor.kdir"]', {}, "Did you mean 'donor.kdri'"),
        ('order = ["1"]', {"accept": "cpra"}, "chance from 0 to 1"),
        ('order = ["1"]', {"accept": "1 - cpar"}, "`accept` names 'cpar'.*Did you mean 'cpra'"),
        ('order = ["1"]', {"to": "2031-01-01"}, "past the end of follow-up"),
        ('order = ["1"]', {"from": "2031-01-01"}, "should be before"),
        ('order = ["1"]', {"reading": {}}, "needs the dates of listing"),
        ('order = ["1"]', {"donor_blood_group": "abo"}, "names 'abo'"),
        ('order = ["share"]\n[values]\nshare = 1', {"vary": "shar=1,2"}, "Did you mean 'share'"),
    ],
)
def test_what_cannot_be_replayed_is_refused_with_its_cause(kidney_model, table, text, options, cause):
    with pytest.raises(InputError, match=cause):
        replay_of(kidney_model, table, 'blood_groups = "any"\n' + text, **{"reading": DATES} | options).run(1)
