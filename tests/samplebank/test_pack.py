"""Each step of the pack by itself, on signals whose answer is known."""

import numpy as np
import pytest

from samplebank.pack.layer_weights import residual_weights
from samplebank.pack.layers import Layer, _select_cycles, make_layers
from samplebank.pack.order_blend import blend_orders
from samplebank.pack.residual_levels import match_residual_levels
from samplebank.pack.synchronous_average import subtract_harmonics, synchronous_averages

CYCLES, FRAMES = 40, 1920  # of a hold at 3000 rpm
SPEEDS = np.log([3000.0])


def hold(first=0):
    zeros, start = np.zeros(CYCLES), FRAMES * (first + np.arange(CYCLES, dtype=float))
    return Layer(1, SPEEDS.repeat(CYCLES), start, zeros + FRAMES, zeros, zeros)


def hiss(levels):
    """With a level for each cycle, and one more cycle for the overhang."""
    return np.random.default_rng(0).normal(0, np.r_[levels, levels[-1]].repeat(FRAMES))[None]


def test_cycles_at_the_ends_of_a_pull_are_penalised(bank):
    pull = make_layers(bank)[-1]
    assert pull.flaw[[0, -1]].min() > 1
    assert np.median(pull.flaw) < 0.2


def test_a_long_bank_keeps_the_best_cycle_of_every_cell_first():
    cells, penalties = np.array([0, 0, 0, 1]), np.array([2, 0, 1, 5])
    assert sorted(_select_cycles(cells, penalties, np.full(4, 30), 2)) == [1, 2, 3]
    assert sorted(_select_cycles(cells, penalties, np.full(4, 30), 16)) == [1, 3]


def test_a_steady_order_goes_to_the_average_and_the_noise_to_the_residual():
    noise = hiss(np.full(CYCLES, 100))
    sound = noise + 1000 * np.cos(2 * np.pi * 7 * np.arange(noise.size) / FRAMES + 1)
    (average,) = synchronous_averages(sound, [hold()], SPEEDS, 4)
    assert average.by_speed[0, 0, 6] == pytest.approx(500 * np.exp(1j), rel=0.01)
    assert (subtract_harmonics(sound, [hold()], [average.by_cycle]) - noise)[:, :-FRAMES].std() < 10


def test_the_firing_order_keeps_its_level_though_its_phase_wanders():
    phase = np.random.default_rng(0).uniform(-2, 2, CYCLES + 1).repeat(FRAMES)
    sound = 1000 * np.cos(2 * np.pi * 4 * np.arange(len(phase)) / FRAMES + phase)[None]
    (average,) = synchronous_averages(sound, [hold()], SPEEDS, 4)
    assert abs(average.by_speed[0, 0, 3]) == pytest.approx(500, rel=0.01)


def test_passes_get_one_level_and_a_single_pop_stays():
    levels = np.repeat([200, 500], CYCLES // 2)
    levels[8] *= 2
    matched = match_residual_levels(hiss(levels), [hold()])
    treble = np.diff(matched.reshape(-1, FRAMES)).std(axis=1)
    assert treble[30] / treble[14] == pytest.approx(1, rel=0.1)
    assert treble[8] / treble[14] == pytest.approx(2, rel=0.1)


def test_part_load_is_not_quieter_than_both_ends():
    harmonics = np.reshape([1, 0.2, 2], (1, 3, 1, 1))
    off, part, on = np.abs(blend_orders(harmonics, np.eye(3)[None], np.full((1, 3), 10))).ravel()
    assert (part, on) == pytest.approx((off, 2))
    assert 0.6 < off < 1


def test_two_residuals_blend_to_a_level_half_way_in_decibels():
    residual, layers = hiss(np.repeat([1000, 10], CYCLES)), [hold(), hold(CYCLES)]
    powers = residual_weights(np.full((1, 2, 1), 0.5), residual, layers, SPEEDS).ravel()
    assert np.sqrt(powers @ [1000**2, 10**2]) == pytest.approx(100, rel=0.02)
