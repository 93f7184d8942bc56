"""The continuous layer that plays a bank's tones: a sine oscillator for each, whose phase never jumps.

The controls are read once in a control period. Over the period that follows, the frequency and the amplitude
move in straight lines to their new values.
"""

import numpy as np

from dsp.arrays import Array
from dsp.xorshift import Xorshift32
from samplebank.bank import Bank
from samplebank.pack.mixing import Gains
from samplebank.tone_merging import merge_tones
from samplebank.tones import HZ_KNOTS, RPM_KNOTS, TONE_KINDS, Tone, locate

_CONTROL_S = 128 / 48_000
_TURN = 2**32  # the phase is in fixed point, so that it wraps exactly and no block size changes its sums
_REMIX_STEP = 1 / 8  # of a crossfade between two mixes, in each control period
_FADE_FROM, _SILENT_FROM = 0.42, 0.47  # of the sample rate, so that nothing aliases
# A real whine is about 0.1% wide. So frequency and amplitude each waver by a sum of slow sines, of this RMS.
_WAVER_SINES, _WAVER_HZ = 8, (1.5, 14)
_FREQUENCY_WAVER = {"turbo": 0.001, "belt": 0.0005}  # a free shaft wanders more than one that a belt holds
_AMPLITUDE_WAVER = 0.1


def played_tones(bank: Bank) -> list[Tone]:
    return merge_tones(bank.tones) if bank.settings.amount("tones") else []


def tone_phasors(bank: Bank, tone: Tone) -> Array:
    """Return the complex amplitude as [microphone, Hz knot, load knot].

    Real microphones hear a moving tone at ever-changing phases, so their powers add up. Each one is therefore
    set at right angles to the sum of those before it.
    """
    gains = np.array([each.gain for each in bank.microphones])[:, None, None]
    phasors = (bank.settings.amount("tones") * gains * 10 ** (tone.level_db / 20)).astype(complex)
    weights = tone.level_heard_s + 1e-9
    total = 0j
    for each in phasors:
        size = np.sqrt(np.average(each.real**2, weights=weights))
        each *= (turn := 1j * total / abs(total) if total else 1)
        total += turn * size
    return np.asarray(phasors)


