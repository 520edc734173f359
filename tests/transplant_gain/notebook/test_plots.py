"""What is drawn is what the frames hold, and nothing that needs care goes unmarked."""

import sys

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import transplant_gain as tg


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    [line] = (line for line in ax.lines if line.get_label() == label)
    return line.get_xdata(), line.get_ydata()


def key(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def notes(ax):
    [text] = ax.texts
    return " ".join(text.get_text().split())


def test_survival_is_drawn_with_its_bands(kidney, patient, ax):
    asked = {"alive_time": 12, "time_unit": "months", "offers": True, "level": 0.8}
    assert kidney.plot_survival(patient, ax=ax, **asked) is ax
    curves = kidney.survival(patient, **asked)
    assert key(ax) == ["With the transplant", "Staying listed", "Never transplanted"]
    names = ("with_transplant", "staying_listed", "without_transplant")
    for name, label, band in zip(names, key(ax), ax.collections, strict=True):
        assert np.array_equal(drawn(ax, label), curves.select("time", name).to_numpy().T)
        assert set(band.get_paths()[0].vertices[:, 1]) == {*curves[f"{name}_lower"], *curves[f"{name}_upper"]}
    assert ax.get_xlabel() == "Time from now (months)"
    assert "80% intervals" in notes(ax)
    assert not ax.patches
    assert not pyplot.get_fignums()


def test_what_is_extrapolated_is_dotted_and_warned_of(kidney, patient, ax):
    with pytest.warns(UserWarning, match="Query warning beyond_follow_up"):
        kidney.plot_survival(patient, np.arange(31), ax=ax, alive_time=0)
    reach = kidney.card["follow_up"]
    dotted = [patch.get_x() for patch in ax.patches if patch.get_hatch()]
    assert sorted(dotted) == pytest.approx(sorted([reach["waiting"], reach["transplanted"]]), abs=0.5)
    assert key(ax)[2:] == ["Few comparable patients", "Extrapolated past follow-up"]
    assert "beyond_follow_up" in notes(ax)


@pytest.mark.filterwarnings("ignore:Query warning")
@pytest.mark.parametrize(
    ("along", "fixed", "title"),
    [
        ("alive_time", {}, "Time since listing (years)"),
        ("alive_time", {"waiting_time": 0.5}, "Time since listing (years)"),
        ("kdri", {}, "Organ: Kidney donor risk index (KDRI)"),
    ],
)
def test_the_gain_is_drawn_as_predicted(kidney, patient, ax, along, fixed, title):
    query = patient | {"alive_time": 1.0} | fixed
    kidney.plot_gain(query, along, ax=ax)
    at, gains = drawn(ax, "Gain over never being transplanted")
    assert gains == pytest.approx(kidney.predict(query | {along: at})["gain"].to_numpy())
    [own] = (line.get_xydata()[0] for line in ax.lines if line.get_marker() == "D")
    assert own == pytest.approx([query[along], kidney.predict(query)["gain"].item()])
    assert ax.get_xlabel() == title
    assert ax.get_ylabel().split() == ["Time", "alive", "gained", "within", "5", "years", "(years)"]
    assert ("Already transplanted, at 0.5 years" in notes(ax)) == bool(fixed)


def test_categories_are_points_and_need_no_value_in_the_query(kidney, patient, ax):
    del patient["blood_group"]
    kidney.plot_gain(patient, "blood_group", ax=ax, alive_time=1, offers=True)
    groups = [label.get_text() for label in ax.get_xticklabels()]
    answers = kidney.predict(patient | {"blood_group": groups}, alive_time=1, offers=True)
    assert drawn(ax, "Advantage over staying listed")[1] == pytest.approx(answers["advantage"].to_numpy())


def test_bad_rows_are_named_and_a_later_plot_keeps_the_key_and_the_notes(kidney, patient, ax):
    with pytest.warns(UserWarning, match="row 2: age: must be a finite number"):
        kidney.plot_survival(patient | {"age": [45, "old", 60]}, [0, 1], ax=ax, alive_time=1)
    kidney.plot_survival(patient, [0, 1], ax=ax, alive_time=1)
    assert key(ax)[2:] == [
        "Row 1: Age at listing (years) = 45",
        "Row 3: Age at listing (years) = 60",
        "Query 3",
    ]
    assert len({line.get_color() for line in ax.lines}) == 3
    assert notes(ax).count("Not drawn, for an error: row 2.") == notes(ax).count("95% intervals") == 1


def test_the_notes_lie_within_a_new_figure_even_on_a_log_scale(kidney):
    ax = kidney.plot_effects(measure="hazard_ratio")
    ax.figure.draw_without_rendering()
    assert all(ax.figure.bbox.contains(*corner) for corner in ax.texts[0].get_window_extent().corners())


def test_effects_are_drawn_as_the_summary_has_them(kidney, ax):
    summary = kidney.summary()
    kidney.plot_effects(measure="hazard_ratio", ax=ax)
    for label, name in (("While waiting", "waiting"), ("After transplant", "transplanted")):
        ratios = np.concatenate([line.get_xdata() for line in ax.lines if line.get_label() == label])
        assert ratios.tolist() == summary[f"hazard_ratio_{name}"].drop_nulls().to_list()
    assert len(ax.get_yticklabels()) == len(summary)
    curve = kidney.card["effects"][0]["curve"]
    ages, changes = drawn(kidney.plot_effects("age"), "Change in gain")
    assert list(zip(ages, changes, strict=True)) == [
        (p["value"], p["gain_change"]["estimate"]) for p in curve
    ]


@pytest.mark.filterwarnings("ignore:Query warning")
def test_users_text_is_no_formula_and_the_models_warnings_are_in_the_picture(awkward):
    example = awkward.card["example"]
    forest, by_category, by_row = Figure().subplots(3)
    awkward.plot_effects(ax=forest)
    awkward.plot_gain(example, "donor", ax=by_category)
    awkward.plot_survival(example["patient"] | {"patient": [30, 60]}, alive_time=0, ax=by_row)
    forest.figure.draw_without_rendering()  # which would fail on the formula
    assert "nope" in key(by_row)[2]
    for own in (forest, by_category, by_row):
        assert awkward.card["warnings"][0]["code"] in notes(own)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model, p: model.plot_survival(p | {"sex": "?!"}, alive_time=1), "row 1: sex: must be"),
        (lambda model, p: model.plot_gain([p] * 11), "from 1 to 10 queries"),
        (lambda model, p: model.plot_gain(p, "kdrii"), "Did you mean 'kdri'"),
        (lambda model, p: model.plot_gain(p, waiting_time=1), "no column 'alive_time'"),
        (lambda model, p: model.plot_effects("agee"), "Did you mean 'age'"),
        (lambda model, p: model.plot_effects(measure="risk"), "`measure` should be"),
    ],
    ids=range(6),
)
def test_a_refusal_leaves_no_empty_figure(kidney, patient, call, message):
    with pytest.raises(tg.InputError, match=message):
        call(kidney, patient)
    assert not pyplot.get_fignums()


def test_without_matplotlib_the_error_says_how_to_install_it(kidney, patient, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("transplant_gain.notebook.plots")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r'pip install "transplant-gain\[plot\]"'):
        kidney.plot_gain(patient)
