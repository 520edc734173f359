"""Where a history and its cohort file are written differently, and values that share a day."""

from datetime import date, datetime

import numpy as np
import polars as pl
import pyreadstat
import pytest

from tests.training.reading.changing import LONG, periods, visited_list
from tests.training.reading.files import DATES, codes, flow, read, refusal
from training.reading.tables import batches

PATIENTS, VISITS = visited_list()
SCORE, TIME = pl.col("score"), pl.col("time")
UPDATED = {"covariates": "age,score", "updated": "score"}
AT_LISTING = PATIENTS.join(VISITS.filter(TIME == 0).drop("time"), on="id", maintain_order="left")
LATER = VISITS.filter(TIME > 0)


def split(own, later, reader=read, **options):
    """With the values at listing in the cohort file, each file's written in its own way."""
    return reader(
        AT_LISTING.with_columns(score=own), history=LATER.with_columns(score=later), **UPDATED | options
    )


def coded(yes, no):
    return pl.when(SCORE > 20).then(pl.lit(yes)).otherwise(pl.lit(no))


@pytest.mark.parametrize("factor", [88.4, 1 / 17.1, 2.2])
def test_a_unit_that_differs_between_the_files_is_named(factor):
    (warning,) = split(SCORE, SCORE * factor).warnings
    assert (warning.code, warning.fields) == ("history_unit_differs", ("score",))


def test_a_value_that_wanders_or_grows_with_time_is_in_one_unit():
    assert codes(split(SCORE, SCORE)) == codes(split(SCORE / 300, SCORE / 300 + TIME / 365)) == []


@pytest.mark.parametrize(
    ("own", "later"), [(("Yes", "No"), (1, 0)), (("Y", "N"), ("TRUE", "FALSE")), ((1, 0), ("yes", "no"))]
)
def test_yes_and_no_are_two_values_however_each_file_writes_them(own, later):
    cohort = split(coded(*own), coded(*later))
    assert periods(cohort) == periods(split(coded(*own), coded(*own)))
    assert any("read as yes or no" in step for step in flow(cohort))


def test_the_cohort_files_value_labels_hold_for_the_historys_bare_codes(tmp_path):
    labels = {"score": {1: "Haemodialysis", 2: "Peritoneal"}}
    pyreadstat.write_sav(
        AT_LISTING.with_columns(score=coded(1, 2)), path := tmp_path / "c.sav", variable_value_labels=labels
    )
    cohort = read(path, history=LATER.with_columns(score=coded(1, 2)), **UPDATED)
    assert periods(cohort) == periods(split(*[coded("Haemodialysis", "Peritoneal")] * 2))


def test_codings_that_cannot_be_matched_are_refused_or_named():
    for own, later in ((("Yes", "No"), (1, 2)), (("HD", "PD"), ("Haemo", "Peritoneal"))):
        assert "no category of 'score' in common" in split(coded(*own), coded(*later), refusal)
    assert codes(split(coded("HD", "PD"), coded("Haemo", "PD"))) == ["history_coding_differs"]
    assert codes(split(pl.lit("Not yet"), pl.lit("Begun"))) == []


def test_a_history_in_weeks_is_read_by_its_columns_name_or_else_named():
    def in_column(name, times):
        return read(
            PATIENTS, history=VISITS.select("id", "score", times.alias(name)), history_time=name, **UPDATED
        )

    expected, weeks = in_column("time", TIME), in_column("Visit week", TIME / 7)
    assert (periods(weeks), codes(weeks)) == (periods(expected), ["history_time_converted"])
    converted = in_column("week", TIME)
    assert (periods(converted), codes(converted)) == (periods(expected), [])
    (warning,) = in_column("time", TIME / 7).warnings
    assert warning.code == "history_time_unit"
    assert "would fit in weeks" in warning.message


