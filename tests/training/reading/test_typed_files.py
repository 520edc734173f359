import gzip
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

import transplant_gain as tg
from tests.training.reading.files import DATES, assert_same, codes, read, records, refusal, small_cohort

WRITERS = {
    "csv": pl.DataFrame.write_csv,
    "xlsx": pl.DataFrame.write_excel,
    "parquet": pl.DataFrame.write_parquet,
    "xpt": pyreadstat.write_xport,
    "sas7bdat": pyreadstat.write_sas7bdat,
    "dta": pyreadstat.write_dta,
}
BINARY = list(WRITERS)[1:]
COHORT = small_cohort(300).with_columns(pl.col("bmi").round(12))  # a workbook keeps 15 digits


def saved(frame, folder, kind):
    WRITERS[kind](frame, path := folder / f"cohort.{kind}")
    return path


def test_one_cohort_in_every_format_gives_one_model(tmp_path):
    sources = [saved(COHORT, tmp_path, kind) for kind in WRITERS]
    sources += [COHORT, pd.DataFrame(COHORT.to_dict(as_series=False))]
    first, *others = (tg.fit(source, time_unit="days", indices=1) for source in sources)
    queries = COHORT.head(5).drop("wait").with_columns(alive_time=300)
    for model in others:
        assert model.card == first.card
        assert model.predict(queries).equals(first.predict(queries))


@pytest.mark.parametrize("kind", BINARY)
def test_dates_keep_their_place_in_the_calendar(tmp_path, kind):
    frame = pl.DataFrame(
        {
            "listed": date(1959, 12, 30),
            "tx": [None, datetime(1960, 1, 2, 23, 30)],
            "last": date(2020, 1, 1),
            "event": 1,
        }
    )
    cohort = read(saved(frame, tmp_path, kind), **DATES, study_end="1960-01-09")
    assert (records(cohort), codes(cohort)) == ([(10, False, None), (10, False, 3)], [])


@pytest.mark.parametrize("kind", BINARY)
def test_format_is_told_by_content_and_a_cut_file_is_refused(tmp_path, write, kind):
    content = saved(COHORT, tmp_path, kind).read_bytes()
    assert_same(read(write(gzip.compress(content), "misnamed.csv")), read(COHORT))
    assert "again" in refusal(write(content[: len(content) // 2 + 1]))


def test_sas_dates_are_known_by_their_format_or_else_count_from_1960(tmp_path):
    frame = pl.DataFrame({"listed": [21915.0], "tx": [21916.0], "last": [21925.0 * 86400], "event": [1.0]})
    pyreadstat.write_xport(
        frame, path := tmp_path / "c.xpt", variable_format={"listed": "MMDDYYS10.", "last": "E8601DT19."}
    )
    assert records(read(path, **DATES, listed_from="2020-01-01")) == [(10, True, 1)]


def test_statas_monthly_dates_are_not_taken_for_days(tmp_path):
    frame = pl.DataFrame({"listed": [720.0], "tx": [726.0], "last": [744.0], "event": [1.0]})
    pyreadstat.write_dta(
        frame, path := tmp_path / "c.dta", variable_format=dict.fromkeys(frame.columns[:3], "%tm")
    )
    assert records(read(path, **DATES, time_unit="years")) == [(2, True, 0.5)]


def test_statas_value_labels_say_what_codes_mean(tmp_path):
    frame = pl.DataFrame({"time": 5, "event": [0, 1], "wait": 1, "race": [1, 3], "age": [50, 999]})
    labels = {"event": {0: "Dead", 1: "Alive"}, "race": {1: "White", 3: "Asian"}, "age": {999: "not known"}}
    pyreadstat.write_dta(frame, path := tmp_path / "c.dta", variable_value_labels=labels)
    cohort = read(path)
    assert (cohort.event.tolist(), codes(cohort)) == ([True, False], ["partly_labelled"])
    assert read(path, missing="age=999").covariates.rows() == [("White", 50), ("Asian", None)]


def test_single_precision_does_not_put_a_transplant_after_the_end():
    frame = pl.DataFrame({"time": [0.1], "event": [True], "wait": pl.Series([0.1], dtype=pl.Float32)})
    assert records(read(frame)) == [(0.1, True, 0.1)]


def test_pandas_own_types_are_understood():
    frame = pd.DataFrame(
        {
            "time": pd.to_timedelta([730.5, 1461], unit="D"),
            "event": pd.array([True, False], dtype="boolean"),
            "wait": [timedelta(days=365.25), None],
            "stage": pd.Categorical([1, 3]),
            "count": pd.array([2, None], dtype="Int64"),
            "mixed": [1.234, "NA"],
            "sex": ["F", np.nan],
        }
    )
    cohort = read(frame, time_unit="years")
    assert records(cohort) == [(2, True, 1), (4, False, None)]
    assert cohort.covariates.rows() == [("1", 2, 1.234, "F"), ("3", None, None, None)]


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows, 2):
                for column, cell in enumerate(row, 1):
                    if isinstance(cell, tuple):
                        sheet.write_formula(number, column, cell[0], None, cell[1])
                    else:
                        sheet.write(number, column, cell)
    return path


HEADER = ["time", "event", "wait", "x"]


def test_a_workbooks_numbers_are_exact_beside_text_and_titles(tmp_path):
    rows = [["Cohort"], HEADER, [1 / 3, True, "NA", 1.234], [], [("=2*3", 6), False, 1e-11, "2.5"]]
    cohort = read(workbook(tmp_path / "c.xlsx", notes=[["Read me"]], data=rows))
    assert records(cohort) == [(1 / 3, True, None), (6, False, 1e-11)]
    assert cohort.covariates["x"].to_list() == [1.234, 2.5]


def test_a_workbooks_error_cell_is_not_an_empty_one(tmp_path):
    rows = [HEADER, [5, 1, ("=NA()", "#N/A"), 1], [5, 1, ("=1/0", "#DIV/0!"), 2]]
    assert "Column 'wait', row 5:" in refusal(workbook(tmp_path / "c.xlsx", data=rows))


def test_a_workbooks_true_number_is_never_read_as_thousands(tmp_path):
    path = workbook(tmp_path / "c.xlsx", data=[HEADER, [1.234, 1, "0,5", 1]])
    assert records(read(path)) == [(1.234, True, 0.5)]


def test_two_fitting_sheets_are_asked_about(tmp_path):
    path = workbook(tmp_path / "c.xlsx", old=[HEADER, [5, 1, 1, 1]], new=[HEADER, [6, 1, 1, 1]])
    assert "old, new. Name one with --sheet" in refusal(path)
    assert read(path, sheet="NEW").time.tolist() == [6]
    assert "no sheet 'third'" in refusal(path, sheet="third")
