"""Who died and who had a transplant are never read the wrong way round."""

import polars as pl
import pyreadstat
import pytest

from tests.training.reading.files import DATES, codes, flow, read, records, refusal, small_cohort


def coded(name, cells=(0, 1)):
    return pl.DataFrame({"time": 5, "wait": None, name: list(cells)})


def labelled(folder, labels, name="status", **more):
    values = {name: labels} if labels else None
    pyreadstat.write_dta(
        coded(name, labels or (0, 1)).cast({"wait": float}),
        folder / "c",
        variable_value_labels=values,
        **more,
    )
    return folder / "c"


@pytest.mark.parametrize(
    ("dead", "alive"),
    [
        ("Patient died", "Patient alive"),
        ("Deceased", "Not deceased"),
        ("Not alive", "Still alive"),
        ("Non-survivor", "Survivor"),
        ("Died without transplant", "Lost to follow-up"),
        ("Yes, died", "No (alive)"),
        ("Óbito", "Vivo"),
        ("verstorben", "lebt"),
        ("Event", "Censored"),
    ],
)
@pytest.mark.parametrize("death_code", [0, 1, 2])
def test_labels_decide_whatever_the_codes(tmp_path, dead, alive, death_code):
    path = labelled(tmp_path, {death_code: dead, abs(1 - death_code): alive})
    cohort = read(path, event="status", covariates="")
    assert (cohort.event.tolist(), codes(cohort)) == ([True, False], [])
    assert flow(cohort)[f"rows where 'status' is {death_code} ({dead}), read as death"] == 1


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("status", {0: "Kuollut", 1: "Elossa"}),
        ("event", {0: "Kuollut", 1: "Elossa"}),
        ("status", {0: "Patient died", 1: "Other"}),
        ("alive", {0: "No", 1: "Yes"}),
        ("vivo", {1: "Não", 2: "Sim"}),
    ],
)
def test_labels_that_settle_nothing_are_asked_about(tmp_path, name, labels):
    path = labelled(tmp_path, labels, name)
    assert "--event-value" in refusal(path, event=name, covariates="")
    first = next(iter(labels.values()))
    assert read(path, event=name, event_value=first, covariates="").event.tolist() == [True, False]


def test_a_columns_own_label_and_a_legend_are_read(tmp_path):
    options = {"event": "status", "covariates": ""}
    assert "may mean alive" in refusal(
        labelled(tmp_path, None, column_labels={"status": "Alive at end"}), **options
    )
    path = labelled(tmp_path, None, column_labels={"status": "Vital status (0=dead, 1=alive)"})
    assert read(path, **options).event.tolist() == [True, False]
    name = "status (1 = alive; 0 = dead)"
    assert read(coded(name), event=name, covariates="").event.tolist() == [True, False]


def test_a_named_value_that_its_label_contradicts_is_warned_of(tmp_path):
    path = labelled(tmp_path, {0: "Dead", 1: "Alive"})
    assert codes(read(path, event="status", event_value=1, covariates="")) == ["label_contradicted"]


@pytest.mark.parametrize(
    "name",
    [
        *("living", "survival", "isAlive", "surv", "vital_status", "lives", "vivo", "lebend"),
        *("event_free", "no_death", "notdead", "dead_or_alive"),
    ],
)
def test_a_name_that_may_mean_survival_is_asked_about(name):
    assert "may mean alive" in refusal(coded(name, ("no", "yes")), event=name, covariates="")
    assert read(coded(name), event=name, event_value=0, covariates="").event.tolist() == [True, False]
    assert read(coded(name, ("dead", "alive")), event=name, covariates="").event.tolist() == [True, False]


