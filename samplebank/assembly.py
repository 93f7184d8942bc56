"""Assembling a bank from a labelled take, or adding such a take to a bank."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from samplebank.bank import (
    FULL_SCALE,
    Bank,
    Engine,
    LayoutHint,
    Take,
    compact_cycles,
    cycle_extent,
    without_synthetic,
)
from samplebank.cycles.duplicate_takes import find_duplicate
from samplebank.cycles.engine_identification import guess_engine
from samplebank.cycles.harmonic_profile import bank_profile
from samplebank.cycles.marks import align_cycles, cut_cycles, mark_cycles
from samplebank.cycles.take_comparison import compare_takes
from samplebank.microphones import ONLY_MICROPHONE, Microphone
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.take_analysis import LabelledTake, add_warnings
from takeio.errors import EngineBankError
from takeio.sound import Sound
from takeio.sound.samples import BLOCK_FRAMES
from takeio.spool import Spool

_PEAK = 0.8 * FULL_SCALE  # headroom, because interpolation overshoots a little
ANOTHER_ENGINE = "it sounds like another engine than the bank's, or was recorded from another place."


def _compact(sound: Sound, cycles: Array) -> tuple[list[tuple[int, int]], Array]:
    """Return the stretches of frames that the cycles need, and the cycles as placed in those alone."""
    first, stop = cycle_extent(cycles)
    cycles = cycles[(first >= 0) & (stop <= len(sound.samples))]
    stretches, cycles["start"] = compact_cycles(cycles)
    return stretches, cycles


def _read_stretches(sound: Sound, stretches: list[tuple[int, int]]) -> Iterator[Array]:
    for start, end in stretches:
        for at in range(start, end, BLOCK_FRAMES):
            yield sound.samples[at : min(at + BLOCK_FRAMES, end)]


def _peak(sound: Sound, stretches: list[tuple[int, int]]) -> float:
    return max(float(np.abs(block).max()) for block in _read_stretches(sound, stretches))


def _add_gain(take: Take, gain: float) -> Take:
    return replace(take, gain_db=take.gain_db + 20 * math.log10(abs(gain)))


def new_bank(sound: Sound, mono: Sound, labelled: LabelledTake, name: str, given: LayoutHint) -> Bank:
    cut = cut_cycles(mono, labelled.take.track, labelled.groups)
    phases, profile = align_cycles(cut)
    stretches, cycles = _compact(sound, mark_cycles(cut, phases, labelled.groups, sound.rate_hz))
    samples, gain = Spool(sound.samples.shape[1], np.int16), _PEAK / _peak(sound, stretches)
    for block in _read_stretches(sound, stretches):
        samples.append(np.rint(block * gain))
    take = _add_gain(labelled.take, gain / FULL_SCALE)
    microphones, engine = (Microphone(ONLY_MICROPHONE, samples),), guess_engine(profile, given)
    return Bank(name, sound.rate_hz, microphones, cycles, labelled.groups, (take,), engine)


def merge_layout_hints(given: LayoutHint, engine: Engine) -> LayoutHint:
    """Keep what the user said of a bank's engine before, unless `given` now says otherwise."""
    return LayoutHint(
        given.cylinders or (None if engine.cylinders_guessed else engine.cylinders),
        given.strokes or (None if engine.strokes_guessed else engine.strokes),
    )


def _append_take(bank: Bank, sound: Sound, labelled: LabelledTake, cycles: Array, gain: float) -> Bank:
    stretches, cycles = _compact(sound, cycles)
    attenuation = min(1.0, _PEAK / abs(gain * _peak(sound, stretches)))  # a louder take turns the bank down
    samples = Spool(max(bank.samples.shape[1], sound.samples.shape[1]), np.int16)
    for block in Sound(bank.samples, bank.rate_hz).blocks():
        samples.append(np.rint(block * attenuation))
    for block in _read_stretches(sound, stretches):
        samples.append(np.rint(block * (gain * attenuation)))
    cycles["start"] += len(bank.samples)
    cycles["group"] += len(bank.groups)
    takes = *bank.takes, _add_gain(labelled.take, gain / FULL_SCALE)
    return replace(
        bank,
        microphones=(replace(bank.microphones[0], samples=samples),),
        cycles=np.concatenate([bank.cycles, cycles]),
        groups=(*bank.groups, *(replace(group, take=len(bank.takes)) for group in labelled.groups)),
        takes=tuple(_add_gain(take, attenuation) for take in takes),
        model=bank.model and bank.model.louder(attenuation),
        training=bank.training and bank.training.carried_over(attenuation, samples.shape[1]),
    )


def add_take(
    bank: Bank, sound: Sound, mono: Sound, labelled: LabelledTake, given: LayoutHint, force: bool = False
) -> Bank:
    """Add a take, and drop the synthetic cycles, which it may cover. Another engine needs `force`."""
    bank = without_synthetic(bank)
    stored = Sound(bank.samples, bank.rate_hz).mono(ANALYSIS_RATE_HZ)
    if (number := find_duplicate(mono, labelled.take.track, bank, stored)) is not None:
        raise EngineBankError(
            f"the bank holds this recording already, as take {number + 1}, and is left as it was. "
            "Add a new take, or build a new bank from this one."
        )
    sound = sound.at_rate(bank.rate_hz)
    known, cut = bank_profile(bank, stored), cut_cycles(mono, labelled.take.track, labelled.groups)
    comparison = compare_takes(align_cycles(cut)[1], known)
    if comparison.is_another_engine and not force:
        raise EngineBankError(
            f"{ANOTHER_ENGINE} The two would not blend, so the bank is left as it was. Give each engine and "
            "each microphone a bank of its own, or add the take anyway with --add --force."
        )
    phases, profile = align_cycles(cut, known.inverted() if comparison.gain < 0 else known)
    if comparison.is_another_engine:
        labelled = add_warnings(labelled, ANOTHER_ENGINE)
    else:
        bank = replace(bank, engine=guess_engine(known + profile, merge_layout_hints(given, bank.engine)))
    cycles = mark_cycles(cut, phases, labelled.groups, bank.rate_hz)
    return _append_take(bank, sound, labelled, cycles, comparison.gain)
