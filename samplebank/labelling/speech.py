"""Voice activity detection, by Silero's network.

An engine that revs can sound like a vowel to it. So it also hears the residual, in which the engine's orders
are gone and a voice stands clearer.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from samplebank.labelling.blocks import overlapping
from takeio.arrays import Array, closed, runs
from takeio.networks import load_network
from takeio.sound import Sound
from takeio.spool import padded

RATE_HZ = 16_000
_FRAME, _CONTEXT = 512, 64  # samples that the network takes at a time, and those before them
_FRAME_S = _FRAME / RATE_HZ
_STATE = (1, 1, 128)
_BLOCK = 500  # frames
_RUMBLE_HZ = 100
_LEVEL, _LEVEL_FRAMES = 0.05, 47  # it is used to speech at this RMS, over a second and a half
_SYLLABLE_FRAMES = 5
# Measured on real engines, where the mean of both scores stayed under 0.45, and each under 0.7 and 0.8.
_SURE, _SURE_ALONE = 0.62, (0.87, 0.9)  # for the mean; for the sound alone, and for the residual alone
_STILL_THERE = 0.3
_PAUSE_S = 0.7  # between words
_MARGIN_S = 0.4  # the network is late for the first sound of a word, and early for its last


@cache
def _network() -> Any:
    return load_network(Path(__file__).with_name("silero") / "silero_vad_16k_sequence.onnx", threads=1)


def _run(frames: Array, state: dict[str, Array]) -> tuple[Array, dict[str, Array]]:
    scores, hidden, cell = _network().run(["speech_probs", "hn", "cn"], {"input": frames, **state})
    return scores, {"h": hidden, "c": cell}


def _probabilities(sound: Sound) -> Array:
    """Of speech in each frame of mono sound at RATE_HZ."""
    rumble, parts = signal.butter(2, _RUMBLE_HZ, "high", fs=RATE_HZ, output="sos"), list[Array]()
    state = dict.fromkeys("hc", np.zeros(_STATE, np.float32))
    for wide, kept in overlapping(-(-len(sound.samples) // _FRAME), _BLOCK, _LEVEL_FRAMES):
        samples = padded(sound.samples, wide.start * _FRAME - _CONTEXT, wide.stop * _FRAME)[:, 0]
        frames = sliding_window_view(signal.sosfilt(rumble, samples), _CONTEXT + _FRAME)[::_FRAME]
        power = ndimage.uniform_filter1d(frames.var(axis=1), _LEVEL_FRAMES).clip(0)
        frames = frames * (_LEVEL / np.sqrt(power + 1e-6 * power.max() + 1e-20))[:, None]
        frames = frames[kept].astype(np.float32)
        if not parts:  # with nothing in its memory, it takes any steady note for a vowel
            state = _run(frames[:_LEVEL_FRAMES][::-1].copy(), state)[1]
        scores, state = _run(frames, state)
        parts.append(scores.ravel())
    return np.asarray(ndimage.uniform_filter1d(np.concatenate(parts), _SYLLABLE_FRAMES))


def find_speech(sound: Sound, residual: Sound, time_s: Array) -> Array:
    """True at the times that hold speech. Both sounds are mono at RATE_HZ, and of one length."""
    scores = np.array([_probabilities(sound), _probabilities(residual)])
    sure = (scores.mean(axis=0) > _SURE) | (scores.T > _SURE_ALONE).any(axis=1)
    speech = closed(scores.max(axis=0) > _STILL_THERE, _PAUSE_S / _FRAME_S)
    for first, stop in runs(speech):
        speech[first:stop] = sure[first:stop].any()
    speech = ndimage.maximum_filter1d(speech, 2 * round(_MARGIN_S / _FRAME_S) + 1)
    return np.asarray(speech[np.minimum(time_s / _FRAME_S, len(speech) - 1).astype(int)])
