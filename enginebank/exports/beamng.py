"""Sound blends for BeamNG.drive, laid out as in a mod: one for the engine, and one for the exhaust."""

import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from enginebank.exports.loop_sets import (
    LoopSet,
    cut_sets,
    describe_speeds,
    loop_name,
    loop_speeds,
    prevent_clipping,
)
from enginebank.exports.readme import readme_text
from enginebank.exports.request import ExportRequest, Files, mix_label
from enginebank.exports.riff import encode_loop
from samplebank.bank import Bank, Engine
from samplebank.microphone_names import exhaust_microphones
from samplebank.pack.mixing import Gains

_BLENDS = "art/sound/blends/"
_SHARED_GAIN_DB = -12  # of the engine, when it has to play the exhaust's blend: the tailpipe then leads


def _split_mix(request: ExportRequest) -> tuple[Gains, Gains]:
    """Return the engine's mix and the exhaust's. One of them may be silent."""
    gains = np.array(request.gains)
    outside = [not each.inside for each in request.bank.microphones]
    if any(outside) and (gains == 1).all():  # the game makes its own cabin, unless the user chose a mix
        gains = gains * outside
    exhaust = gains * exhaust_microphones(request.bank.microphones)
    return tuple((gains - exhaust).tolist()), tuple(exhaust.tolist())


def _section(name: str, engine: Engine, **own: float) -> dict[str, object]:
    """Return the jbeam section that makes an engine part play a blend."""
    return {
        "sampleName": name,
        "sampleFolder": _BLENDS,
        "mainGain": 0,
        "onLoadGain": 1,  # the loops have their levels in them, so the game must not change those
        "offLoadGain": 1,
        "minLoadMix": 0,
        "maxLoadMix": 1,
        # The game reads this as firings per two turns, which for a two-stroke is twice the cylinder count.
        "fundamentalFrequencyCylinderCount": len(engine.firing_deg),
        **own,
    }


def _blend_files(name: str, loops: LoopSet, bank: Bank) -> Files:
    files: Files = {}
    samples = []
    for state, row in loops.items():
        by_path = {f"art/sound/engine/{name}/{loop_name(state, loop)}": loop for loop in row}
        files |= {path: encode_loop(loop, bank) for path, loop in by_path.items()}
        samples.append([[path, loop.rpm] for path, loop in by_path.items()])
    blend = {"header": {"version": 1}, "eventName": "event:>Engine>default", "samples": samples}
    return files | {f"{_BLENDS}{name}.sfxBlend2D.json": json.dumps(blend, indent=1).encode()}


def _instructions(name: str, bank: Bank, engine: Gains, exhaust: Gains) -> Iterator[str]:
    yield "1. Copy the folder art into your mod, beside its folder vehicles."
    if not any(exhaust):
        yield f'2. In the engine part\'s jbeam file, replace the section "soundConfig" with {name}.jbeam.txt.'
        yield '3. Check that its "mainEngine" has the line "soundConfig": "soundConfig",'
        yield '   Remove the line "soundConfigExhaust" from it, or the old exhaust is heard too.'
    else:
        yield '2. In the engine part\'s jbeam file, replace the sections "soundConfig" and'
        yield f'   "soundConfigExhaust" with {name}.jbeam.txt.'
        yield '3. Check that its "mainEngine" has the lines "soundConfig": "soundConfig",'
        yield '   and "soundConfigExhaust": "soundConfigExhaust",'
    yield "4. Intake and exhaust parts may have such sections too, which override these. Remove them."
    if any(exhaust):
        yield ""
        yield f"The exhaust plays: {mix_label(bank, exhaust) or 'all microphones'}."
        yield 'The game muffles it by the "exhaustAudioMufflingCoef" of the exhaust nodes, where 1 is open.'
        same = f"the same, {-_SHARED_GAIN_DB} dB quieter, as it has no microphone of its own"
        yield f"The engine plays: {mix_label(bank, engine) if any(engine) else same}."


def beamng_files(request: ExportRequest) -> Files:
    name = f"enginebank_{request.file_stem}"  # a bank called V8 must not replace the game's own blend
    bank, (engine, exhaust) = request.bank, _split_mix(request)
    exhaust_name = f"{name}_exhaust" if any(engine) else name
    mixes = {blend: gains for blend, gains in ((name, engine), (exhaust_name, exhaust)) if any(gains)}
    speeds_rpm, mono = loop_speeds(bank, request.loops.speeds), replace(request.loops, mono=True)
    sets = cut_sets(replace(request, loops=mono), speeds_rpm, list(mixes.values()))
    prevent_clipping(sets)
    files: Files = {}
    for blend, loops in zip(mixes, sets, strict=True):
        files |= _blend_files(blend, loops, bank)
    # Without intakeMuffling the game takes 1, which is fully muffled.
    gain_db = 0 if any(engine) else _SHARED_GAIN_DB
    sections = {"soundConfig": _section(name, bank.engine, mainGain=gain_db, intakeMuffling=0)}
    if any(exhaust):
        sections["soundConfigExhaust"] = _section(exhaust_name, bank.engine, exhaustAudioMufflingBaseCoef=0)
    lines = (f'"{key}": {json.dumps(section, indent=4)},\n' for key, section in sections.items())
    files[f"{name}.jbeam.txt"] = "".join(lines).encode()
    heard = replace(request, gains=tuple(np.add(engine, exhaust).tolist()))
    steps = _instructions(name, bank, engine, exhaust)
    return files | {f"{name}.txt": readme_text(heard, describe_speeds(request, len(speeds_rpm)), "", *steps)}
