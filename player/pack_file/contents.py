"""What a pack file holds, as the Python player works it out from a bank."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array
from player.effects.cabins import cabin_names, default_cabin, find_cabin
from player.effects.exhausts import choose_exhaust
from player.effects.impulse_response import loudness_spectrum
from player.effects.shape import GainTable, app_range_db, gain_table
from player.events.handover import MatchedClip
from player.events.ignition import settled_rpm
from player.events.layer import matched_clips
from player.events.overrun import blow_off_delay_s, boost_rpm
from player.events.pop_rate import PopRate, pop_rate
from player.events.rev_limiter import bounce_loops
from player.events.sampler import Sample
from player.events.selection import Overlays, by_rpm
from player.events.shifts import shift_depth
from player.events.synthesis import heard_overlays
from player.mix import playback_gain
from player.scene.noise_loops import make_seamless_loop
from player.scene.road import road_gains
from player.tone_layer import played_tones, tone_phasors
from player.vehicle import caught_rpm, gear_ratios, speed_limits, start_duration_s
from player.voices.granular import GranularVoice
from samplebank.acoustics.cabin import Cabin
from samplebank.acoustics.karplus_strong import Exhaust
from samplebank.bank import Bank
from samplebank.clips import STARTER, Clip, one_shots, road_loops
from samplebank.pack.extension import extended_pack, recorded_range
from samplebank.pack.mixing import channel_slices
from samplebank.pack.pack import Pack
from samplebank.pack.pitch_marks import find_pitch_marks
from samplebank.tones import Lag, ToneKind

ROAD_STEP_KMH = 2  # between the tabulated road gains. They are smooth, so the player interpolates
_MAX_ROAD_LOOP_S = 6  # longer loops are cut, because a phone must download all of them
_STARTER_OVERLAP_S = 0.35  # the engine catches this long before the user's clip of the starter ends


@dataclass(frozen=True, eq=False)
class Edge:
    """An end of the recorded range."""

    rpm: float
    marks: Array  # the pitch marks there, in cycles


@dataclass(frozen=True, eq=False)
class PackedTone:
    kind: ToneKind
    lag: Lag
    hz: Array  # [RPM knot, load knot]
    phasors: Array  # complex [microphone, Hz knot, load knot]


@dataclass(frozen=True, eq=False)
class PackedEvents:
    starts: tuple[MatchedClip, ...]
    stops: tuple[MatchedClip, ...]
    pops: Overlays
    bangs: Overlays
    blow_offs: Overlays
    bounce_loops: tuple[tuple[float, Sample], ...]  # each with its RPM
    pop_rate: PopRate
    start_amount: float
    stop_amount: float
    limiter_amount: float
    idle_rpm: float
    shift_depth: float
    boost_rpm: float
    blow_off_delay_s: float


@dataclass(frozen=True, eq=False)
class RoadSounds:
    loops: tuple[Sample, ...]  # with none, the player synthesises the default pair
    gains: Array  # [loop, speed], in steps of ROAD_STEP_KMH
    starter: Sample | None


@dataclass(frozen=True)
class Drivetrain:
    idle_rpm: float
    limit_rpm: float
    ratios: tuple[float, ...]  # without neutral
    inertia: float
    start_s: float
    caught_rpm: float


@dataclass(frozen=True, eq=False)
class PackContents:
    name: str
    author: str
    licence: str
    rate_hz: int
    rpm_range: tuple[float, float]
    cycles: Pack  # it also names the microphones
    edges: tuple[Edge, Edge]
    tones: tuple[PackedTone, ...]
    events: PackedEvents
    gains: GainTable | None  # for the bank's own range
    narrow_gains: GainTable | None  # for the app's
    tilt_db: float
    playback_gain: float
    cabins: tuple[Cabin, ...]  # without "none"
    cabin: str  # the default
    own_exhaust: Exhaust | None
    exhaust: tuple[str, float | None, float | None]  # the default, with its pipe_m and amount
    spectrum: Array  # the loudness spectrum
    road: RoadSounds
    drivetrain: Drivetrain


def _events(bank: Bank) -> PackedEvents:
    pops, blow_offs = heard_overlays(bank, "pop"), heard_overlays(bank, "blow-off")
    return PackedEvents(
        starts=tuple(matched_clips(bank, "start", GranularVoice)),
        stops=tuple(matched_clips(bank, "stop", GranularVoice)),
        pops=pops,
        bangs=heard_overlays(bank, "shift"),
        blow_offs=blow_offs,
        bounce_loops=tuple(bounce_loops(bank)),
        pop_rate=pop_rate(bank) if pops.clips else PopRate([], []),
        start_amount=bank.settings.amount("start"),
        stop_amount=bank.settings.amount("stop"),
        limiter_amount=bank.settings.amount("limiter"),
        idle_rpm=settled_rpm(bank),
        shift_depth=shift_depth(bank),
        boost_rpm=boost_rpm(bank),
        blow_off_delay_s=blow_off_delay_s(blow_offs),
    )


def _road_loop(clip: Clip, rate_hz: int) -> Sample:
    frames = _MAX_ROAD_LOOP_S * rate_hz
    if len(clip.pcm) > frames and clip.pcm[:frames].any():
        return Sample(make_seamless_loop(clip.samples[:frames], rate_hz), 1.0, loops=True)
    return Sample(clip.pcm, clip.gain, loops=True)


def _road_sounds(bank: Bank, has_start: bool) -> RoadSounds:
    starter = None if has_start else one_shots(bank.clips).get(STARTER)
    return RoadSounds(
        tuple(_road_loop(clip, bank.rate_hz) for clip in road_loops(bank.clips).values()),
        road_gains(bank)[:, ::ROAD_STEP_KMH],
        Sample(starter.pcm, starter.gain) if starter else None,
    )


def _drivetrain(bank: Bank, starter: Sample | None) -> Drivetrain:
    cranking_s = len(starter.pcm) / bank.rate_hz - _STARTER_OVERLAP_S if starter else 0
    start_s, inertia = max(start_duration_s(bank), cranking_s), bank.settings.inertia or 1.0
    return Drivetrain(*speed_limits(bank), tuple(gear_ratios(bank)), inertia, start_s, caught_rpm(bank))


def pack_contents(bank: Bank, cabin: str | None = None) -> PackContents:
    """Gather all that the bank plays. `cabin` is the one that players start with."""
    cycles, settings, events = extended_pack(bank), bank.settings, _events(bank)
    cabin = default_cabin(bank) if cabin is None else cabin
    find_cabin(bank, cabin)  # it refuses an unknown name
    low, high = (
        Edge(rpm, find_pitch_marks(cycles, math.log(rpm), bank.engine.firing_deg))
        for rpm in recorded_range(bank)
    )
    road = _road_sounds(bank, bool(events.starts))
    return PackContents(
        name=bank.name,
        author=bank.author,
        licence=bank.licence,
        rate_hz=bank.rate_hz,
        rpm_range=bank.rpm_range,
        cycles=cycles,
        edges=(low, high),
        tones=tuple(PackedTone(x.kind, x.lag, x.hz, tone_phasors(bank, x)) for x in played_tones(bank)),
        events=events,
        gains=gain_table(bank, settings.range_db),
        narrow_gains=gain_table(bank, app_range_db(settings)),
        tilt_db=settings.tilt_db or 0.0,
        playback_gain=playback_gain(bank),
        cabins=tuple(each for name in cabin_names(bank) if (each := find_cabin(bank, name))),
        cabin=cabin,
        own_exhaust=bank.exhaust,
        exhaust=choose_exhaust(bank, None, None, None),
        spectrum=loudness_spectrum(bank),
        road=road,
        drivetrain=_drivetrain(bank, road.starter),
    )


def all_clips(contents: PackContents) -> Iterator[Sample]:
    """Yield every sound but the residual, in the order of the file."""
    events, road = contents.events, contents.road
    yield from (clip.sample for clip in events.starts + events.stops)
    for kind in (events.pops, events.bangs, events.blow_offs):
        yield from (clip.sample for clip in by_rpm(kind.clips))
    yield from (loop for _, loop in events.bounce_loops)
    yield from road.loops
    if road.starter:
        yield road.starter


def with_microphones(contents: PackContents, numbers: Sequence[int]) -> PackContents:
    """Keep only these microphones. Each plays at the level that it had, so such packs add up to the whole."""
    cycles, events, kept = contents.cycles, contents.events, list(numbers)
    slices, microphones = channel_slices(cycles.microphones), tuple(cycles.microphones[at] for at in kept)
    channels = np.concatenate([np.arange(slices[at].start, slices[at].stop) for at in kept])

    def thin(sample: Sample) -> Sample:
        gain = np.broadcast_to(sample.gain, sample.pcm.shape[1])
        return replace(sample, pcm=sample.pcm[:, channels], gain=gain[channels])

    def thin_overlays(kind: Overlays) -> Overlays:
        return replace(kind, clips=tuple(replace(each, sample=thin(each.sample)) for each in kind.clips))

    is_stereo = any(each.channels == 2 for each in microphones)
    return replace(
        contents,
        cycles=replace(
            cycles,
            microphones=microphones,
            residual=cycles.residual[channels],
            waves=cycles.waves[:, :, channels],
        ),
        tones=tuple(replace(tone, phasors=tone.phasors[kept]) for tone in contents.tones),
        events=replace(
            events,
            starts=tuple(replace(each, sample=thin(each.sample)) for each in events.starts),
            stops=tuple(replace(each, sample=thin(each.sample)) for each in events.stops),
            pops=thin_overlays(events.pops),
            bangs=thin_overlays(events.bangs),
            blow_offs=thin_overlays(events.blow_offs),
            bounce_loops=tuple((rpm, thin(loop)) for rpm, loop in events.bounce_loops),
        ),
        spectrum=contents.spectrum if is_stereo else contents.spectrum.mean(axis=(0, 1), keepdims=True),
    )
