import asyncio
import socket

import pytest
import uvicorn
from starlette.applications import Starlette
from uvicorn.server import ServerState

from app.guards.protocol import GuardedProtocol


@pytest.mark.parametrize("sent", [b"", b"GET / HTTP/1.1\r\nHost:"])
def test_a_connection_that_falls_silent_is_closed(sent):
    config = uvicorn.Config(Starlette(), ws="none", log_config=None, timeout_keep_alive=0.05)

    async def outcome():
        loop = asyncio.get_running_loop()
        ours, theirs = socket.socketpair()
        with ours:
            ours.sendall(sent)
            ours.setblocking(False)
            await loop.connect_accepted_socket(lambda: GuardedProtocol(config, ServerState(), {}), theirs)
            return await asyncio.wait_for(loop.sock_recv(ours, 1), 30)

    assert asyncio.run(outcome()) == b""
