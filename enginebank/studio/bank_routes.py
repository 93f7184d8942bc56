"""The routes under /api/banks, which describe, edit, download, export and play a bank."""

import io
import stat
import time
import zipfile
from collections import ChainMap, Counter, deque
from dataclasses import asdict, replace
from itertools import chain, repeat
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote
from xml.etree.ElementTree import tostring

import numpy as np
from fastapi import APIRouter, Body, Depends, Query, Response
from fastapi.responses import FileResponse

from enginebank.credits import one_line, slugify, validate_credits
from enginebank.drives.tour import make_tour
from enginebank.exports.formats import WITH_PACK, Choices, export_files, export_request
from enginebank.exports.pack import describe_pack
from enginebank.exports.request import LoopOptions
from enginebank.info.coverage import describe_shortfalls
from enginebank.info.facts import labelled_seconds, sound_seconds
from enginebank.info.summary import overview_lines, take_lines
from enginebank.info.verdict import verdict
from enginebank.server import HEADERS, site_response
from enginebank.settings import AUTO, NAMES, apply_settings, parse_settings
from enginebank.studio.bank_folder import bank_key, cached_bank, cached_name, cached_site
from enginebank.studio.job_queue import JobQueue
from enginebank.studio.wording import for_studio
from player.drive import play_drive
from player.effects.cabins import default_cabin
from player.pack_file.encoding import EXTENSION
from player.stream import Player
from player.vehicle import speed_limits
from samplebank.bank import Bank, without_synthetic
from samplebank.settings import Settings
from samplebank.stored_sound import cycle_takes
from takeio.errors import EngineBankError
from takeio.progress import no_progress
from takeio.wav_writer import wav_bytes

_LISTED_SITES = 2  # as many as are cached, so they take no more memory
_BodyText = Annotated[str | None, Body()]


def _attachment_headers(path: Path, suffix: str) -> dict[str, str]:
    return HEADERS | {"Content-Disposition": f'attachment; filename="{slugify(cached_name(path))}{suffix}"'}


