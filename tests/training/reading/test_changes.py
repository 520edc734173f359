"""Updated covariates, inactivity, donors and removals, in start/stop rows."""

from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

from model_store.card import Covariate
from model_store.errors import InputError
from tests.training.reading.changing import CHANGES, LONG, one_row_form, periods, random_list, read_long
from tests.training.reading.files import DATES, codes, flow, read, refusal
from training.checking import check_cohort
from training.reading import ReadOptions, read_cohort_like
from training.settings import FitSettings

_ = None
ROWS = pl.DataFrame(
    [
        (1, 0, 10, 0, 0, 0, 50, 10, _, 0),
        (1, 10, 20, 0, 0, 0, 50, 10, _, 0),  # changes nothing
        (1, 20, 30, 0, 0, 1, 50, _, _, 0),  # 10 is carried forward
        (1, 30, 40, 0, 0, 0, 50, 25, _, 0),
        (1, 40, 60, 0, 1, 0, 50, 6, 0.4, 0),  # measured after the transplant
        (1, 60, 90, 1, 1, 0, 50, 7, 0.9, 1),
        (2, 5, 15, 0, 0, 0, 60, _, 0.7, 0),  # 30 is not carried back; no transplant, so no organ
        (2, 15, 25, 0, 0, 0, 60, 30, _, 0),
        (2, 25, 25, 1, 0, 0, 60, 40, _, 1),  # at the moment of death
        (3, 0, 70, 0, 1, 0, 40, 18, 0.2, 0),  # never waited
        (4, 0, 0, 0, 0, 0, 30, 8, _, 1),  # in force for no time
        (4, 0, 35, 0, 0, 0, 30, 9, _, _),
    ],
    ["id", "start", "stop", "event", "tx", "off", "age", "meld", "kdpi", "gone"],
    orient="row",
)
OPTIONS = LONG | {"covariates": "meld,age", "updated": "meld", "inactive": "off", "donor": "kdpi"}


def test_start_stop_rows_give_the_periods_worked_out_on_paper():
    cohort = read(ROWS.reverse().sort("id", maintain_order=True), **OPTIONS, removed="gone")
    assert periods(cohort) == [
        *[(0, 0, 10, False), (0, 20, 10, True), (0, 30, 25, False)],
        *[(1, 5, None, False), (1, 15, 30, False), (2, 0, 18, False), (3, 0, 9, False)],
    ]
    assert cohort.covariates.rows() == [(10, 50), (None, 60), (18, 40), (9, 30)]
    assert cohort.donor["kdpi"].to_list() == [0.4, None, 0.2, None]
    assert cohort.removed.tolist() == [False, False, False, True]
    assert flow(cohort).items() >= {
        ("values of 'meld' at or after the transplant, death or end of follow-up, left out", 3),
        ("waiting rows without a value of 'meld', the last carried forward", 1),
        ("values of 'meld' replaced by a later one of the same time", 1),
        ("later waiting rows that start no new period, merged", 1),
        ("patients with a value of 'kdpi' but no transplant that counts, ignored", 1),
        ("patients flagged in 'gone' who had a transplant, not counted as removed", 1),
        ("patients flagged in 'gone' who died, not counted as removed", 1),
    }
    assert codes(cohort) == []


def test_changes_that_are_ignored_get_a_warning_that_names_them():
    cohort = read(ROWS, **LONG, covariates="meld,age")
    assert (cohort.history, cohort.removed, cohort.donor.width) == (None, None, 0)
    assert [(w.code, w.fields) for w in cohort.warnings] == [("changes_ignored", ("meld",))]
    after_only = ROWS.with_columns(meld=pl.col("age") + pl.col("tx"))
    assert codes(read(after_only, **LONG, covariates="meld,age")) == []


def test_an_inactive_flag_that_is_ticked_or_left_empty_is_not_carried_forward():
    ticked = ROWS.with_columns(off=pl.when(pl.col("off") == 1).then(pl.lit("yes")))
    assert periods(read(ticked, **OPTIONS)) == periods(read(ROWS, **OPTIONS))


