"""Whether a track's speeds are the engine's, or off by a factor.

A tracker follows a doubled or a halved reading as well as a true one: four cylinders at 6000 rpm and eight at
3000 both fire at 200 Hz. What gives it away is the pattern of the orders, and the speed of the idle.
"""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from dsp.arrays import Array
from samplebank.bank import STALLED_RPM, Given, Take, Track
from samplebank.idle import find_idle
from samplebank.order_tracking.order_spectrum import HARMONICS, Guess, heard_firings
from samplebank.order_tracking.subharmonics import (
    chance_height,
    family_height,
    mean_heights,
    subharmonic,
)
from samplebank.order_tracking.tacholess import track_by_ear
from takeio.errors import EngineBankError
from takeio.progress import quiet
from takeio.sound import Sound

# How far an instrument may be off, as a share and in RPM. A log counts pulses, but may be slow.
_MOST_ERROR = {"needle": (0.1, 120), "log": (0.05, 30)}
_CLEAR = 1.5  # in deviations of noise: fainter orders show no pattern
_ABSENT = 0.3  # likewise. Half orders are this faint in a two-stroke and in many fours, but in no real V8
_FAINTEST_OF_A_V8 = 0.55  # a take that is too short to show half orders this faint proves nothing
_MISSING = 0.5  # of other lines' height. Those of a real engine's firings have 0.8 or more
_NO_EXCESS = 0.2  # of the firings' lines over those half way between. Real engines have 0.34 or more
_SLOWEST_IDLE_RPM = 680  # of a two-stroke, a flat-plane V8, or any other engine without half orders
_SLOWEST_INLINE_IDLE_RPM = 520  # but for a lorry's or a tractor's four or six
_LOW_PCT = 10  # of the time. A start or a near stall takes less
_LOWEST_TOP_RPM = 4200  # half of a fast road engine's limit
_FASTEST_IDLE_RPM = 1450  # of a warm four-stroke with several cylinders
_HIGHEST_TWIN_RPM = 10_000  # of one that fires evenly
_ANOTHER_SPEED, _MISHEARD_SHARE = 1.06, 0.1  # two good tracks differ so much only for a moment, in a blip
_BIKE_IDLE_RPM, _BIKE_TOP_RPM = 1000, 7500  # above these an engine may be a V4, which sounds like a slow V8


@dataclass(frozen=True)
class Misfit:
    """What the sound says against a take's speeds, or against the count of its cylinders.

    With neither ratio, the speeds are off by a factor that is not known.
    """

    evidence: str
    speed_ratio: float | None = None  # the speed that was read or heard, over the one that fits better
    count_ratio: float | None = None  # the given count over one that would fit at this speed


@dataclass(frozen=True, eq=False)
class _Heard:
    """A track's orders. Heights are those of the cycle's harmonics, from 1, in deviations of noise."""

    heights: Array
    fine_heights: Array  # the same with a finer resolution, which shows faint lines beside strong ones
    faintest: float  # that is not chance
    idle_rpm: float | None
    low_rpm: float  # the idle, or a lower speed at which it spends some time
    top_rpm: float

    @property
    def has_half_orders(self) -> bool:
        return family_height(self.heights[::2]) > self.faintest

    @property
    def may_be_a_bike(self) -> bool:
        return (self.idle_rpm or 0) > _BIKE_IDLE_RPM or self.top_rpm > _BIKE_TOP_RPM

    def lines(self, first: int, step: int) -> float:
        """The mean height of the first three lines of a family."""
        return float(self.heights[first - 1 :: step][:3].clip(0).mean())

    def lacks_every_other(self, firings: int) -> bool:
        """Whether it has only the lines of twice as many firings."""
        return self.lines(firings, 2 * firings) < _MISSING * self.lines(2 * firings, 2 * firings)

    def has_only_half(self, firings: int) -> bool:
        """Whether it sounds like half as many firings, and like nothing else."""
        half, own = firings // 2, self.lines(firings, firings)
        between = (self.lines(half, firings) + self.lines(3 * half, firings)) / 2
        others = family_height(self.heights[HARMONICS % half > 0])
        return between > (1 - _NO_EXCESS) * own and others < _MISSING * own


def _too_slow(heard: _Heard, given: Given, firings: int) -> Misfit | None:
    if heard.has_half_orders:
        return None
    may_be_two_stroke = given.strokes is None and firings <= 3
    if given.cylinders and heard.lacks_every_other(firings) and not may_be_two_stroke:
        return Misfit("the engine fires twice as often as this speed and --cylinders say", 0.5, 0.5)
    if heard.low_rpm < (_SLOWEST_INLINE_IDLE_RPM if firings in (4, 6) else _SLOWEST_IDLE_RPM):
        return Misfit(f"it would run at {heard.low_rpm:.0f} rpm, and every other order is missing", 0.5)
    # A V10 or a V12 has half orders. A V8 may have none, but then it idles as it should.
    is_slow = heard.top_rpm < _LOWEST_TOP_RPM and firings >= (8 if heard.idle_rpm is None else 10)
    if is_slow and given.strokes != 2 and heard.faintest < _FAINTEST_OF_A_V8:
        return Misfit("every other order is missing from the sound", 0.5)
    return None


