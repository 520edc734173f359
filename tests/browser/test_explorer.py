"""The explorer in Chromium, against a real server, for models with no donor or offers."""

import re
import shutil

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import expect

import transplant_gain as tg
from app.schema import codes
from model_store.answering.warnings import SPARSE, WAIT_OUTSIDE, in_words
from model_store.multistate.transitions import TRANSPLANTED, WAITING
from model_store.queries.encoding import OUTSIDE_RANGE
from model_store.store import Store
from tests.app.live import eventually, serve
from tests.browser.explorer import assert_difference, assert_people, status
from tests.model_store.test_formats import unpacked
from training.simulation import simulate

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def server(registry_store):
    with serve(registry_store.path) as server:
        yield server


def test_changing_the_patient_shows_the_number_that_the_api_gives(explorer, server):
    explorer.open(server)
    first = explorer.shows(server)
    patient = {"age": 31, "bmi": 31.5, "race": "Asian"}
    explorer.field("age").fill("31")
    explorer.field("bmi").fill("31,5")
    explorer.field("race").select_option("Asian")
    assert abs(explorer.shows(server, patient=patient)["gain"]["estimate"] - first["gain"]["estimate"]) > 0.02

    explorer.page.get_by_text("More options").click()
    explorer.field("Time since listing (years)").fill("3")
    explorer.field("Transplanted at").fill("1")
    explorer.field("Count time alive").select_option("for life")
    explorer.field("Confidence level").select_option("80%")
    changes = {"alive_time": 3, "waiting_time": 1, "horizon": "lifetime", "level": 0.8}
    answer = explorer.shows(server, patient=patient, **changes)
    expect(explorer.verdict).to_contain_text(re.compile("rest of life.* with the transplant.*80%"))
    expect(explorer.field("Count time alive")).to_have_accessible_description(re.compile("Beyond follow-up"))

    explorer.page.get_by_text("Show the times in figures").click()
    rows = explorer.page.locator("#exact td")
    expect(rows).to_have_count(3)
    for text, name in zip(
        rows.all_inner_texts(), ("with_transplant", "without_transplant", "gain"), strict=True
    ):
        written = re.findall(r"-?\d+(?:\.\d+)?", text.replace("−", "-"))
        decimals = len(written[0].partition(".")[2])
        assert written == [f"{answer[name][part]:.{decimals}f}" for part in ("estimate", "lower", "upper")]


def test_a_loss_is_called_a_loss_and_put_down_to_a_short_horizon(explorer, server):
    explorer.open(server)
    explorer.wait()
    short = explorer.page.locator("#short")
    expect(short).to_be_hidden()
    explorer.field("Horizon (years from now)").fill(
        "0.1"
    )  # too short to make up for the risk of the operation
    assert explorer.shows(server, horizon=0.1)["gain"]["estimate"] < 0
    expect(short).to_contain_text("only because the horizon is short. Over the next 10 years")
    with server.client() as client:
        longer = client.post("/v1/gain", json=explorer.query | {"horizon": 10}).json()
    assert_difference(short.inner_text(), longer["gain"], "years")


def test_a_model_in_format_1_gets_the_same_page_without_organs_or_offers(explorer, tmp_path):
    unpacked("1", tmp_path)
    with serve(tmp_path) as server:
        explorer.open(server)
        explorer.field("age").fill("61")
        explorer.field("bmi").fill("")
        explorer.shows(server, patient={"age": 61, "bmi": None})
    expect(explorer.field("bmi")).to_have_accessible_description(re.compile("A value is missing"))
    seen = explorer.page.locator("main").inner_text()
    assert "no transplant now or at any later time" in seen
    assert not re.search("organ|listed", seen, re.IGNORECASE)
    assert explorer.sheets() == 2  # the answer, and the reasons


def test_the_words_for_any_time_or_chance_read_back_as_it(explorer, server):
    rng = np.random.default_rng(0)
    middles = rng.choice([-1, 1], (300, 1)) * 10 ** rng.uniform(-1, 4.3, (300, 1))
    days = middles * rng.normal(1, 10 ** rng.uniform(-3, 0, (300, 1)), (300, 3))
    shares = rng.beta(0.3, 0.3, (300, 1)) ** rng.uniform(0.9, 1.1, (300, 3))

    def bands(values):
        return [
            dict(zip(("lower", "estimate", "upper"), sorted(row), strict=True)) for row in values.tolist()
        ]

    times, chances = bands(days), bands(shares)
    explorer.open(server)
    written = explorer.page.evaluate(
        """async ([times, chances]) => {
            const words = await import("./assets/words.js");
            return times.map((time, i) => [
                `${words.difference(time, "days")} life (${words.differenceRange(time, "days")})`,
                `${words.inHundred(chances[i].estimate)} (${words.hundredRange(chances[i])})`,
            ]);
        }""",
        [times, chances],
    )
    for (difference, people), time, chance in zip(written, times, chances, strict=True):
        assert_difference(difference, time, "days")
        assert_people(people, chance)


