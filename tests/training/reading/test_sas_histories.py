"""A long SAS file gives every row once, and is not read from the top for each batch."""

import io
from functools import partial

import numpy as np
import polars as pl
import pyreadstat
import pytest

from training.reading.options import Dialect
from training.reading.tables import Wanted, batches, files

COUNT = 12_001
_RANDOM = np.random.default_rng(0)
VISITS = pl.DataFrame(
    {
        "id": np.arange(COUNT) // 20 * 1.0,
        "meld": pl.Series(
            np.where(_RANDOM.random(COUNT) < 0.2, np.nan, _RANDOM.random(COUNT)), nan_to_null=True
        ),
        # Some rows pack well, and others not at all.
        "note": _RANDOM.choice(["a", "the quick brown fox jumps over the lazy dog"], COUNT),
    }
).with_columns(pl.col("meld").mul(64).round() / 64)
WRITERS = {
    "plain": pyreadstat.write_sas7bdat,
    "32 bits": partial(pyreadstat.write_sas7bdat, is_64bit=False),
    "run lengths": partial(pyreadstat.write_sas7bdat, row_compress=True),
    "binary compression": partial(pyreadstat.write_sas7bdat, compress=True),
    "transport": pyreadstat.write_xport,
    "transport, version 5": partial(pyreadstat.write_xport, file_format_version=5),
}


class Metered(io.BytesIO):
    given = 0

    def read(self, size=-1):
        self.given += len(data := super().read(size))
        return data


@pytest.fixture
def in_batches(monkeypatch):
    """The batches of a file, and how many times over its bytes were read."""

    def run(path):
        stream = Metered(path.read_bytes())
        monkeypatch.setattr(batches, "BATCH_ROWS", 600)
        monkeypatch.setattr(files, "_seekable", lambda _: stream)
        return list(batches.open_batches(path, Dialect(), Wanted())), stream.given / path.stat().st_size

    return run


@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_a_sas_history_is_read_once(tmp_path, in_batches, writer):
    writer(VISITS, path := tmp_path / "visits")
    tables, passes = in_batches(path)
    assert len(tables) >= 10
    assert pl.concat(table.cells for table in tables).equals(VISITS)
    assert np.concatenate([table.lines for table in tables]).tolist() == list(range(1, COUNT + 1))
    assert passes < 1.5


def test_a_file_whose_pages_are_not_understood_is_still_read_whole(tmp_path, in_batches, monkeypatch):
    monkeypatch.setattr("training.reading.tables.sas_parts._DATA", -1)
    pyreadstat.write_sas7bdat(VISITS, path := tmp_path / "visits")
    tables, passes = in_batches(path)
    assert pl.concat(table.cells for table in tables).equals(VISITS)
    assert passes > 5
