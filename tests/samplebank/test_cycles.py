import numpy as np
import pytest

from samplebank.bank import Track
from samplebank.cycles.harmonic_profile import HARMONICS, whiten_harmonics
from samplebank.cycles.marks import align_cycles, cut_cycles, mark_cycles
from samplebank.cycles.phase_alignment import circular_correlation, rotate, track_phases
from samplebank.segmentation.groups import classify_slopes, find_groups
from tests.samplebank.known_track import assemble, label
from tests.synthetic.motor import FOUR, RATE_HZ, TWELVE, TWIN, V8, as_sound
from tests.synthetic.take import Simulation


@pytest.mark.parametrize("motor", [V8, FOUR, TWIN, TWELVE], ids=["V8", "four", "twin", "V12"])
def test_cycles_of_like_speed_start_at_one_crank_angle_though_the_track_drifts(motor):
    simulation = Simulation(motor)
    drive = simulation.drive
    drifting_rpm = 1.003 * drive.rpm_at(np.arange(0, drive.duration_s, 0.02))  # a whole cycle over the take
    track = Track(0.02, drifting_rpm)
    groups = find_groups(track, classify_slopes(track), drive.load_at(track.time_s))
    cut = cut_cycles(as_sound(simulation.engine), track, groups)
    cycles = mark_cycles(cut, align_cycles(cut)[0], groups, RATE_HZ)
    assert len(cycles) > 0.97 * drive.cycles_at(drive.duration_s)
    # By speed, neighbours come from the pull and from the overrun, seconds apart.
    angles = drive.cycles_at(cycles["time_s"][np.argsort(cycles["length"])])
    apart_deg = 720 * np.abs((np.diff(angles) + 0.5) % 1 - 0.5)
    assert np.percentile(apart_deg, 95) < 12


def test_a_cycles_bend_places_its_middle(simulation, bank):
    cycles = bank.cycles[np.abs(bank.cycles["bend"]) > 0.02]
    shares = np.array([np.zeros(len(cycles)), 0.5 + cycles["bend"] / 4, np.ones(len(cycles))])
    angles = simulation.drive.cycles_at(
        simulation.video_time(cycles["time_s"] + shares * cycles["length"] / RATE_HZ)
    )
    assert len(cycles) > 5
    assert np.median(np.abs(angles[1] - angles[[0, 2]].mean(axis=0))) < 0.002


def test_stored_cycles_hold_the_recordings_own_sound(simulation):
    samples = np.outer(simulation.recorded(), [1, 0.5])
    samples[5 * RATE_HZ : 7 * RATE_HZ] = 0  # so that a part is cut out
    bank = assemble(label(simulation, samples))
    for cycle in bank.cycles[[0, -1]]:
        stored = bank.samples[int(cycle["start"]) :][:500]
        original = samples[int(cycle["time_s"] * RATE_HZ) :][:500]
        assert np.corrcoef(stored.ravel(), original.ravel())[0, 1] > 0.9999


FOUR_CYLINDERS = np.where(HARMONICS % 4, 0.02, 1).astype(complex)  # its firings differ very little


def test_whitening_tells_one_cylinder_from_the_next():
    shape = whiten_harmonics(FOUR_CYLINDERS)
    own, next_cylinder, *_ = circular_correlation(shape, shape).reshape(4, -1)[:, 0]
    assert own == pytest.approx(1)
    assert next_cylinder < 0.9


def test_the_phase_follows_a_drift_but_does_not_slip_to_another_cylinder():
    phases, slip = np.linspace(0.1, 0.15, 20), 0.25 * (np.arange(20) == 10)
    shape = whiten_harmonics(FOUR_CYLINDERS)
    assert track_phases(rotate(shape, -phases - slip), shape) == pytest.approx(phases, abs=0.01)
