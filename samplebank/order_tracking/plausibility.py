"""The check of whether a track's speeds are the engine's, or off by a factor.

A tracker follows a doubled or a halved reading as well as a true one: four cylinders at 6000 rpm and eight at
3000 both fire at 200 Hz. The pattern of the orders and the speed of the idle reveal the error.
"""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np

from dsp.arrays import Array
from samplebank.bank import STALLED_RPM, LayoutHint, Take, Track
from samplebank.idle import find_idle
from samplebank.order_tracking.order_spectrum import HARMONICS, SpeedGuess, estimate_firings
from samplebank.order_tracking.subharmonics import (
    chance_prominence,
    find_subharmonic,
    mean_prominences,
    top_prominence,
)
from samplebank.order_tracking.tacholess_tracker import track_tacholess
from takeio.errors import EngineBankError
from takeio.progress import no_progress
from takeio.sound import Sound

# How far an instrument may be off, as a share and in RPM. A log counts pulses, but may be slow.
_MAX_ERROR = {"needle": (0.1, 120), "log": (0.05, 30)}
# These three are prominences, in standard deviations of noise.
_MIN_PATTERN = 1.5  # fainter orders show no pattern. Real engines have 2.2 or more
_ABSENT = 0.3  # half orders are this faint in a two-stroke and in many fours. Other real engines have 0.5
_FAINTEST_V8 = 0.55  # a take too short to show half orders this faint proves nothing. Real V8s have 0.7
_MISSING_SHARE = 0.5  # of other lines' prominence. The lines of a real engine's firings have 0.8 or more
_MIN_EXCESS = 0.2  # of the firings' lines over those half way between. Real engines have 0.34 or more
_MIN_IDLE_RPM = 680  # of a two-stroke, a flat-plane V8, or any other engine without half orders
_MIN_INLINE_IDLE_RPM = 520  # the exception: a lorry's or a tractor's four or six
_LOW_PERCENTILE = 10  # of the speeds over time. A start or a near stall is briefer
_MIN_TOP_RPM = 4200  # half of a fast road engine's limit
_MAX_IDLE_RPM = 1450  # of a warm four-stroke with several cylinders
_MAX_TWIN_RPM = 10_000  # of a twin that fires evenly
_OTHER_SPEED, _MAX_OTHER_SHARE = 1.06, 0.1  # two good tracks differ by this ratio only briefly, in a blip
_BIKE_IDLE_RPM, _BIKE_TOP_RPM = 1000, 7500  # above these an engine may be a V4, which sounds like a slow V8


@dataclass(frozen=True)
class Mismatch:
    """The sound's evidence against a take's speeds, or against its number of cylinders.

    If neither ratio is set, the speeds are off by an unknown factor.
    """

    evidence: str
    speed_ratio: float | None = None  # the speed that was read or heard, over the one that fits better
    count_ratio: float | None = None  # the given count, over one that would fit at this speed


@dataclass(frozen=True, eq=False)
class _OrderPattern:
    """The mean prominence of each harmonic of the cycle along a track, and the track's range of speeds."""

    prominences: Array
    fine_prominences: Array  # the same at a finer resolution, which shows faint lines beside strong ones
    threshold: float  # the least prominence that is not chance
    idle_rpm: float | None
    low_rpm: float  # the idle, or a lower speed at which the engine spends some time
    top_rpm: float

    @property
    def has_half_orders(self) -> bool:
        return top_prominence(self.prominences[::2]) > self.threshold

    def series(self, first: int, step: int) -> float:
        """Return the mean prominence of three harmonics, from `first` on and `step` apart."""
        return float(self.prominences[first - 1 :: step][:3].clip(0).mean())

    def fires_twice_as_often(self, firings: int) -> bool:
        """Return whether the odd multiples of the firing frequency are missing."""
        return self.series(firings, 2 * firings) < _MISSING_SHARE * self.series(2 * firings, 2 * firings)

    def fires_half_as_often(self, firings: int) -> bool:
        """Return whether the sound has the lines of half as many firings, and no others."""
        half, own = firings // 2, self.series(firings, firings)
        between = (self.series(half, firings) + self.series(3 * half, firings)) / 2
        others = top_prominence(self.prominences[HARMONICS % half > 0])
        return between > (1 - _MIN_EXCESS) * own and others < _MISSING_SHARE * own


def _check_too_slow(orders: _OrderPattern, given: LayoutHint, firings: int) -> Mismatch | None:
    if orders.has_half_orders:
        return None
    may_be_two_stroke = given.strokes is None and firings <= 3
    if given.cylinders and orders.fires_twice_as_often(firings) and not may_be_two_stroke:
        return Mismatch("the engine fires twice as often as this speed and --cylinders say", 0.5, 0.5)
    if orders.low_rpm < (_MIN_INLINE_IDLE_RPM if firings in (4, 6) else _MIN_IDLE_RPM):
        return Mismatch(f"it would run at {orders.low_rpm:.0f} rpm, and every other order is missing", 0.5)
    # A V10 or a V12 has half orders. A V8 may have none, but then it has a normal idle.
    is_slow = orders.top_rpm < _MIN_TOP_RPM and firings >= (8 if orders.idle_rpm is None else 10)
    if is_slow and given.strokes != 2 and orders.threshold < _FAINTEST_V8:
        return Mismatch("every other order is missing from the sound", 0.5)
    return None


