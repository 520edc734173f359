"""`summary`, `survival`, `explain` and the display."""

import shutil
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import transplant_gain as tg


def test_the_version_is_the_installed_one():
    assert tg.__version__ == version("transplant-gain")
    assert not hasattr(tg, "version")


def test_each_effect_is_the_difference_of_two_predictions(kidney, patient):
    summary = kidney.summary()
    assert set(summary["covariate"]) == set(patient)
    for line in summary.iter_rows(named=True):
        pair = patient | {line["covariate"]: [line["value"], line["reference"]]}
        gains = kidney.predict(pair, alive_time=kidney.card["example"]["alive_time"])["gain"]
        assert line["gain_change"] == pytest.approx(gains[0] - gains[1], rel=1e-5)
        assert line["gain_change_lower"] < line["gain_change"] < line["gain_change_upper"]
        assert (line["hazard_ratio_waiting"] is None) == (line["covariate"] in ("kdri", "dcd"))
    assert summary["label"][0] == "Age at listing (years)"


def test_the_area_under_each_curve_is_its_residual_life(kidney, patient):
    asked = {"alive_time": 18, "horizon": 48, "time_unit": "months", "offers": True}
    curves, answer = kidney.survival(patient, **asked), kidney.predict(patient, **asked)
    assert (curves["time"][0], curves["time"][-1]) == (0, 48)
    for choice in ("with_transplant", "without_transplant", "staying_listed"):
        assert np.trapezoid(curves[choice], curves["time"]) == pytest.approx(answer[choice].item(), rel=1e-3)
    for part in ("chance_of_transplant", "chance_of_transplant_lower"):
        assert curves[part][-1] == pytest.approx(answer[part].item())


def test_a_curve_is_marked_from_where_follow_up_ends(kidney, patient):
    reach = kidney.card["follow_up"]
    end = 12 * min(reach["waiting"], reach["transplanted"])
    curves = kidney.survival(patient, [1, end - 1, end + 1, 600], alive_time=0, time_unit="months")
    assert curves["extrapolated"].to_list() == [False, False, True, True]
    assert curves["sparse"].to_list()[:2] == [False, True]
    assert "beyond_follow_up" in curves["warnings"][0]


@pytest.mark.parametrize(("method", "lines"), [("survival", 61), ("explain", 9)])
def test_a_bad_row_keeps_its_place_and_is_warned_of(kidney, patient, method, lines):
    given = pd.DataFrame(
        patient | {"sex": ["F", "?!", "M"], "age": [50, 50, 99], "row": 0}, index=list("abc")
    )
    with pytest.warns(UserWarning, match="1 of 3 queries can't be answered.\n- row 2: sex: must be") as shown:
        found = getattr(kidney, method)(given, alive_time=1)
    assert {warning.filename for warning in shown} == {__file__}
    assert list(found.index) == ["a"] * lines + ["b"] + ["c"] * lines
    assert list(found["error"].notna()) == list(found["with_transplant"].isna()) == list(found["row"] == 2)
    assert found.loc["c", "warnings"].str.contains("outside_training_range").all()
    assert (found["input_row"] == 0).all()
    columns = list(found.columns)
    assert (
        getattr(kidney, method)(pl.DataFrame(given.to_dict("list")).clear(), alive_time=1).columns == columns
    )


@pytest.mark.parametrize("times", [[], [-1], [np.nan], "12", [True], [[1, 2]]], ids=range(6))
def test_bad_times_are_refused(kidney, patient, times):
    with pytest.raises(tg.InputError, match="`times` should be"):
        kidney.survival(patient, times, alive_time=1)


def test_contributions_add_up_to_the_difference_from_the_reference(kidney, patient):
    own, other = patient | {"age": 70, "kdri": 2}, patient | {"diabetes": 1 - patient["diabetes"]}
    asked = {"alive_time": 6, "time_unit": "months"}
    gains = kidney.predict([own, other, patient], **asked)["gain"]
    parts = kidney.explain(own, reference=other | {"alive_time": 3}, **asked)
    assert parts["gain"].sum() == pytest.approx(gains[0] - gains[1], abs=1e-9)
    assert parts.row(0, named=True)["total_gain"] == pytest.approx(gains[0])
    differing = parts.filter(pl.col("value") != pl.col("reference"))["covariate"].to_list()
    assert (
        differing == parts.filter(pl.col("gain") != 0)["covariate"].to_list() == ["age", "diabetes", "kdri"]
    )
    assert kidney.explain(own, **asked)["reference_gain"][0] == pytest.approx(gains[2])


@pytest.mark.parametrize(
    ("change", "message"), [({"sex": "?!"}, "reference.sex: must be"), ({"age": [1, 2]}, "one patient")]
)
def test_a_bad_reference_is_refused(kidney, patient, change, message):
    with pytest.raises(tg.InputError, match=message):
        kidney.explain(patient, alive_time=1, reference=patient | change)


def test_every_method_shows_the_models_warnings(awkward):
    example, codes = awkward.card["example"], [notice["code"] for notice in awkward.card["warnings"]]
    calls = {"summary": (), "plot_effects": ()}
    calls |= dict.fromkeys(("predict", "survival", "explain", "plot_survival", "plot_gain"), (example,))
    assert codes
    for method, arguments in calls.items():
        with pytest.warns(UserWarning, match="warning") as shown:
            getattr(awkward, method)(*arguments)
        assert [str(w.message).split()[2][:-1] for w in shown if "Model warning" in str(w.message)] == codes


def test_the_display_escapes_users_text_and_shows_the_warnings(awkward):
    page = awkward._repr_html_()
    assert "&lt;script&gt;$\\nope{$ (a&amp;b)" in page
    assert "<script>" not in page
    assert "<i>" not in page
    assert f"{awkward.summary()['hazard_ratio_waiting'][0]:.2f} (" in page
    assert all(notice["code"] in page for notice in awkward.card["warnings"])


@pytest.mark.filterwarnings("ignore:Query warning")
@pytest.mark.parametrize("stored", ["1", "2"])
def test_stored_spline_and_kernel_models_work_or_say_why_not(stored, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[2] / "model_store" / "formats" / f"{stored}.zip", tmp_path)
    models = [tg.load(tmp_path, path.parent.name) for path in tmp_path.glob("*/manifest.json")]
    assert len({model.card["smoother"] for model in models}) > 1
    for model in models:
        example = model.card["example"]
        assert model.survival(example)["with_transplant"].is_between(0, 1).all()
        assert model.explain(example)["gain"].abs().sum() == 0
        assert model.plot_gain(example).lines
        assert ("format 1" in model._repr_html_()) == (stored == "1")
        if stored == "2":
            assert model.summary()["gain_change"].is_finite().all()
            continue
        for method in (model.summary, model.plot_effects):
            with pytest.raises(tg.InputError, match=r"format 1.*Fit it again"):
                method()
