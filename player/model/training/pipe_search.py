"""Moves of the pipes that are too far for a gradient: to another place, or to quite another length.

`build` hears which resonances there are, but not whose they are, and it misses weak ones.
"""

from itertools import permutations

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from dsp.arrays import Array
from player.model.network import Weights
from player.model.training.batches import Batch
from player.model.training.differentiable_synthesis import network, pipe_gains, side_spectra, through_pipes
from player.model.training.losses import distances
from samplebank.acoustics.karplus_strong import GAS_M_S, LEAST_AMOUNT, LONGEST_M, RATE_HZ, SHORTEST_FOUND_M

_SETTINGS = ("pipe_m", "pipe_amount", "pipe_dulling")
_SIZES = (512, 2048)
_LENGTHS_M = np.arange(0, LONGEST_M, GAS_M_S / RATE_HZ / 2)  # of each delay
_APART_M = 0.1  # from a pipe that rings already
_CLEAR = 5  # times the median
_FIRST_AMOUNT = 0.25
_BLUR = 3  # in samples, of an echo


def _loss(weights: Weights, sides: Tensor, pipes: Tensor, batch: Batch) -> Tensor:
    return distances(through_pipes(weights, sides, pipes, batch), batch, _SIZES)[0].sum()


@torch.no_grad()
def place_pipes(weights: Weights, batch: Batch) -> None:
    """Make left, right and shared those resonators that fit best as such."""
    sides, pipes = side_spectra(weights, network(weights, batch)[0], batch), pipe_gains(weights, batch)
    best = min(
        permutations(range(3)), key=lambda order: _loss(weights, sides, pipes[list(order)], batch).item()
    )
    for name in _SETTINGS:
        weights[name].copy_(weights[name][list(best)])


def _echo_worth(weights: Weights, batch: Batch) -> Array:
    """[pipe, delay]: how much a faint echo at each delay would lower the loss. One gradient has them all."""
    with torch.no_grad():
        sides, pipes = side_spectra(weights, network(weights, batch)[0], batch), pipe_gains(weights, batch)
    echoes = sides.real.new_zeros(3, len(_LENGTHS_M)).requires_grad_()
    echoed = pipes * (1 + torch.fft.rfft(echoes, batch.phase.shape[1]))
    (slopes,) = torch.autograd.grad(_loss(weights, sides, echoed, batch), echoes)
    worth = -slopes.cpu().numpy()
    return np.asarray(gaussian_filter1d(worth, _BLUR) - gaussian_filter1d(worth, 5 * _BLUR))


def seek_pipe(weights: Weights, batch: Batch) -> None:
    """Move one resonator that hardly rings to the length at which an echo is most missed, if any is."""
    length_m, amount = (weights[name].detach().cpu().numpy() for name in _SETTINGS[:2])
    idle = np.abs(amount) < LEAST_AMOUNT
    free = (_LENGTHS_M >= SHORTEST_FOUND_M) & (np.abs(_LENGTHS_M - length_m[~idle, None]) > _APART_M).all(
        axis=0
    )
    worth = _echo_worth(weights, batch)[:, free]
    clear = idle[:, None] * np.abs(worth) / (np.median(np.abs(worth), axis=1, keepdims=True) + 1e-12)
    pipe, at = map(int, np.unravel_index(clear.argmax(), clear.shape))
    if clear[pipe, at] > _CLEAR:
        weights["pipe_m"].data[pipe] = _LENGTHS_M[free][at]
        weights["pipe_amount"].data[pipe] = float(np.sign(worth[pipe, at])) * _FIRST_AMOUNT