def _check_too_fast(orders: _OrderPattern, given: LayoutHint, firings: int, by_ear: bool) -> Mismatch | None:
    idles_fast = (orders.idle_rpm or 0) > _MAX_IDLE_RPM
    if given.cylinders and firings >= 4 and firings % 2 == 0:
        # One side of a V6, a V10 or a V12 sounds like half of it. By ear, the speeds are right all the same.
        if orders.fires_half_as_often(firings) and (idles_fast or (firings in (4, 8) and not by_ear)):
            return Mismatch("the engine fires half as often as this speed and --cylinders say", 2, 2)
        return None
    # Doubled, a four is a twin that fires evenly, and a six is a triple. Only a two-stroke idles so fast.
    is_four_stroke = (
        given.strokes != 2 and top_prominence(orders.fine_prominences[::2]) > 2 * orders.threshold
    )
    if is_four_stroke and firings == 3 and idles_fast:
        return Mismatch(f"it would be a triple that idles at {orders.idle_rpm:.0f} rpm", 2)
    is_fast = idles_fast or (orders.idle_rpm is None and orders.top_rpm > _MAX_TWIN_RPM)
    if is_four_stroke and firings == 2 and is_fast and orders.fires_twice_as_often(1):
        return Mismatch("it would be a twin that fires evenly, and those do not run so fast", 2)
    return None


def _wrong_count(found: int, firings: int) -> Mismatch:
    return Mismatch(f"the engine fires {found} times in two turns", count_ratio=firings / found)


def _check_cylinders(orders: _OrderPattern, given: LayoutHint, firings: int) -> Mismatch | None:
    may_be_bike = (orders.idle_rpm or 0) > _BIKE_IDLE_RPM or orders.top_rpm > _BIKE_TOP_RPM
    # A twin's firings may cancel each other's lines, and so may those of a motorbike's V4.
    if not given.cylinders or firings <= 2 or (firings <= 4 and may_be_bike):
        return None
    found = estimate_firings(orders.prominences)
    is_unrelated = firings % found > 0 and found % firings > 0
    if orders.has_half_orders and orders.fires_twice_as_often(firings):
        return _wrong_count(found if is_unrelated else 2 * firings, firings)
    is_faint = orders.series(firings, firings) < _MISSING_SHARE * orders.series(found, found)
    return _wrong_count(found, firings) if is_unrelated and is_faint else None


def _check_by_retracking(guess: SpeedGuess, track: Track, found: int, firings: int) -> Mismatch | None:
    """Track again with the `found` count. With too few cylinders, a tacholess track is too fast in places."""
    if found <= firings:  # one bank of a V may be all that is heard
        return None
    try:
        other = track_tacholess(guess.sound, found, 4, no_progress)
    except EngineBankError:
        return None
    faster = np.flatnonzero(track.rpm > _OTHER_SPEED * other.rpm)
    if len(faster) <= _MAX_OTHER_SHARE * np.isfinite(track.rpm).sum():
        return None
    old, new = (mean_prominences(each, faster) for each in (guess, replace(guess, rpm=other.bridged_rpm)))
    return _wrong_count(found, firings) if top_prominence(new) > top_prominence(old) else None


def _octave_factor(guess: SpeedGuess, steps: Array) -> int:
    """Return the factor of a track that is whole octaves too fast: 2, or in slow motion 4 or 8."""
    slower = (replace(guess, rpm=guess.rpm / factor) for factor in (2, 4))
    return int(2 * 2 ** len(list(takewhile(lambda each: find_subharmonic(each, steps) == 2, slower))))


def _low_rpm(take: Take) -> float:
    """A halved idle may be too slow to track, so a log's own idle counts too. A needle may be at rest."""
    speeds = [take.track.rpm]
    if take.rpm_source == "log" and take.shown_rpm is not None:
        speeds.append(np.where(take.shown_rpm > STALLED_RPM, take.shown_rpm, np.nan))
    idles_rpm = (find_idle([(take.track.step_s, rpm)]) or np.inf for rpm in speeds)
    return min(float(np.nanpercentile(take.track.rpm, _LOW_PERCENTILE)), *idles_rpm)


def has_plausible_gain(take: Take) -> bool:
    """Return whether the take's needle or log is off by no more than such an instrument can be."""
    share, rpm = _MAX_ERROR[take.rpm_source]
    return bool(abs((take.needle_gain or 1) - 1) <= share + rpm / np.nanmedian(take.track.rpm))


def find_mismatch(mono: Sound, take: Take, given: LayoutHint) -> Mismatch | None:
    """Return None unless another speed or number of cylinders fits the sound clearly better."""
    track, by_ear = take.track, take.rpm_source == "ear"
    guess, steps = SpeedGuess(mono, track.time_s, track.bridged_rpm), np.flatnonzero(np.isfinite(track.rpm))
    prominences, fine = (mean_prominences(each, steps) for each in (guess, replace(guess, rpm=guess.rpm / 2)))
    idle_rpm, top_rpm = find_idle([(track.step_s, track.rpm)]), float(np.nanmax(track.rpm))
    threshold, found = max(_ABSENT, chance_prominence(steps)), estimate_firings(prominences)
    orders = _OrderPattern(prominences, fine[1::2], threshold, idle_rpm, _low_rpm(take), top_rpm)
    firings = given.cylinders * 4 // (given.strokes or 4) if given.cylinders else found
    has_pattern = top_prominence(prominences) > _MIN_PATTERN
    if has_pattern and (misfit := _check_too_slow(orders, given, firings)):
        return misfit
    if divisor := find_subharmonic(guess, steps):  # thirds may come from a factor of 3, or of 1.5, and so on
        ratio = _octave_factor(guess, steps) if divisor == 2 else None
        # Quarters may come from a factor of 4/3 too, and only a video is slowed four times.
        is_likely = ratio == 2 or take.rpm_source == "needle"
        return Mismatch("the engine sounds slower than that", ratio if is_likely else None)
    if not has_pattern:
        return None
    misfit = _check_too_fast(orders, given, firings, by_ear) or _check_cylinders(orders, given, firings)
    return misfit or (_check_by_retracking(guess, track, found, firings) if by_ear else None)
