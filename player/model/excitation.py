"""The excitation of the exhaust: pulses and noises, interpolated from each control frame to the next."""

from typing import Any

import numpy as np

from player.model.network import Tensor, to_device
from player.model.pulse_train import WAVE_POINTS, gather, to_index


def read_wavetables(xp: Any, waves: Tensor, angle: Tensor, ramp: Tensor) -> Tensor:
    """Read wavetables at `angle` [..., frame, sample], from 0 up to 1. Return [..., frame, wave, sample].

    `waves` is [..., frame, wave, point], with an extra frame in front. `ramp` rises to 1 over a frame.
    """
    position, (frames, count) = angle[..., None, :] * WAVE_POINTS, waves.shape[-3:-1]
    point, fraction = to_index(xp, position), position - xp.floor(position)
    # One gather fetches all four corners. In training, each gather's gradient costs a pass over all waves.
    rows = np.arange(frames * count).reshape(frames, count, 1) * WAVE_POINTS
    points = xp.stack([point, point + 1], -4) & (WAVE_POINTS - 1)
    indices = to_device(xp, np.stack([rows[:-1], rows[1:]])[:, None], waves) + points[..., None, :, :, :, :]
    flat = (*waves.shape[:-3], -1)
    corners = gather(xp, waves.reshape(flat), indices.reshape(flat)).reshape(indices.shape)
    sides = (corners * xp.stack([1 - fraction, fraction], -4)[..., None, :, :, :, :]).sum(-4)
    return (sides * xp.stack([1 - ramp, ramp])[:, None, None]).sum(-4)


def mix_bands(xp: Any, gains: Tensor, bands: Tensor, ramp: Tensor) -> Tensor:
    """Mix [..., frame, band, sample] into [..., frame, noise, sample]. `gains` starts one frame earlier."""
    both = xp.concatenate([gains[..., :-1, :, :], gains[..., 1:, :, :]], -2) @ bands
    both = both.reshape(*both.shape[:-2], 2, -1, len(ramp))
    return (both * xp.stack([1 - ramp, ramp])[:, None]).sum(-3)


def excitation(waves: Tensor, noises: Tensor) -> Tensor:
    """Combine the results of the two functions above into [..., side, sample]."""
    turbulence, intake, flow = (noises[..., at : at + 1, :] for at in range(3))
    return waves[..., :2, :] * (1 + turbulence) + (waves[..., 2:, :] * intake + flow) / 2
