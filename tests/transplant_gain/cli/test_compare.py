"""`models compare`, on cohorts with constant hazards, whose true gains have a formula."""

import io
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import transplant_gain as tg
from model_store.store import Store
from tests.transplant_gain.cli.running import run
from training.versions.compare import compare_versions
from training.versions.options import CompareOptions

HORIZON = 5


def waiting_hazard(age):
    return 0.2 * np.exp(0.03 * (age - 50))


def transplanted_hazard(age, sex, shifted):
    """In the shifted cohort, men's grafts do three times worse."""
    return 0.05 * np.exp(0.03 * (age - 50)) * np.where(shifted & (sex == "M"), 3, 1)


def people(rng, n, centres="ABC"):
    return pl.DataFrame(
        {"age": rng.uniform(30, 70, n), "sex": rng.choice(["F", "M"], n), "centre": rng.choice([*centres], n)}
    )


def cohort(n, shifted, centres="ABC"):
    rng = np.random.default_rng(int(shifted))
    patients = people(rng, n, centres)
    age, sex = patients["age"].to_numpy(), patients["sex"].to_numpy()
    death, offer = rng.exponential(1 / waiting_hazard(age)), rng.exponential(3, n)
    grafted = offer < np.minimum(death, 12)
    end = np.where(grafted, offer + rng.exponential(1 / transplanted_hazard(age, sex, shifted)), death)
    wait = pl.Series(np.where(grafted, offer, np.nan), nan_to_null=True)
    return patients.with_columns(time=np.minimum(end, 12), event=(end < 12).astype(int), wait=wait)


def queries(n, seed=2, centres="AB"):
    rng = np.random.default_rng(seed)
    ids = [f"p{row}" for row in range(n)]
    return people(rng, n, centres).with_columns(alive_time=rng.uniform(0.5, 3, n), id=pl.Series(ids))


def with_card(model, **fields):
    return replace(model, card=model.card.model_copy(update=fields))


@pytest.fixture(scope="module")
def shelf(tmp_path_factory, kidney_model):
    """A store, and its versions by what they are. `new` knows no centre C; `days` knows no covariate."""
    store = Store(tmp_path_factory.mktemp("compare"))
    shutil.unpack_archive(Path(__file__).parents[2] / "model_store/formats/1.zip", store.path)
    names = {"format1": store.versions()[0], "kidney": store.save(kidney_model)}
    options = {"time_unit": "years", "horizon": HORIZON, "indices": 1}
    names["old"] = tg.save(tg.fit(cohort(8000, False), **options), store.path)
    names["new"] = tg.save(tg.fit(cohort(8000, True, "AB"), **options), store.path)
    names["short"] = store.save(with_card(store.load(names["old"]), horizon=3.0))
    in_days = cohort(2000, False).with_columns(pl.col("time", "wait") * 365.25)
    names["days"] = tg.save(tg.fit(in_days, time_unit="days", horizon=1826.25, covariates=""), store.path)
    return store, names


@pytest.fixture(scope="module")
def models(shelf):
    store, names = shelf
    return {name: store.load(version) for name, version in names.items()}


@pytest.fixture
def command(shelf, tmp_path):
    def compare(old, new, table, *words):
        store, names = shelf
        table.write_csv(tmp_path / "list.csv")
        versions = (names.get(name, name) for name in (old, new))
        return run("models", "compare", *versions, tmp_path / "list.csv", "--store", store.path, *words)

    return compare


@pytest.fixture
def compare(models):
    def figures(old, new, table, **options):
        old, new = (models[model] if isinstance(model, str) else model for model in (old, new))
        return compare_versions(old, new, table, CompareOptions(**options))

    return figures


def codes(found):
    return [warning.code for warning in found.warnings]


