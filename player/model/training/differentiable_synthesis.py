"""The model in torch. Its arithmetic is the voice's; only the GRU and the filters are written again."""

import math
from functools import cache

import numpy as np
import torch
from torch import Tensor

from player.model.body_filter import body_places, without_offset
from player.model.excitation import excitation, mix_bands, read_waves
from player.model.network import Weights, detail, encode, table, trend
from player.model.noise_bands import noise_gains
from player.model.pulse_train import cycle_waves, parts_of
from player.model.training.batches import Batch
from player.model.training.dataset import HOP, LEAD_FRAMES
from samplebank.acoustics.karplus_strong import GAS_M_S, MOST_FEEDBACK, RATE_HZ
from samplebank.model_weights import BODY_KNOTS, HIDDEN

_TRIM_COST = 0.5


def resonator_gains(length_m: Tensor, amount: Tensor, dulling: Tensor, samples: int) -> Tensor:
    """Complex [resonator, bin]: what `Resonator`'s recursion does to a sound that comes round in `samples`.

    Its two taps share the feedback by the delay's fraction, which gives the length a gradient.
    """
    turn = torch.linspace(0, math.pi, samples // 2 + 1, dtype=length_m.dtype, device=length_m.device)
    trip = (2 * RATE_HZ / GAS_M_S) * length_m[:, None]
    delay = trip.detach().floor()
    first, second = (torch.polar(torch.ones_like(turn), -turn * at) for at in (delay, delay + 1))
    loss = torch.cos(turn / 2).clamp_min(1e-2) ** dulling[:, None]
    echo = (first + (second - first) * (trip - delay)) * (MOST_FEEDBACK * amount.clamp(-1, 1)[:, None] * loss)
    return torch.reciprocal(1 - echo)


def body_gains(body: Tensor, samples: int) -> Tensor:
    """Complex [channel, bin], with minimum phase."""
    hz = np.fft.rfftfreq(samples, 1 / RATE_HZ)
    knot, part = np.divmod(np.minimum(body_places(hz), BODY_KNOTS - 1.001), 1)
    below, above = (body[:, table(torch, knot.astype(int) + up, body)] for up in (0, 1))
    cepstrum = torch.fft.irfft(torch.lerp(below, above, table(torch, part.astype(np.float32), body)))
    folded = torch.fft.rfft(torch.cat([cepstrum[:, :1], 2 * cepstrum[:, 1 : samples // 2]], -1), samples)
    gains: Tensor = torch.polar(folded.real.exp(), folded.imag)
    return gains * torch.from_numpy(without_offset(hz).astype(np.complex64)).to(body.device)


@cache
def _gru() -> torch.nn.GRU:
    return torch.nn.GRU(HIDDEN, HIDDEN, batch_first=True)


def network(weights: Weights, batch: Batch) -> tuple[Tensor, Tensor]:
    """The settings as [chunk, frame, setting], and the part of them that is not their trend."""
    encoded, given, held = encode(torch, weights, batch.told), weights["gru_input"], weights["gru_state"]
    own = {
        "weight_ih_l0": given[:-1].T,
        "bias_ih_l0": given[-1],
        "weight_hh_l0": held[:-1].T,
        "bias_hh_l0": held[-1],
    }
    states = torch.func.functional_call(
        _gru(), {name: each.contiguous() for name, each in own.items()}, encoded
    )[0]
    added = detail(torch, weights, encoded, states)
    return trend(torch, weights, batch.features) + added, added


def by_frame(batch: Batch) -> tuple[Tensor, Tensor]:
    """The crank's angle as [chunk, frame, sample], and how far each sample is into its frame."""
    rising = torch.arange(1, HOP + 1, device=batch.phase.device) / HOP
    return batch.phase.frac().reshape(len(batch.phase), -1, HOP), rising


def through_body(weights: Weights, spectra: Tensor, batch: Batch) -> Tensor:
    """[draw, chunk, sample], without the lead. What rings past the end comes round into the lead."""
    body = body_gains(weights["body"], batch.phase.shape[1])[batch.channel]
    sound: Tensor = torch.fft.irfft(spectra * body)
    return sound[..., LEAD_FRAMES * HOP :]


def side_spectra(weights: Weights, settings: Tensor, batch: Batch) -> Tensor:
    """Complex [draw, chunk, side, bin]: what goes into the pipes."""
    parts, (angle, rising) = parts_of(weights, settings), by_frame(batch)
    waves = read_waves(torch, cycle_waves(torch, weights, parts, batch.features[..., 0]), angle, rising)
    noises = mix_bands(torch, noise_gains(torch, weights, parts, batch.features[..., 1]), batch.bands, rising)
    spectra: Tensor = torch.fft.rfft(excitation(waves, noises).transpose(-3, -2).flatten(-2))
    return spectra


def pipe_gains(weights: Weights, batch: Batch) -> Tensor:
    return resonator_gains(
        weights["pipe_m"], weights["pipe_amount"], weights["pipe_dulling"], batch.phase.shape[1]
    )


def through_pipes(weights: Weights, sides: Tensor, pipes: Tensor, batch: Batch) -> Tensor:
    return through_body(weights, (sides * (pipes[:2] * pipes[2])).sum(-2), batch)


def pulse_train(weights: Weights, settings: Tensor, batch: Batch) -> tuple[Tensor, Tensor]:
    """The sound, and the cost of trimming orders: what the cylinders can explain, they should."""
    sound = through_pipes(weights, side_spectra(weights, settings, batch), pipe_gains(weights, batch), batch)
    return sound, _TRIM_COST * parts_of(weights, settings)["trims"].square().mean()
