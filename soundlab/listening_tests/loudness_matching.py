"""Loudness matching by ITU-R BS.1770, and blinding. A stimulus is float32 [frame, 2] at `RATE_HZ`."""

import io
import math
import secrets
from collections.abc import Sequence

import numpy as np
from scipy.io import wavfile
from scipy.signal import sosfilt

from dsp.arrays import Array
from dsp.fades import end_ramps
from takeio.sound import Sound

RATE_HZ = 48_000  # the rate for which BS.1770 gives its coefficients
_TARGET_LUFS = -23.0  # the broadcast level of EBU R 128, which leaves headroom for most sounds
_CEILING = 10 ** (-1 / 20)  # -1 dBFS, which leaves room for peaks between the samples
_JITTER_FRAMES = RATE_HZ // 50  # up to 20 ms: many different delays, and all too short to notice at a switch
_FADE_FRAMES = RATE_HZ // 50  # 20 ms, a period at 50 Hz, so that the bass does not thump
_NOISE_RMS = 10 ** (-100 / 20)  # inaudible, yet far above the resolution of float32
_GATE_LUFS, _OFFSET_DB = -70.0, -0.691  # the standard's absolute gate, and its calibration at 997 Hz
# The standard's shelving filter and high-pass filter, as second-order sections.
_K_WEIGHTING = (
    (1.53512485958697, -2.69169618940638, 1.19839281085285, 1.0, -1.69065929318241, 0.73248077421585),
    (1.0, -2.0, 1.0, 1.0, -1.99004745483398, 0.99007225036621),
)


def loudness_lufs(samples: Array) -> float:
    """Return the integrated loudness, after the absolute and relative gates. Silence has minus infinity."""
    step = RATE_HZ // 10  # the standard's blocks are 400 ms long, and overlap by three quarters
    weighted = sosfilt(_K_WEIGHTING, samples[: len(samples) // step * step].T)
    tenths = np.square(weighted).reshape(len(weighted), -1, step).mean(axis=2).sum(axis=0)
    blocks = np.convolve(tenths, np.full(4, 1 / 4), "valid")
    blocks = blocks[blocks > 10 ** ((_GATE_LUFS - _OFFSET_DB) / 10)]
    if not len(blocks):
        return -math.inf
    return _OFFSET_DB + 10 * math.log10(blocks[blocks > blocks.mean() / 10].mean())


def as_stereo(sound: Sound) -> Array:
    samples = sound.at_rate(RATE_HZ).samples[:]
    return np.broadcast_to(samples, (len(samples), 2)).astype(np.float32)


def fade_ends(samples: Array) -> Array:
    """Fade a stimulus in and out, so that it loops without a click."""
    gain = end_ramps(np.arange(len(samples)), len(samples), _FADE_FRAMES, _FADE_FRAMES)
    return np.asarray(samples * gain, np.float32)


def is_silent(samples: Array) -> bool:
    return loudness_lufs(samples) == -math.inf


def _gain_to_target(samples: Array) -> float:
    """Measure twice, because the first gain can lift quiet blocks over the absolute gate."""
    rough_db = _TARGET_LUFS - loudness_lufs(samples)
    return math.pow(10, (rough_db + _TARGET_LUFS - loudness_lufs(samples * 10 ** (rough_db / 20))) / 20)


def match_loudness(sounds: Sequence[Array]) -> tuple[Array, ...]:
    """Bring all to the target loudness, or equally below it if one would clip. None may be silent."""
    gains = [(each, _gain_to_target(each)) for each in sounds]
    headroom = min(_CEILING / max(gain * float(np.abs(each).max()) for each, gain in gains), 1)
    return tuple(each * (gain * headroom) for each, gain in gains)


def blinded_wav(samples: Array) -> bytes:
    """Encode a stimulus with a random delay and inaudible noise, so that X's samples are not A's or B's."""
    noise = np.random.default_rng(secrets.randbits(128))
    sent = _NOISE_RMS * noise.standard_normal((len(samples) + _JITTER_FRAMES, 2), np.float32)
    sent[secrets.randbelow(_JITTER_FRAMES) :][: len(samples)] += samples
    wavfile.write(content := io.BytesIO(), RATE_HZ, sent)  # soundfile's header would hold the telltale peak
    return content.getvalue()
