import polars as pl
import pytest

from tests.training.reading.files import codes, read, refusal, small_cohort


def table(write, cells, separator=";", other="1"):
    rows = (separator.join(["5", "1", "", f'"{cell}"', f'"{other}"']) for cell in cells)
    return write("\n".join([separator.join(["time", "event", "wait", "x", "other"]), *rows]))


@pytest.mark.parametrize(
    ("cells", "separator", "other", "expected"),
    [
        (["1,5", "1.234", "2.000,25"], ";", "1", [1.5, 1234, 2000.25]),
        (["1.5", "1,234", "1,234,567"], ",", "1", [1.5, 1234, 1234567]),
        (["1,234", "0,125"], ";", "1", [1.234, 0.125]),
        (["1.234", "12"], ";", "2,5", [1234, 12]),
        (["1.234", "12"], ";", "2.5", [1.234, 12]),
        (["1.234", "12"], ",", "1", [1.234, 12]),
        (["1\u00a0234,5", "−2", "１２", "1e3"], "\t", "1", [1234.5, -2, 12, 1000]),
        (["1.230", *map(str, range(100, 110))], ",", "1", [1230, *range(100, 110)]),
        (["7", "NA", ".", "n/a", "#N/A", ".a", "?", " ", "NaN"], ",", "1", [7, *[None] * 8]),
    ],
)
def test_numbers_are_read_by_what_the_file_shows(write, cells, separator, other, expected):
    assert read(table(write, cells, separator, other)).covariates["x"].to_list() == expected


@pytest.mark.parametrize(
    ("cell", "separator", "other"),
    [("1.234", ";", "1"), ("1,234", ";", "1"), ("1,234", ",", "1"), ("1.234", ",", "1,2")],
)
def test_a_mark_that_may_be_either_is_asked_about(write, cell, separator, other):
    path = table(write, [cell, "12"], separator, other)
    assert "Column 'x', line 2" in refusal(path)
    assert "--decimal" in refusal(path)
    found = {mark: read(path, decimal=mark, covariates="x").covariates["x"][0] for mark in ("point", "comma")}
    assert found == ({"point": 1.234, "comma": 1234} if "." in cell else {"point": 1234, "comma": 1.234})


def test_reading_a_mark_as_thousands_is_never_silent(write):
    assert codes(read(table(write, ["1,5", "1.234"]))) == ["thousands_separator"]


@pytest.mark.parametrize("stray", ["about 50", "#DIV/0!", "inf", "1e999", ">100", "4,5", "1.2.3", "none"])
def test_a_stray_word_among_numbers_is_an_error_that_does_not_repeat_it(write, stray):
    message = refusal(table(write, ["1.5", "2.5", stray, "3.5"]))
    assert "Column 'x', line 4" in message
    assert "--categorical" in message
    assert stray not in message


def test_numbers_stay_numbers_even_if_most_cells_are_one_word(write):
    assert "not a finite number" in refusal(table(write, ["1", "2", "3", *["pending"] * 20]))


def test_numbers_with_units_do_not_become_categories(write):
    assert "with a unit" in refusal(table(write, [f"{kg} kg" for kg in range(60, 80)] * 3))


def test_missing_codes_spare_real_times_unless_the_column_is_named(write):
    path = write("time,event,wait,x\n999,1,-1,999\n1200,0,999,pending\n5,0,,3\n")
    cohort = read(path, missing="999,-1,Pending")
    assert cohort.covariates["x"].to_list() == [None, None, 3]
    assert (cohort.time[0], cohort.transplanted.tolist()) == (999, [False, True, False])
    assert not read(path, missing="wait=999,-1,pending").transplanted.any()


def test_unknown_is_not_taken_to_mean_no_transplant(write):
    assert "Column 'wait', line 2" in refusal(write("time,event,wait\n5,1,unknown\n6,1,\n"))


