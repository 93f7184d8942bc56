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
_WRAP = 2.0 ** (32 - _SHIFT)  # a decoder's sum has 32 bits
_SCALES = (8 + np.arange(128) % 8 << np.arange(128) // 8) >> 4  # the quantiser's reach, for each code
# The reach over the RMS at which a uniform quantiser suits Gaussian noise best (Max, 1960), by bits.
_LOADING = {2: 1.99, 3: 2.34, 4: 2.68, 5: 3.01, 6: 3.33, 7: 3.64, 8: 3.94}
# Each slice is tried with scales that go by its peak in these shares, and otherwise by its power.
_PEAK_SHARES = 0.5, 0.5, 1
# The noise's spectrum is the sound's to this power. Near 0 it is white, and drowns the treble of a dull
# engine. Near 1 it follows the sound, which costs real engines up to 20 dB of their signal-to-noise ratio.
_NOISE_SHAPING = 0.5
_NOISE_EXCESS = 2  # over that of a quantiser that never overloads
_ENVELOPE_POINTS = 1024  # of the spectrum from which the noise's is made
# The window falls over so many samples outside the frame. A click within it must count fully, or the
# predictor would amplify that click beyond the quantiser's reach.
_TAPER = 256
_FLOOR = 1e-8  # of a frame's power, added as white noise, so that a pure tone has a predictor too
_MAX_TAP = 7.99  # the most that fits 16 bits


def stream_bytes(samples: int, bits: int) -> int:
    if bits == PLAIN_BITS:
        return 2 * samples
    return -(-samples // (LANES * FRAME)) * LANES * (4 * ORDER + SLICES + FRAME * bits // 8)


def _autocorrelation(frames: Array) -> Array:
    """Return [lag, frame] for frames with their tapers, and with the noise of rounding to 16 bits."""
    taper = np.sin(np.pi / 2 * (np.arange(_TAPER) + 0.5) / _TAPER) ** 2
    window = np.r_[taper, np.ones(ORDER + FRAME), taper[::-1]]
    windowed = frames * (window / np.linalg.norm(window))
    lags = np.array(
        [np.vecdot(windowed[:, lag:], windowed[:, : len(window) - lag]) for lag in range(ORDER + 1)]
    )
    lags[0] += _FLOOR * lags[0] + 1 / 12
    return lags


def _levinson(lags: Array) -> tuple[Array, Array]:
    """Return the best predictor [lag, frame], and the power of its error."""
    error, taps = lags[0], np.zeros((ORDER, lags.shape[1]))
    for order in range(ORDER):
        reflection = (lags[order + 1] - (taps[:order] * lags[order:0:-1]).sum(axis=0)) / error
        taps[:order] -= reflection * taps[:order][::-1]
        taps[order], error = reflection, error * (1 - reflection**2)
    return taps, error


def _filters(frames: Array, bits: int) -> tuple[Array, Array]:
    """Return the predictor in fixed point, and the filter that shapes the noise, both as [lag, frame].

    The predictor is fitted to the sound with that noise added, which is what it will be given. One that is
    fitted to a steep spectrum alone amplifies the noise until the quantiser overloads.
    """
    lags = _autocorrelation(frames)
    taps, error = _levinson(lags)
    gains = np.abs(1 - np.fft.rfft(np.pad(taps.T, ((0, 0), (1, 0))), _ENVELOPE_POINTS))
    noise_lags = np.fft.irfft(gains ** (-2 * _NOISE_SHAPING))[:, : ORDER + 1].T
    shaping, unit = _levinson(noise_lags)
    share = _NOISE_EXCESS * (_LOADING[bits] / 2 ** (bits - 1)) ** 2 / 12  # of the prediction error
    for _ in range(4):  # the noise and the prediction error depend on each other, and soon settle
        taps, error = _levinson(lags + noise_lags * (share * error / unit))
    lags += noise_lags * (share * error / unit)
    while (too_large := np.abs(taps).max(axis=0) > _MAX_TAP).any():  # white noise makes them smaller
        lags[0, too_large] += 0.1 * error[too_large]
        taps[:, too_large], error[too_large] = _levinson(lags[:, too_large])
    # Rounding their running sum keeps the gain in the bass, where the poles are nearest to the circle.
    return np.diff(np.rint(taps.cumsum(axis=0) * 2**_SHIFT), axis=0, prepend=0), shaping


def _choose_scales(errors: Array, bits: int, peak_share: float) -> Array:
    """Return the code of a scale for errors [sample, frame]."""
    by_power = _LOADING[bits] * np.sqrt(np.square(errors).mean(axis=0))
    reach = by_power ** (1 - peak_share) * np.abs(errors).max(axis=0) ** peak_share
    return np.asarray(np.minimum(_SCALES.searchsorted(reach), len(_SCALES) - 1))


def _try_slice(sound: Array, history: Array, filters: Array, scales: Array, bits: int) -> tuple[Array, ...]:
    """Return the next history, the codes, the errors that were quantised, and the power of their rounding.

    `sound` begins with the samples that the history stands for. The sums are exact, so a decoder agrees.
    """
    half = 2 ** (bits - 1)
    step = _SCALES[scales] / half
    per_step, (predictor, shaping) = 1 / np.maximum(step, 1e-3), filters
    (decoded, noise), (codes, errors) = np.empty((2, *sound.shape)), np.empty((2, SLICE, len(scales)))
    decoded[:ORDER], noise[:ORDER] = history, history - sound[:ORDER]
    for at in range(SLICE):
        predicted = np.einsum("lf,lf->f", decoded[at : at + ORDER], predictor)
        errors[at] = sound[ORDER + at] + np.einsum("lf,lf->f", noise[at : at + ORDER], shaping) - predicted
        codes[at] = np.minimum(np.maximum(np.floor(errors[at] * per_step), -half), half - 1)
        value = np.floor(predicted + (codes[at] + 0.5) * step + 0.5)
        value -= _WRAP * np.floor(value / _WRAP + 0.5)
        decoded[ORDER + at] = np.minimum(np.maximum(value, -32768), 32767)
        noise[ORDER + at] = decoded[ORDER + at] - sound[ORDER + at]
    return decoded[SLICE:], codes, errors, np.square((codes + 0.5) * step - errors).sum(axis=0)


def _quantise(sound: Array, taps: Array, shaping: Array, bits: int) -> tuple[Array, Array]:
    """Return the scales [slice, frame] and the codes [sample, frame] of [sample, frame] with its history."""
    count, filters = sound.shape[1], np.array([taps[::-1] / 2**_SHIFT, shaping[::-1]])
    scales, codes = np.zeros((SLICES, count), np.uint8), np.zeros((SLICES, SLICE, count), np.int8)
    history = sound[:ORDER].astype(float)
    for number in range(SLICES):
        own, least = (
            sound[number * SLICE : (number + 1) * SLICE + ORDER].astype(float),
            np.full(count, np.inf),
        )
        windows = np.lib.stride_tricks.sliding_window_view(own[:-1], ORDER, axis=0)
        errors, ending = own[ORDER:] - np.einsum("tfl,lf->tf", windows, filters[0]), history.copy()
        for peak_share in _PEAK_SHARES:
            tried = _choose_scales(errors, bits, peak_share)
            last, tried_codes, errors, power = _try_slice(own, history, filters, tried, bits)
            is_better, least = power < least, np.minimum(power, least)
            for best, new in ((scales[number], tried), (codes[number], tried_codes), (ending, last)):
                np.copyto(best, new, "unsafe", is_better)
        history = ending
    return scales, codes.reshape(FRAME, count)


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
    padded = np.pad(samples, (_TAPER + ORDER, -len(samples) % (LANES * FRAME) + _TAPER))
    around = np.lib.stride_tricks.sliding_window_view(padded, ORDER + FRAME + 2 * _TAPER)[::FRAME]
    frames, (taps, shaping) = around[:, _TAPER:-_TAPER], _filters(around, bits)
    scales, codes = _quantise(np.ascontiguousarray(frames.T), taps, shaping, bits)
    parts = taps.astype("<i2"), frames.T[:ORDER].astype("<i2"), _words(codes, bits).astype("<u2"), scales
    groups = [np.ascontiguousarray(_by_group(part)).view(np.uint8) for part in parts]
    return np.hstack([each.reshape(len(each), -1) for each in groups]).tobytes()
