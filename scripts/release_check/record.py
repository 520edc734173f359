"""Train one release's models and record its replies. It is run with that release first on the path.

So it uses only what every release has. Its argument is a folder with `cases.json`, where it leaves a store
and `calls.json`.
"""

import json
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from starlette.testclient import TestClient

import transplant_gain as tg
from app.factory import create_app
from app.settings import Settings

Json = dict[str, Any]


def serving(store: Path) -> TestClient:
    settings = Settings(store=store, api_keys=None, api_keys_file=None, audit_log=None, log_level="error")
    return TestClient(create_app(settings), base_url="http://127.0.0.1", client=("127.0.0.1", 50000))


def _value(covariate: Json, number: int) -> object:
    """Over its range and a little beyond it, or through its levels; now and then missing."""
    if covariate["nullable"] and number % 7 == 6:
        return None
    if covariate["type"] == "categorical":
        return covariate["levels"][number % len(covariate["levels"])]
    low, high = covariate["minimum"], covariate["maximum"]
    return low + (high - low) * (number * 0.618 % 1.05)


def _someone(covariates: list[Json], number: int) -> Json:
    return {c["name"]: _value(c, number * (place + 1) + place) for place, c in enumerate(covariates)}


def _requests(card: Json) -> Iterator[tuple[str, Json | None]]:
    horizon, wait = card["horizon"], card["follow_up"]["median_wait"]
    patients = [card["example"]["patient"], *(_someone(card["covariates"], k) for k in range(99))]
    donor = {"donor": _someone(card["donor_covariates"], 1)} if card.get("donor_covariates") else {}
    horizons = (horizon, horizon / 3, 4 * horizon, "lifetime")
    waiting = [
        {"patient": patient, "alive_time": wait * (k % 9) / 4, "horizon": horizons[k % 4]}
        for k, patient in enumerate(patients)
    ]
    candidates = [
        {"id": k, "patient": query["patient"], "alive_time": query["alive_time"]}
        for k, query in enumerate(waiting)
    ]
    earlier = [query | donor | {"waiting_time": query["alive_time"] / 2, "level": 0.8} for query in waiting]
    yield "/v1/model", None
    yield "/v1/gain/batch", {"queries": waiting + earlier}
    yield "/v1/rank", {"candidates": candidates} | donor
    for query in waiting[:4]:
        one = {"patient": query["patient"], "horizon": query["horizon"]}
        yield "/v1/gain", query
        yield "/v1/gain/curve", one | {"alive_times": [0, wait / 2, wait, 1.5 * wait]}
        yield "/v1/gain/surface", one | {"alive_times": [wait, 1.5 * wait], "waiting_times": [0, wait]}
        yield "/v1/survival", query
        yield "/v1/explain", query | donor
        if card.get("offers"):
            yield "/v1/offer", query | donor
            yield "/v1/survival", query | {"offers": True}
    if card.get("offers"):
        yield "/v1/gain/batch", {"queries": waiting, "offers": True}
        yield "/v1/rank", {"candidates": candidates, "by": "advantage", "top": 10} | donor


def call(client: TestClient, version: str, route: str, request: Json | None) -> Json:
    reply = client.request("POST" if request else "GET", route, params={"model": version}, json=request)
    return {"status": reply.status_code, "body": reply.json()}


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    store, calls = folder / "store", []
    cases = json.loads((folder / "cases.json").read_text())
    models = {case["name"]: tg.fit(case["cohort"], **case["options"]) for case in cases}
    versions = {name: tg.save(model, store) for name, model in models.items()}
    with serving(store) as client:
        routes = client.get("/openapi.json").json()["paths"]
        for name, version in versions.items():
            for route, request in _requests(models[name].card):
                if route in routes:
                    asked = {"case": name, "version": version, "route": route, "request": request}
                    calls.append(asked | {"reply": call(client, version, route, request)})
    (folder / "calls.json").write_text(json.dumps({"package": tg.__file__, "calls": calls}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
