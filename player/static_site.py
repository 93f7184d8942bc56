"""The app and some banks as static files, which work from any folder of any host."""

import base64
import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from player.effects.cabins import cabin_names, default_cabin, find_cabin
from player.effects.exhausts import FALLBACK, OWN_EXHAUST, PRESETS, choose_exhaust
from player.pack_file.writer import pack_file
from player.vehicle import speed_limits
from samplebank.acoustics.karplus_strong import Exhaust
from samplebank.bank import Bank, Take

APP_FOLDER = Path(__file__).parent / "web"
# Python's mimetypes is not used: on Windows it may call a script plain text, which a browser will not run.
MEDIA_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
    ".png": "image/png",
    ".json": "application/json",
    ".webmanifest": "application/manifest+json",
    ".ebpack": "application/octet-stream",
}


def describe_dial(take: Take) -> dict[str, Any] | None:
    """Return the FilmedDial of web/types.js, or None if the take has no picture that can be shown.

    A bank of format 1 holds the dial's surroundings too, so the picture is redacted here as well.
    """
    from takeio.redaction import redact_dial  # slow to import, and playing does without

    if take.dial is None or (dial := redact_dial(take.dial)) is None:
        return None
    return {"jpeg": base64.b64encode(dial.jpeg).decode(), "marks": dial.marks}


def _slider_positions(exhaust: Exhaust | None) -> dict[str, float]:
    return {
        "pipeM": (exhaust or FALLBACK).pipe.length_m,
        "amount": abs(exhaust.pipe.amount) if exhaust else 0,
    }


def _describe_exhaust_setting(bank: Bank) -> dict[str, Any]:
    tuning = zip(("exhaust", "pipeM", "amount"), choose_exhaust(bank, None, None, None), strict=True)
    return {key: value for key, value in tuning if value is not None}


def describe_for_web(bank: Bank, cabin: str | None = None) -> dict[str, Any]:
    """Return the BankData of web/types.js, as JSON types. `cabin` is the one to start with."""
    idle_rpm, limit_rpm = speed_limits(bank)
    cabins = [found for name in cabin_names(bank) if (found := find_cabin(bank, name))]
    exhausts = {OWN_EXHAUST: bank.exhaust, **PRESETS}
    return {
        "name": bank.name,
        "author": bank.author,
        "licence": bank.licence,
        "channels": max(bank.samples.shape[1], *(len(each.taps) for each in cabins)),
        "microphones": [{"name": each.name, "inside": each.inside} for each in bank.microphones],
        "idle_rpm": idle_rpm,
        "limit_rpm": limit_rpm,
        "inertia": bank.settings.inertia or 1,
        "low_rpm": bank.rpm_range[0],
        "high_rpm": bank.rpm_range[1],
        "cabins": [{"name": each.name, "synthetic": each.exhaust_path is not None} for each in cabins],
        "cabin": cabin or default_cabin(bank),
        "exhausts": {name: _slider_positions(exhaust) for name, exhaust in exhausts.items()},
        "exhaust": _describe_exhaust_setting(bank),
        "dial": next(filter(None, map(describe_dial, reversed(bank.takes))), None),
    }


def _json_bytes(content: object) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()


def site_of_packs(
    packs: Sequence[tuple[dict[str, Any], bytes]], telemetry: str | None = None
) -> dict[str, bytes]:
    """Return the site's files by relative URL. Each pack comes with the description of its bank.

    `telemetry` is the URL of a game's event stream, if any.
    """
    files = {path.name: path.read_bytes() for path in APP_FOLDER.iterdir() if path.suffix in MEDIA_TYPES}
    files["files.json"] = _json_bytes(["./", "banks.json", "files.json", "server.json", *sorted(files)])

    def add(content: bytes, suffix: str) -> str:
        """A file is named by its content, so that a cached copy is never stale."""
        address = f"banks/{hashlib.sha256(content).hexdigest()[:16]}{suffix}"
        files[address] = content
        return address

    listing = [
        {
            "name": data["name"],
            "data": add(_json_bytes(data), ".json"),
            "sound": add(pack, ".ebpack"),
            "bytes": len(pack),
        }
        for data, pack in packs
    ]
    return files | {"banks.json": _json_bytes(listing), "server.json": _json_bytes({"telemetry": telemetry})}


def site_files(banks: Sequence[Bank], telemetry: str | None = None) -> dict[str, bytes]:
    return site_of_packs([(describe_for_web(bank), pack_file(bank)) for bank in banks], telemetry)
