"""A discrete search for changes of the pipes that gradient descent cannot make: a swap, or a far-off length.

`build` finds resonances, but not which pipe has each, and it misses weak ones.
"""

from itertools import permutations

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d
from torch import Tensor

from dsp.arrays import Array
from player.model.network import Weights
from player.model.training.batches import Batch
from player.model.training.differentiable_synthesis import apply_pipes, pipe_gains, run_network, side_spectra
from player.model.training.losses import distances
from samplebank.acoustics.karplus_strong import (
    GAS_M_S,
    MAX_LENGTH_M,
    MIN_AMOUNT,
    MIN_FITTED_LENGTH_M,
    RATE_HZ,
)

_PIPE_WEIGHTS = ("pipe_m", "pipe_amount", "pipe_dulling")
_FFT_SIZES = (512, 2048)  # both are longer than the longest pipe's round trip, and so resolve its comb
_LENGTHS_M = np.arange(0, MAX_LENGTH_M, GAS_M_S / RATE_HZ / 2)  # for a round trip of each number of samples
_MIN_SPACING_M = 0.1  # from a pipe that rings already, whose own gradient covers the lengths nearer than this
_MIN_PROMINENCE = 5  # times the median gradient. The highest peak of a real take is 2.5 to 5.5 times that
_INITIAL_AMOUNT = 0.25  # above MIN_AMOUNT, so that the next search leaves this pipe alone
_ECHO_WIDTH = 3  # in samples: an echo has lost its treble, so the gradient is band-passed at this scale


@torch.no_grad()
def _sides_and_pipes(weights: Weights, batch: Batch) -> tuple[Tensor, Tensor]:
    return side_spectra(weights, run_network(weights, batch)[0], batch), pipe_gains(weights, batch)


def _loss(weights: Weights, sides: Tensor, pipes: Tensor, batch: Batch) -> Tensor:
    return distances(apply_pipes(weights, sides, pipes, batch), batch, _FFT_SIZES)[0].sum()


@torch.no_grad()
def assign_pipes(weights: Weights, batch: Batch) -> None:
    """Try every assignment of the resonators to left, right and shared, and keep the best."""
    sides, pipes = _sides_and_pipes(weights, batch)
    orders = map(list, permutations(range(3)))
    best = min(orders, key=lambda order: _loss(weights, sides, pipes[order], batch).item())
    for name in _PIPE_WEIGHTS:
        weights[name].copy_(weights[name][best])


def _echo_benefit(weights: Weights, batch: Batch) -> Array:
    """Return [pipe, delay]: how much a faint echo would lower the loss. One backward pass gives them all."""
    sides, pipes = _sides_and_pipes(weights, batch)
    echoes = sides.real.new_zeros(3, len(_LENGTHS_M)).requires_grad_()
    echoed = pipes * (1 + torch.fft.rfft(echoes, batch.phase.shape[1]))
    (slopes,) = torch.autograd.grad(_loss(weights, sides, echoed, batch), echoes)
    benefit = -slopes.cpu().numpy()
    return np.asarray(gaussian_filter1d(benefit, _ECHO_WIDTH) - gaussian_filter1d(benefit, 5 * _ECHO_WIDTH))


def find_missing_pipe(weights: Weights, batch: Batch) -> None:
    """Move a resonator that hardly rings to the length where an echo would help most, if one stands out."""
    length_m, amount = (weights[name].detach().cpu().numpy() for name in _PIPE_WEIGHTS[:2])
    unused = np.abs(amount) < MIN_AMOUNT
    free = (np.abs(_LENGTHS_M - length_m[~unused, None]) > _MIN_SPACING_M).all(axis=0)
    free &= _LENGTHS_M >= MIN_FITTED_LENGTH_M
    benefit = _echo_benefit(weights, batch)[:, free]
    size = np.abs(benefit)
    prominence = unused[:, None] * size / (np.median(size, axis=1, keepdims=True) + 1e-12)
    pipe, at = map(int, np.unravel_index(prominence.argmax(), prominence.shape))
    if prominence[pipe, at] > _MIN_PROMINENCE:
        weights["pipe_m"].data[pipe] = _LENGTHS_M[free][at]
        weights["pipe_amount"].data[pipe] = float(np.sign(benefit[pipe, at])) * _INITIAL_AMOUNT
