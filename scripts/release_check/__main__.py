"""Train unlike cohorts with each released commit, and require the same replies of today's code.

Each model is also saved again in today's format, and must then still give them.
"""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections import Counter
from pathlib import Path

import transplant_gain as tg
from model_store.store import Store
from scripts.release_check import record
from scripts.release_check.cohorts import Case, cases
from scripts.release_check.corrections import CORRECTIONS, Difference, differences

RELEASES = {1: "b04f00b", 2: "e9050da"}  # by format
REPOSITORY = Path(__file__).parents[2]
MOST_SHOWN = 3  # differences of one model


def recorded(commit: str, chosen: list[Case], folder: Path) -> list[record.Json]:
    """The calls to that release, with its replies. Its models are left in `folder`/store."""
    export = subprocess.run(["git", "archive", commit], cwd=REPOSITORY, capture_output=True, check=False)
    if export.returncode:
        sys.exit(f"The release {commit} is not in this clone's history. Try `git fetch --unshallow`.")
    source = folder / "source"
    with tarfile.open(fileobj=io.BytesIO(export.stdout)) as archive:
        archive.extractall(source, filter="data")
    listed = []
    for number, case in enumerate(chosen):
        case.cohort().write_csv(cohort := folder / f"{number}.csv")
        listed.append({"name": case.name, "cohort": str(cohort), "options": case.options})
    (folder / "cases.json").write_text(json.dumps(listed))
    done = subprocess.run(
        [sys.executable, record.__file__, str(folder)],
        env=os.environ | {"PYTHONPATH": str(source)},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode:
        sys.exit(f"The release {commit} could not be run:\n{done.stderr}")
    result = json.loads((folder / "calls.json").read_text())
    if not Path(result["package"]).is_relative_to(source):
        sys.exit(f"Today's code was imported in place of the release {commit}.")
    calls: list[record.Json] = result["calls"]
    return calls


def compared(calls: list[record.Json], store: Path) -> list[Difference]:
    """For the calls to one model."""
    version = calls[0]["version"]
    try:
        again = Store(store).save(Store(store).load(version))
    except tg.StoreError as error:
        return [Difference("the model", "opened", str(error))]
    found: list[Difference] = []
    with record.serving(store) as client:
        for call in calls:
            for name in (version, again):
                reply = json.dumps(record.call(client, name, call["route"], call["request"]))
                found += differences(call["route"], call["reply"], json.loads(reply.replace(name, version)))
    return found


def passes(format_version: int, chosen: list[Case], folder: Path) -> bool:
    calls, passed = recorded(RELEASES[format_version], chosen, folder), True
    corrected: Counter[str] = Counter()
    for case in chosen:
        own, faults = [call for call in calls if call["case"] == case.name], []
        for found in compared(own, folder / "store"):
            reasons = [c.what for c in CORRECTIONS if c.explains(format_version, found)]
            corrected.update(reasons[:1])
            faults += [] if reasons else [found]
        answered = sum(call["reply"]["status"] == 200 for call in own)
        print(f"{'FAILED' if faults else 'ok':6} format {format_version}, {case.name}: {answered} answers")
        for fault in faults[:MOST_SHOWN]:
            print(f"       {fault.path} was {fault.then!r}, and is {fault.now!r}")
        passed &= not faults
    for what, count in corrected.items():
        print(f"       corrected in {count:,} places: {what}")
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few small cohorts")
    quick, results = parser.parse_args().quick, []
    for format_version in RELEASES:
        chosen = [c for c in cases() if c.first_format <= format_version and (c.quick or not quick)]
        with tempfile.TemporaryDirectory() as folder:
            results.append(passes(format_version, chosen, Path(folder).resolve()))
    sys.exit(0 if all(results) else "Some stored models no longer answer as they did.")


if __name__ == "__main__":
    main()
