"""The treble that 16 kHz cannot hold. It follows the highest band of noise, in the recording's own colour."""

from dataclasses import replace

import numpy as np

from dsp.spectra import spectra_at
from player.model.body_filter import body_places
from player.model.noise_bands import TOP_BAND_HZ
from player.model.pulse_train import between_knots
from samplebank.bank import Bank
from samplebank.model_weights import BODY_KNOTS, Model

_TAUGHT_HZ = (TOP_BAND_HZ - 200, 6800)
_FRAMES, _MOST_WINDOWS = 2048, 400


def with_treble(model: Model, bank: Bank) -> Model:
    body = model.weights["body"]
    places, knots = body_places(np.fft.rfftfreq(_FRAMES, 1 / bank.rate_hz)), np.arange(BODY_KNOTS)
    lowest, highest = body_places(np.array(_TAUGHT_HZ))
    starts = bank.cycles["start"][:: 1 + len(bank.cycles) // _MOST_WINDOWS].astype(int)
    power = np.abs(spectra_at(bank.samples, starts, _FRAMES)) ** 2
    shares = between_knots(places / (BODY_KNOTS - 1), BODY_KNOTS).T
    # The median, so that one pop or squeal is not heard ever after.
    level = np.log(power @ shares / (shares.sum(axis=0) + 1e-9) + 1e-9) / 2
    shared = (knots >= lowest) & (knots <= highest)
    colour = np.median(level - level[..., shared].mean(axis=-1, keepdims=True), axis=0)
    body = np.where(knots > highest, colour + body[:, shared].mean(axis=1, keepdims=True), body)
    return replace(model, weights={**model.weights, "body": body.astype(np.float32)})
