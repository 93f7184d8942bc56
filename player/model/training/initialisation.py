"""The weights before training: the bank's firing pattern and resonators, and a plausible pulse."""

import numpy as np

from dsp.arrays import Array
from player.model.training.dataset import Tape
from samplebank.acoustics.firing_patterns import exhaust_sides
from samplebank.acoustics.karplus_strong import Resonator
from samplebank.bank import Bank
from samplebank.model_weights import HIDDEN, NOISE_BANDS, settings_layout, weight_shapes

_SPARE_PIPES = (Resonator(1.3, -0.05, 12), Resonator(1.8, -0.05, 12), Resonator(2.5, -0.05, 12))
_LEAST_DEVIATION = (0.3, 0.3, 1e-3, 1e-2, 1e-4, 1e-3)
_LAYERS = ("encoder_1", "encoder_2", "gru_input", "gru_state", "decoder_1")


def network_weights(tape: Tape, settings: int, rng: np.random.Generator) -> dict[str, Array]:
    """All that leads to the settings. At first the network adds nothing to their trend."""
    features, shapes = tape.features[tape.taught], weight_shapes(1, 1, 1)
    mean = np.r_[features[:, :2].mean(axis=0), np.zeros(4)]
    return {name: rng.normal(0, shapes[name][0] ** -0.5, shapes[name]) for name in _LAYERS} | {
        "lowest": np.minimum(np.percentile(features, 0.3, axis=0), mean),
        "highest": np.maximum(np.percentile(features, 99.7, axis=0), mean),
        "mean": mean,
        "deviation": np.maximum(features.std(axis=0) * [1, 1, 4, 4, 4, 4], _LEAST_DEVIATION),
        "decoder_2": np.zeros((HIDDEN, settings)),
        "resting": np.zeros(settings),
        "trend": np.zeros((2, settings)),
    }


def first_weights(bank: Bank, tape: Tape, rng: np.random.Generator) -> dict[str, Array]:
    cylinders, firings = bank.engine.cylinders, len(bank.engine.firing_deg)
    at, shapes = settings_layout(cylinders), weight_shapes(cylinders, firings, len(tape.sound))
    weights = network_weights(tape, shapes["resting"][0], rng)
    resting, trend = weights["resting"], weights["trend"]
    resting[at["decay"]], resting[at["bend"]] = np.log(0.08), 1.5
    resting[at["pulse_envelope"]] = np.log([100, 10])
    resting[at["intake_envelope"]] = np.log([40 * firings, 3 * firings])
    # Cylinders that are all alike cancel the orders between, whose levels then have no gradient.
    resting[at["gains"]], resting[at["timings"]] = rng.normal(0, 0.08, (2, cylinders))
    sides = np.array(exhaust_sides(bank.engine))
    resting[at["gains"]] += 0.2 * sides[:cylinders]  # the left is the louder
    rise = np.linspace(0, 1, NOISE_BANDS)
    resting[at["noises"]] = np.r_[-0.5 - rise, -2.5 - 1.5 * rise, -3 - 1.5 * rise]
    # Louder with speed and load: all that a take with only one of them has to go by.
    trend[:, at["level"]] = [[0.5], [0.9]]
    trend[0, at["noises"].start + NOISE_BANDS :] = 0.5
    fitted = bank.exhaust.resonators if bank.exhaust else _SPARE_PIPES
    pipes = [own if own.amount else spare for own, spare in zip(fitted, _SPARE_PIPES, strict=True)]
    return weights | {
        "firing_deg": np.array(bank.engine.firing_deg),
        "cylinders": np.tile(np.eye(cylinders), firings // cylinders),
        "sides": np.array([sides > 0, sides < 0]) if sides.min() < 0 else np.full((2, firings), 0.5),
        "gate_floors": np.full(3, -1.0),
        "pipe_m": np.array([pipe.length_m for pipe in pipes]),
        "pipe_amount": np.array([pipe.amount for pipe in pipes]),
        "pipe_dulling": np.array([pipe.dulling for pipe in pipes]),
        "body": np.zeros(shapes["body"]) + np.log(tape.levels)[:, None],
    }