@pytest.mark.parametrize(
    ("name", "warnings"),
    [
        *((name, []) for name in ("event", "Died", "death_yes_no", "isDeceased", "óbito")),
        *((name, ["event_value_assumed"]) for name in ("status", "fustat", "delta", "surv_event", "y")),
    ],
)
def test_only_a_name_that_means_death_goes_without_a_word(name, warnings):
    cohort = read(coded(name), event=name, covariates="")
    assert (cohort.event.tolist(), codes(cohort)) == ([False, True], warnings)
    assert flow(cohort)[f"rows where '{name}' is 1, read as death"] == 1
    assert codes(read(coded(name), event=name, event_value=1, covariates="")) == []


def test_deaths_that_all_fall_on_the_studys_last_day_are_its_survivors():
    frame = pl.DataFrame({"time": [*range(1, 21), *[180] * 20], "event": [0] * 20 + [1] * 20, "wait": None})
    assert "wrong way round" in refusal(frame)
    assert read(frame, event_value=0).event.tolist() == [True] * 20 + [False] * 20


FLAGGED = {"transplanted": "arm", "covariates": ""}


@pytest.mark.parametrize(("yes", "no"), [("Sim", "Não"), ("2", "1"), ("0", "1"), ("Tx", "WL")])
def test_any_coding_of_the_transplant_flag_can_be_named_in_each_layout(write, yes, no):
    expected = [(9, True, 4), (5, False, None)]
    path = write(f"time,event,wait,arm\n9,1,4,{yes}\n5,0,5,{no}\n")
    assert records(read(path, **FLAGGED, transplanted_value=yes.upper())) == expected
    path = write(f"id,start,stop,event,arm\na,0,4,0,{no}\na,4,9,1,{yes}\nb,0,5,0,{no}\n")
    assert records(read(path, **FLAGGED, layout="start-stop", transplanted_value=yes)) == expected
    path = write(
        f"listed,tx,last,event,arm\n20200101,20200105,20200110,1,{yes}\n20200101,20200106,20200106,0,{no}\n"
    )
    assert records(read(path, **DATES | FLAGGED, transplanted_value=yes)) == expected


def test_an_unknown_transplant_coding_names_its_option(write):
    path = write("time,event,wait,arm\n9,1,4,Sim\n5,0,5,Não\n")
    assert "--transplanted-value" in refusal(path, **FLAGGED)
    assert "No cell" in refusal(path, **FLAGGED, transplanted_value="yes")
    assert "Name it with --transplanted" in refusal(path, covariates="", transplanted_value="Sim")


def test_a_transplant_flag_is_not_inverted_by_its_name_its_labels_or_its_codes(tmp_path):
    truth = small_cohort().filter(pl.col("wait").is_null() | (pl.col("wait") > 0))
    frame = truth.with_columns(
        pl.col("wait").fill_null(pl.col("time")), arm=pl.col("wait").is_null().cast(int)
    )
    assert "wrong way round" in refusal(frame, **FLAGGED)
    assert "may mean no transplant" in refusal(
        frame.rename({"arm": "no_tx"}), transplanted="no_tx", covariates=""
    )
    labels = {"arm": {0: "Transplanted", 1: "Not transplanted"}}
    pyreadstat.write_dta(frame, tmp_path / "c.dta", variable_value_labels=labels)
    assert records(read(tmp_path / "c.dta", **FLAGGED)) == records(read(truth))


def test_a_flag_that_overrules_a_wait_is_warned_of(write):
    cohort = read(write("time,event,wait,arm\n9,1,4,1\n9,1,3,0\n5,0,,0\n6,0,,0\n"), **FLAGGED)
    assert (cohort.transplanted.sum(), codes(cohort)) == (1, ["transplant_overruled"])


def test_a_ticked_flag_is_empty_without_a_transplant(write):
    assert records(read(write("time,event,wait,arm\n9,1,4,1\n5,0,,\n"), **FLAGGED))[1] == (5, False, None)
    assert "'arm' is missing" in refusal(write("time,event,wait,arm\n9,1,4,1\n5,0,,\n6,0,,0\n"), **FLAGGED)


