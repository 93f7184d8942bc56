"""Each frame's cycle of firing pulses, as a table to be read by crank angle.

A pulse is worked out over the cycle, and then placed and weighed for each cylinder through its harmonics.
So twelve cylinders cost little more than one, and nothing aliases at any sample rate.
"""

import math
from typing import Any

import numpy as np

from dsp.arrays import Array
from dsp.bands import triangular_weights
from player.model.network import Tensor, Weights, table
from samplebank.bank import RPM_PER_CYCLE_HZ
from samplebank.model_weights import ORDERS, SERIES_KNOTS, settings_layout

HARMONICS = 128  # of the cycle
PULSE_POINTS, WAVE_POINTS = 512, 1024
MOST_TIMING_DEG = 40
_FADE_HZ = (4500, 6000)  # above this an engine is all noise
LOG_GAINS = (-24.0, 12.0)  # the least and the most, so that no weights make a number overflow

_ANGLE = ((np.arange(PULSE_POINTS) + 0.5) / PULSE_POINTS).astype(np.float32)
_HARMONIC = np.arange(HARMONICS, dtype=np.float32)


def between_knots(places: Array, knots: int) -> Array:
    """[knot, place]: each knot's share, for straight lines between them. Places run from 0 to 1."""
    return triangular_weights(places, np.linspace(0, 1, knots)).astype(np.float32)


_SERIES = between_knots(np.log1p(_HARMONIC / 2) / np.log1p(HARMONICS / 2), SERIES_KNOTS)
_TRIMMED = np.eye(ORDERS, HARMONICS, 1, np.float32)


def parts_of(weights: Weights, settings: Tensor) -> dict[str, Tensor]:
    return {name: settings[..., at] for name, at in settings_layout(len(weights["cylinders"])).items()}


def gain_of(xp: Any, logarithm: Tensor) -> Tensor:
    return xp.exp(xp.clip(logarithm, *LOG_GAINS))


def share_of(xp: Any, setting: Tensor) -> Tensor:
    return 0.5 + 0.5 * xp.tanh(0.5 * setting)


def whole(xp: Any, values: Tensor) -> Tensor:
    return values.astype(np.intp) if xp is np else values.long()


def pick(xp: Any, values: Tensor, places: Tensor) -> Tensor:
    """Along the last axis."""
    return np.take_along_axis(values, places, -1) if xp is np else values.gather(-1, places)


def envelope(xp: Any, settings: Tensor) -> Tensor:
    """[..., point]: the pressure's release, from the logarithms of its rates of attack and decay."""
    steps = xp.exp(xp.clip(settings, -2, 7))[..., None] * -table(xp, _ANGLE, settings)
    return -xp.expm1(steps[..., 0, :]) * xp.exp(xp.clip(steps[..., 1, :], -30, 0))


def pulse_shape(xp: Any, parts: dict[str, Tensor]) -> Tensor:
    """[..., point]: a sine series that decays with its harmonics, bent in phase, under the envelope."""
    decay = xp.exp(xp.clip(parts["decay"], -6, 1))
    harmonic, series, angle = (table(xp, each, decay) for each in (_HARMONIC, _SERIES, _ANGLE))
    sizes = gain_of(xp, xp.clip(parts["series"], -8, 8) @ series - 0.5 * decay * harmonic)
    sines = xp.fft.irfft(sizes * -1j, PULSE_POINTS, -1, "ortho")
    bend = 0.4 + 0.6 * share_of(xp, parts["bend"])
    place = xp.exp(bend * xp.log(angle)) * (PULSE_POINTS - 1)
    point = whole(xp, place)
    before, after = pick(xp, sines, point), pick(xp, sines[..., 1:], point)
    return (before + (after - before) * (place - xp.floor(place))) * envelope(xp, parts["pulse_envelope"])


def cylinder_gains(xp: Any, parts: dict[str, Tensor]) -> Tensor:
    return gain_of(xp, parts["gains"] - parts["gains"].mean(-1)[..., None])


def cylinder_timings_deg(xp: Any, parts: dict[str, Tensor]) -> Tensor:
    """A change that all had in common would bend the pitch, so they have none."""
    return MOST_TIMING_DEG * xp.tanh(parts["timings"] - parts["timings"].mean(-1)[..., None])


def _firings(xp: Any, weights: Weights, parts: dict[str, Tensor]) -> Tensor:
    """Complex [..., side, harmonic]: of an impulse at each firing."""
    fired_deg = weights["firing_deg"] + cylinder_timings_deg(xp, parts) @ weights["cylinders"]
    turns = (fired_deg * (2 * math.pi / 720))[..., None] * table(xp, _HARMONIC, fired_deg)
    sent = (cylinder_gains(xp, parts) @ weights["cylinders"])[..., None, :] * weights["sides"]
    both = sent @ xp.concatenate([xp.cos(turns), xp.sin(turns)], -1) / len(weights["firing_deg"])
    return both[..., :HARMONICS] - 1j * both[..., HARMONICS:]


def heard_share(xp: Any, speed: Tensor) -> Tensor:
    """[..., harmonic], at a log RPM."""
    hz = xp.exp(speed)[..., None] * table(xp, _HARMONIC / RPM_PER_CYCLE_HZ, speed)
    return xp.clip((_FADE_HZ[1] - hz) / (_FADE_HZ[1] - _FADE_HZ[0]), 0, 1)


def waves_of(xp: Any, harmonics: Tensor) -> Tensor:
    return xp.fft.irfft(harmonics * math.sqrt(WAVE_POINTS), WAVE_POINTS, -1, "ortho")


def cycle_waves(xp: Any, weights: Weights, parts: dict[str, Tensor], speed: Tensor) -> Tensor:
    """[..., 3, point]: the pulses of each side, and the intake's envelope, whose mean is 1."""
    shapes = xp.stack([pulse_shape(xp, parts), envelope(xp, parts["intake_envelope"])], -2)
    spectra = xp.fft.rfft(shapes, PULSE_POINTS, -1, "ortho")[..., :HARMONICS]
    # Without their sizes, so that a change of shape is no change of level.
    pulse_size = xp.sqrt((shapes[..., 0, :] ** 2).sum(-1)[..., None] + 1e-24)
    intake_size = shapes[..., 1, :].sum(-1)[..., None] / math.sqrt(PULSE_POINTS)
    trims = gain_of(xp, parts["trims"] @ table(xp, _TRIMMED, speed))
    firings = _firings(xp, weights, parts) * heard_share(xp, speed)[..., None, :]
    pulses = (
        firings * (spectra[..., 0, :] * (trims * (gain_of(xp, parts["level"]) / pulse_size)))[..., None, :]
    )
    intake = firings.sum(-2) * (spectra[..., 1, :] / intake_size)
    return waves_of(xp, xp.concatenate([pulses, intake[..., None, :]], -2))
