"""What a policy's file can say, and how a slip in one is told."""

import time
from math import log
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.errors import InputError
from model_store.policy.blood_groups import BloodGroups
from model_store.policy.cells import coded_column
from model_store.policy.file import parse_policy, read_policy
from model_store.policy.formulas import Scope
from model_store.policy.rule import Rule, in_order

EXAMPLES = sorted((Path(__file__).parents[3] / "policies").glob("*.toml"))
ANY = 'blood_groups = "any"\n'


@pytest.fixture(scope="module")
def card(kidney_model):
    return kidney_model.card


def rule_of(card, text):
    return Rule(parse_policy(text.encode(), "mine.toml"), card).refuse_slips()


def judged(card, text, **columns):
    """The organ's values are named as `donor_age` is, for `donor.age`."""
    columns = {
        name.replace("donor_", "donor."): coded_column(np.atleast_1d(own).tolist())
        for name, own in columns.items()
    }
    return rule_of(card, text).judge(Scope(columns.__getitem__), (max(map(len, columns.values())),))


def value(card, expression, values="", **columns):
    verdict = judged(card, f"{ANY}order = ['{expression}']\n[values]\n{values}", **columns)
    return np.where(verdict.eligible, verdict.keys[0], np.nan).tolist()


NUMBERS = st.sampled_from(["u", "v", "2", "0.5", "0"])
EXPRESSIONS = st.recursive(
    NUMBERS,
    lambda part: st.one_of(
        st.builds("({} {} {})".format, part, st.sampled_from(["+", "-", "*", "<", ">=", "==", "!="]), part),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), part, part),
        st.builds("({} if {} else {})".format, part, part, part),
        st.builds("(0 < {} <= {})".format, part, part),
        st.builds("({} > 0 {} not {})".format, part, st.sampled_from(["and", "or"]), part),
        st.builds("({} {} [0, 2])".format, part, st.sampled_from(["in", "not in"])),
        st.builds("abs(-{})".format, part),
    ),
    max_leaves=10,
)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(EXPRESSIONS)
def test_an_expression_means_what_it_does_in_python(card, expression):
    u, v = [-1.5, 0, 2, 2], [3, 0, 2, -4]
    expected = [float(eval(expression, {"u": one, "v": other})) for one, other in zip(u, v, strict=True)]
    assert value(card, expression, u=u, v=v) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("u > 1", [None, 0, 1]),
        ("u ** 0", [None, 1, 1]),
        ("max(u, 9)", [None, 9, 9]),
        ("u not in [0]", [None, 0, 1]),
        ("1 if u else 2", [None, 2, 1]),
        ("1 / u", [None, None, 0.5]),
        ("log(u) < 0", [None, None, 0]),
        ("u > 1 and false", [0, 0, 0]),
        ("u > 1 or true", [1, 1, 1]),
        ("7 if missing(u) else u", [7, 0, 2]),
        ("percentile(u)", [None, 25, 75]),
        ("interpolate(u, line)", [None, 10, 15]),
        ("lookup(line, u)", [None, 10, None]),
    ],
)
def test_what_depends_on_a_missing_or_infinite_value_has_none(card, expression, expected):
    found = value(card, expression, "line = [[0, 10], [4, 20]]", u=[None, 0, 2])
    assert found == pytest.approx(np.array(expected, float), nan_ok=True)


def test_text_is_compared_as_categories_are_and_is_no_number(card):
    assert value(card, 'tier == "High"', tier=[" high", "low", 3]) == [1, 0, 0]
    assert value(card, "urgent", urgent=["yes", "N", "1"]) == [1, 0, 1]
    assert np.isnan(value(card, "tier + 1", tier=["high", "2"])).tolist() == [True, False]


def test_only_the_eligible_need_a_key(card):
    verdict = judged(card, f'{ANY}eligible = "u > 0"\norder = ["v"]', u=[1, 1, 0, None], v=[5, None, None, 5])
    assert (verdict.eligible.tolist(), verdict.undefined.tolist()) == ([1, 0, 0, 0], [0, 1, 0, 1])


