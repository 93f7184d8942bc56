"""An active downmix from stereo to mono, which keeps the power of every band."""

import numpy as np

from dsp.arrays import Array

_BANDS_PER_OCTAVE = 6  # narrow enough for the low engine orders, and for the notches of spaced microphones
_CORNER_HZ = 60  # under this the bands keep their width, about 7 Hz, so that the filter stays short
_LEANING = -0.3, 0.3  # the correlations at which a band is one channel alone, and the mean of both
_MAX_GAIN = 2.0  # a band that needs more is empty


def downmix(sound: Array, rate_hz: int) -> Array:
    """Turn [frame, channel] into [frame, 1]. The sound is taken as a loop, so pad one that is not.

    The mean of two channels cancels where they are out of phase. There, the mix leans to the louder channel.
    """
    if sound.shape[1] == 1 or np.array_equal(sound[:, 0], sound[:, 1]):
        return sound[:, :1]
    spectra = np.fft.rfft(sound.T.astype(float))
    quieter, louder = spectra[np.argsort(np.square(sound).sum(axis=0))]
    place = _BANDS_PER_OCTAVE * np.log2(1 + np.fft.rfftfreq(len(sound), 1 / rate_hz) / _CORNER_HZ)
    below, bands = place.astype(int), np.arange(int(place[-1]) + 2)

    def by_band(power: Array) -> Array:
        upper = power * (place - below)
        return np.bincount(below, power - upper, len(bands)) + np.bincount(below + 1, upper, len(bands))

    power = by_band(np.abs(quieter) ** 2 + np.abs(louder) ** 2) / 2 + 1e-30
    share = np.interp(by_band((quieter * louder.conj()).real) / power, _LEANING, (0, 0.5))
    mixed = louder + np.interp(place, bands, share) * (quieter - louder)
    gain = np.minimum(np.sqrt(power / (by_band(np.abs(mixed) ** 2) + 1e-30)), _MAX_GAIN)
    return np.fft.irfft(mixed * np.interp(place, bands, gain), len(sound)).astype(np.float32)[:, None]
