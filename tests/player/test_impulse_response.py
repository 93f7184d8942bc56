"""The exhaust and the cabin in the player."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from dsp.convolution import CHANGE_FRAMES, Convolver, SwitchingConvolver
from player import Player
from player.effects.cabins import SYNTHETIC_CABINS, synthetic_cabin
from player.effects.exhausts import PRESETS
from player.effects.impulse_response import chain_response, resample_response
from samplebank.acoustics.cabin import Cabin
from tests.player.banks import TWIN_PIPES, with_cabins, with_tone
from tests.synthetic.seats import likeness
from tests.synthetic.stems import with_sound

# ITU-R BS.1770's two filters, at 48 kHz
K_WEIGHTING = [
    [1.53512485958697, -2.69169618940638, 1.19839281085285, 1, -1.69065929318241, 0.73248077421585],
    [1, -2, 1, 1, -1.99004745483398, 0.99007225036621],
]


@pytest.fixture(scope="module")
def car(bank):
    """Quiet, so that the limiter does nothing."""
    return with_cabins(with_sound(bank, samples=bank.samples[:] // 4))


@pytest.fixture(scope="module")
def stereo_car(car):
    return with_sound(car, samples=np.hstack([car.samples, np.roll(car.samples, 90) // -2]))


def revved(bank, **options):
    """Play a pull and a coast, much like the take."""
    rpm, load = (
        np.r_[np.linspace(900, 6000, 48_000), np.linspace(6000, 900, 48_000)],
        np.repeat([1, 0], 48_000),
    )
    return Player(bank, **options).render(len(rpm), rpm=rpm, load=load)


def loudness_db(sound):
    return 10 * np.log10(np.mean(signal.sosfilt(K_WEIGHTING, sound, axis=0) ** 2))


@settings(max_examples=20)
@given(st.integers(1, 13_000), st.lists(st.integers(1, 19_999), max_size=5, unique=True))
def test_convolution_is_exact_and_undelayed_for_any_length_and_blocks(frames, cuts):
    rng = np.random.default_rng(frames)
    response, sound = (
        rng.standard_normal(shape).astype(np.float32) for shape in ((2, 2, frames), (2, 20_000))
    )
    convolver = Convolver(response)
    heard = np.hstack([convolver.process(block) for block in np.hsplit(sound, sorted(cuts))])
    real = signal.fftconvolve(response.astype(float), sound[None], axes=2).sum(axis=1)[:, :20_000]
    assert np.abs(heard - real).max() < 1e-5 * real.std()


def test_the_default_is_the_measured_cabin_and_equal_settings_change_nothing(car):
    bare, seated = revved(car, cabin="none")[:, 0], revved(car)[:, 0]
    real = signal.oaconvolve(bare, car.cabins[0].taps[0, 0])[: len(bare)]
    assert np.corrcoef(seated, real)[0, 1] > 0.99999
    assert np.array_equal(revved(car, cabin="none", pipe_m=2.43, amount=0.45)[:, 0], bare)
    assert np.array_equal(revved(replace(car, cabins=(), exhaust=None))[:, 0], bare)


@pytest.mark.parametrize("name", ["measured", "binaural", "two to one", "two to two"])
def test_each_channel_takes_its_own_path(stereo_car, name):
    bare, taps = (
        revved(stereo_car, cabin="none").T,
        next(each.taps for each in stereo_car.cabins if each.name == name),
    )
    sources = bare.mean(axis=0, keepdims=True) if name == "binaural" else bare
    paths = signal.oaconvolve(sources[None], taps, axes=2)[..., : bare.shape[1]]
    real = paths[0] if name == "measured" else np.broadcast_to(paths.sum(axis=1), bare.shape)
    assert np.corrcoef(revved(stereo_car, cabin=name).T.ravel(), real.ravel())[0, 1] > 0.99999


def test_the_output_has_two_channels_if_the_cabin_has_or_if_asked(car):
    both = revved(car, cabin="binaural")
    assert (revved(car).shape[1], both.shape[1], revved(car, channels=2).shape[1]) == (1, 2, 2)
    assert np.corrcoef(revved(car, cabin="binaural", channels=1)[:, 0], both.mean(axis=1))[0, 1] > 0.99999


@pytest.mark.parametrize("stereo", [False, True])
@pytest.mark.slow
def test_every_cabin_and_exhaust_keeps_the_loudness(car, stereo_car, stereo):
    bank = stereo_car if stereo else car
    choices = [{"cabin": name} for name in (*SYNTHETIC_CABINS, *(cabin.name for cabin in bank.cabins))]
    choices += [{"cabin": "none", "exhaust": name} for name in PRESETS]
    choices += [{"cabin": "saloon", "pipe_m": 6, "amount": 1}, {"cabin": "none", "amount": 0}]
    levels_db = np.array([loudness_db(revved(bank, **choice)) for choice in choices])
    assert np.abs(levels_db - loudness_db(revved(bank, cabin="none"))).max() < 1.5


def test_a_cabin_that_passes_none_of_the_engine_is_not_boosted_without_limit(bank):
    whistle = np.float32(np.hanning(2001) * np.cos(0.9 * np.pi * np.arange(2001)))
    odd = replace(with_tone(bank, 100), cabins=(Cabin("measured", whistle[None, None], bank.rate_hz),))
    assert revved(odd).std() < 0.1


@pytest.mark.parametrize("name", SYNTHETIC_CABINS)
def test_a_synthetic_cabin_is_duller_and_alike_at_any_rate(car, name):
    bare, seated = (revved(car, cabin=each)[:, 0] for each in ("none", name))
    assert np.diff(seated, 2).std() < 0.5 * np.diff(bare, 2).std()
    hz, cabin = np.geomspace(40, 4000, 50), synthetic_cabin(name)
    gains = np.array(
        [
            signal.freqz(chain_response(car, cabin, TWIN_PIPES, rate, 1)[0, 0], worN=hz, fs=rate)[1]
            for rate in (48_000, 22_050, 96_000)
        ]
    )
    ringing_s = np.array([[35], [16]]) / 48_000  # the room that a change of rate leaves in front
    assert gains[1:] * np.exp(2j * np.pi * hz * ringing_s) == pytest.approx(gains[[0, 0]], rel=0.02)


def test_a_saloon_booms_at_the_standing_wave_along_its_length():
    below, mode = np.abs(signal.freqz(synthetic_cabin("saloon").taps[0, 0], worN=[20, 343 / 5], fs=48_000)[1])
    assert mode > 1.7 * below


@pytest.mark.parametrize("rate_hz", [8000, 44_100, 96_000])
def test_a_single_impulse_keeps_its_gain_at_any_rate(rate_hz):
    gains = signal.freqz(resample_response(np.ones(1), 48_000, rate_hz), worN=[50, 1000, 3000], fs=rate_hz)[1]
    assert np.abs(gains) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("name", SYNTHETIC_CABINS)
def test_a_synthetic_cabin_adds_a_pipe_that_the_microphone_did_not_hear(bank, name):
    cabin, pipe = synthetic_cabin(name), PRESETS["stock"].pipe
    whole, body = chain_response(bank, cabin, None, bank.rate_hz, 1)[0, 0], cabin.taps[0, 0]
    added = np.fft.rfft(whole / whole[0] * body[0], 2**15) - np.fft.rfft(body, 2**15)
    rear = np.fft.rfft(cabin.exhaust_path[0, 0], 2**15)
    echoes = np.fft.irfft(added * rear.conj() / (np.abs(rear) ** 2 + 1e-9))
    assert echoes[0] == pytest.approx(1, abs=0.02)
    assert echoes.argmin() == pytest.approx(pipe.trip_s * bank.rate_hz, abs=2)


def test_a_change_makes_no_click(car):
    hum = np.sin(np.arange(60_000) * 2 * np.pi * 90 / car.rate_hz).astype(np.float32)[None]
    rising, stage, heard = (
        np.minimum(np.arange(60_000, dtype=np.float32) / 4000, 1),
        SwitchingConvolver(None, 1),
        [],
    )
    cabins = [None, synthetic_cabin("saloon"), car.cabins[0], car.cabins[0], None]
    exhausts = [TWIN_PIPES, TWIN_PIPES, TWIN_PIPES, PRESETS["sport"], TWIN_PIPES]
    for cabin, exhaust, block in zip(cabins, exhausts, np.hsplit(hum * rising, 5), strict=True):
        stage.change(chain_response(car, cabin, exhaust, car.rate_hz, 1))
        heard += [stage.process(part)[0] for part in np.hsplit(block, [1, 5000])]
    sound, treble = np.concatenate(heard), signal.butter(4, 2000, "high", fs=car.rate_hz, output="sos")
    assert np.abs(signal.sosfilt(treble, sound)).max() < 1e-3 * np.abs(sound).max()
    assert likeness(sound, hum[0]) < 0.95


def test_after_tuning_a_player_sounds_like_a_new_one_with_those_settings(car):
    tuned, begun = Player(car), Player(car, cabin="helmet", pipe_m=1)
    tuned.tune(cabin="helmet", pipe_m=1)
    ours, real = (player.render(40_000, rpm=3000) for player in (tuned, begun))
    assert np.abs(ours - real)[:CHANGE_FRAMES].max() > 0.1 * real.std()
    assert np.abs(ours - real)[20_000:].max() < 1e-6
