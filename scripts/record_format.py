"""Store some small models in the current format, with their replies: `python -m scripts.record_format`.

Run it for a new format only. The pair of a released format is never rewritten.
"""

import json
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from unittest import mock

import polars as pl
from starlette.testclient import TestClient

import transplant_gain as tg
from app.factory import create_app
from app.settings import Settings
from model_store.store.folder import FORMAT_VERSION
from tests.training.calendar.eras import ERAS
from training import tuning
from training.estimation import export
from training.estimation.smoothing import kernel, support
from training.simulation import LISTS, simulate
from training.simulation.lists.kidney import KIDNEY_WITH_GRAFTS

PAIR = Path(__file__).parent.parent / "tests" / "model_store" / "formats" / str(FORMAT_VERSION)

USUAL = {"age": 61, "diabetes": "yes", "bmi": 31.0, "centre": "C3"}
UNWEIGHED = {"age": 35, "diabetes": "no", "bmi": None, "centre": "C17"}
VERY_OLD = {"age": 90, "diabetes": "no", "bmi": 22.5, "centre": "C0"}
REQUESTS = {
    "/v1/gain/batch": {
        "queries": [
            {"patient": USUAL, "alive_time": 2},
            {"patient": UNWEIGHED, "alive_time": 0.5, "waiting_time": 0.25, "horizon": "lifetime"},
            {"patient": VERY_OLD, "alive_time": 9, "waiting_time": 8, "horizon": 30, "level": 0.9},
        ]
    },
    "/v1/survival": {"patient": USUAL, "alive_time": 1, "times": [0, 0.5, 5, 25]},
    "/v1/gain/curve": {"patient": USUAL, "alive_times": [0.5, 2, 4]},
    "/v1/rank": {
        "candidates": [
            {"id": number, "patient": patient, "alive_time": 1}
            for number, patient in enumerate([USUAL, UNWEIGHED, VERY_OLD])
        ]
    },
}
FRAIL = {"patient": {"age": 61, "frailty": 3}, "alive_time": 2}
OFFERS = {
    "/v1/offer": FRAIL | {"donor": {"kdri": 1.4}},
    "/v1/gain/batch": {"queries": [FRAIL, FRAIL | {"horizon": "lifetime"}], "offers": True},
    "/v1/survival": FRAIL | {"times": [0, 0.5, 5, 25], "offers": True},
}
RECENT = {"age": 61, "diabetes": 1, "diabetes_free": 0, "year": 2024}
IN_TIME = {
    "/v1/gain/batch": {
        "queries": [
            {"patient": RECENT, "alive_time": 0},
            {"patient": RECENT | {"diabetes": 0, "year": 2012}, "alive_time": 1},
        ]
    }
}


def cut_at_failure(rows: pl.DataFrame) -> pl.DataFrame:
    failed = pl.col("graft_failed")
    return rows.with_columns(stop=pl.coalesce(failed, "stop"), event=pl.col("event") * failed.is_null())


def save_models(store: str) -> dict[str, Mapping[str, object]]:
    """By version, what to ask. The grids are coarse, to keep the files small."""
    kidney, failing = LISTS["kidney"], KIDNEY_WITH_GRAFTS
    fewer = {"covariates": ["age", "frailty"], "donor": ["kdri"], "horizon": 5, "indices": 1, "offers": True}
    cohort = simulate("registry", 1500).select(
        *("time", "event", "wait", "age", "diabetes"),
        bmi=pl.when(pl.col("id") % 11 > 0).then("bmi"),
        centre=pl.format("C{}", pl.col("id") % 24),
    )
    # With a calendar, a heap at no wait, a term that another determines, and one that limits follow-up.
    dated = ERAS["step"].sample(1500).drop("score")
    dated = dated.with_columns(
        wait=pl.when(pl.col("wait") < 0.5).then(0.0).otherwise("wait"),
        diabetes_free=1 - pl.col("diabetes"),
        year=pl.col("listed").dt.year(),
    )
    with (
        mock.patch.object(export, "NODES", 16),
        mock.patch.object(tuning, "SPLINE_TIME_BINS", 12),
        mock.patch.object(tuning, "STAYING_TIME_BINS", 6),
        mock.patch.object(kernel, "TIME_BINS", (8,) * 4),
        mock.patch.object(kernel, "NODES_PER_AXIS", (1, 5, 5)),
        mock.patch.object(support, "NODES_PER_AXIS", (1, 9, 9)),
    ):
        changing = tg.fit(kidney.sample(1500), config=None, **kidney.options | fewer)
        asked: dict[str, Mapping[str, object]] = {tg.save(changing, store, activate=False): OFFERS}
        model = tg.fit(dated, time_unit="years", horizon=5, indices=1, listing_date="listed")
        asked[tg.save(model, store, activate=False)] = IN_TIME
        for rows, ratio in ((failing.sample(1500), None), (failing.sample(1500).pipe(cut_at_failure), 2.0)):
            options = failing.options | fewer | {"after_failure_ratio": ratio}
            asked[tg.save(tg.fit(rows, config=None, **options), store, activate=False)] = OFFERS
        for smoother in ("local-linear", "spline"):
            model = tg.fit(cohort, time_unit="years", horizon=5, indices=1, smoother=smoother)
            asked[tg.save(model, store)] = REQUESTS
        return asked


def main() -> None:
    with tempfile.TemporaryDirectory() as store:
        versions, calls = save_models(store), []
        application = create_app(Settings(store=Path(store)))
        with TestClient(application, base_url="http://127.0.0.1", client=("127.0.0.1", 50000)) as client:
            for version, requests in versions.items():
                for route, request in requests.items():
                    reply = client.post(route, params={"model": version}, json=request).raise_for_status()
                    calls.append(
                        {"version": version, "route": route, "request": request, "reply": reply.json()}
                    )
        shutil.make_archive(str(PAIR), "zip", store)
    PAIR.with_suffix(".json").write_text("[\n" + ",\n".join(map(json.dumps, calls)) + "\n]\n")


if __name__ == "__main__":
    main()
