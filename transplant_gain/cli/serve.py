"""`transplant-gain serve`: answer queries over HTTP."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(name: str, metavar: str | None, text: str, panel: str | None = None) -> Any:
    """Defaults, the environment and checks are left to `Settings`, which `uvicorn app.main:app` uses too."""
    return typer.Option(f"--{name}", metavar=metavar, help=text, rich_help_panel=panel)


def serve(
    store: Annotated[Path | None, _option("store", "DIR", "The model store; models by default.")] = None,
    host: Annotated[str | None, _option("host", "ADDRESS", "Where to listen; 127.0.0.1 by default.")] = None,
    port: Annotated[int | None, _option("port", "N", "8000 by default; 0 takes a free one.")] = None,
    workers: Annotated[int | None, _option("workers", "N", "Processes; 1 by default.")] = None,
    root_path: Annotated[
        str | None, _option("root-path", "PATH", "The prefix under which a proxy serves it, like /gain.")
    ] = None,
    policies: Annotated[
        Path | None, _option("policies", "DIR", "Policies for /v1/rank, as .toml files, read as they change.")
    ] = None,
    api_keys_file: Annotated[
        Path | None,
        _option(
            "api-keys-file",
            "FILE",
            "One key a line, read as it changes. Or set TRANSPLANT_GAIN_API_KEYS.",
            "Access",
        ),
    ] = None,
    allow_anonymous: Annotated[
        bool | None, _option("allow-anonymous", None, "Without keys, answer other machines too.", "Access")
    ] = None,
    allowed_hosts: Annotated[
        str | None, _option("allowed-hosts", "A,B", "Answer only to these names and localhost.", "Access")
    ] = None,
    tls_cert: Annotated[
        Path | None, _option("tls-cert", "FILE", "Serve HTTPS with this PEM certificate chain.", "Access")
    ] = None,
    tls_key: Annotated[
        Path | None, _option("tls-key", "FILE", "Its private key, unless that file holds it.", "Access")
    ] = None,
    tls_client_ca: Annotated[
        Path | None, _option("tls-client-ca", "FILE", "Require client certificates from this CA.", "Access")
    ] = None,
    cors_origins: Annotated[
        str | None, _option("cors-origins", "A,B", "Web origins that may call; none by default.", "Access")
    ] = None,
    max_body_mb: Annotated[
        int | None, _option("max-body-mb", "N", "Largest batch or ranking in MiB; 128 by default.", "Limits")
    ] = None,
    max_large_requests: Annotated[
        int | None,
        _option("max-large-requests", "N", "Bodies over 1 MiB at once, a worker; 2 by default.", "Limits"),
    ] = None,
    audit_log: Annotated[
        Path | None, _option("audit-log", "FILE", "Append every query and its answer here.", "Records")
    ] = None,
    log_level: Annotated[
        str | None, _option("log-level", "LEVEL", "debug, info (the default), warning or error.", "Records")
    ] = None,
) -> None:
    """Answer queries over HTTP with the store's active model.

    Each option is also an environment variable: --audit-log is TRANSPLANT_GAIN_AUDIT_LOG.
    """
    options = dict(locals())
    from app.server import run
    from app.settings import load_settings

    run(load_settings(**options))
