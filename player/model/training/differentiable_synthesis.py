"""The model's forward pass in torch. It shares the voice's code, except for the GRU and the filters."""

import math
from functools import cache

import numpy as np
import torch
from torch import Tensor

from player.model.body_filter import dc_blocker, knot_positions
from player.model.excitation import excitation, mix_bands, read_wavetables
from player.model.network import Weights, decode, encode, linear_trend, to_device
from player.model.noise_bands import noise_gains
from player.model.pulse_train import cycle_wavetables, split_params
from player.model.training.batches import Batch
from player.model.training.dataset import HOP, LEAD_FRAMES
from samplebank.acoustics.karplus_strong import GAS_M_S, MAX_FEEDBACK, RATE_HZ
from samplebank.model_weights import BODY_KNOTS, HIDDEN

_TRIM_PENALTY = 0.5  # on the trims' mean square, so that the cylinders explain all the orders that they can


def resonator_gains(length_m: Tensor, amount: Tensor, dulling: Tensor, samples: int) -> Tensor:
    """Return the frequency response [resonator, bin] of `Resonator`, for an FFT of so many `samples`.

    The two taps interpolate the fractional delay, which gives the length a gradient.
    """
    omega = torch.linspace(0, math.pi, samples // 2 + 1, dtype=length_m.dtype, device=length_m.device)
    trip = (2 * RATE_HZ / GAS_M_S) * length_m[:, None]
    delay = trip.detach().floor()
    first, second = (torch.polar(torch.ones_like(omega), -omega * at) for at in (delay, delay + 1))
    loss = torch.cos(omega / 2).clamp_min(1e-2) ** dulling[:, None]
    echo = (first + (second - first) * (trip - delay)) * (MAX_FEEDBACK * amount.clamp(-1, 1)[:, None] * loss)
    return torch.reciprocal(1 - echo)


def body_gains(body: Tensor, samples: int) -> Tensor:
    """Return the minimum-phase frequency response [channel, bin], by the real cepstrum."""
    hz = np.fft.rfftfreq(samples, 1 / RATE_HZ)
    knot, fraction = np.divmod(np.minimum(knot_positions(hz), BODY_KNOTS - 1.001), 1)
    below, above = (body[:, to_device(torch, knot.astype(int) + up, body)] for up in (0, 1))
    cepstrum = torch.fft.irfft(torch.lerp(below, above, to_device(torch, fraction.astype(np.float32), body)))
    folded = torch.fft.rfft(torch.cat([cepstrum[:, :1], 2 * cepstrum[:, 1 : samples // 2]], -1), samples)
    gains: Tensor = torch.polar(folded.real.exp(), folded.imag)
    return gains * torch.from_numpy(dc_blocker(hz).astype(np.complex64)).to(body.device)


@cache
def _gru() -> torch.nn.GRU:
    return torch.nn.GRU(HIDDEN, HIDDEN, batch_first=True)


def run_network(weights: Weights, batch: Batch) -> tuple[Tensor, Tensor]:
    """Return the parameters [chunk, frame, parameter], and the network's part of them, without the trend."""
    encoded, gru = encode(torch, weights, batch.inputs), dict[str, Tensor]()
    for name, layer in (("ih", weights["gru_input"]), ("hh", weights["gru_state"])):
        gru |= {f"weight_{name}_l0": layer[:-1].T.contiguous(), f"bias_{name}_l0": layer[-1].contiguous()}
    states = torch.func.functional_call(_gru(), gru, encoded)[0]
    added = decode(torch, weights, encoded, states)
    return linear_trend(torch, weights, batch.features) + added, added


def frame_angles(batch: Batch) -> tuple[Tensor, Tensor]:
    """Return the crank angle as [chunk, frame, sample], and a ramp that rises to 1 over a frame."""
    ramp = torch.arange(1, HOP + 1, device=batch.phase.device) / HOP
    return batch.phase.frac().reshape(len(batch.phase), -1, HOP), ramp


def apply_body(weights: Weights, spectra: Tensor, batch: Batch) -> Tensor:
    """Return [draw, chunk, sample]. The circular convolution wraps into the lead-in, which is dropped."""
    body = body_gains(weights["body"], batch.phase.shape[1])[batch.channel]
    sound: Tensor = torch.fft.irfft(spectra * body)
    return sound[..., LEAD_FRAMES * HOP :]


def side_spectra(weights: Weights, outputs: Tensor, batch: Batch) -> Tensor:
    """Return the excitation's spectrum, [draw, chunk, side, bin]."""
    params, (angle, ramp) = split_params(weights, outputs), frame_angles(batch)
    tables = cycle_wavetables(torch, weights, params, batch.features[..., 0])
    waves = read_wavetables(torch, tables, angle, ramp)
    noises = mix_bands(torch, noise_gains(torch, weights, params, batch.features[..., 1]), batch.bands, ramp)
    spectra: Tensor = torch.fft.rfft(excitation(waves, noises).transpose(-3, -2).flatten(-2))
    return spectra


def pipe_gains(weights: Weights, batch: Batch) -> Tensor:
    samples = batch.phase.shape[1]
    return resonator_gains(weights["pipe_m"], weights["pipe_amount"], weights["pipe_dulling"], samples)


def apply_pipes(weights: Weights, sides: Tensor, pipes: Tensor, batch: Batch) -> Tensor:
    return apply_body(weights, (sides * (pipes[:2] * pipes[2])).sum(-2), batch)


def synthesise(weights: Weights, outputs: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
    """Return the sound, and the penalty for trimming orders."""
    sound = apply_pipes(weights, side_spectra(weights, outputs, batch), pipe_gains(weights, batch), batch)
    return sound, _TRIM_PENALTY * split_params(weights, outputs)["trims"].square().mean()
