"""What Python's own docs say is different on Windows, imitated here. Windows itself is not tested."""

import mimetypes
import os
import re
from types import SimpleNamespace

import pytest

from app import server
from app.monitoring import audit
from app.settings import Settings
from model_store.errors import InputError
from model_store.store import Store


def test_no_version_is_made_in_a_private_directory(registry_model, tmp_path, monkeypatch):
    """There the mode 0o700 shuts others out of all that is made within, and chmod can't let them in."""
    modes, mkdir = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode: modes.append(mode) or mkdir(path, mode))
    Store(tmp_path / "models").save(registry_model)
    assert len(modes) >= 3
    assert 0o700 not in modes


def test_workers_may_not_share_an_audit_log_that_has_no_lock(start, query, tmp_path, monkeypatch):
    monkeypatch.setattr(audit, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.delattr(audit, "fcntl")
    with pytest.raises(InputError, match="--workers 1"):
        server.run(Settings(store=tmp_path, port=0, workers=2, audit_log=tmp_path / "audit"))
    start(audit_log=tmp_path / "audit").post("/v1/gain", json=query).raise_for_status()
    assert len((tmp_path / "audit").read_text().splitlines()) == 1


@pytest.mark.parametrize("page", ["/", "/docs"])
def test_a_pages_files_keep_their_types_whatever_the_system_calls_them(client, monkeypatch, page):
    types = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml", "png": "image/png"}
    mimetypes.init()
    for suffix in types:
        monkeypatch.setitem(mimetypes.types_map, f".{suffix}", "text/plain")
    linked = re.findall(r'(?:src|href)="([^"]+\.(\w+))"', client.get(page).text)
    assert {"js", "css"} < {suffix for _, suffix in linked}
    for address, suffix in linked:
        assert client.get(f"/{address}").headers["content-type"].partition(";")[0] == types[suffix]
