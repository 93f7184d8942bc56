"""The train of firing pulses, as a wavetable of one cycle for each control frame.

One pulse is computed over the cycle, and then shifted and scaled for each cylinder in the frequency domain.
So twelve cylinders cost little more than one, and nothing aliases at any sample rate.
"""

import math
from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.bands import triangular_weights
from player.model.network import Tensor, Weights, to_device
from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.model_weights import ORDERS, SERIES_KNOTS, parameter_layout

HARMONICS = 128  # of the cycle: they reach 3.2 kHz at 3000 rpm
PULSE_POINTS, WAVE_POINTS = 4 * HARMONICS, 8 * HARMONICS  # oversampled, for linear interpolation
_MAX_TIMING_DEG = 40  # of a cylinder from its position in the firing pattern, as in the paper
_ROLL_OFF_HZ = (4500, 6000)  # real engines are all noise here: successive cycles correlate by 0.05 at most
LOG_GAINS = (-24.0, 12.0)  # these limits, and the other clamps below, keep any weights from overflowing

_ANGLE = ((np.arange(PULSE_POINTS) + 0.5) / PULSE_POINTS).astype(np.float32)  # midpoints, to avoid log(0)
_HARMONIC = np.arange(HARMONICS, dtype=np.float32)


def knot_weights(positions: Array, knots: int) -> Array:
    """Return [knot, position] for linear interpolation between evenly spaced knots. Positions are 0 to 1."""
    return triangular_weights(positions, np.linspace(0, 1, knots)).astype(np.float32)


# The knots lie closer at the low harmonics. The trims start at harmonic 1.
_SERIES = knot_weights(np.log1p(_HARMONIC / 2) / np.log1p(HARMONICS / 2), SERIES_KNOTS)
_TRIMMED = np.eye(ORDERS, HARMONICS, 1, np.float32)


def split_params(weights: Weights, outputs: Tensor) -> dict[str, Tensor]:
    return {name: outputs[..., at] for name, at in parameter_layout(len(weights["cylinders"])).items()}


def bounded_exp(xp: Any, logarithm: Tensor) -> Tensor:
    return xp.exp(xp.clip(logarithm, *LOG_GAINS))


def sigmoid(xp: Any, logit: Tensor) -> Tensor:
    return 0.5 + 0.5 * xp.tanh(0.5 * logit)


def to_index(xp: Any, values: Tensor) -> Tensor:
    return values.astype(np.intp) if xp is np else values.long()


def gather(xp: Any, values: Tensor, positions: Tensor) -> Tensor:
    """Index along the last axis."""
    return np.take_along_axis(values, positions, -1) if xp is np else values.gather(-1, positions)


def envelope(xp: Any, outputs: Tensor) -> Tensor:
    """Return the pressure-release envelope [..., point], from its log attack rate and log decay rate."""
    steps = xp.exp(xp.clip(outputs, -2, 7))[..., None] * -to_device(xp, _ANGLE, outputs)
    return -xp.expm1(steps[..., 0, :]) * xp.exp(xp.clip(steps[..., 1, :], -30, 0))


def pulse_shape(xp: Any, params: dict[str, Tensor]) -> Tensor:
    """Return [..., point]: a sine series with decaying harmonics, warped in phase, under the envelope."""
    decay = xp.exp(xp.clip(params["decay"], -6, 1))
    harmonic, series, angle = (to_device(xp, each, decay) for each in (_HARMONIC, _SERIES, _ANGLE))
    amplitudes = bounded_exp(xp, xp.clip(params["series"], -8, 8) @ series - 0.5 * decay * harmonic)
    sines = xp.fft.irfft(amplitudes * -1j, PULSE_POINTS, -1, "ortho")
    bend = 0.4 + 0.6 * sigmoid(xp, params["bend"])
    position = xp.exp(bend * xp.log(angle)) * (PULSE_POINTS - 1)
    point = to_index(xp, position)
    before, after = gather(xp, sines, point), gather(xp, sines[..., 1:], point)
    warped = before + (after - before) * (position - xp.floor(position))
    return warped * envelope(xp, params["pulse_envelope"])


def cylinder_gains(xp: Any, params: dict[str, Tensor]) -> Tensor:
    return bounded_exp(xp, params["gains"] - params["gains"].mean(-1)[..., None])


def cylinder_timings_deg(xp: Any, params: dict[str, Tensor]) -> Tensor:
    """Return each cylinder's timing offset. The mean is removed: a change in it would bend the pitch."""
    return _MAX_TIMING_DEG * xp.tanh(params["timings"] - params["timings"].mean(-1)[..., None])


def _firing_spectra(xp: Any, weights: Weights, params: dict[str, Tensor]) -> Tensor:
    """Return the spectrum [..., side, harmonic] of an impulse at each firing."""
    fired_deg = weights["firing_deg"] + cylinder_timings_deg(xp, params) @ weights["cylinders"]
    phases = (fired_deg * (2 * math.pi / 720))[..., None] * to_device(xp, _HARMONIC, fired_deg)
    gains = (cylinder_gains(xp, params) @ weights["cylinders"])[..., None, :] * weights["sides"]
    both = gains @ xp.concatenate([xp.cos(phases), xp.sin(phases)], -1) / len(weights["firing_deg"])
    return both[..., :HARMONICS] - 1j * both[..., HARMONICS:]


def roll_off(xp: Any, speed: Tensor) -> Tensor:
    """Return the gains [..., harmonic] that band-limit the pulses at a log RPM."""
    hz = xp.exp(speed)[..., None] * to_device(xp, _HARMONIC / RPM_PER_CYCLE_HZ, speed)
    return xp.clip((_ROLL_OFF_HZ[1] - hz) / (_ROLL_OFF_HZ[1] - _ROLL_OFF_HZ[0]), 0, 1)


def to_wavetables(xp: Any, harmonics: Tensor) -> Tensor:
    return xp.fft.irfft(harmonics * math.sqrt(WAVE_POINTS), WAVE_POINTS, -1, "ortho")


def cycle_wavetables(xp: Any, weights: Weights, params: dict[str, Tensor], speed: Tensor) -> Tensor:
    """Return [..., 3, point]: the pulses of each side, and the intake noise's envelope, whose mean is 1."""
    shapes = xp.stack([pulse_shape(xp, params), envelope(xp, params["intake_envelope"])], -2)
    spectra = xp.fft.rfft(shapes, PULSE_POINTS, -1, "ortho")[..., :HARMONICS]
    # Normalise both, so that a change of shape does not change the level.
    pulse_norm = xp.sqrt((shapes[..., 0, :] ** 2).sum(-1)[..., None] + 1e-24)
    intake_norm = shapes[..., 1, :].sum(-1)[..., None] / math.sqrt(PULSE_POINTS)
    trims = bounded_exp(xp, params["trims"] @ to_device(xp, _TRIMMED, speed))
    firings = _firing_spectra(xp, weights, params) * roll_off(xp, speed)[..., None, :]
    pulse = spectra[..., 0, :] * (trims * (bounded_exp(xp, params["level"]) / pulse_norm))
    intake = firings.sum(-2) * (spectra[..., 1, :] / intake_norm)
    return to_wavetables(xp, xp.concatenate([firings * pulse[..., None, :], intake[..., None, :]], -2))
