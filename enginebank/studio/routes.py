"""The studio's web application: its page, its state and its error responses."""

from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import PlainTextResponse

from enginebank.credits import one_line
from enginebank.server import HEADERS, add_static_files, loopback_app
from enginebank.studio.bank_folder import NotFoundError, bank_key, bank_paths, cached_name, file_version
from enginebank.studio.bank_routes import bank_routes
from enginebank.studio.job_queue import JobQueue
from enginebank.studio.job_routes import job_routes
from enginebank.studio.jobs import describe_job
from enginebank.studio.take_routes import take_routes
from enginebank.studio.uploads import LIMIT_BYTES, TooLargeError
from enginebank.studio.wording import for_studio
from samplebank.take_editing import MissingSoundError
from takeio.errors import EngineBankError

DEFAULT_PORT = 8721  # on the app's port, the app's service worker would answer in place of a stopped studio
_STATUSES = {NotFoundError: 404, MissingSoundError: 409, TooLargeError: 413}


def _error_response(_: Request, error: Exception) -> Response:
    message = for_studio(str(error))
    if isinstance(error, RequestValidationError):
        message = "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors())
    status = next((status for kind, status in _STATUSES.items() if isinstance(error, kind)), 400)
    return PlainTextResponse(message.encode(errors="replace"), status, HEADERS)


def make_studio(queue: JobQueue) -> FastAPI:
    app = loopback_app()
    for kind in (EngineBankError, RequestValidationError, OSError):
        app.add_exception_handler(kind, _error_response)
    app.include_router(job_routes(queue))
    app.include_router(bank_routes(queue))
    app.include_router(take_routes(queue))

    @app.get("/api/state")
    def state() -> dict[str, Any]:
        """Return the State of web/types.js. Jobs are read first, so that a finished job's bank is listed."""
        jobs = [describe_job(job) for job in queue.jobs]
        banks = [
            {
                "key": bank_key(path),
                "name": cached_name(path),
                "file": one_line(path.name),
                "version": file_version(path),
            }
            for path in bank_paths(queue.folder)
        ]
        banks.sort(key=lambda bank: (bank["name"].casefold(), bank["file"]))
        return {
            "folder": one_line(str(queue.folder)),
            "limit_bytes": LIMIT_BYTES,
            "jobs": jobs,
            "banks": banks,
            "renamed": {key: bank_key(path) for key, path in queue.renamed.items()},
        }

    add_static_files(app, Path(__file__).parent / "web")
    return app
