"""The pulse-train model of Doerfler and Wyse, as a bank holds it: plain arrays, by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from dsp.arrays import Array
from samplebank.acoustics.karplus_strong import Exhaust, Resonator

Arrays = Mapping[str, Array]

FEATURES = 6  # log RPM and load, and the first and second differences of both
# Banks store weights of these sizes, so none may change. They are small because a take lasts about a minute.
HIDDEN = 48  # units in each layer of the network
SERIES_KNOTS = 12  # of the spectral envelope of a pulse's sine series
ORDERS = 48  # harmonics of the cycle that have a gain trim of their own
NOISES = ("turbulence", "intake", "flow")
NOISE_BANDS = 24  # up to 6 kHz, a little over one ERB apart
BODY_KNOTS = 160  # of the body filter's log gain, up to 24 kHz: about four to an ERB
MAX_WEIGHT = 1e3  # that a bank may hold. Up to this size no weights make the synthesiser overflow
MAX_STEPS = 100_000  # of training: hours on a CPU, and over twice the paper's 45,000


@cache
def parameter_layout(cylinders: int) -> dict[str, slice]:
    """Return where each synthesis parameter lies among the network's outputs."""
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
    outputs = parameter_layout(cylinders)["noises"].stop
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
        "decoder_2": (HIDDEN, outputs),
        "resting": (outputs,),
        "trend": (2, outputs),
        "gate_floors": (len(NOISES),),
        "pipe_m": (3,),
        "pipe_amount": (3,),
        "pipe_dulling": (3,),
        "body": (channels, BODY_KNOTS),
    }


@dataclass(frozen=True, eq=False)
class Model:
    weights: Arrays  # float32, as in `weight_shapes`
    steps: int  # of training so far
    takes: int  # in the bank when it was trained
    first_loss: float  # the validation loss before training
    loss: float  # the validation loss after it

    @property
    def exhaust(self) -> Exhaust:
        columns = (self.weights[name].tolist() for name in ("pipe_m", "pipe_amount", "pipe_dulling"))
        return Exhaust(*(Resonator(*each) for each in zip(*columns, strict=True)))

    def louder(self, gain: float) -> "Model":
        body = self.weights["body"] + np.float32(np.log(gain))
        return replace(self, weights={**self.weights, "body": body})


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """A checkpoint: all that is needed to resume a fit that was stopped."""

    model: Model
    steps: int  # planned in all
    means: Arrays  # Adam's first moment, for each trainable weight
    squares: Arrays  # Adam's second moment

    def carried_over(self, gain: float, channels: int) -> "Checkpoint":
        """Adapt the checkpoint to a bank that a new take has scaled by `gain`, and perhaps made stereo."""

        def resize_body(arrays: Arrays) -> Arrays:
            shape = channels, BODY_KNOTS
            return {name: np.resize(each, shape) if name == "body" else each for name, each in arrays.items()}

        model = replace(self.model, weights=resize_body(self.model.louder(gain).weights))
        return replace(self, model=model, means=resize_body(self.means), squares=resize_body(self.squares))
