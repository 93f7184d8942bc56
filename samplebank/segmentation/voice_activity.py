"""Voice activity detection, by the Silero Team's network.

An engine masks speech, and one that revs can sound like a vowel. So the network scores two signals, and the
scores are averaged: the sound with its steady lines flattened, and the residual, which has no engine orders.
Both are whitened, since speech is clearest at the frequencies where the engine is weak.
"""

from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from dsp.arrays import Array, close_gaps, runs
from dsp.blocks import overlapping_blocks, padded
from takeio.onnx_session import load_network
from takeio.sound import Sound

RATE_HZ, _FRAME, _CONTEXT = 16_000, 512, 64  # the network's input: each frame with the samples before it
_FRAME_S = _FRAME / RATE_HZ
_ZERO_STATE = dict.fromkeys("hc", np.zeros((1, 1, 128), np.float32))  # of its LSTM
_BLOCK_FRAMES = 1000  # bounds the memory
_TARGET_RMS, _RMS_FRAMES = 0.05, 47  # the network expects speech at this level, measured over 1.5 s
_HZ = np.fft.rfftfreq(_FRAME, 1 / RATE_HZ)[:, None]  # of each bin
_SPEECH_SPECTRUM = 1 / np.sqrt((1 + (_HZ / 700) ** 2) * (1 + (100 / (_HZ + 1)) ** 4))  # its long-term mean
_WARM_UP_FRAMES, _RESET_FRAMES = 16, 32  # after seconds of engine, the LSTM is slow to detect speech
# For a word and for a sentence: the frames that are averaged, and the mean score that proves speech. Real
# engines stay under 0.43 and 0.24, even when played at 0.7 to 1.4 times their speed.
_THRESHOLDS = (13, 0.48), (47, 0.27)
_SYLLABLE_FRAMES, _HOLD_THRESHOLD = 5, 0.1  # hysteresis: speech goes on while syllables score this much
_MAX_HOLD_S = 1.2  # from proven speech. The hold needs a limit, since after speech an engine scores as much
_MAX_PAUSE_S = 0.7  # between words
_BEFORE_S, _AFTER_S = 1.0, 0.5  # under an engine, the network may miss a first word, and the end of the last


@cache
def _network() -> Any:
    return load_network(Path(__file__).with_name("silero") / "silero_vad_16k_sequence.onnx", threads=1)


def _infer(frames: Array, state: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    inputs = {"input": np.ascontiguousarray(frames), **state}
    scores, hidden, cell = _network().run(["speech_probs", "hn", "cn"], inputs)
    return scores.ravel(), {"h": hidden, "c": cell}


def _steady_lines(levels: Array) -> Array:
    """Average each bin over a second. `levels` are log magnitudes, as [bin, half frame]."""
    return np.asarray(ndimage.uniform_filter1d(levels, 63, axis=1))


def _noise_floor(levels: Array) -> Array:
    """Average the spectrum's smooth shape over 1.5 s, at an overall level quick enough to follow a blip."""
    smooth = ndimage.uniform_filter1d(levels, 5, axis=0)
    overall = ndimage.uniform_filter1d(np.median(smooth, axis=0), 9)
    return np.asarray(ndimage.uniform_filter1d(smooth - overall, 95, axis=1) + overall)


def _whiten(sound: Sound, background: Callable[[Array], Array]) -> Iterator[Array]:
    """Yield blocks of the network's input, with the `background` of the spectrum divided out."""
    for wide, kept in overlapping_blocks(len(sound.samples) // _FRAME + 1, _BLOCK_FRAMES, _RMS_FRAMES):
        samples = padded(sound.samples, wide.start * _FRAME, wide.stop * _FRAME)[:, 0]
        spectra = signal.stft(samples, nperseg=_FRAME)[2]
        magnitudes = np.abs(spectra)
        spectra *= _SPEECH_SPECTRUM / np.exp(background(np.log(magnitudes + 1e-6 * magnitudes.max() + 1e-20)))
        white = np.pad(signal.istft(spectra, nperseg=_FRAME)[1], (_CONTEXT, 0))
        frames = sliding_window_view(white, _CONTEXT + _FRAME)[::_FRAME]
        power = ndimage.uniform_filter1d(frames.var(axis=1), _RMS_FRAMES).clip(0)
        gains = _TARGET_RMS / np.sqrt(power + 1e-6 * power.max() + 1e-20)
        yield (frames * gains[:, None])[kept].astype(np.float32)


def _score_continuously(blocks: Iterator[Array]) -> Iterator[Array]:
    state = None
    for frames in blocks:
        # The network is warmed up first, because from a zero state it takes any steady note for a vowel.
        scores, state = _infer(frames, state or _infer(frames[:_RMS_FRAMES][::-1], _ZERO_STATE)[1])
        yield scores


def _score_with_resets(blocks: Iterator[Array]) -> Iterator[Array]:
    for frames in blocks:
        led_in = np.pad(frames, ((_WARM_UP_FRAMES, 0), (0, 0)), "symmetric")
        for at in range(0, len(frames), _RESET_FRAMES):
            yield _infer(led_in[at : at + _WARM_UP_FRAMES + _RESET_FRAMES], _ZERO_STATE)[0][_WARM_UP_FRAMES:]


def find_speech(sound: Sound, residual: Sound, time_s: Array) -> Array:
    """Mark the times that hold speech. Both sounds are mono at RATE_HZ, and of one length."""
    in_sound = np.concatenate(list(_score_continuously(_whiten(sound, _steady_lines))))
    in_residual = np.concatenate(list(_score_with_resets(_whiten(residual, _noise_floor))))
    scores = (in_sound + in_residual) / 2
    proven = np.any([ndimage.uniform_filter1d(scores, size) > least for size, least in _THRESHOLDS], axis=0)
    near = ndimage.maximum_filter1d(proven, 2 * round(_MAX_HOLD_S / _FRAME_S) + 1)
    held = ndimage.uniform_filter1d(scores, _SYLLABLE_FRAMES) > _HOLD_THRESHOLD
    speech = close_gaps(near & held, _MAX_PAUSE_S / _FRAME_S)
    for first, stop in runs(speech):
        speech[first:stop] = proven[first:stop].any()
    before, after = round(_BEFORE_S / _FRAME_S), round(_AFTER_S / _FRAME_S)
    speech = ndimage.maximum_filter1d(speech, before + after + 1, origin=(after - before + 1) // 2)
    return np.asarray(speech[np.minimum(time_s / _FRAME_S, len(speech) - 1).astype(int)])
