"""The options for loops, and BeamNG's blends."""

import json
import re
import struct
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dsp.downmix import downmix
from enginebank import EngineBankError, Player
from enginebank.exports.formats import export_files
from enginebank.exports.loop_sets import loop_speeds, ring_frames
from enginebank.exports.request import LoopOptions
from player.seamless_loops import Loop, LoopSize, mix_loops
from samplebank.microphone_names import exhaust_microphones
from samplebank.stems import is_inside
from takeio.progress import no_progress
from tests.enginebank.test_exports import sfz_gain, sfz_regions
from tests.player.banks import with_microphones, with_settings
from tests.player.event_banks import thinned
from tests.synthetic.listening import band_levels_db, harmonics
from tests.synthetic.loop_player import play_loops, read_table
from tests.synthetic.motor import RATE_HZ
from tests.synthetic.stems import with_sound
from tests.synthetic.take import narrowed


def export(bank, format="wav", mic=None, **options):
    return export_files(bank, format, None, no_progress, mic, loops=LoopOptions(**options))


@pytest.fixture(scope="module")
def car(bank):
    return replace(thinned(bank), name="car")


@pytest.fixture(scope="module")
def three(bank):
    return replace(with_microphones(bank, 3000, 3100), name="car")


@pytest.mark.parametrize(
    "options",
    [{"speeds": 1}, {"speeds": 8.5}, {"rate_hz": 48}, {"length_s": np.nan}, {"length_s": True}],
)
def test_a_bad_value_is_refused_with_one_that_works(options):
    with pytest.raises(EngineBankError, match=r"must be .* Try"):
        LoopOptions(**options)


def test_an_export_that_would_fill_the_memory_is_refused(three):
    with pytest.raises(EngineBankError, match="the limit is 500 MB"):
        export(with_settings(three, idle_rpm=800), speeds=64, rate_hz=192_000, length_s=10)


@given(st.floats(200, 29_000), st.floats(1, 150), st.integers(2, 64))
def test_the_speeds_span_the_range_and_stay_apart(bank, low_rpm, ratio, count):
    cycles = bank.cycles[:2].copy()
    cycles["length"] = 120 * RATE_HZ / np.array([low_rpm, min(low_rpm * ratio, 30_000)])
    speeds = loop_speeds(ranged := replace(bank, cycles=cycles), count)
    names = {round(LoopSize(8000, 0.1).fit(rpm)[0]) for rpm in speeds}
    assert len(names) == len(speeds) <= count
    if ranged.rpm_range[1] > 2.2 * low_rpm:
        assert len(speeds) == count
        assert speeds[0] <= ranged.rpm_range[0] < ranged.rpm_range[1] <= speeds[-1]


@given(st.integers(200, 30_000), st.integers(8000, 192_000), st.floats(0.1, 10), st.booleans())
def test_a_loop_of_any_size_has_the_rpm_of_its_label(rpm, rate_hz, length_s, keeps_rpm):
    label, cycles, frames = LoopSize(rate_hz, length_s, keeps_rpm).fit(rpm)
    assert 120 * rate_hz * cycles / frames == pytest.approx(label, rel=6.1e-6)
    assert frames >= length_s * rate_hz - 1
    assert label == rpm if keeps_rpm else frames <= (1.15 * length_s + 240 / rpm) * rate_hz + 1
    assert LoopSize(RATE_HZ).fit(rpm)[0] == rpm


@pytest.mark.slow
@pytest.mark.parametrize(("rate_hz", "length_s"), [(11_025, 0.1), (44_100, 0.5)])
def test_eight_short_loops_are_seamless_stay_in_phase_and_sound_like_the_player(car, rate_hz, length_s):
    rows = read_table(export(car, speeds=8, rate_hz=rate_hz, length_s=length_s), "loops.csv")
    assert (len(rows), {row["rate_hz"] for row in rows}) == (16, {rate_hz})
    for sound in (row["samples"][:, 0] for row in rows):
        assert length_s <= len(sound) / rate_hz < length_s + 0.35
        assert abs(np.diff(np.r_[sound[-2:], sound[:2]], 2)).max() <= abs(np.diff(sound, 2)).max()
    player, frames = Player(car, cabin="none"), RATE_HZ // 2
    for pair in pairwise(rows[8:]):
        rpm = np.mean([float(row["rpm"]) for row in pair])
        cycles = np.arange(frames) * rpm / 120 / RATE_HZ
        minute_later = [play_loops([row], rpm, 1, frames, RATE_HZ, 60) for row in pair]
        a, b = (harmonics(each, cycles).mean(axis=0) for each in minute_later)
        assert np.abs(a + b).sum() > 0.94 * (np.abs(a) + np.abs(b)).sum()  # half a decibel
        played = player.render(2 * frames, rpm=np.full(2 * frames, rpm), load=1)[frames:]
        assert abs(20 * np.log10(np.mean(minute_later, axis=0).std() / played.std())) < 3


def test_the_seam_is_put_where_godot_can_skip_the_first_frame():
    sound = np.zeros((300, 1), np.float32)
    sound[[1, 98, 200]] = 1  # only the second cycle begins smoothly, both with its first frame and without
    ((loop,),) = mix_loops([[[Loop(57_600, 0, sound, RATE_HZ, 3)]]], (1,))
    assert np.flatnonzero(loop.samples > 0.5).tolist() == [100, 201, 298]


