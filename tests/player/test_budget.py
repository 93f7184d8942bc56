"""A pack keeps within its budget, and within it keeps the bank's sound."""

import re
from dataclasses import replace

import numpy as np
import pytest

from player.loudness import loudness
from player.pack_file.budget import fit_budget
from player.pack_file.clip_choice import choose_clips, clips_by_kind, with_clips
from player.pack_file.contents import pack_contents
from player.pack_file.encoding import LOSSLESS, encode, pack_size
from player.voices.grain_selection import GrainSelector
from samplebank.acoustics.cabin import Cabin
from samplebank.clips import quantise_clip
from samplebank.pack.cycle_ranking import rank_cycles
from samplebank.pack.grain_pools import grain_powers, play_shares, selection_costs
from samplebank.pack.pack import SPEED_STEP, pack_bank
from samplebank.pack.thinning import thin_pack
from takeio.errors import EngineBankError
from tests.player import event_banks
from tests.player.banks import with_microphones
from tests.runtime.native import CorePack, CorePlayer
from tests.synthetic.listening import band_levels_db, level_error_db, repetition
from tests.synthetic.motor import RATE_HZ

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def contents(bank):
    return pack_contents(bank)


@pytest.fixture(scope="module")
def crowded(bank):
    """It has far more clips, road loops and cabins than fit in a megabyte."""
    rng = np.random.default_rng(0)
    states = zip(rng.uniform(2000, 6000, 300), rng.uniform(0, 3, 300), strict=True)
    pops = [event_banks.event("pop", event_banks.tone(500, 0.1), rpm, since) for rpm, since in states]
    roads = [
        quantise_clip(rng.normal(0, kmh / 2000, (3 * RATE_HZ, 1)), speed_kmh=kmh)
        for kmh in range(30, 200, 20)
    ]
    taps = rng.normal(size=(3, 1, 2, 2 * RATE_HZ)).astype(np.float32)
    cabins = tuple(Cabin(name, each, RATE_HZ) for name, each in zip("abc", taps, strict=True))
    bank = event_banks.with_events(
        event_banks.thinned(bank), event_banks.stop(), event_banks.limiter(), *pops
    )
    return pack_contents(replace(bank, clips=tuple(roads), cabins=cabins), "b")


def count_cycles(contents):
    return sum(len(layer.speed) for layer in contents.cycles.layers)


def least_budget(contents):
    with pytest.raises(EngineBankError, match="too small") as refusal:
        fit_budget(contents, 20_000)
    return 1000 * int(re.search(r"(\d+)kB", str(refusal.value))[1])


@pytest.mark.parametrize("name", ["contents", "crowded"])
def test_any_budget_from_the_least_holds_and_is_nearly_filled(request, name):
    whole = request.getfixturevalue(name)
    least = least_budget(whole)
    with pytest.raises(EngineBankError, match="too small"):
        fit_budget(whole, least - 1000)
    for budget in (
        least,
        *np.geomspace(least, 1_200_000, 4)[:-1] * np.random.default_rng(1).uniform(1, 1.4, 3),
    ):
        kept, precision = fit_budget(whole, int(budget))
        assert 0.85 * budget < pack_size(kept, precision) <= budget


