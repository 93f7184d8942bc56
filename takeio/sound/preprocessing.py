"""Prepare a recording: choose and mend its channels, remove DC, detect clipping, and resample.

The file is decoded twice, so that it is never whole in memory.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from dsp.arrays import Array, runs
from takeio.errors import FileError
from takeio.sound.channel_routing import Microphone, Routing, route_channels
from takeio.sound.channel_statistics import ChannelStats, large_blocks, measure_channels
from takeio.sound.decoder import check_limits, is_float_pcm, is_lossy, require_channels
from takeio.sound.safety_track import mend_overloads
from takeio.sound.samples import Sound, resample_blocks, split_columns
from takeio.sound.sources import AudioSource, source_path
from takeio.sound.timecode import cancel_crosstalk, fit_crosstalk

_SILENT_RMS = 1e-5  # below the noise of 16 bits
_CLIP_LEVEL = 0.998  # of the extreme sample, since a flat top is not quite flat
_MIN_CLIP_FRAMES = 3  # a rounded peak touches the ceiling too, but not again and again
_MIN_CLIPS = 10  # the loudest few peaks of any low note look flat
_ONLY_TIMECODE = (
    "its sound is timecode (LTC), and no other channel has any. Give the file that the microphone was "
    "recorded to."
)
_CHOSEN_TIMECODE = "its channel {} holds timecode (LTC) or nothing. Choose a channel that has a microphone."


class OnlyTimecodeError(FileError):
    """A track holds timecode and no other sound, as a camera's often does beside a recorder."""


@dataclass(frozen=True, eq=False)
class Recording:
    sound: Sound  # one channel or two, without DC
    silent: bool
    clipped_share: float  # of its samples. What a safety track has mended does not count
    routing: Routing


def _clip_lengths(samples: Array, lowest: float, highest: float) -> list[int]:
    """Return the length of each flat top in one channel."""
    flat = (samples <= _CLIP_LEVEL * lowest) | (samples >= _CLIP_LEVEL * highest)
    return [stop - start for start, stop in runs(flat) if stop - start >= _MIN_CLIP_FRAMES]


def _microphone_sound(samples: Array, stats: ChannelStats, microphone: Microphone) -> Array:
    if microphone.safety is None:
        return samples[:, microphone.main]
    main, safety = samples[:, microphone.main], samples[:, microphone.safety] / microphone.safety_gain
    return mend_overloads(main - microphone.main_offset, safety, stats.peak[microphone.main], stats.rate_hz)


def _routed(samples: Array, stats: ChannelStats, routings: Sequence[Routing]) -> Array:
    """Return a column for each microphone, and then one for any timecode. `samples` has no DC."""
    columns = [
        polarity * _microphone_sound(samples, stats, microphone)
        for routing in routings
        for microphone, polarity in zip(routing.microphones, routing.polarities, strict=True)
    ]
    columns += [] if routings[0].timecode is None else [samples[:, routings[0].timecode]]
    return np.stack(columns, axis=1, dtype=np.float32)


def _route(
    path: Path, track: int, stats: ChannelStats, channels: Sequence[int], keep_panning: bool
) -> Routing:
    require_channels(path, channels, len(stats.rms))
    routing = route_channels(stats, channels or range(len(stats.rms)), is_lossy(path, track), keep_panning)
    if routing.microphones:
        return routing
    if channels:
        raise OnlyTimecodeError(path, _CHOSEN_TIMECODE.format(channels[0] + 1))
    raise OnlyTimecodeError(path, _ONLY_TIMECODE)


def read_microphones(
    source: AudioSource,
    rate_hz: int,
    choices: Sequence[Sequence[int]],
    *,
    track: int = 0,
    keep_panning: bool = False,
) -> list[Recording]:
    """As `read_sound`, for several choices of channels at the cost of decoding one."""
    path = source_path(source)
    check_limits(path, track)
    stats = measure_channels(large_blocks(source, track))
    routings = [_route(path, track, stats, channels, keep_panning) for channels in choices]
    # A lossy codec ripples round a top that was cut at full scale.
    scale = np.inf if is_float_pcm(path, track) else 1
    quietest = [[m.main if m.safety is None else m.safety for m in each.microphones] for each in routings]
    ceilings = {c: (max(stats.lowest[c], -scale), min(stats.highest[c], scale)) for c in chain(*quietest)}
    clips, clipped = np.zeros((2, len(stats.rms)), int)
    frames = 0

    def routed_blocks() -> Iterator[Array]:
        nonlocal frames
        for block in large_blocks(source, track):
            samples = block.samples[:]
            for channel, limits in ceilings.items():
                clips[channel] += len(lengths := _clip_lengths(samples[:, channel], *limits))
                clipped[channel] += sum(lengths)
            frames += len(samples)
            yield _routed(samples - stats.mean, stats, routings)

    blocks, counts = routed_blocks(), [len(each.microphones) for each in routings]
    if routings[0].timecode is not None:
        excerpts = [_routed(excerpt, stats, routings) for excerpt in stats.excerpts]
        blocks = cancel_crosstalk(blocks, fit_crosstalk(excerpts, stats.rate_hz))
    if not len((together := resample_blocks(blocks, sum(counts), stats.rate_hz, rate_hz)).samples):
        raise FileError(
            path, "its sound ends as soon as it begins. Copy the original from the recorder again."
        )
    recordings = []
    for sound, routing, own in zip(split_columns(together, counts), routings, quietest, strict=True):
        silent = all(stats.rms[each.main] <= _SILENT_RMS for each in routing.microphones)
        share = float(clipped[own].mean() / frames) if clips[own].sum() >= _MIN_CLIPS else 0.0
        recordings.append(Recording(sound, silent, share, routing))
    return recordings


def read_sound(
    source: AudioSource,
    rate_hz: int,
    channels: Sequence[int] = (),
    *,
    track: int = 0,
    keep_panning: bool = False,
) -> Recording:
    """Read the two loudest microphones of an audio track, among all its channels or `channels` (from 0)."""
    return read_microphones(source, rate_hz, [channels], track=track, keep_panning=keep_panning)[0]
