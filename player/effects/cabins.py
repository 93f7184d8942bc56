"""Looking up cabins, and the built-in ones: impulse responses from a simple model, not from a real car."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array
from dsp.xorshift import Xorshift32
from samplebank.acoustics.cabin import MEASURED, NO_CABIN, SOUND_M_S, Cabin
from samplebank.bank import RATE_HZ, Bank
from takeio.errors import EngineBankError

_FRAMES = 2048  # 43 ms, by which the reverberation is 40 dB down
_MODE_Q, _MODE_BOOST = 3, 1.0  # each standing wave is a broad peak of 6 dB, since seats and trim damp it
_SCHROEDER_HZ = 300  # below this a cabin has separate modes, not diffuse reverberation
_REVERB_DECAY_S = 0.009  # the time constant for an RT60 of about 60 ms


@dataclass(frozen=True)
class _Path:
    wall_hz: float  # above this the wall attenuates by 6 dB an octave
    level: float = 1.0
    extra_m: float = 0.0  # beyond the length of the path from the engine


@dataclass(frozen=True)
class _CabinModel:
    from_engine: _Path
    from_tailpipe: _Path
    sides_m: tuple[float, ...]  # each has a standing wave of half a wavelength
    reverb: float  # its level relative to the direct sound


# The values are invented: a quiet saloon, a small and thin-walled sports car, and a helmet with no room.
SYNTHETIC_CABINS = {
    "saloon": _CabinModel(_Path(250), _Path(150, 0.3, 2.0), (2.5, 1.45, 1.15), 0.5),
    "sports-car": _CabinModel(_Path(1100), _Path(500, 0.45, 1.2), (1.6, 1.35, 1.0), 0.7),
    "helmet": _CabinModel(_Path(600), _Path(600, 0.45, 0.8), (), 0),
}


def _response(model: _CabinModel, path: _Path) -> Array:
    size, random = 4 * _FRAMES, Xorshift32(0)
    hz, time_s = np.fft.rfftfreq(size, 1 / RATE_HZ), np.arange(_FRAMES) / RATE_HZ
    reverb = (np.array([random.roll() for _ in time_s]) / 2**31 - 1) * np.exp(-time_s / _REVERB_DECAY_S)
    high_pass = (1j * hz / (_SCHROEDER_HZ + 1j * hz)) ** 2
    gain = 1 + model.reverb * high_pass * np.fft.rfft(reverb / np.linalg.norm(reverb), size)
    for side_m in model.sides_m:
        ratio = 1j * hz / (SOUND_M_S / (2 * side_m))
        gain *= 1 + _MODE_BOOST * ratio / (ratio + _MODE_Q * (1 + ratio**2))
    pole = np.exp(-2 * np.pi * path.wall_hz / RATE_HZ)
    gain *= path.level * (1 - pole) / (1 - pole * np.exp(-2j * np.pi * hz / RATE_HZ))
    delayed = np.pad(np.fft.irfft(gain), (round(path.extra_m / SOUND_M_S * RATE_HZ), 0))
    fade = np.minimum(4 * (1 - np.arange(_FRAMES) / _FRAMES), 1)
    return np.asarray(delayed[:_FRAMES] * fade, np.float32)[None, None]


def synthetic_cabin(name: str) -> Cabin:
    model = SYNTHETIC_CABINS[name]
    engine, tailpipe = _response(model, model.from_engine), _response(model, model.from_tailpipe)
    return Cabin(name, engine, RATE_HZ, exhaust_path=tailpipe)


def measured_cabin(bank: Bank) -> str:
    """Return the measured cabin's name, or `none`: such a bank may have been recorded in the cabin."""
    return MEASURED if any(cabin.name == MEASURED for cabin in bank.cabins) else NO_CABIN


def default_cabin(bank: Bank) -> str:
    """A microphone that was inside has the cabin's sound already. The default is the same for every mix."""
    return NO_CABIN if any(each.inside for each in bank.microphones) else measured_cabin(bank)


def cabin_names(bank: Bank) -> list[str]:
    return list(dict.fromkeys([NO_CABIN, *(cabin.name for cabin in bank.cabins), *SYNTHETIC_CABINS]))


def find_cabin(bank: Bank, name: str) -> Cabin | None:
    if name not in (names := cabin_names(bank)):
        choices = ", ".join(names)
        raise EngineBankError(f"The bank {bank.name!r} has no cabin {name!r}. Use one of: {choices}.")
    if name == NO_CABIN:
        return None
    return next((cabin for cabin in bank.cabins if cabin.name == name), None) or synthetic_cabin(name)
