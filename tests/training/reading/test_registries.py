"""Invented extracts. Days are counted from 2020-01-01; the extract ends on day 365, 2020-12-31."""

from datetime import date, timedelta

import polars as pl
import pyreadstat
import pytest

from tests.training.reading.files import assert_same, codes, flow, read, records, refusal

_ = None
# person, listed, removed, removal code, transplanted, linked death
ROWS = [
    (1, 0, _, _, _, _),  # still waiting
    (2, 0, 30, 4, 30, 100),  # a deceased donor, then death
    (3, 10, 50, 8, _, _),  # died waiting; only the removal gives the date
    (4, 0, 20, 13, _, 45),  # too sick, then a linked death
    (5, 0, 20, 13, _, _),  # too sick, but survived
    (6, 40, 60, 4, 60, _),  # listed twice, and transplanted at the second centre
    (6, 5, 58, 14, _, _),
    (7, 0, 25, 15, 25, 200),  # a living donor
    (8, 0, 70, 21, _, _),  # died during the operation
    (9, 0, 80, 23, _, _),  # the same, with a living donor
    (10, 0, 90, 14, _, 300),  # transplanted at a centre that the extract lacks
    (11, 0, 10, 4, 10, 250),  # transplanted twice
    (11, 100, 150, 18, 150, 250),
    (12, 0, 15, 22, _, _),  # transplanted abroad
    (13, _, _, _, 33, _),  # a recipient who was never listed
]
CENSORED = {
    1: (365, False, None),
    2: (100, True, 30),
    3: (40, True, None),
    4: (45, True, None),
    5: (365, False, None),
    6: (360, False, 55),
    7: (25, False, None),
    8: (70, True, 70),
    9: (80, False, None),
    10: (90, False, None),
    11: (250, True, 10),
    12: (15, False, None),
}
POOLED = CENSORED | {7: (200, True, 25), 9: (80, True, 80), 10: (300, True, 90)}


def days(numbers):
    return pl.Series([n if n is None else date(2020, 1, 1) + timedelta(n) for n in numbers], dtype=pl.Date)


def srtr(rows=ROWS):
    person, listed, removed, code, transplanted, died = zip(*rows, strict=True)
    padding = [None] * (len(rows) - 3)
    return pl.DataFrame(
        {
            "PERS_ID": person,
            "PX_ID": range(len(rows)),
            "CAN_LISTING_DT": days(listed),
            "CAN_REM_DT": days(removed),
            "CAN_REM_CD": code,
            "REC_TX_DT": days(transplanted),
            "PERS_SSA_DEATH_DT": days(died),
            "PERS_OPTN_DEATH_DT": days(day and day + 2 for day in died),
            "CAN_ENDWLFU": days([365] * len(rows)),
            "CAN_AGE_IN_MONTHS_AT_LISTING": [600 + 12 * row for row in range(len(rows))],
            "CAN_DIAB_TY": [1, 3, 998, *padding],
            "CAN_RACE": [8, 16, 8, *padding],
            "CANHX_CPRA": [0.07, 0.0, 1.0, *padding],
            "CAN_DIAL_DT": days([-1461, 5, None, *padding]),
            "CAN_ABO": "O",
        }
    )


def star(folder):
    person, listed, removed, code, transplanted, died = zip(*ROWS, strict=True)
    frame = pl.DataFrame(
        {
            "WL_ORG": "KI",
            "NOTE": ['"Peñón', *['5"'] * (len(ROWS) - 1)],
            "PT_CODE": person,
            "INIT_DATE": days(listed),
            "END_DATE": days(365 if day is None else day for day in removed),
            "REM_CD": code,
            "TX_DATE": days(transplanted),
            "COMPOSITE_DEATH_DATE": days(died),
            "ETHCAT": [998, *[2] * (len(ROWS) - 1)],
            "MALIG_TCR_KI": ["U", *["N"] * (len(ROWS) - 1)],
            "NUM_PREV_TX": 2,
        }
    )
    frame = pl.concat([frame, frame[1].with_columns(WL_ORG=pl.lit("PA"), PT_CODE=pl.lit(99, pl.Int64))])
    text = frame.write_csv(
        include_header=False, separator="\t", null_value=".", date_format="%m/%d/%Y", quote_style="never"
    )
    (folder / "KIDPAN_DATA.DAT").write_bytes(text.replace("\n", "\r\n").encode("latin-1"))
    cells = "".join(
        f"<tr><th>{n}</th><td> {name}</td><td>$8.</td></tr>" for n, name in enumerate(frame.columns, 1)
    )
    (folder / "KIDPAN_DATA.htm").write_text(f"<table><tr><th>Obs<th>LABEL<th>FORMAT</tr>{cells}</table>")
    return folder / "KIDPAN_DATA.DAT"


