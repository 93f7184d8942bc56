"""Filling a bank's holes with synthetic cycles. They are stored like recorded ones, and need no model.

The model learns magnitudes, not phases. So each order keeps the model's magnitude, and takes its phase from
the recordings next to the hole. Otherwise the two would cancel where the player crossfades them.

The model knows only the mix. Each microphone gets the model's sound in its own colour, with its own noise.
"""

import math
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from enginebank.info.coverage import Hole, find_holes
from enginebank.model_fit.microphone_colour import colour_as
from player.effects.limiter import Limiter
from player.model.voice import ModelVoice
from samplebank.bank import (
    CYCLE,
    FULL_SCALE,
    RPM_PER_CYCLE_HZ,
    Bank,
    Group,
    Kind,
    cycle_extent,
    without_synthetic,
)
from samplebank.pack.layers import Layer
from samplebank.pack.mixing import channel_slices, mix_matrix
from samplebank.pack.pack import SPEED_STEP, Pack, pack_bank
from samplebank.pack.synchronous_average import nearest_rows, subtract_harmonics, synchronous_averages
from takeio.progress import Progress, no_progress
from takeio.sound import Sound
from takeio.spool import Spool

_FILLING = "Filling holes"
_SWEEP_RATE = 0.08  # in log RPM a second: slow enough that a hold has many cycles to draw on
_MIN_SWEEP_S = 2.5  # so that a narrow hole has enough cycles too: 20 at 1000 rpm
_LEAD_S = 0.7  # held at each end of a sweep, for the pipes to build up and for the last cycle to finish
_ANGLES = 512  # candidates for the alignment: 1.4 degrees of crank apart
# The cross-correlation divides each harmonic by this power of its magnitude. Two recordings are aligned with
# 0.7, but the phases of the model's weak harmonics are not learnt, so those must count for less here. On
# simulated engines, the noise bursts then correlate with the recorded ones by 0.77, against 0.67 with 0.7.
_WHITENING = 0.3


def _sweep(hole: Hole, rate_hz: int) -> Array:
    """Return the RPM for each frame: rising on load, and falling off load."""
    ends = np.log([hole.low_rpm, hole.high_rpm])[:: 1 if hole.load > 0.5 else -1]
    speed = np.linspace(ends[0], ends[1], round(max(np.ptp(ends) / _SWEEP_RATE, _MIN_SWEEP_S) * rate_hz))
    return np.asarray(np.exp(np.pad(speed, round(_LEAD_S * rate_hz), "edge")))


def _mark_cycles(rpm: Array, offset: float, rate_hz: int) -> Array:
    """Return the sweep's cycles, each starting `offset` cycles after one of the model's own."""
    phase, lead = np.r_[0, np.cumsum(rpm)] / (RPM_PER_CYCLE_HZ * rate_hz), round(_LEAD_S * rate_hz)
    counts = np.arange(math.floor(phase[lead] - offset), math.ceil(phase[-lead] - offset)) + offset
    start, middle, end = (np.interp(counts + share, phase, np.arange(len(phase))) for share in (0, 0.5, 1))
    cycles = np.zeros(len(counts), CYCLE)
    cycles["start"], cycles["length"], cycles["time_s"] = start, end - start, start / rate_hz
    cycles["bend"] = 4 * (middle - start) / (end - start) - 2
    first, stop = cycle_extent(cycles)
    return np.compress((first >= 0) & (stop < len(rpm)), cycles)


def _as_layer(cycles: Array, rate_hz: int) -> Layer:
    cycles = np.sort(cycles, order="length")[::-1]
    speed = np.log(RPM_PER_CYCLE_HZ * rate_hz / cycles["length"])
    return Layer(0, speed, cycles["start"], cycles["length"], cycles["bend"], np.zeros(len(cycles)))


def _pack_harmonics(pack: Pack, speeds: Array, load: float) -> Array:
    """Return the synchronous average that plays in the hole now: [speed, channel, harmonic], from 1."""
    rows = np.rint((speeds - pack.first_speed) / SPEED_STEP).astype(int).clip(0, len(pack.waves) - 1)
    nearest = np.abs([layer.load - load for layer in pack.layers]).argmin()
    return np.fft.rfft(pack.waves[rows, nearest])[..., 1:]


