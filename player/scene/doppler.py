"""A car that moves round the listener: its Doppler shift, its distance and its direction.

Each output reads the car's sound at the time when what now arrives was sent. That alone shifts the pitch.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dsp.arrays import Array
from dsp.fades import sine_window
from dsp.resampling import MARGIN_FRAMES, cubics_of, read_between, taps_for
from dsp.spectra import QUICK
from player.drive import BLOCK_FRAMES, Drive
from player.scene.car import Car, render_drive
from player.scene.spatialisation import LEAD, TAPS, Spatialiser, direction_weights
from player.scene.trajectory import smooth_trajectory

_NEAREST_M = 3.0  # here a car is as loud as its bank, and it gets no louder
_AIR_DB_M = 0.03, 4000, 1.7  # roughly what air takes at this frequency, and the power that this rises by
_STEP = 64  # frames between the times at which the path is worked out
_HOP = 256  # and between filters
_SIZE = 2 * _HOP + TAPS
_CLOSE_M = 1.5
_ENTRY_S = 0.5
_SLACK_S = 0.05


def _from(drive: Drive, start_s: float) -> Drive:
    """On a clock that begins at `start_s`, so that a large time costs no precision."""
    events = tuple((time_s - start_s, event) for time_s, event in drive.events)
    return replace(drive, time_s=drive.time_s - start_s, events=events)


def _held_since(drive: Drive, time_s: float) -> Drive:
    """The car's own sound, as it is at the first row, from an earlier time."""
    rpm, load, speed_kmh = (
        np.r_[values[0], values]
        for values in (drive.rpm, drive.load, 0 * drive.rpm if drive.speed_kmh is None else drive.speed_kmh)
    )
    return Drive(np.r_[time_s, drive.time_s], rpm, load, speed_kmh, events=drive.events)


class _Tape:
    """A car's sound on its own clock, made as far as it is needed, and silent outside its drive."""

    def __init__(self, blocks: Iterator[Array]) -> None:
        self._blocks, self._first, self._kept = blocks, 0, np.zeros(0, np.float32)

    def stretch(self, first: int, stop: int) -> Array:
        while self._first + len(self._kept) < stop and (block := next(self._blocks, None)) is not None:
            passed = min(max(first - self._first, 0), len(self._kept))
            self._first, self._kept = self._first + passed, np.concatenate([self._kept[passed:], block[0]])
        out, start = np.zeros(stop - first, np.float32), max(first, self._first)
        part = self._kept[start - self._first : max(stop - self._first, 0)]
        out[start - first : start - first + len(part)] = part
        return out

    def read(self, position: Array, rate_hz: int) -> Array:
        """[output, frame] at frames that need not be whole, each row no earlier than in the last call."""
        first, slack = math.floor(position.min()), round(_SLACK_S * rate_hz) + MARGIN_FRAMES
        frames = math.ceil(position.max()) - first + 1
        sound = self.stretch(first - slack, first + frames + MARGIN_FRAMES)[None]
        taps = taps_for(float(np.diff(position[:, ::_STEP]).max()) / _STEP, rate_hz)
        return np.asarray(read_between(cubics_of(sound, slack, frames, taps), position - first)[0])


def _directions(ears: Spatialiser, place_m: Array) -> Array:
    """[time, direction]. A car that passes through the listener comes from all, or it would jump sides."""
    aside = np.sin(np.pi / 2 * np.minimum(np.hypot(*place_m) / _CLOSE_M, 1))[:, None] ** 2
    shares = direction_weights(ears, np.degrees(np.arctan2(*place_m)))
    return np.asarray(shares * aside + (1 - aside) / shares.shape[1], np.float32)


def _losses(distance_m: Array, rate_hz: int) -> Array:
    """[time, bin]: the gain of the way through the air."""
    loss_db, at_hz, rise = _AIR_DB_M
    air = np.log(10) / 20 * loss_db * (np.fft.rfftfreq(_SIZE, 1 / rate_hz) / at_hz) ** rise
    far_m = distance_m[:, None].astype(np.float32)
    return np.asarray(np.exp(-air.astype(np.float32) * far_m) * (_NEAREST_M / np.maximum(far_m, _NEAREST_M)))


def _filtered(arrived: Array, losses: Array, spectra: Array) -> Array:
    """Overlapping windows of [output or 1, frame], each through its own filter [output, window, bin]."""
    windows = sliding_window_view(arrived, 2 * _HOP, axis=1)[:, ::_HOP] * sine_window(_HOP) ** 2
    spectra *= np.fft.rfft(windows, _SIZE, norm=QUICK) * losses
    rung = np.fft.irfft(spectra, norm=QUICK)
    parts = rung.reshape(*spectra.shape[:2], -1, _HOP)
    ages, count = parts.shape[2], parts.shape[1]
    whole = sum(parts[:, ages - 1 - age : count - age, age] for age in range(ages))
    return np.reshape(whole, (len(spectra), -1))


def render_pass_by(car: Car, drive: Drive, ears: Spatialiser, start_s: float, frames: int) -> Iterator[Array]:
    """[output, frame] in the blocks of a drive, from `start_s` on this drive's clock. The car is mono.

    If its drive begins later or ends sooner, the car fades in or out.
    """
    assert drive.place_m is not None
    rate_hz, path = car.rate_hz, smooth_trajectory(drive.time_s - start_s, drive.place_m)
    drive = _from(drive, start_s)
    enters_s = drive.time_s[0] if drive.time_s[0] > 0 else -np.inf
    leaves_s = drive.time_s[-1] if drive.time_s[-1] < (frames - 1) / rate_hz else np.inf
    drive = _held_since(drive, path.time_s[0])
    tape = _Tape(render_drive(car, drive))
    spectra = np.fft.rfft(ears.taps.swapaxes(0, 1), _SIZE).astype(np.complex64, order="C").view(np.float32)

    for first in range(0, frames, BLOCK_FRAMES):
        # With the windows before the block that ring into it, and the one that overlaps its end.
        steps = np.arange(first - _SIZE + _HOP, first + BLOCK_FRAMES + _HOP + 1, _STEP)
        sent_s = path.sent_s((steps + LEAD) / rate_hz)
        shares = _directions(ears, place_m := path.at(sent_s))
        delay_s = (shares @ ears.delay_s).T
        # An ear's delay is on the listener's clock, against which the car's runs fast or slow.
        late = (delay_s if ears.delay_s.any() else delay_s[:1]) * np.gradient(sent_s, _STEP / rate_hz)
        position = (sent_s - drive.time_s[0] - late) * rate_hz
        every = position[:, :-1, None] + np.diff(position)[..., None] * (np.arange(_STEP) / _STEP)
        arrived = tape.read(every.reshape(len(position), -1), rate_hz)

        middles = slice(_HOP // _STEP, -1, _HOP // _STEP)
        there = np.clip(np.minimum(sent_s - enters_s, leaves_s - sent_s) / _ENTRY_S, 0, 1)
        used = shares.any(axis=0)
        weights = shares[middles][:, used] * there[middles, None].astype(np.float32)
        heard = (weights @ spectra[:, used]).view(np.complex64)
        yield _filtered(arrived, _losses(np.hypot(*place_m)[middles], rate_hz), heard)[:, : frames - first]