class ToneLayer:
    def __init__(self, bank: Bank, rate_hz: int, seed: int, gains: Gains) -> None:
        self._tones = played_tones(bank)
        self._rate_hz, self._period = rate_hz, round(_CONTROL_S * rate_hz)
        if not self._tones:
            return
        self._settled_hz = np.array([tone.hz for tone in self._tones])
        self._phasors = np.array([tone_phasors(bank, tone) for tone in self._tones])
        self._mix = self._old_mix = self._mixed(gains)
        self._remixed = 1.0
        random, shape = Xorshift32(seed), (2, 2, len(TONE_KINDS), _WAVER_SINES, 1)
        rolls, self._waver_phase = np.reshape([random.roll() / _TURN for _ in range(np.prod(shape))], shape)
        spread = (np.arange(_WAVER_SINES)[:, None] + rolls) / _WAVER_SINES
        self._waver_hz = _WAVER_HZ[0] * (_WAVER_HZ[1] / _WAVER_HZ[0]) ** spread
        self._kinds = [TONE_KINDS.index(tone.kind) for tone in self._tones]  # partials waver together
        self._depth = np.array([[_FREQUENCY_WAVER[tone.kind]] for tone in self._tones])
        self._phase = np.array([[random.roll()] for _ in self._tones], np.uint32)
        self._periods, self._loop_s = 0, 0.0
        self._states: tuple[float | None, ...] = (None,) * len(self._tones)  # of the lags
        self._step, self._amplitude = (
            np.zeros((len(self._tones), 1)),
            np.zeros((len(self._tones), 1), complex),
        )
        self._ahead = np.zeros(0, np.float32)  # the rest of the period that has begun

    def _mixed(self, gains: Gains) -> Array:
        return np.asarray(np.einsum("tmhl,m->thl", self._phasors, gains))

    def remix(self, gains: Gains) -> None:
        if self._tones:
            self._old_mix = self._old_mix + self._remixed * (self._mix - self._old_mix)
            self._mix, self._remixed = self._mixed(gains), 0.0

    def settle_for_loop(self, frames: int) -> None:
        """Skip the lag to the controls that come next, and tune each tone for a loop of so many frames.

        The tone then returns a quarter of a turn ahead. At that angle the equal-power crossfade of a loop's
        seam keeps its level, as it does for noise.
        """
        self._states, self._loop_s = (None,) * len(self._tones), frames / self._rate_hz

    def _follow_engine(self, rpm: Array, load: Array) -> Array:
        targets = locate(RPM_KNOTS, rpm, load).read(self._settled_hz)
        lags, step_s = zip(self._tones, targets, self._states, strict=True), self._period / self._rate_hz
        hz, self._states = zip(*(tone.lag.follow(to, step_s, state) for tone, to, state in lags), strict=True)
        return np.array(hz)

    def _waver(self, count: int) -> Array:
        """Return [frequency or amplitude, tone, period], with an RMS of 1."""
        time_s = (self._periods + np.arange(count)) * (self._period / self._rate_hz)
        self._periods += count
        hz = np.ceil(self._waver_hz * self._loop_s) / self._loop_s if self._loop_s else self._waver_hz
        turns = hz * time_s + self._waver_phase
        sines = np.sin((2 * np.pi * (turns - np.floor(turns))).astype(np.float32))
        return np.asarray(sines.cumsum(axis=2)[:, self._kinds, -1] * np.sqrt(2 / _WAVER_SINES))

    def _read_levels(self, hz: Array, load: Array) -> Array:
        cells = [locate(HZ_KNOTS, each, load) for each in hz]
        amplitude = np.array([at.read(table) for at, table in zip(cells, self._mix, strict=True)])
        if self._remixed < 1:
            old = np.array([at.read(table) for at, table in zip(cells, self._old_mix, strict=True)])
            share = np.minimum(self._remixed + _REMIX_STEP * np.arange(1, len(load) + 1), 1)
            amplitude, self._remixed = (
                np.where(share < 1, old + share * (amplitude - old), amplitude),
                share[-1],
            )
        return amplitude

    def _oscillate(self, hz: Array, amplitude: Array) -> Array:
        """Return the sum of the tones, which reach these values [tone, period] at the end of each period."""
        steps = np.hstack([self._step, np.minimum(hz / self._rate_hz, _SILENT_FROM)])
        amplitudes = np.hstack([self._amplitude, amplitude])
        self._step, self._amplitude = steps[:, -1:], amplitudes[:, -1:]
        turns = (steps[:, 1:] + steps[:, :-1]) * (self._period / 2)
        advances = np.rint((turns - np.floor(turns)) * _TURN).astype(np.int64).astype(np.uint32)
        phases = np.hstack([self._phase, advances]).cumsum(axis=1, dtype=np.uint32)
        self._phase = phases[:, -1:]
        ramp = np.arange(self._period, dtype=np.float32) / np.float32(self._period)
        out = np.zeros((hz.shape[1], self._period), np.float32)
        for phase, step, size in zip(phases, steps * (2 * np.pi * self._period), amplitudes, strict=True):
            start, speed, bend = np.array(
                [phase[:-1] * (2 * np.pi / _TURN), step[:-1], np.diff(step) / 2], np.float32
            )
            angle = (bend[:, None] * ramp + speed[:, None]) * ramp + start[:, None]
            for wave, part in ((np.cos, size.real), (np.sin, size.imag)):
                if part.any():
                    level = part.astype(np.float32)[:, None]
                    out += wave(angle) * (level[:-1] + np.diff(level, axis=0) * ramp)
        return out.ravel()

    def add(self, sound: Array, rpm: Array, load: Array) -> Array:
        """Return a voice's [channel, frame] with the tones added."""
        if not self._tones:
            return sound
        if len(self._ahead) < len(rpm):
            starts = slice(len(self._ahead), None, self._period)
            hz = self._follow_engine(rpm[starts], load[starts])
            amplitude, waver = self._read_levels(hz, load[starts]), self._waver(hz.shape[1])
            amplitude *= np.interp(hz / self._rate_hz, (_FADE_FROM, _SILENT_FROM), (1, 0))
            if self._loop_s:
                hz = (np.rint(hz * self._loop_s) + 0.25) / self._loop_s
            new = self._oscillate(
                hz * (1 + self._depth * waver[0]), amplitude * (1 + _AMPLITUDE_WAVER * waver[1])
            )
            self._ahead = np.concatenate([self._ahead, new])
        tones, self._ahead = self._ahead[: len(rpm)], self._ahead[len(rpm) :]
        return np.asarray(sound + tones)
