from dataclasses import replace

import av
import numpy as np
import pytest
from scipy.signal import correlate

from rpmvision.geometry import NEEDLE_LENGTH, VIEW_SIDE, unit_vector
from rpmvision.proof.panels import PAGE_S, CurvePage
from takeio.reading import Reading
from takeio.sound import read_sound
from takeio.video import open_video
from tests.rpmvision.truth import read
from tests.synthetic.camera import Phone
from tests.synthetic.driving import course
from tests.synthetic.files import write_video
from tests.synthetic.kinds import SHORT
from tests.synthetic.motor import RATE_HZ

TAKE = replace(SHORT, drive=course(900, (1.2, 6200), (1.2, 2000)), phone=Phone(away_s=(2.0, 2.2)))
DIAL, CURVE = np.s_[:480, 800:], np.s_[480:, :1020]


def pictures(path):
    with av.open(str(path)) as file:
        return [frame.to_ndarray(format="rgb24") for frame in file.decode(video=0)]


def green(rgb):
    return rgb[..., 1].astype(int) - rgb[..., [0, 2]].max(axis=-1) > 25


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proof")
    video, proof = TAKE.write_video(folder / "a.mp4", turns=1), folder / "-my proof; $x.mp4"
    reading = read(video, proof=proof)
    assert set(folder.iterdir()) == {video, proof}
    return video, proof, reading, pictures(proof)


@pytest.mark.slow
@pytest.mark.parametrize("time_s", [0, 0.5, 1, 1.5])
def test_the_dashes_are_drawn_along_the_needle(proved, time_s):
    dial = proved[3][round(30 * time_s)][DIAL]
    needle = (dial[..., 0] > 200) & (dial[..., 2] < 70) & (dial[..., 1] < 140)
    share = np.linalg.norm(np.indices((480, 480)) - 239.5, axis=0) / (NEEDLE_LENGTH * 480 / VIEW_SIDE)
    inner = (share > 0.25) & (share < 0.7)  # beyond the tail, and within the numerals
    true = unit_vector(TAKE.gauge.angle_deg(TAKE.shown(time_s)))
    for drawn in (needle, green(dial)):
        towards = (np.argwhere(drawn & inner)[:, ::-1] - 239.5).mean(axis=0)
        assert towards / np.linalg.norm(towards) == pytest.approx(true, abs=0.06)


@pytest.mark.slow
def test_the_curve_has_the_readings_shape(proved):
    reading, columns = proved[2], np.arange(70, 740)
    heights = [-np.flatnonzero(column).mean() for column in green(proved[3][-1][CURVE]).T[columns]]
    rpm = np.interp(np.interp(columns, (64, 1010), (0, reading.time_s[-1])), reading.time_s, reading.rpm)
    assert np.corrcoef(heights, rpm)[0, 1] > 0.999


@pytest.mark.slow
def test_nothing_is_drawn_where_the_dial_is_out_of_sight(proved):
    assert not green(proved[3][63][:480]).any()


@pytest.mark.slow
def test_the_proof_has_the_takes_length_and_its_sound_in_sync(proved):
    assert len(proved[3]) == pytest.approx(30 * TAKE.drive.duration_s, abs=1)
    own, copied = (read_sound(open_video([path]), RATE_HZ).sound.between(0, 2)[:, 0] for path in proved[:2])
    correlation = correlate(copied, own) / np.linalg.norm(own) / np.linalg.norm(copied)
    assert correlation.max() > 0.95
    assert correlation.argmax() == pytest.approx(len(own) - 1, abs=0.005 * RATE_HZ)


@pytest.mark.slow
def test_mute_upright_chapters_make_one_proof(tmp_path):
    frames = [
        np.pad(rgb[:, :400], ((100, 100), (0, 0), (0, 0))) for _, rgb in SHORT.frames(np.arange(30) / 10)
    ]
    paths = [
        write_video(tmp_path / f"GX0{part + 1}0001.MP4", [(n / 30, rgb) for n, rgb in enumerate(some)])
        for part, some in enumerate((frames[:20], frames[20:]))
    ]
    read(*paths, proof=tmp_path / "proof.mp4")
    shown = pictures(tmp_path / "proof.mp4")
    assert len(shown) == pytest.approx(30, abs=1)
    assert green(shown[-1][DIAL]).any()


def test_a_long_reading_is_shown_a_page_at_a_time():
    time_s = np.arange(0, 2.5 * PAGE_S, 0.1)
    reading = Reading(time_s, np.where(time_s < 2 * PAGE_S, 1000, 5000.0), np.ones(len(time_s)))
    first, last = (green(CurvePage(reading, n).panel(n * PAGE_S, np.nan, 0)[:, :1020]) for n in (0, 2))
    assert np.nonzero(last)[0].max() < np.nonzero(first)[0].min()
    assert last.any(axis=0).sum() == pytest.approx(first.any(axis=0).sum() / 2, rel=0.02)


def test_the_curve_is_shaded_where_the_needle_was_not_read():
    time_s = np.arange(101) / 10
    read_throughout, with_gap = (
        CurvePage(Reading(time_s, rpm, np.ones(101)), 0).panel(0, np.nan, 0)[100]
        for rpm in (np.full(101, 100.0), np.where((time_s >= 4) & (time_s < 6), np.nan, 100))
    )
    shaded = np.flatnonzero((read_throughout != with_gap).any(axis=1))
    assert np.interp(shaded[[0, -1]], (64, 1010), (0, 10)) == pytest.approx([4, 6], abs=0.05)
