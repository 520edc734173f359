"""Every form of a query gets the answer that a frame gets."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import transplant_gain as tg
from tests.training.reading.files import small_cohort


def gains(answers):
    return list(answers["gain"])


def test_every_form_gives_the_frames_answers(kidney, patient):
    rows = [patient | {"age": age, "alive_time": 2.0} for age in (40.0, 70.0)]
    expected = gains(kidney.predict(pl.DataFrame(rows)))
    example = kidney.card["example"]
    nested = [{"patient": example["patient"] | {"age": age}, "donor": example["donor"]} for age in (40, 70)]
    assert expected[0] != expected[1]
    for queries, keywords in (
        (rows, {}),
        (tuple(rows), {}),
        (pl.DataFrame(rows).to_dict(), {}),
        (patient | {"age": np.array([40, 70])}, {"alive_time": np.int64(2)}),
        (patient | {"age": pd.Series([40, 70], index=[7, 3])}, {"alive_time": 2}),
        (nested, {"alive_time": 2}),
    ):
        answers = kidney.predict(queries, **keywords)
        assert isinstance(answers, pl.DataFrame)
        assert gains(answers) == expected
    of_row = kidney.predict(pd.DataFrame(rows, index=["a", "b"]).loc["b"])
    assert of_row["gain"].to_dict() == {"b": pytest.approx(expected[1])}


def test_the_cards_example_is_a_query(kidney, patient):
    example = kidney.card["example"]
    answer = kidney.predict(example)
    assert answer["horizon"].item() == example["horizon"]
    assert gains(answer) == gains(kidney.predict(pl.DataFrame(patient), alive_time=example["alive_time"]))
    with pytest.warns(UserWarning, match="typical organ"):
        assert gains(kidney.predict(example | {"donor": None})) == gains(answer)


@pytest.mark.parametrize("horizon", [30, "lifetime"])
def test_keywords_stand_for_columns(kidney, patient, horizon, tmp_path):
    fields = {"alive_time": 24.125, "waiting_time": 12, "horizon": horizon, "level": 0.8}
    columns = kidney.predict(pl.DataFrame(patient | fields), time_unit="months")
    pl.DataFrame(patient).write_csv(tmp_path / "q.csv", separator=";", decimal_comma=True)
    for queries, dialect in ((pl.DataFrame(patient), {}), (tmp_path / "q.csv", {"decimal": "comma"})):
        keywords = kidney.predict(queries, time_unit="months", **fields, **dialect)
        assert keywords.drop(*patient).equals(columns.drop(*patient, *fields))


def test_a_dicts_time_unit_is_read(kidney, patient):
    in_years = kidney.predict(patient, alive_time=2)["gain"].item()
    months = patient | {"alive_time": 24, "time_unit": "months"}
    answer = kidney.predict(months)
    assert (answer["gain"].item(), answer["time_unit"].item()) == (pytest.approx(12 * in_years), "months")
    for queries, keywords in ((months, {"time_unit": "days"}), ([months, patient | {"alive_time": 2}], {})):
        with pytest.raises(tg.InputError, match="different units"):
            kidney.predict(queries, **keywords)


def test_covariates_may_bear_the_names_of_a_requests_fields(awkward):
    flat = {"patient": 50, "donor": "a --offers", "time_unit": 40}
    expected = gains(awkward.predict(pl.DataFrame(flat), alive_time=365.25))
    assert expected != [None]
    assert gains(awkward.predict(flat, alive_time=365.25)) == expected
    nested = awkward.predict({"patient": flat, "alive_time": 1, "time_unit": "years"})
    assert nested["gain"].item() * 365.25 == pytest.approx(expected[0])
    with pytest.raises(tg.InputError, match="fitted without one"):
        awkward.predict({"patient": flat, "donor": {"kdri": 1}}, alive_time=1)


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        ({"Alive time": 1}, {"alive_time": 2}, "`alive_time` is given twice"),
        ({}, {}, "`alive_time` may be given as a keyword"),
        ({}, {"alive_time": [1, 2]}, "takes one value"),
        ({}, {"alive_time": 1, "level": 95}, "`level` must be a number between 0 and 1"),
        ({}, {"alive_time": 1, "horizon": np.nan}, "`horizon` must be a positive"),
        ({}, {"alive_time": 1, "waiting_time": 2}, "`waiting_time` must not exceed"),
        ({}, {"alive_time": 730}, "most likely the unit is wrong"),
        ({}, {"alivetime": 1}, "Did you mean 'alive_time'"),
        ({}, {"offers": "perhaps"}, "^`offers` should be"),
        ({"age": [40, 50], "sex": ["F"]}, {}, "'age' has 2, 'sex' has 1"),
        ({"age": pd.Series([40, 50]), "cpra": pd.Series([0, 9], index=[1, 0])}, {}, "differ in their index"),
        ({"donor": {"kdr": 1}}, {}, "unknown covariate. The known ones: kdri, dcd"),
        ({"donor": {"kdri": 1}}, {}, "gives 'kdri' twice"),
        ({"patient": {"age": 1}}, {}, "may hold only"),
    ],
)
def test_a_fault_of_the_whole_call_is_refused(kidney, patient, change, keywords, message):
    with pytest.raises(tg.InputError, match=message):
        kidney.predict(patient | change, **keywords)


@pytest.mark.parametrize("queries", [[], [1], None, np.ones((2, 2))], ids=range(4))
def test_what_is_no_query_is_refused(kidney, queries):
    with pytest.raises(tg.InputError, match="dict"):
        kidney.predict(queries)


def test_a_model_without_covariates_answers_each_empty_dict():
    model = tg.fit(small_cohort(100), time_unit="days", covariates=[])
    assert model.predict([{}, {}], alive_time=1)["gain"].count() == 2
    assert model.summary().is_empty()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    st.sampled_from(["age", "sex", "diabetes", "kdri"]),
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4) | st.lists(st.none()),
)
@pytest.mark.filterwarnings("ignore:1 of 2 queries")
def test_no_value_in_one_dict_spoils_another(kidney, name, value):
    good = kidney.card["example"]["patient"] | {"kdri": 1.234, "dcd": 0}
    answers = kidney.predict([good | {name: value}, good], alive_time=1)
    assert answers["gain"][1] == pytest.approx(kidney.predict(good, alive_time=1)["gain"].item())
    assert (answers["gain"][0] is None) == (answers["error"][0] is not None)
