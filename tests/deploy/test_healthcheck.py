"""The image's health check, against a real server."""

import subprocess
import sys
from pathlib import Path

import pytest
import trustme

from tests.app.live import environment, serve

SCRIPT = Path(__file__).parents[2] / "deploy" / "healthcheck.py"


def check(server, **variables):
    variables = environment(TRANSPLANT_GAIN_PORT=server.port, **variables)
    done = subprocess.run([sys.executable, SCRIPT], env=variables, capture_output=True, text=True)
    return done.returncode, done.stderr


@pytest.mark.parametrize("tls", ["none", "server", "mutual"])
def test_it_passes_while_the_service_runs_and_fails_after(registry_store, tmp_path, tls):
    authority, variables = trustme.CA(), {}
    if tls != "none":
        variables["TRANSPLANT_GAIN_TLS_CERT"] = path = tmp_path / "server.pem"
        authority.issue_cert("gain.example.org").private_key_and_cert_chain_pem.write_to_path(path)
    if tls == "mutual":
        variables["TRANSPLANT_GAIN_TLS_CLIENT_CA"] = path = tmp_path / "clients.pem"
        authority.cert_pem.write_to_path(path)
    with serve(registry_store.path, env=variables) as server:
        assert check(server, **variables) == (0, "")
    status, message = check(server, **variables)
    assert status == 1
    assert "does not answer" in message


def test_it_fails_without_a_model(tmp_path):
    with serve(tmp_path) as server:
        assert check(server) == (1, "/health/ready answered 503\n")
