"""The pulse-train model of Doerfler and Wyse, as a bank holds it: plain arrays, by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dsp.arrays import Array
from samplebank.acoustics.karplus_strong import Exhaust, Resonator

Arrays = Mapping[str, Array]

FEATURES = 6  # log RPM and load, and the first and second differences of both
HIDDEN = 48
SERIES_KNOTS = 12
ORDERS = 48  # harmonics of the cycle that have a trim
NOISES = ("turbulence", "intake", "flow")
NOISE_BANDS = 24
BODY_KNOTS = 160
LARGEST_WEIGHT = 1e3
MOST_STEPS = 100_000


@cache
def settings_layout(cylinders: int) -> dict[str, slice]:
    """Where each setting of the synthesiser lies among the network's outputs."""
    sizes = {
        "level": 1,
        "decay": 1,
        "bend": 1,
        "pulse_envelope": 2,
        "intake_envelope": 2,
        "series": SERIES_KNOTS,
        "trims": ORDERS,
        "gains": cylinders,
        "timings": cylinders,
        "noises": len(NOISES) * NOISE_BANDS,
    }
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}


def weight_shapes(cylinders: int, firings: int, channels: int) -> dict[str, tuple[int, ...]]:
    settings = settings_layout(cylinders)["noises"].stop
    return {
        "firing_deg": (firings,),
        "cylinders": (cylinders, firings),
        "sides": (2, firings),
        "lowest": (FEATURES,),
        "highest": (FEATURES,),
        "mean": (FEATURES,),
        "deviation": (FEATURES,),
        "encoder_1": (FEATURES + 1, HIDDEN),
        "encoder_2": (HIDDEN + 1, HIDDEN),
        "gru_input": (HIDDEN + 1, 3 * HIDDEN),
        "gru_state": (HIDDEN + 1, 3 * HIDDEN),
        "decoder_1": (2 * HIDDEN + 1, HIDDEN),
        "decoder_2": (HIDDEN, settings),
        "resting": (settings,),
        "trend": (2, settings),
        "gate_floors": (len(NOISES),),
        "pipe_m": (3,),
        "pipe_amount": (3,),
        "pipe_dulling": (3,),
        "body": (channels, BODY_KNOTS),
    }


@dataclass(frozen=True, eq=False)
class Model:
    weights: Arrays  # float32, as in `weight_shapes`
    steps: int  # that it was trained for
    takes: int  # that the bank had then
    first_loss: float  # on the stretches that were held back, before training
    loss: float  # and after

    @property
    def exhaust(self) -> Exhaust:
        columns = (self.weights[name].tolist() for name in ("pipe_m", "pipe_amount", "pipe_dulling"))
        return Exhaust(*(Resonator(*each) for each in zip(*columns, strict=True)))

    def louder(self, gain: float) -> "Model":
        return replace(
            self, weights={**self.weights, "body": self.weights["body"] + np.float32(np.log(gain))}
        )


@dataclass(frozen=True, eq=False)
class Training:
    """All that is needed to go on from where a fit was stopped."""

    model: Model  # so far
    steps: int  # that are planned
    means: Arrays  # the optimiser's running means of each learnt weight's gradient
    squares: Arrays  # and of its square

    def carried_over(self, gain: float, channels: int) -> "Training":
        """To a bank that was turned down by `gain` for a new take, and may have become stereo."""

        def widened(arrays: Arrays) -> Arrays:
            shape = channels, BODY_KNOTS
            return {name: np.resize(each, shape) if name == "body" else each for name, each in arrays.items()}

        model = replace(self.model, weights=widened(self.model.louder(gain).weights))
        return replace(self, model=model, means=widened(self.means), squares=widened(self.squares))
