"""Target RPM and load in, sound out, a block at a time."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from player.cycles import CyclesVoice
from samplebank.bank import FASTEST_RPM, HOLDING_LOAD, SLOWEST_RPM, Bank
from takeio.arrays import Array
from takeio.errors import EngineBankError

GLIDE_S = 0.015


class Voice(Protocol):
    def render(self, rpm: Array, load: Array) -> Array:
        """[frame, channel] for sane controls, one for each frame, going on from the last call."""


VOICES: dict[str, Callable[[Bank, int, int], Voice]] = {"cycles": CyclesVoice}


class _Control:
    """A control's value for each frame, within its limits."""

    def __init__(self, name: str, highest: float, rate_hz: int) -> None:
        self._name, self._highest, self._keep = name, highest, math.exp(-1 / (GLIDE_S * rate_hz))
        self._last: float | None = None

    def values(self, given: ArrayLike, frames: int) -> Array:
        values = np.clip(np.nan_to_num(np.asarray(given, float)), 0, self._highest)
        if values.ndim == 0:
            gap = 0 if self._last is None else self._last - values
            values = values + gap * self._keep ** np.arange(1, frames + 1)
        elif values.shape != (frames,):
            raise EngineBankError(f"{self._name} has the shape {values.shape}. Give one number, or {frames}.")
        self._last = float(values[-1])
        return np.asarray(values)


class Player:
    """Plays a bank. The same seed and controls give the same sound, whatever the size of the blocks."""

    def __init__(
        self, bank: Bank, *, seed: int = 0, voice: str = "cycles", rate_hz: int | None = None
    ) -> None:
        """`rate_hz` is the output's sample rate: the bank's own unless given."""
        if voice not in VOICES:
            raise EngineBankError(f"There is no voice named {voice!r}. Use one of: {', '.join(VOICES)}.")
        self.rate_hz = bank.rate_hz if rate_hz is None else rate_hz
        if not 8_000 <= self.rate_hz <= 384_000:
            raise EngineBankError(f"rate_hz is {rate_hz}. Give a sample rate from 8000 to 384000.")
        self.channels: int = bank.samples.shape[1]
        self._voice = VOICES[voice](bank, self.rate_hz, seed)
        self._rpm, self._load = _Control("rpm", FASTEST_RPM, self.rate_hz), _Control("load", 1, self.rate_hz)

    def render(self, frames: int, *, rpm: ArrayLike, load: ArrayLike = HOLDING_LOAD) -> Array:
        """The next block, as float32 [frame, channel] within -1..1.

        A single `rpm` or `load` is a target, reached by a glide of some 15 ms. An array has a value
        for each frame, and is followed exactly. Load is 0 with the throttle shut and 1 wide open.
        Below 200 rpm the engine fades, and at 0, or NaN, it is silent.
        """
        if frames == 0:
            return np.zeros((0, self.channels), np.float32)
        speed = self._rpm.values(rpm, frames)
        sound = self._voice.render(np.maximum(speed, SLOWEST_RPM), self._load.values(load, frames))
        return np.asarray(np.clip(sound * np.minimum(speed / SLOWEST_RPM, 1)[:, None], -1, 1), np.float32)
