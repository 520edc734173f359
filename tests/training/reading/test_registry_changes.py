"""The presets' status histories and donors, on invented extracts. Days count from 2020-01-01."""

import math

import polars as pl
import pytest

from tests.training.reading.changing import periods
from tests.training.reading.files import codes, flow, read, records, refusal
from tests.training.reading.test_registries import days, srtr

_ = None
# person, listed, removed, removal code, transplanted, linked death; a row's number is its PX_ID
ROWS = [
    (1, 0, 100, 9, _, _),  # at two centres, and transplanted at the second
    (1, 20, 198, 4, 200, _),
    (2, 10, 50, 13, _, _),  # removed as too sick, and later listed again
    (2, 150, _, _, _, _),
    (3, 0, 30, 15, 30, _),  # a living donor
    (4, 0, 40, 4, 40, _),
]
# registration, day, order within the day, status, cPRA
STATUS = [
    (0, 0, 0, 4010, 0.0),
    (0, 10, 0, 4999, 0.0),
    (0, 30, 0, 4010, 0.0),
    (0, 70, 0, 4099, 0.0),  # its stale cPRA does not undo the other centre's
    (0, 110, 0, 4010, 0.9),  # after its removal
    (1, 20, 0, 4010, 0.0),
    (1, 40, 0, 4999, 0.5),
    (1, 120, 2, 4050, 0.5),
    (1, 120, 1, 4999, 0.5),
    (2, 10, 0, 4010, 0.2),
    (2, 20, 0, 1234, 0.2),
    (77, 0, 0, 4010, 0.0),
]
PERIODS = [
    *[(0, 0, 0, False), (0, 10, 0, True), (0, 20, 0, False), (0, 40, 50, False), (0, 70, 50, True)],
    *[(0, 120, 50, False), (1, 0, 20, False), (1, 40, 20, True), (1, 140, 20, False)],
    *[(2, 0, None, False), (3, 0, None, False)],
]
DONOR = {
    ("DON_AGE", "AGE_DON"): [_, 52, _, _, 30, 10],
    ("DON_HGT_CM", "HGT_CM_DON_CALC"): [_, 183, _, _, 170, 140],
    ("DON_WGT_KG", "WGT_KG_DON_CALC"): [_, 81, _, _, 80, 30],
    ("DON_CREAT", "CREAT_DON"): [_, 1.7, _, _, 1, 12],
    ("DON_HIST_HYPERTEN", "HIST_HYPERTENS_DON"): [_, 3, _, _, 1, 1],
    ("DON_HIST_DIAB", "HIST_DIABETES_DON"): [_, 1, _, _, 1, 2],
    ("DON_CAD_DON_COD", "COD_CAD_DON"): [_, 2, _, _, 1, 3],
    ("DON_NON_HR_BEAT", "NON_HRT_DON"): [_, "Y", _, _, "N", "N"],
}
registration, day, order, status, cpra = zip(*STATUS, strict=True)
SRTR = (
    srtr(ROWS).drop("CANHX_CPRA").with_columns(pl.Series(name, cells) for (name, _), cells in DONOR.items())
)
SRTR_HISTORY = pl.DataFrame(
    {
        "PX_ID": registration,
        "CANHX_BEGIN_DT": days(day),
        "CANHX_END_DT": days(begin + more for begin, more in zip(day, order, strict=True)),
        "CANHX_STAT_CD": status,
        "CANHX_CPRA": cpra,
    }
)
STAR = SRTR.select(
    *(pl.col(theirs).alias(own) for theirs, own in DONOR),
    PT_CODE="PERS_ID",
    WL_ID_CODE="PX_ID",
    INIT_DATE="CAN_LISTING_DT",
    END_DATE=pl.coalesce("CAN_REM_DT", days([300] * len(ROWS))),
    REM_CD="CAN_REM_CD",
    TX_DATE="REC_TX_DT",
    COMPOSITE_DEATH_DATE="PERS_SSA_DEATH_DT",
)
OPTIONS = {"covariates": "cpra", "updated": "cpra", "study_end": "2020-12-31"}


def test_a_person_is_active_while_any_registration_is_and_inactive_after_removal():
    cohort = read(SRTR, layout="srtr", history=SRTR_HISTORY, **OPTIONS)
    assert periods(cohort) == PERIODS
    assert "1234 (1)" in cohort.warnings[codes(cohort).index("unknown_status_codes")].message


def test_stars_history_is_read_without_a_header_and_ordered_by_the_time_of_day(write):
    history = SRTR_HISTORY.select(
        WL_ID_CODE="PX_ID",
        CHG_DATE="CANHX_BEGIN_DT",
        CHG_TIME=pl.Series([["0:00:00", "9:30:00", "14:05:00"][place] for place in order]),
        STATUS="CANHX_STAT_CD",
        CPRA=100 * pl.col("CANHX_CPRA"),
    )
    path = write(history.write_csv(include_header=False, separator="\t", date_format="%m/%d/%Y"), "WL.DAT")
    write("<table><tr><th>LABEL" + "".join(f"<tr><td>{name}" for name in history.columns), "WL.htm")
    assert "give --rename UNOS_CAND_STAT_CD=NAME" in refusal(STAR, layout="star", history=path, **OPTIONS)
    cohort = read(STAR, layout="star", history=path, rename="UNOS_CAND_STAT_CD=STATUS", **OPTIONS)
    assert periods(cohort) == PERIODS