@pytest.mark.parametrize("right", ["inverted", "delayed", "unrelated", "silent"])
def test_a_downmix_keeps_the_power_of_each_band(right):
    left, other = np.random.default_rng(0).normal(0, 0.1, (2, RATE_HZ))
    rights = {"inverted": -left, "delayed": np.roll(left, 48), "unrelated": other, "silent": 0 * left}
    wanted_db = 10 * np.log10(
        np.mean([10 ** (band_levels_db(each, RATE_HZ) / 10) for each in (left, rights[right])], axis=0)
    )
    mono = downmix(np.c_[left, rights[right]], RATE_HZ)[:, 0]
    assert np.abs(band_levels_db(mono, RATE_HZ) - wanted_db)[7:].max() < 1


@pytest.mark.slow
def test_mono_loops_of_a_microphone_that_was_wired_backwards_keep_their_level(bank):
    small = narrowed(bank, 3000, 3100)
    stereo = with_sound(small, samples=small.samples[:] * np.int16([1, -1]))
    both, mono = (read_table(export(stereo, mono=each, length_s=0.3), "loops.csv") for each in (False, True))
    for two, one in zip(both, mono, strict=True):
        assert (two["samples"].shape[1], one["samples"].shape[1]) == (2, 1)
        assert one["samples"].std() == pytest.approx(two["samples"].std(), rel=0.03)


@pytest.mark.slow
def test_microphones_that_add_up_past_full_scale_are_turned_down_and_not_clipped(bank):
    small = narrowed(bank, 3000, 3100)
    loud = replace(small, microphones=tuple(replace(small.microphones[0], name=name) for name in "abcde"))
    rows = read_table(export(loud, speeds=2, length_s=0.1, rate_hz=8000), "loops.csv")
    sound = np.abs(np.concatenate([row["samples"] for row in rows]))
    assert sound.max() > 0.99
    assert (sound > 0.9999).sum() <= 1


def test_the_tilt_filter_counts_in_the_time_that_a_loop_settles(bank):
    assert ring_frames(with_settings(bank, tilt_db=3), "none") > ring_frames(bank, "none") + 1000


@pytest.mark.slow
def test_for_unitys_web_builds_each_loop_begins_after_1024_frames_of_silence(bank):
    small = replace(narrowed(bank, 3000, 3100), name="car")
    plain, web = (export(small, rate_hz=8000, length_s=0.1, webgl=each) for each in (False, True))
    for table in ("loops.csv", "car_events/events.csv"):
        loop, row = read_table(plain, table)[0], read_table(web, table)[0]
        content = next(each for name, each in web.items() if name.endswith(row["file"]))
        first, last = struct.unpack_from("<2I", content, content.rindex(b"smpl") + 52)
        assert first >= 1024
        assert not row["samples"][:first].any()
        assert np.array_equal(row["samples"][first : last + 1], loop["samples"])


@pytest.mark.slow
def test_an_sfz_of_few_speeds_fades_without_a_gap(car):
    regions = sfz_regions(export(car, "sfz", speeds=5, length_s=0.1)["car.sfz"].decode())
    assert len(regions) == 10
    for value in range(128):
        assert sum(sfz_gain(each, {1: value, 2: 40}) for each in regions) == pytest.approx(1)


@pytest.mark.parametrize(
    ("names", "exhausts"),
    [
        ("intake|Exhaust|interior", "Exhaust"),
        ("engine|ExhL|exh_2|tail-pipe|rear", "ExhL|exh_2|tail-pipe"),
        ("Motor|Auspuff links|échappement|выхлоп", "Auspuff links|échappement|выхлоп"),
        ("front|rear bumper|rear seat|rear wheel|intake pipe", "rear bumper"),
        ("engine|exhaust manifold|landscape|feedback", ""),
    ],
)
def test_an_exhaust_microphone_is_known_by_its_name(bank, names, exhausts):
    microphones = [replace(bank.microphones[0], name=x, inside=is_inside(x)) for x in names.split("|")]
    found = exhaust_microphones(microphones)
    assert "|".join(each.name for each, at in zip(microphones, found, strict=True) if at) == exhausts


def blends(bank, mic=None):
    """Return each section of the jbeam lines with its blend's sound, and the instructions."""
    files = export(bank, "beamng", mic, speeds=2, length_s=0.1)
    *_, lines, notes = (each.decode() for name, each in files.items() if name.endswith(".txt"))
    sections = json.loads("{" + re.sub(r",\s*$", "}", lines))
    for each in sections.values():
        blend = json.loads(files[f"{each['sampleFolder']}{each['sampleName']}.sfxBlend2D.json"])
        each["sound"] = [files[path] for row in blend["samples"] for path, _ in row]
    return sections, notes


@pytest.mark.slow
def test_beamng_plays_the_exhaust_at_the_tailpipe_and_leaves_the_cabin_to_the_game(three):
    (both, notes), (intake, plain), (exhaust, _) = (blends(three, x) for x in (None, "intake", "exhaust"))
    assert both["soundConfig"]["sound"] == intake["soundConfig"]["sound"]
    assert both["soundConfigExhaust"]["sound"] == exhaust["soundConfigExhaust"]["sound"]
    assert both["soundConfig"]["intakeMuffling"] == intake["soundConfig"]["intakeMuffling"] == 0
    assert list(intake) == ["soundConfig"]
    assert exhaust["soundConfig"]["mainGain"] < exhaust["soundConfigExhaust"]["mainGain"]
    assert ('"soundConfigExhaust": "soundConfigExhaust"' in notes, "interior" in notes) == (True, False)
    assert 'Remove the line "soundConfigExhaust"' in plain
