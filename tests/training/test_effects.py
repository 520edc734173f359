"""The card's effects are what the model answers, and hold the truth."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from lifelines import CoxPHFitter

from model_store import card_phrases
from model_store.queries.query import Queries
from tests.training.estimation.cohorts import COX, as_cohort
from training import tuning
from training.fit import fit
from training.report.build import build_report
from training.report.page.render import render
from training.settings import FitSettings

SETTINGS = FitSettings(indices=1, horizon=3)
CENTRES = [f"<c{number}>" for number in range(20)]


def covariates(rng, n):
    return pl.DataFrame(
        {
            "score": rng.normal(size=n),
            "smoker": 1.0 * (rng.random(n) < 0.3),
            "blood": rng.choice(["O", "A", "B"], n, p=[0.5, 0.3, 0.2]),
            "centre": rng.choice(CENTRES, n),
        }
    )


def risks(patients):
    score, smoker, blood, centre = (column.to_numpy() for column in patients)
    waiting = 0.5 * score + 0.6 * smoker + 0.8 * (centre == "<c7>")
    return np.column_stack([waiting, 0.5 * score - 0.4 * smoker + 0.5 * (blood == "B")])


DESIGN = replace(
    COX, covariates=covariates, index=risks, transplanted=lambda s, v, w: 0.15 * s * np.exp(v[:, 1])
)


@cache
def trained():
    frame = DESIGN.sample(5000)
    model = fit(as_cohort(frame), SETTINGS)
    return frame, model, {effect.covariate: effect for effect in model.card.effects}


def beside_cox(frame, model):
    """Smoking's log hazard ratio while waiting: ours less Cox's, and our standard error, over Cox's error."""
    waiting = frame.select(
        "score",
        "smoker",
        seven=pl.col("centre") == "<c7>",
        stop=pl.coalesce("wait", "time"),
        death=pl.col("wait").is_null() & (pl.col("event") == 1),
    )
    cox = CoxPHFitter().fit(pd.DataFrame(waiting.to_dict(as_series=False)), "stop", "death")
    (smoker,) = next(effect for effect in model.card.effects if effect.covariate == "smoker").contrasts
    ratio, error = smoker.hazard_ratio_waiting, cox.standard_errors_["smoker"]
    width = np.log(ratio.upper / ratio.lower) / (2 * 1.96)
    return (np.log(ratio.estimate) - cox.params_["smoker"]) / error, width / error


def test_hazard_ratios_and_their_intervals_are_coxs_where_cox_holds():
    frame, model, effects = trained()
    (smoker,) = effects["smoker"].contrasts
    assert (smoker.value, smoker.reference, effects["smoker"].curve) == (1, 0, ())
    assert smoker.hazard_ratio_transplanted.lower < np.exp(-0.4) < smoker.hazard_ratio_transplanted.upper < 1
    others = [DESIGN.sample(5000, seed=seed) for seed in (1, 2)]
    fits = [(frame, model), *((own, fit(as_cohort(own), SETTINGS)) for own in others)]
    differences, widths = np.transpose([beside_cox(*one) for one in fits])
    assert np.abs(differences).max() < 1
    assert widths.min() > 0.9
    assert widths.mean() < 2  # ours allow for pairs, and for the bias of those that are found


def test_without_the_allowances_for_departures_the_interval_is_little_wider_than_coxs(monkeypatch):
    frame, _, _ = trained()
    monkeypatch.setattr(tuning, "DEPARTURE_ALLOWANCE", 0)
    monkeypatch.setattr(tuning, "FOUND_ALLOWANCE", 0)
    assert 0.9 < beside_cox(frame, fit(as_cohort(frame), SETTINGS))[1] < 1.5


def test_a_change_in_gain_is_the_difference_of_two_answers_and_holds_the_truth():
    _, model, effects = trained()
    example, held = model.card.example, []
    for name in ("score", "smoker", "blood"):
        for contrast in (*effects[name].contrasts, *effects[name].curve):
            two = [example.patient | {name: value} for value in (contrast.value, contrast.reference)]
            gain = model.answer(
                Queries.stack([model.parse(patient, example.alive_time) for patient in two])
            ).gain
            change = contrast.gain_change
            assert change.estimate == pytest.approx(gain.estimate[0] - gain.estimate[1], abs=1e-5)
            truth = np.subtract(*DESIGN.truth(pl.DataFrame(two), example.alive_time, example.alive_time, 3))
            held.append(change.lower <= truth[0] - truth[1] <= change.upper)
    assert len(held) > 15
    assert np.mean(held) > 0.85


def test_a_centre_is_set_against_the_average_and_only_the_extremes_are_listed():
    _, model, effects = trained()
    assert {(c.value, c.reference) for c in effects["centre"].contrasts} == {(name, None) for name in CENTRES}
    lines = [line for line in card_phrases.effect_lines(model.card) if line.title.startswith("centre")]
    assert len(lines) == 6
    assert lines[0].comparison == "<c7> vs the average"
    assert lines[0].contrast.hazard_ratio_waiting.lower > 1.3


def test_the_report_leads_with_the_effects_and_keeps_levels_as_text():
    frame = DESIGN.sample(700)
    cohort = as_cohort(frame)
    page = render(build_report(fit(cohort, FitSettings(indices=1, horizon=3)), cohort))
    assert page.index('id="effects"') < page.index('id="calibration"')
    assert page.count("Hazard ratio, by score") == 1
    assert "&gt; vs the average" in page
    assert "<c7>" not in page


def test_columns_of_beta_are_named_by_their_anchors():
    model = fit(as_cohort(COX.sample(400)), FitSettings(indices=2, anchor=("x3", "x1")))
    assert card_phrases.anchors(model.card) == {1: "x3", 2: "x1"}
