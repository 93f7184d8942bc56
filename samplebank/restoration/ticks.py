"""Finding an indicator's ticks: lone clicks that keep time, and more slowly than any engine fires."""

import numpy as np
from scipy import ndimage, signal

from dsp.arrays import Array
from dsp.blocks import overlapping
from samplebank.restoration.concealment import Span
from takeio.sound import Sound

_STEP_S = 0.004
_BLOCK = 8000  # steps
_TREBLE_HZ = 1200  # a relay or a beeper is bright, and an engine in a cabin is dull
_RINGS_S = 0.036
_ALONE_S = 0.2  # longer than an idling single's cycle, so that no firing is a lone click
_STANDS_OUT = 2.0  # in power, over all else in that time
_PERIODS_S = (0.3, 1.1)  # the law has an indicator flash once or twice a second, and some tick twice in each
_SLACK_S = 0.012
_FEWEST = 5


def _treble_power(sound: Sound) -> Array:
    size, parts = round(_STEP_S * sound.rate_hz), []
    treble = signal.butter(2, _TREBLE_HZ, "high", fs=sound.rate_hz, output="sos")
    for wide, kept in overlapping(len(sound.samples) // size, _BLOCK, 5):
        samples = signal.sosfilt(treble, sound.samples[wide.start * size : wide.stop * size][:, 0])
        parts.append(np.square(samples, dtype=np.float32).reshape(-1, size).mean(axis=1)[kept])
    return np.concatenate(parts)


def _lone_clicks_s(power: Array) -> Array:
    rings, alone = round(_RINGS_S / _STEP_S), round(_ALONE_S / _STEP_S)
    others = np.ones(2 * alone + 1, bool)
    others[alone - 2 : alone + rings] = False
    lone = power > _STANDS_OUT * ndimage.maximum_filter(power, footprint=others)
    return np.asarray(np.flatnonzero(lone & (power == ndimage.maximum_filter1d(power, alone))) * _STEP_S)


def find_ticks(sound: Sound) -> list[Span]:
    """In mono sound."""
    clicks_s = _lone_clicks_s(_treble_power(sound))
    ticks = np.zeros(len(clicks_s), bool)
    for number, click_s in enumerate(clicks_s):
        near = clicks_s[number : clicks_s.searchsorted(click_s + _FEWEST * _PERIODS_S[1])] - click_s
        for span_s in near[near > (_FEWEST - 1) * _PERIODS_S[0]]:
            train = np.abs(near - np.linspace(0, span_s, _FEWEST)[:, None]) < _SLACK_S
            if train.any(axis=1).all():
                ticks[number : number + len(near)] |= train.any(axis=0)
    return [(at_s - 1.5 * _STEP_S, at_s + _RINGS_S) for at_s in clicks_s[ticks].tolist()]
