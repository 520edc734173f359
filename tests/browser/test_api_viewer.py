from playwright.sync_api import expect

from tests.app.live import serve


def test_the_viewer_sends_an_example_and_loads_nothing_from_outside(chromium, registry_store):
    requests, errors = [], []
    chromium.on("request", lambda request: requests.append(request.url))
    chromium.on("console", lambda message: message.type == "error" and errors.append(message.text))
    chromium.on("pageerror", errors.append)
    with serve(registry_store.path) as server:
        chromium.goto(f"{server.url}/docs")
        chromium.get_by_text("One patient's gain").click()
        chromium.get_by_role("button", name="Try it out").click()
        chromium.get_by_role("button", name="Execute").click()
        expect(chromium.locator(".live-responses-table")).to_contain_text(
            "without_transplant", timeout=30_000
        )
    assert errors == []
    assert all(url.startswith((server.url, "data:")) for url in requests)
