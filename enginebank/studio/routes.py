"""The studio's server: its page, and what the page asks for."""

from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse

from enginebank.credits import one_line
from enginebank.server import HEADERS, add_page, local_app
from enginebank.studio.bank_folder import Gone, bank_paths, key_of, name_at, version_of
from enginebank.studio.bank_routes import bank_routes
from enginebank.studio.job_queue import Workshop
from enginebank.studio.job_routes import job_routes
from enginebank.studio.jobs import describe_job
from enginebank.studio.uploads import LIMIT_BYTES, TooLarge
from takeio.errors import EngineBankError

USUAL_PORT = 8721  # not the app's, whose service worker would answer for the studio when that is stopped


def _refusal(_: Request, error: Exception) -> Response:
    message = str(error)
    if isinstance(error, RequestValidationError):
        message = "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors())
    status = 404 if isinstance(error, Gone) else 413 if isinstance(error, TooLarge) else 400
    return PlainTextResponse(message.encode(errors="replace"), status, HEADERS)


def make_studio(workshop: Workshop) -> FastAPI:
    app = local_app()
    for kind in (EngineBankError, RequestValidationError, OSError):
        app.add_exception_handler(kind, _refusal)
    app.include_router(job_routes(workshop))
    app.include_router(bank_routes(workshop))

    @app.get("/api/state")
    def state() -> dict[str, Any]:
        """What web/types.js calls the State. The jobs come first: one that is done must find its bank."""
        jobs = [describe_job(job) for job in workshop.jobs]
        banks = [
            {
                "key": key_of(path),
                "name": name_at(path),
                "file": one_line(path.name),
                "version": version_of(path),
            }
            for path in bank_paths(workshop.folder)
        ]
        banks.sort(key=lambda bank: (bank["name"].casefold(), bank["file"]))
        return {
            "folder": one_line(str(workshop.folder)),
            "limit_bytes": LIMIT_BYTES,
            "jobs": jobs,
            "banks": banks,
        }

    add_page(app, Path(__file__).parent / "web")
    return app
