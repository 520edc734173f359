"""Published data sets, as R exports them and in the standard columns."""

import polars as pl
import pytest

import transplant_gain as tg
from training.checking import check_cohort
from training.reading import ReadOptions, read_cohort
from training.reading.cohorts import open_cohort
from training.settings import FitSettings

JASA = {"listing_date": "accept.dt", "transplant_date": "tx.date", "last_date": "fu.date", "event": "fustat"}
ROLES = {
    "jasa": JASA,
    "myeloid": {"time": "futime", "event": "death", "wait": "txtime"},
    "rotterdam": {"time": "dtime", "event": "death", "wait": "rtime", "transplanted": "recur"},
    "grace": {"time": "days", "event": "death", "wait": "revascdays", "transplanted": "revasc"},
}


def counts(model):
    return tuple(model.card[name] for name in ("patients", "deaths_waiting", "deaths_transplanted"))


@pytest.mark.parametrize(
    ("name", "covariates", "expected", "alive_time"),
    [
        ("jasa", "age,surgery", (103, 30, 45), 30),
        ("myeloid", "trt,sex", (646, 140, 180), 150),
        ("rotterdam", "year,age,meno,size,grade,nodes,pgr,er,hormon,chemo", (2982, 195, 1077), 700),
        ("grace", "age,sysbp,stchange", (1000, 200, 124), 3),
    ],
)
def test_an_export_gives_the_answers_of_its_tidy_twin(shared, name, covariates, expected, alive_time):
    tidy_file = shared / "data" / "tidy" / f"{name}.csv"
    tidy = tg.fit(tidy_file, time_unit="days", covariates=covariates)
    exported = tg.fit(
        shared / "data" / "as-exported" / f"{name}.csv",
        time_unit="days",
        covariates=covariates,
        no_calendar=True,  # the tidy files have no dates
        **ROLES[name],
    )
    queries = pl.read_csv(tidy_file, columns=covariates.split(",")).with_columns(alive_time=alive_time)
    answers = tidy.predict(queries)
    assert counts(tidy) == counts(exported) == expected
    assert answers.drop("model_warnings").equals(exported.predict(queries).drop("model_warnings"))
    assert (answers["gain_lower"] < answers["gain_upper"]).fill_null(False).all()
    if name == "rotterdam":  # a recurrence plays the transplant's part
        assert (answers["gain_upper"] < 0).mean() > 0.9


def test_start_stop_rows_give_the_stanford_patients(shared):
    roles = {"start": "start", "stop": "stop", "transplanted": "transplant"}
    model = tg.fit(shared / "data/as-exported/heart.csv", time_unit="days", covariates="age,surgery", **roles)
    assert (counts(model), model.card["transplants"]) == ((103, 30, 45), 69)


def test_a_score_that_only_recipients_have_is_refused(shared):
    with pytest.raises(tg.InputError, match="'mscore' is filled only for recipients"):
        tg.fit(shared / "data/as-exported/jasa.csv", covariates="age,mscore", **JASA)


@pytest.mark.parametrize(
    ("name", "reason"), [("transplant", "follow-up stops at transplant"), ("kidtran", "Nobody waits")]
)
def test_a_cohort_that_lacks_a_state_is_refused_with_the_reason(shared, name, reason):
    with pytest.raises(tg.InputError, match=reason):
        tg.fit(shared / "data" / "tidy" / f"{name}.csv", time_unit="days")


def test_nobody_on_the_sao_paulo_list_is_given_an_inhuman_life(shared):
    covariates = "age,sex,disease,dialysis_months,blood,cpra,prior_tx,subregion,year"
    model = tg.fit(shared / "data/tidy/sao-paulo.csv.gz", time_unit="days", covariates=covariates)
    typical = model.card["example"]["patient"] | {"alive_time": 365, "horizon": "lifetime"}
    answers = model.predict(pl.DataFrame([typical | {"age": age} for age in range(5, 60, 6)]))
    age_at_death = answers["age"] + 1 + answers["with_transplant"] / 365.25
    assert age_at_death.is_between(40, 87).all()


def test_whatever_is_suggested_is_accepted_or_has_a_blank_with_its_meaning(shared):
    files = [path for folder in ("traps", "faults", "data") for path in sorted((shared / folder).glob("*/*"))]
    whole = 0
    for path in (path for path in files if not path.name.startswith("q")):
        options = ReadOptions(
            time_unit="years" if path.parent.name == "value-at-transplant-visit" else "days"
        )
        if all(map(open_cohort(path, options).table.matches, ("time", "event", "wait"))):
            continue  # the standard columns need no suggestion
        checked = check_cohort(path, options, FitSettings())
        assert checked.blanks or checked.suggestion_refusal is None, path
        whole += bool(checked.suggested and not checked.blanks)
    assert whole >= 15


@pytest.mark.parametrize(
    ("file", "options"),
    [
        *(
            (f"tidy/{name}.csv", {})
            for name in ("grace", "jasa", "kidtran", "myeloid", "rotterdam", "transplant")
        ),
        ("tidy/sao-paulo.csv.gz", {"removed": "removed"}),
        (
            "as-exported/heart.csv",
            {
                "start": "start",
                "stop": "stop",
                "transplanted": "transplant",
                "covariates": "age,year,surgery",
            },
        ),
    ],
)
def test_a_public_data_set_is_read_without_a_warning(shared, file, options):
    assert read_cohort(shared / "data" / file, ReadOptions(time_unit="days", **options)).warnings == ()
