"""Serving the app and some banks: to this computer, or to whoever has a token."""

import errno
import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import Sequence
from pathlib import PurePosixPath

import uvicorn
from fastapi import FastAPI, HTTPException, Response
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import PlainTextResponse, RedirectResponse

from player.site import MEDIA_TYPES, site_files
from samplebank.bank import Bank
from takeio.errors import EngineBankError

LOOPBACK = "127.0.0.1"
_EVERYWHERE = "0.0.0.0"
_USUAL_PORT = 8720
_HEADERS = {
    "Cache-Control": "no-cache",  # the same address serves another bank next time
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src 'self' data:; media-src blob:"
    ),
    "Referrer-Policy": "no-referrer",  # the address may hold the token
    "X-Content-Type-Options": "nosniff",
}
_NO_TOKEN = "This address lacks the token, which is new each time that enginebank starts. Scan its QR code."


def new_token() -> str:
    return secrets.token_hex(12)


def make_app(banks: Sequence[Bank], token: str | None = None) -> FastAPI:
    """With a token, all is under /TOKEN/, so that the app's relative addresses carry it."""
    app, files = FastAPI(openapi_url=None), site_files(banks)
    if not token:
        # Else a web page could read the banks, by pointing a name of its own at this computer.
        app.add_middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"])

    @app.get("/{address:path}")
    def send(address: str) -> Response:
        if token:
            given, slash, address = address.partition("/")
            if not secrets.compare_digest(given.encode(), token.encode()):
                return PlainTextResponse(_NO_TOKEN, 403)
            if not slash:
                return RedirectResponse(f"/{token}/")
        address = address or "index.html"
        if address not in files:
            raise HTTPException(404)
        return Response(files[address], 200, _HEADERS, MEDIA_TYPES[PurePosixPath(address).suffix])

    return app


def listen(port: int | None, *, lan: bool) -> socket.socket:
    host = _EVERYWHERE if lan else LOOPBACK
    try:
        return socket.create_server((host, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((host, 0))
        cause = "is in use" if error.errno == errno.EADDRINUSE else "may not be used"
        raise EngineBankError(f"Port {port} {cause}. Choose another, or leave --port out.") from error


def address_of(listener: socket.socket, token: str | None, host: str = LOOPBACK) -> str:
    return f"http://{host}:{listener.getsockname()[1]}/{f'{token}/' if token else ''}"


def open_in_browser(address: str) -> None:
    """Only with a screen: without one, Python would start a text browser in the terminal."""
    desktop = sys.platform in ("win32", "darwin")
    if desktop or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")):
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def serve(app: FastAPI, listener: socket.socket) -> None:
    """Until interrupted."""
    config = uvicorn.Config(app, log_level="warning", lifespan="off", timeout_graceful_shutdown=2)
    uvicorn.Server(config).run([listener])
