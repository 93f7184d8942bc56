"""The tilt filter: a constant slope in decibels for each octave. Its minimum phase adds no delay."""

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from dsp.convolution import Convolver
from dsp.minimum_phase import minimum_phase
from samplebank.bank import FULL_SCALE, RPM_PER_CYCLE_HZ
from samplebank.pack.mixing import channel_slices
from samplebank.pack.pack import SPEED_STEP, Pack

# The slope levels off beyond these, or it would raise rumble and hiss above the engine.
_LOW_HZ, _HIGH_HZ = 50, 12_000
_PIVOT_HZ = 300  # its gain is 1 here, near the middle of an engine's power
_RESPONSE_S = 0.04  # by then, a corner at 38 Hz has rung down by 80 dB
_BLOCK_FRAMES = 2**16  # filtered at once, which bounds the memory


def tilt_power(tilt_db: float, hz: Array) -> Array:
    """Return the filter's power gain."""
    slope = (hz**2 + _LOW_HZ**2) / (hz**2 + _HIGH_HZ**2) * (_HIGH_HZ / _PIVOT_HZ) ** 2
    return np.asarray(slope ** (tilt_db / (20 * math.log10(2))))


def design_hz(rate_hz: int) -> Array:
    """Return the frequencies at which `design_filter` takes its gains."""
    return np.fft.rfftfreq(2 * 2 ** math.ceil(math.log2(_RESPONSE_S * rate_hz)), 1 / rate_hz)


def design_filter(power: Array) -> Array:
    """Return the taps of the minimum-phase filter that has these power gains at `design_hz`."""
    return minimum_phase(np.log(power) / 2)[: len(power) - 1].astype(np.float32)


def tilt_taps(tilt_db: float, rate_hz: int) -> Array:
    return design_filter(tilt_power(tilt_db, design_hz(rate_hz)))


def tilt_response(response: Array | None, tilt_db: float | None, rate_hz: int, channels: int) -> Array | None:
    """Put the tilt filter into a response [output, channel, frame]. None is a response that does nothing."""
    if not tilt_db:
        return response
    paths, taps = np.eye(channels)[..., None] if response is None else response, tilt_taps(tilt_db, rate_hz)
    frames = paths.shape[-1] + len(taps) - 1
    size = 2 ** frames.bit_length()
    return np.fft.irfft(np.fft.rfft(paths, size) * np.fft.rfft(taps, size))[..., :frames].astype(np.float32)


def filter_whole(taps: Array, sound: Array) -> Array:
    """Filter [channel, frame] to float32."""
    convolver = Convolver(np.eye(len(sound), dtype=np.float32)[..., None] * taps, len(taps))
    filtered = sound.astype(np.float32)
    for first in range(0, sound.shape[1], _BLOCK_FRAMES):
        block = filtered[:, first : first + _BLOCK_FRAMES]
        block[:] = convolver.process(block)
    return filtered


def row_speeds(pack: Pack) -> Array:
    """Return the log RPM of each row of the pack's waves and weights."""
    return pack.first_speed + SPEED_STEP * np.arange(len(pack.waves))


def harmonics_hz(pack: Pack) -> Array:
    """Return [speed, harmonic], for the spectra of the pack's waves."""
    return np.outer(np.exp(row_speeds(pack)) / RPM_PER_CYCLE_HZ, np.arange(pack.waves.shape[-1] // 2 + 1))


def tilt_pack(pack: Pack, tilt_db: float | None, rate_hz: int) -> Pack:
    """Return a pack that sounds as this one does through the tilt filter."""
    if not tilt_db:
        return pack
    taps = tilt_taps(tilt_db, rate_hz)
    response = np.interp(harmonics_hz(pack), design_hz(rate_hz), np.fft.rfft(taps, 2 * len(taps)))
    waves = np.fft.irfft(np.fft.rfft(pack.waves) * response[:, None, None])
    residual, microphones = np.empty_like(pack.residual), []
    for microphone, own in zip(pack.microphones, channel_slices(pack.microphones), strict=True):
        sound = filter_whole(taps, pack.residual[own])
        scale = float(max(np.abs(sound).max(), np.abs(waves[:, :, own]).max(), 1)) / (FULL_SCALE - 1)
        residual[own], waves[:, :, own] = np.rint(sound / scale), np.rint(waves[:, :, own] / scale)
        microphones.append(replace(microphone, gain_db=microphone.gain_db + 20 * math.log10(scale)))
    return replace(pack, microphones=tuple(microphones), residual=residual, waves=waves.astype(np.int16))