def _too_fast(heard: _Heard, given: Given, firings: int, by_ear: bool) -> Misfit | None:
    idles_fast = (heard.idle_rpm or 0) > _FASTEST_IDLE_RPM
    if given.cylinders and firings >= 4 and firings % 2 == 0:
        # One side of a V6, a V10 or a V12 sounds like half of it. By ear, the speeds are right all the same.
        is_wrong = heard.has_only_half(firings) and (idles_fast or (firings in (4, 8) and not by_ear))
        return (
            Misfit("the engine fires half as often as this speed and --cylinders say", 2, 2)
            if is_wrong
            else None
        )
    # Doubled, a four is a twin that fires evenly, and a six is a triple. Only a two-stroke idles so fast.
    is_four_stroke = given.strokes != 2 and family_height(heard.fine_heights[::2]) > 2 * heard.faintest
    if is_four_stroke and firings == 3 and idles_fast:
        return Misfit(f"it would be a triple that idles at {heard.idle_rpm:.0f} rpm", 2)
    is_fast = idles_fast or (heard.idle_rpm is None and heard.top_rpm > _HIGHEST_TWIN_RPM)
    if is_four_stroke and firings == 2 and is_fast and heard.lacks_every_other(1):
        return Misfit("it would be a twin that fires evenly, and those do not run so fast", 2)
    return None


def _counted(found: int, firings: int) -> Misfit:
    return Misfit(f"the engine fires {found} times in two turns", count_ratio=firings / found)


def _miscounted(heard: _Heard, given: Given, firings: int) -> Misfit | None:
    """A twin's firings may cancel each other's lines, and so may those of a motorbike's V4."""
    if not given.cylinders or firings <= 2 or (firings <= 4 and heard.may_be_a_bike):
        return None
    found = heard_firings(heard.heights)
    is_unrelated = firings % found > 0 and found % firings > 0
    if heard.has_half_orders and heard.lacks_every_other(firings):
        return _counted(found if is_unrelated else 2 * firings, firings)
    is_faint = heard.lines(firings, firings) < _MISSING * heard.lines(found, found)
    return _counted(found, firings) if is_unrelated and is_faint else None


def _misheard(guess: Guess, track: Track, found: int, firings: int) -> Misfit | None:
    """By ear with too few cylinders, the track is too fast in places. The true count is clearer there."""
    if found <= firings:  # one bank of a V may be all that is heard
        return None
    try:
        other = track_by_ear(guess.sound, found, 4, quiet)
    except EngineBankError:
        return None
    faster = np.flatnonzero(track.rpm > _ANOTHER_SPEED * other.rpm)
    if len(faster) <= _MISHEARD_SHARE * np.isfinite(track.rpm).sum():
        return None
    own, better = (
        family_height(mean_heights(each, faster))
        for each in (guess, Guess(guess.sound, guess.time_s, other.bridged_rpm))
    )
    return _counted(found, firings) if better > own else None


def _doublings(guess: Guess, steps: Array) -> int:
    """For a track that is too fast by 2, or as in slow motion by 4 or 8: that factor."""
    slower = (Guess(guess.sound, guess.time_s, guess.rpm / factor) for factor in (2, 4))
    return int(2 * 2 ** len(list(takewhile(lambda each: subharmonic(each, steps) == 2, slower))))


def _low_rpm(take: Take) -> float:
    """A halved idle may be too slow to track, so a log's own idle counts too. A needle may be at rest."""
    courses = [take.track.rpm]
    if take.rpm_source == "log" and take.shown_rpm is not None:
        courses.append(np.where(take.shown_rpm > STALLED_RPM, take.shown_rpm, np.nan))
    idles_rpm = (find_idle([(take.track.step_s, rpm)]) for rpm in courses)
    return min(float(np.nanpercentile(take.track.rpm, _LOW_PCT)), *(each or np.inf for each in idles_rpm))


def has_likely_gain(take: Take) -> bool:
    """Whether its needle or its log is off by no more than such an instrument can be."""
    share, rpm = _MOST_ERROR[take.rpm_source]
    return bool(abs((take.needle_gain or 1) - 1) <= share + rpm / np.nanmedian(take.track.rpm))


def find_misfit(mono: Sound, take: Take, given: Given) -> Misfit | None:
    """None if no other factor fits the sound clearly better."""
    track = take.track
    guess, steps = Guess(mono, track.time_s, track.bridged_rpm), np.flatnonzero(np.isfinite(track.rpm))
    heights, finer = (mean_heights(each, steps) for each in (guess, Guess(mono, guess.time_s, guess.rpm / 2)))
    idle_rpm, top_rpm = find_idle([(track.step_s, track.rpm)]), float(np.nanmax(track.rpm))
    heard = _Heard(
        heights, finer[1::2], max(_ABSENT, chance_height(steps)), idle_rpm, _low_rpm(take), top_rpm
    )
    firings = given.cylinders * 4 // (given.strokes or 4) if given.cylinders else heard_firings(heights)
    is_clear = family_height(heights) > _CLEAR
    if is_clear and (misfit := _too_slow(heard, given, firings)):
        return misfit
    if parts := subharmonic(guess, steps):  # thirds may come of a factor of 3, or of 1.5, and so on
        ratio = _doublings(guess, steps) if parts == 2 else None
        # Quarters may come of a factor of 4/3 too, and only a video is slowed four times.
        is_likely = ratio == 2 or take.rpm_source == "needle"
        return Misfit("the engine sounds slower than that", ratio if is_likely else None)
    by_ear = take.rpm_source == "ear"
    if not is_clear:
        return None
    misfit = _too_fast(heard, given, firings, by_ear) or _miscounted(heard, given, firings)
    return misfit or (_misheard(guess, track, heard_firings(heights), firings) if by_ear else None)
