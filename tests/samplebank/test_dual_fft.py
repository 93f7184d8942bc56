"""A cabin that is known, recovered from the engine's own sound."""

from dataclasses import replace

import numpy as np
import pytest
import soxr
from scipy import signal

from dsp.bands import BANDS_HZ
from samplebank.acoustics import dual_fft
from samplebank.acoustics.dual_fft import measure_cabin
from samplebank.acoustics.welch import FRAME, HOP, average_spectra, fit_weights, frame_spectra
from samplebank.time_alignment import drift_compensation
from samplebank.time_alignment.clock_drift import Sync
from takeio.errors import EngineBankError
from tests.synthetic import seats
from tests.synthetic.driving import course, one_rev, through_the_gears, wandering
from tests.synthetic.motor import FOUR, RATE_HZ, SIX, as_sound, engine_sound
from tests.synthetic.seats import as_in_a_real_car, band_errors_db, likeness, through, true_cabin, with_road

TRUE = true_cabin(1)


@pytest.fixture(scope="module")
def engine():
    return engine_sound(FOUR, through_the_gears())


@pytest.fixture(scope="module")
def unseen(simulation):
    return simulation.engine[2 * RATE_HZ : 8 * RATE_HZ]


def measured(engine, seat):
    return measure_cabin("test", engine.reshape(len(engine), -1), seat.reshape(len(seat), -1), RATE_HZ)


def colour_error_db(sound, real):
    return np.abs(band_errors_db(sound, real)).mean()


