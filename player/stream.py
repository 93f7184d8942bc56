"""The streaming player: it smooths the controls, and runs a voice, the convolution and the limiter."""

import math
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dsp.arrays import Array
from dsp.convolution import SwitchingConvolver
from player.effects.cabins import default_cabin, find_cabin
from player.effects.exhausts import find_exhaust
from player.effects.impulse_response import chain_response
from player.effects.limiter import Limiter
from player.effects.shape import Shaper
from player.effects.tilt import tilt_response
from player.events.controls import check_switch
from player.events.layer import EventLayer
from player.mix import Mix, mix_gains, playback_gain
from player.model.voice import ModelVoice
from player.tone_layer import ToneLayer
from player.voices.granular import GranularVoice
from player.voices.groups import GroupsVoice
from player.voices.loops import LoopsVoice
from player.voices.voice import MakeVoice
from samplebank.acoustics.karplus_strong import Exhaust
from samplebank.bank import FASTEST_RPM, HOLDING_LOAD, SLOWEST_RPM, Bank
from takeio.errors import EngineBankError
from takeio.type_checks import type_checked

_GLIDE_S = 0.015  # the time constant: about one frame of a game, so that its steps are not heard
_GLIDE_TOLERANCE = 1e-6  # a glide snaps to its target from this near, so that a hold is exactly constant
_SLEW_S = 0.014  # for the load to go from 0 to 1. A glide is never faster, so it passes unchanged
_LOAD_STEPS = 2**32  # the slew limiter works in fixed point, so that the block size cannot change its sums


VOICES: dict[str, MakeVoice] = {
    "cycles": GranularVoice,
    "loops": LoopsVoice,
    "groups": GroupsVoice,
    "model": ModelVoice,
}


class SmoothedControl:
    """Validates and clamps a control, and gives its value per frame. A single value is reached by a glide."""

    def __init__(self, name: str, highest: float, rate_hz: int) -> None:
        self._name, self._highest, self._glide_frames = name, highest, _GLIDE_S * rate_hz
        self._last: float | None = None
        self._target, self._gap, self._elapsed = math.nan, 0.0, 0

    def _glide(self, target: float, frames: int) -> Array:
        if target != self._target:
            self._target, self._elapsed = target, 0
            self._gap = 0 if self._last is None else self._last - target
        left = self._gap * np.exp((self._elapsed + np.arange(1, frames + 1)) / -self._glide_frames)
        self._elapsed += frames
        return np.asarray(target + np.where(np.abs(left) < _GLIDE_TOLERANCE, 0, left))

    def values(self, given: ArrayLike, frames: int) -> Array:
        try:
            values = np.asarray(given).astype(float, casting="same_kind", copy=False)
        except (TypeError, ValueError):
            raise EngineBankError(f"{self._name} is {given!r:.80}. Give one number, or {frames}.") from None
        if values.shape not in ((), (frames,)):
            raise EngineBankError(f"{self._name} has the shape {values.shape}. Give one number, or {frames}.")
        if not 0 <= values.min() <= values.max() <= self._highest:
            values = np.clip(np.nan_to_num(values), 0, self._highest)
        if values.ndim == 0:
            values = self._glide(float(values), frames)
        else:
            self._target = math.nan
        self._last = float(values[-1])
        return values


class SlewLimiter:
    """Turns a jump of the load, which would click, into a short ramp."""

    def __init__(self, rate_hz: int) -> None:
        self._max_step = round(_LOAD_STEPS / (_SLEW_S * rate_hz))  # in one frame
        self._last: list[int] = []  # the last output of the pass that limits rises, and of that for falls

    def process(self, values: Array) -> Array:
        limited = given = np.rint(values * _LOAD_STEPS)
        last, self._last = self._last or [int(given[0])] * 2, [int(given[-1])] * 2
        if last[0] == last[1] and np.abs(np.diff(given, prepend=last[0])).max() <= self._max_step:
            return values
        reach = self._max_step * np.arange(len(values) + 1)
        for at, sign in enumerate((1, -1)):
            limited = sign * (np.minimum.accumulate(sign * np.r_[last[at], limited] - reach) + reach)[1:]
            self._last[at] = int(limited[-1])
        return np.where(limited == given, values, limited / _LOAD_STEPS)


def _resolve_settings(
    bank: Bank, cabin: str | None, exhaust: str | None, pipe_m: float | None, amount: float | None
) -> tuple[str, Exhaust | None]:
    return default_cabin(bank) if cabin is None else cabin, find_exhaust(bank, exhaust, pipe_m, amount)


