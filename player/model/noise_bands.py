"""A bank of ERB-spaced noise bands, and their gains in the turbulence, intake and flow noises."""

from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.bands import erb_number
from dsp.fades import sine_window
from dsp.spectra import FAST_NORM
from player.model.network import Tensor, Weights
from player.model.pulse_train import bounded_exp, knot_weights, sigmoid
from samplebank.bank import HOLDING_LOAD
from samplebank.model_weights import NOISE_BANDS, NOISES

TOP_BAND_HZ = 6000  # the last band is flat from here up, since training at 16 kHz sees little higher
_WIDTH_HZ = 8000  # noise of this bandwidth has a power of 1, at any sample rate
_BLOCK_S = 0.1  # long enough to resolve the narrowest band, of about 30 Hz
_THROTTLE_EXPONENT = 0.7  # the paper's


class NoiseBands:
    """A stream of noise as [band, frame]. It never repeats: fresh random blocks are overlap-added."""

    def __init__(self, rate_hz: int, seed: int) -> None:
        self._half, self._rng = 2 ** round(np.log2(_BLOCK_S * rate_hz)), np.random.default_rng(seed % 2**64)
        hz = np.fft.rfftfreq(2 * self._half, 1 / rate_hz)
        shares = knot_weights(erb_number(hz) / erb_number(TOP_BAND_HZ), NOISE_BANDS)
        self._bands = shares * np.float32(np.sqrt(rate_hz / 4 / _WIDTH_HZ))
        self._window = sine_window(self._half)
        self._overlap, self._buffer = self._block()[:, self._half :], np.zeros((NOISE_BANDS, 0), np.float32)

    def _block(self) -> Array:
        white = self._rng.standard_normal(2 * self._half + 2, np.float32).view(np.complex64)
        return np.asarray(np.fft.irfft(self._bands * white, norm=FAST_NORM) * self._window)

    def take(self, frames: int) -> Array:
        blocks, count = [self._buffer], self._buffer.shape[1]
        while count < frames:
            block = self._block()
            blocks.append(self._overlap + block[:, : self._half])
            self._overlap, count = block[:, self._half :], count + self._half
        buffer = np.hstack(blocks) if len(blocks) > 1 else self._buffer
        self._buffer = buffer[:, frames:]
        return buffer[:, :frames]


def noise_gains(xp: Any, weights: Weights, params: dict[str, Tensor], load: Tensor) -> Tensor:
    """Return [..., noise, band]. The throttle gates turbulence and intake, and the overrun gates the flow.

    Each gate has a learnt floor, because a real take has road noise and hiss at any load.
    """
    throttle, overrun = load**_THROTTLE_EXPONENT, xp.clip(1 - load / HOLDING_LOAD, 0, 1)
    floors = sigmoid(xp, weights["gate_floors"])
    gates = floors + (1 - floors) * xp.stack([throttle, throttle, overrun], -1)
    gains = bounded_exp(xp, params["noises"]).reshape(*load.shape, len(NOISES), NOISE_BANDS)
    return gains * gates[..., None]
