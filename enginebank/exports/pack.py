"""The pack that the real-time player loads: as a file of its own, or for another export to hold."""

import os
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from weakref import WeakKeyDictionary

import numpy as np

from enginebank.exports.request import ExportRequest, Files
from enginebank.exports.sizes import describe_size
from player.pack_file.budget import fit_budget
from player.pack_file.clip_choice import clips_by_kind
from player.pack_file.contents import PackContents, pack_contents
from player.pack_file.encoding import EXTENSION, HEADER_BYTES, LOSSLESS, MAGIC, Precision, encode
from samplebank.bank import Bank
from samplebank.pack.mixing import Gains
from takeio.atomic_write import replace_atomically
from takeio.files import make_folder
from takeio.outputs import check_output

_KINDS = {
    "starts": "start",
    "starter": "starter clip",
    "stops": "stop",
    "pops": "pop",
    "bangs": "shift bang",
    "blow_offs": "blow-off",
    "bounce_loops": "limiter clip",
    "road_loops": "road loop",
}
_MAX_SECTIONS = 64  # bounds the search in a stranger's file
_IN_THE_WAY = (
    "this file exists already, and is not an earlier pack of this bank, so it is left as it is. "
    "Write somewhere else, or replace the file with --force."
)

_latest: WeakKeyDictionary[Bank, tuple[object, bytes, list[str]]] = WeakKeyDictionary()


def _at_gains(contents: PackContents, gains: Gains) -> PackContents:
    """No microphone of a pack has a gain over 1, so the highest goes into the gain of the whole."""
    if set(gains) == {1}:
        return contents
    top = max(*gains, 1)
    shares = np.divide(gains, top)
    pairs = zip(contents.cycles.microphones, 20 * np.log10(shares), strict=True)
    microphones = tuple(replace(each, gain_db=each.gain_db + float(gain_db)) for each, gain_db in pairs)
    return replace(
        contents,
        cycles=replace(contents.cycles, microphones=microphones),
        tones=tuple(replace(each, phasors=each.phasors * shares[:, None, None]) for each in contents.tones),
        playback_gain=contents.playback_gain * top,
    )


def _omissions(whole: PackContents, kept: PackContents) -> Iterator[str]:
    before, after = clips_by_kind(whole), clips_by_kind(kept)
    for kind, name in _KINDS.items():
        total = len(before[kind])
        if lost := total - len(after[kind]):
            yield f"the {name}" if total == 1 else f"{lost} of the {total} {name}s"
    was, longest = (max((len(loop.pcm) for loop in x.road.loops), default=0) for x in (whole, kept))
    if longest < was:
        yield f"all but {longest / kept.rate_hz:.1f} s of each road loop"
    for full, cabin in zip(whole.cabins, kept.cabins, strict=True):
        if (frames := cabin.taps.shape[-1]) < full.taps.shape[-1]:
            yield f"all but {frames / cabin.rate_hz:.2g} s of the cabin {cabin.name}"


def _describe(whole: PackContents, kept: PackContents, precision: Precision, size: int) -> list[str]:
    total, count = (sum(len(layer.speed) for layer in each.cycles.layers) for each in (whole, kept))
    cycles = f"all {total} cycles" if count == total else f"{count} of the {total} cycles"
    quality = "without loss" if precision == LOSSLESS else f"at {precision.residual_bits} bits a sample"
    lines = [f"The pack takes {describe_size(size)}. It holds {cycles} that the bank plays, {quality}."]
    if omissions := "; ".join(_omissions(whole, kept)):
        lines.append(f"Left out: {omissions}. A larger budget keeps more.")
    return lines


def _make(request: ExportRequest) -> tuple[bytes, list[str]]:
    """The latest pack is kept, because an export asks for it and then for its description."""
    key = request.cabin, request.gains, request.budget_bytes
    if (latest := _latest.get(request.bank)) is None or latest[0] != key:
        whole, playing = pack_contents(request.bank, request.cabin), np.flatnonzero(request.gains).tolist()
        kept, precision = fit_budget(whole, request.budget_bytes, playing)
        file = encode(_at_gains(kept, tuple(filter(None, request.gains))), precision)
        latest = _latest[request.bank] = key, file, _describe(whole, kept, precision, len(file))
    return latest[1:]


def pack_of(request: ExportRequest) -> bytes:
    """Return the pack of the microphones that play. The export's cabin and exhaust are its defaults."""
    return _make(request)[0]


def describe_pack(request: ExportRequest) -> list[str]:
    """Say how large the pack is, and how much of the bank it holds."""
    return _make(request)[1]


def pack_files(request: ExportRequest) -> Files:
    return {request.file_stem + EXTENSION: pack_of(request)}


def _is_pack_of(name: str, path: Path) -> bool:
    wanted = name.encode(errors="replace")
    with suppress(OSError, struct.error), path.open("rb") as file:
        for _ in range(_MAX_SECTIONS * file.read(HEADER_BYTES).startswith(MAGIC)):
            tag, size = struct.unpack("<4sI", file.read(8))
            if tag == b"INFO":
                return file.read(4 + len(wanted)) == struct.pack("<I", len(wanted)) + wanted
            file.seek(size + -size % 8, os.SEEK_CUR)
    return False


def write_pack(request: ExportRequest, output: str, force: bool, inputs: Sequence[Path | None]) -> Path:
    """Write the pack as `output`, or into it if it is a folder or ends in a slash."""
    path = Path(output)
    if os.path.isdir(path) or output.endswith(("/", os.sep)):  # noqa: PTH112
        make_folder(path)
        path /= request.file_stem + EXTENSION
    check_output(path, inputs, partial(_is_pack_of, request.bank.name), force, _IN_THE_WAY)
    file = pack_of(request)
    with replace_atomically(path) as draft:
        draft.write_bytes(file)
    return path
