"""Voice activity detection, by Silero's network.

An engine masks a voice, and one that revs can sound like a vowel. So the network hears two versions, and
their scores are averaged: the sound with its steady lines flattened, and the residual, in which the engine's
orders are gone. Both are whitened, since a voice stands clearest where the engine is weak.
"""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from dsp.arrays import Array, closed, runs
from dsp.blocks import overlapping, padded
from takeio.onnx_session import load_network
from takeio.sound import Sound

RATE_HZ = 16_000
_FRAME, _CONTEXT = 512, 64  # samples that the network takes at a time, and those before them
_FRAME_S = _FRAME / RATE_HZ
_NO_MEMORY = dict.fromkeys("hc", np.zeros((1, 1, 128), np.float32))
_BLOCK = 1000  # frames
_LEVEL, _LEVEL_FRAMES = 0.05, 47  # it is used to speech at this RMS, over a second and a half
_HZ = np.fft.rfftfreq(_FRAME, 1 / RATE_HZ)[:, None]
_SPEECH_COLOUR = 1 / np.sqrt((1 + (_HZ / 700) ** 2) * (1 + (100 / (_HZ + 1)) ** 4))  # its mean spectrum
_WARMING, _RESET_EVERY = 16, 32  # frames. After seconds of engine, its memory makes it slow to hear a voice
# For a word and for a sentence: the frames that are averaged, and the mean score that is sure. Real engines
# stayed under 0.43 and 0.24, also when played at 0.7 to 1.4 times their speed.
_SURE = (13, 0.48), (47, 0.27)
_SYLLABLE_FRAMES, _STILL_THERE = 5, 0.1
_FURTHEST_S = 1.2  # that a faint end may lie from what is sure. After talk, an engine scores so low too
_PAUSE_S = 0.7  # between words
_BEFORE_S, _AFTER_S = 1.0, 0.5  # under an engine, the network may miss a first word, and the end of the last


@cache
def _network() -> Any:
    return load_network(Path(__file__).with_name("silero") / "silero_vad_16k_sequence.onnx", threads=1)


def _run(frames: Array, state: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    inputs = {"input": np.ascontiguousarray(frames), **state}
    scores, hidden, cell = _network().run(["speech_probs", "hn", "cn"], inputs)
    return scores.ravel(), {"h": hidden, "c": cell}


def _steady_lines(levels: Array) -> Array:
    """Of log magnitudes as [bin, half frame]: each bin's mean over a second."""
    return np.asarray(ndimage.uniform_filter1d(levels, 63, axis=1))


def _noise_floor(levels: Array) -> Array:
    """Likewise: a smooth colour over a second and a half, at a level that follows a blip."""
    smooth = ndimage.uniform_filter1d(levels, 5, axis=0)
    overall = ndimage.uniform_filter1d(np.median(smooth, axis=0), 9)
    return np.asarray(ndimage.uniform_filter1d(smooth - overall, 95, axis=1) + overall)


def _whitened_frames(sound: Sound, background: Callable[[Array], Array]) -> Iterator[Array]:
    """Blocks of the network's input, with the `background` of the spectrum divided out."""
    count = len(sound.samples) // _FRAME + 1
    for wide, kept in overlapping(count, _BLOCK, _LEVEL_FRAMES):
        samples = padded(sound.samples, wide.start * _FRAME, wide.stop * _FRAME)[:, 0]
        spectra = signal.stft(samples, nperseg=_FRAME)[2]
        sizes = np.abs(spectra)
        spectra *= _SPEECH_COLOUR / np.exp(background(np.log(sizes + 1e-6 * sizes.max() + 1e-20)))
        white = np.pad(signal.istft(spectra, nperseg=_FRAME)[1], (_CONTEXT, 0))
        frames = sliding_window_view(white, _CONTEXT + _FRAME)[::_FRAME]
        power = ndimage.uniform_filter1d(frames.var(axis=1), _LEVEL_FRAMES).clip(0)
        gains = _LEVEL / np.sqrt(power + 1e-6 * power.max() + 1e-20)
        yield (frames * gains[:, None])[kept].astype(np.float32)


def _scores_with_memory(blocks: Iterator[Array]) -> Iterator[Array]:
    state = None
    for frames in blocks:
        # With nothing in its memory, it takes any steady note for a vowel.
        scores, state = _run(frames, state or _run(frames[:_LEVEL_FRAMES][::-1], _NO_MEMORY)[1])
        yield scores


def _scores_afresh(blocks: Iterator[Array]) -> Iterator[Array]:
    for frames in blocks:
        led_in = np.pad(frames, ((_WARMING, 0), (0, 0)), "symmetric")
        for at in range(0, len(frames), _RESET_EVERY):
            yield _run(led_in[at : at + _WARMING + _RESET_EVERY], _NO_MEMORY)[0][_WARMING:]


def find_speech(sound: Sound, residual: Sound, time_s: Array) -> Array:
    """True at the times that hold speech. Both sounds are mono at RATE_HZ, and of one length."""
    in_sound = _scores_with_memory(_whitened_frames(sound, _steady_lines))
    in_residual = _scores_afresh(_whitened_frames(residual, _noise_floor))
    scores = (np.concatenate(list(in_sound)) + np.concatenate(list(in_residual))) / 2
    sure = np.any([ndimage.uniform_filter1d(scores, frames) > least for frames, least in _SURE], axis=0)
    near = ndimage.maximum_filter1d(sure, 2 * round(_FURTHEST_S / _FRAME_S) + 1)
    speech = closed(
        near & (ndimage.uniform_filter1d(scores, _SYLLABLE_FRAMES) > _STILL_THERE), _PAUSE_S / _FRAME_S
    )
    for first, stop in runs(speech):
        speech[first:stop] = sure[first:stop].any()
    before, after = round(_BEFORE_S / _FRAME_S), round(_AFTER_S / _FRAME_S)
    speech = ndimage.maximum_filter1d(speech, before + after + 1, origin=(after - before + 1) // 2)
    return np.asarray(speech[np.minimum(time_s / _FRAME_S, len(speech) - 1).astype(int)])