def test_the_contours_colour_hatch_and_mask_the_right_places(explorer, server):
    """The reply is replaced by a plane, gain = t − 2w ± 0.5, with few patients past t = 5."""

    def plane(route):
        reply = route.fetch().json()
        for point in reply["points"]:
            gain = point["alive_time"] - 2 * point["waiting_time"]
            point["gain"] = {"estimate": gain, "lower": gain - 0.5, "upper": gain + 0.5}
            point["warnings"] = [{"code": "sparse_data"}] if point["alive_time"] > 5 else []
        route.fulfill(json=reply)

    explorer.page.route(re.compile("gain/surface"), plane)
    explorer.open(server)
    explorer.wait()
    painted = """(figure, [t, w]) => {
        const axis = (selector, name, shift, value) => {
            const [a, b] = [...figure.querySelectorAll(`.canvas ${selector}`)];
            const place = (tick) => Number(tick.getAttribute(name)) - shift;
            return place(a) + (place(b) - place(a)) * value / Number(b.textContent);
        };
        const point = new DOMPoint(axis(".tick:not(.end)", "x", 0, t), axis(".end", "y", 4, w));
        const over = [...figure.querySelectorAll(".canvas path")].filter((path) => path.isPointInFill(point));
        const paint = (shape) => getComputedStyle(shape).fill;
        const fills = over.map((path) => path.matches(".masked") ? "mask" : paint(path));
        const steps = [...figure.querySelectorAll(".scale rect")].map(paint);
        const step = steps.indexOf(fills.findLast((fill) => steps.includes(fill)));
        const levels = [...figure.querySelectorAll(".scale text")].slice(step, step + 2);
        return [fills.at(-1), ...levels.map((level) => Number(level.textContent.replace("−", "-")))];
    }"""
    figure = explorer.page.locator("#surface")
    for t, w, on_top in [(4.3, 0.5, "color"), (4.1, 3.4, "color"), (3.2, 1.5, 'url("#surface-hatch")')]:
        fill, low, high = figure.evaluate(painted, [t, w])
        assert fill.startswith(on_top)
        assert low <= t - 2 * w <= high
    assert figure.evaluate(painted, [5.6, 1])[0] == "mask"


def test_a_bad_value_shows_its_message_beside_its_field_and_no_answer(explorer, server):
    explorer.refusals.add(status(422))
    explorer.open(server)
    explorer.page.get_by_text("More options").click()
    for label, text, message in [
        ("age", "sixty", "Must be a number"),
        ("age", "", "Needs a value"),
        ("age", "130", "no person has"),
        ("peak_pra", "1,250", "Must be a number"),
        ("Transplanted at", "9", "Must not exceed"),
        ("Time since listing (years)", "730", "most likely the unit is wrong"),
    ]:
        field = explorer.field(label)
        good = field.input_value()
        field.fill(text)
        field.press("Enter")
        expect(field.locator("..").locator(".error")).to_contain_text(message)
        expect(field).to_have_accessible_description(re.compile(message))
        expect(explorer.page.locator("[aria-invalid=true]")).to_have_count(1)
        expect(explorer.results).to_be_hidden()
        field.fill(good)
    explorer.shows(server)
    expect(explorer.page.locator("[aria-invalid=true]")).to_have_count(0)


def test_a_warning_is_on_screen_and_on_its_field_and_a_slip_gets_no_answer(explorer, server):
    explorer.open(server)
    age, marks = explorer.field("age"), explorer.page.locator(".caution:not(:empty)")
    age.fill("120")
    warning = explorer.page.locator("#warnings li", has_text="Unusual for the cohort: age")
    answer = explorer.shows(server, patient={"age": 120})
    expect(warning).to_be_in_viewport()
    expect(warning).to_contain_text("Hardly anyone in the cohort had such a value")
    assert explorer.page.locator("#warnings li").count() >= len(answer["warnings"])
    expect(age).to_have_accessible_description(re.compile("Unusual for the cohort"))
    expect(marks).to_have_count(1)

    age.fill("50")
    bmi = explorer.field("bmi")
    bmi.fill("270")
    explorer.wait("none")
    expect(bmi).to_have_accessible_description(re.compile("Probably a slip"))
    expect(explorer.results).to_be_hidden()

    bmi.fill("27")
    explorer.wait()
    expect(warning).to_have_count(0)
    expect(marks).to_have_count(0)


def test_every_warning_is_put_in_plain_words_that_keep_its_facts(explorer, server):
    every = in_words(-1, {"age": OUTSIDE_RANGE}, {TRANSPLANTED: 0.12, WAITING: 0.34})
    some = in_words(SPARSE[WAITING] | WAIT_OUTSIDE, {}, {})
    assert {warning["code"] for warning in every} == set(codes.WARNINGS) - {"unusual_mixtures"}
    every = [warning for warning in every if warning["code"] != "typical_donor"]  # the page names an organ
    explorer.open(server)
    reword = "async (all) => all.map((await import('./assets/warnings.js')).plainly)"
    words, few = (" ".join(explorer.page.evaluate(reword, warnings)) for warnings in (every, some))
    assert not re.search("covariate|residual|band|tail|training|at risk|--|undefined|null", words)
    assert "had such a value, or this combination of values, or such a wait." in words
    assert (
        "Fewer than 10 patients like this one were followed at this time after a transplant or while" in words
    )
    assert "12% of the time alive with a transplant, and 34% of that without" in words
    assert "had such a wait." in few
    assert "at this time while waiting" in few


