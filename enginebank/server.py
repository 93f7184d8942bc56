"""Serving the app and some banks to this computer's browser."""

import errno
import json
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Callable, Sequence

import uvicorn
from fastapi import FastAPI, HTTPException, Response
from fastapi.middleware.trustedhost import TrustedHostMiddleware

from player.packing import APP_FOLDER, describe_for_web, sound_for_web
from samplebank.bank import Bank
from takeio.errors import EngineBankError

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 8720
# Not the system's table: on Windows it may call a script plain text, which a browser will not run.
_MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".json": "application/json",
    ".pcm": "application/octet-stream",
}
_HEADERS = {
    "Cache-Control": "no-cache",  # the same address serves another bank next time
    "Content-Security-Policy": "default-src 'self'",
    "X-Content-Type-Options": "nosniff",
}


def site_files(banks: Sequence[Bank]) -> dict[str, bytes]:
    """All that the app ever asks for, by relative address."""
    files = {path.name: path.read_bytes() for path in APP_FOLDER.iterdir() if path.suffix in _MEDIA_TYPES}
    listing = []
    for number, bank in enumerate(banks):
        data, sound = f"banks/{number}.json", f"banks/{number}.pcm"
        files[data], files[sound] = json.dumps(describe_for_web(bank)).encode(), sound_for_web(bank)
        listing.append({"name": bank.name, "data": data, "sound": sound})
    return files | {"banks.json": json.dumps(listing).encode()}


def make_app(banks: Sequence[Bank]) -> FastAPI:
    app, files = FastAPI(openapi_url=None), site_files(banks)
    # Else a web page could read the banks, by pointing a name of its own at this computer.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[_LOOPBACK, "localhost"])

    @app.get("/{address:path}")
    def send(address: str) -> Response:
        address = address or "index.html"
        if address not in files:
            raise HTTPException(404)
        return Response(files[address], 200, _HEADERS, _MEDIA_TYPES[address[address.rindex(".") :]])

    return app


def _listen(port: int | None) -> socket.socket:
    try:
        return socket.create_server((_LOOPBACK, _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return socket.create_server((_LOOPBACK, 0))
        cause = "is in use" if error.errno == errno.EADDRINUSE else "may not be used"
        raise EngineBankError(f"Port {port} {cause}. Choose another, or leave --port out.") from error


def has_screen() -> bool:
    """Without one, Python would start a text browser in the terminal."""
    desktop = sys.platform in ("win32", "darwin")
    return desktop or any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))


def serve(app: FastAPI, port: int | None, *, open_browser: bool, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the address once it takes connections."""
    with _listen(port) as listener:
        address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
        announce(address)
        if open_browser and has_screen():
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        config = uvicorn.Config(app, log_level="warning", lifespan="off", timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listener])