def test_bits_go_before_cycles_do(contents):
    size = pack_size(contents, LOSSLESS)
    assert fit_budget(contents, size) == (contents, LOSSLESS)
    fits = [fit_budget(contents, budget) for budget in (size - 1, size // 3, size // 4, size // 10)]
    assert all(precision != LOSSLESS for _, precision in fits)
    assert [count_cycles(kept) == count_cycles(contents) for kept, _ in fits] == [True, True, True, False]


def test_the_model_of_a_hold_is_what_the_selector_plays(bank):
    layer, speed = pack_bank(bank).layers[-1], np.log(4000)
    selector = GrainSelector(layer, 1)
    played = np.bincount([selector.select(speed) for _ in range(2000)], minlength=len(layer.speed)) / 2000
    assert np.minimum(played, play_shares(selection_costs(layer, np.array([speed])))[0]).sum() > 0.8


def test_a_third_of_the_cycles_leave_no_hole_and_keep_the_idle(bank):
    pack = pack_bank(bank)
    ranking = rank_cycles(pack, powers := grain_powers(pack), 850)
    assert sorted(ranking) == list(range(len(powers)))
    thin = thin_pack(pack, ranking[: len(ranking) // 3], powers)
    assert thin.waves is pack.waves
    for whole, kept in zip(pack.layers, thin.layers, strict=True):
        assert np.abs(whole.speed[:, None] - kept.speed).min(axis=1).max() < 0.15
        source = whole.start[np.abs(whole.speed - kept.speed[0]).argmin()]
        grains = (x.residual[:, int(at) :][:, :500] for x, at in ((pack, source), (thin, kept.start[0])))
        assert np.array_equal(*grains)
    assert sum((np.abs(each.speed - np.log(850)) < 0.03).sum() for each in thin.layers) >= 10


def test_the_weights_give_quiet_grains_the_level_of_all(bank):
    pack = pack_bank(bank)
    powers = np.ones((sum(len(each.speed) for each in pack.layers), 7))
    powers[1::2] = 3
    thin = thin_pack(pack, np.arange(0, len(powers), 2), powers)
    assert np.median(thin.weights.sum(axis=1) / pack.weights.sum(axis=1)) == pytest.approx(2, rel=0.05)


def test_a_tight_pack_keeps_the_orders_the_bands_and_the_repeat(contents):
    tight, precision = fit_budget(contents, 160_000)
    assert count_cycles(tight) < 0.7 * count_cycles(contents)
    whole, pack = CorePack(encode(contents, LOSSLESS)), CorePack(file := encode(tight, precision))
    assert len(file) <= 160_000
    for rpm, load in ((850, 0.3), (4100, 1)):
        truth, best, ours = (
            CorePlayer(each, seed=seed).render(5 * RATE_HZ, rpm=rpm, load=load)[:, 0]
            for seed, each in enumerate((whole, whole, pack))
        )
        cycles = np.arange(len(truth)) * rpm / 120 / RATE_HZ
        assert level_error_db(ours, truth, cycles) < level_error_db(best, truth, cycles) + 0.3
        assert repetition(ours, RATE_HZ) < repetition(best, RATE_HZ) + 0.05
        assert np.abs(band_levels_db(ours, RATE_HZ) - band_levels_db(best, RATE_HZ))[7:27].mean() < 0.7


def test_each_kind_of_clip_has_its_share_and_every_cabin_stays(crowded):
    kept, precision = fit_budget(crowded, None)
    counts = {kind: len(clips) for kind, clips in clips_by_kind(kept).items() if clips}
    assert counts.keys() == {"pops", "stops", "bounce_loops", "road_loops"}
    assert 20 < counts["pops"] < 300
    assert np.diff(np.log(sorted([2000, 6000, *(each.rpm for each in kept.events.pops.clips)]))).max() < 0.15
    assert count_cycles(kept) == count_cycles(crowded)
    assert [each.name for each in kept.cabins] == [each.name for each in crowded.cabins]
    assert RATE_HZ / 10 < max(each.taps.shape[-1] for each in kept.cabins) < 2 * RATE_HZ
    CorePack(encode(kept, precision))


def test_a_start_and_a_stop_may_take_half_of_the_room(bank):
    whole = pack_contents(event_banks.with_events(bank, event_banks.start(), event_banks.stop()))
    kept = fit_budget(whole, 140_000)[0]
    assert (len(kept.events.starts), len(kept.events.stops)) == (1, 1)
    assert count_cycles(kept) < count_cycles(whole) / 2


def test_the_road_stays_as_loud_with_fewer_and_shorter_loops(crowded):
    def power(road):
        return [loudness(each.pcm * each.gain, RATE_HZ) ** 2 for each in road.loops] @ road.gains[:, 1:] ** 2

    road = with_clips(crowded, choose_clips(crowded, 5 * RATE_HZ)).road
    assert 1 < len(road.loops) < len(crowded.road.loops)
    assert max(len(each.pcm) for each in road.loops) <= RATE_HZ
    assert power(road) == pytest.approx(power(crowded.road), rel=0.01)


def test_a_tight_pack_has_averages_up_to_a_raised_redline(contents):
    for limit_rpm, top_rpm in ((6000, 9000), (12_000, 13_800)):
        car = replace(contents, drivetrain=replace(contents.drivetrain, limit_rpm=limit_rpm))
        cycles = fit_budget(car, 120_000)[0].cycles
        ends = np.exp(cycles.first_speed + SPEED_STEP * np.array([0, len(cycles.waves) - 1]))
        assert ends == pytest.approx([850 / 1.15, top_rpm], rel=0.02)


def test_single_microphones_get_the_same_cycles(bank):
    whole = pack_contents(with_microphones(bank, 2000, 4500))
    mono, stereo = fits = [fit_budget(whole, 150_000, [at]) for at in (0, 1)]
    assert all(pack_size(*fit) <= 150_000 for fit in fits)
    assert count_cycles(mono[0]) < count_cycles(whole)
    for ours, theirs in zip(mono[0].cycles.layers, stereo[0].cycles.layers, strict=True):
        assert np.array_equal(ours.start, theirs.start)
    assert np.array_equal(mono[0].cycles.weights, stereo[0].cycles.weights)
    assert mono[1].residual_bits > stereo[1].residual_bits
