"""Packet-loss concealment by waveform substitution: a gap is filled with the nearby sound that fits best."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from dsp.arrays import Array, close_gaps, runs
from dsp.blocks import overlapping_blocks, padded
from takeio.sound import Sound
from takeio.sound.samples import BLOCK_FRAMES, resample_blocks

Span = tuple[float, float]  # start and end, in seconds

_MAX_DROPOUT_S = 0.05  # two lost packets of AAC. A longer patch would be heard as an echo
_STEP_S = 0.001  # of the power envelope, and so how exactly a dropout is placed
_SILENT = 1e-5  # of the power on both sides. Between two firings the power does not fall so far
_EDGE_RATIO = 1000  # in power, within a step at both ends. A sound that dies away is not a dropout
_CROSSFADE_S = 0.002  # just enough to avoid a click
_CONTEXT_S = 0.02  # the sound on each side of a gap, which a patch must match
_SEARCH_S = 0.25  # more than a cycle of the slowest idle


def find_dropouts(sound: Sound) -> list[Span]:
    """Find short stretches of digital silence, such as a buffer overrun or a radio link leaves."""
    size, longest, found = round(_STEP_S * sound.rate_hz), round(_MAX_DROPOUT_S / _STEP_S), []
    for wide, kept in overlapping_blocks(len(sound.samples) // size, BLOCK_FRAMES // size, 4 * longest):
        samples = sound.samples[wide.start * size : wide.stop * size].T
        power = samples.reshape(len(samples), -1, size).var(axis=2).sum(axis=0)
        around = ndimage.grey_closing(power, longest + 1)
        for first, stop in runs(close_gaps(power < _SILENT * around, 2)):
            if not (max(kept.start, longest) <= first < kept.stop and stop + 1 < len(power)):
                continue
            if min(power[first - 2], power[stop + 1]) > _EDGE_RATIO * power[first:stop].min():
                found.append(((wide.start + first - 1.5) * _STEP_S, (wide.start + stop + 1.5) * _STEP_S))
    return found


def _best_patch(sound: Sound, first: int, stop: int, damaged: Array) -> Array:
    """Return the frames to put from `first` to `stop`. None come from `damaged`, which is [span, 2]."""
    context, reach = round(_CONTEXT_S * sound.rate_hz), round(_SEARCH_S * sound.rate_hz)
    start, size = first - context - reach, stop - first + 2 * context
    near = padded(sound.samples, start, stop + context + reach)
    mono, known = near.mean(axis=1), np.r_[np.ones(context), np.zeros(stop - first), np.ones(context)]
    error = signal.correlate(mono**2, known, "valid")
    error -= 2 * signal.correlate(mono, known * mono[reach : reach + size], "valid")
    usable = np.ones(len(near), bool)
    for a, b in damaged[(damaged[:, 1] > start) & (damaged[:, 0] < start + len(near))] - start:
        usable[max(a, 0) : b] = False
    intact = ndimage.minimum_filter1d(usable, stop - first)[size // 2 :][: len(error)]
    best = int(np.where(intact, error, np.inf).argmin()) + context
    return np.asarray(sliding_window_view(near, stop - first, axis=0)[best].T)


def conceal_spans(sound: Sound, spans: Sequence[Span]) -> Sound:
    if not spans:
        return sound
    ramp = round(_CROSSFADE_S * sound.rate_hz)
    damaged = np.rint(np.array(spans) * sound.rate_hz).astype(int) + np.array([-ramp, ramp])

    def blocks() -> Iterator[Array]:
        for at, block in zip(range(0, len(sound.samples), BLOCK_FRAMES), sound.blocks(), strict=True):
            block = block.copy()
            for first, stop in damaged[(damaged[:, 1] > at) & (damaged[:, 0] < at + len(block))].tolist():
                frames = np.arange(max(first, at), min(stop, at + len(block)))
                share = np.minimum(np.minimum(frames - first, stop - frames) / ramp, 1)[:, None]
                patch = _best_patch(sound, first, stop, damaged)[frames - first]
                block[frames - at] += share * (patch - block[frames - at])
            yield block

    return resample_blocks(blocks(), sound.samples.shape[1], sound.rate_hz, sound.rate_hz)
