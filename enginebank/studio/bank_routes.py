"""/api/banks: what can be done with a bank in the folder."""

import io
import zipfile
from pathlib import Path
from typing import Annotated, Any
from xml.etree.ElementTree import tostring

from fastapi import APIRouter, Body, Depends, Response
from fastapi.responses import FileResponse

from enginebank.credits import checked_credits, one_line, slug
from enginebank.exports.formats import export_files
from enginebank.info.coverage import missing
from enginebank.info.summary import overview, take_lines
from enginebank.server import HEADERS, site_response
from enginebank.studio.bank_folder import app_at, bank_at, find_bank, key_of, name_at
from enginebank.studio.job_queue import Workshop
from player.effects.cabins import usual_cabin
from samplebank.bank import recorded
from takeio.progress import quiet

_Text = Annotated[str | None, Body()]


def _saved_as(path: Path, ending: str) -> dict[str, str]:
    return HEADERS | {"Content-Disposition": f'attachment; filename="{slug(name_at(path))}{ending}"'}


def _zipped(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for place, file in files.items():
            archive.writestr(place, file)
    return content.getvalue()


def bank_routes(workshop: Workshop) -> APIRouter:
    routes = APIRouter(prefix="/api/banks/{key}")

    def found(key: str) -> Path:
        return find_bank(workshop.folder, key)

    in_folder = Depends(found)

    @routes.get("")
    def describe(path: Path = in_folder) -> dict[str, Any]:
        """What web/types.js calls Details."""
        from enginebank.report.dial import dial_drawing

        bank = bank_at(path)
        dial, latest = dial_drawing(bank.takes[-1]), bank.takes[-1]
        return {
            "name": name_at(path),
            "author": one_line(bank.author),
            "licence": one_line(bank.licence),
            "facts": overview(bank) | {"Takes": [str(len(bank.takes))], "Latest take": take_lines(latest)},
            "missing": missing(recorded(bank)),
            "warnings": latest.warnings,
            "cabin": usual_cabin(bank),
            "dial": None if dial is None else tostring(dial, "unicode"),
        }

    @routes.patch("")
    def edit(
        name: _Text = None, author: _Text = None, licence: _Text = None, path: Path = in_folder
    ) -> dict[str, str]:
        return {"key": key_of(workshop.edit(path, checked_credits(name, author, licence)))}

    @routes.get("/file")
    def download(path: Path = in_folder) -> Response:
        return FileResponse(path, 200, _saved_as(path, ".bank"), "application/octet-stream")

    @routes.get("/report")
    def report(path: Path = in_folder) -> Response:
        from enginebank.report.page import POLICY, report_html  # slow to import

        policy = {"Content-Security-Policy": f"{POLICY}; frame-ancestors 'self'"}
        return Response(report_html(bank_at(path)), 200, HEADERS | policy, "text/html")

    @routes.get("/export/{format}")
    def export(format: str, cabin: str | None = None, path: Path = in_folder) -> Response:
        archive = _zipped(export_files(bank_at(path), format, cabin, quiet))
        return Response(archive, 200, _saved_as(path, f"_{format}.zip"), "application/zip")

    @routes.get("/app/{address:path}")
    def play(address: str, path: Path = in_folder) -> Response:
        return site_response(app_at(path), address)

    return routes
