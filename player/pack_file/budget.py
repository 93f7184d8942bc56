"""Choosing what a pack holds, and how precisely, so that it fits a size.

A bank that fits is stored without loss. Otherwise its sound gets fewer bits, and only then are cycles and
clips left out.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dsp.arrays import Array
from player.pack_file.adpcm import PLAIN_BITS, stream_bytes
from player.pack_file.clip_choice import ClipChoice, choose_clips, with_clips
from player.pack_file.contents import PackContents, all_clips, with_microphones
from player.pack_file.encoding import LOSSLESS, Precision, pack_size, sound_size
from samplebank.acoustics.cabin import NO_CABIN, Cabin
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
_TABLE_SHARE, _CABIN_SHARE = 0.2, 0.3  # of a tight budget, before they are made coarser or left out
_CLIP_SHARE = 0.3  # of the room for sound, unless the cycles leave more
_SHORT_CABIN_TAPS = 4096  # the built-in cabins are shorter, and always stay
_LEAST_SOUND_S = 2  # with fewer cycles, whole stretches of the range would share two or three
# A tight pack has averages only this far beyond its speeds, or up to where most cars in a game are limited.
_SPEED_MARGIN, _TOP_RPM = 1.15, 9000


@dataclass(frozen=True, eq=False)
class _Plan:
    """What a pack keeps. It suits any of the bank's microphones."""

    precision: Precision
    cycles: Array  # their numbers, best first
    powers: Array  # from `grain_powers`, for the whole bank's mix
    clips: ClipChoice | None = None  # None keeps all
    cabins: frozenset[str] | None = None  # likewise
    is_trimmed: bool = False

    def apply(self, contents: PackContents) -> PackContents:
        cycles, car, (low_rpm, high_rpm) = contents.cycles, contents.drivetrain, contents.rpm_range
        if self.is_trimmed:
            low_rpm, high_rpm = min(low_rpm, car.idle_rpm), max(high_rpm, car.limit_rpm)
            cycles = trim_speeds(cycles, low_rpm / _SPEED_MARGIN, max(high_rpm * _SPEED_MARGIN, _TOP_RPM))
        if len(self.cycles) < len(self.powers):
            cycles = thin_pack(cycles, self.cycles, self.powers)
        cabins = tuple(each for each in contents.cabins if self.cabins is None or each.name in self.cabins)
        contents = replace(contents, cycles=cycles, cabins=cabins)
        return with_clips(contents, self.clips) if self.clips else contents

    def size(self, contents: PackContents) -> int:
        return pack_size(self.apply(contents), self.precision)


def _with_cabins(contents: PackContents, *cabins: Cabin) -> PackContents:
    return replace(contents, cabins=cabins, cabin=NO_CABIN)


def _choose_cabins(contents: PackContents, room_bytes: float) -> frozenset[str]:
    """Keep the default cabin and the short ones. Of the others, keep the smallest that fit."""
    kept = {contents.cabin, *(each.name for each in contents.cabins if each.taps.size < _SHORT_CABIN_TAPS)}
    others = [each for each in contents.cabins if each.name not in kept]
    if others and room_bytes:
        bare = replace(contents, cycles=trim_speeds(contents.cycles, 1, 1))  # it is quicker to measure
        without = pack_size(_with_cabins(bare), _USUAL)
        for cabin in sorted(others, key=lambda each: each.taps.size):
            if (room_bytes := room_bytes + without - pack_size(_with_cabins(bare, cabin), _USUAL)) < 0:
                break
            kept.add(cabin.name)
    return frozenset(kept)


def _frames(contents: PackContents, cycles: Array) -> int:
    positions = {key: each[cycles] for key, each in cycle_positions(contents.cycles.layers).items()}
    return sum(stop - first for first, stop in compact_cycles(positions)[0])


def _most_cycles(contents: PackContents, ranking: Array, frames: float) -> int:
    return bisect_left(
        range(len(ranking)), True, key=lambda at: _frames(contents, ranking[: at + 1]) > frames
    )


