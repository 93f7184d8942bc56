"""The impulse response from the cylinders to the microphone: three resonators, and then the body filter.

The body is a minimum-phase filter for every fixed colour but the pipes': silencer, panels, room, microphone.
"""

import numpy as np

from dsp.arrays import Array
from dsp.bands import erb_number
from dsp.minimum_phase import minimum_phase
from player.model.pulse_train import LOG_GAINS
from samplebank.model_weights import BODY_KNOTS, Model

_RESPONSE_S = 0.512  # 8192 samples at 16 kHz. The longest pipe has rung down by about 30 dB by then
_TAIL_ENERGY = 1e-6  # the response is cut where only this share (-60 dB) is left
_TOP_HZ = 24_000  # of the last knot: the Nyquist frequency of a bank
_DC_BLOCKER_HZ = 10  # below the firing frequency of most idles


def knot_positions(hz: Array) -> Array:
    """Return each frequency's position among the body's knots, which are evenly spaced on the ERB scale."""
    return np.asarray(np.minimum(erb_number(hz) / erb_number(_TOP_HZ), 1) * (BODY_KNOTS - 1))


def dc_blocker(hz: Array) -> Array:
    """Return a high-pass filter's complex gain. The pulses have a mean, which no microphone would record."""
    return np.asarray((1j * hz / (_DC_BLOCKER_HZ + 1j * hz)) ** 2)


def model_response(model: Model, rate_hz: int) -> Array:
    """Return float32 [channel, side, frame]. A side is one of the two exhaust manifolds."""
    hz, exhaust = np.fft.rfftfreq(2 * round(_RESPONSE_S * rate_hz / 2), 1 / rate_hz), model.exhaust
    log_gain = [np.interp(knot_positions(hz), np.arange(BODY_KNOTS), each) for each in model.weights["body"]]
    body = np.fft.rfft(minimum_phase(np.clip(log_gain, *LOG_GAINS)))
    body = body * dc_blocker(hz) * exhaust.shared.gain(hz)
    response = np.fft.irfft(body[:, None] * [exhaust.left.gain(hz), exhaust.right.gain(hz)])
    remaining = np.cumsum(np.square(response[..., ::-1]).sum(axis=(0, 1)))
    frames = max(np.count_nonzero(remaining > _TAIL_ENERGY * remaining[-1]), 1)
    return response[..., :frames].astype(np.float32)