def test_an_old_answer_is_veiled_at_once_and_a_late_reply_is_dropped(explorer, server):
    explorer.open(server)
    explorer.wait()
    page, held = explorer.page, []
    page.route(re.compile("gain/surface"), lambda route: held.append(route), times=1)
    with page.expect_request(re.compile("gain/surface")):
        explorer.field("age").fill("25")
    expect(explorer.sentence.locator("..")).to_have_css("opacity", "0")
    expect(page.locator("#surface .canvas")).to_have_css("opacity", "0")

    explorer.field("age").fill("75")
    explorer.wait()
    with page.expect_event("requestfinished"):
        held[0].continue_()
    page.evaluate("fetch('v1/model').then((reply) => reply.json())")  # lets the page handle that reply
    explorer.shows(server, patient={"age": 75})


def test_when_the_service_is_away_the_answer_goes_and_then_comes_back(explorer, server):
    explorer.refusals.add("net::ERR_FAILED")
    explorer.open(server)
    explorer.wait()
    explorer.page.route("**/v1/**", lambda route: route.abort())
    explorer.field("age").fill("40")
    expect(explorer.page.locator("#trouble")).to_contain_text("can't be reached")
    expect(explorer.results).to_be_hidden()
    explorer.page.unroute("**/v1/**")
    explorer.shows(server, patient={"age": 40})
    expect(explorer.page.locator("#trouble")).to_be_hidden()


def test_it_asks_for_a_key_and_forgets_it_on_reload(explorer, registry_store):
    explorer.refusals.add(status(401))
    key = "a-key-that-is-only-for-this-test"
    with serve(registry_store.path, env={"TRANSPLANT_GAIN_API_KEYS": key}) as server:
        explorer.open(server)
        for attempt, message in (("ключ", "plain letters"), ("wrong", "did not accept"), (key, None)):
            explorer.field("API key").fill(attempt)
            explorer.field("API key").press("Enter")
            if message:
                expect(explorer.page.locator("#key-error")).to_contain_text(message)
        explorer.shows(server, key)
        explorer.page.reload()
        expect(explorer.field("API key")).to_be_focused()
        expect(explorer.results).to_be_hidden()


def test_it_follows_the_store_from_empty_through_other_models_and_keeps_text_as_text(
    explorer, registry_store, registry_model, tmp_path
):
    explorer.refusals.add(status(503))
    page, store = explorer.page, Store(tmp_path / "models")

    cohort = simulate("registry", 1500).select(
        "time",
        "event",
        "wait",
        pl.when(pl.col("id") % 9 > 0).then("age").alias("__proto__"),
        pl.col("diabetes").replace("yes", MARKUP).alias(f"<b>{MARKUP}"),
    )
    declared = {"__proto__": {"label": MARKUP, "unit": "<b>years", "maximum": 400}}
    marked_up = tg.fit(cohort, time_unit="months", indices=1, covariate=declared)
    with serve(store.path) as server, server.client() as client:
        explorer.open(server)
        expect(page.locator("#trouble")).to_contain_text("keep trying")
        shutil.copytree(registry_store.path, store.path)
        eventually(lambda: client.get("/health/ready").is_success)
        explorer.skip_pauses()
        explorer.field("age").fill("33")
        explorer.wait()

        explorer.notices(server, store.save(registry_model))
        explorer.shows(server, patient={"age": 33})

        explorer.notices(server, tg.save(marked_up, store.path))
        explorer.field("Time since listing (years)").fill("0.1")
        explorer.field(f"<b>{MARKUP}").select_option(label=MARKUP)
        age = explorer.field(f"{MARKUP} (<b>years)")
        age.fill("520")
        expect(page.locator("#patient")).to_contain_text("Must be at most 400 <b>years.")
        explorer.refusals.add(status(422))
        age.fill("300")
        expect(page.locator("#status")).to_contain_text(f"Probably a slip: {MARKUP} (<b>years).")
        age.fill("")
        explorer.field("Horizon (years from now)").fill("0.5")
        asked = {"alive_time": 0.1, "horizon": 0.5, "time_unit": "years"}
        patient = {f"<b>{MARKUP}": MARKUP, "__proto__": None}
        explorer.shows(server, years=(1 / 4, 1 / 2, 1), patient=patient, **asked)
        expect(page.locator("#warnings")).to_contain_text(f"A value is missing: {MARKUP} (<b>years).")
        expect(page.locator("#asked")).to_contain_text(f"<b>{MARKUP}: {MARKUP}")
        expect(page.locator("#why")).to_contain_text(f"{MARKUP} (<b>years) not recorded (reference: ")
        expect(page.locator("img, label b")).to_have_count(0)