def test_categories_match_whatever_their_case_and_none_is_one(write):
    cohort = read(table(write, ["Private", " private ", "Private", "None", "-", "NA"]))
    assert cohort.covariates["x"].to_list() == ["Private", "Private", "Private", "None", "-", None]


def test_numeric_codes_are_the_same_categories_however_they_are_stored(write):
    frame = pl.DataFrame({"time": 5, "event": 1, "wait": None, "x": [1.0, 2.0, None]})
    for source in (frame, table(write, ["1.0", "2", ""])):
        assert read(source, categorical="X").covariates["x"].to_list() == ["1", "2", None]


def test_a_spreadsheet_error_is_no_category(write):
    assert "line 3: a spreadsheet error" in refusal(table(write, ["a", "#REF!", "b"]))


@pytest.mark.parametrize("pair", ["1/0", "1.0/0.0", "TRUE/false", "Yes/no", "dead/Alive", "death/censored"])
def test_known_event_codings(write, pair):
    died, lived = pair.split("/")
    assert read(write(f"time,event,wait\n5,{died},\n6,{lived},\n")).event.tolist() == [True, False]


def test_other_event_codings_are_never_guessed(write):
    path = write("time,event,wait\n5,1,\n6,2,\n7,2,\n")
    assert "--event-value" in refusal(path, drop_invalid=True)
    assert read(path, event_value=2).event.tolist() == [False, True, True]
    assert "No cell" in refusal(path, event_value="dead")


def test_a_third_event_code_is_warned_of(write):
    cohort = read(write("time,event,wait\n5,D,\n6,A,\n7,lost,\n"), event_value="d")
    assert (cohort.event.tolist(), codes(cohort)) == ([True, False, False], ["several_event_codes"])


def test_a_censoring_flag_is_not_read_as_deaths(write):
    path = write("time,CNSR,wait\n5,1,\n6,0,\n")
    assert "may mean alive" in refusal(path, event="cnsr", covariates="")
    assert read(path, event="cnsr", event_value=0, covariates="").event.tolist() == [False, True]


COHORT = small_cohort(200)
DIED, RECIPIENT = pl.col("event") == 1, pl.col("wait").is_not_null()


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        (pl.when(RECIPIENT).then("age"), "filled only for recipients"),
        (
            pl.when(RECIPIENT | (pl.int_range(200) == pl.col("wait").is_null().arg_max())).then("age"),
            "almost only",
        ),
        (pl.when(DIED).then("centre"), "filled only for those who died"),
        (pl.when(~RECIPIENT).then("age"), "those with no transplant"),
        ((pl.col("time") / 365.25).round(2), "copy of the length of follow-up"),
        (pl.col("wait").fill_null(0), "copy of the waiting time"),
        (pl.when(DIED).then("centre").otherwise(pl.lit("alive")), "copy of who died"),
        (RECIPIENT, "copy of who had a transplant"),
        ("P" + pl.col("id"), "like an identifier"),
        (pl.date(2020, 1, 1), "holds dates"),
        (pl.lit("3 Jan 2020"), "holds dates"),
    ],
)
def test_a_covariate_that_could_not_be_known_at_listing_is_refused(column, reason):
    message = refusal(COHORT.with_columns(x=column))
    assert message.startswith("Covariate 'x'")
    assert reason in message


def test_a_sparse_covariate_is_not_mistaken_for_a_leak():
    three_recipients = pl.when(RECIPIENT & (RECIPIENT.cum_sum() <= 3)).then("age")
    assert read(COHORT.with_columns(x=three_recipients)).covariates["x"].count() == 3


def test_a_numeric_identifier_is_warned_of():
    assert codes(read(COHORT.with_row_index("patient"))) == ["identifier_like"]


@pytest.mark.parametrize("name", ["horizon", "Alive time", "gain_se", "model"])
def test_a_covariate_may_not_bear_a_name_of_predict(name):
    assert "a column of `predict`" in refusal(COHORT.rename({"age": name}))
