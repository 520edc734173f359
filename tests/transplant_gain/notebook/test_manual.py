"""The examples of docs/python.md run, the report among them."""

import re
import shlex
from pathlib import Path

import pytest

import transplant_gain as tg
from transplant_gain.cli import app

PAGE = Path(__file__).parents[3] / "docs" / "python.md"


def test_the_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}

    def run():
        for language, code in re.findall(r"```(\w+)\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL):
            if language == "sh":
                for line in code.splitlines():
                    app(shlex.split(line)[1:], standalone_mode=False)
            else:
                exec(code, names)

    with pytest.warns(UserWarning, match="warning|typical organ"):
        run()
    assert all(names[frame]["error"].is_null().all() for frame in ("answer", "curves", "parts", "order"))
    assert (tmp_path / "survival.png").read_bytes().startswith(b"\x89PNG")
    assert names["model"].version in (tmp_path / "report.html").read_text("utf-8")
    assert names["figures"]["by"] == ["diabetes"]
    assert len(repr(names["figures"]).splitlines()) < 30


@pytest.mark.parametrize(
    ("out", "keywords", "message"),
    [
        ("r.pdf", {}, "Give `out` a name that ends in .html"),
        ("no --by/r.html", {}, "^`out` .*no --by/r.html should"),
        ("r.html", {"horizon": -1}, "^`horizon` must"),
        ("r.html", {"covariates": ["age"]}, "Leave out `covariates`"),
        ("r.html", {"timeunit": "days"}, "Did you mean 'time_unit'"),
        ("r.html", {"by": 3}, "`by` should be"),
    ],
    ids=range(6),
)
def test_a_report_is_refused_in_pythons_words(kidney, tmp_path, out, keywords, message):
    with pytest.raises(tg.InputError, match=message):
        kidney.report("cohort.csv", tmp_path / out, **keywords)
