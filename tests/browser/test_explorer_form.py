"""The explorer's form: units of time, several slips at once, and a change of model under it."""

from datetime import date

import polars as pl
import pytest
from playwright.sync_api import expect

import transplant_gain as tg
from model_store.model import Model
from model_store.store import Store
from tests.app.live import eventually, serve
from tests.browser.explorer import status
from training.simulation import simulate

SINCE, HORIZON = "Time since listing (years)", "Horizon (years from now)"


@pytest.fixture(scope="module")
def shelf(registry_model, tmp_path_factory):
    """A store, and its versions. `days` shares three covariates with `years`, and `fewer` has only those."""
    store = Store(tmp_path_factory.mktemp("form"))
    cohort = simulate("registry", 1500).with_columns(
        pl.col("time", "wait") * 365.25,
        albumin=pl.when(pl.col("id") % 9 > 0).then(3 + pl.col("id") % 13 / 10),
        smoker=pl.col("id") % 2,
        region=pl.format("R{}", pl.col("id") % 3),
    )
    versions = {"years": store.save(registry_model)}
    for name, covariates in (("fewer", "age,sex,race"), ("days", "age,sex,race,albumin,smoker,region")):
        fitted = tg.fit(cohort, covariates=covariates, time_unit="days", horizon=1826.25, indices=1)
        versions[name] = tg.save(fitted, store.path)
    dated = store.load()
    versions["days"] = store.save(
        Model(dated.card.model_copy(update={"as_of": date(2023, 1, 1)}), dated.hazards)
    )
    return store, versions


@pytest.fixture(scope="module")
def server(shelf):
    with serve(shelf[0].path) as server:
        yield server


@pytest.fixture
def opened(explorer, server, shelf):
    def open_with(name):
        store, versions = shelf
        store.activate(versions[name])
        with server.client() as client:
            eventually(lambda: client.get("/health/ready").json()["model"] == versions[name])
        explorer.open(server)
        explorer.wait()

    return open_with


def test_times_are_in_years_until_another_unit_is_chosen_whatever_the_model_counts_in(
    explorer, server, opened
):
    opened("days")
    expect(explorer.field(HORIZON)).to_have_value("5")
    explorer.field(SINCE).fill("1.200")
    explorer.field(HORIZON).fill("3")
    explorer.shows(server, alive_time=1.2 * 365.25, horizon=3 * 365.25)
    expect(explorer.page.locator("#survival")).to_contain_text("Years from now")

    explorer.field("Unit of time since listing").select_option("days")
    explorer.wait("none")
    assert explorer.marks() == {"Time since listing (days)": "Can be read in two ways: write 1200 or 1.2."}
    explorer.field("Time since listing (days)").fill("1200")
    explorer.field("Unit of horizon").select_option("months")
    explorer.field("Horizon (months from now)").fill("18")
    explorer.page.get_by_text("More options").click()
    explorer.field("Transplanted at").fill("2")
    explorer.shows(server, alive_time=1200, waiting_time=2 * 365.25, horizon=1.5 * 365.25)
    assert "Time since listing: 1200 days Transplant: 2 years from listing" in explorer.text("#asked")


def test_every_slip_is_marked_under_its_label_whichever_check_finds_it(explorer, server, opened):
    explorer.refusals.add(status(422))
    opened("years")
    explorer.page.get_by_text("More options").click()
    slips = {
        "peak_pra": ("high", "Must be a number, such as 1250 or 1.25."),
        "age": ("170", "Is an age that no person has: it must be at least 0 and under 123 years."),
        "bmi": ("270", "Probably a slip."),
        HORIZON: ("0", "Must be more than zero."),
        "Transplanted at": ("9", "Must not exceed the time since listing."),
    }
    for label, (text, _) in slips.items():
        explorer.field(label).fill(text)
    explorer.wait("none")
    assert explorer.marks() == {label: message for label, (_, message) in slips.items()}
    assert set(explorer.text("#status").partition(": ")[2].removesuffix(".").split("; ")) == set(slips)
    expect(explorer.results).to_be_hidden()
    expect(explorer.page.locator("#trouble")).to_be_hidden()


def test_another_model_keeps_the_shared_entries_and_awaits_the_new_ones(explorer, server, shelf, opened):
    page, (store, versions) = explorer.page, shelf
    page.set_viewport_size({"width": 360, "height": 640})
    opened("years")
    assert "care as it was" not in page.locator("body").inner_text()
    explorer.field("age").fill("64")
    explorer.field("race").select_option("Asian")
    explorer.field(SINCE).fill("2")
    explorer.wait()
    page.locator("#model").scroll_into_view_if_needed()

    store.activate(versions["days"])
    explorer.notices(server, versions["days"])
    explorer.wait("none")
    expect(page.locator("#switched")).to_be_in_viewport(ratio=1)
    assert "It also needs: albumin; smoker; region. It no longer uses: " in explorer.text("#switched")
    assert "for care as it was in 2023" in explorer.text("header")
    assert "care as it was on 1 January 2023" in explorer.text("#model")
    page.get_by_role("button", name="OK").click()
    explorer.field("region").select_option("R1")
    page.get_by_role("radiogroup", name="smoker").get_by_label("No").check()
    explorer.wait("none")
    assert list(explorer.marks()) == ["albumin"]  # an empty box would otherwise mean "not recorded"
    explorer.field("albumin").fill("?")
    shared = {"age": 64, "race": "Asian"}
    explorer.shows(server, patient=shared | {"albumin": None, "smoker": 0, "region": "R1"}, alive_time=730.5)

    store.activate(versions["fewer"])  # with nothing to fill in, only the notice stands in the way
    explorer.notices(server, versions["fewer"])
    explorer.field("age").fill("65")
    explorer.wait("none")
    page.get_by_role("button", name="OK").click()
    explorer.shows(server, patient=shared | {"age": 65}, alive_time=730.5)
    expect(page.locator("#switched")).to_be_hidden()
