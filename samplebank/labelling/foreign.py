"""Finding sounds that are not the engine's while it runs: speech, a horn, a gust, a door.

Take away what repeats in each cycle, and the rest is the engine's own noise, which follows its speed and
load. Whatever stands out of that does not belong.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from samplebank.bank import RPM_PER_CYCLE_HZ, Reason, Track
from samplebank.labelling.angle import apart, integrate
from samplebank.labelling.blocks import overlapping
from samplebank.labelling.orders import peakiness
from samplebank.spectra import tapered_spectra
from takeio.arrays import Array, runs
from takeio.sound import Sound

_WINDOW_S = 0.064
_EDGES_HZ = np.r_[20, 70, 140, 220, 300 * 2 ** (np.arange(16) / 3)]
_BLOCK, _OVERLAP = 6000, 100  # steps of the track
_PIECE = 250
_SMOOTHING_S = 0.1
_LEAK = 0.1  # of the engine's steady power stays in the rest
_REPEATS_DB = 8.0
_USUAL_MISS_DB, _DB_A_LOAD = 2.5, 4.0
_HASTE = 0.05  # a change of log RPM in one cycle at which nothing repeats
_STANDS_OUT_DB, _DEVIATIONS = 5.0, 2.0
_STILL_THERE = 0.6  # of that threshold
_BURST_DB = 8.0
_PAUSE_S = 0.9  # between words
_MARGIN_S = 0.3
_FEWEST_STEPS = 3
_DROWNED_S = 3.0
_PITCH_HZ = (75, 650, 2500)  # the lowest and the highest pitch, and how far up its harmonics are sought
_AROUND = np.arange(15, 45, 3)  # steps
_PITCHED = 5.5


def _rest_spectra(sound: Sound, time_s: Array, rpm: Array, steps: slice) -> tuple[Array, Array]:
    """[step, bin] of power: the whole sound, and the rest."""
    step_s, size = time_s[1] - time_s[0], round(_WINDOW_S * sound.rate_hz)
    hop, near = round(step_s * sound.rate_hz), slice(max(steps.start - 50, 0), steps.stop + 50)
    frames = np.arange((steps.stop - steps.start - 1) * hop + size) - size // 2
    parts = apart(sound, integrate(time_s[near], rpm[near]), time_s[steps.start] + frames / sound.rate_hz)
    windows = sliding_window_view(np.array(parts, np.float32), size, axis=1)[:, ::hop]
    whole, rest = np.abs(tapered_spectra(windows)) ** 2
    return whole, rest


def _band_levels(sound: Sound, time_s: Array, rpm: Array) -> Array:
    """[2, step, band] in dB, over a cycle at least, so that a slow engine's own beats do not stand out."""
    edges = np.rint(_EDGES_HZ * _WINDOW_S).astype(int)
    pieces = (np.array(_rest_spectra(sound, time_s, rpm, s)) for s, _ in overlapping(len(rpm), _PIECE, 0))
    power = np.concatenate([np.add.reduceat(each, edges, axis=2)[..., :-1] for each in pieces], axis=1)
    spans = np.maximum(_SMOOTHING_S, RPM_PER_CYCLE_HZ / rpm) / (time_s[1] - time_s[0])
    spans, smooth = 2 * np.rint(spans / 2 - 0.01).astype(int) + 1, np.zeros_like(power)
    for span in np.unique(spans):
        smooth[:, spans == span] = ndimage.convolve1d(power, np.ones(span) / span, axis=1)[:, spans == span]
    # A band that a codec or a low sample rate has emptied holds only their own faults.
    return np.asarray(10 * np.log10(smooth + 1e-7 * smooth.sum(axis=2, keepdims=True) + 1e-20))


def _fit(levels: Array, terms: Array, known: Array) -> Array:
    """[term, band]. What lies above the fit counts for less than what lies below."""
    factors, weights = np.zeros((terms.shape[1], levels.shape[1])), known[:, None] * np.ones_like(levels)
    ridge = np.diag([1e-6, *[0.02] * (terms.shape[1] - 1)])
    for _ in range(8):
        for band, weight in enumerate(weights.T):
            weighted = terms.T * weight
            factors[:, band] = np.linalg.solve(weighted @ terms + ridge, weighted @ levels[:, band])
        above = levels - terms @ factors
        weights = known[:, None] / (1 + (above / np.where(above > 0, 2.5, 6)) ** 2)
    return factors


def _terms(rpm: Array, load: Array, known: Array) -> Array:
    speed = np.log(rpm / np.median(rpm[known]))
    bends = [np.maximum(speed - knot, 0) for knot in np.percentile(speed[known], (25, 50, 75))]
    return np.column_stack([np.ones(len(rpm)), speed, *bends, load, load**2, load * speed])


def _louder_db(whole: Array, rest: Array, usual_whole: Array) -> Array:
    """How far the engine itself is over its usual level, as on a hill, in the bands where it repeats well."""
    own = whole - rest > _REPEATS_DB
    heard, usual = ((own * 10 ** (levels / 10)).sum(axis=1) + 1e-20 for levels in (whole, usual_whole))
    return np.asarray(10 * np.log10(heard / usual))


