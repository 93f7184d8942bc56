"""The initial weights: the engine's firing pattern and resonators, and a plausible pulse."""

import numpy as np

from dsp.arrays import Array
from player.model.training.dataset import Dataset
from samplebank.acoustics.firing_patterns import exhaust_sides
from samplebank.acoustics.karplus_strong import Resonator
from samplebank.model_weights import HIDDEN, NOISE_BANDS, parameter_layout, weight_shapes

# For the resonators that `build` did not find: of common lengths, and nearly silent.
_SPARE_PIPES = (Resonator(1.3, -0.05, 12), Resonator(1.8, -0.05, 12), Resonator(2.5, -0.05, 12))
# Standardising must not magnify a feature that hardly varied in the take. The differences are mostly near
# zero, with rare peaks, so they are divided by four standard deviations.
_MIN_DEVIATION, _DEVIATIONS = (0.3, 0.3, 1e-3, 1e-2, 1e-4, 1e-3), (1, 1, 4, 4, 4, 4)
LEVEL_TREND = [[0.5], [0.9]]  # in nepers: 3 dB for each doubling of RPM, and 8 dB from off load to on load
_LAYERS = ("encoder_1", "encoder_2", "gru_input", "gru_state", "decoder_1")


def network_weights(dataset: Dataset, outputs: int, rng: np.random.Generator) -> dict[str, Array]:
    """Return the control network's weights. At first the network adds nothing to the linear trend."""
    features, shapes = dataset.features[dataset.trainable], weight_shapes(1, 1, 1)
    mean = np.r_[features[:, :2].mean(axis=0), np.zeros(4)]
    return {name: rng.normal(0, shapes[name][0] ** -0.5, shapes[name]) for name in _LAYERS} | {
        "lowest": np.minimum(np.percentile(features, 0.3, axis=0), mean),
        "highest": np.maximum(np.percentile(features, 99.7, axis=0), mean),
        "mean": mean,
        "deviation": np.maximum(features.std(axis=0) * _DEVIATIONS, _MIN_DEVIATION),
        "decoder_2": np.zeros((HIDDEN, outputs)),
        "resting": np.zeros(outputs),
        "trend": np.zeros((2, outputs)),
    }


def initial_weights(dataset: Dataset, rng: np.random.Generator) -> dict[str, Array]:
    engine = dataset.engine
    cylinders, firings = engine.cylinders, len(engine.firing_deg)
    at, shapes = parameter_layout(cylinders), weight_shapes(cylinders, firings, len(dataset.sound))
    weights = network_weights(dataset, shapes["resting"][0], rng)
    resting, trend = weights["resting"], weights["trend"]
    resting[at["decay"]], resting[at["bend"]] = np.log(0.08), 1.5
    resting[at["pulse_envelope"]] = np.log([100, 10])
    resting[at["intake_envelope"]] = np.log([40 * firings, 3 * firings])
    # Identical cylinders would cancel all but the firing orders, and leave the others with no gradient.
    resting[at["gains"]], resting[at["timings"]] = rng.normal(0, 0.08, (2, cylinders))
    sides = np.array(exhaust_sides(engine))
    resting[at["gains"]] += 0.2 * sides[:cylinders]  # the left is the louder
    rise = np.linspace(0, 1, NOISE_BANDS)
    resting[at["noises"]] = np.r_[-0.5 - rise, -2.5 - 1.5 * rise, -3 - 1.5 * rise]
    # For a take that has only one speed or one load, this prior decides how the level changes.
    trend[:, at["level"]] = LEVEL_TREND
    trend[0, at["noises"].start + NOISE_BANDS :] = 0.5
    fitted = dataset.exhaust.resonators if dataset.exhaust else _SPARE_PIPES
    pipes = [own if own.amount else spare for own, spare in zip(fitted, _SPARE_PIPES, strict=True)]
    return weights | {
        "firing_deg": np.array(engine.firing_deg),
        "cylinders": np.tile(np.eye(cylinders), firings // cylinders),
        "sides": np.array([sides > 0, sides < 0]) if sides.min() < 0 else np.full((2, firings), 0.5),
        "gate_floors": np.full(3, -1.0),
        "pipe_m": np.array([pipe.length_m for pipe in pipes]),
        "pipe_amount": np.array([pipe.amount for pipe in pipes]),
        "pipe_dulling": np.array([pipe.dulling for pipe in pipes]),
        "body": np.zeros(shapes["body"]) + np.log(dataset.levels)[:, None],
    }
