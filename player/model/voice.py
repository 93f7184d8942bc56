"""The model as a stream. Its pitch follows each sample; all else glides to each frame's settings."""

import numpy as np

from player.convolving import Convolver
from player.model.body import response_of
from player.model.mixing import excitation, mix_bands, read_waves
from player.model.network import (
    EARLIER,
    FRAME_HZ,
    detail,
    encode,
    features_of,
    remember,
    settled_state,
    trend,
)
from player.model.noises import NoiseBands, noise_gains
from player.model.pulses import cycle_waves, parts_of
from samplebank.bank import RPM_PER_CYCLE_HZ, Bank
from takeio.arrays import Array
from takeio.errors import EngineBankError

_FADE_FRAMES = 8  # at the start: the pulses' mean must not set in with a thump
_AT_ONCE = 32  # frames


class ModelVoice:
    def __init__(self, bank: Bank, rate_hz: int, seed: int) -> None:
        if bank.model is None:
            raise EngineBankError("This bank has no model to play. Fit one first: enginebank fit BANK")
        self._weights, self._rate_hz, self._hop = bank.model.weights, rate_hz, round(rate_hz / FRAME_HZ)
        self._bands, self._pipes = NoiseBands(rate_hz, seed), Convolver(response_of(bank.model, rate_hz))
        self._channels, self._phase, self._played = bank.samples.shape[1], 0.0, 0
        self._controls = self._state = np.zeros(0)
        self._waves = self._gains = np.zeros(0)  # from the frame before the one that is being played

    def _begin(self, controls: Array) -> None:
        self._controls = controls.repeat(EARLIER, axis=0)
        features = features_of(controls.repeat(EARLIER + 1, axis=0))
        self._state = settled_state(self._weights, encode(np, self._weights, features[0]))
        self._waves, self._gains = self._frames(controls)

    def _frames(self, controls: Array) -> tuple[Array, Array]:
        """The waves and the noises' gains of the next frames, from log RPM and load as [frame, 2]."""
        weights, known = self._weights, np.vstack([self._controls, controls])
        encoded = encode(np, weights, features := features_of(known))
        states = remember(weights, encoded, self._state)
        self._controls, self._state = known[-EARLIER:], states[-1]
        parts = parts_of(weights, trend(np, weights, features) + detail(np, weights, encoded, states))
        return cycle_waves(np, weights, parts, features[:, 0]), noise_gains(
            np, weights, parts, features[:, 1]
        )

    def _excite(self, rpm: Array, load: Array) -> Array:
        """[side, sample]. The samples are laid out as [frame, sample], with the first and last part empty."""
        hop, count = self._hop, len(rpm)
        begun = self._played % hop
        controls = np.column_stack([np.log(rpm[-begun % hop :: hop]), load[-begun % hop :: hop]])
        if not self._played:
            self._begin(controls[:1])
        if len(controls):
            waves, gains = self._frames(controls)
            self._waves, self._gains = (
                np.concatenate([self._waves, waves]),
                np.concatenate([self._gains, gains]),
            )
        phase = np.concatenate(([self._phase], rpm / (RPM_PER_CYCLE_HZ * self._rate_hz))).cumsum()
        frames, own = len(self._waves) - 1, slice(begun, begun + count)
        angle, bands = np.zeros(frames * hop, np.float32), self._bands.take(count)
        angle[own], spread = phase[:-1] % 1, np.zeros((len(bands), frames * hop), np.float32)
        spread[:, own], rising = bands, np.arange(1, hop + 1, dtype=np.float32) / hop
        waves = read_waves(np, self._waves, angle.reshape(frames, hop), rising)
        noises = mix_bands(np, self._gains, spread.reshape(-1, frames, hop).swapaxes(0, 1), rising)
        sides: Array = excitation(waves, noises).swapaxes(0, 1).reshape(2, -1)[:, own]
        if self._played < _FADE_FRAMES * hop:
            sides *= np.minimum((self._played + np.arange(count)) / (_FADE_FRAMES * hop), 1)
        self._phase, self._played, done = phase[-1], self._played + count, own.stop // hop
        self._waves, self._gains = self._waves[done:], self._gains[done:]
        return sides

    def render(self, rpm: Array, load: Array) -> Array:
        size = _AT_ONCE * self._hop
        sides = [self._excite(rpm[at : at + size], load[at : at + size]) for at in range(0, len(rpm), size)]
        sound = self._pipes.process(np.hstack(sides))
        return sound if len(sound) == self._channels else sound.repeat(self._channels, axis=0)
