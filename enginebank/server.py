"""Serving the app and some banks: to this computer, or to whoever has a token."""

import errno
import os
import secrets
import socket
import sys
import threading
import webbrowser
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath

import uvicorn
from fastapi import Depends, FastAPI, HTTPException, Request, Response
from fastapi.middleware.trustedhost import TrustedHostMiddleware
from fastapi.responses import PlainTextResponse, RedirectResponse, StreamingResponse

from enginebank.live.receiver import Receiver
from enginebank.live.relay import events
from player.static_site import APP_FOLDER, MEDIA_TYPES, site_files
from samplebank.bank import Bank
from takeio.errors import EngineBankError

LOOPBACK = "127.0.0.1"
_EVERYWHERE = "0.0.0.0"
_USUAL_PORT = 8720
_TELEMETRY = "telemetry"
HEADERS = {
    "Cache-Control": "no-cache",  # the same address serves another bank next time
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self' 'wasm-unsafe-eval'; img-src 'self' data: blob:; "
        "media-src blob:; frame-ancestors 'self'"
    ),
    "Referrer-Policy": "no-referrer",  # the address may hold the token
    "X-Content-Type-Options": "nosniff",
}
_NO_TOKEN = "This address lacks the token, which is new each time that enginebank starts. Scan its QR code."


def new_token() -> str:
    return secrets.token_hex(12)


def _is_foreign(request: Request) -> bool:
    """Whether a page of another origin asks. It may link to ours, and do no more."""
    own = f"http://{request.headers['host']}"
    by_link = request.method == "GET" and request.headers.get("sec-fetch-dest") == "document"
    from_afar = request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not by_link
    return from_afar or request.headers.get("origin", own) != own


async def _refuse_foreign(request: Request) -> None:
    if _is_foreign(request):
        raise HTTPException(403, "Only enginebank's own page may ask for this.")


def local_app() -> FastAPI:
    """For this computer's own pages, and no others that its browser has open."""
    app = FastAPI(openapi_url=None, dependencies=[Depends(_refuse_foreign)])
    # Else a web page could count as ours, by pointing a name of its own at this computer.
    app.add_middleware(TrustedHostMiddleware, allowed_hosts=[LOOPBACK, "localhost"])
    return app


def site_response(files: Mapping[str, bytes], address: str) -> Response:
    """The address is only ever a key, never a path."""
    address = address or "index.html"
    if address not in files:
        raise HTTPException(404)
    return Response(files[address], 200, HEADERS, MEDIA_TYPES[PurePosixPath(address).suffix])


def add_page(app: FastAPI, folder: Path, borrowed: Mapping[str, Path] | None = None) -> None:
    """The files of a folder, with the app's colours and icon. Add it last: it answers for any address."""
    own = *folder.iterdir(), APP_FOLDER / "colours.css", APP_FOLDER / "icon.svg"
    paths = {**{path.name: path for path in own}, **(borrowed or {})}
    files = {address: path.read_bytes() for address, path in paths.items() if path.suffix in MEDIA_TYPES}

    @app.get("/{address:path}")
    def send(address: str) -> Response:
        return site_response(files, address)


def make_app(banks: Sequence[Bank], token: str | None = None, game: Receiver | None = None) -> FastAPI:
    """With a token, all is under /TOKEN/, so that the app's relative addresses carry it."""
    app, files = (
        FastAPI(openapi_url=None) if token else local_app(),
        site_files(banks, _TELEMETRY if game else None),
    )

    @app.get("/{address:path}")
    def send(address: str) -> Response:
        if token:
            given, slash, address = address.partition("/")
            if not secrets.compare_digest(given.encode(), token.encode()):
                return PlainTextResponse(_NO_TOKEN, 403)
            if not slash:
                return RedirectResponse(f"/{token}/")
        if game and address == _TELEMETRY:
            stream = events(game, lambda: bool(app.state.server.should_exit))
            return StreamingResponse(stream, 200, HEADERS, "text/event-stream")
        return site_response(files, address)

    return app


def listen(port: int | None, *, lan: bool, usual: int = _USUAL_PORT) -> socket.socket:
    host = _EVERYWHERE if lan else LOOPBACK
    try:
        return socket.create_server((host, usual if port is None else port))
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
    app.state.server = uvicorn.Server(config)
    app.state.server.run([listener])
