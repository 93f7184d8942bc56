"""Synthetic cycles for a bank's holes. They are stored like recorded ones, so nothing that plays them needs
the model.

The model was taught levels, not phases. So each order keeps the model's level, and takes the phase that the
recordings next to the hole have: else the two would cancel where the player blends them.
"""

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from enginebank.info.coverage import Hole, holes
from player.effects.limiter import Limiter
from player.model.voice import ModelVoice
from samplebank.bank import CYCLE, FULL_SCALE, RPM_PER_CYCLE_HZ, Bank, Group, Kind, cycle_extent, recorded
from samplebank.pack.layers import Layer
from samplebank.pack.pack import SPEED_STEP, Pack, pack_bank
from samplebank.pack.synchronous_average import nearest_rows, noise_of, steady_parts
from takeio.progress import Progress, quiet
from takeio.sound import Sound
from takeio.spool import Spool

_FILLING = "Filling holes"
_SWEEP = 0.08  # in log RPM a second: slow enough that a hold has many cycles to draw on
_SHORTEST_S = 2.5
_LEAD_S = 0.7  # before the first cycle, for the pipes to ring; and after the last
_TURNS = 512
_FLATTENING = 0.7


def _sweep(hole: Hole, rate_hz: int) -> Array:
    """RPM for each frame: up under load, and down with the throttle shut."""
    ends = np.log([hole.low_rpm, hole.high_rpm])[:: 1 if hole.load > 0.5 else -1]
    speed = np.linspace(ends[0], ends[1], round(max(np.ptp(ends) / _SWEEP, _SHORTEST_S) * rate_hz))
    return np.asarray(np.exp(np.pad(speed, round(_LEAD_S * rate_hz), "edge")))


def _marked(rpm: Array, turn: float, rate_hz: int) -> Array:
    """The sweep's cycles, each starting at the share `turn` of the model's own."""
    phase, lead = np.r_[0, np.cumsum(rpm)] / (RPM_PER_CYCLE_HZ * rate_hz), round(_LEAD_S * rate_hz)
    counts = np.arange(math.floor(phase[lead] - turn), math.ceil(phase[-lead] - turn)) + turn
    start, middle, end = (np.interp(counts + share, phase, np.arange(len(phase))) for share in (0, 0.5, 1))
    cycles = np.zeros(len(counts), CYCLE)
    cycles["start"], cycles["length"], cycles["time_s"] = start, end - start, start / rate_hz
    cycles["bend"] = 4 * (middle - start) / (end - start) - 2
    first, stop = cycle_extent(cycles)
    return np.compress((first >= 0) & (stop < len(rpm)), cycles)


def _layer(cycles: Array, rate_hz: int) -> Layer:
    cycles = np.sort(cycles, order="length")[::-1]
    speed = np.log(RPM_PER_CYCLE_HZ * rate_hz / cycles["length"])
    return Layer(0, speed, cycles["start"], cycles["length"], cycles["bend"], np.zeros(len(cycles)))


def _played_now(pack: Pack, speeds: Array, load: float) -> Array:
    """Complex [speed, channel, harmonic], from harmonic 1: the steady part that the hole has so far."""
    rows = np.rint((speeds - pack.first_speed) / SPEED_STEP).astype(int).clip(0, len(pack.waves) - 1)
    nearest = np.abs([layer.load - load for layer in pack.layers]).argmin()
    return np.fft.rfft(pack.waves[rows, nearest])[..., 1:]


def _flattened(harmonics: Array) -> Array:
    return np.asarray(harmonics / (np.abs(harmonics) + 1e-9) ** (1 - _FLATTENING))


def _made(bank: Bank, hole: Hole, seed: int) -> tuple[Array, Array]:
    """Sound as [channel, frame] in the bank's steps, and its cycles."""
    rate_hz, rpm = bank.rate_hz, _sweep(hole, bank.rate_hz)
    sound = FULL_SCALE * ModelVoice(bank, rate_hz, seed).render(rpm, np.full(len(rpm), hole.load))
    speeds = np.arange(math.log(hole.low_rpm), math.log(hole.high_rpm) + SPEED_STEP, SPEED_STEP)
    firings = len(bank.engine.firing_deg)
    own = steady_parts(sound, [_layer(_marked(rpm, 0, rate_hz), rate_hz)], speeds, firings)[0].played
    theirs = _played_now(pack_bank(bank), speeds, hole.load)[..., : own.shape[-1]]
    # The turn that is most like them puts the bursts of noise at their firings, too.
    likeness = (_flattened(own) * _flattened(theirs).conj()).sum(axis=(0, 1))
    cycles = _marked(rpm, int(np.fft.irfft(np.r_[0, likeness], _TURNS).argmax()) / _TURNS, rate_hz)
    layer = _layer(cycles, rate_hz)
    own = steady_parts(sound, [layer], speeds, firings)[0].played
    wanted = np.abs(own) * np.exp(1j * np.angle(theirs + 1e-3 * own))
    sound = noise_of(sound, [layer], [(own - wanted)[nearest_rows(layer, speeds)]]) / FULL_SCALE
    # Turning the recordings down to make room could not be undone.
    return FULL_SCALE * Limiter(rate_hz).process(sound.astype(np.float32)), cycles


def _group(hole: Hole, cycles: Array, frames: int, rate_hz: int) -> Group:
    rpm = (RPM_PER_CYCLE_HZ * rate_hz / cycles["length"]).tolist()
    kind: Kind = "accelerate" if rpm[-1] > rpm[0] else "decelerate"
    return Group(kind, 0, frames / rate_hz, rpm[0], rpm[-1], min(rpm), max(rpm), hole.load, take=None)


def filled(bank: Bank, top_rpm: float, progress: Progress = quiet) -> Bank:
    """With its holes up to `top_rpm` filled from its model, in place of any earlier filling."""
    bank = recorded(bank)
    if not (found := holes(bank, max(top_rpm, bank.rpm_range[1]))):
        return bank
    samples, cycles, groups = Spool(bank.samples.shape[1], np.int16), [bank.cycles], list(bank.groups)
    for block in Sound(bank.samples, bank.rate_hz).blocks():
        samples.append(block)
    for number, hole in enumerate(found):
        progress(_FILLING, number / len(found))
        sound, own = _made(bank, hole, number)
        first, stop = cycle_extent(own)
        groups.append(_group(hole, own, sound.shape[1], bank.rate_hz))
        own["start"] += len(samples) - first[0]
        own["group"] = len(groups) - 1
        samples.append(np.rint(sound[:, first[0] : stop[-1]].T))
        cycles.append(own)
    progress(_FILLING, 1)
    return replace(bank, samples=samples, cycles=np.concatenate(cycles), groups=tuple(groups))
