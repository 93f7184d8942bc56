"""Beyond the recorded range, the orders move and the resonances stay."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from player import Player
from player.voices.psola import Psola, repeat_marks
from samplebank.pack.extension import extended_pack, recorded_range
from samplebank.pack.order_extrapolation import extrapolate_orders
from samplebank.pack.pack import SPEED_STEP, pack_bank
from samplebank.pack.synchronous_average import HARMONICS, MAX_HZ, wavetable_harmonics
from tests.synthetic.driving import course
from tests.synthetic.listening import band_levels_db, harmonics, level_error_db
from tests.synthetic.motor import RATE_HZ, engine_sound
from tests.synthetic.stems import with_sound
from tests.synthetic.take import narrowed


@pytest.fixture(scope="module")
def cut(bank):
    return narrowed(bank, 1600, 4200)


@pytest.fixture(scope="module")
def rasp(cut):
    """The cycles hold only a burst of noise around 5 kHz for each of the four firings."""
    frames, cycles = np.arange(len(cut.samples)), cut.cycles
    at = np.maximum(cycles["start"].searchsorted(frames) - 1, 0)
    angle = (frames - cycles["start"][at]) / cycles["length"][at]
    band = signal.butter(2, (4500, 5500), "band", fs=RATE_HZ, output="sos")
    noise = signal.sosfilt(band, np.random.default_rng(0).normal(0, 8000, len(frames)))
    return with_sound(cut, samples=(noise * np.sin(4 * np.pi * angle + 1) ** 8).astype(np.int16)[:, None])


def source_filter(speeds):
    """A four's pattern of orders through two resonances, at a level that rises with the speed."""
    hz = np.exp(speeds)[:, None] / 120 * HARMONICS
    envelope = sum(1 / np.hypot(1, 6 * np.log(hz / centre)) for centre in (250, 700))
    pattern = np.where(HARMONICS % 4, 0.1, 1) / HARMONICS * np.exp(1j * HARMONICS)
    return (np.exp(speeds)[:, None] * pattern * envelope)[:, None, None]


@pytest.mark.parametrize(("first", "edge", "rpm"), [(1600, 4200, 9000), (4200, 1600, 800)])
def test_each_order_takes_the_envelopes_level_at_its_new_frequency(first, edge, rpm):
    speeds, beyond = np.linspace(np.log(first), np.log(edge), 97), np.log([rpm])
    ours = extrapolate_orders(source_filter(speeds), speeds, beyond)
    error_db, unmoved_db = (
        20 * np.log10(np.abs(each / source_filter(beyond)).ravel()[:20])
        for each in (ours, source_filter(speeds[-1:]))
    )
    assert error_db.std() < 1.5 < 3 < unmoved_db.std()
    assert np.angle(ours / source_filter(beyond)).ravel()[:20] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(("rpm", "bound_db"), [(800, 3), (9000, 4.5)])
def test_the_orders_are_near_the_engines_own(cut, simulation, rpm, bound_db):
    real = engine_sound(simulation.motor, course(rpm, (1, rpm, 1), waver=0))
    cycles, edge_rpm = np.arange(RATE_HZ) * rpm / 120 / RATE_HZ, np.clip(rpm, *cut.rpm_range)
    played = Player(cut).render(RATE_HZ, rpm=rpm, load=1)[:, 0]
    resampled = Player(cut, rate_hz=round(RATE_HZ * edge_rpm / rpm)).render(RATE_HZ, rpm=edge_rpm, load=1)
    assert level_error_db(played, real, cycles) < bound_db < level_error_db(resampled[:, 0], real, cycles)


@pytest.mark.parametrize("rpm", [800, 6000, 9000])
def test_the_noise_keeps_its_colour_and_bursts_with_each_firing(rasp, rpm):
    played = Player(rasp).render(RATE_HZ, rpm=rpm, load=1)[:, 0]
    hz, power = signal.welch(played, RATE_HZ)
    assert np.average(hz, weights=power) == pytest.approx(5000, rel=0.07)  # as at the edge
    beats = harmonics(played**2, np.arange(RATE_HZ) * rpm / 120 / RATE_HZ).mean(axis=0)
    assert np.abs(beats).argmax() + 1 == 4
    assert abs(beats[3]) > 0.45 * np.mean(played**2)


@pytest.mark.parametrize("load", [0, 0.5, 1])
def test_nothing_jumps_at_either_edge(cut, load):
    for rpm in recorded_range(cut):
        below, above = (
            band_levels_db(
                Player(cut).render(RATE_HZ, rpm=rpm * by, load=load)[:, 0] * np.hanning(RATE_HZ), RATE_HZ
            )
            for by in (0.999, 1.001)
        )
        assert np.abs(above - below)[7:27].mean() < 0.7


def test_the_recorded_rows_stay_and_no_new_order_can_alias(cut):
    own, pack = pack_bank(cut), extended_pack(cut)
    first = round((own.first_speed - pack.first_speed) / SPEED_STEP)
    assert np.array_equal(pack.waves[first : first + len(own.waves)], own.waves)
    hz = np.exp(pack.first_speed + SPEED_STEP * np.arange(len(pack.waves)))[:, None] / 120 * HARMONICS
    assert np.abs(wavetable_harmonics(pack.waves)).max(axis=(1, 2))[hz > 1.15 * MAX_HZ].max() < 0.2


def test_a_silent_bank_stays_silent(cut):
    silent = with_sound(cut, samples=np.zeros(cut.samples.shape, np.int16))
    assert not Player(silent).render(2000, rpm=9000).any()


@settings(max_examples=20)
@given(st.lists(st.floats(0, 1, exclude_max=True), min_size=1, max_size=16), st.floats(0.005, 150))
def test_a_piece_never_leaves_its_grain(marks, ratio):
    for angle, gain in Psola(repeat_marks(np.sort(marks)), ratio).pieces(np.linspace(0, 1.2, 200), 1.2):
        assert 0 <= angle.min() <= angle.max() <= 1.2
        assert 0 <= gain.min() <= gain.max() <= 2
