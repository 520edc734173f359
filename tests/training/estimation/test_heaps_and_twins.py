"""Terms that determine each other, and a heap of transplants on the day of listing."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from model_store.card_phrases import not_estimable
from model_store.multistate.transitions import TRANSPLANTED
from model_store.queries.query import Queries
from model_store.store.named_arrays import pack, unpack
from training.fit import fit
from training.reading import ReadOptions, read_cohort
from training.settings import FitSettings

SETTINGS = FitSettings(horizon=5, indices=1)


def listed(n, at_once=0.0, seed=0):
    """A living donor's organ has no KDRI, and a hazard ratio of 0.3. So has one that comes with no wait."""
    rng = np.random.default_rng(seed)
    age, kdri, living = rng.normal(52, 12, n).round(), rng.lognormal(0, 0.3, n), rng.random(n) < 0.3
    wait = np.where(rng.random(n) < at_once, 0, rng.exponential(2.5, n))
    risk, end = np.exp(0.04 * (age - 52)), rng.uniform(2, 10, n)
    dies = rng.exponential(1 / (0.13 * risk))
    got = wait < np.minimum(dies, end)
    organ = np.where(wait == 0, 0.3, 1) if at_once else np.where(living, 0.3, kdri)
    dies = np.where(got, wait + rng.exponential(1 / (0.1 * risk * organ)), dies)
    columns = {"time": np.minimum(dies, end), "event": 1 * (dies < end), "wait": np.where(got, wait, np.nan)}
    columns |= {"age": age, "kdri": np.where(got & ~living, kdri.round(2), np.nan)}
    source = np.where(got, np.where(living, "living", "deceased"), "")
    return pl.DataFrame(columns | {"source": source}, nan_to_null=True)


def stored(model):
    return replace(model, hazards=unpack(pack(model.hazards)))


def test_the_named_covariate_stays_whatever_the_order_and_a_query_that_parts_them_is_warned_of():
    organs = [{"kdri": 1.1, "source": "deceased"}, {"kdri": None, "source": "living"}]
    organs += [{"kdri": 1.1, "source": "living"}, {"kdri": None, "source": "deceased"}]
    gains = []
    for order in ("kdri,source", "source,kdri"):
        model = stored(fit(read_cohort(listed(3000), ReadOptions(time_unit="years", donor=order)), SETTINGS))
        effects = {effect.covariate: effect.contrasts for effect in model.card.effects}
        ratio = effects["source"][0].hazard_ratio_transplanted
        assert ratio.lower < 0.3 < ratio.upper < 0.5
        assert None not in [contrast.value for contrast in effects["kdri"]]
        assert not_estimable(model.card).startswith("Not estimable: kdri (missing).")
        answers = model.answer(Queries.stack([model.parse({"age": 52}, 1, donor=own) for own in organs]))
        warned = ["never went together" in str(answers.warnings(row)) for row in range(4)]
        assert warned == [False, False, True, True]
        gains.append(answers.gain.estimate)
    np.testing.assert_allclose(*gains, atol=1e-4)


@pytest.mark.parametrize("donor", ["", "kdri"])
def test_those_who_never_waited_have_their_own_hazard_and_a_wait_of_a_day_is_like_any_other(donor):
    cohort = read_cohort(listed(6000, 0.3), ReadOptions(time_unit="years", covariates="age", donor=donor))
    model, waits = stored(fit(cohort, SETTINGS)), np.array([0, 1, 3, 7, 14, 30, 365]) / 365.25
    terms = Queries.stack([model.parse({"age": 52}, wait) for wait in waits]).terms
    hazard = model.cumulative_hazard(TRANSPLANTED, terms, 0 * waits, np.full((7, 1), 5.0), waits)[:, 0] / 5
    np.testing.assert_allclose(hazard, [0.03, *[0.1] * 6], rtol=0.2)
    assert np.ptp(hazard[1:6]) < 0.002
