import numpy as np
import pytest
import soxr
from scipy import signal

from soundlab.loudspeakers.deconvolution import SIGNALS, excitation, find_period, measure_response
from soundlab.loudspeakers.multichannel_measurement import measure_responses, sequential_sweeps
from takeio.errors import EngineBankError
from tests.synthetic.seats import likeness, through, true_cabin, with_road

RATE_HZ = 12_000  # for speed; the commands' tests use the usual rates
TRUE = true_cabin(3, 0)[:3000]
every_signal = pytest.mark.parametrize("kind", SIGNALS)


def recorded(played, snr_db=15, drift_ppm=0, lead_s=0.5):
    heard = through(np.pad(played, (round(lead_s * RATE_HZ), RATE_HZ // 2)), TRUE)
    return with_road(soxr.resample(heard, RATE_HZ, RATE_HZ * (1 + drift_ppm / 1e6), "VHQ"), snr_db)[:, None]


def measure(played, recording):
    return measure_response(find_period(played, RATE_HZ), recording, RATE_HZ)


@every_signal
@pytest.mark.parametrize(("drift_ppm", "lead_s"), [(0, 0), (70, 0.5), (-280, 7.3)])
def test_the_response_its_level_and_its_delay_are_found_through_noise(kind, drift_ppm, lead_s):
    played = excitation(kind, RATE_HZ, 3)
    response = measure(played, recorded(played, 15, drift_ppm, lead_s))
    assert likeness(response.taps[0, 0], TRUE) > 0.99
    assert np.linalg.norm(response.taps) == pytest.approx(1, abs=0.02)
    assert response.delay_s == pytest.approx(lead_s * (1 + drift_ppm / 1e6), abs=3e-4)
    assert (response.drift_ppm, response.repeats) == (pytest.approx(drift_ppm, abs=0.5), 3)
    assert response.taps.shape[-1] < 2 * len(TRUE)


@every_signal
@pytest.mark.slow
def test_more_repeats_leave_less_noise(kind):
    errors = [
        1 - likeness(measure(played, recorded(played, 0)).taps[0, 0], TRUE)
        for played in (excitation(kind, RATE_HZ, repeats) for repeats in (1, 8))
    ]
    assert errors[1] < 0.4 * errors[0]


@every_signal
@pytest.mark.slow
def test_a_slammed_door_and_a_recorder_that_stops_early_do_no_harm(kind):
    played = excitation(kind, RATE_HZ, 5)
    recording = recorded(played, 30)[: round(0.92 * len(played))]
    recording[len(played) // 2 :][:2000, 0] += (
        30 * recording.std() * np.random.default_rng(0).standard_normal(2000)
    )
    response = measure(played, recording)
    assert likeness(response.taps[0, 0], TRUE) > 0.998
    assert response.repeats == 4


def test_a_sweep_leaves_out_a_loudspeakers_distortion():
    played = excitation("sweep", RATE_HZ, 1)
    fine = soxr.resample(played, 1, 4)
    harsh = soxr.resample(fine + fine**2 + 2 * fine**3, 4, 1)
    assert likeness(measure(played, recorded(harsh, 40)).taps[0, 0], TRUE) > 0.995


@every_signal
def test_a_recording_without_the_signal_is_refused(kind):
    played = excitation(kind, RATE_HZ, 1)
    with pytest.raises(EngineBankError, match="cannot be heard"):
        measure(played, np.random.default_rng(0).standard_normal((len(played), 1)))
    with pytest.raises(EngineBankError, match="too little"):
        measure(played, recorded(played)[: len(played) // 2])
    with pytest.raises(EngineBankError, match="not a test signal"):
        find_period(recorded(played)[:, 0], RATE_HZ)


@pytest.mark.slow
def test_loudspeakers_in_one_recording_keep_their_relative_levels_and_delays():
    sweep = SIGNALS["sweep"](RATE_HZ)
    first, second = sequential_sweeps(sweep, [0, 1], 2, 3).T
    recording = recorded(first + 0.25 * np.roll(second, 20), 30, drift_ppm=150)
    near, far = (each[0] for each in measure_responses(sweep, recording, RATE_HZ, 2, 3))
    assert min(likeness(near, TRUE), likeness(far, TRUE)) > 0.99
    assert np.linalg.norm(far) / np.linalg.norm(near) == pytest.approx(0.25, rel=0.02)
    assert signal.correlate(far, near).argmax() - (len(near) - 1) == 20
    started_late = np.pad(recording[5 * RATE_HZ :], ((0, 9 * RATE_HZ), (0, 0)))
    with pytest.raises(EngineBankError, match="too little"):
        measure_responses(sweep, started_late, RATE_HZ, 2, 3)


def test_sweeps_that_do_not_keep_the_signals_period_are_not_the_signal():
    played = excitation("sweep", RATE_HZ, 2)
    with pytest.raises(EngineBankError, match="cannot be heard"):
        measure(played, recorded(played, drift_ppm=3000))
