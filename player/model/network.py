"""From RPM and load to the synthesiser's settings, 125 times a second: MLPs around a GRU."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dsp.arrays import Array

Tensor = Any  # of NumPy or of torch
Weights = Mapping[str, Tensor]

FRAME_HZ = 125
EARLIER = 2  # frames that the differences reach back
LAG = 3  # frames by which the network hears the controls late, in training as in playing
_FARTHEST = np.array([0.7, 1.0], np.float32)  # beyond the recorded log RPM and load, that the trend goes on


def features_of(controls: Array) -> Array:
    """[frame, feature] from log RPM and load as [frame, 2], but for the first two frames."""
    first = np.diff(controls, axis=0)
    return np.hstack([controls[EARLIER:], first[1:], np.diff(first, axis=0)]).astype(np.float32)


def dense(weights: Tensor, values: Tensor) -> Tensor:
    """The last row is the bias."""
    return values @ weights[:-1] + weights[-1]


def encode(xp: Any, weights: Weights, features: Tensor) -> Tensor:
    """A network says anything at all outside its data, so it sees only the nearest that was recorded."""
    known = xp.clip(features, weights["lowest"], weights["highest"])
    standard = (known - weights["mean"]) / weights["deviation"]
    return xp.tanh(dense(weights["encoder_2"], xp.tanh(dense(weights["encoder_1"], standard))))


def remember(weights: Weights, encoded: Array, state: Array) -> Array:
    """The GRU's state after each frame. Its gates are in torch's order: reset, update, new."""
    states, size, recurrent = np.empty_like(encoded), len(state), weights["gru_state"]
    for frame, given in enumerate(dense(weights["gru_input"], encoded)):
        held = dense(recurrent, state)
        gates = 0.5 + 0.5 * np.tanh(0.5 * (given[: 2 * size] + held[: 2 * size]))
        new = np.tanh(given[2 * size :] + gates[:size] * held[2 * size :])
        states[frame] = state = new + gates[size:] * (state - new)
    return states


def detail(xp: Any, weights: Weights, encoded: Tensor, states: Tensor) -> Tensor:
    """What the network adds to the settings' trend."""
    return xp.tanh(dense(weights["decoder_1"], xp.concatenate([encoded, states], -1))) @ weights["decoder_2"]


def trend(xp: Any, weights: Weights, features: Tensor) -> Tensor:
    """Straight lines over log RPM and load, which carry the settings on past what was recorded."""
    farthest = table(xp, _FARTHEST, features)
    near = xp.clip(features[..., :2], weights["lowest"][:2] - farthest, weights["highest"][:2] + farthest)
    return weights["resting"] + (near - weights["mean"][:2]) @ weights["trend"]


def table(xp: Any, values: Array, beside: Tensor) -> Tensor:
    """Constants, where `beside` is: on the CPU or a GPU."""
    return xp.asarray(values, device=beside.device)


def settled_settings(weights: Weights, rpm: Array, load: Array) -> Array:
    """[case, setting] once it has settled at each speed and load."""
    features = np.zeros((len(rpm), len(weights["mean"])), np.float32)
    features[:, 0], features[:, 1] = np.log(rpm), load
    encoded = encode(np, weights, features)
    states = np.array([settled_state(weights, each) for each in encoded])
    return np.asarray(trend(np, weights, features) + detail(np, weights, encoded, states))


def settled_state(weights: Weights, encoded: Array) -> Array:
    return np.asarray(remember(weights, np.tile(encoded, (FRAME_HZ // 2, 1)), 0 * encoded)[-1])