def now_and_then(gain):
    return lambda sound: sound * np.where(np.arange(len(sound)) // 30_000 % 11 == 5, gain, 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "disturb",
    [
        np.copy,
        seats.with_radio,
        seats.with_talk,
        seats.with_gain_control,
        pytest.param(now_and_then(0), id="dropouts"),
        pytest.param(now_and_then(0.02), id="noise reduction"),
    ],
)
def test_other_sounds_and_the_phones_gain_stay_out_of_the_cabin(engine, unseen, disturb):
    taps = measured(engine, disturb(with_road(through(engine, TRUE)))).taps[0, 0]
    ours, real = through(unseen, taps), through(unseen, TRUE)
    assert likeness(ours, real) > 0.99
    assert colour_error_db(ours, real) < 0.6
    assert np.abs(taps).argmax() < 0.003 * RATE_HZ  # the true one takes 4 ms to arrive
    assert np.linalg.norm(taps[RATE_HZ // 10 :]) < 0.03 * np.linalg.norm(taps)  # and has died by then


def test_the_correlation_and_the_coherence_tell_how_much_else_was_heard(engine):
    seat, time_s = through(engine, TRUE), np.arange(len(engine)) / RATE_HZ
    whistle = np.sin(2 * np.pi * 1000 * time_s + 30 * np.sin(17 * time_s))
    cabin = measured(engine, seat + np.sqrt(2) * seat.std() * whistle)
    assert cabin.correlation == pytest.approx(np.sqrt(0.5), abs=0.03)
    assert cabin.coherence[BANDS_HZ == 1000] < 0.3
    assert cabin.coherence[BANDS_HZ == 250] > 0.9


@pytest.fixture(scope="module")
def rev():
    return engine_sound(FOUR, one_rev())


@pytest.mark.slow
def test_no_held_out_sound_reaches_the_response_that_predicts_it(rev):
    def predict(seat):
        near, far = (each[: 7 * RATE_HZ, None].astype(np.float32) for each in (rev, seat))
        return dual_fft._predict_held_out(near, dual_fft._analyse(near, far, RATE_HZ))[:, 0]

    seat = with_road(through(rev, TRUE))
    held = np.arange(len(rev)) // HOP % dual_fft._FOLDS == 4
    before, after = predict(seat), predict(np.where(held, -3 * seat, seat))
    held = held[: len(before)]
    assert np.corrcoef(before, seat[: len(before)])[0, 1] > 0.9
    assert np.array_equal(before[held], after[held])
    assert not np.allclose(before[~held], after[~held], atol=0.01)


@pytest.mark.slow
def test_a_real_seats_treble_is_matched_in_power_from_one_rev(rev, unseen):
    cabin = measured(rev, with_road(as_in_a_real_car(through(rev, TRUE)), 20))
    assert cabin.coherence[BANDS_HZ > 1000].max() < 0.3
    assert cabin.correlation > 0.8
    errors_db = band_errors_db(through(unseen, cabin.taps[0, 0]), as_in_a_real_car(through(unseen, TRUE)))
    assert np.abs(errors_db).mean() < 1
    assert np.abs(errors_db).max() < 3


@pytest.mark.slow
def test_neither_a_fan_nor_a_band_that_the_source_lacks_is_turned_up(rev):
    low_pass, seat = signal.butter(10, 1000, fs=RATE_HZ, output="sos"), through(rev, TRUE)
    fan = 0.3 * seat.std() * np.random.default_rng(1).standard_normal(len(rev))
    dull = signal.sosfilt(low_pass, seat) + fan
    assert band_errors_db(through(rev, measured(rev, dull).taps[0, 0]), dull)[-3:].max() < -20
    taps = measured(signal.sosfilt(low_pass, rev), as_in_a_real_car(seat)).taps[0, 0]
    gains = np.abs(signal.freqz(taps, worN=2400, fs=RATE_HZ)[1]) ** 2  # at every 10 Hz
    assert gains[300:800].mean() < gains[10:40].max()


@pytest.mark.slow
def test_a_seat_that_only_follows_the_engines_level_is_no_cabin(rev):
    with pytest.raises(EngineBankError, match="explains too little"):
        measured(rev, as_in_a_real_car(through(rev, TRUE), above_hz=0))


@pytest.mark.slow
def test_a_drift_that_is_far_off_is_found_from_the_coherence(rev):
    seat = with_road(as_in_a_real_car(through(rev, TRUE)))
    recorded = as_sound(seats.on_another_clock(rev, 40))
    near, _ = drift_compensation.align_recordings(recorded, as_sound(seat), Sync(0, 290))
    assert np.corrcoef(near[-RATE_HZ:, 0], rev[len(near) - RATE_HZ : len(near)])[0, 1] > 0.99


def test_bands_that_the_engine_never_reached_are_filled(engine):
    gap = signal.butter(10, (700, 1600), "bandstop", fs=RATE_HZ, output="sos")
    top = signal.butter(12, 3000, fs=RATE_HZ, output="sos")
    narrow = signal.sosfilt(np.r_[gap, top], engine)
    taps = measured(narrow, with_road(through(narrow, TRUE))).taps[0, 0]
    hiss = np.random.default_rng(0).standard_normal(4 * RATE_HZ)
    assert np.abs(band_errors_db(through(hiss, taps), through(hiss, TRUE))).max() < 7


def test_a_quiet_band_is_not_filled(engine):
    dull = signal.sosfilt(signal.butter(8, (500, 2000), "bandstop", fs=RATE_HZ, output="sos"), TRUE)
    taps = measured(engine, with_road(through(engine, dull), 40)).taps[0, 0]
    gains = np.abs(signal.freqz(taps, worN=np.r_[200:400:10, 900:1100:10], fs=RATE_HZ)[1])
    assert gains[20:].mean() < 0.03 * gains[:20].mean()


@pytest.mark.slow
def test_two_correlated_sources_get_a_path_each():
    engine = engine_sound(FOUR, drive := wandering(36, 1))
    own = engine_sound(replace(FOUR, pipes_m=(1.5,), bark_hz=400), drive, seed=4)
    exhaust, rear = 0.8 * np.roll(engine, 60) + 0.5 * own, 0.7 * true_cabin(2, 0.009)
    assert np.corrcoef(np.roll(engine, 60), exhaust)[0, 1] > 0.7
    seat = with_road(through(engine, TRUE) + through(exhaust, rear), 20)
    paths = measured(np.c_[engine, exhaust], seat).taps[0]
    alone = measured(engine, seat).taps[0, 0]  # it takes the credit for what the two share
    front, back, single, true_front, true_back = (
        through(engine, each) for each in (*paths, alone, TRUE, rear)
    )
    assert likeness(front, true_front) > 0.98
    assert likeness(back, true_back) > 0.98
    assert np.ptp(np.abs(paths).argmax(axis=1)) == pytest.approx(0.005 * RATE_HZ, abs=12)
    assert likeness(single, true_front) < 0.9


@pytest.mark.slow
def test_a_stereo_pair_of_nearly_equal_channels_is_measured_as_well(engine, unseen):
    def pair(sound):
        return np.c_[
            sound, 0.8 * np.roll(sound, 7) + 1e-4 * np.random.default_rng(0).standard_normal(len(sound))
        ]

    paths = measured(pair(engine), with_road(through(engine, TRUE))).taps[0]
    ours, real = sum(map(through, pair(unseen).T, paths)), through(unseen, TRUE)
    assert likeness(ours, real) > 0.99
    assert colour_error_db(ours, real) < 0.6


@pytest.mark.slow
def test_two_ears_keep_the_delay_and_the_level_between_them(engine, unseen):
    ears = [
        with_road(through(engine, path), 20, seed) for seed, path in enumerate((TRUE, np.roll(TRUE, 25) / 2))
    ]
    left, right = (through(unseen, ear[0]) for ear in measured(engine, np.column_stack(ears)).taps)
    assert signal.correlate(right, left).argmax() - (len(left) - 1) == pytest.approx(25, abs=1)
    assert right.std() / left.std() == pytest.approx(0.5, rel=0.03)


@pytest.mark.slow
def test_another_engine_at_the_same_speeds_is_no_cabin(engine):
    with pytest.raises(EngineBankError, match="explains too little"):
        measured(engine, engine_sound(SIX, through_the_gears(), seed=3))


@pytest.mark.slow
def test_a_long_pair_is_cut_to_its_revs_and_its_clocks_are_matched_there(monkeypatch, engine, unseen):
    monkeypatch.setattr(drift_compensation, "_LONGEST_S", 14)
    whole = np.r_[0.3 * engine_sound(FOUR, course(850, (15, 850))), engine]
    recorded = soxr.resample(whole, RATE_HZ, RATE_HZ * (1 + 80e-6))
    seat = np.repeat(with_road(through(whole, TRUE))[:, None], 2, axis=1)
    near, far = drift_compensation.align_recordings(
        as_sound(recorded), as_sound(seat), Sync(0, 60)
    )  # 20 ppm off
    assert far.shape == (pytest.approx(14 * RATE_HZ, rel=0.001), 1)
    assert near.std() > 0.8 * engine.std()
    assert colour_error_db(through(unseen, measured(near, far).taps[0, 0]), through(unseen, TRUE)) < 0.4


def test_noisy_frames_count_for_less_in_the_h1_estimate():
    source, noise = np.random.default_rng(0).standard_normal((2, 40, 64, 2)) @ [1, 1j]  # [frame, bin]
    seat = source + noise * np.resize([0.01, 3], (40, 1))
    h1 = average_spectra(source[None], seat, fit_weights(source[None], seat)).h1
    assert np.abs(h1 / h1.mean() - 1).max() < 0.02


def test_with_equal_weights_the_estimate_is_the_papers():
    engine, seat = np.random.default_rng(0).standard_normal((2, 4 * FRAME, 1), np.float32)
    sources, (ear,) = frame_spectra(engine), frame_spectra(seat := seat + np.roll(engine, 9))
    fitted = fit_weights(sources, ear)
    equal = replace(fitted, cells=np.ones_like(fitted.cells), gains=np.ones_like(fitted.gains))
    welch = {"window": np.hanning(FRAME), "detrend": False}
    papers = signal.csd(engine[:, 0], seat[:, 0], **welch)[1] / signal.welch(engine[:, 0], **welch)[1]
    assert np.allclose(average_spectra(sources, ear, equal).h1[:, 0], papers[:-1], rtol=0.002)
