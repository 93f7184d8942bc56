"""The model as a streaming voice. Pitch follows RPM at each sample, and timbre at the control rate."""

import math
from functools import partial

import numpy as np

from dsp.arrays import Array
from dsp.convolution import Convolver
from player.model.body_filter import model_response
from player.model.excitation import excitation, mix_bands, read_wavetables
from player.model.network import (
    FRAME_HZ,
    HISTORY,
    LAG,
    Weights,
    control_features,
    decode,
    encode,
    linear_trend,
    run_gru,
    steady_state,
)
from player.model.noise_bands import NoiseBands, noise_gains
from player.model.pulse_train import cycle_wavetables, split_params
from samplebank.bank import RPM_PER_CYCLE_HZ, Bank
from samplebank.model_weights import NOISE_BANDS, NOISES
from samplebank.pack.mixing import Gains
from takeio.errors import EngineBankError

NO_MODEL = "the bank has no model to play. Train one first, with: enginebank fit BANK"
_FADE_FRAMES = 8  # control frames of fade-in, so that the pulses' mean does not start with a thump
_BATCH_FRAMES = 32  # control frames rendered at once, which bounds the memory for a long block
_PARTITION = 1024  # samples, of the convolution. A larger one would slow down small blocks


class _FrameQueue:
    """The wavetables and noises of the coming frames. Making them LAG + 1 at a time is much cheaper."""

    def __init__(self, weights: Weights, bands: NoiseBands, ramp: Array, first: Array) -> None:
        """`first` is the first frame's log RPM and load, as [1, 2]."""
        self._weights, self._bands, self._ramp = weights, bands, ramp
        self._controls = first.repeat(HISTORY + 1, axis=0)
        self._state = steady_state(weights, encode(np, weights, control_features(self._controls)[0]))
        self.waves, self._gains = self._compute(self._controls)  # both start one frame before the noises
        self.noises = np.zeros((0, len(NOISES), len(ramp)), np.float32)
        self._controls = first.repeat(HISTORY + LAG, axis=0)

    def _compute(self, controls: Array) -> tuple[Array, Array]:
        weights, features = self._weights, control_features(controls)
        states = run_gru(weights, encoded := encode(np, weights, features), self._state)
        params = split_params(
            weights, linear_trend(np, weights, features) + decode(np, weights, encoded, states)
        )
        self._state, (speed, load) = states[-1], features[:, :2].T
        return cycle_wavetables(np, weights, params, speed), noise_gains(np, weights, params, load)

    def push(self, controls: Array) -> None:
        """Take the controls of the frames that begin now. Afterwards at least those frames are ready."""
        self._controls = np.concatenate([self._controls, controls])
        if count := (len(self._controls) - HISTORY) // (LAG + 1) * (LAG + 1):
            waves, gains = self._compute(self._controls[: HISTORY + count])
            self._controls, self._gains = self._controls[count:], np.concatenate([self._gains[-1:], gains])
            bands = self._bands.take(count * len(self._ramp)).reshape(NOISE_BANDS, count, -1).swapaxes(0, 1)
            self.waves = np.concatenate([self.waves, waves])
            self.noises = np.concatenate([self.noises, mix_bands(np, self._gains, bands, self._ramp)])

    def drop(self, frames: int) -> None:
        self.waves, self.noises = self.waves[frames:], self.noises[frames:]


class ModelVoice:
    """Plays the default mix, which is what the model was trained on."""

    def __init__(self, bank: Bank, rate_hz: int, seed: int, gains: Gains = (1,)) -> None:
        if bank.model is None:
            raise EngineBankError(NO_MODEL)
        if len(set(gains)) > 1:
            raise EngineBankError(
                "The voice `model` has learnt the mix of all microphones, and cannot play them apart. "
                "Use the voice `cycles`, or choose no microphone."
            )
        self._rate_hz, self._channels, self._hop = rate_hz, bank.samples.shape[1], round(rate_hz / FRAME_HZ)
        self._ramp = np.arange(1, self._hop + 1, dtype=np.float32) / self._hop
        self._make_queue = partial(_FrameQueue, bank.model.weights, NoiseBands(rate_hz, seed), self._ramp)
        self._pipes = Convolver(gains[0] * model_response(bank.model, rate_hz), _PARTITION)
        self._queue: _FrameQueue | None = None
        self._phase, self._played = 0.0, 0

    def _excite(self, rpm: Array, load: Array) -> Array:
        """Return [side, sample]. Whole frames are computed, though the first and last may be cut."""
        hop, offset = self._hop, self._played % self._hop
        controls = np.array([np.log(rpm[-offset % hop :: hop]), load[-offset % hop :: hop]]).T
        queue = self._queue = self._queue or self._make_queue(controls[:1])
        queue.push(controls)
        phase = np.concatenate(([self._phase], rpm / (RPM_PER_CYCLE_HZ * self._rate_hz))).cumsum()
        span = slice(offset, offset + len(rpm))
        angle = np.zeros((frames := math.ceil(span.stop / hop), hop), np.float32)
        angle.reshape(-1)[span] = phase[:-1] - np.floor(phase[:-1])
        waves = read_wavetables(np, queue.waves[: frames + 1], angle, self._ramp)
        sides: Array = excitation(waves, queue.noises[:frames]).swapaxes(0, 1).reshape(2, -1)[:, span]
        if self._played < _FADE_FRAMES * hop:
            sides *= np.minimum((self._played + np.arange(len(rpm))) / (_FADE_FRAMES * hop), 1)
        self._phase, self._played = phase[-1], self._played + len(rpm)
        queue.drop(span.stop // hop)
        return sides

    def render(self, rpm: Array, load: Array) -> Array:
        size = _BATCH_FRAMES * self._hop
        sides = [self._excite(rpm[at : at + size], load[at : at + size]) for at in range(0, len(rpm), size)]
        sound = self._pipes.process(np.concatenate(sides, axis=1))
        return sound if len(sound) == self._channels else sound.repeat(self._channels, axis=0)
