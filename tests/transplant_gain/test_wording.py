"""Python users read of keywords and not of flags, and their own text stays as it is."""

import ast
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import transplant_gain as tg
from tests.training.reading.files import refusal, small_cohort
from training.reading import ReadOptions
from training.reading.options import flag
from training.settings import FitSettings
from transplant_gain.wording import Wording

ROOT = Path(__file__).parents[2]
FLAG = re.compile(r"--[a-z]")
COMMANDS_ONLY = "^training/(simulation|versions)"
OPTIONS = [*ReadOptions.model_fields, *FitSettings.model_fields]


def messages(node):
    """The text in a module but for its docstrings, with a likely word for each field of an f-string."""
    fillers = {
        "role.name": "event",
        "self._role.name": "event",
        "o": "dmy",
        "offered": "",
        "settings.smoother": "local-linear",
    }
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            part.value if isinstance(part, ast.Constant) else fillers.get(ast.unparse(part.value), "X")
            for part in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from messages(child)


def test_no_message_that_python_can_meet_keeps_a_flag():
    """If this fails for a new message, add its flag to transplant_gain/wording.py."""
    paths = [path for package in ("training", "model_store") for path in (ROOT / package).rglob("*.py")]
    paths = [path for path in paths if not re.search(COMMANDS_ONLY, path.relative_to(ROOT).as_posix())]
    sources = [text for path in paths if FLAG.search(text := path.read_text("utf-8"))]
    flagged = [message for text in sources for message in messages(ast.parse(text)) if FLAG.search(message)]
    assert len(flagged) > 100
    reworded = map(Wording(), [*flagged, *map(flag, OPTIONS)])
    assert [message for message in reworded if FLAG.search(message)] == []


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("in: --time-unit days, months or years.", 'in: time_unit="days", "months" or "years".'),
        ("--decimal point or --decimal comma.", 'decimal="point" or decimal="comma".'),
        ("the patients' rows, with --drop-invalid.", "the patients' rows, with drop_invalid=True."),
        ("--event-value needs it. Name it with --event.", "`event_value` needs it. Name it with `event`."),
        ("give --rename PERS_ID=NAME.", 'give rename={"PERS_ID": "NAME"}.'),
        ("name them: --missing a --age=CODE.", 'name them: missing=["a --age=CODE"].'),
        ("these sheets: --age, b. Name one with --sheet.", "these sheets: --age, b. Name one with `sheet`."),
        ("--age names 'it's --age', which", "`age` names 'it's --age', which"),
        ("a--time, --timer, --time.csv, /--time", "a--time, --timer, --time.csv, /--time"),
    ],
)
def test_flags_become_keywords(message, expected):
    assert Wording()(message) == expected


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["a", "it's", "--", "--time", "--offers", "x--age"]), min_size=1, max_size=3))
def test_a_columns_name_stays_as_it_is(words):
    name = " ".join(words)
    with pytest.raises(tg.InputError) as caught:
        tg.fit(small_cohort(5).rename({"wait": name}), time_unit="days")
    assert "Use `wait` to name" in str(caught.value)
    assert f"event, {name}, age" in str(caught.value)


def test_a_path_stays_as_it_is(tmp_path):
    path = tmp_path / "my --store --offers here"
    with pytest.raises(tg.StoreError) as caught:
        tg.load(path)
    assert str(caught.value) == (
        f"There is no model in {path}. Make one with `fit` and `save`, or name another store with `store`."
    )
    for arguments in ({"cohort": path}, {"cohort": "x", "config": path}):
        with pytest.raises(tg.InputError, match=re.escape(str(path))):
            tg.fit(**arguments)


def test_warnings_are_reworded_but_the_card_is_the_same_for_every_caller(kidney_store, tmp_path):
    with pytest.warns(UserWarning, match="Model warning") as shown:
        model = tg.fit(small_cohort(100), time_unit="days", anchor=["age", "bmi"])
    assert any("--anchor names" in notice["message"] for notice in model.card["warnings"])
    assert any("`anchor` names" in str(warning.message) for warning in shown)
    assert "`anchor` names" in model._repr_html_()
    tg.save(tg.load(kidney_store.path), tmp_path)
    with pytest.warns(UserWarning, match="trained without offers=True"):
        tg.save(model, tmp_path)


def test_a_rows_warning_is_reworded(shared):
    folder = shared / "faults" / "lifetime-absurd"
    model = tg.fit(folder / "cohort.csv", time_unit="years", age="", indices=1)
    assert "train again with `age`." in model.predict(folder / "q.csv")["warnings"][0]


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("event-name-inverted/cohort.csv", {"event": "living"}, "with `event_value`"),
        ("time-from-transplant/cohort.csv", {}, 'time_from="transplant"'),
        ("transplant-flag-coding/cohort.csv", {"transplanted": "arm"}, "with `transplanted_value`"),
        ("illness-death-layout/cohort.csv", {"time": "Stime", "wait": "time1"}, 'layout="illness-death"'),
        ("srtr-removal-codes/kp.csv", {"layout": "srtr", "event": "x"}, "takes no `event`"),
    ],
)
def test_a_real_fault_is_told_in_each_callers_words(shared, file, options, expected):
    with pytest.raises(tg.InputError, match=expected):
        tg.fit(shared / "faults" / file, time_unit="days", covariates="age", **options)
    assert FLAG.search(refusal(shared / "faults" / file, covariates="age", **options))


def test_no_faulty_file_is_refused_with_a_flag(shared):
    files = sorted((shared / "faults").glob("*/*"))
    assert files
    for file in files:
        with pytest.raises(tg.InputError) as caught:
            tg.fit(file)  # none says its unit, or else its columns
        assert not FLAG.search(str(caught.value)), file
