"""When grafts failed, in each layout and in the registries' extracts."""

import numpy as np
import polars as pl
import pytest

from tests.training.reading.files import flow, read, records, refusal
from tests.training.reading.test_registries import days, srtr

_ = None
# The failures: none without a transplant, none with one, one in its course, one at once, one at death.
PLAIN = pl.DataFrame(
    {
        "id": range(5),
        "time": [300, 300, 300, 300, 200],
        "event": [1, 0, 1, 0, 1],
        "wait": [_, 20, 30, 40, 50],
        "failed": [_, _, 130, 40, 200],
        "age": [31, 42, 53, 64, 75],
    }
)
FAILED = [_, _, 130, 40, _]


def failures(cohort):
    return [None if np.isnan(time) else time for time in cohort.graft_failed.tolist()]


def dated(table):
    return table.select(
        "event",
        "age",
        listed=days([0] * 5),
        last=days(table["time"]),
        tx=days(table["wait"]),
        failed=days(table["failed"]),
    )


def intervals(table):
    waiting = table.select(
        "id", "age", start=0, stop=pl.coalesce("wait", "time"), transplanted=0, failed=None
    )
    waiting = waiting.with_columns(event=table["event"] * table["wait"].is_null())
    after = table.drop_nulls("wait").select(
        "id", "age", "event", "failed", start="wait", stop="time", transplanted=1
    )
    return pl.concat([waiting, after], how="diagonal_relaxed")


DATES = {"listing_date": "listed", "transplant_date": "tx", "last_date": "last"}
FORMS = {
    "durations": (PLAIN, {}),
    "dates": (dated(PLAIN), DATES),
    "dates, and days to failure": (dated(PLAIN).with_columns(PLAIN["failed"]), DATES),
    "durations, and dates of failure": (
        PLAIN.with_columns(listed=days([0] * 5), failed=days(PLAIN["failed"])),
        {"listing_date": "listed"},
    ),
    "start and stop": (intervals(PLAIN), {"start": "start", "stop": "stop", "transplanted": "transplanted"}),
}


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_layout_gives_the_same_failures(form, as_text, write):
    table, options = FORMS[form]
    cohort = read(
        write(table.write_csv()) if as_text else table, graft_failure="failed", covariates="age", **options
    )
    assert failures(cohort) == FAILED
    assert records(cohort) == records(read(PLAIN))
    assert flow(cohort)["graft failures on the day of death, read as deaths with a working graft"] == 1
    assert flow(cohort)["of them on the day of the transplant"] == 1


def test_the_column_is_no_covariate():
    assert read(PLAIN, graft_failure="failed").covariates.columns == ["age"]


@pytest.mark.parametrize(
    ("row", "time", "rule"),
    [
        (0, 117, "is filled for a patient who had no transplant"),
        (1, 17, "is before the transplant"),
        (2, 317, "is after the patient's death"),
        (1, 317, "is after the end of follow-up"),
    ],
)
def test_an_impossible_failure_is_refused_or_counted_out(row, time, rule):
    table = pl.concat([PLAIN.with_columns(PLAIN["failed"].clone().scatter(row, time)), *[PLAIN] * 9]).drop(
        "id", "age", "age"
    )
    message = refusal(table, graft_failure="failed")
    assert rule in message
    assert str(time) not in message
    cohort = read(table, graft_failure="failed", drop_invalid=True)
    assert len(cohort) == len(table) - 1
    assert [count for step, count in flow(cohort).items() if rule in step] == [1]


@pytest.mark.parametrize(
    "flags", [[0, 0, 1, 1, 0], [_, _, 1.0, 1.0, _], list("NNYYN"), [False, False, True, True, False]]
)
def test_a_flag_in_place_of_a_time_is_refused_by_name(flags):
    message = refusal(PLAIN.with_columns(failed=pl.Series(flags)), graft_failure="failed")
    assert "'failed' says whether the graft failed, and not when" in message


def test_a_column_of_last_contacts_is_not_taken_for_failures():
    table = pl.concat([PLAIN] * 6).drop("id").with_columns(failed=pl.when(pl.col("wait") > 0).then("time"))
    assert "nearly every living recipient" in refusal(table, graft_failure="failed")


def test_dates_of_failure_need_those_of_listing():
    assert "dates of listing are not known" in refusal(
        PLAIN.with_columns(failed=days(PLAIN["failed"])), graft_failure="failed"
    )


def test_a_failure_after_the_studys_end_is_not_known_yet():
    cohort = read(dated(PLAIN), graft_failure="failed", study_end="2020-04-01", covariates="", **DATES)
    assert failures(cohort) == [_, _, _, 40, _]
    assert flow(cohort)["graft failures after the study's end, not counted"] == 2


def test_srtr_takes_the_first_of_its_dates_or_a_second_transplant():
    rows = [(n, 0, 30, 4, 30, _) for n in range(4)] + [(4, 0, 10, 4, 10, _), (4, 100, 150, 4, 150, _)]
    table = srtr(rows).with_columns(
        TFL_GRAFT_DT=days([_, 200, _, _, _, 300]),
        REC_FAIL_DT=days([_, 35, 30, _, _, _]),
        PERS_RETX=days([_, _, _, 250, _, _]),
    )
    cohort = read(table, layout="srtr", graft_failure="TFL_GRAFT_DT", covariates="")
    assert failures(cohort) == [_, 35, 30, 250, 150]
    assert flow(cohort)["second transplants with no earlier failure, read as one"] == 2
    assert read(table, layout="srtr", covariates="").graft_failed is None


def test_star_says_whether_the_graft_worked_at_death():
    table = pl.DataFrame(
        {
            "PT_CODE": range(4),
            "INIT_DATE": days([0] * 4),
            "END_DATE": days([30] * 4),
            "REM_CD": 4,
            "TX_DATE": days([30] * 4),
            "COMPOSITE_DEATH_DATE": days([200, 200, _, _]),
            "FAILDATE_KI": days([200, 200, _, 90]),
            "GSTATUS_KI": [1, 1, 0, 1],
            "DWFG_KI": ["Y", "N", _, _],
            "PX_STAT_DATE": days([200, 200, 365, 90]),
        }
    )
    cohort = read(table, layout="star", graft_failure="FAILDATE_KI", covariates="", study_end="2020-12-31")
    assert failures(cohort) == [_, 200, _, 90]