class Player:
    """Plays a bank. The same seed and controls give the same sound, whatever the size of the blocks."""

    @type_checked
    def __init__(
        self,
        bank: Bank,
        *,
        seed: int = 0,
        voice: str = "cycles",
        mic: Mix = None,
        cabin: str | None = None,
        exhaust: str | None = None,
        pipe_m: float | None = None,
        amount: float | None = None,
        rate_hz: int | None = None,
        channels: int | None = None,
    ) -> None:
        """`mic`, `cabin`, `exhaust`, `pipe_m` and `amount` mean the same as in `tune`.

        By default the output has the bank's sample rate, and is stereo if the bank or the cabin is.
        """
        if voice not in VOICES:
            raise EngineBankError(f"There is no voice named {voice!r}. Use one of: {', '.join(VOICES)}.")
        self.rate_hz = bank.rate_hz if rate_hz is None else rate_hz
        if not 8_000 <= self.rate_hz <= 384_000:
            raise EngineBankError(f"rate_hz is {rate_hz}. Give a sample rate from 8000 to 384000.")
        if channels not in (None, 1, 2):
            raise EngineBankError(f"channels is {channels}. Give 1 or 2.")
        self._bank, self._settings = bank, _resolve_settings(bank, cabin, exhaust, pipe_m, amount)
        seat = find_cabin(bank, self._settings[0])
        self.channels: int = channels or max(bank.samples.shape[1], len(seat.taps) if seat else 1)
        self._gains = mix_gains(bank, mic)
        self._voice = VOICES[voice](bank, self.rate_hz, seed, self._gains)
        self._tones = ToneLayer(bank, self.rate_hz, seed, self._gains)
        self._events = EventLayer(bank, self.rate_hz, seed, self._gains, VOICES[voice])
        self._shaper = Shaper(bank, self.rate_hz)
        self._cabin = SwitchingConvolver(self._response(*self._settings), self.channels)
        self._limiter, self._slew = Limiter(self.rate_hz), SlewLimiter(self.rate_hz)
        self._rpm, self._load = (
            SmoothedControl("rpm", FASTEST_RPM, self.rate_hz),
            SmoothedControl("load", 1, self.rate_hz),
        )

    def _response(self, cabin: str, exhaust: Exhaust | None) -> Array | None:
        bank = self._bank
        response = chain_response(bank, find_cabin(bank, cabin), exhaust, self.rate_hz, self.channels)
        return tilt_response(response, bank.settings.tilt_db, self.rate_hz, bank.samples.shape[1])

    @type_checked
    def tune(
        self,
        *,
        mic: Mix = None,
        cabin: str | None = None,
        exhaust: str | None = None,
        pipe_m: float | None = None,
        amount: float | None = None,
    ) -> None:
        """Crossfade to another mix, cabin and exhaust. Omitted settings are reset.

        `mic` is a microphone's name, or a dict of gains in decibels for those that play. By default all do.
        `cabin` is one of the bank's, a synthetic one, or `none`; by default `measured`, if the bank has it
        and no microphone was inside. A cabin or an exhaust keeps the loudness of the default mix.
        `exhaust` is a preset, or `own` for the one that was recorded; by default it is the bank's setting.
        `pipe_m` (0.3 to 6) and `amount` (0 to 1) override its values.
        """
        settings = _resolve_settings(self._bank, cabin, exhaust, pipe_m, amount)
        if (gains := mix_gains(self._bank, mic)) != self._gains:
            if not isinstance(self._voice, GranularVoice):
                raise EngineBankError(
                    "Only the voice `cycles` changes its mix while it plays. "
                    "Give the same mic as to the player, or make a new player."
                )
            self._voice.remix(gains)
            self._tones.remix(gains)
            self._events.remix(gains)
            self._gains = gains
        if settings != self._settings:
            self._cabin.change(self._response(*settings))
            self._settings = settings

    def settle_for_loop(self, frames: int) -> None:
        """For the exports: skip a turbo's lag, and fit the tones to a loop of this length."""
        self._tones.settle_for_loop(frames)

    def render(
        self,
        frames: int,
        *,
        rpm: ArrayLike,
        load: ArrayLike = HOLDING_LOAD,
        gear: ArrayLike = 0,
        ignition: ArrayLike = True,
        limiter: ArrayLike = False,
    ) -> Array:
        """Return the next block, as float32 [frame, channel] within -1..1.

        A single `rpm` or `load` is a target, reached by a glide of about 15 ms. An array has a value
        for each frame, and is followed exactly, except that a jump of the load takes up to 14 ms.
        Load is 0 with the throttle shut and 1 wide open. Below 200 rpm the engine fades, and at 0, or
        NaN, it is silent.

        `gear`, `ignition` and `limiter` fire the bank's events: a shift when the gear changes, the start and
        the stop when the ignition does, and the rev limiter while it cuts in. Each is one value, or one for
        each frame, and is read every 10 ms. Their state at the very first frame fires nothing. While the
        engine starts or stops, the player sets its speed, and with the ignition off it stays silent.
        """
        if not isinstance(frames, Integral) or frames < 0:
            raise EngineBankError(f"frames is {frames!r}. Give a whole number, 0 or more.")
        if frames == 0:
            return np.zeros((0, self.channels), np.float32)
        gears, limiters = check_switch("gear", gear, frames), check_switch("limiter", limiter, frames)
        ignitions = check_switch("ignition", ignition, frames)
        speed, loads = self._rpm.values(rpm, frames), self._slew.process(self._load.values(load, frames))
        speed, loads, voice_rpm = self._events.steer(speed, loads, gears, ignitions, limiters)
        stalling = speed.min() < SLOWEST_RPM
        turning = np.maximum(speed, SLOWEST_RPM) if stalling else speed
        sound = self._tones.add(self._events.duck(self._voice.render(voice_rpm, loads)), turning, loads)
        sound = self._shaper.process(self._events.add(sound), turning, loads, voice_rpm)
        if (gain := playback_gain(self._bank)) != 1:
            sound = sound * gain
        if stalling:
            sound = sound * np.minimum(speed / SLOWEST_RPM, 1).astype(np.float32)
        return np.ascontiguousarray(self._limiter.process(self._cabin.process(sound)).T)