def test_a_version_against_itself_shows_no_change(command):
    done = command("old", "old", queries(100), "--by", "sex", "--json")
    found = json.loads(done.out)
    assert (done.status, done.err, found["horizon"], found["time_unit"]) == (0, "", HORIZON, "years")
    for summary in (found["overall"], *(group["summary"] for group in found["subgroups"][0]["groups"])):
        assert summary["agreement"] == {"spearman": 1, "kendall": 1, "median_move": 0, "largest_move": 0}
        for shift in summary["shifts"].values():
            assert shift.pop("old") == shift.pop("new") > 0
            assert set(shift.values()) == {0}
    assert found["overall"]["top"] == {"old": 20, "new": 20, "entering": 0, "leaving": 0}
    assert not any(
        found[part] for part in ("entering", "leaving", "left_out", "warnings", "changes_for_callers")
    )
    assert "No row's gain changes." in command("old", "old", queries(100)).out


def test_a_shifted_cohort_shows_the_true_shift_in_the_group_that_has_it(compare):
    table = queries(400)
    found = compare("old", "new", table, by="sex")
    age, sex = table["age"].to_numpy(), table["sex"].to_numpy()
    hazards = (transplanted_hazard(age, sex, shifted) for shifted in (False, True))
    before, after = (-np.expm1(-hazard * HORIZON) / hazard for hazard in hazards)
    women, men = found.subgroups[0].groups
    assert (after - before)[sex == "M"].mean() < -0.85
    for group in (women, men):
        shifts = group.summary.shifts
        assert shifts["gain"].change == pytest.approx((after - before)[sex == group.level].mean(), abs=0.2)
        assert shifts["without_transplant"].change == pytest.approx(0, abs=0.15)
    assert men.summary.top.leaving == men.summary.top.old == women.summary.top.entering > 20


def test_the_figures_are_those_of_predict_under_each_version(command, shelf, tmp_path):
    store, names = shelf
    table = queries(40).with_columns(horizon=pl.lit("lifetime"), level=0.999999)
    found = json.loads(command("old", "new", table, "--top", 7, "--json").out)
    runs = (
        run("predict", tmp_path / "list.csv", "--store", store.path, "--model", names[n])
        for n in ("old", "new")
    )
    old, new = (pl.read_csv(io.StringIO(done.out)) for done in runs)
    overall, change = found["overall"], new["gain"] - old["gain"]
    expected = {
        "change": change.mean(),
        "median": change.median(),
        "least": change.min(),
        "old": old["gain"].mean(),
    }
    assert {name: overall["shifts"]["gain"][name] for name in expected} == pytest.approx(expected)

    before, after = (answers["gain"].rank(descending=True).to_numpy().astype(int) for answers in (old, new))
    concordance = np.sign(before - before[:, None]) * np.sign(after - after[:, None])
    assert overall["agreement"]["kendall"] == pytest.approx(concordance.sum() / (40 * 39))
    assert overall["agreement"]["spearman"] == pytest.approx(
        1 - 6 * ((after - before) ** 2).sum() / (40**3 - 40)
    )
    entering = {
        (f"p{row}", row + 2, before[row], after[row]) for row in range(40) if after[row] <= 7 < before[row]
    }
    assert (
        {(r["id"], r["line"], r["old_rank"], r["new_rank"]) for r in found["entering"]} == entering != set()
    )
    unclear = (old["gain_lower"] > 0) & (new["gain_lower"] <= 0) & (new["gain_upper"] >= 0)
    assert overall["verdicts"]["benefit"]["unclear"] == unclear.sum() > 0
    (counted,) = (count for count in found["answer_warnings"] if count["code"] == "beyond_follow_up")
    had, has = (
        answers["warnings"].str.contains("beyond_follow_up").fill_null(False) for answers in (old, new)
    )
    assert (counted["old"], counted["dropped"]) == (had.sum(), (had & ~has).sum())
    assert found["horizon"] == "lifetime"


def assert_same(one, other):
    if isinstance(one, dict):
        assert one.keys() == other.keys()
        one, other = list(one.values()), [other[name] for name in one]
    if isinstance(one, (list, tuple)):
        for pair in zip(one, other, strict=True):
            assert_same(*pair)
    else:
        assert one == pytest.approx(other, abs=1e-9)


