"""The explorer for a model that knows graft failure."""

import re

import pytest
from playwright.sync_api import expect

from tests.app.live import serve
from tests.browser.explorer import assert_difference, status

WEIGHT = "A year on dialysis is worth"


@pytest.fixture(scope="module")
def server(graft_store):
    with serve(graft_store.path) as server:
        yield server


def asked(server, route, **fields):
    with server.client() as client:
        example = client.get("/v1/model").json()["example"]
        query = {name: example[name] for name in ("patient", "donor", "alive_time", "horizon")}
        for part in {"patient", "donor"} & set(fields):
            query[part] |= fields.pop(part)
        return client.post(f"/v1/{route}", json=query | fields).raise_for_status().json()


def test_people_are_in_three_states_and_the_verdict_is_weighted(explorer, server):
    explorer.open(server)
    explorer.wait()
    (point,) = asked(server, "survival", times=[5], offers=True)["curve"]
    for kind, alive, working in (
        ("with", "with_transplant", "graft_survival"),
        ("staying", "staying_listed", "graft_survival_staying"),
        ("without", "without_transplant", None),
    ):
        cell = explorer.page.locator(f"#people tbody td.{kind}").last
        off = round(100 * point[working]["estimate"]) if working else 0
        counts = [cell.locator(f"i.{state}").count() for state in ("alive", "dialysis")]
        assert counts == [off, round(100 * point[alive]["estimate"]) - off]
    assert_difference(explorer.text("#verdict"), asked(server, "offer")["quality_advantage"], "years")
    assert explorer.sheets() == 1


def test_the_verdict_turns_at_the_weight_that_the_page_names(explorer, server):
    explorer.open(server)
    explorer.wait()
    explorer.field("Age at listing (years)").fill("30")
    explorer.field("Kidney donor risk index (KDRI)").fill("1.9")
    explorer.wait()
    turn = float(re.search(r"below ([\d.]+), accepting looks better", explorer.text("#turn"))[1])
    for weight, accepts in ((round(turn - 0.02, 2), True), (min(round(turn + 0.02, 2), 1), False)):
        explorer.field(WEIGHT).focus()
        explorer.page.keyboard.press("Control+a")
        explorer.page.keyboard.type(f"{weight}\n")
        expect(explorer.verdict).to_contain_text(f"dialysis counted as {weight},")
        assert ("Accepting looks better" in explorer.text("#verdict")) == accepts


def test_a_weight_above_one_is_marked(explorer, server):
    explorer.refusals.add(status(422))
    explorer.open(server)
    explorer.field(WEIGHT).fill("80")
    explorer.wait("none")
    assert list(explorer.marks()) == [WEIGHT]
