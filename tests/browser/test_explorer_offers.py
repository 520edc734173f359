"""The explorer for a model with changing health, donors and offers."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.app.live import serve
from tests.browser.explorer import CHOICES, assert_difference, assert_people, assert_time

KDRI, DCD = "Kidney donor risk index (KDRI)", "Donation after circulatory death"
FRAILTY = "Clinical Frailty Scale (1 is very fit)"

# The least contrast, by WCAG's formula, between any text and what lies behind it.
CONTRAST = """() => {
    const channels = (colour) => colour.match(/[\\d.]+/g).map(Number);
    const linear = (value) => (value <= 10 ? value / 3294.6 : ((value / 255 + 0.055) / 1.055) ** 2.4);
    const light = ([r, g, b]) => 0.2126 * linear(r) + 0.7152 * linear(g) + 0.0722 * linear(b) + 0.05;
    const behind = (element) => {
        const colour = channels(getComputedStyle(element).backgroundColor);
        return colour[3] === 0 ? behind(element.parentElement) : colour;
    };
    const written = (element) => [...element.childNodes].some((node) => node.data?.trim());
    const ratios = [...document.body.querySelectorAll("*")].filter(written).map((element) => {
        const { color, fill } = getComputedStyle(element);
        const ratio = light(channels(element.matches("text") ? fill : color)) / light(behind(element));
        return Math.max(ratio, 1 / ratio);
    });
    return Math.min(...ratios);
}"""


@pytest.fixture(scope="module")
def server(kidney_store):
    with serve(kidney_store.path) as server:
        yield server


def test_the_three_choices_have_the_numbers_that_the_api_gives(explorer, server):
    page = explorer.page
    explorer.open(server)
    assert explorer.shows(server)["advantage"]["lower"] > 0
    expect(explorer.verdict).to_contain_text("Accepting looks better")
    seen = page.locator("body").inner_text()
    for words in ("no transplant now or at any later time", "not proof of cause", "organs keep coming"):
        assert seen.count(words) == 1

    page.get_by_role("group", name="The patient today").get_by_label(FRAILTY).fill("2")
    page.get_by_role("group", name="The organ").get_by_label(KDRI).fill("1.9")
    for label in ("Diabetes", DCD):
        page.get_by_role("radiogroup", name=label).get_by_label("Yes").check()
    changes = {"patient": {"frailty": 2, "diabetes": 1}, "donor": {"kdri": 1.9, "dcd": 1}}
    explorer.shows(server, **changes)

    page.get_by_text("More options").click()
    explorer.field("Compare organs by").select_option(DCD)
    answer = explorer.shows(server, **changes)
    assert_difference(
        page.get_by_role("row", name="Yes (this organ)").inner_text(), answer["advantage"], "years"
    )

    explorer.field("Transplanted at").fill("0.5")  # there is no longer an offer to decline
    explorer.shows(server, waiting_time=0.5, **changes)
    expect(page.get_by_role("group", name="The patient at the transplant")).to_be_visible()
    assert "listed" not in page.locator("#results").inner_text()


def test_the_curves_and_their_readouts_have_the_numbers_that_the_api_gives(explorer, server):
    page = explorer.page
    explorer.open(server)
    explorer.shows(server)
    with server.client() as client:
        curve = client.post("/v1/survival", json=explorer.query | {"offers": True}).json()["curve"]
        organ, own = client.get("/v1/model").json()["donor_covariates"][0], explorer.query["donor"]
        page.locator("#organs summary").click()
        labels = page.locator("#organs tbody th")
        expect(labels.filter(has_text="(this organ)")).to_have_text(f"{own['kdri']:g} (this organ)")
        values = [float(label.split()[0]) for label in labels.all_text_contents()]
        assert values == sorted(set(values))  # no label twice
        assert (len(values) > 40, values[0], values[-1]) == (True, organ["minimum"], organ["maximum"])
        queries = [explorer.query | {"donor": own | {"kdri": value}} for value in values]
        results = client.post("/v1/gain/batch", json={"queries": queries, "offers": True}).json()["results"]

    def assert_drawn(figure, kind, bands, scale, tolerance):
        estimate, lower, upper = ([scale * b[part] for b in bands] for part in ("estimate", "lower", "upper"))
        np.testing.assert_allclose(explorer.drawn(figure, f".line.{kind}"), estimate, atol=tolerance)
        np.testing.assert_allclose(
            explorer.drawn(figure, f".band.{kind}"), lower + upper[::-1], atol=tolerance
        )

    for kind, name in CHOICES.items():
        assert_drawn("#survival", kind, [point[name] for point in curve], 100, 0.1)
    assert_drawn("#organs", "with", [result["advantage"] for result in results], 12, 0.05)

    def assert_read_out(point):
        when, *lines = slider.get_attribute("aria-valuetext").split("; ")
        assert page.locator("#survival .readout p").all_text_contents() == [when, *lines]
        assert_time(when, 365.25 * point["time"])
        for line, name in zip(lines, CHOICES.values(), strict=True):
            assert_people(line, point[name])

    slider = page.locator("#survival").get_by_role("slider")
    for key in ("Home", "ArrowRight", "ArrowRight", "ArrowRight"):
        slider.press(key)
    assert_read_out(curve[3])
    page.locator("#survival .tick:not(.end)", has_text="2").hover()
    assert_read_out(curve[24])
    slider = page.locator("#organs").get_by_role("slider")
    slider.press("End")
    assert_difference(slider.get_attribute("aria-valuetext"), results[-1]["advantage"], "years")


def test_the_verdict_turns_where_the_band_does(explorer, server):
    """The advantage is replaced by (turn − KDRI) / 2 ± 0.1, or its opposite; and by 1 more past 5 years."""
    turn, sign = 1.5, 1

    def straight(route):
        reply, body = route.fetch().json(), route.request.post_data_json
        for result, query in zip(reply.get("results", [reply]), body.get("queries", [body]), strict=True):
            middle = sign * (turn - query["donor"]["kdri"]) / 2
            result["gain"] = {"estimate": 1, "lower": 0.9, "upper": 1.1}
            middle += query["horizon"] > 5
            result["advantage"] = {"estimate": middle, "lower": middle - 0.1, "upper": middle + 0.1}
        route.fulfill(json=reply)

    def says(kdri, verdict, note):
        explorer.field(KDRI).fill(kdri)
        explorer.field(KDRI).press("Enter")
        explorer.wait()
        assert explorer.text("#verdict").startswith(verdict)
        assert explorer.text("#organs .note").partition(": ")[2].strip() == note

    explorer.page.route(re.compile("v1/(offer|gain/batch)"), straight)
    explorer.open(server)
    accept, wait = "Accepting looks better", "Staying listed looks better"
    note = (
        "Waiting becomes better {} about 1.5. {} below 1.3. Too close to call from 1.3 to 1.7. {} above 1.7."
    )
    says("1.6", "Too close to call", note.format("above", accept, wait))
    sign = -1
    says("1", wait, note.format("below", wait, accept))
    longer = explorer.text("#short")
    assert longer.startswith("The verdict depends on the horizon. Over the next 10 years, accepting looks")
    assert_difference(longer, {"estimate": 0.75, "lower": 0.65, "upper": 0.85}, "years")


def test_the_reasons_have_the_parts_that_the_api_gives(explorer, server):
    page, why = explorer.page, explorer.page.locator("#why")
    explorer.open(server)
    explorer.wait()
    expect(why).to_contain_text("This is the reference patient")
    numbers = {"Age at listing": 64, "Sensitisation": 85, "Dialysis before": 4, FRAILTY: 5, KDRI: 1.7}
    for label, value in numbers.items():
        page.get_by_role("textbox", name=label).fill(str(value))
    for label in ("Diabetes", DCD):
        page.get_by_role("radiogroup", name=label).get_by_label("Yes").check()
    explorer.field("Sex").select_option("F")
    explorer.field("Blood group").select_option("B")
    patient = {"age": 64, "cpra": 85, "dialysis_years": 4, "frailty": 5, "diabetes": 1, "sex": "F"}
    explorer.shows(server, patient=patient | {"blood_group": "B"}, donor={"kdri": 1.7, "dcd": 1})
    with server.client() as client:
        reply, card = client.post("/v1/explain", json=explorer.query).json(), client.get("/v1/model").json()

    parts = sorted(reply["contributions"], key=lambda part: -abs(part["gain"]))
    months = 12 * np.array([[p["with_transplant"], p["without_transplant"], p["gain"]] for p in parts])
    months = np.vstack([months[:7], months[7:].sum(axis=0)])
    texts = why.locator(".parts td").all_text_contents()
    doubted = [part["gain_lower"] < 0 < part["gain_upper"] for part in parts[:7]]
    assert [text.endswith("may be chance") for text in texts[2::3]] == [*doubted, False]
    assert any(doubted)
    cells = [float(text.removesuffix("may be chance").replace("−", "-")) for text in texts]
    np.testing.assert_allclose(np.reshape(cells, (-1, 3)), months, atol=0.05)
    labels = {c["name"]: c["label"] for c in card["covariates"] + card["donor_covariates"]}
    names = [*(labels[part["covariate"]] for part in parts[:7]), "2 other values"]
    expect(why.locator(".parts tbody th")).to_contain_text(names)
    reach = """(bars) => bars.map((bar) => {
        const [own, cell] = [bar, bar.parentElement].map((element) => element.getBoundingClientRect());
        return (own.left + own.right - cell.left - cell.right) / (cell.width / 2);
    })"""
    drawn = why.locator(".parts i").evaluate_all(reach)
    np.testing.assert_allclose(drawn, months[:, 2] / np.abs(months[:, 2]).max(), atol=0.01)

    expect(why).to_contain_text(f"{12 * reply['gain']['estimate']:.1f} months for this patient")
    expect(why).to_contain_text(f"{12 * reply['reference_gain']:.1f} months for the reference patient")
    expect(why).to_contain_text(f"{KDRI} 1.7 (reference: {card['example']['donor']['kdri']:g})")
    expect(why).to_contain_text(f"Age at listing (years): {card['example']['patient']['age']:g};")
    expect(why).to_contain_text("describes the model, not what changing a value would do")
    why.get_by_text("Show every part").click()
    expect(why.locator(".numbers tbody tr")).to_have_count(len(parts))

    def doubtful(route):
        warned = {"warnings": [{"code": "unusual_mixtures", "message": "", "fields": []}]}
        sparse = {
            "reference_warnings": [{"code": "sparse_data", "message": "10 while waiting", "fields": []}]
        }
        route.fulfill(json=reply | warned | sparse | {"exact": False, "sampling_error": 0.01 / 12})

    page.route(re.compile("v1/explain"), doubtful)
    explorer.field(KDRI).press("Enter")
    expect(why.locator(".warnings li")).to_contain_text(["A doubtful split", "for the reference patient"])
    expect(why).to_contain_text("sampled, to within about 0.02 months")


def test_it_fits_a_laptop_and_one_sheet_and_is_legible_in_both_schemes(explorer, server):
    page = explorer.page
    explorer.open(server)
    explorer.wait()
    for part in ("#query", "#people", "#facts", "#caveats"):
        expect(page.locator(part)).to_be_in_viewport(ratio=1)

    assert explorer.sheets() == 1

    explorer.field("Age at listing (years)").fill("90")
    explorer.field("Sensitisation, as cPRA (%)").fill("100")
    explorer.field(FRAILTY).fill("9")
    explorer.field(KDRI).fill("4")
    explorer.field("Time since listing (years)").fill("12")
    explorer.field("Count time alive").select_option("for life")
    explorer.wait()
    assert page.locator("#warnings li").count() >= 3
    expect(explorer.field(KDRI)).to_have_accessible_description(re.compile("Unusual"))
    assert explorer.sheets() == 2  # the reasons start a sheet, so an answer that ran over would make 3
    backgrounds = set()
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate(CONTRAST) >= 4.5
        backgrounds.add(page.evaluate("getComputedStyle(document.documentElement).backgroundColor"))
    assert len(backgrounds) == 2


def test_it_works_by_keyboard_on_a_phone(explorer, server):
    page = explorer.page
    page.set_viewport_size({"width": 320, "height": 640})
    explorer.open(server)
    explorer.wait()
    page.get_by_role("link", name="API reference").focus()
    for key in ("Tab", "6", "6", "Tab", "Tab", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    explorer.shows(server, patient={"age": 66, "diabetes": 1})
    expect(explorer.sentence).to_be_in_viewport()
    expect(page.get_by_role("status")).to_contain_text(explorer.text("#verdict"))
    for key in ("Tab", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#survival table")).to_be_visible()
    for summary in page.locator("details:not([open]) summary").element_handles():
        summary.click()
    expect(page.locator(".scroller table")).to_have_count(5)
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert page.locator("#why .scroller").evaluate("(box) => box.scrollWidth === box.clientWidth")