def mirrored(summary):
    def swapped(record, *pairs):
        return record | {name: record[other] for pair in pairs for name, other in (pair, pair[::-1])}

    def shift(record):
        record = swapped(record, ("old", "new"), ("rises", "falls"), ("least", "greatest"), ("p5", "p95"))
        return record | {
            name: -record[name] for name in ("change", "least", "p5", "median", "p95", "greatest")
        }

    verdicts = summary["verdicts"]
    return swapped(summary, ("turns_positive", "turns_negative")) | {
        "shifts": {name: shift(record) for name, record in summary["shifts"].items()},
        "top": swapped(summary["top"], ("old", "new"), ("entering", "leaving")),
        "verdicts": {new: {old: verdicts[old][new] for old in verdicts} for new in verdicts},
    }


@settings(max_examples=10, derandomize=True, database=None, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    distinct=st.integers(1, 40),
    size=st.integers(1, 60),
    top=st.sampled_from(["1", "7", "12.5%", "50%", "100"]),
)
def test_swapping_the_versions_mirrors_the_result_and_row_order_changes_nothing(
    models, seed, distinct, size, top
):
    # Drawn with replacement, so there are ties; and only the old version can score centre C.
    table = pl.concat(
        [queries(1, seed), queries(distinct, seed, "ABC").sample(size, with_replacement=True, seed=seed)]
    )
    table = table.with_columns(id=pl.int_range(pl.len()))
    options = CompareOptions(top=top, by="sex,age")
    forward = compare_versions(models["old"], models["new"], table, options)
    back = compare_versions(
        models["new"], models["old"], table.sample(fraction=1, shuffle=True, seed=seed), options
    )

    assert_same(mirrored(forward.overall.model_dump()), back.overall.model_dump())
    for there, here in zip(forward.subgroups, back.subgroups, strict=True):
        for one, other in zip(there.groups, here.groups, strict=True):
            assert (one.level, one.left_out) == (other.level, other.left_out)
            assert_same(
                one.summary and mirrored(one.summary.model_dump()),
                other.summary and other.summary.model_dump(),
            )
        shown = sum(group.summary.rows for group in there.groups if group.summary)
        assert shown + there.rows_not_shown <= len(table)
    for there, here in ((forward.entering, back.leaving), (forward.leaving, back.entering)):
        assert [(r.id, r.old_rank, r.new_rank) for r in there] == [
            (r.id, r.new_rank, r.old_rank) for r in here
        ]
    there, here = (
        {(r.id, r.in_top) for group in found.left_out for r in group.rows} for found in (forward, back)
    )
    assert there == here
    assert len(there) + forward.overall.rows == len(table)


def test_versions_in_different_units_need_the_files_unit_and_answer_in_it(command, compare):
    done = command("old", "days", queries(30))
    assert (done.status, done.out) == (2, "")
    assert "in years, and the new one in days" in done.err
    in_years = compare("old", "days", queries(30), time_unit="years")
    in_months = compare(
        "old", "days", queries(30).with_columns(pl.col("alive_time") * 12), time_unit="months"
    )
    assert (in_years.horizon, in_months.horizon) == pytest.approx((5, 60))
    years, months = in_years.overall.shifts["gain"], in_months.overall.shifts["gain"]
    assert (months.old, months.new) == pytest.approx((12 * years.old, 12 * years.new))
    assert years.new == pytest.approx(years.old, abs=0.3)


def test_there_is_one_horizon_or_no_comparison(compare):
    table = queries(20)
    with pytest.raises(tg.InputError, match="5 years in the old version, and 3 years in the new"):
        compare("old", "short", table)
    for cells in (["2", "lifetime"], ["2", "3"], [None, None], ["5", None]):
        with pytest.raises(tg.InputError, match="Choose one with --horizon"):
            compare("old", "short", table.with_columns(horizon=pl.Series(cells * 10)))
    with pytest.raises(tg.InputError, match="Choose one with --horizon"):  # though centre C is left out
        compare("old", "new", table[:2].with_columns(centre=pl.Series(["A", "C"]), horizon=pl.Series([2, 9])))
    from_file = compare("old", "short", table.with_columns(horizon=2))
    chosen = compare("old", "short", table.with_columns(Horizon=pl.Series(["9", "soon"] * 10)), horizon="2")
    assert chosen.overall == from_file.overall
    assert (chosen.horizon, chosen.overall.shifts["gain"].change, codes(chosen)) == (2, 0, ["unused_column"])
    assert [change.code for change in chosen.changes_for_callers] == ["horizon_changed"]


