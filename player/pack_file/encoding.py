"""The bytes of a pack file, section by section. Each value is held within the limits that a loader checks."""

import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import astuple, dataclass

import numpy as np

from dsp.arrays import Array
from player.effects.exhausts import FALLBACK, OWN_EXHAUST, PRESETS
from player.effects.shape import GainTable
from player.events.handover import MatchedClip
from player.events.sampler import Sample, in_16_bits
from player.events.selection import Overlays, by_rpm
from player.pack_file.adpcm import PLAIN_BITS, encode_stream, stream_bytes
from player.pack_file.contents import ROAD_STEP_KMH, PackContents, all_clips
from player.pack_file.tables import Lags, plain_table, quantised_table
from player.pack_file.waves import encode_waves
from player.scene.road import DEFAULT_SPECTRA_DB
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.acoustics.karplus_strong import Exhaust
from samplebank.bank import FASTEST_RPM, FULL_SCALE, SLOWEST_RPM
from samplebank.pack.layers import Layer
from samplebank.pack.pack import SPEED_STEP
from samplebank.tones import LOAD_KNOTS, MAX_HZ, TONE_KINDS
from takeio.errors import EngineBankError

EXTENSION, MAGIC, VERSION = ".ebpack", b"EngBPack", 1
HEADER_BYTES = 32
GRAIN = np.dtype([("speed", "<u4"), ("start", "<u4"), ("length", "<u4"), ("bend", "<i4"), ("flaw", "<u2")])
_GRAIN_UNITS = {"speed": 1e5, "start": 100, "length": 100, "bend": 1e5, "flaw": 100}  # as `Pack` rounds them
_MARGIN = 72  # frames before and after each channel in a stream
_MAX_SAMPLES = 2**28  # in a stream
_MAX_TEXT_BYTES = 2**16 - 1
_LARGE = 5e5  # for a value in a table. The loader allows twice this, which leaves room for rounding


@dataclass(frozen=True)
class Precision:
    residual_bits: int  # for each sample: 2 to 8, or 16 for no loss
    clip_bits: int
    coarseness: float  # of the tables: 0 is exact, 1 keeps levels within about 0.1 dB, and 4 within 0.4 dB


LOSSLESS = Precision(PLAIN_BITS, PLAIN_BITS, 0)


def _doubles(*values: float) -> bytes:
    return struct.pack(f"<{len(values)}d", *values)


def _counts(*values: int) -> bytes:
    return struct.pack(f"<{len(values)}I", *values)


def _held(value: float, low: float, high: float) -> float:
    return min(value, high) if value > low else low


def _text(text: str) -> bytes:
    data = text.replace("\0", " ").encode(errors="replace")[:_MAX_TEXT_BYTES].decode(errors="ignore").encode()
    return _counts(len(data)) + data


def _table(
    values: Array, precision: Precision, steps: float, power: int, choices: Sequence[Lags] = ((1, 0),)
) -> bytes:
    values = np.nan_to_num(values).clip(-_LARGE, _LARGE)
    if not precision.coarseness:
        return plain_table(values)
    return quantised_table(values, steps / precision.coarseness, power, choices)


def _gains(sample: Sample) -> Array:
    return np.broadcast_to(in_16_bits(sample).gain, sample.pcm.shape[1])


def _sound(sample: Sample, scale: float = 1.0) -> bytes:
    return _counts(len(sample.pcm)) + _doubles(*np.minimum(scale * _gains(sample), 1))


def _channels(sample: Sample) -> Array:
    return np.pad(in_16_bits(sample).pcm.T, ((0, 0), (_MARGIN, _MARGIN))).ravel()


def _residual(contents: PackContents) -> Sample:
    return Sample(contents.cycles.residual.T, 1 / FULL_SCALE)


