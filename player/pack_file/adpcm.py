"""The pack's codec: ADPCM with forward-adaptive linear prediction, and noise feedback.

Each frame has its own predictor and history, so it decodes alone. The encoder works on all frames at once,
and the decoder on eight, in the lanes of a vector.
"""

import numpy as np

from dsp.arrays import Array

PLAIN_BITS = 16
ORDER = 8
LANES, SLICES, SLICE = 8, 60, 32  # frames in a group, slices in a frame, and samples in a slice
FRAME = SLICES * SLICE
_SHIFT = 12  # the predictor's coefficients have so many bits of fraction
_SCALES = (8 + np.arange(128) % 8 << np.arange(128) // 8) >> 4  # the quantiser's reach, for each code
# The reach over the RMS at which a uniform quantiser suits Gaussian noise best (Max, 1960), by bits.
_LOADING = {2: 1.99, 3: 2.34, 4: 2.68, 5: 3.01, 6: 3.33, 7: 3.64, 8: 3.94}
_NOISE_SHAPING = 0.9
_FLOOR = 1e-8  # white noise that is added to each frame's spectrum, which keeps its predictor well behaved


def stream_bytes(samples: int, bits: int) -> int:
    if bits == PLAIN_BITS:
        return 2 * samples
    return -(-samples // (LANES * FRAME)) * LANES * (4 * ORDER + SLICES + FRAME * bits // 8)


def _predictors(frames: Array) -> Array:
    """Return [lag, frame] in fixed point, by the autocorrelation method and Levinson's recursion."""
    windowed = frames * np.sin(np.pi * (np.arange(FRAME) + 0.5) / FRAME)
    lags = np.array([np.vecdot(windowed[:, lag:], windowed[:, : FRAME - lag]) for lag in range(ORDER + 1)])
    error, taps = lags[0] * (1 + _FLOOR) + FRAME / 24, np.zeros((ORDER, len(frames)))
    for order in range(ORDER):
        reflection = (lags[order + 1] - (taps[:order] * lags[order:0:-1]).sum(axis=0)) / error
        taps[:order] -= reflection * taps[:order][::-1]
        taps[order], error = reflection, error * (1 - reflection**2)
    while (too_large := np.abs(taps).max(axis=0) >= 7.99).any():  # bandwidth expansion makes them fit 16 bits
        taps[:, too_large] *= 0.98 ** np.arange(1, ORDER + 1)[:, None]
    # Rounding their running sum keeps the gain in the bass, where the poles are nearest to the circle.
    return np.diff(np.rint(taps.cumsum(axis=0) * 2**_SHIFT), axis=0, prepend=0)


def _quantise(sound: Array, taps: Array, bits: int) -> tuple[Array, Array]:
    """Return the scales [slice, frame] and the codes [sample, frame] of [sample, frame] with its history."""
    count, half = sound.shape[1], 2 ** (bits - 1)
    scales, codes = np.zeros((SLICES, count), np.uint8), np.zeros((FRAME, count), np.int8)
    predictor = taps[::-1] / 2**_SHIFT  # these sums are exact in doubles
    shaping = predictor * _NOISE_SHAPING ** np.arange(ORDER, 0, -1)[:, None]
    decoded, noise = np.zeros((2, ORDER + SLICE, count))
    decoded[SLICE:] = sound[:ORDER]
    for number in range(SLICES):
        own = sound[number * SLICE : (number + 1) * SLICE + ORDER].astype(float)
        decoded[:ORDER], noise[:ORDER] = decoded[SLICE:], noise[SLICE:]
        windows = np.lib.stride_tricks.sliding_window_view(own[:-1], ORDER, axis=0)
        residual = own[ORDER:] - np.einsum("tfl,lf->tf", windows, predictor)
        reach = np.minimum(
            _LOADING[bits] * np.sqrt(np.square(residual).mean(axis=0)), 1.1 * np.abs(residual).max(axis=0)
        )
        scales[number] = np.minimum(_SCALES.searchsorted(reach), 127)
        step = _SCALES[scales[number]] / half
        per_step = 1 / np.maximum(step, 1e-3)
        for at in range(SLICE):
            predicted = np.einsum("lf,lf->f", decoded[at : at + ORDER], predictor)
            wanted = own[ORDER + at] + np.einsum("lf,lf->f", noise[at : at + ORDER], shaping)
            code = np.minimum(np.maximum(np.floor((wanted - predicted) * per_step), -half), half - 1)
            value = np.floor(predicted + (code + 0.5) * step + 0.5)
            decoded[ORDER + at] = np.minimum(np.maximum(value, -32768), 32767)
            noise[ORDER + at] = decoded[ORDER + at] - own[ORDER + at]
            codes[number * SLICE + at] = code
    return scales, codes


def _by_group(values: Array) -> Array:
    """Return [group, ..., lane] for [..., frame]."""
    return np.moveaxis(values.reshape(*values.shape[:-1], -1, LANES), -2, 0)


def _words(codes: Array, bits: int) -> Array:
    """Join [sample, frame] into 16-bit words [word, frame], with the first code in the highest bits."""
    runs = (codes.view(np.uint8) & (2**bits - 1)).astype(np.uint16).reshape(-1, 16, codes.shape[1])
    words = np.zeros((len(runs), bits, codes.shape[1]), np.uint16)
    for at in range(16):
        word, used = divmod(at * bits, 16)
        if (spare := 16 - used - bits) >= 0:
            words[:, word] |= runs[:, at] << spare
        else:
            words[:, word] |= runs[:, at] >> -spare
            words[:, word + 1] |= runs[:, at] << (16 + spare)
    return words.reshape(-1, codes.shape[1])


def encode_stream(samples: Array, bits: int) -> bytes:
    """Encode 16-bit samples with 2 to 8 bits each, or leave them plain."""
    if bits == PLAIN_BITS or not len(samples):
        return samples.astype("<i2").tobytes()
    padded = np.pad(samples, (ORDER, -len(samples) % (LANES * FRAME)))
    frames = np.lib.stride_tricks.sliding_window_view(padded, ORDER + FRAME)[::FRAME]
    taps = _predictors(frames[:, ORDER:])
    scales, codes = _quantise(np.ascontiguousarray(frames.T), taps, bits)
    parts = taps.astype("<i2"), frames.T[:ORDER].astype("<i2"), _words(codes, bits).astype("<u2"), scales
    groups = [np.ascontiguousarray(_by_group(part)).view(np.uint8) for part in parts]
    return np.hstack([each.reshape(len(each), -1) for each in groups]).tobytes()