def _usual_levels(whole: Array, rest: Array, rpm: Array, load: Array, known: Array) -> list[Array]:
    """What to expect of both, [step, band], from the engine's speed and load."""
    terms = _terms(rpm, load, known)
    fits = [_fit(levels, terms, known) for levels in (whole, rest)]
    harder = np.maximum(_louder_db(whole, rest, terms @ fits[0]) - _USUAL_MISS_DB, 0) / _DB_A_LOAD
    raised = _terms(rpm, np.minimum(load + harder, load[known].max()), known)
    return [np.maximum(terms @ fit, raised @ fit) for fit in fits]


def _strangeness(sound: Sound, time_s: Array, rpm: Array, load: Array, known: Array) -> Array:
    """For each step: above 1, something else is heard."""
    step_s, (whole, rest) = time_s[1] - time_s[0], _band_levels(sound, time_s, rpm)
    usual = _usual_levels(whole, rest, rpm, ndimage.gaussian_filter1d(load, 0.05 / step_s), known)
    # The load is known only roughly, so the engine may be as loud as it is a moment before or after.
    usual_whole, usual_rest = ndimage.maximum_filter1d(usual, round(0.3 / step_s), axis=1)
    haste = np.abs(np.gradient(np.log(rpm), step_s)) * RPM_PER_CYCLE_HZ / rpm
    leak = np.minimum(_LEAK + (ndimage.maximum_filter1d(haste, round(0.4 / step_s)) / _HASTE) ** 2, 1.5)
    allowed = 10 * np.log10(10 ** (usual_rest / 10) + leak[:, None] * 10 ** (usual_whole / 10))
    above = rest - usual_rest
    shared = np.maximum(np.percentile(above, 30, axis=1), 0)  # more throttle lifts all bands
    own = above - shared[:, None]
    deviation = np.median(np.abs(own[known] - np.median(own[known], axis=0)), axis=0) * 1.48
    coloured = (rest - allowed - shared[:, None]) / (_STANDS_OUT_DB + _DEVIATIONS * np.minimum(deviation, 3))
    burst = np.percentile(rest - allowed, 40, axis=1) / _BURST_DB
    return np.asarray(np.maximum(np.sort(coloured, axis=1)[:, -2:] @ (0.35, 0.65), burst))


def _reason(sound: Sound, time_s: Array, rpm: Array, steps: Array) -> Reason:
    """A voice and a horn have a pitch, which ripples the spectrum as the sound around them does not."""

    def heights(chosen: Array) -> Array:
        rest = [
            _rest_spectra(sound, time_s, rpm, slice(at, at + 1))[1] for at in chosen.clip(0, len(rpm) - 1)
        ]
        return peakiness(np.concatenate(rest)[:, : round(_PITCH_HZ[2] * _WINDOW_S)], 31)

    around = heights(np.r_[steps[0] - _AROUND, steps[-1] + _AROUND]).mean(axis=0)
    ripple = np.abs(fft.rfft(heights(steps[:: len(steps) // 30 + 1]) - around, 1024)) / np.sqrt(len(around))
    periods = slice(round(1024 / _WINDOW_S / _PITCH_HZ[1]), round(1024 / _WINDOW_S / _PITCH_HZ[0]))
    return (
        "voice or horn" if np.percentile(ripple[:, periods].max(axis=1), 80) > _PITCHED else "gust or knock"
    )


def find_foreign(sound: Sound, track: Track, load: Array, silent: Array) -> Iterator[tuple[slice, Reason]]:
    """The track's steps that hold each, in mono sound. `load` and `silent` have a value for each step."""
    time_s, known, strange = track.time_s, np.isfinite(track.rpm), np.zeros(len(track.rpm))
    rpm, margin = np.interp(time_s, time_s[known], track.rpm[known]), round(_MARGIN_S / track.step_s)
    # Next to a dropout, what is missing from the neighbouring cycles would stand out.
    whole = ~ndimage.binary_dilation(silent, iterations=margin)
    settled = ndimage.binary_erosion(known, iterations=3) & whole
    for wide, kept in overlapping(len(rpm), _BLOCK, _OVERLAP):
        if settled[wide].any():
            strange[wide][kept] = _strangeness(sound, time_s[wide], rpm[wide], load[wide], settled[wide])[
                kept
            ]
    strange *= whole & _closed(settled, _DROWNED_S / track.step_s)  # a loud one leaves a gap in the track
    for first, stop in runs(_closed(strange > _STILL_THERE, _PAUSE_S / track.step_s)):
        if len(clear := first + np.flatnonzero(strange[first:stop] > 1)) >= _FEWEST_STEPS:
            yield slice(max(first - margin, 0), stop + margin), _reason(sound, time_s, rpm, clear)


def _closed(mask: Array, steps: float) -> Array:
    """With its gaps of up to this length filled."""
    filled = mask.copy()
    for first, stop in runs(~mask):
        filled[first:stop] = first > 0 and stop < len(mask) and stop - first <= steps
    return filled
