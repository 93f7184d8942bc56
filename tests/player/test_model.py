"""The voice `model`, with weights whose sound is known."""

from dataclasses import replace

import numpy as np
import pytest

from player import Player
from player.model.network import steady_parameters
from player.model.noise_bands import NoiseBands, noise_gains
from player.model.pulse_train import PULSE_POINTS, cycle_wavetables, pulse_shape, split_params
from samplebank.bank import Engine
from samplebank.model_weights import MAX_WEIGHT, NOISE_BANDS, SERIES_KNOTS, parameter_layout
from takeio.errors import EngineBankError
from tests.player.banks import with_model
from tests.synthetic.listening import band_levels_db, cents_off, repetition

TWIN = Engine(2, 4, True, True, "uneven 270/450", (0, 270))
V8 = Engine(8, 4, True, True, "even cross-plane", tuple(range(0, 720, 90)))
TWO_STROKE = Engine(1, 2, True, True, "even", (0, 360))


@pytest.fixture(scope="module")
def bank(bank):
    return with_model(bank)


def hold(bank, seconds, rate_hz=48_000, rpm=3100, load=1):
    player = Player(bank, voice="model", rate_hz=rate_hz)
    return player.render(round(seconds * rate_hz), rpm=rpm, load=load)[rate_hz // 2 :, 0]


def test_a_pulse_is_the_papers_formula():
    decay, bend, attack, release = 0.3, 0.7, 60, 9
    parts = {
        "decay": np.log([decay]),
        "bend": np.zeros(1),
        "series": np.zeros(SERIES_KNOTS),
        "pulse_envelope": np.log([attack, release]),
    }
    angle, harmonic = (np.arange(PULSE_POINTS) + 0.5) / PULSE_POINTS, np.arange(1, 128)
    series = np.sin(2 * np.pi * np.outer(angle**bend, harmonic)) @ np.exp(-0.5 * decay * harmonic)
    wanted, ours = series * (1 - np.exp(-attack * angle)) * np.exp(-release * angle), pulse_shape(np, parts)
    assert np.abs(ours / ours.max() - wanted / wanted.max()).max() < 0.01


@pytest.mark.parametrize(
    ("engine", "left_deg", "right_deg"),
    [
        (TWIN, [0], [270]),
        (V8, [0, 180, 450, 630], [90, 270, 360, 540]),
        (TWO_STROKE, [0, 360], [0, 360]),
    ],
)
def test_each_side_gets_the_firings_of_the_banks_pattern(bank, engine, left_deg, right_deg):
    weights = with_model(replace(bank, engine=engine)).model.weights
    settings, at = weights["resting"].copy(), parameter_layout(engine.cylinders)
    settings[at["gains"]] = settings[at["timings"]] = 0
    waves = cycle_wavetables(np, weights, split_params(weights, settings), np.log(np.float32(1000)))[:2]
    peaks = (waves > np.roll(waves, 1, 1)) & (waves >= np.roll(waves, -1, 1)) & (waves > 0.6 * waves.max())
    left, right = (np.flatnonzero(each) * 720 / len(each) for each in peaks)
    assert [*left, *right] - left[0] == pytest.approx([*left_deg, *right_deg], abs=2)


@pytest.mark.parametrize("rate_hz", [8000, 44_100, 96_000])
def test_it_is_in_tune_and_sounds_the_same_at_any_rate(bank, rate_hz):
    usual, other = hold(bank, 2.5), hold(bank, 2.5, rate_hz)
    assert abs(cents_off(other, 3100, rate_hz)) < 0.5
    bands = slice(7, 22 if rate_hz == 8000 else 29)
    assert np.abs(band_levels_db(other, rate_hz) - band_levels_db(usual, 48_000))[bands].max() < 2


def test_its_noise_is_steady_and_never_repeats(bank):
    white = NoiseBands(16_000, 1).take(160_000).sum(axis=0)
    assert white[: 78 * 2048].reshape(-1, 8, 256).std(axis=(0, 2)) == pytest.approx(1, abs=0.03)
    assert repetition(hold(bank, 4, load=0), 48_000) < 0.1


def test_the_throttle_opens_turbulence_and_intake_and_the_overrun_opens_the_flow():
    params = {"noises": np.zeros((2, 3 * NOISE_BANDS))}
    gains = noise_gains(np, {"gate_floors": np.zeros(3)}, params, np.array([0.0, 1.0]))
    assert gains[..., 0] == pytest.approx(np.array([[0.5, 0.5, 1], [1, 1, 0.5]]))


def test_the_settings_that_the_report_shows_are_those_that_play(bank):
    weights = bank.model.weights
    levels = split_params(weights, steady_parameters(weights, np.array([3100, 3100]), np.array([0, 1])))[
        "level"
    ]
    assert hold(bank, 1.5).std() / hold(bank, 1.5, load=0).std() == pytest.approx(
        np.exp(np.ptp(levels)), rel=0.25
    )


def test_a_bank_without_a_model_says_how_to_get_one(bank):
    with pytest.raises(EngineBankError, match="enginebank fit"):
        Player(replace(bank, model=None), voice="model")


@pytest.mark.parametrize("seed", range(20))
def test_any_weights_that_a_bank_may_hold_play_within_full_scale(bank, seed):
    rng, weights = np.random.default_rng(seed), dict(bank.model.weights)
    free = weights.keys() - {"lowest", "highest", "deviation", "sides", "cylinders"}
    for name in rng.choice(sorted(name for name in free if not name.startswith("pipe")), 6):
        sizes = rng.choice([-MAX_WEIGHT, 0, MAX_WEIGHT], weights[name].shape if seed % 2 else None)
        weights[name] = np.full(weights[name].shape, sizes, np.float32)
    player = Player(replace(bank, model=replace(bank.model, weights=weights)), voice="model", rate_hz=8000)
    assert np.abs(player.render(2000, rpm=np.linspace(200, 30_000, 2000), load=1)).max() <= 1
