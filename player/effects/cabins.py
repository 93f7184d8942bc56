"""The built-in cabins: responses computed from a simple model, and measured in no car."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.xorshift import Xorshift32
from samplebank.acoustics.cabin import MEASURED, NO_CABIN, SOUND_M_S, Cabin
from samplebank.bank import RATE_HZ, Bank
from takeio.errors import EngineBankError

_FRAMES = 2048
_MODE_Q, _MODE_BOOST = 3, 1.0
_ECHOES_FROM_HZ = 300  # below this a cabin has modes, not echoes
_ECHO_DECAY_S = 0.009  # 60 dB in about 60 ms


@dataclass(frozen=True)
class _Way:
    wall_hz: float  # above this the wall takes 6 dB an octave
    level: float = 1.0
    further_m: float = 0.0


@dataclass(frozen=True)
class _Model:
    from_engine: _Way
    from_tailpipe: _Way
    sides_m: tuple[float, ...]  # each has a standing wave of half a wavelength
    echoes: float  # their level against the direct sound


SYNTHETIC = {
    "saloon": _Model(_Way(250), _Way(150, 0.3, 2.0), (2.5, 1.45, 1.15), 0.5),
    "sports-car": _Model(_Way(1100), _Way(500, 0.45, 1.2), (1.6, 1.35, 1.0), 0.7),
    "helmet": _Model(_Way(600), _Way(600, 0.45, 0.8), (), 0),
}


def _response(model: _Model, way: _Way) -> Array:
    size, dice = 4 * _FRAMES, Xorshift32(0)
    hz, time_s = np.fft.rfftfreq(size, 1 / RATE_HZ), np.arange(_FRAMES) / RATE_HZ
    echoes = (np.array([dice.roll() for _ in time_s]) / 2**31 - 1) * np.exp(-time_s / _ECHO_DECAY_S)
    high_pass = (1j * hz / (_ECHOES_FROM_HZ + 1j * hz)) ** 2
    gain = 1 + model.echoes * high_pass * np.fft.rfft(echoes / np.linalg.norm(echoes), size)
    for side_m in model.sides_m:
        ratio = 1j * hz / (SOUND_M_S / (2 * side_m))
        gain *= 1 + _MODE_BOOST * ratio / (ratio + _MODE_Q * (1 + ratio**2))
    pole = np.exp(-2 * np.pi * way.wall_hz / RATE_HZ)
    gain *= way.level * (1 - pole) / (1 - pole * np.exp(-2j * np.pi * hz / RATE_HZ))
    delayed = np.pad(np.fft.irfft(gain), (round(way.further_m / SOUND_M_S * RATE_HZ), 0))
    fade = np.minimum(4 * (1 - np.arange(_FRAMES) / _FRAMES), 1)
    return np.asarray(delayed[:_FRAMES] * fade, np.float32)[None, None]


def synthetic_cabin(name: str) -> Cabin:
    model = SYNTHETIC[name]
    return Cabin(
        name, _response(model, model.from_engine), RATE_HZ, exhaust_path=_response(model, model.from_tailpipe)
    )


def usual_cabin(bank: Bank) -> str:
    """Without a measured one, the sound may well be a phone's own, and so in the cabin already."""
    return MEASURED if any(cabin.name == MEASURED for cabin in bank.cabins) else NO_CABIN


def cabin_names(bank: Bank) -> list[str]:
    return list(dict.fromkeys([NO_CABIN, *(cabin.name for cabin in bank.cabins), *SYNTHETIC]))


def cabin_named(bank: Bank, name: str) -> Cabin | None:
    if name not in (names := cabin_names(bank)):
        raise EngineBankError(
            f"The bank {bank.name!r} has no cabin {name!r}. Use one of: {', '.join(names)}."
        )
    if name == NO_CABIN:
        return None
    return next((cabin for cabin in bank.cabins if cabin.name == name), None) or synthetic_cabin(name)
