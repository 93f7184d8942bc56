"""Loops of noise: cut from a recording, or shaped to a spectrum."""

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, EDGES_HZ, band_sums, bin_edges, interpolate_bands
from dsp.fades import crossfaded

_BLEND_S = 0.02
_PASSES = 12


def looped(samples: Array, rate_hz: int) -> Array:
    """[frame, channel] whose end is blended into its start, as in Blommer and Greenberg's appendix.

    The two ends are unrelated, so their powers add up to one: the paper's ramps would dip by 3 dB.
    """
    frames = round(_BLEND_S * rate_hz)
    start = crossfaded(samples[-frames:], samples[:frames])
    return np.concatenate([start, samples[frames:-frames]], dtype=np.float32)


def shaped_noise(levels_db: Array, frames: int, rate_hz: int, luck: np.random.Generator) -> Array:
    """A loop with these powers in the thirds of an octave, against full scale, and none outside them.

    As Farina does, it corrects a smooth filter until the bands are right.
    """
    hz, wanted = np.fft.rfftfreq(frames, 1 / rate_hz), 10 ** (levels_db / 10)
    inside, density = (hz >= EDGES_HZ[0]) & (hz < EDGES_HZ[-1]), np.log(wanted / BANDS_HZ)
    for _ in range(_PASSES):
        power = np.exp(interpolate_bands(density, hz)) * inside
        made = band_sums(power, bin_edges(EDGES_HZ, hz[1]))
        lack = wanted / np.where(made > 0, made, wanted)
        density += np.log(lack)
    # A smooth filter cannot make a band far fainter than its neighbours.
    power *= lack[(EDGES_HZ.searchsorted(hz, "right") - 1).clip(0, len(lack) - 1)]
    spectrum = np.sqrt(power / 2) * np.exp(2j * np.pi * luck.random(len(hz)))
    return np.fft.irfft(spectrum, frames, norm="forward").astype(np.float32)
