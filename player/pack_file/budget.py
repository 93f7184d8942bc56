"""Choosing what a pack holds, and how precisely, so that it fits a size.

A bank that fits is stored without loss. Otherwise its sound gets fewer bits, and only then are cycles and
clips left out.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from player.pack_file.adpcm import PLAIN_BITS, stream_bytes
from player.pack_file.clip_choice import ClipChoice, choose_clips, first_clips_samples, with_clips
from player.pack_file.contents import PackContents, all_clips, with_microphones
from player.pack_file.encoding import LOSSLESS, Precision, pack_size, sound_size
from samplebank.acoustics.cabin import MAX_RESPONSE_S, NO_CABIN, Cabin
from samplebank.bank import compact_cycles
from samplebank.pack.cycle_ranking import rank_cycles
from samplebank.pack.grain_pools import grain_powers
from samplebank.pack.layers import cycle_positions
from samplebank.pack.thinning import thin_pack, trim_speeds
from takeio.errors import EngineBankError

BYTES_PER_MICROPHONE = 1_000_000
_BITS = 2, 3, 4, 5, 6, 7, 8, PLAIN_BITS
# On real banks, 3 bits keep most third-octave bands within 0.2 dB, and 2 bits within 0.7 dB. Clips get one
# more, since they hold the orders too.
_USUAL, _SPARING = Precision(3, 4, 1), Precision(2, 3, 1)
# Of the residual. With less, the repeat starts to rise, so the third bit is given up for more cycles.
_USUAL_SHARE = 0.7
_COARSENESS = 1, 2, 4, 8  # beyond this, the orders would be off by a decibel
_FINER = 0.5, 0.25, 0  # for a pack that has room left, but too little for another bit
_TABLE_SHARE, _CABIN_SHARE = 0.2, 0.2  # of a tight budget, before they are made coarser or shorter
_CLIP_SHARE = 0.3  # of the room for sound, unless the cycles leave more
_FIRST_CLIPS_SHARE = 0.5  # or this much, if one of each kind then fits: a missing start is noticed at once
_CABINS_S = MAX_RESPONSE_S, 1, 0.5, 0.25, 0.12, 0.06  # the last is about as long as a car's interior rings
_CABIN_FADE = 0.25  # the share of a shortened response that fades out
_LEAST_STEP = 0.002  # of the budget, by which a pack that is still too large shrinks. It bounds the tries
_LEAST_SOUND_S = 2  # with fewer cycles, whole stretches of the range would share two or three
# A tight pack has averages only this far beyond its speeds, or up to where most cars in a game are limited.
_SPEED_MARGIN, _TOP_RPM = 1.15, 9000


def _shorten(cabin: Cabin, length_s: float) -> Cabin:
    if (frames := math.ceil(length_s * cabin.rate_hz)) >= cabin.taps.shape[-1]:
        return cabin
    fade = np.minimum(np.linspace(1 / _CABIN_FADE, 0, frames, endpoint=False, dtype=np.float32), 1)
    if not (taps := cabin.taps[..., :frames] * fade).any():
        return cabin
    path = None if cabin.exhaust_path is None else cabin.exhaust_path[..., :frames] * fade
    return replace(cabin, taps=taps, exhaust_path=path)


@dataclass(frozen=True, eq=False)
class _Plan:
    """What a pack keeps. It suits any of the bank's microphones."""

    precision: Precision
    cycles: Array  # their numbers, best first
    powers: Array  # from `grain_powers`, for the whole bank's mix
    clips: ClipChoice | None = None  # None keeps all
    cabin_s: float = MAX_RESPONSE_S  # longer responses are faded out. Programs name cabins, so all stay
    is_trimmed: bool = False

    def apply(self, contents: PackContents) -> PackContents:
        cycles, car, (low_rpm, high_rpm) = contents.cycles, contents.drivetrain, contents.rpm_range
        if self.is_trimmed:
            low_rpm, high_rpm = min(low_rpm, car.idle_rpm), max(high_rpm, car.limit_rpm)
            cycles = trim_speeds(cycles, low_rpm / _SPEED_MARGIN, max(high_rpm * _SPEED_MARGIN, _TOP_RPM))
        if len(self.cycles) < len(self.powers):
            cycles = thin_pack(cycles, self.cycles, self.powers)
        cabins = tuple(_shorten(each, self.cabin_s) for each in contents.cabins)
        contents = replace(contents, cycles=cycles, cabins=cabins)
        return with_clips(contents, self.clips) if self.clips else contents

    def size(self, contents: PackContents) -> int:
        return pack_size(self.apply(contents), self.precision)


