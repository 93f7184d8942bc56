"""A pack that goes on beyond the recorded range, where the orders move and the resonances stay."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from dsp.arrays import Array
from samplebank.bank import Bank
from samplebank.pack.microphone_phases import avoid_cancellation
from samplebank.pack.mixing import channel_slices
from samplebank.pack.order_blend import blend_orders
from samplebank.pack.order_extrapolation import extrapolate_orders
from samplebank.pack.pack import SPEED_STEP, Pack, count_cycles, pack_bank
from samplebank.pack.synchronous_average import spline_wavetables, wavetable_harmonics

_REACH_RPM = (300, 20_000)  # from under any idle to a racer's redline

_packs: WeakKeyDictionary[Pack, Pack] = WeakKeyDictionary()


def _waves_beyond(pack: Pack, orders: Array, speeds: Array, step: float, rpm: float) -> Array:
    """Continue the orders from the last of `speeds` to `rpm`, in the direction of `step`."""
    beyond = speeds[-1] + step * np.arange(1, max((math.log(rpm) - speeds[-1]) / step, 1) + 1)
    # The loads are blended already, but the new rows may have new dips at part throttle.
    alone, counts = np.eye(len(pack.layers))[None], count_cycles(pack.layers, speeds[-1:])
    parts = [
        blend_orders(extrapolate_orders(orders[:, :, own], speeds, beyond), alone, counts)
        for own in channel_slices(pack.microphones)
    ]
    return spline_wavetables(avoid_cancellation(parts, pack.microphones))


def _extend(pack: Pack) -> Pack:
    orders, speeds = (
        wavetable_harmonics(pack.waves),
        pack.first_speed + SPEED_STEP * np.arange(len(pack.waves)),
    )
    below = _waves_beyond(pack, orders[::-1], speeds[::-1], -SPEED_STEP, _REACH_RPM[0])[::-1]
    above = _waves_beyond(pack, orders, speeds, SPEED_STEP, _REACH_RPM[1])
    return replace(
        pack,
        first_speed=pack.first_speed - SPEED_STEP * len(below),
        waves=np.concatenate([below, pack.waves, above]),
        weights=np.pad(pack.weights, ((len(below), len(above)), (0, 0), (0, 0)), "edge"),
    )


def recorded_range(bank: Bank) -> tuple[float, float]:
    """Return the RPM at which the pack's own rows begin and end."""
    pack = pack_bank(bank)
    low, high = (math.exp(pack.first_speed + SPEED_STEP * (row - 0.5)) for row in (0, len(pack.waves)))
    return low, high


def extended_pack(bank: Bank) -> Pack:
    """Return the bank's pack with rows for every engine's speeds. It is made once."""
    if (pack := pack_bank(bank)) not in _packs:
        _packs[pack] = _extend(pack)
    return _packs[pack]