def _describe(contents: PackContents, _: Precision) -> Iterator[bytes]:
    yield from map(_text, (contents.name, contents.author, contents.licence))
    yield _doubles(contents.rate_hz, *contents.rpm_range) + _counts(len(contents.cycles.microphones))
    for microphone in contents.cycles.microphones:
        yield _text(microphone.name) + _counts(microphone.channels) + _doubles(min(microphone.gain, 1))


def _rising_loads(layers: Sequence[Layer]) -> list[float]:
    """Return loads that differ even as floats."""
    loads = np.array([layer.load for layer in layers], np.float32).clip(0, 1)
    for at in range(1, len(loads)):
        loads[at] = max(loads[at], np.nextafter(loads[at - 1], np.float32(1)))
    return list(map(float, loads))


def _grains(layer: Layer) -> bytes:
    grains = np.zeros(len(layer.speed), GRAIN)
    for name, units in _GRAIN_UNITS.items():
        grains[name] = np.rint(getattr(layer, name) * units)
    return _counts(len(grains)) + grains.tobytes()


def _cycles(contents: PackContents, precision: Precision) -> Iterator[bytes]:
    cycles = contents.cycles
    yield _sound(_residual(contents)) + _counts(len(cycles.layers))
    for layer, load in zip(cycles.layers, _rising_loads(cycles.layers), strict=True):
        yield _doubles(load) + _grains(layer)
    for edge in contents.edges:
        marks = np.unique(edge.marks % 1)
        yield _doubles(edge.rpm) + _counts(len(marks)) + _doubles(*marks)
    yield _doubles(cycles.first_speed) + _counts(len(cycles.waves))
    yield encode_waves(cycles, precision.coarseness)
    steps = 200 * np.sqrt(_held(cycles.weights.max(), 1, _LARGE))  # a weight of 1 is within 0.02 dB
    yield _table(cycles.weights, precision, steps, 2, [(cycles.weights[0].size, 0)])


def _tones(contents: PackContents, precision: Precision) -> Iterator[bytes]:
    yield _counts(len(contents.tones))
    for tone in contents.tones:
        yield _counts(TONE_KINDS.index(tone.kind)) + _doubles(*astuple(tone.lag))
        yield plain_table(np.nan_to_num(tone.hz).clip(0, MAX_HZ))
        parts = np.stack([tone.phasors.real, tone.phasors.imag], axis=-1)
        yield _table(parts, precision, 1000, 4, [(2 * len(LOAD_KNOTS), 0)])


def _matched_clips(clips: Sequence[MatchedClip], amount: float) -> Iterator[bytes]:
    limits = (0, 20), (0, 20), (100, FASTEST_RPM), (100, FASTEST_RPM), (0, 1), (0, 1), (0, 1), (0, 100)
    yield _doubles(amount) + _counts(len(clips))
    for clip in clips:
        yield _sound(clip.sample) + _counts(len(clip.handovers))
        for handover in clip.handovers:
            yield _doubles(*(_held(x, *ends) for x, ends in zip(astuple(handover), limits, strict=True)))


def _overlays(kind: Overlays) -> Iterator[bytes]:
    yield _doubles(kind.amount) + _counts(len(kind.clips))
    for clip in by_rpm(kind.clips):
        rpm = _held(clip.rpm, SLOWEST_RPM, FASTEST_RPM)
        yield _sound(clip.sample) + _doubles(rpm, _held(clip.since_lift_s, 0, _LARGE))


def _events(contents: PackContents, _: Precision) -> Iterator[bytes]:
    events = contents.events
    yield from _matched_clips(events.starts, events.start_amount)
    yield from _matched_clips(events.stops, events.stop_amount)
    for kind in (events.pops, events.bangs, events.blow_offs):
        yield from _overlays(kind)
    yield _doubles(events.limiter_amount) + _counts(len(events.bounce_loops))
    for rpm, loop in events.bounce_loops:
        yield _sound(loop) + _doubles(rpm)
    for rates in (events.pop_rate.by_time, events.pop_rate.by_speed):
        yield _counts(len(rates)) + _table(np.maximum(rates, 0), LOSSLESS, 0, 0)
    idle_rpm = _held(events.idle_rpm, 100, FASTEST_RPM)
    yield _doubles(idle_rpm, events.shift_depth, events.boost_rpm, events.blow_off_delay_s)


