"""Seamless loops of noise, either cut from a recording or shaped to a third-octave spectrum."""

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ, EDGES_HZ, band_sums, bin_edges, interpolate_bands
from dsp.fades import crossfade

_CROSSFADE_S = 0.02  # a period at 50 Hz, so that the rumble does not thump at the seam
_ITERATIONS = 12  # neighbouring bands interact; what error is left is corrected band by band


def make_seamless_loop(samples: Array, rate_hz: int) -> Array:
    """Crossfade the end of [frame, channel] into its start, as in Blommer and Greenberg's appendix.

    The two ends are uncorrelated, so the fade keeps the power constant. The paper's ramps would dip by 3 dB.
    """
    frames = round(_CROSSFADE_S * rate_hz)
    start = crossfade(samples[-frames:], samples[:frames])
    return np.concatenate([start, samples[frames:-frames]], dtype=np.float32)


def shaped_noise(levels_db: Array, frames: int, rate_hz: int, rng: np.random.Generator) -> Array:
    """Return random-phase noise with these third-octave levels, in dBFS, and nothing outside the bands.

    As in Farina's method, a smooth filter is corrected until the bands are right. One inverse FFT makes the
    whole loop, so it has no seam.
    """
    hz, wanted = np.fft.rfftfreq(frames, 1 / rate_hz), 10 ** (levels_db / 10)
    inside, density = (hz >= EDGES_HZ[0]) & (hz < EDGES_HZ[-1]), np.log(wanted / BANDS_HZ)
    for _ in range(_ITERATIONS):
        power = np.exp(interpolate_bands(density, hz)) * inside
        actual = band_sums(power, bin_edges(EDGES_HZ, hz[1]))
        correction = wanted / np.where(actual > 0, actual, wanted)
        density += np.log(correction)
    # A smooth filter cannot make a band far fainter than its neighbours, so the last correction is stepped.
    power *= correction[(EDGES_HZ.searchsorted(hz, "right") - 1).clip(0, len(correction) - 1)]
    spectrum = np.sqrt(power / 2) * np.exp(2j * np.pi * rng.random(len(hz)))
    return np.fft.irfft(spectrum, frames, norm="forward").astype(np.float32)
