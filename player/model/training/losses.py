"""The two losses of Doerfler and Wyse: a multi-resolution STFT loss, and a harmonic loss on engine orders.

Each chunk is normalised by its own level, so that an idle counts as much as a pull.

Distance alone teaches the model to play tones in place of noise, since a steady level is nearer to a random
one than another random one is. So each chunk is rendered with two draws of the noise, and training rewards
the distance between the two, as in the spectral energy distance of Gritsenko and others.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
import torch
from torch import Tensor

from dsp.bands import erb_number
from player.model.pulse_train import knot_weights
from player.model.training.batches import Batch
from samplebank.acoustics.karplus_strong import RATE_HZ
from samplebank.model_weights import ORDERS

FFT_SIZES = tuple(2**power for power in range(5, 14))  # from 2 ms, which resolves a pulse, to half a chunk
HIGHEST_HZ = 7000  # above this, resampling has dulled the recording
_BANDS = 32  # for the energy term: about one to an ERB
_FLOOR = 1e-8  # -80 dB from the chunk's power, so that silence has a logarithm
# The harmonic loss has this many windows in a chunk, cycles in a window, and slices in a cycle. Four cycles
# under a Hann window keep neighbouring harmonics apart.
_WINDOWS, _CYCLES, _SLICES = 10, 4, 256
_ORDER_FLOOR = 1e-3  # -30 dB from the energy of all orders: the ear masks weaker ones


@cache
def _analysis(size: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """Return a window, and a filter bank [bin, band]."""
    hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    bands = knot_weights(erb_number(hz[hz <= HIGHEST_HZ]) / erb_number(HIGHEST_HZ), _BANDS)
    window = torch.hann_window(size, device=device)
    return window / window.norm(), torch.from_numpy(bands[bands.sum(axis=1) > 0.5].T.copy()).to(device)


def _power(spectra: Tensor) -> Tensor:
    return spectra.real.square() + spectra.imag.square()


def _spectrogram(sound: Tensor, size: int) -> Tensor:
    """Return power as [..., window, bin]."""
    window, bands = _analysis(size, sound.device)
    return _power(torch.fft.rfft(sound.unfold(-1, size, size // 2) * window)[..., : len(bands)]) + _FLOOR


def _differences(values: Tensor) -> Tensor:
    """From two draws and the recording, return each draw less the recording, and one draw less the other."""
    one, other, real = values
    return torch.stack([one - real, other - real, one - other]).flatten(2)


def _stft_loss(sounds: Tensor, size: int) -> Tensor:
    """Sum the paper's four terms: spectral convergence, magnitude, log magnitude, and energy."""
    power, bands = _spectrogram(sounds, size), _analysis(size, sounds.device)[1]
    magnitudes = power.sqrt()
    error, real = _differences(magnitudes), magnitudes[2].detach().flatten(1)
    convergence, magnitude = error.norm(dim=2) / real.norm(dim=1), error.abs().sum(2) / real.sum(1)
    logarithm, energy = (_differences(each.log()).abs().mean(2) / 2 for each in (power, power @ bands))
    return torch.mean(convergence + magnitude + logarithm + energy, 1)


def _order_energies(sounds: Tensor, phase: Tensor) -> Tensor:
    """Return [sound, chunk, window, order], after angular resampling, so that a sweep does not smear them."""
    first, room = phase[:, :1], (phase[:, -1:] - phase[:, :1] - _CYCLES).clamp_min(0)
    starts = first + room * torch.linspace(0, 1, _WINDOWS, device=phase.device)
    slices = torch.arange(_CYCLES * _SLICES + 1, device=phase.device) / _SLICES
    edges = (starts[..., None] + slices).flatten(1)
    after = torch.searchsorted(phase.contiguous(), edges).clamp(1, phase.shape[1] - 1)
    low, high = phase.gather(1, after - 1), phase.gather(1, after)
    fraction = ((edges - low) / (high - low).clamp_min(1e-6)).clamp(0, 1)
    sums, indices = sounds.cumsum(-1), after.expand(len(sounds), -1, -1)
    at_edges = torch.lerp(sums.gather(-1, indices - 1), sums.gather(-1, indices), fraction)
    by_angle = at_edges.reshape(*sounds.shape[:2], _WINDOWS, -1).diff()
    spectra = torch.fft.rfft(by_angle * torch.hann_window(by_angle.shape[-1], device=phase.device))
    return _power(spectra[..., _CYCLES : _CYCLES * ORDERS + 1 : _CYCLES])


def _harmonic_loss(sounds: Tensor, phase: Tensor) -> Tensor:
    energies = _order_energies(sounds, phase[:, -sounds.shape[-1] :])
    total = energies[2].detach().sum(-1, keepdim=True)
    floor = _ORDER_FLOOR * (total + 0.01 * total.mean(1, keepdim=True)) + _FLOOR
    return _differences((energies + floor).log()).abs().mean((1, 2))


def distances(draws: Tensor, batch: Batch, sizes: Iterable[int] = FFT_SIZES) -> tuple[Tensor, Tensor]:
    """Return the mean distance of two draws [2, chunk, sample] from the recording, and that between them.

    Each is a pair: the STFT loss, and the harmonic loss.
    """
    scale = ((batch.sound * batch.mask).square().mean(1, keepdim=True) + 1e-10).rsqrt()
    sounds = torch.cat([draws, batch.sound[None]]) * (batch.mask * scale)
    spectral = torch.stack([_stft_loss(sounds, size) for size in sizes]).mean(0)
    both = torch.stack([spectral, _harmonic_loss(sounds, batch.phase)], 1)
    return both[:2].mean(0), both[2]