def test_an_inactive_flag_the_wrong_way_round_is_refused():
    rows = random_list(0, 60).with_columns(off=1 - pl.col("off"))
    assert "recipients were inactive just before" in refusal(rows, **LONG | CHANGES)
    assert "its yes or 1 means active" in refusal(
        ROWS.rename({"off": "active"}), **OPTIONS | {"inactive": "active"}
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"donor": "age"}, "--donor and --covariates both name 'age'"),
        ({"inactive": "meld"}, "--inactive and --covariates both name 'meld'"),
        ({"removed": "off"}, "--removed and --inactive both name 'off'"),
        ({"removed": "event"}, "--event and --removed both name column 'event'"),
        ({"donor": "stop"}, "one of the role columns. Leave it out of --donor"),
        ({"donor": "horizon"}, "a column of `predict`"),
        ({"updated": "gone"}, "--updated names 'gone', which is not among the covariates"),
        ({"history": "h.csv"}, "takes no --history"),
        ({"history_id": "id"}, "Give that with --history FILE"),
        ({"start": None, "stop": None}, "no changes for --updated or --inactive to read"),
        ({"start": None, "stop": None, "updated": (), "inactive": None, "history": "h"}, "Say what to read"),
    ],
)
def test_options_that_clash_are_refused(options, words):
    assert words in refusal(ROWS, **OPTIONS | options)


def test_flags_and_donor_columns_are_not_among_the_default_covariates():
    patients, history = one_row_form(random_list(1))
    patients = patients.with_columns(gone=0, off=0)
    cohort = read(patients, history=history, updated="score", inactive="off", removed="gone", donor="organ")
    assert (cohort.covariates.columns, cohort.donor.columns) == (["age", "score"], ["organ"])


def test_columns_that_bear_the_options_names_are_covariates_unless_an_option_names_them():
    names = ["inactive", "removed", "donor", "history", "updated"]
    patients = one_row_form(random_list(1))[0].drop("organ", "age")
    cohort = read(patients.with_columns((pl.col("id") % (2 + i)).alias(name) for i, name in enumerate(names)))
    assert (cohort.covariates.columns, cohort.history, cohort.removed) == (names, None, None)
    assert cohort.donor.width == 0


def test_an_organs_column_among_the_covariates_is_pointed_to_its_option():
    assert "name it in --donor" in refusal(one_row_form(random_list(1, 60))[0])


def test_the_suggestion_for_start_stop_rows_names_what_changes_and_leaves_out_the_organ():
    rows = random_list(5, 60).rename({"off": "suspended"}).filter(pl.len().over("id") > 1)
    suggested = check_cohort(rows, ReadOptions(time_unit="days"), FitSettings()).suggested
    assert {name: suggested.get(name) for name in ("covariates", "updated", "inactive")} == {
        "covariates": "age,score,stage",
        "updated": "score,stage",
        "inactive": "suspended",
    }
    steady = check_cohort(rows.drop("score", "stage", "suspended"), ReadOptions(), FitSettings()).suggested
    assert not steady.keys() & {"updated", "inactive"}


def test_limits_cover_later_values_and_donors():
    declared = {"covariate": {"meld": {"maximum": 26}, "kdpi": {"minimum": 0.3}}}
    assert "(row 10): 'kdpi' is outside its declared limits" in refusal(ROWS, **OPTIONS | declared)
    assert "(row 8): 'meld' is outside its declared limits" in refusal(
        ROWS.filter(pl.col("id") != 3), **OPTIONS | declared
    )
    cohort = read(ROWS, **OPTIONS | declared, drop_invalid=True)
    assert cohort.donor["kdpi"].to_list() == [0.4, None, None]
    assert periods(cohort)[3:] == [(1, 5, None, False), (2, 0, 9, False)]


def test_codes_for_categories_and_for_missing_values_cover_later_values_and_donors():
    cohort = read(ROWS, **OPTIONS, categorical="meld,kdpi", missing="meld=25,0.2")
    assert periods(cohort)[:3] == [(0, 0, "10", False), (0, 20, "10", True), (0, 30, "10", False)]
    assert cohort.donor["kdpi"].to_list() == ["0.4", None, None, None]


def test_a_wild_later_value_or_donor_is_named_by_its_row():
    rows = random_list(2, 80).with_row_index("row", 1)
    later = rows.filter((pl.col("start") > 40) & (pl.col("tx") == 0))["row"][0]
    graft = rows.filter(pl.col("tx") == 1)["row"][0]
    rows = rows.with_columns(
        score=pl.when(pl.col("row") == later).then(999).otherwise("score"),
        organ=pl.when(pl.col("row") == graft).then(85).otherwise("organ"),
    )
    warned = [w.message.partition(":")[0] for w in read_long(rows).warnings]
    assert warned == [f"Covariate 'organ', row {graft}", f"Covariate 'score', row {later}"]


