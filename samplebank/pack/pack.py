"""A bank made ready for the voice `cycles`. Python and the browser play the same pack."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from dsp.resampling import MARGIN_FRAMES, cubics_of
from samplebank.bank import Bank, stretches_of
from samplebank.pack.layer_weights import layer_weights, noise_weights
from samplebank.pack.layers import Layer, make_layers
from samplebank.pack.order_blend import blended_orders
from samplebank.pack.residual_levels import evened
from samplebank.pack.synchronous_average import noise_of, spline_waves, steady_parts

SPEED_STEP = 0.01  # in log RPM, between the rows of `waves` and `weights`
_NEAR = np.array([-0.03, 0.03])  # in log RPM: the cycles that speak for a speed
_KEPT_SAMPLES = 3_000_000  # as cubics, about 50 MB


@dataclass(frozen=True, eq=False)
class Pack:
    noise: Array  # int16 [channel, frame]: the layers' cycles without their steady part
    layers: list[Layer]
    first_speed: float
    waves: Array  # int16 [speed, load, channel, point]: the steady part, at each layer's load
    weights: Array  # [speed, layer, load]: each layer's share of the noise's power

    @cached_property
    def cubics(self) -> Callable[[int, int, int], Array]:
        """`cubics_of` the noise. Those of the latest cycles are kept, since they will be played again."""
        cycles = sum(len(layer.start) for layer in self.layers)
        return lru_cache(cycles * _KEPT_SAMPLES // self.noise.size)(partial(cubics_of, self.noise))


_packs: WeakKeyDictionary[Bank, Pack] = WeakKeyDictionary()


def _cut(bank: Bank, layers: list[Layer]) -> tuple[Array, list[Layer]]:
    """The sound that the layers need, as [channel, frame], and the layers with their places in it."""
    places = {
        name: np.concatenate([getattr(each, name) for each in layers]) for name in ("start", "length", "bend")
    }
    stretches, starts = stretches_of(places)
    sound = np.concatenate([bank.samples[start:end] for start, end in stretches]).T
    moved = np.split(starts + MARGIN_FRAMES, np.cumsum([len(layer.start) for layer in layers])[:-1])
    return (
        np.pad(sound, ((0, 0), (MARGIN_FRAMES, MARGIN_FRAMES))),
        [replace(layer, start=start) for layer, start in zip(layers, moved, strict=True)],
    )


def _short(layer: Layer) -> Layer:
    """With fewer digits to send."""
    digits = {"speed": 5, "start": 2, "length": 2, "bend": 5, "flaw": 2}
    return replace(layer, **{name: getattr(layer, name).round(count) for name, count in digits.items()})


def _as_int16(values: Array) -> Array:
    return np.ascontiguousarray(np.rint(values).clip(-32767, 32767), np.int16)


def pack_bank(bank: Bank) -> Pack:
    """All players of one bank share its pack."""
    if bank not in _packs:
        sound, layers = _cut(bank, make_layers(bank))
        layers = [_short(layer) for layer in layers]
        slowest, fastest = min(each.speed[0] for each in layers), max(each.speed[-1] for each in layers)
        speeds = np.arange(slowest, fastest + SPEED_STEP, SPEED_STEP)
        parts, weights = (
            steady_parts(sound, layers, speeds, len(bank.engine.firing_deg)),
            layer_weights(layers, speeds).round(3),
        )
        noise = evened(noise_of(sound, layers, [part.removed for part in parts]), layers)
        counts = np.array(
            [np.diff(each.speed.searchsorted(speeds[:, None] + _NEAR))[:, 0] for each in layers]
        )
        harmonics = np.stack([part.played for part in parts], axis=1)
        waves = spline_waves(blended_orders(harmonics, weights, counts.T))
        shares = noise_weights(weights, noise, layers, speeds).round(4)
        _packs[bank] = Pack(_as_int16(noise), layers, float(slowest), _as_int16(waves), shares)
    return _packs[bank]
