"""Pages in the system's own Chromium, found on PATH or by TRANSPLANT_GAIN_CHROMIUM."""

import os

import pytest

from scripts.chromium import find_chromium, open_chromium


# Playwright keeps an event loop running while it is open, which would break later asyncio tests.
@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        if os.environ.get("TRANSPLANT_GAIN_REQUIRE_BROWSER"):
            pytest.fail("Chromium is required here, and was not found")
        pytest.skip("Chromium was not found on PATH or by TRANSPLANT_GAIN_CHROMIUM")
    with open_chromium() as browser:
        yield browser


@pytest.fixture
def chromium(browser):
    """A fresh Playwright page, with no cookies or storage, at a desktop's size."""
    with browser.new_context(viewport={"width": 1280, "height": 900}, locale="en-GB") as context:
        yield context.new_page()
