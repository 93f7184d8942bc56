"""The sounds that go with a set of loops: the idle, the start and the stop, the overlays and the limiter.

Each sounds as it does in the player, and is kept as one stem for each microphone, so that any mix is a sum.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import soxr

from dsp.arrays import Array
from dsp.convolution import Convolver
from dsp.downmix import downmix
from dsp.fades import crossfade, end_ramps
from enginebank.exports.loop_sets import played_response, render_loops, ring_frames
from enginebank.exports.request import ExportRequest
from player.effects.limiter import Limiter
from player.effects.shape import gain_table
from player.events.handover import MAX_CLIPS
from player.events.layer import EventLayer
from player.events.rev_limiter import RevLimiter
from player.events.sampler import EDGE_S, TAIL_S, Sampler
from player.events.selection import Overlay, is_heard
from player.events.synthesis import heard_overlays
from player.mix import mix_gains, playback_gain
from player.seamless_loops import (
    SETTLING_S,
    Loop,
    LoopSize,
    crossfade_seam,
    cycle_starts,
    periodic_part,
    resample_loop,
    seam_steps,
)
from player.stream import Player
from player.vehicle import longest_event_s, speed_limits
from player.voices.granular import GranularVoice
from samplebank.bank import HOLDING_LOAD, RATE_HZ, RPM_PER_CYCLE_HZ, Bank
from samplebank.clips import one_shots
from samplebank.events import OVERLAYS, EventKind
from samplebank.pack.mixing import mix_matrix

_IDLE_S = 8.0  # at least. An idle is heard for minutes at one pitch, so a shorter loop is recognised
_MAX_OVERLAYS = 32  # of each kind, spread over the speeds: more than a game's random container needs
_FADE_S = 0.2  # between the idle and a start or a stop. It spans a dozen of a game's frames
_JOIN_S = 0.3  # in which a start that has settled turns into the idle loop
_FLARE_S = 4.0  # after a start's clip, by when the player has glided to the idle
_DELAY_S = 0.6  # the most by which the player delays a start's clip
_RUN_DOWN_S = 4.0  # the most that the player adds to a stop's clip
_SILENCE = 1e-3  # of a one-shot's peak: its tail is cut where it stays 60 dB down
_PADDING_S = 0.15  # the length of the downmix's filter
_SAME_LIMITER = math.log(1.1)  # clips this near in RPM are of one limiter, and the player takes the longest
_SEAM_S = 0.02  # of the limiter's loop, in which only the tones have to fade


@dataclass(frozen=True, eq=False)
class GameSound:
    kind: str
    stems: Array  # float32 [microphone, frame, channel], at the export's rate. A user's clip has one stem
    rpm: float | None = None
    is_loop: bool = False
    since_lift_s: float | None = None
    handover_s: float | None = None  # when the idle begins to fade in after a start, or out in a stop
    fade_s: float | None = None
    name: str = ""  # of a user's clip


def _convert(request: ExportRequest, sound: Array) -> Array:
    """Give a one-shot [frame, channel] the export's channels and rate."""
    if sound.shape[1] > request.channels:
        padding = round(_PADDING_S * RATE_HZ)
        sound = downmix(np.pad(sound, ((0, padding), (0, 0))), RATE_HZ)[: len(sound)]
    sound = np.repeat(sound, request.channels // sound.shape[1], axis=1).astype(np.float32)
    return sound if request.loops.rate_hz == RATE_HZ else soxr.resample(sound, RATE_HZ, request.loops.rate_hz)


def _played_frames(bank: Bank, pcm: Array) -> int:
    """A bank may have another rate than the one at which the exports play it."""
    return max(round(len(pcm) * RATE_HZ / bank.rate_hz), 1)


def _played_clip(bank: Bank, sound: Array) -> Array:
    """Resample a bank's [frame, channel], and fade it in and out, as the player does a one-shot."""
    if bank.rate_hz != RATE_HZ:
        sound = soxr.resample(sound, bank.rate_hz, RATE_HZ)
    frames = len(sound)
    rise, fall = (min(seconds * RATE_HZ, frames / 3) for seconds in (EDGE_S, TAIL_S))
    return np.asarray(sound * end_ramps(np.arange(frames), frames, rise, fall), np.float32)


def _end_cleanly(stems: Array, rate_hz: int) -> Array:
    """Cut the silence off the end of [microphone, frame, channel], and let the last of it fade to zero."""
    level = np.abs(stems).max(axis=(0, 2))
    fall = round(EDGE_S * rate_hz)
    frames = int(np.flatnonzero(level >= _SILENCE * level.max())[-1]) + 2 * fall
    stems = np.pad(stems, ((0, 0), (0, 2 * fall), (0, 0)))[:, :frames]
    return np.asarray(stems * end_ramps(np.arange(frames), frames, 1, fall), np.float32)


def _players(request: ExportRequest) -> Iterator[Player]:
    for each in request.bank.microphones:
        yield Player(request.bank, mic=each.name, cabin=request.loop_cabin, rate_hz=RATE_HZ)


def _start_smoothly(stems: Sequence[Array], starts: Array) -> Array:
    first = starts[np.sum([seam_steps(stem, starts) for stem in stems], axis=0).argmin()]
    return np.roll(stems, -first, axis=1)


def idle_loops(request: ExportRequest) -> list[Loop]:
    """Return each microphone's idle, at the speed and the load at which the player's vehicle idles."""
    bank, size = request.bank, LoopSize(request.loops.rate_hz, max(request.loops.length_s, _IDLE_S))
    speeds_rpm, cabin = [round(speed_limits(bank)[0])], request.loop_cabin
    loops = [
        next(render_loops(bank, speeds_rpm, HOLDING_LOAD, cabin, request.channels, each.name, size))
        for each in bank.microphones
    ]
    first = loops[0]
    stems = _start_smoothly([loop.samples for loop in loops], cycle_starts(first))
    return [Loop(first.rpm, first.load, stem, first.rate_hz, first.cycles) for stem in stems]


def _into_idle(start: Array, idle: Loop) -> Array:
    """Turn the end of a start, which is at a cycle's end, into the idle loop, and let that fade out.

    A game that fades the idle in meanwhile plays the same samples, so the two add up to the idle.
    """
    join, fade = round(_JOIN_S * idle.rate_hz), round(_FADE_S * idle.rate_hz)
    orders = periodic_part(idle.samples, idle.cycles)[-join:]
    joined = orders + crossfade(start[-join:] - orders, idle.samples[-join:] - orders)
    fading = idle.samples[:fade] * np.linspace(1, 0, fade)[:, None]
    sound = np.concatenate([start[:-join], joined, fading])
    return np.asarray(
        sound * end_ramps(np.arange(len(sound)), len(sound), EDGE_S * idle.rate_hz, 1), np.float32
    )


def _handover_frame(rpm: Array, turns: Array, idle_rpm: float, clip_frames: int, ring: int) -> int:
    """Return the first end of a cycle by which a start has settled, and has had time to join the idle."""
    moving = np.flatnonzero(rpm != idle_rpm).max(initial=0)
    settled = max(moving, clip_frames + round(_DELAY_S * RATE_HZ)) + ring + round(_JOIN_S * RATE_HZ)
    return int(min(turns.searchsorted(math.ceil(turns[min(settled, len(turns) - 1)])), len(turns) - 1))


def _starts_and_stops(request: ExportRequest, idles: Sequence[Loop]) -> Iterator[GameSound]:
    """Turn the player's key on and off until it has played each start and each stop."""
    bank, rate_hz, idle_rpm = request.bank, request.loops.rate_hz, idles[0].rpm
    starts, stops = (
        [_played_frames(bank, x.pcm) for x in bank.events if x.kind == kind and bank.settings.amount(kind)][
            :MAX_CLIPS
        ]
        for kind in ("start", "stop")
    )
    if not (turns := max(len(starts), len(stops))):
        return
    ring, fade = ring_frames(bank, request.loop_cabin), round(_FADE_S * RATE_HZ)
    on_s = longest_event_s(bank, "start") + _DELAY_S + _FLARE_S + _JOIN_S + RPM_PER_CYCLE_HZ / idle_rpm
    on, off = (
        math.ceil(each) * RATE_HZ + ring for each in (on_s, longest_event_s(bank, "stop") + _RUN_DOWN_S)
    )
    key = np.r_[np.zeros(fade, bool), np.tile(np.arange(on + off) < on, turns)]
    # The event layer alone tells when the engine has settled, and where its crank is.
    steering = EventLayer(bank, RATE_HZ, 0, mix_gains(bank, None), GranularVoice)
    steady, unused = np.ones(len(key)), np.zeros(())
    steered = steering.steer(idle_rpm * steady, HOLDING_LOAD * steady, unused, key, unused)
    crank = (steered.voice_rpm.cumsum() - steered.voice_rpm) / (RPM_PER_CYCLE_HZ * RATE_HZ)
    spans = []
    for turn, frames in enumerate(starts):
        running = slice(first := fade + turn * (on + off), first + on)
        length = _handover_frame(steered.rpm[running], crank[running], idle_rpm, frames, ring)
        spans.append(slice(first, first + length))
    spans += [slice(turn * (on + off) + on, fade + (turn + 1) * (on + off)) for turn in range(len(stops))]
    parts = []
    for player in _players(request):
        blocks = np.array_split(key[: max(each.stop for each in spans)], math.ceil(len(key) / RATE_HZ))
        sound = np.concatenate([player.render(len(each), rpm=idle_rpm, ignition=each) for each in blocks])
        parts.append([_convert(request, sound[span]) for span in spans])
    for number, stems in enumerate(zip(*parts, strict=True)):
        if number < len(starts):
            joined = np.array([_into_idle(*each) for each in zip(stems, idles, strict=True)])
            yield GameSound("start", joined, idle_rpm, handover_s=len(stems[0]) / rate_hz, fade_s=_FADE_S)
        else:  # a game stops the idle at any crank angle, so this fade is at equal power
            stop = _end_cleanly(np.array(stems), rate_hz)
            stop *= np.sin(np.pi / 2 * np.minimum(np.arange(stop.shape[1]) / (_FADE_S * rate_hz), 1))[:, None]
            yield GameSound("stop", stop, idle_rpm, handover_s=0, fade_s=_FADE_S)


def _spread_overlays(bank: Bank, kind: EventKind) -> tuple[list[Overlay], float]:
    """Return the clips by rising speed, and their gain. The amount of pops sets their rate instead."""
    heard = heard_overlays(bank, kind)
    overlays = sorted(heard.clips, key=lambda each: each.rpm)
    kept = np.linspace(0, len(overlays) - 1, min(len(overlays), _MAX_OVERLAYS)).round().astype(int)
    return [overlays[at] for at in kept], 1 if kind == "pop" else heard.amount


def _convolve(sound: Array, response: Array | None) -> Array:
    """Filter [channel, frame] to [output, frame], with all of its tail."""
    if response is None:
        return sound
    return Convolver(response).process(np.pad(sound, ((0, 0), (0, response.shape[-1] - 1))))


def _finish(request: ExportRequest, sounds: Sequence[Array]) -> Array:
    """Limit each microphone's [channel, frame], and return them as the stems of a one-shot."""
    padded = (np.pad(each, ((0, 0), (0, round(EDGE_S * RATE_HZ)))) for each in sounds)  # for the resampler
    stems = [_convert(request, Limiter(RATE_HZ).process(each).T) for each in padded]
    return _end_cleanly(np.array(stems), request.loops.rate_hz)


def _overlays(request: ExportRequest, kind: EventKind) -> Iterator[GameSound]:
    """Yield the clips as the player adds them to the engine, which is off load then."""
    bank, (overlays, amount) = request.bank, _spread_overlays(request.bank, kind)
    response, table = played_response(bank, request.loop_cabin), gain_table(bank, bank.settings.range_db)
    matrices = [mix_matrix(bank.microphones, mix_gains(bank, each.name)) for each in bank.microphones]
    for overlay in overlays:
        loss = table.loss(table.rows(np.log([overlay.rpm])), np.zeros(1))[0] if table else 1
        gain = np.asarray(overlay.sample.gain) * amount * playback_gain(bank) / loss
        clip = _played_clip(bank, overlay.sample.pcm * gain).T
        stems = _finish(request, [_convolve(matrix @ clip, response) for matrix in matrices])
        yield GameSound(kind, stems, round(overlay.rpm), since_lift_s=round(overlay.since_lift_s, 2))


def _limiters(request: ExportRequest) -> Iterator[GameSound]:
    """Yield a loop of whole bounces for the rev limiter, and one for a launch control at another speed."""
    bank, rate_hz = request.bank, request.loops.rate_hz
    clips = RevLimiter(bank, Sampler(bank, RATE_HZ, mix_gains(bank, None))).loops
    for at, (rpm, clip) in enumerate(clips):
        if any(abs(math.log(rpm / longer_rpm)) < _SAME_LIMITER for longer_rpm, _ in clips[:at]):
            continue
        frames, stems = _played_frames(bank, clip.pcm), []
        first = round(SETTLING_S * RATE_HZ) + ring_frames(bank, request.loop_cabin)
        for player in _players(request):
            player.settle_for_loop(frames)
            sound = player.render(
                first + frames + min(round(_SEAM_S * RATE_HZ), frames), rpm=rpm, load=1, limiter=True
            )
            loop = crossfade_seam(sound[first : first + frames], sound[first + frames :], 1)
            loop = resample_loop(loop, max(round(frames * rate_hz / RATE_HZ), 1))
            stems.append(downmix(loop, rate_hz) if request.channels == 1 else loop)
        yield GameSound("limiter", _start_smoothly(stems, np.arange(len(stems[0]))), round(rpm), is_loop=True)


def engine_sounds(request: ExportRequest, idles: Sequence[Loop]) -> list[GameSound]:
    """Return the idle, and every event that the player would play for this bank."""
    idle = GameSound("idle", np.array([each.samples for each in idles]), idles[0].rpm, is_loop=True)
    overlays = (
        each for kind in OVERLAYS if is_heard(request.bank, kind) for each in _overlays(request, kind)
    )
    return [idle, *_starts_and_stops(request, idles), *overlays, *_limiters(request)]


def own_clips(request: ExportRequest) -> list[GameSound]:
    """Return the user's one-shots. They belong to no microphone, and get no shape, exhaust or cabin."""
    clips = one_shots(request.bank.clips).items()
    return [
        GameSound("clip", _finish(request, [_played_clip(request.bank, clip.samples).T]), name=name)
        for name, clip in clips
    ]
