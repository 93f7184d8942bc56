"""The pack: a bank prepared for the granular voice. Python and the browser play the same pack."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from dsp.resampling import MARGIN_FRAMES, farrow_cubics
from samplebank.bank import Bank, compact_cycles
from samplebank.pack.layer_weights import layer_weights, residual_weights
from samplebank.pack.layers import Layer, cycle_positions, make_layers
from samplebank.pack.order_blend import blend_orders
from samplebank.pack.residual_levels import match_residual_levels
from samplebank.pack.synchronous_average import spline_wavetables, subtract_harmonics, synchronous_averages

SPEED_STEP = 0.01  # in log RPM, between the rows of `waves` and `weights`: fine enough to follow a resonance
_SUPPORT_RANGE = np.array([-0.03, 0.03])  # in log RPM: the cycles that count as evidence for a speed
_CACHE_SAMPLES = 3_000_000  # as cubics, about 50 MB
_DECIMALS = {"speed": 5, "start": 2, "length": 2, "bend": 5, "flaw": 2}  # more only lengthen the app's JSON


@dataclass(frozen=True, eq=False)
class Pack:
    residual: Array  # int16 [channel, frame]: the cycles less their synchronous average
    layers: list[Layer]
    first_speed: float  # in log RPM, of the first row of `waves` and `weights`
    waves: Array  # int16 [speed, load, channel, point]: the synchronous average, at each layer's load
    weights: Array  # [speed, layer, load]: each layer's share of the residual's power

    @cached_property
    def cubics(self) -> Callable[[int, int, int], Array]:
        """`farrow_cubics` for the residual, with a cache of the latest grains, which will soon play again."""
        cycles = sum(len(layer.start) for layer in self.layers)
        return lru_cache(cycles * _CACHE_SAMPLES // self.residual.size)(partial(farrow_cubics, self.residual))


_packs: WeakKeyDictionary[Bank, Pack] = WeakKeyDictionary()


def _extract_sound(bank: Bank, layers: list[Layer]) -> tuple[Array, list[Layer]]:
    """Return only the sound that the layers need, as [channel, frame], and layers that point into it."""
    stretches, starts = compact_cycles(cycle_positions(layers))
    sound = np.concatenate([bank.samples[start:end] for start, end in stretches]).T
    by_layer = np.split(starts + MARGIN_FRAMES, np.cumsum([len(layer.start) for layer in layers])[:-1])
    moved = [replace(layer, start=start) for layer, start in zip(layers, by_layer, strict=True)]
    return np.pad(sound, ((0, 0), (MARGIN_FRAMES, MARGIN_FRAMES))), moved


def _round_layer(layer: Layer) -> Layer:
    return replace(layer, **{name: getattr(layer, name).round(count) for name, count in _DECIMALS.items()})


def _as_int16(values: Array) -> Array:
    return np.ascontiguousarray(np.rint(values).clip(-32767, 32767), np.int16)


def _make_pack(bank: Bank) -> Pack:
    sound, layers = _extract_sound(bank, make_layers(bank))
    layers = [_round_layer(layer) for layer in layers]
    slowest, fastest = min(each.speed[0] for each in layers), max(each.speed[-1] for each in layers)
    speeds = np.arange(slowest, fastest + SPEED_STEP, SPEED_STEP)
    averages = synchronous_averages(sound, layers, speeds, len(bank.engine.firing_deg))
    residual = subtract_harmonics(sound, layers, [each.by_cycle for each in averages])
    residual = match_residual_levels(residual, layers)
    weights = layer_weights(layers, speeds).round(3)
    counts = [np.diff(each.speed.searchsorted(speeds[:, None] + _SUPPORT_RANGE))[:, 0] for each in layers]
    orders = blend_orders(np.stack([each.by_speed for each in averages], axis=1), weights, np.array(counts).T)
    powers = residual_weights(weights, residual, layers, speeds).round(4)
    return Pack(_as_int16(residual), layers, float(slowest), _as_int16(spline_wavetables(orders)), powers)


def pack_bank(bank: Bank) -> Pack:
    """Return the bank's pack. It is made once, and all players of the bank share it."""
    if bank not in _packs:
        _packs[bank] = _make_pack(bank)
    return _packs[bank]