def _frames(contents: PackContents, cycles: Array) -> int:
    positions = {key: each[cycles] for key, each in cycle_positions(contents.cycles.layers).items()}
    return sum(stop - first for first, stop in compact_cycles(positions)[0])


def _most_cycles(contents: PackContents, ranking: Array, frames: float) -> int:
    return bisect_left(
        range(len(ranking)), True, key=lambda at: _frames(contents, ranking[: at + 1]) > frames
    )


def _least_plan(contents: PackContents, whole: _Plan) -> _Plan:
    """Return the smallest pack that is still worth playing."""
    count = _most_cycles(contents, whole.cycles, _LEAST_SOUND_S * contents.rate_hz)
    count = max(count, len(contents.cycles.layers))
    precision, clips = replace(_SPARING, coarseness=_COARSENESS[-1]), choose_clips(contents, 0)
    return _Plan(precision, whole.cycles[:count], whole.powers, clips, _CABINS_S[-1], True)


def _fits(contents: PackContents, precision: Precision, budget_bytes: int) -> bool:
    return sound_size(contents, precision) < budget_bytes and pack_size(contents, precision) <= budget_bytes


def _table_bytes(contents: PackContents, precision: Precision) -> int:
    return pack_size(contents, precision) - sound_size(contents, precision)


def _sample_bytes(bits: int) -> float:
    return stream_bytes(many := 2**30, bits) / many


def _plan_tables(contents: PackContents, least: _Plan, budget_bytes: int) -> tuple[_Plan, int]:
    """Return the least plan with the best tables that the budget allows, and the room that it has left."""
    no_cabins = replace(contents, cabins=(), cabin=NO_CABIN)
    for coarseness, is_trimmed in ((_COARSENESS[0], False), *((each, True) for each in _COARSENESS)):
        precision = replace(least.precision, coarseness=coarseness)
        plan = replace(least, precision=precision, is_trimmed=is_trimmed)
        if (others := _table_bytes(plan.apply(no_cabins), precision)) <= _TABLE_SHARE * budget_bytes:
            break
    for cabin_s in _CABINS_S:
        plan = replace(plan, cabin_s=cabin_s)
        if (tables := _table_bytes(plan.apply(contents), precision)) - others <= _CABIN_SHARE * budget_bytes:
            break
    return plan, budget_bytes - tables


def _plan_sound(contents: PackContents, plan: _Plan, room_bytes: float) -> _Plan:
    """Choose the bits and the clips."""
    residual, clips = contents.cycles.residual.size, sum(each.pcm.size for each in all_clips(contents))
    first = first_clips_samples(contents)
    for precision in (_USUAL, _SPARING):
        wanted = residual * _sample_bytes(precision.residual_bits)
        clip_room = max(_CLIP_SHARE * room_bytes, room_bytes - wanted) / _sample_bytes(precision.clip_bits)
        if first * _sample_bytes(precision.clip_bits) <= _FIRST_CLIPS_SHARE * room_bytes:
            clip_room = max(clip_room, first)
        if room_bytes - min(clips, clip_room) * _sample_bytes(precision.clip_bits) >= _USUAL_SHARE * wanted:
            break
    precision = replace(precision, coarseness=plan.precision.coarseness)
    return replace(plan, precision=precision, clips=choose_clips(contents, clip_room))


