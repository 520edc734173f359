import polars as pl
import pytest

from tests.training.report.cohorts import REGISTRY, listed, read
from training.fit import fit
from training.report.build import build_report
from training.report.page.render import render
from training.settings import FitSettings

CATEGORY = "<img src=x onerror=document.title=1>"
COLUMN = '"></svg></style><script>document.title=2</script>{{ 7 * 7 }}'


@pytest.fixture(scope="module")
def report_file(tmp_path_factory):
    frame = REGISTRY.sample(1500).select("time", "event", "wait", "age", "diabetes")
    cohort = read(
        frame.with_columns(pl.col("diabetes").replace("yes", CATEGORY)).rename({"diabetes": COLUMN})
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(render(build_report(fit(cohort, FitSettings(indices=1)), cohort, [COLUMN])), "utf-8")
    return path


def test_hostile_names_stay_text_with_no_error_and_no_request(chromium, report_file):
    problems, requests = [], []
    chromium.on("console", lambda message: problems.append(message.text))
    chromium.on("pageerror", lambda error: problems.append(str(error)))
    chromium.on("request", lambda request: requests.append(request.url))
    chromium.goto(report_file.as_uri(), wait_until="networkidle")

    for section in ("#policy", "#horizons", "#same-risk", "#subgroups", "#cohort", "#model"):
        assert CATEGORY in chromium.inner_text(section)
        assert COLUMN in chromium.inner_text(section)
    assert chromium.locator("img, script").count() == 0
    assert chromium.title() == "Transplant gain: validation report"
    assert problems == []
    assert requests == [report_file.as_uri()]


def test_the_verdict_is_on_the_first_screen_and_every_plot_is_drawn(chromium, report_file):
    chromium.goto(report_file.as_uri())
    box = chromium.locator("#verdict").bounding_box()
    assert box["y"] + box["height"] < chromium.viewport_size["height"]
    assert "Cross-fitted on the training cohort" in chromium.inner_text("#verdict")
    plots = chromium.locator("svg.plot").all()
    assert len(plots) == 1 + 3 + 2 + 2 + 3 + 1 + 3  # section by section, from the ranking to the contours
    assert all(plot.bounding_box()["height"] > 100 for plot in plots)
    for link in chromium.locator("nav a").all():
        assert chromium.locator(link.get_attribute("href")).count() == 1


def test_a_model_with_decision_times_and_offers_draws_them_and_fits_a_phone(chromium, kidney_model):
    chromium.set_viewport_size({"width": 375, "height": 800})
    chromium.set_content(render(build_report(kidney_model, listed("kidney", 500, seed=1))))
    assert chromium.locator("#calibration svg.plot").count() == 5
    assert chromium.locator("#sensitivity svg.plot .curve").count() == 2
    assert "Other models are left out" in chromium.inner_text("#scores")
    assert chromium.evaluate("document.documentElement.scrollWidth") <= 375


@pytest.mark.parametrize(("media", "width"), [("screen", 375), ("print", 690)])
def test_it_fits_a_phone_and_a_sheet_of_paper(chromium, report_file, media, width):
    chromium.set_viewport_size({"width": width, "height": 800})
    chromium.emulate_media(media=media)
    chromium.goto(report_file.as_uri())
    assert chromium.evaluate("document.documentElement.scrollWidth") <= width


def test_every_table_fits_a_phone(chromium, report_file):
    chromium.set_viewport_size({"width": 360, "height": 740})
    chromium.goto(report_file.as_uri())
    edge = "all => all.map((one) => [one.closest('section').id, one.getBoundingClientRect().right])"
    tables = chromium.locator("table").evaluate_all(edge)
    assert len(tables) > 10
    assert [section for section, right in tables if right > 360] == []
