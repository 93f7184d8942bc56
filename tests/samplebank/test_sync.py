import numpy as np
import pytest

from samplebank.labelling.sync import sync_by_orders, sync_by_sound
from tests.synthetic.motor import as_sound, at_the_seat, engine_sound
from tests.synthetic.take import Simulation


@pytest.mark.parametrize(("lead_s", "drift_ppm"), [(3.217, 60), (-2.4, -80)])
def test_the_recorders_offset_and_drift_are_found(lead_s, drift_ppm):
    take = Simulation(lead_s=lead_s, drift_ppm=drift_ppm)
    sync = sync_by_sound(as_sound(take.recorded()), as_sound(at_the_seat(take.engine)))
    assert sync.offset_s == pytest.approx(lead_s, abs=0.0005)
    assert sync.drift_ppm == pytest.approx(drift_ppm, abs=15)


def test_the_same_engine_on_another_run_does_not_match(simulation):
    faster = Simulation().drive
    faster.rpm[:] *= 1.02
    again = engine_sound(simulation.motor, faster, seed=1)
    assert sync_by_sound(as_sound(again), as_sound(at_the_seat(simulation.engine))) is None


@pytest.mark.parametrize("lead_s", [6.3, -1.5])
def test_a_mute_video_is_lined_up_by_the_orders(lead_s):
    take = Simulation(lead_s=lead_s)
    assert sync_by_orders(as_sound(take.recorded()), take.reading()).offset_s == pytest.approx(
        lead_s, abs=0.2
    )


def test_noise_lines_up_with_nothing(simulation):
    noise = as_sound(np.random.default_rng(99).normal(0, 0.1, len(simulation.engine)))
    assert sync_by_sound(noise, as_sound(simulation.engine)) is None
    assert sync_by_orders(noise, simulation.reading()) is None