def _zip_archive(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, file in files.items():
            member = zipfile.ZipInfo(name, time.localtime()[:6])
            member.external_attr = (stat.S_IFREG | 0o644) << 16  # by default, only the owner could read it
            archive.writestr(member, file, zipfile.ZIP_DEFLATED, compresslevel=1)
    return content.getvalue()


def _reworded(bank: Bank) -> Bank:
    takes = (replace(take, warnings=tuple(map(for_studio, take.warnings))) for take in bank.takes)
    return replace(bank, takes=tuple(takes))


def _reworded_overview(bank: Bank) -> dict[str, list[str]]:
    return {
        label: lines if label in ("Author", "Licence", "Microphones") else [*map(for_studio, lines)]
        for label, lines in overview_lines(bank).items()
    }


def _describe_take(bank: Bank, number: int, with_dial: bool) -> dict[str, Any]:
    """Return the TakeDetails of web/types.js."""
    from enginebank.report.dial import draw_dial

    take, rpm = bank.takes[number], bank.cycle_rpm[cycle_takes(bank) == number]
    dial = draw_dial(take) if with_dial else None
    kept = f"{labelled_seconds(take.track):.0f} s kept of {sound_seconds(take.track):.0f} s"
    return {
        "fingerprint": take.fingerprint,
        "summary": f"{rpm.min():.0f} to {rpm.max():.0f} rpm, {kept}" if len(rpm) else "A start or a stop",
        "lines": [for_studio(line) for line in take_lines(bank, number)],
        "warnings": take.warnings,
        "dial": None if dial is None else tostring(dial, "unicode"),
    }


def bank_routes(queue: JobQueue) -> APIRouter:
    routes = APIRouter(prefix="/api/banks/{key}")

    from_key = Depends(queue.find_bank)

    @routes.get("")
    def describe(path: Path = from_key) -> dict[str, Any]:
        """Return the BankDetails of web/types.js."""
        whole = _reworded(cached_bank(path))
        bank, to_check = (
            without_synthetic(whole),
            {job.published.fingerprint for job in queue.jobs if job.published},
        )
        return {
            "name": cached_name(path),
            "author": one_line(bank.author),
            "licence": one_line(bank.licence),
            "verdict": [line.removeprefix(f"{bank.name}: ") for line in verdict(bank)],
            "facts": _reworded_overview(whole),
            "missing": describe_shortfalls(bank),
            "takes": [
                _describe_take(bank, at, take.fingerprint in to_check) for at, take in enumerate(bank.takes)
            ],
            "microphones": [each.name for each in bank.microphones],
            "settings": asdict(bank.settings),
            "found": asdict(Settings(*speed_limits(replace(whole, settings=Settings())))),
            "recorded": Counter(each.kind.replace("-", "_") for each in bank.events)
            | Counter(tones=len(bank.tones)),
            "cabin": default_cabin(bank),
        }

    @routes.patch("")
    def edit(
        name: _BodyText = None, author: _BodyText = None, licence: _BodyText = None, path: Path = from_key
    ) -> dict[str, str]:
        return {"key": bank_key(queue.edit_credits(path, validate_credits(name, author, licence)))}

    @routes.put("/settings", status_code=204)
    def change_settings(typed: dict[str, str], path: Path = from_key) -> None:
        """Change the settings that are given, as they were typed. An empty text unsets one."""
        if typed.keys() - NAMES.keys():
            raise EngineBankError("There is no such setting. Reload the page.")
        given = parse_settings({name: text.strip() or AUTO for name, text in typed.items()})
        queue.change_bank(path, lambda old: apply_settings(old, replace(old.settings, **given)))

    @routes.delete("/takes/{number}", status_code=204)
    def remove_take(number: int, version: str, path: Path = from_key) -> None:
        queue.remove_take(path, number, version)

    @routes.get("/file")
    def download(path: Path = from_key) -> Response:
        return FileResponse(path, 200, _attachment_headers(path, ".bank"), "application/octet-stream")

    @routes.get("/report")
    def report(path: Path = from_key) -> Response:
        from enginebank.report.page import CONTENT_SECURITY_POLICY, report_html  # slow to import

        policy = {"Content-Security-Policy": f"{CONTENT_SECURITY_POLICY}; frame-ancestors 'self'"}
        bank = _reworded(cached_bank(path))
        return Response(report_html(bank, _reworded_overview(bank)), 200, HEADERS | policy, "text/html")

    @routes.get("/export/{format}")
    def export(
        format: str,
        cabin: str | None = None,
        mic: Annotated[list[str] | None, Query()] = None,
        gain_db: Annotated[list[float] | None, Query()] = None,
        budget: str | None = None,
        speeds: int | None = None,
        path: Path = from_key,
    ) -> Response:
        """Export the microphones that are named, or else all. Each that has no gain plays at 0 dB."""
        mix = dict(zip(mic, chain(gain_db or (), repeat(0.0)), strict=False)) if mic else None
        bank, choices = cached_bank(path), Choices(mix, budget=budget, loops=LoopOptions(speeds))
        files = export_files(bank, format, cabin, no_progress, mix, budget, choices.loops)
        request = export_request(bank, format, cabin, no_progress, choices)
        notes = {"Pack-Notes": quote("\n".join(describe_pack(request)))} if format in WITH_PACK else {}
        label = f"_{slugify(' '.join(mix))}" if mix else ""
        if format == "pack":
            headers = _attachment_headers(path, label + EXTENSION) | notes
            return Response(next(iter(files.values())), 200, headers, "application/octet-stream")
        headers = _attachment_headers(path, f"{label}_{format}.zip") | notes
        return Response(_zip_archive(files), 200, headers, "application/zip")

    @routes.get("/tour")
    def tour(path: Path = from_key) -> Response:
        bank = cached_bank(path)
        sound = np.concatenate(list(play_drive(Player(bank), make_tour(bank))))
        return Response(
            wav_bytes(sound, bank.rate_hz), 200, HEADERS | {"Cache-Control": "no-store"}, "audio/wav"
        )

    listed: deque[dict[str, bytes]] = deque(maxlen=_LISTED_SITES)

    @routes.get("/app/{address:path}")
    def play(address: str, path: Path = from_key) -> Response:
        """A player that is loading while its bank changes still gets the files that were listed to it."""
        site = cached_site(path)
        if address == "banks.json":
            listed.append(site)
        return site_response(ChainMap(site, *listed), address)

    return routes