def intervals(write, *flags):
    rows = zip(("a,0,4,0", "a,4,7,0", "a,7,9,1", "b,0,5,0", "c,0,2,1"), flags, strict=True)
    return write("\n".join(["id,start,stop,event,arm", *map(",".join, rows)]))


@pytest.mark.parametrize("flags", [("", "1.0", "1.0", "", ""), ("0", "1", "1", "", "")])
def test_a_flag_is_empty_before_the_transplant_as_lifelines_writes_it(write, flags):
    cohort = read(intervals(write, *flags), layout="start-stop", **FLAGGED)
    assert records(cohort) == [(9, True, 4), (5, False, None), (2, True, None)]


@pytest.mark.parametrize(
    "flags", [("0", "", "1", "0", "0"), ("0", "1", "1", "0", ""), ("", "1", "", "", ""), ("",) * 5]
)
def test_any_other_empty_flag_is_a_missing_value(write, flags):
    assert "'arm' is missing" in refusal(intervals(write, *flags), layout="start-stop", **FLAGGED)


def with_arm(*cells, name="arm"):
    """The first patient has a transplant. The others have a wait as well, as a placeholder."""
    return pl.DataFrame({"time": 9, "event": 0, "wait": [3] + [9] * (len(cells) - 1), name: list(cells)})


ARM = {"transplanted": "arm", "covariates": ""}


@pytest.mark.parametrize("name", ["dialysis_stopped", "treatment_vs_control", "waitlist_outcome"])
def test_a_transplant_flag_may_mention_waiting_in_its_name(name):
    cohort = read(with_arm(1, 0, name=name), transplanted=name, covariates="")
    assert records(cohort) == [(9, False, 3), (9, False, None)]


def test_none_is_no_transplant_beside_a_named_value():
    cohort = read(with_arm("Deceased donor", "None"), **ARM, transplanted_value="deceased donor")
    assert records(cohort) == [(9, False, 3), (9, False, None)]
    assert "'arm' is missing" in refusal(with_arm("DD", "None", "NA"), **ARM, transplanted_value="DD")


@pytest.mark.parametrize("cell", ["Si\u0301", "\uff33í", " SÍ"])
def test_a_named_value_matches_however_its_letters_are_stored(cell):
    assert records(read(with_arm(cell, "No"), **ARM, transplanted_value="Sí"))[0] == (9, False, 3)


@pytest.mark.parametrize("cell", ["Si", "Sí."])
def test_a_near_miss_of_a_named_value_is_not_read_as_its_opposite(cell):
    assert "'arm', row 3: " in refusal(with_arm("Sí", "No", cell), **ARM, transplanted_value="Sí")


def test_the_rarest_of_the_other_values_is_pointed_to():
    (warning,) = read(with_arm("Sim", "Não", "Smi", "Não"), **ARM, transplanted_value="Sim").warnings
    assert (warning.code, warning.message[-6:]) == ("several_transplant_codes", "row 3.")


@pytest.mark.parametrize(
    ("name", "cells", "warned"),
    [
        ("died", "1,1,0", True),
        ("alive", "no,no,yes", True),
        ("died", "1,0,0", False),
        ("sex", "F,F,M", False),
    ],
)
def test_an_unused_flag_that_knows_of_deaths_with_no_date_is_warned_of(name, cells, warned):
    frame = pl.DataFrame(
        {"listed": "2020-01-01", "tx": None, "last": "2021-01-01", "dod": ["2021-01-01", None, None]}
    ).with_columns(pl.Series(name, cells.split(",")))
    cohort = read(frame, **DATES, death_date="dod")
    assert [("row 2" in warning.message, warning.code) for warning in cohort.warnings] == [
        (True, "undated_deaths")
    ] * warned


def test_a_flag_may_be_written_with_an_exponent(write):
    assert read(write("time,event,wait\n5,1e+00,\n6,0E0,\n")).event.tolist() == [True, False]
