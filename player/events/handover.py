"""Where a start or a stop can crossfade with a voice: the voice's crank angle, speed and level that match.

A voice holds the clip's speed for a few cycles, and their synchronous average is correlated with the clip.
This is done once for each bank and voice, so it holds whatever phase the voice gives to its orders.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dsp.arrays import Array, runs
from player.events.sampler import Sample, event_sample, in_16_bits
from player.mix import mix_gains
from player.voices.granular import GranularVoice
from player.voices.voice import MakeVoice, Voice
from samplebank.bank import FASTEST_RPM, RPM_PER_CYCLE_HZ, SLOWEST_RPM, Bank, load_at
from samplebank.events import Event, EventKind
from samplebank.pack.mixing import channel_slices, mix_matrix

_CROSSFADE_S = 0.1  # at least. It lasts whole cycles, over which even a lumpy engine has its mean level
_SHORT_CROSSFADE_S = 0.03  # at least, into a stop that begins at the cut. It lasts whole firings
_CHANCE_CORRELATION = 0.15  # so much more is found in so short a stretch, even where the engine runs on
_SPACING_S, _MAX_HANDOVERS = 0.12, 24  # of the places at which a start can be left early
_SETTLING_S, _AVERAGED_S = 0.1, 0.4  # of a voice at each speed, before and while it is measured
_POINTS = 256  # in a cycle, at which the phase is tried
_SPEED_FACTORS = np.exp(np.linspace(-0.08, 0.08, 33))  # tried where a clip has no track, but only one RPM
_AS_GIVEN = np.ones(1)
_MAX_CORRECTION = 4.0  # of a level: 12 dB. A greater difference is no error of the recorder's gain
_CORRECTED_S = 1.0  # a level that changes over this time is heard as the engine's own
MAX_CLIPS = 3  # of each kind, which bounds the time to prepare them


@dataclass(frozen=True)
class Handover:
    """A crossfade between a clip and a voice, whose speed runs straight from `rpm` to `end_rpm`."""

    at_s: float  # in the clip
    length_s: float
    rpm: float
    end_rpm: float
    load: float
    phase: float = 0.0  # the voice's, in cycles, when the crossfade begins
    correlation: float = 0.0  # of the two sounds at that phase
    gain: float = 1.0  # that brings the voice to the clip's level


@dataclass(frozen=True, eq=False)
class MatchedClip:
    """A start or a stop at the voice's level. A stop has one handover, and a start has one at its end."""

    sample: Sample
    handovers: tuple[Handover, ...]  # in order of time


def _hold(voice: Voice, rate_hz: int, handover: Handover) -> Array:
    """Return [channel, cycle, frame] at a handover's speed. Whole cycles leave the crank where it was."""
    frames = max(round(2 * RPM_PER_CYCLE_HZ * rate_hz / (handover.rpm + handover.end_rpm)), 1)
    skipped, kept = (math.ceil(seconds * rate_hz / frames) for seconds in (_SETTLING_S, _AVERAGED_S))
    steady = np.ones((skipped + kept) * frames)
    sound = voice.render(steady * (RPM_PER_CYCLE_HZ * rate_hz / frames), steady * handover.load)
    return sound.reshape(len(sound), -1, frames)[:, skipped:].astype(float)


def _window(sample: Sample, rate_hz: int, handover: Handover) -> Array:
    first = min(round(handover.at_s * rate_hz), len(sample.pcm) - 1)
    part = sample.pcm[first : first + max(round(handover.length_s * rate_hz), 1)]
    return np.asarray((part * np.asarray(sample.gain)).T)


def _level_ratio(sound: Array, other: Array) -> float:
    ratio = math.sqrt((np.square(sound).mean() + 1e-30) / (np.square(other).mean() + 1e-30))
    return min(max(ratio, 1 / _MAX_CORRECTION), _MAX_CORRECTION)


def _fold(sound: Array, angle: Array) -> Array:
    """Return the spectrum [channel, harmonic] of a sound's sum at each crank angle."""
    points = np.rint(angle * _POINTS).astype(int) % _POINTS
    return np.fft.rfft([np.bincount(points, channel, _POINTS) for channel in sound])


def _align(clip: Array, held: Array, rate_hz: int, handover: Handover, factors: Array) -> Handover:
    """Find the phase, and the factor on the speed, at which a voice's held cycles are most like the clip."""
    frames, weight = held.shape[2], np.hanning(clip.shape[1] + 2)[1:-1] ** 0.5
    average = _fold(held.mean(axis=1), np.arange(frames) / frames) * (_POINTS / frames)
    angle = np.linspace(handover.rpm, handover.end_rpm, clip.shape[1]).cumsum() / (RPM_PER_CYCLE_HZ * rate_hz)
    products = np.fft.irfft([(average * _fold(clip * weight, angle * x).conj()).sum(axis=0) for x in factors])
    best, point = np.unravel_index(products.argmax(), products.shape)
    powers = (np.square(clip) * weight).sum() * np.square(held).mean() * len(held) * weight.sum()
    return replace(
        handover,
        rpm=handover.rpm * float(factors[best]),
        end_rpm=handover.end_rpm * float(factors[best]),
        phase=int(point) / _POINTS,
        correlation=min(max(float(products.max()) / math.sqrt(powers + 1e-30), 0), 1),
        gain=_level_ratio(clip, held),
    )


def _crossfade_s(rpm: float, clip_s: float) -> float:
    cycle_s = RPM_PER_CYCLE_HZ / rpm
    return min(math.ceil(_CROSSFADE_S / cycle_s) * cycle_s, clip_s / 2)