def test_each_key_breaks_the_ties_before_it_and_then_the_wait_does():
    keys = [np.array([0.0, 1, 0, 0, 0]), np.array([5.0, 0, 6, 5, 5])]
    assert in_order(keys, np.array([1.0, 0, 0, 2, 1])).tolist() == [1, 2, 3, 0, 4]


def test_it_can_say_the_uk_kidney_rule(card):
    text = """
        order = ["lookup(risk, donor.risk, risk_group) - 0.5 * (age_now - donor.age) ** 2 - penalty"]
        blood_groups = {O = ["O", "B"], A = ["A", "AB"], B = ["B"], AB = ["AB"]}
        [values]
        penalty = '1000 * (donor.blood_group == "O" and blood_group == "B")'
        risk = {D1 = {R1 = 1000, R2 = 700}, D2 = {R1 = 700, R2 = 1000}}
    """
    columns = {"risk_group": ["R1", "R2"], "age": [48, 40], "waited": [4, 0], "blood_group": ["O", "B"]}
    verdict = judged(card, text, **columns, donor_risk="D2", donor_age=50, donor_blood_group="O")
    assert verdict.keys[0].tolist() == [700 - 2, 1000 - 50 - 1000]


def test_it_can_say_the_eurotransplant_and_us_rules(card):
    text = """
        blood_groups = "identical"
        order = ["donor.age >= 65 and age_now >= 65",
                 "33.3 * years + 100 * (age_now < 18) + 500 * urgent + pra"]
        [values]
        years = "dialysis_years + waited"
        pra = "interpolate(cpra, steep)"
        steep = {0 = 0, 80 = 2.5, "99.5" = 50, 100 = 200}
    """
    columns = {
        "age": [64, 10],
        "waited": [2, 1],
        "dialysis_years": [1, 0],
        "urgent": [0, 1],
        "cpra": [40, 100],
    }
    tier, points = judged(card, text, **columns, donor_age=70).keys
    assert (tier.tolist(), points.tolist()) == ([1, 0], pytest.approx([99.9 + 1.25, 33.3 + 600 + 200]))


def test_the_examples_epts_is_the_published_formula(card):
    text = (EXAMPLES[0].parent / "longevity-match.toml").read_text().replace("order = [", 'order = ["epts", ')
    verdict = judged(
        card, text, age=[48, 20], waited=[2, 1], diabetes=[1, 0], dialysis_years=[1, 0], donor_kdri=0.8
    )
    assert verdict.keys[0] == pytest.approx([0.032 * 25 + 0.216 * log(4) + 1.262, 0.130])


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_the_examples_fit_the_demo_and_need_only_the_organs_blood_group(graft_store, path):
    needs = Rule(read_policy(path), graft_store.load().card).refuse_slips().needs
    assert (needs["attributes"], needs["donor_attributes"]) == ([], ["blood_group"])


@pytest.mark.parametrize(
    ("rule", "donor", "takers"),
    [
        ("identical", "a1", ["a", "a2 pos"]),
        ("compatible", "o+", ["0", "a", "a2 pos", "b", "a1b"]),
        ("compatible", "b", ["b", "a1b"]),
        ({"a": ["a"], "a2": ["a", "b"]}, "a2", ["a", "a2 pos", "b"]),
        ({"a": ["a"], "a2": ["a", "b"]}, "a1", ["a", "a2 pos"]),
    ],
)
def test_blood_groups_go_by_abo_unless_a_table_names_a_subtype(rule, donor, takers):
    assert [
        own for own in ("0", "a", "a2 pos", "b", "a1b", "z", "") if BloodGroups(rule).suits(donor, own)
    ] == takers


