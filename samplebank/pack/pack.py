"""The pack: a bank prepared for the granular voice. Python and the runtime play the same pack.

Each microphone is analysed alone, and the cycles and their weights are chosen once for all. Nothing depends
on the mix that is played, so the stems add up to it.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from dsp.resampling import MARGIN_FRAMES, farrow_cubics
from samplebank.bank import Bank, compact_cycles
from samplebank.microphones import Microphone
from samplebank.overlay_subtraction import sound_without_overlays
from samplebank.pack.layer_weights import layer_weights, residual_weights
from samplebank.pack.layers import Layer, cycle_positions, make_layers, split_by_layer
from samplebank.pack.microphone_phases import avoid_cancellation
from samplebank.pack.mixing import Gains, channel_slices, mix_matrix
from samplebank.pack.order_blend import blend_orders
from samplebank.pack.residual_levels import match_residual_levels
from samplebank.pack.synchronous_average import spline_wavetables, subtract_harmonics, synchronous_averages

SPEED_STEP = 0.01  # in log RPM, between the rows of `waves` and `weights`: fine enough to follow a resonance
_SUPPORT_RANGE = np.array([-0.03, 0.03])  # in log RPM: the cycles that count as evidence for a speed
_CACHE_SAMPLES = 3_000_000  # as cubics, about 50 MB
_DECIMALS = {"speed": 5, "start": 2, "length": 2, "bend": 5, "flaw": 2}  # more would not be heard


@dataclass(frozen=True, eq=False)
class Pack:
    """`residual` and `waves` have the channels of all microphones in turn, at their stored levels."""

    microphones: tuple[Microphone, ...]
    residual: Array  # int16 [channel, frame]: the cycles less their synchronous average
    layers: list[Layer]
    first_speed: float  # in log RPM, of the first row of `waves` and `weights`
    waves: Array  # float32 [speed, load, channel, point]: the synchronous average, at each layer's load
    weights: Array  # [speed, layer, load]: each layer's share of the residual's power

    @cached_property
    def cubics(self) -> Callable[[Gains, int, int, int], Array]:
        """`farrow_cubics` for a mix of the residual. It caches the latest grains, which soon play again."""
        residual, outputs = self.residual, len(mix_matrix(self.microphones))
        matrix = lru_cache(partial(mix_matrix, self.microphones))
        as_stored = len(self.microphones) == 1 and not self.microphones[0].gain_db

        def mixed(gains: Gains, first: int, frames: int, taps: int) -> Array:
            if as_stored and gains == (1,):
                return farrow_cubics(residual, first, frames, taps)
            grain = matrix(gains) @ residual[:, first - MARGIN_FRAMES : first + frames + MARGIN_FRAMES]
            return farrow_cubics(grain, MARGIN_FRAMES, frames, taps)

        cycles = sum(len(layer.start) for layer in self.layers)
        return lru_cache(cycles * _CACHE_SAMPLES // int(outputs * residual.shape[1]))(mixed)


_packs: WeakKeyDictionary[Bank, Pack] = WeakKeyDictionary()


def compact_layers(layers: list[Layer]) -> tuple[list[tuple[int, int]], list[Layer]]:
    """Return the stretches of frames that the layers need, and layers that point into those, padded."""
    stretches, starts = compact_cycles(cycle_positions(layers))
    by_layer = split_by_layer(starts + MARGIN_FRAMES, layers)
    moved = [replace(layer, start=start) for layer, start in zip(layers, by_layer, strict=True)]
    return stretches, moved


def _extract_sound(bank: Bank, microphone: int, stretches: list[tuple[int, int]]) -> Array:
    sound = sound_without_overlays(bank, microphone, stretches).T
    return np.pad(sound, ((0, 0), (MARGIN_FRAMES, MARGIN_FRAMES)))


def _round_layer(layer: Layer) -> Layer:
    return replace(layer, **{name: getattr(layer, name).round(count) for name, count in _DECIMALS.items()})


def as_int16(values: Array) -> Array:
    return np.ascontiguousarray(np.rint(values).clip(-32767, 32767), np.int16)


def count_cycles(layers: list[Layer], speeds: Array) -> Array:
    """Return the number of cycles near each speed, as [speed, layer]."""
    return np.hstack([np.diff(each.speed.searchsorted(speeds[:, None] + _SUPPORT_RANGE)) for each in layers])


def _make_pack(bank: Bank) -> Pack:
    stretches, layers = compact_layers(make_layers(bank))
    layers = [_round_layer(layer) for layer in layers]
    slowest, fastest = min(each.speed[0] for each in layers), max(each.speed[-1] for each in layers)
    speeds = np.arange(slowest, fastest + SPEED_STEP, SPEED_STEP)
    weights = layer_weights(layers, speeds).round(3)
    residuals, orders, matrix, mix = [], [], mix_matrix(bank.microphones), np.zeros(1, np.float32)
    for microphone, channels in enumerate(channel_slices(bank.microphones)):
        sound = _extract_sound(bank, microphone, stretches)
        averages = synchronous_averages(sound, layers, speeds, len(bank.engine.firing_deg))
        residual = subtract_harmonics(sound, layers, [each.by_cycle for each in averages])
        residual = match_residual_levels(residual, layers)
        mix = mix + np.einsum("oc,cf->of", matrix[:, channels], residual)
        residuals.append(as_int16(residual))
        by_speed = np.stack([each.by_speed for each in averages], axis=1)
        orders.append(blend_orders(by_speed, weights, count_cycles(layers, speeds)))
    waves = spline_wavetables(avoid_cancellation(orders, bank.microphones))
    powers = residual_weights(weights, mix, layers, speeds).round(4)
    return Pack(bank.microphones, np.concatenate(residuals), layers, float(slowest), waves, powers)


def pack_bank(bank: Bank) -> Pack:
    """Return the bank's pack. It is made once, and all players of the bank share it."""
    if bank not in _packs:
        _packs[bank] = _make_pack(bank)
    return _packs[bank]
