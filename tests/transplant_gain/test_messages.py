"""Python users read of keywords and not of flags, and their own text stays as it is."""

import ast
import inspect
import pickle
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import transplant_gain as tg
from model_store.card import Notice
from model_store.errors import InputError, Mention, worded
from tests.training.reading.files import refusal, small_cohort
from training.reading import ReadOptions
from training.reading.options import QueryOptions, flag, renaming
from training.replay.options import ReplayOptions
from training.settings import FitSettings
from transplant_gain.messages import _PHRASES, spelled, spelled_notice

ROOT = Path(__file__).parents[2]
FLAG = re.compile(r"--[a-z]")
FOR_A_TERMINAL = re.compile(r"--[a-z{]|`(transplant-gain|models) ")
COMMANDS_ONLY = "^training/(simulation|versions)"
KEYWORDS = {*ReadOptions.model_fields, *FitSettings.model_fields, *QueryOptions.model_fields}
KEYWORDS |= {field.alias or name for name, field in ReplayOptions.model_fields.items()}
KEYWORDS |= {*inspect.signature(tg.Model.report).parameters, *inspect.signature(tg.load).parameters}


def faults(node):
    """The text under a node that Python's users would read in the command line's words. Docstrings aside."""
    children = list(ast.iter_child_nodes(node))
    called = getattr(getattr(node, "func", None), "id", None)
    if called == "Mention" or (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        return
    if called == "worded":
        template, *children = node.args
        if not isinstance(template, ast.Constant) or template.value.count("{}") != len(children):
            yield ast.unparse(node)
        else:
            yield from filter(unspelled, worded(template.value, *[""] * len(children)).parts)
    elif isinstance(node, ast.JoinedStr):
        if FOR_A_TERMINAL.search(text := ast.unparse(node)) or re.search(
            r"\b(flag|worded)\(|map\(flag", text
        ):
            yield text
        return
    elif isinstance(node, ast.Constant) and isinstance(node.value, str) and unspelled(node.value):
        yield node.value
    for child in children:
        yield from faults(child)


def unspelled(part):
    if isinstance(part, str):
        return FOR_A_TERMINAL.search(part)
    if part.words.startswith("--"):
        return part.words.split()[0][2:].replace("-", "_") not in KEYWORDS
    return part.words not in _PHRASES


def test_no_message_that_python_can_meet_names_a_flag_in_plain_text():
    """If this fails for a new message, write it as `worded("Check {--age}.")`."""
    paths = [path for package in ("training", "model_store") for path in (ROOT / package).rglob("*.py")]
    sources = {path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in paths}
    sources = {name: text for name, text in sources.items() if not re.search(COMMANDS_ONLY, name)}
    assert len(sources) > 100
    assert [(name, fault) for name, text in sources.items() for fault in faults(ast.parse(text))] == []


@pytest.mark.parametrize(
    "source",
    [
        '"Check --age."',
        '"Check {--age}."',
        'f"Check --{role}."',
        'f"Check {flag(role)}."',
        '"Run `transplant-gain train`."',
        'worded("Check {--age} and --time.")',
        'worded("Check {--agee}.")',
        'worded("Run {`transplant-gain serve`}.")',
        'worded("Check {--age} of {}.")',
        'worded(f"Check {name}.")',
    ],
)
def test_the_search_finds_a_careless_message(source):
    assert list(faults(ast.parse(f"refuse({source})")))


@pytest.mark.parametrize(
    ("message", "for_a_terminal", "for_python"),
    [
        (
            worded("in: {--time-unit days, months or years}."),
            "in: --time-unit days, months or years.",
            'in: time_unit="days", "months" or "years".',
        ),
        (
            worded("{--decimal point} or {--decimal comma}."),
            "--decimal point or --decimal comma.",
            'decimal="point" or decimal="comma".',
        ),
        (worded("with {--drop-invalid:on}."), "with --drop-invalid.", "with drop_invalid=True."),
        (flag("drop_invalid") + " should", "--drop-invalid should", "`drop_invalid` should"),
        ("Give " + flag("event_value"), "Give --event-value", "Give `event_value`"),
        (worded("{}.", renaming("PERS_ID")), "--rename PERS_ID=NAME.", 'rename={"PERS_ID": "NAME"}.'),
        (
            worded("{}.", Mention("--missing a --age=CODE")),
            "--missing a --age=CODE.",
            'missing=["a --age=CODE"].',
        ),
    ],
)
def test_each_front_end_spells_an_option(message, for_a_terminal, for_python):
    error = pickle.loads(pickle.dumps(InputError(message)))
    assert (str(error), type(str(error))) == (for_a_terminal, str)
    assert spelled(error.message) == for_python


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(["--age", "{--age}", "{}", "{", "'", " ", "`models show`"]) | st.text()))
def test_a_value_is_never_taken_for_a_mention(pieces):
    theirs = "".join(pieces)
    message = theirs + worded(" {--by} {} ", theirs) + theirs
    assert message == f"{theirs} --by {theirs} {theirs}"
    assert spelled(message) == f"{theirs} `by` {theirs} {theirs}"