@pytest.mark.parametrize(
    ("text", "key", "words"),
    [
        ('order = ["waited"]', "blood_groups", "is required"),
        (ANY + 'ordre = ["waited"]', "ordre", "Did you mean 'order'?"),
        ('blood_groups = "identicle"\norder = ["1"]', "blood_groups", "Did you mean 'identical'?"),
        (ANY + 'order = "waited"', "order", "should be a list"),
        (ANY + 'order = ["gian"]', "order", "Did you mean 'gain'?"),
        (ANY + 'order = ["donor.kdpi"]', "order", "Did you mean 'donor.kdri'?"),
        (ANY + 'order = ["kdri"]', "order", "Did you mean 'donor.kdri'?"),
        (ANY + 'order = ["percentil(age)"]', "order", "Did you mean 'percentile'?"),
        (ANY + 'order = ["quality_gain"]', "order", "without graft failure"),
        (ANY + 'order = ["sex + 1"]', "order", "It is text"),
        (ANY + 'order = [\'blood_group in ["A", "ABB"]\']', "order", "Did you mean 'AB'?"),
        (ANY + "order = ['age == \"old\"']", "order", "with the text"),
        (ANY + 'order = ["age ^ 2"]', "order", "Write **"),
        (ANY + 'order = ["age = 2"]', "order", "is not an expression"),
        (ANY + 'order = ["1"]\nhorizon = 1826', "horizon", "number of years"),
        (ANY + 'order = ["1"]\n[values]\neligible = "age < 70"', "values.eligible", "Move it above"),
        (ANY + 'order = ["1"]\n[values]\nspare = "wiated"', "values.spare", "Did you mean 'waited'?"),
        (ANY + 'order = ["u"]\n[values]\nu = "v"\nv = "u + 1"', "values.v", "depends on itself"),
        (ANY + 'order = ["1"]\n[values]\ngain = 3', "values.gain", "means something already"),
        (ANY + 'order = ["1"]\n[values]\nt = {0.5 = 1, 2 = 3}', "values.t", "in quotes"),
        (
            ANY + 'order = ["lookup(pionts, sex)"]\n[values]\npoints = {F = 1}',
            "order",
            "Did you mean 'points'?",
        ),
        (ANY + "order = ['__import__(\"os\")']", "order", "is no function"),
        (ANY + 'order = ["age.__class__"]', "order", "only 'donor' may"),
        (ANY + 'order = ["[u for u in age]"]', "order", "policies don't know"),
    ],
)
def test_a_slip_is_told_with_the_file_and_the_key(card, text, key, words):
    with pytest.raises(InputError) as caught:
        rule_of(card, text)
    assert f"mine.toml: `{key}` " in str(caught.value)
    assert words in str(caught.value)


def test_a_name_that_is_listed_as_an_attribute_is_no_slip(card):
    rule = rule_of(card, ANY + 'order = ["donor.kdpi + urgent"]\nattributes = ["donor.kdpi"]')
    assert (rule.needs["attributes"], rule.needs["donor_attributes"]) == (["urgent"], ["kdpi"])


@pytest.mark.parametrize(
    "text",
    [
        "# " + "x" * 40_000,
        "order = " + "[" * 10_000,
        "a." * 5000 + "b = 1",
        'order = ["' + "(" * 900 + "1" + ")" * 900 + '"]',
        'order = ["' + "-" * 1900 + '1"]',
        'order = ["' + "1+" * 900 + '1"]',
        'order = ["v0"]\n[values]\n' + "".join(f'v{n} = "v{n + 1}"\n' for n in range(1500)),
    ],
    ids=range(7),
)
def test_a_file_past_a_limit_is_refused_quickly(card, text):
    began = time.process_time()
    with pytest.raises(InputError, match=r"larger than|nested|dots|not an expression"):
        rule_of(card, ANY + text)
    assert time.process_time() - began < 2


def test_values_that_double_at_each_step_are_worked_out_once_each(card):
    values = "".join(f'v{n} = "v{n + 1} + v{n + 1}"\n' for n in range(30)) + 'v30 = "u"'
    assert value(card, "v0", values, u=[1]) == [2**30]
