"""A history beside a file with one row a patient."""

import gzip
import zipfile

import numpy as np
import polars as pl
import pyreadstat
import pytest

from tests.training.reading.changing import CHANGES, one_row_form, periods, random_list, read_long, with_dates
from tests.training.reading.files import DATES, codes, flow, read, refusal
from training.reading.changes import spool
from training.reading.tables import batches

COHORT = "id,time,event,wait,meld\n007,100,1,60,10\n008,50,0,,\n009,80,1,,20\n"
ROWS = random_list(0, 60)
PATIENTS, HISTORY = one_row_form(ROWS)


@pytest.fixture
def with_history(write):
    def run(text, reader=read, **options):
        return reader(write(COHORT), history=write(text, "history.csv"), **{"updated": "meld"} | options)

    return run


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 50)
    monkeypatch.setattr(batches, "BATCH_CHARACTERS", 900)
    monkeypatch.setattr(spool, "GROUP_ENTRIES", 40)


def test_every_row_of_a_history_falls_under_a_counted_rule(with_history):
    cohort = with_history(
        "id,time,meld\n7,30,15\n7,20,12\n7,20,12\n7,60,6\n7,-5,9\n7,0,11\n8,-9,7\n8,-3,8\n8,10,\n8,51,?!\n99,1,5\n"
    )
    assert [period[:3] for period in periods(cohort)] == [
        (0, 0, 11),
        (0, 20, 12),
        (0, 30, 15),
        (1, 0, 8),
        (2, 0, 20),
    ]
    assert flow(cohort).items() >= {
        ("rows in the history", 11),
        ("history rows with an id that the cohort file lacks, left out", 1),
        ("history rows at or after the transplant, death or end of follow-up, left out", 2),
        ("history rows before listing, used only for want of a later value", 3),
        ("history rows out of order, sorted by time", 2),
        ("values of 'meld' in the cohort file that the history overrules at listing", 1),
        ("history rows without a value of 'meld', the last carried forward", 1),
        ("later history rows that start no new period, merged", 2),
        ("patients with no row in the history", 1),
    }
    assert codes(cohort) == ["history_unmatched"]


def test_two_values_at_one_time_are_refused_or_both_left_out(with_history):
    text = "id,time,meld\n7,20,12\n9,20,30\n7,20,13\n7,30,15\n"
    assert "(lines 2, 4 of the history): a patient has two values of 'meld'" in with_history(text, refusal)
    cohort = with_history(text, drop_invalid=True)
    assert periods(cohort)[:2] == [(0, 0, 10, False), (0, 30, 15, False)]
    assert codes(cohort) == ["invalid_values_dropped"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,time,meld\n7,,12\n", "(line 2 of the history): 'time' is missing"),
        ("id,time,meld\n7,1,12\n,2,12\n", "(line 3 of the history): 'id' is missing"),
        ("id,time,meld\n7,1,12\n7,2,high\n", "In the history: Column 'meld', line 3: not a finite number"),
        ("id,time,meld\n7,1,12\n7,2\n", "In the history: Line 3: more or fewer cells"),
        ("id,time,meld\n", "In the history: The table has a header but no rows"),
        ("id,date,meld\n7,2020-01-01,12\n", "Dates need a cohort file with dates"),
        ("patient,time,meld\n7,1,12\n", "Name it with --history-id"),
        ("id,time,score\n7,1,12\n", "There is no column 'meld'"),
        ("id,time,meld\nP7,1,12\n", "the 'id' of 0 of the history's 1 rows"),
    ],
)
def test_a_faulty_history_is_refused_with_the_cause(with_history, text, words):
    assert words in with_history(text, refusal)


def test_todays_value_in_the_cohort_file_does_not_replace_the_historys_at_listing():
    rows = ROWS.filter(pl.col("start").min().over("id") == 0).with_columns(pl.col("score").fill_null(1))
    patients, history = one_row_form(rows)
    for value, warned in ((pl.first("score"), []), (pl.last("score"), ["listing_values_differ"])):
        own = patients.join(rows.group_by("id").agg(value), on="id", maintain_order="left")
        cohort = read(own, **CHANGES, history=history, values_at_transplant="after")
        assert (periods(cohort), codes(cohort)) == (periods(read_long(rows)), warned)


def test_a_status_that_is_only_ever_ticked_is_refused_where_that_is_ambiguous(with_history):
    text = "id,time,meld,off\n7,10,12,yes\n7,20,13,{}\n9,5,21,\n"
    assert "'off' never says that a patient is active" in with_history(
        text.format(""), refusal, inactive="off"
    )
    for answer, inactive in (("no", False), ("yes", True), ("Não", False)):
        assert periods(with_history(text.format(answer), inactive="off"))[2] == (0, 20, 13, inactive)


def test_a_history_that_lacks_the_values_at_listing_gets_a_warning():
    late = HISTORY.with_columns(pl.col("time") + 1)
    assert codes(read(PATIENTS, **CHANGES, history=late)) == ["no_first_value"] * 2


def test_a_history_needs_the_cohorts_identifiers():
    assert "Name its column with --id" in refusal(PATIENTS.drop("id"), **CHANGES, history=HISTORY)


