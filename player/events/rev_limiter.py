"""The rev limiter: a loop of whole recorded bounces, which takes the place of the cycles."""

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from dsp.fades import crossfade
from player.events.controls import Tick
from player.events.envelope import Envelope
from player.events.sampler import Note, Sample, Sampler, event_sample, in_16_bits
from samplebank.bank import SLOWEST_RPM, Bank
from samplebank.events import Event
from samplebank.pack.mixing import mix_matrix

_MAX_PITCH = math.log(1.25)  # any further, the clip is heard as another engine, so the cycles play
_MAX_DRIFT = math.log(1.1)  # of the RPM from where the limiter came in: more than a bounce's sag
_FADE_S = 0.025  # between the cycles and the clip. It is shorter than a cut, which hides it
_HOLD_S = 0.1  # bridges two cuts, for a caller whose switch is on only while the fuel is cut
_SEAM_S = 0.008  # of the loop's crossfade
_LEVEL_STEP_S, _LEVEL_STEPS = 0.001, 10  # the level is smoothed over 10 ms, which hides single firings
_SHORTEST_S, _LONGEST_S = 0.03, 0.5  # of a bounce, from a spark cut to a slow fuel cut
_MAX_CLIPS = 4  # the longest are used
_TURNS = np.linspace(0, np.pi / 2, 5)[1:]  # the points of an equal-power fade


def _similarity(values: Array, head: int) -> Array:
    """Return the normalised correlation of the first `head` values with the stretch at each lag."""
    size, energy = 2 ** len(values).bit_length(), np.r_[0, np.square(values).cumsum()]
    products = np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(values[:head], size).conj())
    powers = energy[head:] - energy[:-head]
    return np.asarray(products[: len(powers)] / np.sqrt(np.abs(powers * powers[0]) + 1e-20))


def _whole_bounces(sound: Array, rate_hz: int) -> int:
    """Return the latest frame at which the level, and then the waveform, go on as they do from the start."""
    step, seam = max(round(_LEVEL_STEP_S * rate_hz), 1), round(_SEAM_S * rate_hz)
    if len(sound) < 3 * _SHORTEST_S * rate_hz:
        return len(sound) - min(seam, len(sound) // 2)
    power = np.square(sound[: len(sound) // step * step]).reshape(-1, step).mean(axis=1)
    level = np.sqrt(np.convolve(power, np.hanning(_LEVEL_STEPS + 2), "valid"))
    level -= level.mean()
    shortest, longest = round(_SHORTEST_S / _LEVEL_STEP_S), round(_LONGEST_S / _LEVEL_STEP_S)
    repeats = np.correlate(np.pad(level, (0, longest)), level)
    first = max(shortest, int((repeats < 0).argmax()))
    period = min(first + int(repeats[first:].argmax()), len(level) // 2)
    # Bounces are uneven, so the last one is found by its shape rather than counted off.
    alike = _similarity(level, period - period // 4)
    last = max(len(alike) - period - period // 4, period // 2)
    frame = step * (last + int(alike[last:].argmax()))
    near = slice(max(frame - seam // 2, seam), frame + seam // 2 + 1)
    return near.start + int(_similarity(sound, seam)[near].argmax())


def bounce_loop(bank: Bank, event: Event) -> Sample:
    sound = event.pcm.astype(np.float32)
    frames = _whole_bounces(sound @ mix_matrix(bank.microphones).mean(axis=0, dtype=float), bank.rate_hz)
    if seam := min(round(_SEAM_S * bank.rate_hz), len(sound) - frames):
        tail, head = sound[frames : frames + seam], sound[:seam]
        shared = max(np.vdot(tail, head) / (np.linalg.norm(tail) * np.linalg.norm(head) + 1e-9), 0)
        swell = np.sqrt(1 + shared * np.sin(np.linspace(0, np.pi, seam)))[:, None]
        sound[:seam] = crossfade(tail, head) / swell
    return in_16_bits(replace(event_sample(event), pcm=sound[:frames], loops=True))


def bounce_loops(bank: Bank) -> list[tuple[float, Sample]]:
    """Return the RPM and the loop of each clip that plays."""
    if not bank.settings.amount("limiter"):
        return []
    events = [each for each in bank.events if each.kind == "limiter" and each.rpm >= SLOWEST_RPM]
    longest = sorted(events, key=lambda each: -len(each.pcm))[:_MAX_CLIPS]
    return [(each.rpm, bounce_loop(bank, each)) for each in longest]


class RevLimiter:
    """`gain` is that of the cycles, and `share` how far the load is held open while the clip plays."""

    def __init__(self, bank: Bank, sampler: Sampler) -> None:
        self._amount, self._sampler = bank.settings.amount("limiter"), sampler
        self.loops = bounce_loops(bank)
        self.gain, self.share = Envelope(1.0), Envelope(0.0)
        self._after = (_TURNS / _TURNS[-1] * _FADE_S * sampler.rate_hz).tolist()
        self._note: Note | None = None
        self._rpm, self._gear, self._held_until = 0.0, 0.0, 0.0

    def update(self, tick: Tick) -> None:
        if tick.limiter:
            self._held_until = tick.frame + _HOLD_S * self._sampler.rate_hz
        if self._note:
            has_drifted = abs(math.log(max(tick.rpm, 1) / self._rpm)) > _MAX_DRIFT
            if tick.frame > self._held_until or has_drifted or tick.gear != self._gear or not tick.running:
                self._note.fade_out(tick.frame, self._after, np.cos(_TURNS).round(9).tolist())
                self._note = None
                self._fade_cycles(tick.frame, 0.0)
        elif tick.limiter and tick.running and tick.rpm >= SLOWEST_RPM:
            self._engage(tick)

    def _fade_cycles(self, frame: int, share: float) -> None:
        """Give the clip this share of the power."""
        power = self.gain.at(frame) ** 2
        self.gain.plan(
            frame, self._after, np.sqrt(power + (1 - share - power) * np.sin(_TURNS) ** 2).tolist()
        )
        self.share.plan(frame, self._after[-1:], [share])

    def _engage(self, tick: Tick) -> None:
        # The longest clip within a semitone or so, and otherwise the nearest.
        rpm, loop = min(self.loops, key=lambda each: max(abs(math.log(tick.rpm / each[0])), _MAX_DRIFT / 2))
        if abs(math.log(tick.rpm / rpm)) <= _MAX_PITCH:
            self._rpm, self._gear = tick.rpm, tick.gear
            self._note = self._sampler.start(loop, tick.frame, tick.rpm / rpm)
            self._note.level.plan(
                tick.frame, self._after, (math.sqrt(self._amount) * np.sin(_TURNS)).tolist()
            )
            self._fade_cycles(tick.frame, min(self._amount, 1.0))