def _whiten(harmonics: Array) -> Array:
    return np.asarray(harmonics / (np.abs(harmonics) + 1e-9) ** _WHITENING)


def _synthesise_hole(bank: Bank, hole: Hole, seed: int) -> tuple[Array, Array]:
    """Return a hole's sound, as [channel of all microphones, frame] on the scale of int16, and its cycles."""
    rate_hz, rpm, count = bank.rate_hz, _sweep(hole, bank.rate_hz), len(bank.microphones)
    voices = (ModelVoice(bank, rate_hz, count * seed + at) for at in range(count))
    mixes = [FULL_SCALE * voice.render(rpm, np.full(len(rpm), hole.load)) for voice in voices]
    speeds = np.arange(math.log(hole.low_rpm), math.log(hole.high_rpm) + SPEED_STEP, SPEED_STEP)
    firings = len(bank.engine.firing_deg)
    layer = _as_layer(_mark_cycles(rpm, 0, rate_hz), rate_hz)
    own = synchronous_averages(mixes[0], [layer], speeds, firings)[0].by_speed
    recorded = _pack_harmonics(pack_bank(bank), speeds, hole.load)[..., : own.shape[-1]]
    # The offset that best aligns the orders also puts the bursts of noise at the recording's firings.
    cross_spectrum = (_whiten(own) * _whiten(mix_matrix(bank.microphones) @ recorded).conj()).sum(axis=(0, 1))
    offset = int(np.fft.irfft(np.r_[0, cross_spectrum], _ANGLES).argmax()) / _ANGLES
    cycles = _mark_cycles(rpm, offset, rate_hz)
    layer, stems = _as_layer(cycles, rate_hz), []
    for microphone, mix, channels in zip(
        bank.microphones, mixes, channel_slices(bank.microphones), strict=True
    ):
        sound = colour_as(microphone, mix, bank, hole)
        own = synchronous_averages(sound, [layer], speeds, firings)[0].by_speed
        target = np.abs(own) * np.exp(1j * np.angle(recorded[:, channels] + 1e-3 * own))
        sound = subtract_harmonics(sound, [layer], [(own - target)[nearest_rows(layer, speeds)]]) / FULL_SCALE
        # Limit the new sound. Turning the recordings down to make room for it could not be undone.
        stems.append(FULL_SCALE * Limiter(rate_hz).process(sound.astype(np.float32)))
    return np.concatenate(stems), cycles


def _as_group(hole: Hole, cycles: Array, frames: int, rate_hz: int) -> Group:
    rpm = (RPM_PER_CYCLE_HZ * rate_hz / cycles["length"]).tolist()
    kind: Kind = "accelerate" if rpm[-1] > rpm[0] else "decelerate"
    return Group(kind, 0, frames / rate_hz, rpm[0], rpm[-1], min(rpm), max(rpm), hole.load, take=None)


def fill_holes(bank: Bank, top_rpm: float, progress: Progress = no_progress) -> Bank:
    """Fill the holes up to `top_rpm` from the bank's model, replacing any earlier synthetic cycles."""
    bank = without_synthetic(bank)
    if not (found := find_holes(bank, max(top_rpm, bank.rpm_range[1]))):
        return bank
    spools = [Spool(each.channels, np.int16) for each in bank.microphones]
    cycles, groups = [bank.cycles], list(bank.groups)
    for spool, microphone in zip(spools, bank.microphones, strict=True):
        for block in Sound(microphone.samples, bank.rate_hz).blocks():
            spool.append(block)
    for number, hole in enumerate(found):
        progress(_FILLING, number / len(found))
        sound, own = _synthesise_hole(bank, hole, number)
        first, stop = cycle_extent(own)
        groups.append(_as_group(hole, own, sound.shape[1], bank.rate_hz))
        own["start"] += len(spools[0]) - first[0]
        own["group"] = len(groups) - 1
        for spool, channels in zip(spools, channel_slices(bank.microphones), strict=True):
            spool.append(np.rint(sound[channels, first[0] : stop[-1]].T))
        cycles.append(own)
    progress(_FILLING, 1)
    microphones = tuple(
        replace(each, samples=spool) for each, spool in zip(bank.microphones, spools, strict=True)
    )
    return replace(bank, microphones=microphones, cycles=np.concatenate(cycles), groups=tuple(groups))