def _losses(contents: PackContents, table: GainTable, precision: Precision) -> bytes:
    speeds = contents.cycles.first_speed + SPEED_STEP * np.arange(len(contents.cycles.waves))
    losses = np.nan_to_num(table.losses[table.rows(speeds)], nan=1).clip(1 / _LARGE, _LARGE)
    steps = max(500, 10 * precision.coarseness) * (losses.max() / losses.min()) ** 0.25  # within 0.035 dB
    return _table(losses, precision, steps, 4, [(1, losses.shape[1])])


def _shape(contents: PackContents, precision: Precision) -> Iterator[bytes]:
    yield _doubles(contents.tilt_db, contents.playback_gain)
    own, narrow = contents.gains, contents.narrow_gains
    yield _counts(1) + _losses(contents, own, precision) if own else _counts(0)
    if own and narrow and np.array_equal(own.losses, narrow.losses):
        yield _counts(2)
    else:
        yield _counts(1) + _losses(contents, narrow, precision) if narrow else _counts(0)


def _response(taps: Array, precision: Precision) -> bytes:
    """The noise of rounding stays 35 dB under all but the weakest tenth of the spectrum, or 90 dB in all."""
    gains = np.sqrt(np.square(np.abs(np.fft.rfft(taps.astype(float)))).mean(axis=(0, 1)))
    noise = max(np.percentile(gains, 10) * 10 ** (-35 / 20), gains.max() * 10 ** (-90 / 20), 1e-30)
    steps = max(np.abs(taps).max() / (noise * np.sqrt(12 / taps.shape[-1])), 100 * precision.coarseness)
    return _table(taps, precision, steps, 1, [(0, 0), (1, 0), (1, 1)])


def _resonators(exhaust: Exhaust) -> bytes:
    return _doubles(*(value for each in exhaust.resonators for value in astuple(each)))


def _acoustics(contents: PackContents, precision: Precision) -> Iterator[bytes]:
    yield _counts(len(contents.cabins))
    for cabin in contents.cabins:
        yield _text(cabin.name) + _doubles(cabin.rate_hz) + _counts(*cabin.taps.shape)
        scale = 0.5 ** np.frexp(np.abs(cabin.taps).max())[1]  # this is exact, and a player sets the level
        yield _response(scale * cabin.taps, precision) + _counts(cabin.exhaust_path is not None)
        if cabin.exhaust_path is not None:
            yield _response(scale * cabin.exhaust_path, precision)
    yield _counts(1) + _resonators(contents.own_exhaust) if contents.own_exhaust else _counts(0)
    yield _resonators(FALLBACK) + _counts(len(PRESETS))
    yield from (_text(name) + _resonators(exhaust) for name, exhaust in PRESETS.items())
    cabins, (exhaust, *tuning) = [NO_CABIN, *(each.name for each in contents.cabins)], contents.exhaust
    yield _counts(cabins.index(contents.cabin), [OWN_EXHAUST, *PRESETS].index(exhaust))
    yield _doubles(*(-1 if each is None else each for each in tuning))
    parts = np.stack([contents.spectrum.real, contents.spectrum.imag], axis=-1)
    yield _table(parts, precision, 1000, 4, [(2, 0)])


