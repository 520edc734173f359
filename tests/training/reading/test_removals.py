"""Registry removals that need more than one row to understand. Days are counted from 2020-01-01."""

import polars as pl
import pytest

from tests.training.reading.files import codes, flow, read, records
from tests.training.reading.test_registries import days
from training.reading.layouts.presets import PRESETS

_ = None


def extract(layout, *rows, **columns):
    """One person's rows: organ, listing day, removal day, code and transplant day. Death is on day 300."""
    preset = PRESETS[layout]
    organ, listed, removed, code, transplanted = zip(*rows, strict=True)
    return pl.DataFrame(
        {
            "WL_ORG": organ,
            preset.person: 1,
            preset.listed: days(listed),
            preset.removed: days(removed),
            preset.removal_code: code,
            preset.transplanted: days(transplanted),
            preset.linked_deaths[0]: days([300] * len(rows)),
            **columns,
        }
    )


def cohort_of(layout, *rows, columns=(), **options):
    options = {"organ": "KI", "study_end": "2020-12-31", **options}
    return read(extract(layout, *rows, **dict(columns)), layout=layout, **options)


RECIPIENT, CENSORED, DIED_WAITING = (300, True, 50), (50, False, None), (300, True, None)


@pytest.mark.parametrize("donors", ["censor", "pool"])
@pytest.mark.parametrize(
    ("layout", "rows", "expected"),
    [
        ("star", [("KI", 0, 50, 2, _)], RECIPIENT),
        ("star", [("KI", 0, 52, 3, _), ("KP", 10, 50, 4, 50)], CENSORED),
        ("star", [("KI", 0, 48, 3, _), ("KI", 5, 50, 4, 50)], RECIPIENT),
        ("srtr", [("KI", 0, 50, 19, 50)], CENSORED),
        ("srtr", [("KI", 0, 10, 17, _), ("KP", 10, 50, 4, 50)], CENSORED),
        ("srtr", [("KI", 0, 10, 17, _), ("KP", 10, 50, 14, _)], CENSORED),
        ("srtr", [("KI", 0, 10, 17, _), ("KP", 10, 300, 8, _)], DIED_WAITING),
        ("srtr", [("KI", 0, 10, 17, _), ("KP", 10, 20, 9, _), ("KI", 20, 50, 4, 50)], RECIPIENT),
        ("srtr", [("KI", 0, 50, 17, _)], CENSORED),  # the extract lacks the row that they moved to
        ("srtr", [("KI", 0, 70, 9, _), ("KP", 10, 50, 4, 50)], CENSORED),
        ("srtr", [("KI", 0, 52, 14, _), ("KP", 10, 50, 4, 50)], CENSORED),
        ("srtr", [("KI", 0, 50, 4, 50), ("KP", 60, 90, 4, 90)], RECIPIENT),
        ("srtr", [("KI", 0, 50, 4, 50), ("KP", -90, -20, 4, -20)], RECIPIENT),
        ("srtr", [("KI", 0, 50, 4, 50), ("PA", 0, 50, 4, 50)], CENSORED),
        ("srtr", [("KI", 0, 300, 8, _), ("PA", 0, 50, 4, 50)], DIED_WAITING),
        ("star", [("KI", 0, 52, 43, _), ("KP", 10, 50, 4, 50)], CENSORED),
        ("star", [("KI", 0, 52, 44, _), ("KI", 10, 50, 4, 50)], RECIPIENT),
        *(("star", [("KI", 0, 50, code, _)], CENSORED) for code in (41, 43, 44)),
    ],
)
def test_the_first_graft_with_a_kidney_ends_waiting(layout, rows, expected, donors):
    assert records(cohort_of(layout, *rows, living_donors=donors)) == [expected]


@pytest.mark.parametrize(
    ("layout", "column", "cell", "expected"),
    [
        ("star", "MULTIORG", "Y", CENSORED),
        ("star", "MULTIORG", "N", RECIPIENT),
        ("srtr", "REC_TX_ORG_TY", "KI LI", CENSORED),
        ("srtr", "REC_TX_ORG_TY", "KP: Kidney-Pancreas", CENSORED),
        ("srtr", "REC_TX_ORG_TY", "KI: Kidney", RECIPIENT),
    ],
)
def test_a_kidney_with_another_organ_is_censored_and_counted(layout, column, cell, expected):
    cohort = cohort_of(layout, ("KI", 0, 50, 4, 50), columns={column: cell})
    assert records(cohort) == [expected]
    assert ("transplants with another organ, censored at that date" in flow(cohort)) == (expected == CENSORED)


def test_the_organs_of_the_transplant_outrank_those_of_its_list():
    rows = ("KI", 0, 300, 8, _), ("KP", 0, 50, 4, 50)
    assert records(cohort_of("srtr", *rows, columns={"REC_TX_ORG_TY": [_, "PA"]})) == [DIED_WAITING]
    assert records(cohort_of("srtr", *rows, columns={"REC_TX_ORG_TY": [_, "KI PA"]}, organ="KP")) == [
        RECIPIENT
    ]


@pytest.mark.parametrize("code", [10, 11])
def test_a_listing_in_error_neither_starts_the_clock_nor_supplies_covariates(code):
    rows = ("KI", -400, -399, code, _), ("KI", 0, 50, 4, 50)
    cohort = cohort_of("star", *rows, columns={"INIT_AGE": [49, 50]}, listed_from="2020-01-01")
    assert (records(cohort), cohort.covariates.rows()) == ([RECIPIENT], [(50,)])
    assert flow(cohort)["rows left out: listed in error, or for antigens only"] == 1


def test_unknown_codes_are_warned_of_with_their_counts():
    cohort = cohort_of("srtr", *(("KI", 0, 50, code, _) for code in (99, 99, 2, 12)))
    (message,) = (w.message for w in cohort.warnings if w.code == "unknown_removal_codes")
    assert "codes: 2 (1 row), 99 (2 rows)." in message
    assert records(cohort) == [DIED_WAITING]


def test_restricted_deaths_count():
    cohort = cohort_of("srtr", ("KI", 0, 20, 13, _), columns={"PERS_RESTRICT_DEATH_DT": days([200])})
    assert records(cohort) == [(200, True, None)]


@pytest.mark.parametrize(("last_day", "warned"), [(820, True), (821, False)])  # day 821 is 2022-04-01
def test_a_release_from_before_the_missing_deaths_were_restored_is_warned_of(last_day, warned):
    cohort = cohort_of("srtr", ("KI", 0, 20, 13, _), columns={"CAN_ENDWLFU": days([last_day])})
    assert ("early_release" in codes(cohort)) == warned


@pytest.mark.parametrize("organ", ["ki", "KI.", "\uff2b\uff29"])
def test_an_organs_code_typed_otherwise_is_no_other_organ(organ):
    assert records(cohort_of("srtr", (organ, 0, 50, 4, 50))) == [RECIPIENT]


def test_a_star_header_written_as_words_is_a_header(write):
    frame = extract("star", ("KI", 0, 50, 4, 50)).rename(lambda name: name.replace("_", " ").title())
    assert records(read(write(frame.write_csv()), layout="star", study_end="2020-12-31")) == [RECIPIENT]
