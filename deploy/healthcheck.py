"""The image's health check: exit 0 if the service in this container is ready."""

import os
import socket
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

HOST, PATIENCE = "127.0.0.1", 4  # seconds


def fault() -> str | None:
    port = int(os.environ.get("TRANSPLANT_GAIN_PORT") or 8000)
    if os.environ.get("TRANSPLANT_GAIN_TLS_CLIENT_CA"):
        # There is no client certificate to show, so an open port is all that can be checked.
        socket.create_connection((HOST, port), PATIENCE).close()
        return None
    if os.environ.get("TRANSPLANT_GAIN_TLS_CERT"):
        # The certificate bears the service's public name, not the loopback address.
        context = ssl.create_default_context()
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        connection: HTTPConnection = HTTPSConnection(HOST, port, timeout=PATIENCE, context=context)
    else:
        connection = HTTPConnection(HOST, port, timeout=PATIENCE)
    connection.request("GET", "/health/ready")
    status = connection.getresponse().status
    return None if status == 200 else f"/health/ready answered {status}"


if __name__ == "__main__":
    try:
        sys.exit(fault())
    except (OSError, HTTPException) as error:
        sys.exit(f"The service does not answer: {error}")
