"""How far a sound is from the recording: over spectrograms of many sizes, and along the engine's orders.

Each chunk is judged against its own level, so that an idle counts as much as a pull.

Distance alone teaches the model to play tones in place of noise, since a steady level is nearer to a random
one than another random one is. So each chunk is played twice, with other noise, and training is rewarded for
the distance between the two, as in the energy distance that Gritsenko and others use for speech.
"""

from collections.abc import Iterable
from functools import cache

import numpy as np
import torch
from torch import Tensor

from dsp.bands import erb_number
from player.model.pulse_train import between_knots
from player.model.training.batches import Batch
from samplebank.acoustics.karplus_strong import RATE_HZ

SIZES = tuple(2**power for power in range(5, 14))
HIGHEST_HZ = 7000  # above this, resampling has dulled the recording
_BANDS = 32
_FLOOR = 1e-8  # of the chunk's power
_WINDOWS, _CYCLES, _SLICES = 10, 4, 256  # in a chunk, in a window, and in a cycle
_ORDERS = 48  # harmonics of the cycle
_ORDER_FLOOR = 1e-3  # of all the orders' energy: weaker ones are masked


@cache
def _analysis(size: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """A window, and [bin, band]."""
    hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    bands = between_knots(erb_number(hz[hz <= HIGHEST_HZ]) / erb_number(HIGHEST_HZ), _BANDS)
    window = torch.hann_window(size, device=device)
    return window / window.norm(), torch.from_numpy(bands[bands.sum(axis=1) > 0.5].T.copy()).to(device)


def _power(spectra: Tensor) -> Tensor:
    return spectra.real.square() + spectra.imag.square()


def _spectrogram(sound: Tensor, size: int) -> Tensor:
    """Power as [..., window, bin]."""
    window, bands = _analysis(size, sound.device)
    return _power(torch.fft.rfft(sound.unfold(-1, size, size // 2) * window)[..., : len(bands)]) + _FLOOR


def _apart(values: Tensor) -> Tensor:
    """From the two sounds and the recording: each sound less the recording, and the one less the other."""
    one, other, real = values
    return torch.stack([one - real, other - real, one - other]).flatten(2)


def _at_one_size(sounds: Tensor, size: int) -> Tensor:
    """The paper's four terms: spectral convergence, magnitude, log magnitude, and energy."""
    power, bands = _spectrogram(sounds, size), _analysis(size, sounds.device)[1]
    sizes = power.sqrt()
    off, real = _apart(sizes), sizes[2].detach().flatten(1)
    convergence, magnitude = off.norm(dim=2) / real.norm(dim=1), off.abs().sum(2) / real.sum(1)
    logarithm, energy = (_apart(each.log()).abs().mean(2) / 2 for each in (power, power @ bands))
    return torch.mean(convergence + magnitude + logarithm + energy, 1)


def _order_energies(sounds: Tensor, phase: Tensor) -> Tensor:
    """[sound, chunk, window, order] of [sound, chunk, sample]. By angle, so that no sweep smears them."""
    first, room = phase[:, :1], (phase[:, -1:] - phase[:, :1] - _CYCLES).clamp_min(0)
    starts = first + room * torch.linspace(0, 1, _WINDOWS, device=phase.device)
    slices = torch.arange(_CYCLES * _SLICES + 1, device=phase.device) / _SLICES
    edges = (starts[..., None] + slices).flatten(1)
    after = torch.searchsorted(phase.contiguous(), edges).clamp(1, phase.shape[1] - 1)
    low, high = phase.gather(1, after - 1), phase.gather(1, after)
    part = ((edges - low) / (high - low).clamp_min(1e-6)).clamp(0, 1)
    sums, places = sounds.cumsum(-1), after.expand(len(sounds), -1, -1)
    at_edges = torch.lerp(sums.gather(-1, places - 1), sums.gather(-1, places), part)
    by_angle = at_edges.reshape(*sounds.shape[:2], _WINDOWS, -1).diff()
    spectra = torch.fft.rfft(by_angle * torch.hann_window(by_angle.shape[-1], device=phase.device))
    return _power(spectra[..., _CYCLES : _CYCLES * _ORDERS + 1 : _CYCLES])


def _along_orders(sounds: Tensor, phase: Tensor) -> Tensor:
    energies = _order_energies(sounds, phase[:, -sounds.shape[-1] :])
    whole = energies[2].detach().sum(-1, keepdim=True)
    floor = _ORDER_FLOOR * (whole + 0.01 * whole.mean(1, keepdim=True)) + _FLOOR
    return _apart((energies + floor).log()).abs().mean((1, 2))


def distances(made: Tensor, batch: Batch, sizes: Iterable[int] = SIZES) -> tuple[Tensor, Tensor]:
    """From two sounds [2, chunk, sample] to the recording, and between the two.

    Each is a pair: over the spectrograms, and along the orders.
    """
    scale = ((batch.sound * batch.gate).square().mean(1, keepdim=True) + 1e-10).rsqrt()
    sounds = torch.cat([made, batch.sound[None]]) * (batch.gate * scale)
    spectral = torch.stack([_at_one_size(sounds, size) for size in sizes]).mean(0)
    both = torch.stack([spectral, _along_orders(sounds, batch.phase)], 1)
    return both[:2].mean(0), both[2]
