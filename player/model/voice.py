"""The model as a stream. Its pitch follows each sample; all else glides to each frame's settings."""

import math
from functools import partial

import numpy as np

from dsp.arrays import Array
from dsp.convolution import Convolver
from player.model.body_filter import response_of
from player.model.excitation import excitation, mix_bands, read_waves
from player.model.network import (
    EARLIER,
    FRAME_HZ,
    LAG,
    Weights,
    detail,
    encode,
    features_of,
    remember,
    settled_state,
    trend,
)
from player.model.noise_bands import NoiseBands, noise_gains
from player.model.pulse_train import cycle_waves, parts_of
from samplebank.bank import RPM_PER_CYCLE_HZ, Bank
from samplebank.model_weights import NOISE_BANDS, NOISES
from takeio.errors import EngineBankError

NO_MODEL = "the bank has no model to play. Train one first, with: enginebank fit BANK"
_FADE_FRAMES = 8  # at the start: the pulses' mean must not set in with a thump
_AT_ONCE = 32  # frames
_PART = 1024  # of the convolution, in samples


class _Timbre:
    """The waves and noises of the frames to come. They are made LAG + 1 at a time, which is much cheaper."""

    def __init__(self, weights: Weights, bands: NoiseBands, rising: Array, first: Array) -> None:
        """`first` is the first frame's log RPM and load, as [1, 2]."""
        self._weights, self._bands, self._rising = weights, bands, rising
        self._controls = first.repeat(EARLIER + 1, axis=0)
        self._state = settled_state(weights, encode(np, weights, features_of(self._controls)[0]))
        self.waves, self._gains = self._frames(self._controls)  # from the frame before that of the noises
        self.noises = np.zeros((0, len(NOISES), len(rising)), np.float32)
        self._controls = first.repeat(EARLIER + LAG, axis=0)

    def _frames(self, controls: Array) -> tuple[Array, Array]:
        weights, features = self._weights, features_of(controls)
        states = remember(weights, encoded := encode(np, weights, features), self._state)
        parts = parts_of(weights, trend(np, weights, features) + detail(np, weights, encoded, states))
        self._state, (speed, load) = states[-1], features[:, :2].T
        return cycle_waves(np, weights, parts, speed), noise_gains(np, weights, parts, load)

    def hear(self, controls: Array) -> None:
        """Those of the frames that begin now. Afterwards these frames are ready, and perhaps more."""
        self._controls = np.concatenate([self._controls, controls])
        if count := (len(self._controls) - EARLIER) // (LAG + 1) * (LAG + 1):
            waves, gains = self._frames(self._controls[: EARLIER + count])
            self._controls, self._gains = self._controls[count:], np.concatenate([self._gains[-1:], gains])
            bands = self._bands.take(count * len(self._rising)).reshape(NOISE_BANDS, count, -1).swapaxes(0, 1)
            self.waves = np.concatenate([self.waves, waves])
            self.noises = np.concatenate([self.noises, mix_bands(np, self._gains, bands, self._rising)])

    def drop(self, frames: int) -> None:
        self.waves, self.noises = self.waves[frames:], self.noises[frames:]


class ModelVoice:
    def __init__(self, bank: Bank, rate_hz: int, seed: int) -> None:
        if bank.model is None:
            raise EngineBankError(NO_MODEL)
        self._rate_hz, self._channels, self._hop = rate_hz, bank.samples.shape[1], round(rate_hz / FRAME_HZ)
        self._rising = np.arange(1, self._hop + 1, dtype=np.float32) / self._hop
        self._begin = partial(_Timbre, bank.model.weights, NoiseBands(rate_hz, seed), self._rising)
        self._pipes = Convolver(response_of(bank.model, rate_hz), _PART)
        self._timbre: _Timbre | None = None
        self._phase, self._played = 0.0, 0

    def _excite(self, rpm: Array, load: Array) -> Array:
        """[side, sample]. Whole frames are worked out, of which the first and the last may be part empty."""
        hop, begun = self._hop, self._played % self._hop
        controls = np.array([np.log(rpm[-begun % hop :: hop]), load[-begun % hop :: hop]]).T
        timbre = self._timbre = self._timbre or self._begin(controls[:1])
        timbre.hear(controls)
        phase = np.concatenate(([self._phase], rpm / (RPM_PER_CYCLE_HZ * self._rate_hz))).cumsum()
        own = slice(begun, begun + len(rpm))
        angle = np.zeros((frames := math.ceil(own.stop / hop), hop), np.float32)
        angle.reshape(-1)[own] = phase[:-1] - np.floor(phase[:-1])
        waves = read_waves(np, timbre.waves[: frames + 1], angle, self._rising)
        sides: Array = excitation(waves, timbre.noises[:frames]).swapaxes(0, 1).reshape(2, -1)[:, own]
        if self._played < _FADE_FRAMES * hop:
            sides *= np.minimum((self._played + np.arange(len(rpm))) / (_FADE_FRAMES * hop), 1)
        self._phase, self._played = phase[-1], self._played + len(rpm)
        timbre.drop(own.stop // hop)
        return sides

    def render(self, rpm: Array, load: Array) -> Array:
        size = _AT_ONCE * self._hop
        sides = [self._excite(rpm[at : at + size], load[at : at + size]) for at in range(0, len(rpm), size)]
        sound = self._pipes.process(np.concatenate(sides, axis=1))
        return sound if len(sound) == self._channels else sound.repeat(self._channels, axis=0)
