"""Requests a second on /v1/gain, beside a bare FastAPI endpoint and one that wraps lifelines.

    python -m benchmarks.service.rate [--seconds 10] [--rounds 3] [--offers | --grafts]

wrk keeps 16 connections busy on loopback, against one worker. The service runs with an API key, its request
log and its metrics; the peers have none of these. The servers take turns, and medians over rounds are shown.
Queries that reach the service together share one call to the model; no answer is cached.
With --offers it is /v1/offer, on a model of the kidney list with a donor, beside the bare endpoint alone.
With --grafts it is /v1/gain on that list with its failing grafts.
"""

import argparse
import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from statistics import median

from app.api.single import row_exact
from benchmarks.service.common import (
    cpu_seconds,
    kidney_store,
    peak_mib,
    registry_store,
    varied_offers,
    varied_queries,
)
from model_store.store import Store
from tests.app.live import environment, serve

KEY = "benchmark"
SERVICE, BARE, COX = "transplant-gain", "bare FastAPI", "FastAPI + lifelines"
FACTORIES = {BARE: "bare", COX: "cox"}
# The route, its model, its bodies, and the least multiple of each peer's rate.
GAINS = "/v1/gain", registry_store, varied_queries, {BARE: 0.65, COX: 8}
OFFERS = "/v1/offer", kidney_store, varied_offers, {BARE: 0.5}
GRAFTS = "/v1/gain", partial(kidney_store, plain=False), varied_offers, {BARE: 0.5}

WRK_SCRIPT = f"""
local requests, turn = {{}}, 0
function init(args)
  local headers = {{["Content-Type"] = "application/json", ["Authorization"] = "Bearer {KEY}"}}
  for body in io.lines(args[1]) do requests[#requests + 1] = wrk.format("POST", nil, headers, body) end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
function done(summary, latency)
  local e = summary.errors
  print(summary.requests, summary.duration, latency:percentile(99), e.connect + e.read + e.write + e.status)
end
"""


@contextmanager
def peer(factory: str) -> Iterator[tuple[str, int]]:
    command = [sys.executable, "-m", "uvicorn", "--factory", f"benchmarks.service.peers:{factory}"]
    command += ["--host", "127.0.0.1", "--port", "0", "--no-access-log", "--no-proxy-headers"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=environment(OMP_NUM_THREADS=1)
    ) as process:
        try:
            line = next(line for line in process.stderr or () if "running on" in line)
            yield line.split("running on ")[1].split()[0], process.pid
        finally:
            process.terminate()


def measure(url: str, pid: int, folder: Path, seconds: int) -> tuple[float, float, float]:
    """Requests a second, p99 in ms, and the server's CPU time a request in µs."""
    command = ["wrk", "-t1", "-c16", f"-d{seconds}s", "--timeout", "30s", "-s", str(folder / "load.lua")]
    before = cpu_seconds(pid)
    output = subprocess.check_output([*command, url, "--", str(folder / "bodies")], text=True)
    requests, microseconds, p99, failures = map(float, output.splitlines()[-1].split())
    if failures:
        sys.exit(f"{failures:.0f} requests to {url} failed.")
    return 1e6 * requests / microseconds, p99 / 1000, 1e6 * (cpu_seconds(pid) - before) / requests


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seconds", type=int, default=10)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--offers", action="store_true")
    parser.add_argument("--grafts", action="store_true")
    options = parser.parse_args()
    if not shutil.which("wrk"):
        sys.exit("This benchmark needs wrk on PATH.")
    route, stored, varied, targets = OFFERS if options.offers else GRAFTS if options.grafts else GAINS

    with ExitStack() as stack:
        store = stack.enter_context(stored())
        if not row_exact(Store(store).load(), options.offers):
            print("A query's last digits depend on its company here, so the service answers one at a time.")
        folder = store.parent
        (folder / "load.lua").write_text(WRK_SCRIPT)
        (folder / "bodies").write_text("\n".join(map(json.dumps, varied(20_000))))
        service = stack.enter_context(serve(store, env={"TRANSPLANT_GAIN_API_KEYS": KEY}))
        servers = {SERVICE: (service.url, service.process.pid)}
        servers |= {name: stack.enter_context(peer(FACTORIES[name])) for name in targets}
        runs: dict[str, list[tuple[float, float, float]]] = {name: [] for name in servers}
        for seconds in [1] + [options.seconds] * options.rounds:  # the first warms up
            for name, (url, pid) in servers.items():
                runs[name].append(measure(url + route, pid, folder, seconds))

        print(f"{'':20} {'requests/s':>10} {'p99 ms':>8} {'CPU µs':>8} {'peak MiB':>9}")
        rates = {}
        for name, (_, pid) in servers.items():
            rates[name], p99, cpu = map(median, zip(*runs[name][1:], strict=True))
            print(f"{name:20} {rates[name]:10,.0f} {p99:8.1f} {cpu:8.0f} {peak_mib(pid):9.0f}")
    for name, target in targets.items():
        print(f"{rates[SERVICE] / rates[name]:.2f} times the rate of {name} (target: at least {target})")


if __name__ == "__main__":
    main()