def _least_plan(contents: PackContents, whole: _Plan) -> _Plan:
    count = max(
        _most_cycles(contents, whole.cycles, _LEAST_SOUND_S * contents.rate_hz), len(contents.cycles.layers)
    )
    precision, clips = replace(_SPARING, coarseness=_COARSENESS[-1]), choose_clips(contents, 0)
    return _Plan(precision, whole.cycles[:count], whole.powers, clips, _choose_cabins(contents, 0), True)


def _fits(contents: PackContents, precision: Precision, budget_bytes: int) -> bool:
    return sound_size(contents, precision) < budget_bytes and pack_size(contents, precision) <= budget_bytes


def _table_bytes(contents: PackContents, precision: Precision) -> int:
    return pack_size(contents, precision) - sound_size(contents, precision)


def _sample_bytes(bits: int) -> float:
    return stream_bytes(many := 2**30, bits) / many


def _plan_tables(contents: PackContents, least: _Plan, budget_bytes: int) -> tuple[_Plan, int]:
    """Return the least plan with the best tables that the budget allows, and the room that it has left."""
    cabins = _choose_cabins(contents, _CABIN_SHARE * budget_bytes)
    for coarseness, is_trimmed in ((_COARSENESS[0], False), *((each, True) for each in _COARSENESS)):
        precision = replace(least.precision, coarseness=coarseness)
        plan = replace(least, precision=precision, cabins=cabins, is_trimmed=is_trimmed)
        if _table_bytes(_with_cabins(kept := plan.apply(contents)), precision) <= _TABLE_SHARE * budget_bytes:
            break
    return plan, budget_bytes - _table_bytes(kept, precision)


def _plan_sound(contents: PackContents, plan: _Plan, room_bytes: float) -> _Plan:
    """Choose the bits and the clips."""
    residual, clips = contents.cycles.residual.size, sum(each.pcm.size for each in all_clips(contents))
    for precision in (_USUAL, _SPARING):
        wanted = residual * _sample_bytes(precision.residual_bits)
        clip_room = max(_CLIP_SHARE * room_bytes, room_bytes - wanted) / _sample_bytes(precision.clip_bits)
        if room_bytes - min(clips, clip_room) * _sample_bytes(precision.clip_bits) >= _USUAL_SHARE * wanted:
            break
    precision = replace(precision, coarseness=plan.precision.coarseness)
    return replace(plan, precision=precision, clips=choose_clips(contents, clip_room))


def _fill(contents: PackContents, plan: _Plan, ranking: Array, budget_bytes: int) -> _Plan | None:
    """Add as many cycles as fit, or return None if the plan's own do not."""
    least, frame_bytes = (
        len(plan.cycles),
        len(contents.cycles.residual) * _sample_bytes(plan.precision.residual_bits),
    )
    if (spare := budget_bytes - plan.size(contents)) < 0:
        return None
    count = _most_cycles(contents, ranking, _frames(contents, plan.cycles) + spare / frame_bytes)
    while (
        count > least
        and (over := (full := replace(plan, cycles=ranking[:count])).size(contents) - budget_bytes) > 0
    ):
        frames = _frames(contents, full.cycles) - max(over, 0.002 * budget_bytes) / frame_bytes
        count = _most_cycles(contents, ranking, frames)
    return replace(plan, cycles=ranking[: max(count, least)])


def _plan(contents: PackContents, whole: _Plan, budget_bytes: int) -> _Plan | None:
    if _fits(contents, whole.precision, budget_bytes):
        return whole
    least = _least_plan(contents, whole)
    plan = _plan_sound(contents, *_plan_tables(contents, least, budget_bytes))
    return _fill(contents, plan, whole.cycles, budget_bytes) or _fill(
        contents, least, whole.cycles, budget_bytes
    )


def _best_precision(contents: PackContents, least: Precision, budget_bytes: int) -> Precision:
    """Spend what is left on the residual's bits, then on the clips', and then on the tables."""
    best, room = least, budget_bytes - _table_bytes(contents, least)
    with_residual = (
        replace(least, residual_bits=x, clip_bits=max(min(x, 8), least.clip_bits)) for x in _BITS
    )
    best = [best, *(x for x in with_residual if sound_size(contents, x) <= room)][-1]
    with_clips = (replace(best, clip_bits=bits) for bits in _BITS)
    best = [best, *(x for x in with_clips if sound_size(contents, x) <= room)][-1]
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