def test_an_srtr_file_gives_the_patients_worked_out_on_paper(tmp_path):
    pyreadstat.write_sas7bdat(srtr(), path := tmp_path / "cand_kipa.sas7bdat")
    cohort = read(path, layout="srtr")
    assert records(cohort) == list(CENSORED.values())
    assert (cohort.reading["living_donors"], codes(cohort)) == (
        "censor",
        ["multi_organ_unknown", "study_end_assumed", "early_release"],
    )
    assert (
        flow(cohort).items()
        >= {
            "rows in the table": 15,
            "rows left out: transplanted without ever being listed": 1,
            "further registrations of a person, joined to the first": 2,
            "patients removed as too sick, and followed on": 2,
            "living-donor transplants, censored at that date": 2,
            "deaths after such censoring, not counted": 3,
            "patients": 12,
        }.items()
    )


def test_living_donors_can_be_pooled():
    cohort = read(srtr(), layout="srtr", living_donors="pool")
    assert (records(cohort), cohort.reading["living_donors"]) == (list(POOLED.values()), "pool")


def test_covariates_are_those_known_at_the_first_listing():
    covariates = read(srtr(), layout="srtr").covariates
    assert covariates.head(3).to_dict(as_series=False) == {
        "age": [50, 51, 52],
        "race": ["8", "16", "8"],
        "cpra": [7, 0, 100],
        "diabetes": ["no", "yes", None],
        "dialysis_years": [4, 0, 0],
    }
    assert covariates["age"][5] == 56
    assert read(srtr(), layout="srtr", covariates="can_abo,age").covariates.row(0) == ("O", 50)


def test_the_order_of_rows_changes_nothing():
    assert read(srtr().reverse(), layout="srtr").digest() == read(srtr(), layout="srtr").digest()


def test_survivors_and_linked_deaths_stop_at_the_same_study_end():
    found = records(read(srtr(), layout="srtr", study_end="2020-02-10"))  # day 40
    assert found[:6] == [
        (40, False, None),
        (40, False, 30),
        (30, False, None),
        *[(40, False, None)] * 2,
        (35, False, None),
    ]
    assert codes(read(srtr(), layout="srtr", study_end="2025-01-01")) == [
        "multi_organ_unknown",
        "study_end_past_data",
        "early_release",
    ]


def test_the_window_applies_to_the_first_listing():
    assert records(read(srtr(), layout="srtr", listed_from="2020-01-08")) == [CENSORED[3]]


def test_one_mistyped_year_is_not_taken_for_the_study_end():
    frame = srtr([(person, 0, _, _, _, _) for person in range(200)])
    frame[0, "CAN_ENDWLFU"] = date(2090, 12, 31)
    assert "Give --study-end" in refusal(frame, layout="srtr")


def test_an_impossible_registration_takes_the_whole_person_with_it():
    frame = srtr([*ROWS, (6, 70, 90, 8, _, 50)])
    assert "(row 6): the transplant is after the person's death" in refusal(frame, layout="srtr")
    assert len(read(frame, layout="srtr", drop_invalid=True)) == 11


def test_every_name_can_be_overridden():
    frame = srtr().rename({"PERS_ID": "person", "CAN_RACE": "r"})
    assert "--rename PERS_ID=NAME" in refusal(frame, layout="srtr")
    assert_same(read(frame, layout="srtr", rename="pers_id=person,CAN_RACE=r"), read(srtr(), layout="srtr"))
    assert "Did you mean 'PERS_ID'?" in refusal(frame, layout="srtr", rename={"PERSID": "person"})


def test_an_extract_without_linked_deaths_is_refused():
    frame = srtr().drop("PERS_SSA_DEATH_DT").rename({"PERS_OPTN_DEATH_DT": "CAN_DEATH_DT"})
    assert "waiting looks too safe" in refusal(frame, layout="srtr")


@pytest.mark.parametrize(
    ("column", "cause"), [("CANHX_CPRA", "fraction"), ("CAN_DIAB_TY", "none of the registry's codes")]
)
def test_a_value_off_the_registrys_scale_is_refused(column, cause):
    assert cause in refusal(srtr().with_columns(pl.lit(80).alias(column)), layout="srtr")


def test_a_star_text_file_takes_its_names_from_the_page_beside_it(tmp_path):
    path = star(tmp_path)
    assert "--organ KI" in refusal(path, layout="star")
    cohort = read(path, layout="star", organ="ki")
    assert records(cohort) == list(CENSORED.values())
    assert cohort.covariates.rows()[:2] == [(None, None, "yes"), ("2", "no", "yes")]
    path.with_suffix(".htm").unlink()
    assert "no .htm file" in refusal(path, layout="star")
