"""From a labelled take to a bank: a new one, or an old one and the take together."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dsp.arrays import Array
from samplebank.bank import FULL_SCALE, Bank, Engine, Given, Take, cycle_extent, recorded, stretches_of
from samplebank.cycles.duplicate_takes import repeated_take
from samplebank.cycles.engine_identification import guess_engine
from samplebank.cycles.harmonic_profile import joined, profile_of
from samplebank.cycles.marks import cut_roughly, find_turns, mark_cycles
from samplebank.cycles.take_comparison import compare
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.take_analysis import Labelled, warned
from takeio.errors import EngineBankError
from takeio.sound import Sound
from takeio.sound.samples import BLOCK_FRAMES
from takeio.spool import Spool

_PEAK = 0.8 * FULL_SCALE  # interpolation overshoots a little
ANOTHER_ENGINE = "it sounds like another engine than the bank's, or was recorded from another place."


def _cut(sound: Sound, cycles: Array) -> tuple[list[tuple[int, int]], Array]:
    """The stretches of frames that cycles need, and the cycles with their places in those alone."""
    first, stop = cycle_extent(cycles)
    cycles = cycles[(first >= 0) & (stop <= len(sound.samples))]
    stretches, cycles["start"] = stretches_of(cycles)
    return stretches, cycles


def _blocks(sound: Sound, stretches: list[tuple[int, int]]) -> Iterator[Array]:
    for start, end in stretches:
        for at in range(start, end, BLOCK_FRAMES):
            yield sound.samples[at : min(at + BLOCK_FRAMES, end)]


def _peak(sound: Sound, stretches: list[tuple[int, int]]) -> float:
    return max(float(np.abs(block).max()) for block in _blocks(sound, stretches))


def _louder(take: Take, gain: float) -> Take:
    return replace(take, gain_db=take.gain_db + 20 * math.log10(abs(gain)))


def new_bank(sound: Sound, mono: Sound, labelled: Labelled, name: str, given: Given) -> Bank:
    rough = cut_roughly(mono, labelled.take.track, labelled.groups)
    turns, profile = find_turns(rough)
    stretches, cycles = _cut(sound, mark_cycles(rough, turns, labelled.groups, sound.rate_hz))
    samples, gain = Spool(sound.samples.shape[1], np.int16), _PEAK / _peak(sound, stretches)
    for block in _blocks(sound, stretches):
        samples.append(np.rint(block * gain))
    take = _louder(labelled.take, gain / FULL_SCALE)
    return Bank(name, sound.rate_hz, samples, cycles, labelled.groups, (take,), guess_engine(profile, given))


def still_given(given: Given, engine: Engine) -> Given:
    """What was said of a bank's engine holds until something else is said."""
    return Given(
        given.cylinders or (None if engine.cylinders_guessed else engine.cylinders),
        given.strokes or (None if engine.strokes_guessed else engine.strokes),
    )


def _appended(bank: Bank, sound: Sound, labelled: Labelled, cycles: Array, gain: float) -> Bank:
    stretches, cycles = _cut(sound, cycles)
    room = min(1.0, _PEAK / abs(gain * _peak(sound, stretches)))  # a louder take turns the whole bank down
    samples = Spool(max(bank.samples.shape[1], sound.samples.shape[1]), np.int16)
    for block in Sound(bank.samples, bank.rate_hz).blocks():
        samples.append(np.rint(block * room))
    for block in _blocks(sound, stretches):
        samples.append(np.rint(block * (gain * room)))
    cycles["start"] += len(bank.samples)
    cycles["group"] += len(bank.groups)
    return replace(
        bank,
        samples=samples,
        cycles=np.concatenate([bank.cycles, cycles]),
        groups=(*bank.groups, *(replace(group, take=len(bank.takes)) for group in labelled.groups)),
        takes=tuple(_louder(take, room) for take in (*bank.takes, _louder(labelled.take, gain / FULL_SCALE))),
        model=bank.model and bank.model.louder(room),
        training=bank.training and bank.training.carried_over(room, samples.shape[1]),
    )


def with_take(
    bank: Bank, sound: Sound, mono: Sound, labelled: Labelled, given: Given, force: bool = False
) -> Bank:
    """Without the synthetic cycles, which the take may cover. Only by `force` is another engine added."""
    bank = recorded(bank)
    stored = Sound(bank.samples, bank.rate_hz).mono(ANALYSIS_RATE_HZ)
    if (number := repeated_take(mono, labelled.take.track, bank, stored)) is not None:
        raise EngineBankError(
            f"the bank holds this recording already, as take {number + 1}, and is left as it was. "
            "Add a new take, or build a new bank from this one."
        )
    sound = sound.at_rate(bank.rate_hz)
    known, rough = profile_of(bank, stored), cut_roughly(mono, labelled.take.track, labelled.groups)
    comparison = compare(find_turns(rough)[1], known)
    if comparison.is_another and not force:
        raise EngineBankError(
            f"{ANOTHER_ENGINE} The two would not blend, so the bank is left as it was. Give each engine and "
            "each microphone a bank of its own, or add the take all the same with --add --force."
        )
    turns, profile = find_turns(rough, known.turned_over() if comparison.turned_over else known)
    if comparison.is_another:
        labelled = warned(labelled, ANOTHER_ENGINE)
    else:
        bank = replace(bank, engine=guess_engine(joined(known, profile), still_given(given, bank.engine)))
    cycles = mark_cycles(rough, turns, labelled.groups, bank.rate_hz)
    return _appended(
        bank, sound, labelled, cycles, -comparison.gain if comparison.turned_over else comparison.gain
    )
