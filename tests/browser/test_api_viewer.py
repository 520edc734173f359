from playwright.sync_api import expect

from model_store.model import Model
from model_store.store import Store
from tests.app.live import serve

MARKUP = "<img src=x> **a** | [b](http://example.org) `c` \\ &amp;"


def test_the_viewer_describes_the_covariates_sends_an_example_and_loads_nothing_from_outside(
    chromium, kidney_model, tmp_path
):
    age, sex, *others = kidney_model.card.covariates
    covariates = (age, sex.model_copy(update={"label": MARKUP}), *others)
    Store(tmp_path).save(
        Model(kidney_model.card.model_copy(update={"covariates": covariates}), kidney_model.hazards)
    )
    requests, errors = [], []
    chromium.on("request", lambda request: requests.append(request.url))
    chromium.on("console", lambda message: message.type == "error" and errors.append(message.text))
    chromium.on("pageerror", errors.append)
    with serve(tmp_path) as server:
        chromium.goto(f"{server.url}/docs")
        for name, *cells in (
            ("age", "Age at listing", "years", "A number."),
            ("sex", MARKUP, "", "One of M, F."),
            ("cpra", "Sensitisation, as cPRA", "%", "A number, at least 0 and at most 100."),
            ("dcd", "Donation after circulatory death", "", "A flag: 0 for no, or 1 for yes."),
        ):
            row = chromium.get_by_role("row").filter(has=chromium.get_by_text(name, exact=True))
            expect(row.get_by_role("cell")).to_have_text([name, *cells])
        expect(chromium.locator(".info table :is(a, img, strong)")).to_have_count(0)
        chromium.get_by_text("One patient's gain").click()
        chromium.get_by_role("button", name="Try it out").click()
        chromium.get_by_role("button", name="Execute").click()
        expect(chromium.locator(".live-responses-table")).to_contain_text(
            "without_transplant", timeout=30_000
        )
    assert errors == []
    assert all(url.startswith((server.url, "data:")) for url in requests)
