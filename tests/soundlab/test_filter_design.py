"""Filters for loudspeakers, judged through the simulated room that they were made for."""

import numpy as np
import pytest
from scipy import signal

from soundlab.loudspeakers.filter_design import cancel_crosstalk, equalise
from soundlab.loudspeakers.inverse_filters import BINS_HZ, METHODS, limited_inverse, spectrum_of
from takeio.errors import EngineBankError
from tests.synthetic.rooms import BANDS_HZ, RATE_HZ, at_ears, bands_db, loudspeaker, separation_db, subwoofer

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(scope="module")
def pair():
    return [loudspeaker(2, 0, 0.00517), loudspeaker(3, 1, 0.00619)]


def arrival(taps):
    return np.flatnonzero(np.abs(taps) >= 0.05 * np.abs(taps).max())[0]


def gains_db(taps):
    return 20 * np.log10(np.abs(np.fft.rfft(taps, 2**18)) + 1e-12)


@every_method
def test_bands_that_vary_by_20_db_are_equalised_to_within_3_db(pair, method):
    design = equalise(pair, method, 15)
    heard = at_ears(pair, design.filters)
    assert min(np.ptp(bands_db(pair[side][side])) for side in (0, 1)) >= 20
    levels_db = np.array([bands_db(heard[side, side]) for side in (0, 1)])
    assert np.abs(levels_db - np.median(levels_db)).max() < 3
    assert gains_db(design.filters).max() < 0.01
    for side, result in enumerate(design.results):
        assert np.ptp(result.after_db - levels_db[side]) < 0.3
        assert result.crosstalk_db[1][3:28] == pytest.approx(
            bands_db(heard[side, 1 - side]) - levels_db[side], abs=0.3
        )


@pytest.mark.slow
def test_the_onsets_of_four_corners_are_aligned():
    delays_s = 0.00517, 0.00599, 0.00599, 0.00619
    corners = [loudspeaker(at, at % 2, delay_s, varying_db=10) for at, delay_s in enumerate(delays_s)]
    design = equalise(corners, "third-octave", 15)
    heard = at_ears(corners, design.filters[np.ix_(*[[0, 1, 4, 5]] * 2)])
    assert np.ptp([arrival(heard[at, at % 2]) for at in range(4)]) == 0
    assert [each.arrival_s[0] + delays_s[0] for each in design.results] == pytest.approx(delays_s, abs=3e-5)
    assert design.filters[[2, 3], [2, 3]].any(axis=1).all()  # the shaker and the subwoofer still play


@pytest.mark.parametrize("wiring", [1, -1])
@pytest.mark.slow
def test_corners_and_a_subwoofer_add_up_however_they_are_wired(pair, wiring):
    speakers = [*pair, wiring * pair[0], pair[1], wiring * subwoofer(0)]
    filters = equalise(speakers, "third-octave", 15).filters[np.ix_(*[[0, 1, 4, 5, 3]] * 2)]
    corner, rear, low = at_ears(speakers, filters)[[0, 2, 4], 0]
    assert rear == pytest.approx(corner, abs=1e-6)
    assert bands_db(corner + low)[3] == pytest.approx(bands_db(corner)[3] + 6, abs=1)  # at 80 Hz


def test_only_the_mixed_phase_inverses_remove_an_echo():
    echoing = np.zeros((2, 2400))
    echoing[:, [100, 340]] = 0.6, 1  # the echo is the louder, so no filter without delay can undo it
    shares = {}
    for method in METHODS:
        heard = signal.fftconvolve(echoing[0], equalise([echoing] * 2, method, 15).filters[0, 0])
        shares[method] = np.max(heard**2) / np.sum(heard**2)
    assert min(shares["least-squares"], shares["kirkeby"]) > 0.95
    assert max(shares["third-octave"], shares["minimum-phase"]) < 0.8


@every_method
@pytest.mark.parametrize("boost_db", [6, 15])
def test_a_null_is_not_boosted_past_the_limit(method, boost_db):
    deaf = signal.sosfilt(
        signal.butter(3, [700, 1400], "stop", fs=RATE_HZ, output="sos"), signal.unit_impulse(9600)
    )
    deaf = signal.sosfilt(signal.butter(4, [100, 12_000], "band", fs=RATE_HZ, output="sos"), deaf)
    design = equalise([deaf[None]] * 2, method, boost_db)
    gains = gains_db(design.filters[0, 0])
    assert boost_db - 3 < gains.max() - gains[2**18 * 4000 // RATE_HZ] < boost_db + 1
    assert gains[: 2**18 * 25 // RATE_HZ].max() < gains[2**18 * 4000 // RATE_HZ] + 4  # nor is deep bass


@every_method
def test_crosstalk_is_cancelled_within_the_boost_limit(pair, method):
    design = cancel_crosstalk(pair, method, 15)
    heard = at_ears(pair, design.filters)
    assert separation_db(np.array(pair)) < 3
    assert separation_db(heard) > 20
    assert np.ptp(bands_db(heard[0, 0])[BANDS_HZ > 190]) < 6
    assert design.boost_db < 15.5
    assert np.abs(np.fft.rfft(design.filters, 2**17)).sum(axis=1).max() < 1.001


def test_four_filters_make_one_space_sound_like_another(pair):
    hall = [loudspeaker(8, 0, 0.012, varying_db=8), loudspeaker(9, 1, 0.012, varying_db=12)]
    heard = at_ears(pair, cancel_crosstalk(pair, "kirkeby", 15, hall).filters)
    errors_db = [bands_db(heard[at]) - bands_db(hall[at[0]][at[1]]) for at in np.ndindex(2, 2)]
    assert np.ptp(np.array(errors_db)[:, BANDS_HZ > 190]) < 4
    for at in np.ndindex(2, 2):
        ours, theirs = heard[at], hall[at[0]][at[1]]
        assert signal.correlate(ours, theirs).max() > 0.9 * np.linalg.norm(ours) * np.linalg.norm(theirs)


def test_a_pair_that_the_ears_hear_alike_cannot_be_cancelled(pair):
    with pytest.raises(EngineBankError, match="hear both loudspeakers alike"):
        cancel_crosstalk([pair[0], pair[0]], "kirkeby", 15)


def test_the_third_octave_equaliser_iterates_until_the_bands_are_flat(pair):
    spectrum = spectrum_of(near := pair[0][0] / np.linalg.norm(pair[0][0]))
    taps = METHODS["third-octave"].invert(spectrum, np.full(len(spectrum), 100.0))
    assert np.ptp(bands_db(signal.fftconvolve(near, taps))) < 0.3


@pytest.mark.parametrize("method", ["least-squares", "kirkeby"])
def test_regularisation_alone_keeps_an_inverse_at_its_ceiling(method):
    nulls = spectrum_of(np.r_[0.5, np.zeros(7), 0.5])
    taps = METHODS[method].invert(nulls, np.full(len(nulls), 4.0))
    assert np.abs(spectrum_of(taps)).max() == pytest.approx(4, rel=0.01)


def test_the_ripple_of_a_truncated_inverse_is_held_under_the_ceiling():
    weak = spectrum_of([0.125])  # just so weak that the regularised inverse lies on the ceiling
    ceiling = np.interp(BINS_HZ, [35, 40], [1.0, 4.0])  # the short filter cannot follow this edge
    truncated = METHODS["kirkeby"].invert(weak, ceiling)
    assert (np.abs(spectrum_of(truncated)) / ceiling).max() > 1.2
    assert (np.abs(spectrum_of(limited_inverse("kirkeby", weak, ceiling))) / ceiling).max() < 1.02
