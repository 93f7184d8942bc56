"""Reading and writing loudspeakers' filters as a WAV file, which other convolvers can read too."""

from pathlib import Path

import numpy as np

from dsp.arrays import Array
from dsp.loudspeaker_layouts import RIG, SPEAKERS
from dsp.spectra import greatest_gain
from enginebank.cabins.files import energy_spread_s, true_stereo_matrix, write_response
from player.effects.impulse_response import resample_response
from takeio.errors import FileError
from takeio.sound.short_sounds import read_short_sound
from takeio.wav_writer import write_wav

_LONGEST_S = 4  # bounds the cost of the convolution; `speakers design` writes about 3 s at most
# Tells an impulse response from a recording: 19 of 20 real recordings spread their energy over 1.5 s or more.
LONGEST_SPREAD_S = 0.5


def write_filters(path: Path, filters: Array, rate_hz: int) -> None:
    """Write a channel for each loudspeaker, or the four of true stereo if there are cross paths."""
    if filters[0, 1].any():
        write_response(path, filters, rate_hz)
    else:
        write_wav(path, np.ascontiguousarray(np.diagonal(filters)), rate_hz)


def read_filters(path: Path, rate_hz: int) -> Array:
    """Return [loudspeaker, channel, frame], scaled down if the file would make any frequency louder."""
    sound = read_short_sound(path, _LONGEST_S, "loudspeakers' filters")
    paths = sound.samples[:].T.astype(float)
    is_response = energy_spread_s(paths, sound.rate_hz) <= LONGEST_SPREAD_S
    if len(paths) not in (2, 4, len(SPEAKERS[RIG])) or not is_response:
        advice = "Make them with: enginebank speakers design"
        raise FileError(path, f"it holds no filters of 2, 4 or 6 channels. {advice}")
    paths = resample_response(paths, sound.rate_hz, rate_hz)
    filters = true_stereo_matrix(paths) if len(paths) == 4 else np.eye(len(paths))[..., None] * paths
    greatest = greatest_gain(np.fft.rfft(filters, 2 ** (4 * filters.shape[-1]).bit_length())).max()
    return np.asarray(filters / max(greatest, 1), np.float32)
