"""What goes into the exhaust: pulses and noises, gliding from each frame's settings to the next's."""

from typing import Any

import numpy as np

from player.model.network import Tensor, table
from player.model.pulse_train import WAVE_POINTS, pick, whole


def read_waves(xp: Any, waves: Tensor, angle: Tensor, rising: Tensor) -> Tensor:
    """[..., frame, wave, sample] at each `angle`, which is [..., frame, sample] from 0 up to 1.

    `waves` is [..., frame, wave, point], with one frame more: the one before the first.
    """
    place, (frames, count) = angle[..., None, :] * WAVE_POINTS, waves.shape[-3:-1]
    point, part = whole(xp, place), place - xp.floor(place)
    # One look-up for all: in training, each would cost a pass over all the waves.
    rows = np.arange(frames * count).reshape(frames, count, 1) * WAVE_POINTS
    points = xp.stack([point, point + 1], -4) & (WAVE_POINTS - 1)
    places = table(xp, np.stack([rows[:-1], rows[1:]])[:, None], waves) + points[..., None, :, :, :, :]
    flat = (*waves.shape[:-3], -1)
    corners = pick(xp, waves.reshape(flat), places.reshape(flat)).reshape(places.shape)
    sides = (corners * xp.stack([1 - part, part], -4)[..., None, :, :, :, :]).sum(-4)
    return (sides * xp.stack([1 - rising, rising])[:, None, None]).sum(-4)


def mix_bands(xp: Any, gains: Tensor, bands: Tensor, rising: Tensor) -> Tensor:
    """[..., frame, noise, sample] from `bands`, [..., frame, band, sample]. `gains` has one frame more."""
    both = xp.concatenate([gains[..., :-1, :, :], gains[..., 1:, :, :]], -2) @ bands
    both = both.reshape(*both.shape[:-2], 2, -1, len(rising))
    return (both * xp.stack([1 - rising, rising])[:, None]).sum(-3)


def excitation(waves: Tensor, noises: Tensor) -> Tensor:
    """[..., side, sample] from what the two functions above give."""
    turbulence, intake, flow = (noises[..., at : at + 1, :] for at in range(3))
    return waves[..., :2, :] * (1 + turbulence) + (waves[..., 2:, :] * intake + flow) / 2