def test_times_in_another_unit_do_not_pass_in_silence():
    def scaled(factor):
        history = HISTORY.with_columns(pl.col("time") * factor)
        return CHANGES | {"history": history, "values_at_transplant": "after"}

    assert codes(read(PATIENTS, **scaled(1))) == []
    assert codes(read(PATIENTS, **scaled(1 / 12))) == ["history_time_unit"]
    for factor in (12, 365.25, 1 / 365.25):
        assert "must count from listing, in days" in refusal(PATIENTS, **scaled(factor))


def test_a_cohort_with_dates_takes_a_history_of_dates_or_of_times(write, small_batches):
    rows = ROWS.filter(pl.col("start").min().over("id") == 0)
    patients, history = one_row_form(rows)
    dated, of_dates = with_dates(patients, history)
    options, of_dates = DATES | CHANGES, of_dates.rename({"id": "who", "date": "seen"})
    path = write(of_dates.write_csv(date_format="%d/%m/%Y"))
    named = {"history_id": "who", "history_date": "seen"}
    expected = read_long(rows).digest()
    assert read(dated, **options, **named, history=path).digest() == expected
    assert read(dated, **options, history=history).digest() == expected
    assert "Say which unit 'time' is in" in refusal(dated, **options, history=history, time_unit=None)
    years_early = of_dates.with_columns(pl.col("seen").dt.offset_by("-60y"))
    assert "rows are before listing" in refusal(dated, **options, **named, history=years_early)


@pytest.mark.parametrize("seed", range(12))
def test_a_history_reads_alike_in_any_encoding_separator_and_spelling_of_dates(tmp_path, seed):
    rng = np.random.default_rng(seed)
    rows = random_list(seed, 20).filter(pl.col("start").min().over("id") == 0)
    dated, history = with_dates(*one_row_form(rows))
    separator = str(rng.choice([",", ";", "\t", "|"]))
    spellings = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%b %d, %Y", "%Y%m%d", "%F 08:30"]
    text = (
        history.select(rng.permutation(history.columns).tolist())
        .sample(fraction=1, shuffle=True, seed=seed)
        .with_columns(pl.col("date").dt.strftime(spellings[seed % len(spellings)]))
        .write_csv(
            separator=separator,
            decimal_comma=separator != "," and bool(rng.integers(2)),
            null_value=str(rng.choice(["", "NA", "NULL", "."])),
            line_terminator=str(rng.choice(["\n", "\r\n"])),
        )
    )
    path = tmp_path / "history.csv"
    path.write_bytes(text.encode(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"][seed % 5]))
    assert periods(read(dated, **DATES | CHANGES, history=path)) == periods(read_long(rows))


def _zipped(frame, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("history.csv", frame.write_csv())


def _packed_parquet(frame, path):
    with gzip.open(path, "wb") as file:
        frame.write_parquet(plain := path.with_suffix(".parquet"))
        file.write(plain.read_bytes())


def _spreadsheet(frame, path):
    text = frame.write_csv(separator=";", decimal_comma=True, line_terminator="\r\n")
    path.write_bytes(f"Visits\r\n\r\n{text}Total;;;;\r\n".encode("cp1252"))


WRITERS = {
    "spreadsheet": _spreadsheet,
    "utf-16": lambda frame, path: path.write_bytes(frame.write_csv(separator="\t").encode("utf-16")),
    "cells of two lines": lambda frame, path: frame.with_columns(note=pl.lit("a\nb")).write_csv(path),
    "gzip": lambda frame, path: path.write_bytes(gzip.compress(frame.write_csv().encode())),
    "zip": _zipped,
    "parquet": lambda frame, path: frame.write_parquet(path),
    "parquet in gzip": _packed_parquet,
    "xlsx": lambda frame, path: frame.write_excel(path),
    "stata": pyreadstat.write_dta,
    "spss": pyreadstat.write_sav,
    "sas": pyreadstat.write_sas7bdat,
    "sas transport": pyreadstat.write_xport,
}


@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_every_format_gives_the_same_cohort_in_batches(tmp_path, small_batches, writer):
    writer(HISTORY.sample(fraction=1, shuffle=True, seed=0), path := tmp_path / "history.xlsx")
    cohort = read(PATIENTS, **CHANGES, history=path)
    assert (periods(cohort), flow(cohort)["rows in the history"]) == (periods(read_long(ROWS)), len(HISTORY))


def test_a_pandas_frame_is_read_in_batches_and_leaves_no_trace_in_the_record(small_batches):
    pandas = pytest.importorskip("pandas")
    cohort = read(PATIENTS, **CHANGES, history=pandas.DataFrame(HISTORY.to_dict(as_series=False)))
    assert (cohort.digest(), cohort.reading["history"]) == (read_long(ROWS).digest(), "a frame")


def test_a_fault_in_a_later_batch_is_named_by_its_place_in_the_file(write, small_batches):
    history = pl.concat([HISTORY, HISTORY[0].with_columns(time=None)], how="vertical_relaxed")
    assert f"(row {len(history)} of the history)" in refusal(PATIENTS, **CHANGES, history=history)
    path = write(history.write_csv())
    assert f"(line {len(history) + 1} of the history)" in refusal(PATIENTS, **CHANGES, history=path)


def test_a_history_may_be_longer_than_a_cohort_file(write, small_batches, monkeypatch):
    monkeypatch.setattr("training.reading.tables.limits.MOST_ROWS", 120)
    assert len(HISTORY) > 120
    assert read(PATIENTS, **CHANGES, history=write(HISTORY.write_csv())).history is not None
