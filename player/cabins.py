"""The built-in cabins: responses computed from a simple model, and measured in no car."""

import math
from dataclasses import dataclass

import numpy as np

from player.choosing import Dice
from samplebank.bank import RATE_HZ
from takeio.arrays import Array

NO_CABIN = "none"
_FRAMES = 1536
_SOUND_M_S = 343
_MODE_Q, _MODE_BOOST = 3, 1.0
_ECHOES_FROM_HZ = 300  # below this a cabin has modes, not echoes
_ECHO_DECAY_S = 0.009  # 60 dB in about 60 ms
_ENGINE_HZ = (60, 1000)  # a cabin leaves pink noise in this band as loud as it was
_SINC_FRAMES = 16  # on each side, for another sample rate


@dataclass(frozen=True)
class _Model:
    wall_hz: float  # above this the wall takes 6 dB an octave
    sides_m: tuple[float, ...]  # each has a standing wave of half a wavelength
    echoes: float  # their level against the direct sound


CABINS = {
    "saloon": _Model(250, (2.5, 1.45, 1.15), 0.5),
    "sports-car": _Model(1100, (1.6, 1.35, 1.0), 0.7),
    "helmet": _Model(600, (), 0),
}


def _response(model: _Model) -> Array:
    size, dice = 4 * _FRAMES, Dice(0)
    hz, time_s = np.fft.rfftfreq(size, 1 / RATE_HZ), np.arange(_FRAMES) / RATE_HZ
    echoes = (np.array([dice.roll() for _ in time_s]) / 2**31 - 1) * np.exp(-time_s / _ECHO_DECAY_S)
    high_pass = (1j * hz / (_ECHOES_FROM_HZ + 1j * hz)) ** 2
    gain = 1 + model.echoes * high_pass * np.fft.rfft(echoes / np.linalg.norm(echoes), size)
    for side_m in model.sides_m:
        ratio = 1j * hz / (_SOUND_M_S / (2 * side_m))
        gain *= 1 + _MODE_BOOST * ratio / (ratio + _MODE_Q * (1 + ratio**2))
    pole = np.exp(-2 * np.pi * model.wall_hz / RATE_HZ)
    gain /= 1 - pole * np.exp(-2j * np.pi * hz / RATE_HZ)
    band = (hz > _ENGINE_HZ[0]) & (hz < _ENGINE_HZ[1])
    gain /= np.sqrt(np.average(np.abs(gain[band]) ** 2, weights=1 / hz[band]))
    fade = np.minimum(4 * (1 - np.arange(_FRAMES) / _FRAMES), 1)
    return np.asarray(np.fft.irfft(gain)[:_FRAMES] * fade).round(7)


def cabin_response(name: str, rate_hz: int = RATE_HZ) -> Array:
    """The impulse response at a sample rate. web/cabin.js changes the rate by the same arithmetic."""
    response, step = _response(CABINS[name]), RATE_HZ / rate_hz
    width, place = max(step, 1), np.arange(int(_FRAMES / step))[:, None] * step
    reach = math.ceil(_SINC_FRAMES * width)
    near = place.astype(int) + np.arange(-reach, reach + 1)
    away = np.clip((place - near) / width, -_SINC_FRAMES, _SINC_FRAMES)
    weights = np.sinc(away) * np.cos(np.pi / 2 * away / _SINC_FRAMES) ** 2
    return np.asarray((weights * np.pad(response, reach)[near + reach]).sum(axis=1) * step / width)
