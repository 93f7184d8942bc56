from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from player import Player
from samplebank.acoustics.exhaust_fit import fit_exhaust
from samplebank.acoustics.karplus_strong import (
    MAX_DULLING,
    MAX_LENGTH_M,
    MIN_DULLING,
    MIN_LENGTH_M,
    RATE_HZ,
    Exhaust,
    Resonator,
)
from samplebank.microphones import Microphone
from tests.samplebank.known_track import assemble, label
from tests.synthetic.driving import course
from tests.synthetic.motor import FOUR, pipe_gain
from tests.synthetic.seats import likeness, through
from tests.synthetic.stems import with_sound
from tests.synthetic.take import Simulation

resonators = st.builds(
    Resonator, st.floats(MIN_LENGTH_M, MAX_LENGTH_M), st.floats(-1, 1), st.floats(MIN_DULLING, MAX_DULLING)
)


def with_scaled(bank, sound):
    return with_sound(bank, samples=np.rint(sound * 20_000 / np.abs(sound).max()).astype(np.int16)[:, None])


def without_pipe(sound):
    """With the echo of the simulator's pipe taken back out."""
    return through(sound, np.fft.irfft(1 / pipe_gain(FOUR.pipes_m[0])))


@pytest.fixture(scope="module")
def pipeless(bank):
    return without_pipe(bank.samples[:][:, 0])


def piped(sound, *lengths_m):
    return through(sound, np.fft.irfft(sum(map(pipe_gain, lengths_m))))


def recursion(resonator, sound):
    """The paper's equation, with the treble's loss as a filter of five taps."""
    delay, alpha, beta = resonator.loop
    echo = np.convolve([alpha, beta], np.array([1, 4, 6, 4, 1]) / 16)
    return signal.lfilter([1], np.r_[1, np.zeros(delay - 3), -echo], sound)


def test_an_exhaust_is_two_karplus_strong_loops_into_a_third():
    exhaust = Exhaust(Resonator(0.71, -0.6), Resonator(1.234, 0.5), Resonator(2.8, -0.9))
    click = signal.unit_impulse(2 * RATE_HZ)
    looped = recursion(exhaust.shared, (recursion(exhaust.left, click) + recursion(exhaust.right, click)) / 2)
    assert np.abs(np.fft.irfft(exhaust.gain(np.fft.rfftfreq(len(click), 1 / RATE_HZ))) - looped).max() < 1e-9


@pytest.mark.slow
@given(st.builds(Exhaust, resonators, resonators, resonators))
def test_any_setting_and_its_inverse_die_away(exhaust):
    gain = exhaust.gain(np.fft.rfftfreq(2**16, 1 / RATE_HZ))
    for response in (np.fft.irfft(gain), np.fft.irfft(1 / gain)):  # what grew would lie before time 0
        assert np.abs(response[round(exhaust.ring_s * RATE_HZ) + 8 :]).max() < 1e-3
    assert np.abs(gain).max() < 45


def test_the_exhausts_own_microphone_is_fitted(bank, pipeless):
    lengths_m = {"seat": 0.9, "intake": 1.5, "Exhaust left": 3.7}
    microphones = tuple(
        Microphone(name, with_scaled(bank, piped(pipeless, length_m)).samples, -10, name == "seat")
        for name, length_m in lengths_m.items()
    )
    assert fit_exhaust(replace(bank, microphones=microphones)).shared.length_m == pytest.approx(3.7, rel=0.03)


@pytest.mark.parametrize("length_m", [0.8, 1.5, 2.4, 3.7, 5.5])
def test_a_pipe_of_known_length_is_found(bank, pipeless, length_m):
    exhaust = fit_exhaust(with_scaled(bank, piped(pipeless, length_m)))
    assert exhaust.pipe.length_m == pytest.approx(length_m, abs=0.05)
    assert -0.7 < exhaust.pipe.amount < -0.4  # 0.55 of a pulse comes back, less of its treble
    assert sum(each.amount != 0 for each in exhaust.resonators) == 1


def test_two_pipes_side_by_side_are_found(bank, pipeless):
    found = fit_exhaust(with_scaled(bank, piped(pipeless, 1.7, 2.9))).resonators
    assert sorted(each.length_m for each in found if each.amount) == pytest.approx([1.7, 2.9], abs=0.05)


def test_orders_are_not_taken_for_a_pipe(bank, pipeless):
    assert fit_exhaust(with_scaled(bank, pipeless)) is None
    narrow = Simulation(FOUR, course(3000, (1, 3000), (2, 3600), (1, 3000)))
    assert fit_exhaust(assemble(label(narrow))) is None


def test_another_length_sounds_as_that_pipe_would(bank):
    def played(**settings):
        return Player(fitted, **settings).render(48_000, rpm=np.linspace(1500, 5000, 48_000), load=0.3)[:, 0]

    fitted = replace(bank, exhaust=fit_exhaust(bank))
    dry = without_pipe(played())
    assert likeness(played(), piped(dry, 1.4)) < 0.85
    assert likeness(played(pipe_m=1.43), piped(dry, 1.4)) > 0.98  # its lost treble makes it 3 cm longer
    assert likeness(played(amount=0), dry) > 0.98


def test_the_orders_of_a_long_cruise_are_not_taken_for_a_pipe():
    take = Simulation(FOUR, course(1500, (1.5, 5000), (1, 3000), (6, 3000), hunt_rpm=60), lead_s=0)
    assert fit_exhaust(assemble(label(take, without_pipe(take.recorded())))) is None
