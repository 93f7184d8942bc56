"""Detecting an indicator's ticks: isolated clicks that are periodic, and slower than any engine fires."""

import numpy as np
from scipy import ndimage, signal

from dsp.arrays import Array
from dsp.blocks import overlapping_blocks
from samplebank.restoration.concealment import Span
from takeio.sound import Sound

_STEP_S = 0.004  # of the power envelope: about the length of a click's attack
_BLOCK_STEPS = 8000  # bounds the memory
_TREBLE_HZ = 1200  # a relay or a beeper is bright, and an engine in a cabin is dull
_TICK_S = 0.036  # how long a tick rings, and so how much sound is replaced
_ISOLATION_S = 0.2  # longer than the cycle of an idling single, so that no firing is an isolated click
_MIN_PROMINENCE = 2.0  # in power, over everything else within that time
_PERIODS_S = (0.3, 1.1)  # by law an indicator flashes once or twice a second, and some tick twice a flash
_JITTER_S = 0.012  # allowed in each tick's time: three steps of the envelope
_MIN_TICKS = 5  # evenly spaced. Real takes hold up to 7 isolated clicks, and no such train


def _treble_power(sound: Sound) -> Array:
    size, parts = round(_STEP_S * sound.rate_hz), []
    treble = signal.butter(2, _TREBLE_HZ, "high", fs=sound.rate_hz, output="sos")
    for wide, kept in overlapping_blocks(len(sound.samples) // size, _BLOCK_STEPS, 5):
        samples = signal.sosfilt(treble, sound.samples[wide.start * size : wide.stop * size][:, 0])
        parts.append(np.square(samples, dtype=np.float32).reshape(-1, size).mean(axis=1)[kept])
    return np.concatenate(parts)


def _find_clicks_s(power: Array) -> Array:
    length, reach = round(_TICK_S / _STEP_S), round(_ISOLATION_S / _STEP_S)
    others = np.ones(2 * reach + 1, bool)
    others[reach - 2 : reach + length] = False
    isolated = power > _MIN_PROMINENCE * ndimage.maximum_filter(power, footprint=others)
    return np.asarray(np.flatnonzero(isolated & (power == ndimage.maximum_filter1d(power, reach))) * _STEP_S)


def find_ticks(sound: Sound) -> list[Span]:
    """`sound` is mono."""
    clicks_s = _find_clicks_s(_treble_power(sound))
    ticks = np.zeros(len(clicks_s), bool)
    for number, click_s in enumerate(clicks_s):
        near = clicks_s[number : clicks_s.searchsorted(click_s + _MIN_TICKS * _PERIODS_S[1])] - click_s
        for span_s in near[near > (_MIN_TICKS - 1) * _PERIODS_S[0]]:
            train = np.abs(near - np.linspace(0, span_s, _MIN_TICKS)[:, None]) < _JITTER_S
            if train.any(axis=1).all():
                ticks[number : number + len(near)] |= train.any(axis=0)
    return [(at_s - 1.5 * _STEP_S, at_s + _TICK_S) for at_s in clicks_s[ticks].tolist()]