def _fill(contents: PackContents, plan: _Plan, ranking: Array, budget_bytes: int) -> _Plan | None:
    """Add as many cycles as fit, or return None if the plan's own do not."""
    if (spare := budget_bytes - plan.size(contents)) < 0:
        return None
    frame_bytes = len(contents.cycles.residual) * _sample_bytes(plan.precision.residual_bits)
    frames = _frames(contents, plan.cycles) + spare / frame_bytes
    while (count := _most_cycles(contents, ranking, frames)) > len(plan.cycles):
        full = replace(plan, cycles=ranking[:count])
        if (over := full.size(contents) - budget_bytes) <= 0:
            return full
        frames = _frames(contents, full.cycles) - max(over, _LEAST_STEP * budget_bytes) / frame_bytes
    return plan


def _plan(contents: PackContents, whole: _Plan, budget_bytes: int) -> _Plan | None:
    if _fits(contents, whole.precision, budget_bytes):
        return whole
    least = _least_plan(contents, whole)
    plan = _plan_sound(contents, *_plan_tables(contents, least, budget_bytes))
    filled = _fill(contents, plan, whole.cycles, budget_bytes)
    return filled or _fill(contents, least, whole.cycles, budget_bytes)


def _best_precision(contents: PackContents, least: Precision, budget_bytes: int) -> Precision:
    """Spend what is left on the residual's bits, then on the clips', and then on the tables."""
    best, room = least, budget_bytes - _table_bytes(contents, least)
    for field in ("residual_bits", "clip_bits"):
        for bits in (each for each in _BITS if each > getattr(best, field)):
            finer = replace(best, **{field: bits})
            finer = replace(finer, clip_bits=max(finer.clip_bits, min(finer.residual_bits, 8)))
            best = finer if sound_size(contents, finer) <= room else best
    for coarseness in (each for each in (*_COARSENESS[::-1], *_FINER) if each < least.coarseness):
        if pack_size(contents, finer := replace(best, coarseness=coarseness)) > budget_bytes:
            break
        best = finer
    return best


def _largest_microphone(contents: PackContents) -> PackContents:
    alone = [with_microphones(contents, [at]) for at in range(len(contents.cycles.microphones))]
    return max(alone, key=lambda each: pack_size(each, _USUAL))


def fit_budget(
    contents: PackContents, budget_bytes: int | None, microphones: Sequence[int] | None = None
) -> tuple[PackContents, Precision]:
    """Return what to store of these microphones, or of all. The default budget is 1 MB for each.

    The packs of single microphones get the same cycles and clips, so that they add up.
    """
    chosen = contents if microphones is None else with_microphones(contents, microphones)
    count = len(chosen.cycles.microphones)
    budget_bytes = BYTES_PER_MICROPHONE * count if budget_bytes is None else budget_bytes
    largest = _largest_microphone(contents) if count == 1 < len(contents.cycles.microphones) else chosen
    if _fits(largest, LOSSLESS, budget_bytes) and _fits(chosen, LOSSLESS, budget_bytes):
        return chosen, LOSSLESS
    if _fits(largest, _USUAL, budget_bytes):
        return chosen, _best_precision(chosen, _USUAL, budget_bytes)

    powers = grain_powers(contents.cycles)
    frames = budget_bytes / len(chosen.cycles.residual) / _sample_bytes(_SPARING.residual_bits)
    frames = max(frames, _LEAST_SOUND_S * contents.rate_hz)
    whole = _Plan(_USUAL, rank_cycles(contents.cycles, powers, contents.drivetrain.idle_rpm, frames), powers)
    plan = _plan(largest, whole, budget_bytes)
    if largest is not chosen and (plan is None or plan.size(chosen) > budget_bytes):
        plan = _plan(chosen, whole, budget_bytes)
    if plan is None:
        least_kb = math.ceil(min(_least_plan(chosen, whole).size(chosen), whole.size(chosen)) / 1000)
        raise EngineBankError(
            f"A budget of {budget_bytes:,} bytes is too small for this bank. Give {least_kb}kB or more."
        )
    kept = plan.apply(chosen)
    return kept, _best_precision(kept, plan.precision, budget_bytes)