def test_a_later_value_or_a_donor_column_that_gives_the_outcome_away_is_refused():
    rows, died = random_list(3, 150), pl.col("event").max().over("id") == 1
    last = pl.col("start") == pl.col("start").filter(pl.col("tx") == 0).max().over("id").fill_null(
        pl.col("start")
    )
    telling = rows.with_columns(stage=pl.when(last & died).then(pl.lit("dying")).otherwise(pl.lit("well")))
    assert "'stage' is a copy of who died" in refusal(telling, **LONG | CHANGES)
    only_dead = rows.with_columns(organ=pl.when(died).then("organ"))
    assert "'organ' is filled only for those who died" in refusal(only_dead, **LONG | CHANGES)
    misplaced = rows.with_columns(organ=pl.when(pl.col("tx") == 0).then(0.5))
    assert "'organ' is empty for every recipient" in refusal(misplaced, **LONG | CHANGES)


def test_a_removal_after_the_studys_end_is_none(write):
    path = write("listed,tx,last,event,gone\n2020-01-01,,2020-03-01,0,1\n2020-01-01,,2020-09-01,0,1\n")
    assert read(path, **DATES, removed="gone", study_end="2020-06-01").removed.tolist() == [True, False]


def test_deaths_among_the_removed_get_a_warning_unless_every_death_is_flagged():
    patients = one_row_form(random_list(6, 200))[0].drop("organ")
    some, died = pl.col("id") % 2 == 0, pl.col("event") == 1
    for flag, warned in ((some, ["deaths_after_removal"]), (some & ~died, []), (some | died, [])):
        assert codes(read(patients.with_columns(gone=flag), removed="gone")) == warned


def test_a_report_reads_changes_and_donors_as_training_did(write):
    rows = random_list(4).with_columns(organ=(4 * pl.col("organ")).round())
    patients, history = one_row_form(rows)
    path = write(history.write_csv(), "labs.csv")
    trained = read(patients, **CHANGES, history=path, categorical="organ")
    assert trained.reading["history"] == "labs.csv"

    def described(table):
        kinds = {
            name: "categorical" if dtype == pl.String else "numeric" for name, dtype in table.schema.items()
        }
        return [Covariate.model_construct(name=name, type=kind) for name, kind in kinds.items()]

    card = SimpleNamespace(
        grafts=None,
        reading=trained.reading,
        covariates=described(trained.covariates),
        donor_covariates=described(trained.donor),
        time_unit="days",
    )
    assert read_cohort_like(card, patients, {"history": history}).digest() == trained.digest()
    in_months = rows.with_columns(pl.col("start", "stop") / (365.25 / 12))
    rescaled = read_cohort_like(card, in_months, LONG | {"time_unit": "months"})
    assert rescaled.donor.equals(trained.donor)
    np.testing.assert_allclose(rescaled.history.start, trained.history.start)
    with pytest.raises(InputError, match=r"a history \(labs.csv\).*Give this cohort's with --history"):
        read_cohort_like(card, patients, {})
    with pytest.raises(InputError, match="Leave out --updated"):
        read_cohort_like(card, patients, {"history": history, "updated": "age"})


@pytest.mark.parametrize("seed", range(12))
def test_however_a_list_is_written_each_period_has_the_last_values_before_it(seed):
    rows, rng = random_list(seed), np.random.default_rng(seed)
    cohort = read_long(rows)

    expected = []
    for patient, own in enumerate(rows.partition_by("id")):
        known, previous = (None, None), None
        waiting = own.filter(pl.col("tx") == 0) if len(own) > 1 else own
        for start, *written, off in waiting.select("start", "score", "stage", "off").iter_rows():
            known = tuple(old if new is None else new for old, new in zip(known, written, strict=True))
            if (known, off) != previous:
                expected.append((patient, start, *known, bool(off)))
            previous = known, off
    assert periods(cohort) == expected

    middle, cut = (pl.col("start") + pl.col("stop")) / 2, pl.Series(rng.random(len(rows)) < 0.5)
    halves = [
        rows.filter(cut).with_columns(stop=middle, event=0),
        rows.filter(cut).with_columns(start=middle),
    ]
    split = pl.concat([rows.filter(~cut), *halves], how="vertical_relaxed")
    assert read_long(split.sample(fraction=1, shuffle=True, seed=seed)).digest() == cohort.digest()

    patients, history = one_row_form(rows)
    shuffled = read(patients, **CHANGES, history=history.sample(fraction=1, shuffle=True, seed=seed))
    assert (periods(shuffled), shuffled.digest()) == (expected, cohort.digest())

    altered = history.with_columns(score=pl.when(pl.col("time") > 150).then(2.5).otherwise("score"))
    early = [period for period in periods(read(patients, **CHANGES, history=altered)) if period[1] <= 150]
    assert early == [period for period in expected if period[1] <= 150]
