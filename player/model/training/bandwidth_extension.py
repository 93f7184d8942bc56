"""Bandwidth extension: above the band that training sees, the body filter copies the recording's spectrum."""

from dataclasses import replace

import numpy as np

from dsp.spectra import spectra_at
from player.model.body_filter import knot_positions
from player.model.noise_bands import TOP_BAND_HZ
from player.model.pulse_train import knot_weights
from samplebank.bank import Bank
from samplebank.model_weights import BODY_KNOTS, Model

_ANCHOR_HZ = (TOP_BAND_HZ - 200, 6800)  # where the levels are matched: flat in the noise, and within the loss
_FRAMES = 2048  # in a window: several bins for each knot in the treble
_MAX_WINDOWS = 400  # enough for a steady median, and a long bank costs no more


def extend_bandwidth(model: Model, bank: Bank) -> Model:
    body = model.weights["body"]
    positions, knots = knot_positions(np.fft.rfftfreq(_FRAMES, 1 / bank.rate_hz)), np.arange(BODY_KNOTS)
    lowest, highest = knot_positions(np.array(_ANCHOR_HZ))
    starts = bank.cycles["start"][:: 1 + len(bank.cycles) // _MAX_WINDOWS].astype(int)
    power = np.abs(spectra_at(bank.samples, starts, _FRAMES)) ** 2
    shares = knot_weights(positions / (BODY_KNOTS - 1), BODY_KNOTS).T
    level = np.log(power @ shares / (shares.sum(axis=0) + 1e-9) + 1e-9) / 2
    anchor = (knots >= lowest) & (knots <= highest)
    # Take the median, so that one pop or squeal does not colour the model.
    colour = np.median(level - level[..., anchor].mean(axis=-1, keepdims=True), axis=0)
    body = np.where(knots > highest, colour + body[:, anchor].mean(axis=1, keepdims=True), body)
    return replace(model, weights={**model.weights, "body": body.astype(np.float32)})