def _places(bank: Bank, event: Event) -> tuple[list[Handover], bool]:
    """Return where a clip may hand over, and whether its take's track gave their speeds."""
    track, clip_s = bank.takes[event.take].track, len(event.pcm) / bank.rate_hz
    rpm, is_start = min(max(event.rpm, SLOWEST_RPM), FASTEST_RPM / 2), event.kind == "start"
    length_s = _crossfade_s(rpm, clip_s)
    last = Handover(clip_s - length_s if is_start else 0.0, length_s, rpm, rpm, event.load)
    steps = track.steps(event.start_s, event.start_s + clip_s)
    time_s, tracked = track.time_s[steps] - event.start_s, np.minimum(track.rpm[steps], FASTEST_RPM / 2)
    spans = [(time_s[a] - track.step_s, time_s[b - 1] + track.step_s) for a, b in runs(np.isfinite(tracked))]
    caught_s = next((a for a, b in spans if a <= last.at_s and last.at_s + length_s <= b), None)
    if caught_s is None:
        return [last], False
    known, groups = np.isfinite(tracked), [group for group in bank.groups if group.take == event.take]
    running_s = last.at_s - max(caught_s, 0)
    count = min(int(running_s / _SPACING_S), _MAX_HANDOVERS - 1)
    places = []
    for at_s in np.linspace(last.at_s, last.at_s - running_s, count + 1)[::-1].tolist():
        ends = np.interp([at_s, at_s + length_s], time_s[known], tracked[known]).tolist()
        is_early = groups and at_s < last.at_s
        load = float(load_at(groups, np.array(event.start_s + at_s))) if is_early else event.load
        places.append(Handover(at_s, length_s, ends[0], ends[1], load))
    return places, True


def _match_at_cut(bank: Bank, event: Event, voice: Voice, place: Handover, factors: Array) -> Handover | None:
    """Return a crossfade over a stop's first firings, if its clip begins just as the engine is cut.

    Those are too few to tell its speed, and too weak to tell its level. The build found both before the cut.
    """
    firing_s = RPM_PER_CYCLE_HZ / (place.rpm * max(len(bank.engine.firing_deg), 1))
    length_s = min(math.ceil(_SHORT_CROSSFADE_S / firing_s) * firing_s, place.length_s)
    short = replace(place, length_s=length_s, end_rpm=place.rpm)
    held, matrix = _hold(voice, bank.rate_hz, short), mix_matrix(bank.microphones)
    whole, first = (
        _align(matrix @ _window(event_sample(event), bank.rate_hz, each), held, bank.rate_hz, each, tried)
        for each, tried in ((place, factors), (short, _AS_GIVEN))
    )
    return replace(first, gain=1.0) if first.correlation > whole.correlation + _CHANCE_CORRELATION else None


def _level_gains(bank: Bank, voice: Voice, sample: Sample, handover: Handover) -> Array:
    """Return the gain for each channel that brings a clip to the voice's level, in every stem as well."""
    clip, matrix = _window(sample, bank.rate_hz, handover), mix_matrix(bank.microphones)
    gains = np.ones(len(clip))
    if len(bank.microphones) > 1:  # not every voice can play one microphone
        stems = GranularVoice(bank, bank.rate_hz, 0, mix_gains(bank, None))
        for microphone, own in zip(bank.microphones, channel_slices(bank.microphones), strict=True):
            stems.remix(mix_gains(bank, microphone.name))
            gains[own] = _level_ratio(_hold(stems, bank.rate_hz, handover), microphone.gain * clip[own])
    return gains * _level_ratio(_hold(voice, bank.rate_hz, handover), (matrix * gains) @ clip)


def _match_level(bank: Bank, event: Event, voice: Voice, handover: Handover) -> Sample:
    """A take with cycles has the bank's level, so its clip is corrected only near the handover."""
    gains = _level_gains(bank, voice, sample := event_sample(event), handover)
    if all(group.take != event.take for group in bank.groups):
        return replace(sample, gain=sample.gain * gains)
    middle_s = handover.at_s + handover.length_s / 2
    away_s = np.abs(np.arange(len(event.pcm)) / bank.rate_hz - middle_s) - handover.length_s / 2
    nearness = np.clip(1 - away_s / _CORRECTED_S, 0, 1).astype(np.float32)[:, None]
    return in_16_bits(replace(sample, pcm=event.pcm * (1 + nearness * (gains - 1).astype(np.float32))))


def _match(bank: Bank, event: Event, voice: Voice) -> MatchedClip:
    places, is_tracked = _places(bank, event)
    factors, found = _AS_GIVEN if is_tracked else _SPEED_FACTORS, []
    if event.kind == "stop" and (cut := _match_at_cut(bank, event, voice, places[0], factors)):
        return MatchedClip(event_sample(event), (cut,))
    sample = _match_level(bank, event, voice, places[-1])
    for place in places:
        clip = mix_matrix(bank.microphones) @ _window(sample, bank.rate_hz, place)
        found.append(_align(clip, _hold(voice, bank.rate_hz, place), bank.rate_hz, place, factors))
    return MatchedClip(sample, tuple(found))


def match_clips(bank: Bank, kind: EventKind, make_voice: MakeVoice, has_crank: bool) -> list[MatchedClip]:
    """Match a bank's starts or stops to a voice. Without `has_crank`, only the levels can be matched."""
    events = [each for each in bank.events if each.kind == kind][:MAX_CLIPS]
    if not events:
        return []
    voice = make_voice(bank, bank.rate_hz, 0, mix_gains(bank, None))
    clips = [_match(bank, event, voice) for event in events]
    if has_crank:
        return clips
    return [
        replace(x, handovers=tuple(replace(each, correlation=0.0) for each in x.handovers)) for x in clips
    ]
