"""Serves the app on the loopback address only, and only from installed files."""

import os
import re
import socket
import warnings
from collections.abc import Callable
from typing import Any

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.routing import Mount
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from holdover.io.errors import Fault, InputError
from holdover.scenarios.models import Scenario

_LOOPBACK = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?")  # any port, for the far end of an SSH tunnel
# Solara reads these when it is first imported.
_SOLARA = {
    "SOLARA_APP": "holdover.visual.app.page",
    "SOLARA_MODE": "production",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_KERNEL_CULL_TIMEOUT": "30m",
    "SOLARA_THEME_TITLE": "Holdover",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_SHOW_BANNER": "false",
}


def listen(port: int) -> socket.socket:
    """Returns a socket that listens on this port of the loopback address. Raises `InputError` if the port cannot be
    used.
    """
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        cause = f"port {port} cannot be used ({os.strerror(error.errno or 0)}). Name another, or 0 for any free one"
        raise InputError(Fault("--port", cause)) from None


def serve(scenario: Scenario, seed: int, listener: socket.socket, ready: Callable[[str], object], **given: Any) -> None:
    """Serves the app until it is interrupted. `ready` is called with the page's address, and `given` are keywords of
    `holdover.run` that set the page's first settings.
    """
    os.environ.update(_SOLARA)
    # Solara warns about being embedded, which a user can do nothing about.
    warnings.filterwarnings("ignore", category=UserWarning, module=r"solara\.")
    app = _solara()

    from holdover.visual.app import page
    from holdover.visual.app.controls import first_settings

    page.served.append(first_settings(scenario, seed, **given))
    config = uvicorn.Config(_guarded(app), log_level="warning", timeout_graceful_shutdown=1, proxy_headers=False)
    ready(f"http://{_LOOPBACK}:{listener.getsockname()[1]}/")
    uvicorn.Server(config).run([listener])


def _solara() -> Starlette:
    from solara.server import settings
    from solara.server.starlette import lifespan, routes

    files = settings.assets.proxy_cache_dir
    if not (files / "@widgetti").is_dir():
        raise InputError(Fault(str(files), "the app's front end is not here. Install the package solara-assets"))
    # Solara's own route for these files asks a CDN for any that it lacks. This one comes first, and never does.
    return Starlette(routes=[Mount("/_solara/cdn", StaticFiles(directory=files)), *routes], lifespan=lifespan)


def _guarded(app: ASGIApp) -> ASGIApp:
    """Wraps the app so that it refuses requests that another website makes through the user's browser, and so that its
    page can contact no other address.
    """

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await app(scope, receive, send)
        headers = Headers(scope=scope)
        host = headers.get("host", "")
        if not _OWN_HOST.fullmatch(host) or headers.get("origin", f"http://{host}") != f"http://{host}":
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close"})
            return await PlainTextResponse("This app answers only to its own address.", 403)(scope, receive, send)

        async def send_with_policy(message: Message) -> None:
            if message["type"] == "http.response.start":
                sources = f"'self' 'unsafe-inline' 'unsafe-eval' data: blob: ws://{host}"
                policy = f"default-src {sources}; frame-ancestors 'none'"
                MutableHeaders(scope=message)["Content-Security-Policy"] = policy
            await send(message)

        return await app(scope, receive, send_with_policy)

    return guard
