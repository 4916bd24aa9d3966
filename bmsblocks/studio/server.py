"""Serving the studio's page on 127.0.0.1."""

import asyncio
import logging
import signal
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

import uvicorn
from fastapi import FastAPI
from nicegui import ui

from bmsblocks.engine.problems import Place, refuse
from bmsblocks.studio.gate import Gate
from bmsblocks.studio.model.studio import Studio
from bmsblocks.studio.model.workspace import Workspace
from bmsblocks.studio.page.frame import Window

_LOOK_SECONDS = 0.5


def serve(workspace: Workspace, port: int, announce: Callable[[str], None]) -> None:
    """Until Ctrl-C or a termination. `announce` hears the page's address, with its token."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        hint = "choose another, or leave the option out"
        raise refuse(f"port {port} cannot be used: {error.strerror}", hint, Place("--port")) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    port, studio = listener.getsockname()[1], Studio(workspace)

    async def look_around() -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                studio.look_around()
            except Exception:  # One fault must not end the watch for good.
                logging.getLogger("bmsblocks").exception("the files could not be followed")

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        looking = asyncio.create_task(look_around())
        announce(f"http://127.0.0.1:{port}/?token={gate.token}")
        yield
        looking.cancel()

    @ui.page("/", response_timeout=60)
    async def page() -> None:
        Window(studio)

    app = FastAPI(lifespan=lifespan, openapi_url=None)
    ui.run_with(
        app,
        title="bmsblocks studio",
        favicon="🔋",
        tailwind=False,
        show_welcome_message=False,
        gzip_middleware_factory=None,
        binding_refresh_interval=None,
        reconnect_timeout=60,  # A check can hold the loop up for seconds, as when it first imports PyBaMM.
    )
    gate = Gate(app, port)
    config = uvicorn.Config(gate, log_level="warning", timeout_graceful_shutdown=1, ws_per_message_deflate=False)
    # uvicorn raises the signal again once it has shut down, and unsaved changes are still to be written then.
    for number in (signal.SIGTERM, *([signal.SIGHUP] if hasattr(signal, "SIGHUP") else [])):
        signal.signal(number, signal.default_int_handler)
    try:
        with listener, suppress(KeyboardInterrupt):
            uvicorn.Server(config).run(sockets=[listener])
    finally:
        studio.runs.stop()
        studio.runs.compiler.stop()
