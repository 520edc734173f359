"""Run the service under uvicorn until SIGTERM or Ctrl+C."""

import gc
import logging
import signal
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from app.factory import create_app
from app.guards.access import HOW_TO_OPEN, is_loopback
from app.guards.keys import ConfiguredKeys, RelayedKeys
from app.guards.protocol import GuardedProtocol
from app.monitoring.audit import AuditLog
from app.monitoring.logs import log, logging_config
from app.policies import Policies
from app.settings import Settings
from app.workers import Supervisor, shared_state
from model_store.errors import InputError
from model_store.store import Store

SHUTDOWN_SECONDS = 60
KEEP_ALIVE_SECONDS = 75  # longer than load balancers' usual 60, so that they close idle connections first


def run(settings: Settings, announce: Callable[[str], None] | None = None) -> None:
    """Serve. `announce` gets the address once the port is bound. Bad settings raise InputError first."""
    keys = ConfiguredKeys(settings)
    _check(settings, keys)
    policies = Policies(settings.policies, Store(settings.store))
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        if settings.workers == 1:
            server = uvicorn.Server(_config(settings, keys, policies))
            stack.enter_context(_stopping_quietly(server))
            serve: Callable[[], None] = partial(server.run, [listener])
        else:
            relayed_keys, mirror = stack.enter_context(
                shared_state(keys, policies if settings.policies else None)
            )
            serve = Supervisor(_config(settings, relayed_keys, mirror), [listener]).run
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"{'https' if settings.tls_cert else 'http'}://{host}:{listener.getsockname()[1]}"
        log(logging.INFO, "listening", url=url, workers=settings.workers)
        if settings.policies:
            policies.announce()
        if settings.allow_anonymous and not (keys.current.digests or settings.allowed_hosts):
            advice = "A web page in any browser that reaches the service can call it. Set --allowed-hosts."
            log(logging.WARNING, "any_host_allowed", message=advice)
        if announce:
            announce(url)
        serve()
    log(logging.INFO, "stopped")


def _config(
    settings: Settings, keys: ConfiguredKeys | Path, policies: Policies | Path | None
) -> uvicorn.Config:
    return uvicorn.Config(
        partial(_worker_app, settings, keys, policies),
        factory=True,
        workers=settings.workers,
        http=GuardedProtocol,
        ws="none",
        lifespan="on",
        log_config=logging_config(settings.log_level),
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
        timeout_graceful_shutdown=SHUTDOWN_SECONDS,
        timeout_worker_healthcheck=30,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
        ssl_ca_certs=settings.tls_client_ca,
        ssl_cert_reqs=ssl.CERT_REQUIRED if settings.tls_client_ca else ssl.CERT_NONE,
    )


def _worker_app(settings: Settings, keys: ConfiguredKeys | Path, policies: Policies | Path | None) -> FastAPI:
    app = create_app(
        settings,
        RelayedKeys(keys) if isinstance(keys, Path) else keys,
        Policies(policies, None) if isinstance(policies, Path) else policies,
    )
    # While a batch runs, the event loop waits this long each time it needs the interpreter lock.
    sys.setswitchinterval(0.001)
    gc.freeze()  # or each full collection would walk every imported module, with all requests held
    return app


def _check(settings: Settings, keys: ConfiguredKeys) -> None:
    """Find here what would otherwise fail in each worker, with a traceback."""
    local = settings.host == "localhost" or is_loopback(settings.host)
    if not (keys.current.digests or settings.allow_anonymous or local):
        raise InputError(f"Without API keys the service binds only to loopback. {HOW_TO_OPEN}")
    if settings.store.exists() and not settings.store.is_dir():
        raise InputError(f"The store {settings.store} is not a directory.")
    _check_tls(settings)
    if settings.audit_log:
        AuditLog(settings.audit_log, settings.workers).close()


def _check_tls(settings: Settings) -> None:
    if settings.tls_cert is None:
        if settings.tls_key or settings.tls_client_ca:
            raise InputError("--tls-key and --tls-client-ca need --tls-cert, the server's certificate.")
        return
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")  # never prompt for one
        if settings.tls_client_ca:
            context.load_verify_locations(settings.tls_client_ca)
    except OSError as error:
        raise InputError(
            f"The TLS files can't be used: {error.strerror}. --tls-cert, --tls-key and --tls-client-ca take "
            "PEM files; the key must match the certificate and have no passphrase."
        ) from None


def _listen(host: str, port: int) -> socket.socket:
    try:
        addresses = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(addresses, key=lambda found: found[0] != socket.AF_INET)
        return socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", "it is not a host name")).partition(" (while")[0]
        raise InputError(
            f"Can't listen on {host}, port {port}: {reason}. Choose another --port or --host."
        ) from None


@contextmanager
def _stopping_quietly(server: uvicorn.Server) -> Iterator[None]:
    """Uvicorn raises the signal again once it has shut down. Catch it, to clean up and exit 0."""

    def stop(*_: object) -> None:
        server.should_exit = True

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, stop))
        yield