def test_a_tie_at_the_edge_is_wholly_in_the_top(compare):
    table = queries(3).with_columns(age=pl.Series([65, 50, 35]), sex=pl.lit("F"))[[0, 1, 1, 1, 2]]
    found = compare("old", "old", table, top="2")
    assert (found.places, found.overall.top.old, found.overall.top.entering) == (2, 4, 0)
    assert codes(found) == ["repeated_id"]


@pytest.mark.parametrize("rows", [1, 12])
def test_one_row_or_equal_gains_have_no_correlation(command, rows):
    table = queries(rows).with_columns(alive_time=1.0).drop("id")
    done = command("old", "days", table, "--time-unit", "years", "--by", "alive_time")
    assert done.status == 0
    assert "There is no order to compare" in done.out
    assert ("tied at its edge" in done.out) == (rows > 1)


def test_rows_left_out_are_named_with_the_reason_and_without_their_values(command):
    table = queries(60, centres="A").with_columns(pl.col("age").cast(pl.String))
    table[0, "age"], table[1, "age"], table[2, "age"] = "secret", "119", "69"
    table = table.with_columns(centre=pl.Series(["A"] * 2 + ["C"] * 12 + ["A"] * 46))
    done = command("old", "new", table, "--by", "centre,age", "--json")
    found = json.loads(done.out)
    assert (done.status, found["rows"], found["overall"]["rows"]) == (2, 60, 46)
    assert "14 of 60 rows were left out" in done.err
    unknown, *bad = found["left_out"]
    assert (unknown["old_error"], unknown["new_error"][:7]) == (None, "centre:")
    assert [row["line"] for row in unknown["rows"]] == list(range(4, 16))
    assert {row["in_top"] for row in unknown["rows"]} == {True, False}
    assert sorted(group["old_error"].split(":")[0] for group in bad) == ["age", "implausible_value"]
    assert found["subgroups"][0]["groups"][1] == {"level": "C", "left_out": 12, "summary": None}
    for_people = " ".join(command("old", "new", table, "--by", "centre").out.split())
    assert "Refused by the new version (centre: must be one of" in for_people
    assert "in its top: id p2" in for_people
    nothing = command("old", "new", table[:3])
    assert "No row is scored by both versions" in nothing.err
    assert "no rows to compare" in command("old", "new", table[:0]).err
    assert not any(value in done.out + for_people + nothing.err for value in ("secret", "119 "))


def test_format_1_against_a_version_with_other_covariates_and_a_donor(compare, models):
    example = models["kidney"].card.example
    table = pl.DataFrame([models["format1"].card.example.patient | example.patient | {"alive_time": 1.0}] * 2)
    with pytest.raises(tg.InputError, match=r"(?s)old version can't.*'bmi'.*new version can't.*'frailty'"):
        compare("format1", "kidney", table.drop("bmi", "frailty"), horizon=5)
    assert codes(compare("format1", "kidney", table, horizon="lifetime")) == [
        "ageing_differs",
        "typical_donor",
    ]
    found = compare("format1", "kidney", table.with_columns(kdri=pl.Series([0.8, 1.9]), dcd=0), horizon=5)
    assert codes(found) == ["donor_in_one_version"]
    assert (found.overall.top.old, found.overall.top.new) == (2, 1)
    with pytest.raises(tg.InputError, match="old version was not trained with --offers"):
        compare("format1", "kidney", table, horizon=5, offers=True)


