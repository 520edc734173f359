"""A model stored by any release opens whole, and answers as it did.

`formats/N.zip` is a store in format N, with a spline and a kernel model of simulated patients on coarse
grids, and `formats/N.json` holds their answers. Never rewrite either: a new format adds a pair.
"""

import json
import shutil
from pathlib import Path

import polars as pl
import pytest

import transplant_gain as tg
from model_store.store.format import FORMAT_VERSION

FORMATS = Path(__file__).with_name("formats")


@pytest.mark.parametrize("number", range(1, FORMAT_VERSION + 1))
def test_a_stored_model_opens_whole_and_answers_as_it_did(number, tmp_path):
    shutil.unpack_archive(FORMATS / f"{number}.zip", tmp_path)
    recorded = json.loads((FORMATS / f"{number}.json").read_text())
    assert tg.load(tmp_path).version == max(recorded["answers"])
    for version, answers in recorded["answers"].items():
        model = tg.load(tmp_path, version)
        manifest = json.loads((tmp_path / version / "manifest.json").read_text())
        assert manifest["format_version"] == number
        assert {name: model.card[name] for name in manifest["card"]} == manifest["card"]
        found = model.predict(pl.DataFrame(recorded["queries"])).select(*answers[0]).to_dicts()
        assert found == [pytest.approx(answer, abs=1e-8) for answer in answers]