def test_a_history_alone_gives_the_status_and_leaves_the_default_covariates():
    plain, cohort = (read(SRTR, layout="srtr", history=history) for history in (None, SRTR_HISTORY))
    assert (plain.history, plain.donor.width) == (None, 0)
    assert cohort.covariates.equals(plain.covariates)
    assert periods(cohort)[:4] == [(0, 0, False), (0, 10, True), (0, 20, False), (0, 70, True)]


def test_a_flag_of_ones_own_replaces_the_status_codes():
    history = SRTR_HISTORY.with_columns(off=pl.col("CANHX_STAT_CD").is_in([4099, 4999]), CANHX_STAT_CD=7)
    assert "does not know these status codes" in refusal(SRTR, layout="srtr", history=history, **OPTIONS)
    assert periods(read(SRTR, layout="srtr", history=history, inactive="off", **OPTIONS)) == PERIODS


@pytest.mark.parametrize(("layout", "extract"), [("srtr", SRTR), ("star", STAR)])
def test_kdri_is_that_of_the_worked_example_and_a_living_donor_has_none(layout, extract):
    # The child: -0.276 - 0.0904 + 0.1671 + 0.333 + 0.2577 + 1.4896 - 1.42935 = 0.45165, on the log scale.
    expected = pytest.approx([1.71236, None, None, 1.57090], abs=1e-5)
    for living_donors in ("censor", "pool"):
        cohort = read(extract, layout=layout, donor="kdri", living_donors=living_donors)
        assert cohort.donor["kdri"].to_list() == expected


def test_kdri_takes_the_prevalence_of_an_unknown_disease_but_needs_its_other_parts():
    def with_diabetes(code):
        return SRTR.with_columns(pl.col("DON_HIST_DIAB").replace(2, code))

    unknown = with_diabetes(998).with_columns(pl.col("DON_HIST_HYPERTEN").replace(1, 998))
    expected = 1.57090 * math.exp(0.2577 * (0.1491 - 1) + 0.1106 * 0.3812)
    assert read(unknown, layout="srtr", donor="kdri").donor["kdri"][3] == pytest.approx(expected, abs=1e-5)
    cohort = read(SRTR.with_columns(pl.col("DON_CREAT").replace(12, None)), layout="srtr", donor="kdri")
    assert (cohort.donor["kdri"][3], flow(cohort)["recipients with no value of 'kdri', kept"]) == (None, 1)
    assert "none of the registry's codes" in refusal(with_diabetes(7), layout="srtr", donor="kdri")
    assert "(TX_KI for kidneys) by PX_ID" in refusal(SRTR.drop("DON_AGE"), layout="srtr", donor="kdri")


def test_any_column_may_describe_the_organ_but_a_censored_transplant_has_none():
    assert read(SRTR, layout="srtr", donor="DON_AGE").donor["DON_AGE"].to_list() == [52, None, None, 10]


def test_a_preset_has_no_removals_of_unknown_fate():
    assert "follows people on after removal" in refusal(SRTR, layout="srtr", removed="CAN_REM_CD")


@pytest.mark.parametrize(
    ("organ", "recoded"),
    [
        ("KI", {4999: 4998}),
        ("LI", {4010: 6215, 4050: 6011, 4099: 6999, 4999: 6999}),
        ("KP", {4010: 5010, 4050: 5010, 4099: 5099, 4999: 5999}),
        ("HR", {4010: 2030, 4050: 2110, 4099: 2099, 4999: 2999}),
    ],
)
def test_each_organs_list_has_its_own_status_codes(organ, recoded):
    history = SRTR_HISTORY.with_columns(pl.col("CANHX_STAT_CD").replace(recoded))
    extract = SRTR.with_columns(WL_ORG=pl.lit(organ))
    for given in (organ, None):
        assert periods(read(extract, layout="srtr", history=history, organ=given, **OPTIONS)) == PERIODS


def test_a_history_of_cpra_alone_is_read_and_said_to_lack_the_status():
    history = SRTR_HISTORY.drop("CANHX_STAT_CD")
    cohort = read(SRTR, layout="srtr", history=history, **OPTIONS)
    assert periods(cohort)[:2] == [(0, 0, 0, False), (0, 40, 50, False)]
    assert "history_without_status" in codes(cohort)
    assert "If this is PRA_HIST, give --updated cpra" in refusal(SRTR, layout="srtr", history=history)


def test_an_extract_without_the_organs_transplanted_is_told_of_the_join():
    notices = {notice.code: notice.message for notice in read(SRTR, layout="srtr").warnings}
    assert "TX_KI" in notices["multi_organ_unknown"]
    joined = SRTR.with_columns(REC_TX_ORG_TY=pl.lit("KI"))
    assert "multi_organ_unknown" not in codes(read(joined, layout="srtr"))


def test_an_unknown_payer_is_no_category():
    cohort = read(SRTR.with_columns(CAN_PRIMARY_PAY=pl.Series([15, 15, 1, 1, 2, 2])), layout="srtr")
    assert cohort.covariates["insurance"].to_list() == [None, "1", "2", "2"]


def test_stars_other_removal_codes():
    def outcome(code, **options):
        extract = STAR[-1].with_columns(REM_CD=code, TX_DATE=None)
        cohort = read(extract, layout="star", study_end="2020-12-31", **options)
        assert "unknown_removal_codes" not in codes(cohort)
        return records(cohort)

    assert outcome(3) == outcome(14) == [(40, False, None)]
    assert outcome(3, living_donors="pool") == outcome(2) == [(365, False, 40)]
    assert outcome(40) == outcome(42) == outcome(45) == [(365, False, None)]
