"""The time and memory of /v1/rank, beside `json.loads` on the same body.

    python -m benchmarks.service.rank [--rounds 5]

The time is a caller's, from the first byte sent to the last byte of the ranking. Memory is the growth of a
fresh server's peak, and that peak. Then comes the slowest liveness probe during a further, untimed, request.
That request comes from another process: here, reading its reply would hold up the probe's own client.
"""

import argparse
import gc
import json
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median
from tempfile import NamedTemporaryFile
from time import perf_counter, sleep

import httpx

from benchmarks.service.common import peak_mib, registry_store, varied_queries
from tests.app.live import serve

# Nobody is ruled out, which would save work. It has each kind of name: an answer, a covariate and a time.
POLICY = """
blood_groups = "any"
eligible = "gain > -5"
order = ["age < 18", "12 * gain + waited"]
"""
REQUESTS: list[tuple[int, dict[str, object]]] = [
    (10_000, {}),
    (10_000, {"rank_intervals": True}),
    (100_000, {}),
    (100_000, {"policy": "blend"}),
    (100_000, {"top": 100}),
    (100_000, {"top": 100, "policy": "blend"}),
    (100_000, {"rank_intervals": True}),
    (200_000, {}),
]


def seconds(work: Callable[[], object]) -> float:
    started = perf_counter()
    result = work()  # kept, so that freeing it is not timed
    elapsed = perf_counter() - started
    del result
    return elapsed


def send(url: str, body: Path) -> None:
    """Ask for a ranking, and throw it away as it comes."""
    with httpx.stream(
        "POST", f"{url}/v1/rank", content=body.read_bytes(), timeout=120, trust_env=False
    ) as reply:
        for _ in reply.raise_for_status().iter_raw():
            pass


def slowest_probe(url: str, body: bytes) -> float:
    with (
        NamedTemporaryFile() as file,  # pickling the body for the other process would hold up this one too
        ProcessPoolExecutor(1, get_context("spawn")) as other,
        httpx.Client(base_url=url, timeout=120, trust_env=False) as prober,
    ):

        def probe() -> None:
            prober.get("/health/live").raise_for_status()

        Path(file.name).write_bytes(body)
        other.submit(seconds, int).result()  # its start and its imports are over before the probes begin
        probe()
        gc.collect()
        ranking, slowest = other.submit(send, url, Path(file.name)), 0.0
        while not ranking.done():
            slowest = max(slowest, seconds(probe))
            sleep(0.01)
        ranking.result()
    return slowest


def measure(store: Path, size: int, options: dict[str, object], rounds: int) -> str:
    candidates = [{"id": f"C{n:06}", **query} for n, query in enumerate(varied_queries(size))]
    body, first = (
        json.dumps({"candidates": part, **options}).encode() for part in (candidates, candidates[:1])
    )
    del candidates
    with serve(store, "--policies", store.parent) as server, server.client() as http:

        def rank(content: bytes = body) -> bytes:
            return bytes(http.post("/v1/rank", content=content).raise_for_status().content)

        rank(first)
        idle = peak_mib(server.process.pid)
        if len(json.loads(rank())["ranking"]) != options.get("top", size):
            raise SystemExit("Some candidates were not ranked.")
        peak = peak_mib(server.process.pid)
        gc.collect()
        pairs = [(seconds(rank), seconds(lambda: json.loads(body))) for _ in range(rounds)]
        probe = slowest_probe(server.url, body)
    ours, loads = map(median, zip(*pairs, strict=True))
    return (
        f"{size:10,} {len(body) / 2**20:8.1f} {ours:7.2f} {loads:12.3f} {ours / loads:6.2f} "
        f"{peak - idle:6.0f} {peak:8.0f} {1000 * probe:9.0f}  {json.dumps(options)}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    with registry_store() as store:
        (store.parent / "blend.toml").write_text(POLICY)
        print("candidates body MiB  rank s json.loads s  ratio    MiB peak MiB  probe ms")
        for size, options in REQUESTS:
            print(measure(store, size, options, rounds), flush=True)
    print("Targets: at 100,000 a ratio of at most 3, or 1.5 with `top`. Intervals take at most 4 times as")
    print(
        "long as none at 10,000, and a peak of at most 1,024 MiB at 100,000. A policy adds at most a third."
    )


if __name__ == "__main__":
    main()