ONE = pl.DataFrame(
    {"id": [1], "listed": date(2020, 1, 1), "tx": date(2020, 3, 1), "last": date(2021, 1, 1), "event": 1}
)
MOMENTS = [datetime(2020, 1, 1, 8), datetime(2020, 1, 11, 16), datetime(2020, 1, 11, 7)]
LABS = pl.DataFrame({"id": 1, "date": MOMENTS, "score": [10, 30, 20]})
LAB_WRITERS = {
    "text": lambda path: LABS.write_csv(path),
    "twelve hours": lambda path: LABS.write_csv(path, datetime_format="%d %b %Y %I:%M %p"),
    "a column beside": lambda path: LABS.with_columns(
        pl.col("date").dt.date(), time=pl.col("date").dt.strftime("%H:%M")
    ).write_csv(path),
    "Excel's numbers": lambda path: LABS.with_columns(
        date=pl.col("date").dt.epoch("s") / 86_400 + 25_569
    ).write_csv(path),
    "xlsx": LABS.write_excel,
    "parquet": LABS.write_parquet,
    "sas": lambda path: pyreadstat.write_sas7bdat(LABS, path),
}
OF_LABS = DATES | {"covariates": "score", "updated": "score"}


@pytest.mark.parametrize("writer", LAB_WRITERS.values(), ids=LAB_WRITERS)
def test_of_two_results_on_one_day_the_later_holds(tmp_path, writer):
    writer(path := tmp_path / "labs.xlsx")
    assert periods(read(ONE, history=path, **OF_LABS)) == [(0, 0, 10, False), (0, 10, 30, False)]


def test_two_results_with_no_time_of_day_are_refused_without_advice_to_drop_both():
    message = refusal(ONE, history=LABS.with_columns(pl.col("date").dt.date()), **OF_LABS)
    assert "write the time of day" in message
    assert "--drop-invalid" not in message


def test_ids_written_only_on_a_patients_first_row_are_not_to_be_dropped():
    history = VISITS.with_columns(id=pl.when(TIME == 0).then("id"))
    assert "too many to leave out" in refusal(PATIENTS, history=history, **UPDATED)


def test_new_values_at_most_transplants_are_named_and_used_on_request():
    recipients = PATIENTS.drop_nulls("wait")
    history = pl.concat([VISITS, recipients.select("id", time="wait", score=41.0)])
    assert codes(read(PATIENTS, history=history, **UPDATED)) == ["values_at_transplant"]
    after, before = (
        read(PATIENTS, history=history, **UPDATED, values_at_transplant=when) for when in ("after", "before")
    )
    assert (periods(after), codes(after)) == (periods(read(PATIENTS, history=VISITS, **UPDATED)), [])
    last = before.history.bounds[1:][before.transplanted] - 1
    assert set(before.history.values["score"].gather(last)) == {41}
    assert (before.history.start[last] < before.wait[before.transplanted]).all()
    assert np.allclose(before.history.start[last], recipients["wait"], rtol=1e-6)


def test_a_value_that_is_only_repeated_at_the_transplant_is_not_new():
    repeated = VISITS.group_by("id").last().drop("time").join(PATIENTS.drop_nulls("wait"), on="id")
    history = pl.concat([VISITS, repeated.select("id", pl.col("wait").alias("time"), "score")])
    assert codes(read(PATIENTS, history=history, **UPDATED)) == []


def test_before_takes_the_transplants_row_but_no_later_one_and_no_inactive_status(write):
    path = write("id,start,stop,event,tx,score,off\n1,0,9,0,0,5,0\n1,9,20,0,1,6,1\n1,20,30,1,1,7,1\n")
    cohort = read(
        path, **LONG, covariates="score", updated="score", inactive="off", values_at_transplant="before"
    )
    assert periods(cohort) == [(0, 0, 5, False), (0, pytest.approx(9), 6, False)]
    assert "concerns values that change" in refusal(PATIENTS, values_at_transplant="before")


def test_a_status_may_have_its_own_codes_though_a_batch_lacks_them(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ROWS", 200)
    off = (pl.col("id") > 140) & (TIME == 182)
    history = VISITS.with_columns(off=off, urgency=pl.when(off).then(pl.lit("NT")).otherwise(pl.lit("T")))
    options = {"history": history, "inactive": "urgency"}
    assert "--inactive-value" in refusal(PATIENTS, **options)
    cohort = read(PATIENTS, **options, inactive_value="nt")
    assert cohort.history.inactive.any()
    assert periods(cohort) == periods(read(PATIENTS, history=history, inactive="off"))
    assert "No cell of column 'urgency'" in refusal(PATIENTS, **options, inactive_value="X")
