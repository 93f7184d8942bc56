"""The way from the cylinders to the microphone: the three resonators, and then the body.

The body is all that stays at one frequency and is no pipe: silencer, panels, room and microphone.
"""

import numpy as np

from dsp.arrays import Array
from dsp.bands import erb_number
from dsp.minimum_phase import minimum_phase
from player.model.pulse_train import LOG_GAINS
from samplebank.model_weights import BODY_KNOTS, Model

_RESPONSE_S = 0.512
_RUNG_OUT = 1e-6  # of its energy
_TOP_HZ = 24_000
_LOWEST_HZ = 10


def body_places(hz: Array) -> Array:
    """Among its knots."""
    return np.asarray(np.minimum(erb_number(hz) / erb_number(_TOP_HZ), 1) * (BODY_KNOTS - 1))


def without_offset(hz: Array) -> Array:
    """Complex. The pulses all push one way, but a microphone hears no steady pressure."""
    return np.asarray((1j * hz / (_LOWEST_HZ + 1j * hz)) ** 2)


def response_of(model: Model, rate_hz: int) -> Array:
    """float32 [channel, side, frame]"""
    hz, exhaust = np.fft.rfftfreq(2 * round(_RESPONSE_S * rate_hz / 2), 1 / rate_hz), model.exhaust
    log_gain = [np.interp(body_places(hz), np.arange(BODY_KNOTS), each) for each in model.weights["body"]]
    body = (
        np.fft.rfft(minimum_phase(np.clip(log_gain, *LOG_GAINS)))
        * without_offset(hz)
        * exhaust.shared.gain(hz)
    )
    response = np.fft.irfft(body[:, None] * [exhaust.left.gain(hz), exhaust.right.gain(hz)])
    to_come = np.cumsum(np.square(response[..., ::-1]).sum(axis=(0, 1)))
    return response[..., : max(np.count_nonzero(to_come > _RUNG_OUT * to_come[-1]), 1)].astype(np.float32)
