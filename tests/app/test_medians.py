"""The medians of /v1/survival, against a curve solved on paper and against the route's own curves."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import logit

from model_store.answering.medians import Curve
from model_store.uncertainty.estimates import Estimate
from tests.app.replies import nearly
from tests.model_store.test_formats import unpacked

RATE, LOG_ERROR, CRITICAL = 0.2, 0.1, 1.96


def exponential(times):
    alive = np.exp(-RATE * times)
    return Estimate.exact(alive)._replace(loadings={"rate": (-RATE * times * alive * LOG_ERROR)[:, None]})


def rising(times):
    return exponential(times)._replace(value=1 - exponential(times).value)


@pytest.mark.parametrize("chance", [exponential, rising])
def test_a_constant_hazard_has_the_median_and_the_error_of_the_textbook(chance):
    def limit(time, side):
        alive = np.exp(-RATE * time)
        return logit(alive) + side * CRITICAL * RATE * time * LOG_ERROR / (1 - alive)

    half = np.log(2) / RATE
    lower, upper = (brentq(limit, 1, 10, args=(side,)) for side in (-1, 1))
    whole, cut_short, *too_short = (
        Curve(chance, reach).median(np.array([CRITICAL])) for reach in (12, half + 0.01, half - 0.01, 0, -1)
    )
    assert whole == pytest.approx((half, half * LOG_ERROR, lower, upper), rel=1e-3)
    assert cut_short[:3] == pytest.approx(whole[:3], rel=1e-3)
    assert cut_short.upper is None
    assert too_short == [None] * 3


def assert_on_the_curves(client, query):
    medians = client.post("/v1/survival", json=query).raise_for_status().json()["medians"]
    for name, median in medians.items():
        parts = {"estimate": "estimate", "lower": "lower", "upper": "upper"}
        if name == "chance_of_transplant":
            parts |= {"lower": "upper", "upper": "lower"}
        for own, of_curve in parts.items():
            if median and median[own]:
                reply = client.post("/v1/survival", json=query | {"times": [median[own]]}).json()
                assert reply["curve"][0][name][of_curve] == pytest.approx(0.5, abs=1e-4)
                assert reply["medians"] == medians
    return medians


def test_each_is_where_its_curve_and_that_curves_limits_pass_one_half(kidney_client, kidney_model):
    patient = kidney_model.card.example.patient | {"age": 68, "diabetes": 1, "blood_group": "AB", "cpra": 0}
    query = {"patient": patient, "alive_time": 1, "offers": True, "level": 0.8}
    medians = assert_on_the_curves(kidney_client, query)
    assert list(medians) == [
        "with_transplant",
        "without_transplant",
        "staying_listed",
        "chance_of_transplant",
    ]
    assert all(median["lower"] < median["estimate"] for median in medians.values())

    in_months = query | {"alive_time": 12, "time_unit": "months", "horizon": 3}
    assert kidney_client.post("/v1/survival", json=in_months).json()["medians"] == nearly(
        {name: {part: time and 12 * time for part, time in own.items()} for name, own in medians.items()}
    )


def test_none_is_extrapolated(kidney_client, kidney_model):
    patient = kidney_model.card.example.patient | {"age": 25, "frailty": 1}
    query = {"patient": patient, "alive_time": 0, "times": [kidney_model.card.follow_up.transplanted, 80]}
    reply = kidney_client.post("/v1/survival", json=query).json()
    followed, beyond = (point["with_transplant"]["estimate"] for point in reply["curve"])
    assert followed > 0.5 > beyond
    assert reply["medians"]["with_transplant"] is None
    assert list(reply["medians"]) == ["with_transplant", "without_transplant"]


@pytest.mark.parametrize("stored", ["1", "2"])
def test_a_model_in_an_earlier_format_has_them(start, tmp_path, stored):
    unpacked(stored, tmp_path)
    client = start(tmp_path)
    card = client.get("/v1/model").json()
    query = {"patient": card["example"]["patient"] | {"age": 70}, "alive_time": 0, "offers": card["offers"]}
    assert assert_on_the_curves(client, query)["without_transplant"]
