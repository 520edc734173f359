"""Ten patients and four organs, worked by hand. Days count from 2020-01-01, and the list ends on day 400.

| organ | day | group | longest wait, identical groups | why                                              |
|-------|-----|-------|--------------------------------|--------------------------------------------------|
| 1     | 100 | O     | 2                              | 1 has waited longer, but is inactive             |
| 2     | 150 | A     | 4                              | 4 and 5 tie, and 4 is the earlier in the file    |
| 3     | 200 | O     | 1                              | active again, and saved from a death on day 300  |
| 4     | 250 | B     | 10                             | 6 was removed, and 10 has this organ in any case |

3 and 5 die waiting. In real life the organs went to 7, 8, 9 and 10, and 1 died too.
"""

from datetime import date, timedelta

import polars as pl
import pytest

import transplant_gain as tg
from tests.training.replay.lists import planned
from training.replay.compare import compare

_ = None
# listed, blood group, the end of the wait, and how it ended
PATIENTS = {
    1: (0, "O", 300, "died"),
    2: (10, "O", 400, "waiting"),
    3: (5, "O", 90, "died"),
    4: (20, "A", 400, "waiting"),
    5: (20, "A", 350, "died"),
    6: (0, "B", 240, "removed"),
    7: (50, "O", 100, "transplanted"),
    8: (60, "A", 150, "transplanted"),
    9: (70, "O", 200, "transplanted"),
    10: (80, "B", 250, "transplanted"),
}
IDENTICAL = 'blood_groups = "identical"\norder = ["waited"]'


def rows():
    for number, (listed, group, end, how) in PATIENTS.items():
        spans = [(listed, 80, 0), (80, 120, 1), (120, end, 0)] if number == 1 else [(listed, end, 0)]
        for start, stop, inactive in [*spans, *[(end, 400, 0)] * (how == "transplanted")]:
            after = start == end
            yield {
                **{"id": f"P{number}", "start": start - listed, "stop": stop - listed, "inactive": inactive},
                **{"event": int(stop == end and how == "died"), "removed": int(how == "removed")},
                **{"transplanted": int(after), "kdri": 1.0 if after else _, "dcd": 0 if after else _},
                **{
                    "age": 50,
                    "sex": "F",
                    "diabetes": 0,
                    "blood_group": group,
                    "cpra": 0,
                    "dialysis_years": 1,
                },
                **{"frailty": 3, "listed": date(2020, 1, 1) + timedelta(listed)},
                "living": "yes" if after and number == 7 else "no" if after else _,
                "urgent": int(number == 1 and start == 120),
            }


@pytest.fixture
def replayed(kidney_model):
    def run(text, **options):
        reading = {"time_unit": "days", "listing_date": "listed"}
        options |= {"from": "2020-01-01", "runs": 2}
        setting = planned(kidney_model, pl.DataFrame(rows()), text, reading=reading, **options)
        found, table = compare(kidney_model, *setting, keep_transplants=True)
        return found, table.filter(run=1)

    return run


def test_the_longest_wait_within_each_blood_group(replayed, kidney_model):
    found, made = replayed(IDENTICAL)
    assert made["id"].to_list() == ["P2", "P4", "P1", "P10"]
    assert (made["alive_time"] * 365.25).to_list() == pytest.approx([90, 130, 200, 170])
    assert [(day - date(2020, 1, 1)).days for day in made["date"]] == [100, 150, 200, 250]
    assert (found.patients, found.organs, found.history.total.deaths_waiting.estimate) == (10, 4, 3)
    total = found.policies[0].total
    assert (total.transplants.estimate, total.unused_organs.estimate) == (4, 0)
    assert total.median_wait.estimate == pytest.approx(150 / 365.25, rel=1e-5)
    assert 2 <= total.deaths_waiting.estimate <= 5  # those two, and what 7, 8 and 9 borrow

    gains = tg.Model(kidney_model).predict(made.drop("id"))["gain"]
    assert total.life_years_gained.estimate == pytest.approx(gains.sum(), rel=1e-5)


def test_group_o_gives_to_others_where_groups_need_only_be_compatible(replayed):
    assert replayed(IDENTICAL.replace("identical", "compatible"))[1]["id"].to_list() == [
        "P6",
        "P4",
        "P1",
        "P10",
    ]


def test_an_organ_that_nobody_may_have_goes_unused(replayed):
    found, made = replayed(IDENTICAL + '\neligible = "urgent"')  # an attribute, which changes on day 120
    assert made["id"].to_list()[0] == "P1"
    assert made["date"][0] == date(2020, 1, 1) + timedelta(200)
    assert found.policies[0].total.unused_organs.estimate >= 2


def test_a_directed_organ_stays_with_its_recipient(replayed):
    found, made = replayed(IDENTICAL, directed="donor.living")
    assert (found.organs, made["id"].to_list()) == (3, ["P4", "P1", "P10"])


def test_nobody_for_whom_a_key_is_undefined_wins_and_that_is_said(replayed):
    found, made = replayed(IDENTICAL.replace('["waited"]', "[\"waited / (blood_group != 'A')\"]"))
    assert "A" not in made["blood_group"]
    assert "policy_undefined" in [warning.code for warning in found.warnings]
