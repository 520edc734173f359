import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter, NelsonAalenFitter
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.util import Surv

from model_store.errors import InputError
from model_store.multistate.transitions import TRANSPLANTED, WAITING
from training.report.comparators import cox, proportional_life
from training.rows.spells import one_a_patient


def sample(n=400, ties=False, late=False, transplanted=False):
    rng = np.random.default_rng(1)
    x = np.column_stack([rng.normal(50, 10, n), rng.random(n) < 0.4])
    wait = rng.uniform(0, 3, n)
    life = rng.exponential(4 / np.exp(0.04 * (x[:, 0] - 50) - 0.6 * x[:, 1] + 0.2 * wait * transplanted))
    end = rng.uniform(1, 9, n)
    start = rng.uniform(0, 2, n) * (rng.random(n) < 0.5) * late
    stop = np.minimum(life, end)
    if ties:
        start, stop = np.floor(start * 2) / 2, np.ceil(stop * 2) / 2
    spells = one_a_patient(
        TRANSPLANTED if transplanted else WAITING, np.arange(n), start, stop, life <= end, wait * transplanted
    )
    return spells.take(stop > start), x[stop > start]


def by_lifelines(spells, x, late=False):
    covariates = pd.DataFrame(
        x if not spells.transition.uses_wait else np.column_stack([x, spells.wait])
    ).add_prefix("x")
    frame = covariates.assign(
        stop=spells.stop, death=spells.event, **({"start": spells.start} if late else {})
    )
    options = {"precision": 1e-12, "r_precision": 1e-14}
    fitter = CoxPHFitter().fit(
        frame, "stop", "death", entry_col="start" if late else None, fit_options=options
    )
    return fitter, covariates


@pytest.mark.parametrize("transplanted", [False, True])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("ties", [False, True])
def test_coefficients_and_standard_errors_match_lifelines(ties, late, transplanted):
    spells, x = sample(ties=ties, late=late, transplanted=transplanted)
    ours, (theirs, _) = cox.fit(spells, x), by_lifelines(spells, x, late)
    assert ours.converged
    np.testing.assert_allclose(ours.coefficients, theirs.params_, rtol=1e-4)
    np.testing.assert_allclose(ours.standard_errors, theirs.standard_errors_, rtol=1e-4)


def test_survival_with_ties_matches_lifelines():
    spells, x = sample(ties=True, transplanted=True)
    theirs, covariates = by_lifelines(spells, x)
    times = np.array([0.5, 2.0, 5.0])
    ours = cox.fit(spells, x).survival(x[:20], 0.0, times, spells.wait[:20])
    np.testing.assert_allclose(ours, theirs.predict_survival_function(covariates[:20], times).T, atol=1e-5)


def test_residual_life_is_the_area_under_scikit_survivals_curve():
    spells, x = sample()
    theirs = CoxPHSurvivalAnalysis().fit(x, Surv.from_arrays(spells.event, spells.stop))
    times = 1 + 3 * (np.arange(20_000) + 0.5) / 20_000
    areas = [3 * curve(times).mean() / curve(1.0) for curve in theirs.predict_survival_function(x[:5])]
    model = cox.fit(spells, x)
    np.testing.assert_allclose(model.residual_life(x[:5], 1.0, 3.0), areas, rtol=1e-4)
    to_the_end = model.residual_life(x[:5], 1.0, spells.stop.max() - 1)
    np.testing.assert_allclose(model.residual_life(x[:5], 1.0, np.inf), to_the_end)


def test_without_covariates_late_entry_gives_nelson_aalen():
    spells, x = sample(late=True)
    theirs = NelsonAalenFitter(nelson_aalen_smoothing=False).fit(
        spells.stop, spells.event, entry=spells.start
    )
    times = np.array([0.3, 1.0, 4.0])
    ours = cox.fit(spells, x[:, :0]).cumulative_hazard(x[:1, :0], 0.0, times)
    np.testing.assert_allclose(ours[0], theirs.cumulative_hazard_at_times(times), rtol=1e-10)


@pytest.mark.parametrize("fit", [cox.fit, proportional_life.fit])
class TestEitherComparator:
    def test_constant_and_collinear_terms_change_no_prediction(self, fit):
        spells, x = sample()
        padded = np.column_stack([x, np.full(len(x), 0.1), x @ [2.0, 3.0]])
        plain = fit(spells, x).residual_life(x, 0.5, 3.0)
        np.testing.assert_allclose(fit(spells, padded).residual_life(padded, 0.5, 3.0), plain, rtol=1e-6)

    def test_separation_gives_sound_predictions(self, fit):
        spells, x = sample(n=60)
        x = np.column_stack([x, spells.event, -spells.stop])
        life = fit(spells, x).residual_life(x, 0.0, 3.0)
        assert np.all((life >= 0) & (life <= 3 + 1e-9))

    @pytest.mark.parametrize("position", [np.argmin, np.argmax])
    def test_one_death_first_or_last_is_enough(self, fit, position):
        spells, x = sample(n=30)
        spells.event[:] = np.arange(30) == position(spells.stop)
        survival = fit(spells, x).survival(x, 0.0, np.array([1.0, 5.0, 50.0]))
        assert np.all(np.diff(survival) <= 0)
        assert np.all(survival <= 1)

    def test_no_deaths_is_refused(self, fit):
        spells, x = sample()
        with pytest.raises(InputError, match="no deaths in the waiting state"):
            fit(spells.take(~spells.event), x[~spells.event])

    def test_rows_must_match_spells(self, fit):
        spells, x = sample()
        with pytest.raises(ValueError, match="one row for each spell"):
            fit(spells, x[1:])
