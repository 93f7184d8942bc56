"""The control network, from RPM and load to synthesis parameters: a GRU between two MLPs, plus a trend."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsp.arrays import Array

Tensor = Any  # of NumPy or of torch
Weights = Mapping[str, Tensor]

FRAME_HZ = 125  # the paper's control rate
HISTORY = 2  # frames that the second difference reaches back
LAG = 3  # frames by which the network's input is delayed, so that a player can compute four at a time
_MAX_EXTRAPOLATION = np.array([0.7, 1.0], np.float32)  # of the trend: to twice the recorded RPM, and any load


def control_features(controls: Array) -> Array:
    """Add first and second differences to log RPM and load [frame, 2]. The first two frames are used up."""
    first = np.diff(controls, axis=0)
    return np.hstack([controls[HISTORY:], first[1:], np.diff(first, axis=0)]).astype(np.float32)


def dense(weights: Tensor, values: Tensor) -> Tensor:
    """Apply a linear layer, whose last row of weights is the bias."""
    return values @ weights[:-1] + weights[-1]


def encode(xp: Any, weights: Weights, features: Tensor) -> Tensor:
    """Clamp the features to the recorded range, outside which a network is unpredictable, and encode them."""
    clamped = xp.clip(features, weights["lowest"], weights["highest"])
    standard = (clamped - weights["mean"]) / weights["deviation"]
    return xp.tanh(dense(weights["encoder_2"], xp.tanh(dense(weights["encoder_1"], standard))))


def run_gru(weights: Weights, encoded: Array, state: Array) -> Array:
    """Return the GRU's state after each frame. The gates are in torch's order: reset, update, new."""
    states, size, recurrent = np.empty_like(encoded), len(state), weights["gru_state"]
    for frame, from_input in enumerate(dense(weights["gru_input"], encoded)):
        from_state = dense(recurrent, state)
        gates = 0.5 + 0.5 * np.tanh(0.5 * (from_input[: 2 * size] + from_state[: 2 * size]))
        new = np.tanh(from_input[2 * size :] + gates[:size] * from_state[2 * size :])
        states[frame] = state = new + gates[size:] * (state - new)
    return states


def decode(xp: Any, weights: Weights, encoded: Tensor, states: Tensor) -> Tensor:
    """Return what the network adds to the parameters' linear trend."""
    return xp.tanh(dense(weights["decoder_1"], xp.concatenate([encoded, states], -1))) @ weights["decoder_2"]


def linear_trend(xp: Any, weights: Weights, features: Tensor) -> Tensor:
    """Return the part of the parameters that is linear in log RPM and load, and so can be extrapolated."""
    reach = to_device(xp, _MAX_EXTRAPOLATION, features)
    near = xp.clip(features[..., :2], weights["lowest"][:2] - reach, weights["highest"][:2] + reach)
    return weights["resting"] + (near - weights["mean"][:2]) @ weights["trend"]


def to_device(xp: Any, values: Array, like: Tensor) -> Tensor:
    """Put constants on the same device as another tensor."""
    return xp.asarray(values, device=like.device)


def steady_parameters(weights: Weights, rpm: Array, load: Array) -> Array:
    """Return [case, parameter] for a hold at each speed and load."""
    features = np.zeros((len(rpm), len(weights["mean"])), np.float32)
    features[:, 0], features[:, 1] = np.log(rpm), load
    encoded = encode(np, weights, features)
    states = np.array([steady_state(weights, each) for each in encoded])
    return np.asarray(linear_trend(np, weights, features) + decode(np, weights, encoded, states))


def steady_state(weights: Weights, encoded: Array) -> Array:
    """Return the GRU's state after half a second of constant input."""
    return np.asarray(run_gru(weights, np.tile(encoded, (FRAME_HZ // 2, 1)), 0 * encoded)[-1])
