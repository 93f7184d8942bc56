"""A sound blend for BeamNG.drive, laid out as in a mod."""

import json

from enginebank.credits import slug
from enginebank.exports.loop_sets import Files, Order, loop_name, loops_by_load, notes, whole_speeds
from enginebank.exports.riff import loop_file
from samplebank.bank import Engine

_BLENDS = "art/sound/blends/"


def _jbeam_lines(name: str, engine: Engine) -> bytes:
    """The section of an engine part that points to the blend."""
    section = {
        "sampleName": name,
        "sampleFolder": _BLENDS,
        "mainGain": 0,
        "onLoadGain": 1,  # the loops have their true levels
        "offLoadGain": 1,
        "minLoadMix": 0,
        "maxLoadMix": 1,
        # The game takes it as the firings in two turns, of which a two-stroke has twice its cylinders.
        "fundamentalFrequencyCylinderCount": len(engine.firing_deg),
    }
    return f'"soundConfig": {json.dumps(section, indent=4)},\n'.encode()


def beamng_files(order: Order) -> Files:
    name = f"enginebank_{slug(order.bank.name)}"  # a bank called V8 must not replace the game's own blend
    files: Files = {}
    samples = []
    for state, loops in loops_by_load(order, whole_speeds(order.bank), channels=1).items():
        places = {f"art/sound/engine/{name}/{loop_name(state, loop)}": loop for loop in loops}
        files |= {place: loop_file(loop, order.bank) for place, loop in places.items()}
        samples.append([[place, loop.rpm] for place, loop in places.items()])
    blend = {"header": {"version": 1}, "eventName": "event:>Engine>default", "samples": samples}
    files[f"{_BLENDS}{name}.sfxBlend2D.json"] = json.dumps(blend, indent=1).encode()
    files[f"{name}.jbeam.txt"] = _jbeam_lines(name, order.bank.engine)
    files[f"{name}.txt"] = notes(
        order.bank,
        "1. Copy the folder art into your mod, beside its folder vehicles.",
        f'2. In the engine part\'s jbeam file, replace the section "soundConfig" with {name}.jbeam.txt.',
        '3. Check that its "mainEngine" has the line "soundConfig": "soundConfig",',
        '   Remove the line "soundConfigExhaust" from it, or the old exhaust is heard too.',
    )
    return files
