"""Tracking with no reading at all. The number of firings in a cycle turns a pitch into a speed."""

import numpy as np
from scipy import ndimage

from samplebank.bank import RPM_PER_CYCLE_HZ, Track
from samplebank.labelling.orders import HARMONICS, Guess
from samplebank.labelling.tracking.refining import (
    PASSES,
    STEP_S,
    TRACKING,
    clarity_of,
    own_weights,
    refine,
    smooth,
    trusted,
)
from samplebank.labelling.tracking.search import good_fits_alike, search, speed_grid
from takeio.arrays import Array, runs
from takeio.errors import EngineBankError
from takeio.progress import Progress
from takeio.sound import Sound

_SPEEDS = speed_grid(450, 16_000)
_USUAL_SPEEDS = -np.maximum(np.log(_SPEEDS / 8000), 0) - 5 * np.maximum(np.log(600 / _SPEEDS), 0)
_SHORTEST_S = 1.5
_STEADIER_THAN_AN_ENGINE = 0.002  # in log RPM: the mains, or a fan
_DIP, _SYLLABLE_S = 20, 0.3  # a ratio of power
_NEARLY_AS_WELL = 0.85
_WHILE_S = 1.5


def _expected(firings: int, strokes: int) -> Array:
    """The weights of an engine of this layout, before its own are known."""
    weights = np.where(HARMONICS % firings, 0.22 + 1.6 / firings**2, 1) / (1 + HARMONICS / 24)
    if firings >= 6 and firings % 2 == 0:  # each bank of a V has a beat of its own
        weights[HARMONICS % firings == firings // 2] *= 2.5
    return np.asarray(weights * (HARMONICS % 2 == 0 if strokes == 2 else 1))


def _in_syllables(sound: Sound, rpm: Array, firings: int) -> Array:
    """Speech has a pitch too, but it stops and starts several times a second, and an engine does not."""
    power = sound.power(STEP_S, len(rpm))
    spans, steady = np.ceil(1.5 * RPM_PER_CYCLE_HZ / rpm / firings / STEP_S).astype(int) | 1, power.copy()
    for span in np.unique(spans):  # from one firing to the next
        steady[spans == span] = ndimage.maximum_filter1d(power, span)[spans == span]
    dips = steady * _DIP < ndimage.grey_closing(steady, round(_SYLLABLE_S / STEP_S))
    starts = np.diff(dips, prepend=False) & dips
    often = ndimage.convolve1d(starts.astype(int), np.ones(round(1 / STEP_S), int), mode="constant") >= 2
    return np.asarray(ndimage.binary_dilation(often, iterations=round(_SYLLABLE_S / STEP_S)))


def _octave_doubt(octaves: Array, good: Array) -> str | None:
    """A warning, if half or twice the speed fits nearly as well throughout, or better for a while."""
    advice = (
        "Check the range against the tachometer, and --cylinders and --strokes; a video or a log settles it."
    )
    half, own, twice = np.where(good, octaves, np.nan)
    for name, rival in (("half", half), ("twice", twice)):
        tried = np.isfinite(rival)
        if tried.sum() > 0.9 * good.sum() and rival[tried].sum() > _NEARLY_AS_WELL * own[tried].sum():
            return f"the octave is in doubt: the sound fits {name} this speed nearly as well. {advice}"
        better = ndimage.uniform_filter1d(np.nan_to_num(rival - own), round(1 / STEP_S)) > 0.1
        first, stop = max(runs(better), key=lambda run: run[1] - run[0], default=(0, 0))
        if (stop - first) * STEP_S > _WHILE_S:
            when = f"from {first * STEP_S:.0f} to {stop * STEP_S:.0f} s"
            return f"the octave is in doubt {when}: the sound there fits {name} the speed better. {advice}"
    return None


def track_by_ear(sound: Sound, cylinders: int, strokes: int, progress: Progress) -> tuple[Track, str | None]:
    """The track of mono sound, and a warning if its octave is in doubt."""
    time_s, firings = np.arange(int(sound.duration_s / STEP_S) + 1) * STEP_S, cylinders * 4 // strokes

    def report(share: float) -> None:
        progress(TRACKING, 0.7 * share)

    weights = _expected(firings, strokes)
    found = search(sound, time_s, _SPEEDS, weights, firings, lambda _: _USUAL_SPEEDS, report, good_fits_alike)
    guess = Guess(sound, time_s, smooth(found.rpm))
    for done, how in enumerate(PASSES[1:]):
        progress(TRACKING, 0.7 + 0.1 * done)
        guess = refine(guess, np.zeros(len(time_s)), own_weights(guess), how)
    rpm, good = guess.rpm, trusted(clarity_of(guess, own_weights(guess)))
    good &= ~_in_syllables(sound, rpm, firings)
    for first, stop in runs(good):
        varies = np.ptp(np.percentile(np.log(rpm[first:stop]), (10, 90))) > _STEADIER_THAN_AN_ENGINE
        good[first:stop] = varies and (stop - first) * STEP_S >= _SHORTEST_S
    progress(TRACKING, 1)
    if not good.any():
        raise EngineBankError(
            "no running engine can be heard in it. Record with the microphone near the engine and out "
            "of the wind, or add a video of the tachometer or a log."
        )
    return Track(STEP_S, np.where(good, rpm, np.nan)), _octave_doubt(found.octaves, good)
