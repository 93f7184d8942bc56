"""Filling a short stretch with the nearby sound that fits best, as a telephone conceals a lost packet."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from dsp.arrays import Array, closed, runs
from dsp.blocks import overlapping, padded
from takeio.sound import Sound
from takeio.sound.samples import BLOCK_FRAMES, resampled

Span = tuple[float, float]
"""Its start and its end, in seconds."""

_LONGEST_DROPOUT_S = 0.05  # two lost packets of AAC. More would be heard as an echo
_STEP_S = 0.001
_DEAD = 1e-5  # of the power on both sides. Between two firings it never falls so far
_SUDDEN = 1000  # times its own power, a step away on both sides: a sound that dies away is no dropout
_RAMP_S = 0.002
_CONTEXT_S = 0.02  # on each side, which the source must match
_REACH_S = 0.25  # over a cycle of the slowest idle


def find_dropouts(sound: Sound) -> list[Span]:
    """Short stretches of digital silence within the sound, as a buffer or a radio link leaves them."""
    size, longest, found = round(_STEP_S * sound.rate_hz), round(_LONGEST_DROPOUT_S / _STEP_S), []
    for wide, kept in overlapping(len(sound.samples) // size, BLOCK_FRAMES // size, 4 * longest):
        samples = sound.samples[wide.start * size : wide.stop * size].T
        power = samples.reshape(len(samples), -1, size).var(axis=2).sum(axis=0)
        around = ndimage.grey_closing(power, longest + 1)
        for first, stop in runs(closed(power < _DEAD * around, 2)):
            if not (max(kept.start, longest) <= first < kept.stop and stop + 1 < len(power)):
                continue
            if min(power[first - 2], power[stop + 1]) > _SUDDEN * power[first:stop].min():
                found.append(((wide.start + first - 1.5) * _STEP_S, (wide.start + stop + 1.5) * _STEP_S))
    return found


def _patch(sound: Sound, first: int, stop: int, spoilt: Array) -> Array:
    """The frames to put from `first` to `stop`. `spoilt` is [span, 2] in frames, and no source."""
    context, reach = round(_CONTEXT_S * sound.rate_hz), round(_REACH_S * sound.rate_hz)
    start, size = first - context - reach, stop - first + 2 * context
    near = padded(sound.samples, start, stop + context + reach)
    mono, known = near.mean(axis=1), np.r_[np.ones(context), np.zeros(stop - first), np.ones(context)]
    misfit = signal.correlate(mono**2, known, "valid")
    misfit -= 2 * signal.correlate(mono, known * mono[reach : reach + size], "valid")
    usable = np.ones(len(near), bool)
    for a, b in spoilt[(spoilt[:, 1] > start) & (spoilt[:, 0] < start + len(near))] - start:
        usable[max(a, 0) : b] = False
    whole = ndimage.minimum_filter1d(usable, stop - first)[size // 2 :][: len(misfit)]
    best = int(np.where(whole, misfit, np.inf).argmin()) + context
    return np.asarray(sliding_window_view(near, stop - first, axis=0)[best].T)


def concealed(sound: Sound, spans: Sequence[Span]) -> Sound:
    if not spans:
        return sound
    ramp = round(_RAMP_S * sound.rate_hz)
    spoilt = np.rint(np.array(spans) * sound.rate_hz).astype(int) + np.array([-ramp, ramp])

    def blocks() -> Iterator[Array]:
        for at, block in zip(range(0, len(sound.samples), BLOCK_FRAMES), sound.blocks(), strict=True):
            block = block.copy()
            for first, stop in spoilt[(spoilt[:, 1] > at) & (spoilt[:, 0] < at + len(block))].tolist():
                frames = np.arange(max(first, at), min(stop, at + len(block)))
                share = np.minimum(np.minimum(frames - first, stop - frames) / ramp, 1)[:, None]
                patch = _patch(sound, first, stop, spoilt)[frames - first]
                block[frames - at] += share * (patch - block[frames - at])
            yield block

    return resampled(blocks(), sound.samples.shape[1], sound.rate_hz, sound.rate_hz)
