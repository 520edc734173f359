import polars as pl
import pytest

from tests.training.reading.files import assert_same, codes, flow, read, records, refusal, small_cohort
from training.reading import ReadOptions, read_cohort, read_cohort_like
from training.simulation import simulate

INTERVALS = {"start": "start", "stop": "stop", "transplanted": "tx", "covariates": "age"}


def test_all_problems_come_at_once_each_with_its_lines(write):
    path = write("time,event,wait,age\n5,1,6,50\n-1,0,,51\n7,,,52\n8,1,,fifty\n9,0,10,53\nx,1,,54\n6,0,,55\n")
    problems = refusal(path, time_unit=None).splitlines()
    expected = [
        "6 problems",
        "--time-unit",
        "Column 'time', line 7",
        "1 row is impossible (line 4): the outcome",
        "1 row is impossible (line 3): 'time' is negative",
        "2 rows are impossible (lines 2, 6): the transplant",
        "Column 'age', line 5",
    ]
    assert [part in problem for part, problem in zip(expected, problems, strict=True)] == [True] * 7


def test_dropped_rows_are_recorded(write):
    cohort = read(write("time,event,wait\n5,1,6\n-1,0,\n7,1,7\n"), drop_invalid=True)
    assert records(cohort) == [(7, True, 7)]
    assert sum(count for step, count in flow(cohort).items() if step.startswith("invalid")) == 2
    assert codes(cohort) == ["invalid_rows_dropped"] * 2
    assert cohort.reading["drop_invalid"] is True


def test_delayed_entry_may_equal_the_wait_but_not_pass_the_end(write):
    assert read(write("time,event,wait,entry\n5,1,2,2\n6,0,,\n")).entry.tolist() == [2, 0]
    assert "the entry ('entry') is after" in refusal(write("time,event,wait,entry\n5,1,,6\n"))


def test_a_wait_filled_for_everyone_needs_its_flag(write):
    path = write("time,event,wait,had\n5,1,5,no\n6,0,2,yes\n")
    assert "--transplanted" in refusal(path, covariates="")
    assert records(read(path, transplanted="had", covariates="")) == [(5, True, None), (6, False, 2)]
    assert "'wait' is empty" in refusal(
        write("time,event,wait,had\n5,1,,1\n"), transplanted="had", covariates=""
    )


def test_a_repeated_id_is_refused_unless_the_role_is_switched_off(write):
    path = write("id,time,event,wait\n7,5,1,\n07,5,1,\n7,6,0,\n")
    assert "(lines 2, 4): 'id' repeats" in refusal(path)
    assert len(read(path, id="", covariates="")) == 3


def test_naming_a_role_needs_the_covariates_named_too():
    assert "The candidates: age, bmi, centre." in refusal(small_cohort().rename({"time": "t"}), time="T")


def test_options_that_would_be_ignored_are_refused():
    assert "durations layout takes no --study-end" in refusal(small_cohort(), study_end="2020-01-01")
    assert "both name column 'time'" in refusal(small_cohort(), wait="time", covariates="")
    assert "not among the covariates" in refusal(small_cohort(), categorical="race")


def test_whole_days_read_as_years_are_warned_of():
    assert codes(read(small_cohort(), time_unit="years")) == ["long_follow_up"]


def intervals(write, *rows):
    return write("\n".join(["id,start,stop,event,tx,age", *rows]))


def test_intervals_join_in_any_order_with_the_first_rows_covariates(write):
    path = intervals(write, "a,4,9,1,1,51", "b,2,3,0,0,60", "a,0,1,0,0,50", "a,1,4,0,0,", "c,0,5,1,1,70")
    cohort = read(path, **INTERVALS)
    assert records(cohort) == [(9, True, 4), (3, False, None), (5, True, 0)]
    assert (cohort.entry.tolist(), cohort.covariates["age"].to_list()) == ([0, 2, 0], [50, 60, 70])


@pytest.mark.parametrize(
    ("first", "second", "rule"),
    [
        ("0,4,0,0", "5,9,1,1", "does not start where"),
        ("0,4,0,0", "3,9,1,1", "does not start where"),
        ("0,4,1,0", "4,9,1,1", "follows the patient's death"),
        ("0,4,0,1", "4,9,1,0", "goes back"),
        ("0,4,0,0", "4,9,,1", "'event' is missing"),
    ],
)
def test_a_patient_with_an_impossible_interval_is_refused_or_dropped_whole(write, first, second, rule):
    path = intervals(write, f"a,{first},50", f"a,{second},50", "b,0,2,1,0,60")
    message = refusal(path, **INTERVALS)
    assert "(line 3)" in message
    assert rule in message
    assert records(read(path, **INTERVALS, drop_invalid=True)) == [(2, True, None)]


def test_an_ever_transplanted_flag_would_hide_the_wait_and_is_refused(write):
    path = intervals(write, "a,0,4,0,1,50", "a,4,9,1,1,50", "b,0,2,1,0,60")
    assert "never changes within a patient" in refusal(path, **INTERVALS)


def test_the_options_in_the_card_read_the_same_cohort_again():
    frame = small_cohort().rename({"time": "t"})
    cohort = read(frame, time="t", covariates=["age"], missing="999")
    assert_same(read_cohort(frame, ReadOptions(**cohort.reading)), cohort)


def test_a_new_cohort_is_read_in_a_models_terms(registry_model):
    card, frame = registry_model.card, simulate("registry", 6000)
    assert read_cohort_like(card, frame, {}).digest() == card.data_hash
    other = frame.with_columns(pl.col("time", "wait") * 12, pl.col("sex").str.to_lowercase(), site=1).rename(
        {"time": "t"}
    )
    cohort = read_cohort_like(card, other, {"time": "t", "time_unit": "months"}, extra=["site", "sex"])
    assert cohort.time == pytest.approx(frame["time"].to_numpy(), rel=1e-12)
    assert cohort.covariates["sex"].equals(frame["sex"])
    assert cohort.covariates.columns == [*(covariate.name for covariate in card.covariates), "site"]