def _road(contents: PackContents, precision: Precision) -> Iterator[bytes]:
    road = contents.road
    yield _counts(len(road.loops))
    # A loop may have any level, which its gains undo. It is stored at full scale, so that they stay small.
    levels = np.array([max(_gains(loop).max() * FULL_SCALE, 1e-30) for loop in road.loops] or [1.0])
    for loop, level in zip(road.loops, levels, strict=False):
        yield _counts(loop.pcm.shape[1]) + _sound(loop, 1 / level)
    if not road.loops:
        yield plain_table(DEFAULT_SPECTRA_DB)
    yield _doubles(ROAD_STEP_KMH) + _counts(road.gains.shape[1])
    yield _table(road.gains * levels[:, None], precision, 4000, 4, [(1, 1)])
    yield _counts(road.starter.pcm.shape[1]) + _sound(road.starter) if road.starter else _counts(0)


def _vehicle(contents: PackContents, _: Precision) -> Iterator[bytes]:
    car = contents.drivetrain
    idle_rpm = _held(car.idle_rpm, 100, FASTEST_RPM)
    limit_rpm = _held(car.limit_rpm, np.nextafter(idle_rpm, np.inf), 40_000)
    yield _doubles(idle_rpm, limit_rpm, _held(car.caught_rpm, idle_rpm, limit_rpm))
    yield _doubles(car.inertia, _held(car.start_s, 0.001, 20)) + _counts(len(car.ratios))
    yield _doubles(*(_held(ratio, 0.001, 1000) for ratio in car.ratios))


_SECTIONS: dict[bytes, Callable[[PackContents, Precision], Iterable[bytes]]] = {
    b"INFO": _describe,
    b"CYCL": _cycles,
    b"TONE": _tones,
    b"EVNT": _events,
    b"SHAP": _shape,
    b"ACOU": _acoustics,
    b"ROAD": _road,
    b"VEHI": _vehicle,
}


def _streams(contents: PackContents, precision: Precision) -> dict[bytes, tuple[list[Sample], int]]:
    return {
        b"RESI": ([_residual(contents)], precision.residual_bits),
        b"CLIP": (list(all_clips(contents)), precision.clip_bits),
    }


def _section(tag: bytes, data: bytes) -> bytes:
    return tag + _counts(len(data)) + data + bytes(-len(data) % 8)


def _stream_samples(sounds: Iterable[Sample]) -> int:
    return sum((len(each.pcm) + 2 * _MARGIN) * each.pcm.shape[1] for each in sounds)


def sound_size(contents: PackContents, precision: Precision) -> int:
    """Return the bytes that the residual and the clips take. It costs next to nothing."""
    sizes = (stream_bytes(_stream_samples(x), bits) for x, bits in _streams(contents, precision).values())
    return sum(16 + size + -size % 8 for size in sizes)


def _tables(contents: PackContents, precision: Precision) -> bytes:
    return b"".join(_section(tag, b"".join(write(contents, precision))) for tag, write in _SECTIONS.items())


def pack_size(contents: PackContents, precision: Precision) -> int:
    """Return the length of `encode`'s result, without encoding the sound."""
    return HEADER_BYTES + sound_size(contents, precision) + len(_tables(contents, precision))


def _stream(sounds: Sequence[Sample], bits: int) -> bytes:
    if (count := _stream_samples(sounds)) > _MAX_SAMPLES:
        raise EngineBankError("The bank has more sound than a pack can hold. Give a smaller budget.")
    samples = np.concatenate([np.zeros(0, np.int16), *map(_channels, sounds)])
    return _counts(bits, count) + encode_stream(samples, bits)


def with_header(body: bytes) -> bytes:
    """Put the header before the sections, with a checksum in the manner of Fletcher's."""
    sums = np.frombuffer(body, "<u4").cumsum(dtype=np.uint64)
    return MAGIC + struct.pack("<IIQQ", VERSION, HEADER_BYTES + len(body), sums[-1], sums.sum()) + body


def encode(contents: PackContents, precision: Precision) -> bytes:
    streams = (_section(tag, _stream(*each)) for tag, each in _streams(contents, precision).items())
    return with_header(b"".join(streams) + _tables(contents, precision))
