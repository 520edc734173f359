"""Which values of a covariate are doubted or refused, one patient at a time and many at once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from model_store.answering.warnings import in_words
from model_store.card import Covariate
from model_store.errors import QueryError
from model_store.queries.candidates import covariates_of, parse_offers
from model_store.queries.encoding import Encoding
from model_store.queries.query import parse_query

OUTSIDE, IMPLAUSIBLE = ["outside_training_range"], ["implausible_value", "outside_training_range"]


def number(minimum, maximum, **more):
    known = {"name": "x", "nullable": False, "median": minimum, "two_valued": False} | more
    return Covariate(type="numeric", minimum=minimum, maximum=maximum, **known)


@pytest.mark.parametrize(
    ("covariate", "value", "codes"),
    [
        (number(20, 80), 80, []),
        (number(20, 80), 140, OUTSIDE),
        (number(20, 80), 140.1, IMPLAUSIBLE),
        (number(20, 80), 0, OUTSIDE),
        (number(0, 80), -0.1, IMPLAUSIBLE),
        (number(-1, 80), -50, OUTSIDE),
        (number(150, 200), 1.75, IMPLAUSIBLE),
        (number(0, 0), 1, OUTSIDE),
        (number(0, 1, two_valued=True), 0.5, OUTSIDE),
        (number(0, 1, two_valued=True), 1, []),
        (number(1, 2, two_valued=True), 1.5, OUTSIDE),
        (number(0, 1), 0.5, []),
        (number(0, 1, two_valued=None), 0.5, OUTSIDE),  # as in format 1
        (number(0, 1, two_valued=None, median=0.2), 0.5, []),
        (number(20, 80, nullable=True), None, ["missing_covariate"]),
        (number(20, 80, declared_maximum=100), 100, OUTSIDE),
    ],
)
def test_a_warning_names_its_covariate_and_no_other(registry_model, covariate, value, codes):
    encoding = Encoding([number(0, 9, name="other"), covariate])
    query = parse_query(registry_model.card, encoding, {"other": 1, "x": value}, 1)
    found = in_words(query.bits, query.doubts, {})
    assert [(warning["code"], warning["fields"]) for warning in found] == [(code, ["x"]) for code in codes]


ENCODING = Encoding(
    [
        number(20, 80, name="age", declared_minimum=0.5, declared_maximum=200),
        number(0, 1, name="flag", two_valued=True, nullable=True),
        Covariate(
            name="group", type="categorical", nullable=True, levels=("yes", "1", "b", "c"), pooled=("b", "c")
        ),
        Covariate(name="centre", type="categorical", nullable=False, levels=("yes", "1", "b"), shrunk=True),
    ]
)
USUAL = {"age": 50.5, "flag": 1, "group": "yes", "centre": "1"}
values = st.sampled_from(
    [
        0,
        1,
        0.5,
        1.0,
        -1,
        50,
        90,
        150,
        201,
        1e100,
        10**400,
        np.nan,
        np.inf,
        None,
        True,
        "1",
        " YES",
        "c",
        "?",
        [],
        {},
    ]
)
patients = st.one_of(
    st.dictionaries(st.sampled_from([*USUAL, "unknown"]), values, max_size=2).map(
        lambda changes: USUAL | changes
    ),
    st.sampled_from(
        [*({name + "?" * (name == lost): USUAL[name] for name in USUAL} for lost in USUAL), None, [], {}]
    ),
)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(
    st.lists(st.tuples(patients, st.just(1.5) | values), max_size=8),
    st.sampled_from([("years", 1), ("months", 12)]),
)
def test_many_offers_are_checked_as_each_would_be_alone(registry_model, offers, unit):
    card, (name, scale) = registry_model.card, unit
    covariates, whole = covariates_of(ENCODING, [patient for patient, _ in offers])
    queries, sound = parse_offers(card, ENCODING, covariates, [time for _, time in offers], scale)
    sound &= whole
    for offer, query, accepted in zip(offers, queries.rows(), sound, strict=True):
        if accepted:
            assert query == parse_query(card, ENCODING, *offer, time_unit=name)
        else:
            with pytest.raises(QueryError):
                parse_query(card, ENCODING, *offer, time_unit=name)
