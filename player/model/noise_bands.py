"""Noise in bands as wide as the ear's (ERB), and how much of each band goes into each of three noises."""

from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.bands import erb_number
from dsp.fades import sine_window
from dsp.spectra import QUICK
from player.model.network import Tensor, Weights
from player.model.pulse_train import between_knots, gain_of, share_of
from samplebank.bank import HOLDING_LOAD
from samplebank.model_weights import NOISE_BANDS, NOISES

TOP_BAND_HZ = 6000  # the last band is level from here up
_WIDTH_HZ = 8000  # noise that is this wide has a power of 1, at any sample rate
_BLOCK_S = 0.1
_THROTTLE_POWER = 0.7


class NoiseBands:
    """Endless noise as [band, frame]. Blocks of it are made afresh and overlap, so it never comes again."""

    def __init__(self, rate_hz: int, seed: int) -> None:
        self._half, self._rng = 2 ** round(np.log2(_BLOCK_S * rate_hz)), np.random.default_rng(seed % 2**64)
        hz = np.fft.rfftfreq(2 * self._half, 1 / rate_hz)
        shares = between_knots(erb_number(hz) / erb_number(TOP_BAND_HZ), NOISE_BANDS)
        self._bands = shares * np.float32(np.sqrt(rate_hz / 4 / _WIDTH_HZ))
        self._window = sine_window(self._half)
        self._fading, self._ready = self._block()[:, self._half :], np.zeros((NOISE_BANDS, 0), np.float32)

    def _block(self) -> Array:
        white = self._rng.standard_normal(2 * self._half + 2, np.float32).view(np.complex64)
        return np.asarray(np.fft.irfft(self._bands * white, norm=QUICK) * self._window)

    def take(self, frames: int) -> Array:
        parts, made = [self._ready], self._ready.shape[1]
        while made < frames:
            block = self._block()
            parts.append(self._fading + block[:, : self._half])
            self._fading, made = block[:, self._half :], made + self._half
        ready = np.hstack(parts) if len(parts) > 1 else self._ready
        self._ready = ready[:, frames:]
        return ready[:, :frames]


def noise_gains(xp: Any, weights: Weights, parts: dict[str, Tensor], load: Tensor) -> Tensor:
    """[..., noise, band]. The throttle opens turbulence and intake, and the fuel's cut-off the air's flow.

    The gates' floors are learnt: a real take has road and hiss at any load.
    """
    throttle, cut_off = load**_THROTTLE_POWER, xp.clip(1 - load / HOLDING_LOAD, 0, 1)
    floors = share_of(xp, weights["gate_floors"])
    gates = floors + (1 - floors) * xp.stack([throttle, throttle, cut_off], -1)
    gains = gain_of(xp, parts["noises"]).reshape(*load.shape, len(NOISES), NOISE_BANDS)
    return gains * gates[..., None]
