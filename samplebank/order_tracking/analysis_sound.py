"""The sound that a take is analysed in: one channel for each microphone.

The channels are never added as waveforms, because orders can cancel in such a sum. Each stage measures every
channel by itself, and then combines the measurements.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from dsp.arrays import Array
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from takeio.sound import Sound
from takeio.sound.samples import resample_blocks


def _is_ready(sound: Sound) -> bool:
    is_mono = sound.samples.shape[1] == 1
    return is_mono and sound.rate_hz == ANALYSIS_RATE_HZ and sound.samples[:0].dtype == np.float32


def _typical_rms(sound: Sound) -> float:
    """Take the median of the seconds that are not silent, so that a gust does not set the level."""
    power = sound.power(1, max(int(sound.duration_s), 1))
    return float(np.sqrt(np.median(power[power > 0]))) if power.any() else 1.0


def analysis_sound(sounds: Sequence[Sound]) -> Sound:
    """Return what the tracker takes, for the sounds of microphones that share a clock and a length.

    Several microphones are brought to one level, so that the loudest does not decide.
    """
    monos = [each if _is_ready(each) else each.mono(ANALYSIS_RATE_HZ) for each in sounds]
    if len(monos) == 1:
        return monos[0]
    levels = np.array([_typical_rms(mono) for mono in monos], np.float32)

    def blocks() -> Iterator[Array]:
        for parts in zip(*(mono.blocks() for mono in monos), strict=True):
            yield np.hstack(parts) * (levels.max() / levels)

    return resample_blocks(blocks(), len(monos), ANALYSIS_RATE_HZ, ANALYSIS_RATE_HZ)
