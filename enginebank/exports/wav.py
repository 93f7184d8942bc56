"""Loops, one-shots and tables of them, for any game engine or middleware."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from enginebank.credits import slugify
from enginebank.exports.loop_sets import (
    LoopSet,
    check_size,
    cut_sets,
    describe_speeds,
    loop_name,
    loop_speeds,
    prevent_clipping,
)
from enginebank.exports.one_shots import GameSound, engine_sounds, idle_loops, own_clips
from enginebank.exports.readme import readme_text
from enginebank.exports.request import ADVISED_SPEEDS, ExportRequest, Files
from enginebank.exports.riff import encode_loop, encode_sound

_WEBGL_LEAD_IN_S = 0.2  # Unity's manual asks for 1024 frames or more, and this has them at any rate
_USES = {
    "idle": "a loop for the engine at rest. Pitch it as the others, and fade to them as the RPM rises",
    "start": "at handover_s, play the idle from its beginning, and fade it in linearly over fade_s",
    "stop": "as it begins, fade the loops out at equal power over fade_s",
    "pop": "add one at random while the throttle is shut, near its rpm and since_lift_s after the lift",
    "shift": "add one on an upshift under load",
    "blow-off": "add one when the throttle shuts after a pull",
    "limiter": "a loop that takes the place of the others while the rev limiter cuts in",
    "clip": "one of your own one-shots",
}

_Mixed = tuple[GameSound, Array]  # with its samples in one mix


def _table(rows: Sequence[str]) -> bytes:
    return "".join(f"{row}\n" for row in rows).encode()


def _lead_in_s(request: ExportRequest) -> float:
    return _WEBGL_LEAD_IN_S if request.loops.webgl else 0


def _loop_files(request: ExportRequest, loops: LoopSet) -> Files:
    files, rows = {}, ["file,rpm,load"]
    for state, row in loops.items():
        for loop in row:
            name = f"{request.file_stem}_{loop_name(state, loop)}"
            files[name] = encode_loop(loop, request.bank, _lead_in_s(request))
            rows.append(f"{name},{loop.rpm:.9g},{loop.load:g}")
    return files | {"loops.csv": _table(rows)}


def _numbered(names: Sequence[str]) -> Iterator[str]:
    """Number the names that are equal. A slug has no hyphen, so the result is never another name."""
    totals, seen = Counter(names), Counter[str]()
    for name in names:
        seen[name] += 1
        yield f"{name}-{seen[name]:02}" if totals[name] > 1 else name


def _event_files(request: ExportRequest, sounds: Sequence[_Mixed]) -> Files:
    """They have a folder and a table of their own, so that no reader of the loops takes them for loops."""
    stem, files = request.file_stem, {}
    rows = ["file,kind,rpm,loop,since_lift_s,handover_s,fade_s"]
    labels = [f"clip-{slugify(sound.name)}" if sound.name else sound.kind for sound, _ in sounds]
    for label, (sound, samples) in zip(_numbered(labels), sounds, strict=True):
        name, lead_in_s = f"{stem}_{label}.wav", _lead_in_s(request) if sound.is_loop else None
        content = encode_sound(
            samples, request.loops.rate_hz, request.bank, sound.name or sound.kind, lead_in_s
        )
        files[f"{stem}_events/{name}"] = content
        numbers = sound.rpm, sound.is_loop, sound.since_lift_s, sound.handover_s, sound.fade_s
        rows.append(",".join([name, sound.kind, *("" if x is None else f"{x:.9g}" for x in numbers)]))
    return files | {f"{stem}_events/events.csv": _table(rows)} if sounds else {}


def _instructions(request: ExportRequest, speeds: int, kinds: Sequence[str]) -> Iterator[str]:
    yield "Each WAV file that loops.csv lists is a seamless loop at the RPM and the load that it gives."
    yield "Play it at a pitch of the engine's RPM over its own, and fade it into its neighbours."
    yield "Load 0 is the throttle shut, and 1 is wide open."
    yield describe_speeds(request, speeds)
    if speeds > ADVISED_SPEEDS:
        yield f"For a game, --speeds {ADVISED_SPEEDS} is advised: Unity plays only 32 voices by default."
    if lead_in_s := _lead_in_s(request):
        yield f"For Unity's web builds, each loop follows {lead_in_s:g} s of silence. Start it there."
    yield ""
    yield "The folder that ends in _events has these sounds, at the loops' level. events.csv lists them."
    yield from (f"{kind}: {use}." for kind, use in _USES.items() if kind in kinds)
    if request.bank.idle_rpm is None:
        yield "The bank has no idle, so the idle loop is its lowest speed. `enginebank edit` can set another."


def _microphone_requests(request: ExportRequest) -> dict[str, ExportRequest]:
    """Return a request for each microphone that plays, by the name of its folder."""
    playing, alone = np.flatnonzero(request.gains).tolist(), np.diag(request.gains).tolist()
    folders = _numbered([slugify(request.bank.microphones[at].name) for at in playing])
    pairs = zip(folders, playing, strict=True)
    return {f"{folder}/": replace(request, gains=tuple(alone[at])) for folder, at in pairs}


def wav_files(request: ExportRequest) -> Files:
    parts = _microphone_requests(request) if request.loops.each_mic else {"": request}
    speeds_rpm, mixes = loop_speeds(request.bank, request.loops.speeds), [x.gains for x in parts.values()]
    check_size(request, len(speeds_rpm), len(mixes))
    idles = idle_loops(request)
    sets = cut_sets(request, speeds_rpm, mixes, idles)
    sounds, clips = engine_sounds(request, idles), [(each, each.stems[0]) for each in own_clips(request)]
    mixed = [[(each, np.tensordot(gains, each.stems, 1)) for each in sounds] for gains in mixes]
    peak = max(float(np.abs(each.stems).sum(axis=0).max()) for each in (*sounds, *(x for x, _ in clips)))
    prevent_clipping(sets, [samples for each in (*mixed, clips) for _, samples in each], peak)

    files: Files = {}
    lines = list(_instructions(request, len(speeds_rpm), [each.kind for each, _ in (*mixed[0], *clips)]))
    for (folder, part), loops, events in zip(parts.items(), sets, mixed, strict=True):
        own = _loop_files(part, loops)
        table = {"loops.csv": own.pop("loops.csv")}
        own |= _event_files(part, events if folder else [*events, *clips]) | table
        files |= {folder + name: content for name, content in own.items()}
    if request.loops.each_mic:
        files |= _event_files(request, clips)  # once, or they would be heard from every microphone
        folders = ", ".join(folder.rstrip("/") for folder in parts)
        lines[:0] = [
            f"Each microphone has a folder: {folders}. Started together, they add up to the mix.",
            "",
        ]
    return files | {f"{request.file_stem}_loops.txt": readme_text(request, *lines)}
