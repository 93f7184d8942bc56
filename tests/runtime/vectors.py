"""The shared test vectors: a pack, a setup, each block's controls, and the sound that Python makes of them.

Every build and binding of the runtime must play them within `BAR_DB`.
"""

import pickle
from dataclasses import dataclass, replace
from itertools import cycle

import numpy as np

from player.pack_file.writer import pack_file
from player.stream import Player
from tests.player import event_banks
from tests.player.banks import with_cabins, with_microphones, with_settings
from tests.synthetic.tones import stored_tone

BAR_DB = -80
LOSSLESS_BYTES = 100_000_000
_BLOCKS = (256, 128, 1, 480, 37, 1024, 256, 3)  # frames, in turn


@dataclass(frozen=True)
class Vector:
    pack: bytes
    setup: dict  # rate_hz, channels, seed, and the names of the cabin and the exhaust
    blocks: list  # of (frames, rpm, load, gear, ignition, limiter). The last two are 0 or 1
    sound: np.ndarray  # [frame, channel]

    def error_db(self, sound):
        """Return the error of interleaved samples in the worst second, against the level of that second."""
        return error_db(np.reshape(sound, self.sound.shape), self.sound, self.setup["rate_hz"])


def error_db(sound, reference, rate_hz):
    parts = max(len(reference) // rate_hz, 1)
    errors, powers = (
        np.array([np.square(part, dtype=float).mean() for part in np.array_split(each, parts)])
        for each in (sound - reference, reference)
    )
    assert powers.max() > 1e-8
    return 10 * np.log10((errors / np.maximum(powers, 1e-4 * powers.max())).max() + 1e-30)


def blocks_of(rows, rate_hz):
    """Rows are (seconds, rpm, load, gear, ignition, limiter). The RPM runs to each, and the others jump."""
    blocks, sizes, rpm = [], cycle(_BLOCKS), rows[0][1]
    for seconds, to_rpm, *others in rows:
        from_rpm, done, total = rpm, 0, round(seconds * rate_hz)
        while done < total:
            done += (frames := min(next(sizes), total - done))
            rpm = from_rpm + (to_rpm - from_rpm) * done / total
            blocks.append((frames, rpm, *others))
    return blocks


def play(player, blocks):
    """Play Python's player, or a `CorePlayer`."""
    names = ("rpm", "load", "gear", "ignition", "limiter")
    return np.concatenate([player.render(x[0], **dict(zip(names, x[1:], strict=True))) for x in blocks])


def with_every_event(bank):
    clips = (event_banks.start(), event_banks.stop(), event_banks.limiter(), *event_banks.overlays())
    tones = (stored_tone(81.7, (-35,), lag_s=0.2), stored_tone(21.3, (-40,)))
    return replace(event_banks.with_events(event_banks.thinned(bank), *clips, pop=3), tones=tones)


def _shaped(bank):
    return with_settings(with_cabins(with_microphones(bank)), even_level=1, load_db=9, tilt_db=1.5, pop=4)


_SWEEP = [  # from a stall, through every load, to far beyond the recorded range
    (0.1, 0, 0.3, 0, 1, 0),
    (0.3, 900, 0.3, 0, 1, 0),
    (0.4, 900, 0.3, 0, 1, 0),
    (0.5, 3000, 0.6, 0, 1, 0),
    (0.5, 6000, 1, 0, 1, 0),
    (0.4, 14_000, 1, 0, 1, 0),
    (0.3, 4000, 0, 0, 1, 0),
    (0.5, 400, 0.1, 0, 1, 0),
]
_JOURNEY = [  # a start, a pull with a shift, the rev limiter, a lift and a stop
    (0.05, 900, 0.3, 0, 0, 0),
    (1.7, 900, 0.3, 0, 1, 0),
    (0.7, 6000, 1, 1, 1, 0),
    (0.4, 5900, 1, 2, 1, 0),
    (0.6, 5900, 1, 2, 1, 1),
    (0.2, 5800, 1, 2, 1, 0),
    (1.0, 4500, 0, 2, 1, 0),
    (0.3, 1000, 0.3, 0, 1, 0),
    (1.0, 0, 0, 0, 0, 0),
]
_BLIP = [(0.3, 2900, 0.3, 0, 1, 0), (0.7, 3400, 1, 0, 1, 0), (1.0, 3000, 0, 0, 1, 0)]
_PLAIN = {"rate_hz": 48_000, "channels": 1, "seed": 0, "cabin": "none", "exhaust": "own"}
_RECIPES = {
    "voice": (event_banks.thinned, _PLAIN, _SWEEP),
    "events": (with_every_event, _PLAIN | {"rate_hz": 44_100, "seed": 7}, _JOURNEY),
    "cabin": (_shaped, _PLAIN | {"channels": 2, "cabin": "binaural", "exhaust": "sport"}, _BLIP),
}
NAMES = tuple(_RECIPES)


def make_vector(bank, setup, rows):
    blocks = blocks_of(rows, setup["rate_hz"])
    return Vector(pack_file(bank, LOSSLESS_BYTES), setup, blocks, play(Player(bank, **setup), blocks))


def load_vector(name, request):
    """Return a vector, which is made once in a run. `request` is pytest's fixture."""
    vary, setup, rows = _RECIPES[name]

    def write(path):
        path.write_bytes(pickle.dumps(make_vector(vary(request.getfixturevalue("bank")), setup, rows)))

    return pickle.loads(request.getfixturevalue("shared_file")(f"vectors/{name}", write).read_bytes())
