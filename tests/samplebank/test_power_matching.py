"""The share of a seat's power that follows the engine, recovered from levels that are known."""

import numpy as np
import pytest

from samplebank.acoustics.power_matching import _incoherent_gains

BANDS, FRAMES = 5, 80


def recovered(seed, gain, phone_gains=lambda level: level**0, talk=0):
    """Return the gain that is found for a source of 0.01 to 100, over a noise floor of 1."""
    rng = np.random.default_rng(seed)
    level = 10 ** rng.uniform(-2, 2, FRAMES)
    source = level * rng.lognormal(0, 0.1, (1, BANDS, FRAMES))
    seat = (gain * source[0] + 1 + talk * (rng.random(FRAMES) < 0.3)) * rng.lognormal(
        0, 0.1, source.shape[1:]
    )
    return _incoherent_gains(seat, phone_gains(level), 1e-4 * source[0], source, np.full(FRAMES, 1 / FRAMES))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("talk", [0, 300])
def test_the_gain_is_found_under_a_noise_floor_and_talk(seed, talk):
    assert np.abs(10 * np.log10(recovered(seed, 0.5, talk=talk) / 0.5)).max() < 1


@pytest.mark.parametrize("seed", range(4))
def test_a_floor_stays_a_floor_when_the_phones_gain_is_misjudged(seed):
    assert not recovered(seed, 0, lambda level: level**-0.03).any()
