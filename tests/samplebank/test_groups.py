import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from samplebank.bank import KINDS, Group, Track
from samplebank.segmentation.groups import classify_slopes, debounce, find_groups
from samplebank.sorted_index import GroupIndex
from tests.synthetic.driving import course


def test_table_1_of_skoczylas():
    rpm = np.array([750, 770, 760, 800, 850, 900, 850, 800, 750], float)
    track = Track(0.04, rpm)
    groups = find_groups(track, classify_slopes(track, as_in_the_paper=True), np.ones(len(rpm)))
    last_frames = [round(group.end_s / 0.04) + 1 for group in groups]
    assert [group.kind for group in groups] == ["constant", "accelerate", "decelerate"]
    assert last_frames == [3, 6, 9]
    assert (groups[0].low_rpm, groups[0].high_rpm) == (750, 770)
    assert [(group.start_rpm, group.end_rpm) for group in groups[1:]] == [(760, 900), (900, 750)]


def test_two_frames_change_nothing_and_three_do():
    assert (
        debounce(np.array([0, 1, 1, 0, 1, 1, 1, -1, -1, 1, 0, 0, 0])).tolist() == [0] * 4 + [1] * 6 + [0] * 3
    )


@given(st.lists(st.floats(500, 9000) | st.just(np.nan), min_size=1, max_size=60))
def test_groups_cover_the_trusted_track_once(rpm):
    track, loads = Track(1.0, np.array(rpm)), np.arange(len(rpm)) // 7 % 2
    groups = find_groups(track, classify_slopes(track), loads)
    steps = [step for group in groups for step in range(round(group.start_s), round(group.end_s))]
    assert steps == np.flatnonzero(np.isfinite(np.diff(rpm))).tolist()


def test_a_drives_stretches_are_recovered_with_their_loads(simulation):
    groups = simulation.bank(load=0.8).groups
    kinds, starts_s, _ = zip(*simulation.drive.stretches, strict=True)
    assert tuple(group.kind for group in groups) == kinds
    assert [simulation.video_time(group.start_s) for group in groups] == pytest.approx(starts_s, abs=0.3)
    assert [group.load for group in groups] == [0.3, 0.8, 0, 0.3]


@pytest.mark.parametrize(("rpm", "hunt_rpm"), [(850, 60), (2500, 90)], ids=["idle", "cruise"])
def test_a_hold_that_hunts_is_one_group(rpm, hunt_rpm):
    drive = course(rpm, (8, rpm), (1, rpm + 500), hunt_rpm=hunt_rpm)
    track = Track(0.02, drive.rpm_at(np.arange(0, 9, 0.02)))
    assert np.count_nonzero(np.diff(classify_slopes(track, as_in_the_paper=True))) > 10
    groups = find_groups(track, classify_slopes(track), np.ones(len(track.rpm)))
    assert [group.kind for group in groups] == ["constant", "accelerate"]
    assert groups[1].start_s == pytest.approx(8, abs=0.7)


RANGES = st.tuples(st.integers(1, 30), st.integers(1, 30)).map(sorted)


@given(st.lists(st.tuples(st.sampled_from(KINDS), RANGES), max_size=12), RANGES)
def test_the_index_finds_what_a_plain_search_does(spans, wanted):
    groups = [Group(kind, n, n + 1, low, high, low, high, 1) for n, (kind, (low, high)) in enumerate(spans)]
    index, (low, high) = GroupIndex(groups), wanted
    own = [group for group in groups if group.kind == "accelerate"]
    assert set(index.touching("accelerate", low, high)) == {
        g for g in own if g.low_rpm <= high and g.high_rpm >= low
    }
    gaps = index.gaps(low, high)
    for rpm in np.arange(low + 0.5, high):
        assert any(a < rpm < b for a, b in gaps) != any(g.low_rpm < rpm < g.high_rpm for g in groups)


def test_a_load_that_the_throttle_only_passes_through_gets_no_group():
    loads = np.r_[np.zeros(30), np.full(6, 0.5), np.ones(30)]
    groups = find_groups(Track(0.02, np.full(len(loads), 3000.0)), np.zeros(len(loads), int), loads)
    assert [group.load for group in groups] == [0, 1]
