"""Turning the model's sound, which is that of the mix, into one microphone's."""

import numpy as np
from scipy.fft import next_fast_len

from dsp.arrays import Array
from dsp.bands import triangular_weights
from dsp.spectra import spectra_at
from enginebank.info.coverage import Hole
from samplebank.bank import Bank
from samplebank.microphones import Microphone

_CYCLES = 48  # compared near a hole, because an intake's share of the mix depends on the load and the speed
_FRAMES = 4096  # in a window: bins of 12 Hz
_BANDS_HZ = np.geomspace(31.25, 16_000, 19)  # half octaves. Narrower ones would follow single orders


def colour_as(microphone: Microphone, sound: Array, bank: Bank, hole: Hole) -> Array:
    """Filter [channel, frame] by the ratio of a microphone's spectrum to the mix's, next to a hole."""
    if microphone.samples is bank.samples:
        return sound
    off_speed = np.log(bank.cycle_rpm / bank.cycle_rpm.clip(hole.low_rpm, hole.high_rpm))
    nearest = np.argsort(np.abs(off_speed) + np.abs(bank.cycle_load - hole.load))[:_CYCLES]
    starts = bank.cycles["start"][nearest].astype(int)
    bands = triangular_weights(np.fft.rfftfreq(_FRAMES, 1 / bank.rate_hz), _BANDS_HZ)
    own, mix = (
        (np.abs(spectra_at(samples, starts, _FRAMES)) ** 2).mean(axis=0) @ bands.T + 1
        for samples in (microphone.samples, bank.samples)
    )
    size, channels = next_fast_len(sound.shape[1], real=True), microphone.channels
    hz = np.fft.rfftfreq(size, 1 / bank.rate_hz)
    gains = [np.interp(hz, _BANDS_HZ, ratio) for ratio in np.sqrt(own / mix[:channels])]
    return np.fft.irfft(np.fft.rfft(sound[:channels], size) * gains, size)[:, : sound.shape[1]]
