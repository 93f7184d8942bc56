"""The routes under /api/banks, which describe, rename, download, export and play a bank."""

import io
import zipfile
from pathlib import Path
from typing import Annotated, Any
from xml.etree.ElementTree import tostring

from fastapi import APIRouter, Body, Depends, Response
from fastapi.responses import FileResponse

from enginebank.credits import one_line, slugify, validate_credits
from enginebank.exports.formats import export_files
from enginebank.info.coverage import describe_shortfalls
from enginebank.info.summary import overview_lines, take_lines
from enginebank.server import HEADERS, site_response
from enginebank.studio.bank_folder import bank_key, cached_bank, cached_name, cached_site, find_bank
from enginebank.studio.job_queue import JobQueue
from player.effects.cabins import default_cabin
from samplebank.bank import without_synthetic
from takeio.progress import no_progress

_BodyText = Annotated[str | None, Body()]


def _attachment_headers(path: Path, suffix: str) -> dict[str, str]:
    return HEADERS | {"Content-Disposition": f'attachment; filename="{slugify(cached_name(path))}{suffix}"'}


def _zip_archive(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for member, file in files.items():
            archive.writestr(member, file)
    return content.getvalue()


def bank_routes(queue: JobQueue) -> APIRouter:
    routes = APIRouter(prefix="/api/banks/{key}")

    def bank_path(key: str) -> Path:
        return find_bank(queue.folder, key)

    from_key = Depends(bank_path)

    @routes.get("")
    def describe(path: Path = from_key) -> dict[str, Any]:
        """Return the BankDetails of web/types.js."""
        from enginebank.report.dial import draw_dial

        bank = cached_bank(path)
        dial, latest = draw_dial(bank.takes[-1]), bank.takes[-1]
        return {
            "name": cached_name(path),
            "author": one_line(bank.author),
            "licence": one_line(bank.licence),
            "facts": overview_lines(bank)
            | {"Takes": [str(len(bank.takes))], "Latest take": take_lines(latest)},
            "missing": describe_shortfalls(without_synthetic(bank)),
            "warnings": latest.warnings,
            "cabin": default_cabin(bank),
            "dial": None if dial is None else tostring(dial, "unicode"),
        }

    @routes.patch("")
    def edit(
        name: _BodyText = None, author: _BodyText = None, licence: _BodyText = None, path: Path = from_key
    ) -> dict[str, str]:
        return {"key": bank_key(queue.edit_credits(path, validate_credits(name, author, licence)))}

    @routes.get("/file")
    def download(path: Path = from_key) -> Response:
        return FileResponse(path, 200, _attachment_headers(path, ".bank"), "application/octet-stream")

    @routes.get("/report")
    def report(path: Path = from_key) -> Response:
        from enginebank.report.page import CONTENT_SECURITY_POLICY, report_html  # slow to import

        policy = {"Content-Security-Policy": f"{CONTENT_SECURITY_POLICY}; frame-ancestors 'self'"}
        return Response(report_html(cached_bank(path)), 200, HEADERS | policy, "text/html")

    @routes.get("/export/{format}")
    def export(format: str, cabin: str | None = None, path: Path = from_key) -> Response:
        archive = _zip_archive(export_files(cached_bank(path), format, cabin, no_progress))
        return Response(archive, 200, _attachment_headers(path, f"_{format}.zip"), "application/zip")

    @routes.get("/app/{address:path}")
    def play(address: str, path: Path = from_key) -> Response:
        return site_response(cached_site(path), address)

    return routes