def test_offers_rank_by_the_advantage_and_a_change_of_meaning_is_warned_of(compare, kidney_model):
    card = kidney_model.card
    table = pl.DataFrame([card.example.patient | {"age": age, "alive_time": 1.0} for age in (30, 50, 70)])
    meanings = {"frailty": {"updated": False}, "dialysis_years": {"unit": "months"}}
    other = with_card(
        kidney_model,
        example=card.example.model_copy(update={"donor": card.example.donor | {"kdri": 1.9}}),
        covariates=tuple(c.model_copy(update=meanings.get(c.name, {})) for c in card.covariates),
    )
    found = compare("kidney", other, table, offers=True)
    assert codes(found)[:3] == ["column_differs", "column_differs", "typical_donor_differs"]
    shifts = found.overall.shifts
    assert (found.ranked_by, shifts["without_transplant"].change) == ("advantage", 0)
    assert shifts["advantage"].old == pytest.approx(
        shifts["with_transplant"].old - shifts["staying_listed"].old
    )
    assert shifts["advantage"].falls == 3
    before, after = (
        tg.Model(kidney_model).predict(table.with_columns(**organ), offers=True)["advantage"]
        for organ in (card.example.donor, other.card.example.donor)
    )
    assert found.overall.turns_negative == ((before > 0) & (after <= 0)).sum() > 0


def test_each_version_keeps_its_own_missing_codes(compare, models):
    old = models["old"]
    coded = with_card(old, reading=old.card.reading | {"missing": ["age=60"]})
    (group,) = compare(old, coded, queries(2).with_columns(age=pl.Series([50, 60]))).left_out
    assert (group.old_error, [row.id for row in group.rows]) == (None, ["p1"])


def test_the_terminal_gets_80_columns_and_users_text_stays_text(command):
    table = queries(200).with_columns(
        mrn=pl.col("id") + "\x1b[2J\n", ward=pl.lit("[bold]\x07"), unit=pl.int_range(200) % 8
    )
    done = command("old", "new", table, "--id", "mrn", "--by", "ward,age,unit", "--categorical", "unit")
    assert done.status == 0
    assert max(map(len, done.out.splitlines())) <= 80
    assert all(text in done.out for text in ("\\x1b[2J", "[bold]\\x07", "\n  7    25"))
    assert not {"\x1b", "\x07"} & set(done.out)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("--top", "0"), "--top should be a number of rows"),
        (("--top", "0.1"), "--top should be a number of rows"),
        (("--top", "101%"), "--top should be a number of rows"),
        (("--horizon", "nan"), "--horizon should be a positive number"),
        (("--time-unit", "weeks"), "--time-unit should be"),
        (("--by", "sexx"), "Did you mean 'sex'? Check --by."),
        (("--by", "listed"), "can't group the dates in 'listed'"),
        (("--id", "mrn"), "There is no column 'mrn'."),
        (("--categorical", "age"), "not among the columns of --by"),
    ],
)
def test_a_bad_option_is_refused_by_name(command, words, message):
    done = command("old", "new", queries(3).with_columns(listed=pl.lit("2020-03-14")), *words)
    assert (done.status, done.out) == (2, "")
    assert message in done.err


def test_an_unknown_version_is_named_as_old_or_new(command):
    assert "NEW: There is no version" in command("old", "latest", queries(1)).err


def test_chance_alone_is_what_two_cohorts_of_one_population_differ_by(compare, models):
    """Centres do nothing, and the shifted cohort's men do three times worse."""
    table, whole = queries(400), cohort(16_000, False)
    one, other = (
        tg.fit(half, time_unit="years", horizon=HORIZON, indices=1)._fitted
        for half in whole.iter_slices(8000)
    )
    alike, shifted = compare(one, other, table), compare("old", "new", table)
    assert alike.by_chance.spearman.lower < alike.overall.agreement.spearman < alike.by_chance.spearman.upper
    assert alike.by_chance.leaving.lower <= alike.overall.top.leaving <= alike.by_chance.leaving.upper
    assert shifted.overall.agreement.spearman < shifted.by_chance.spearman.lower
    assert shifted.overall.agreement.median_move > shifted.by_chance.median_move.upper


def test_chance_alone_is_printed_and_is_left_out_where_there_is_no_order(command, compare):
    assert "Chance alone would give" in command("old", "new", queries(100)).out
    assert (
        compare("old", "days", queries(100).with_columns(alive_time=1), time_unit="years").by_chance is None
    )