@pytest.mark.parametrize(
    ("code", "stored", "expected"),
    [
        ("wild_value", "Covariate '@', line 2: name it with --missing if it is a code.", "`missing`"),
        ("changes_ignored", "First values are used: @. Name them in --updated.", "`updated`"),
        ("identifier_like", "Covariate '@' numbers them. Leave it out with --donor.", "`donor`"),
        ("label_contradicted", "--transplanted-value names a value of '@'.", "`transplanted_value`"),
        ("several_event_codes", "'@' has 2 beside those of --event-value. All were read.", "`event_value`"),
        ("transplants_at_the_end", "Check that '@' is empty for those who had none.", ""),
        ("unheard_of", "Column '@'.", ""),
    ],
)
@pytest.mark.parametrize(
    "name", ["--missing", "it's --updated", "--covariates.", "--event-value", "--layout illness-death"]
)
def test_a_stored_warning_is_spelled_by_its_code(code, stored, expected, name):
    notice = Notice(code=code, message=stored.replace("@", name))
    assert spelled_notice(notice) == re.sub("--[a-z-]+", expected, stored).replace("@", name)


@pytest.mark.parametrize("name", ["bmi", "it's", "a --missing b", "x=CODE."])
def test_a_stored_warning_may_name_a_column_in_its_option(name):
    opening = (
        f"Only some values of '{name}' have labels, and all were read as numbers. If those are codes "
        "for a missing value, name them: "
    )
    notice = Notice(code="partly_labelled", message=f"{opening}--missing {name}=CODE.")
    assert spelled_notice(notice) == f'{opening}missing=["{name}=CODE"].'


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
    loaded = tg.load(tmp_path)
    assert loaded.card["warnings"] == model.card["warnings"]
    assert {type(notice["message"]) for notice in model.card["warnings"]} == {str}
    with pytest.warns(UserWarning, match="Model warning") as again:
        loaded.summary()
    assert [str(warning.message) for warning in again] == [str(warning.message) for warning in shown]


def test_a_refusal_within_a_reports_warning_is_reworded(tmp_path, monkeypatch):
    def refuse(*_):
        raise InputError(worded("Name fewer with {--covariates}."))

    monkeypatch.setattr("training.report.validation.validate.refits", refuse)
    model = tg.fit(small_cohort(100), time_unit="days", covariates="age")
    with pytest.warns(UserWarning, match="Report warning not_validated: .* with `covariates`"):
        figures = model.report(small_cohort(100), tmp_path / "report.html")
    assert "with `covariates`." in repr(figures)
    assert figures["warnings"][0]["message"].endswith("with --covariates.")
    assert "with --covariates." in (tmp_path / "report.html").read_text("utf-8")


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
