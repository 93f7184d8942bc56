"""The files of a set of loudspeakers: their test signal, their responses, and the filters made from those."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ
from dsp.loudspeaker_layouts import MEASURED_CHANNELS, SPEAKERS, layout_of
from enginebank.cabins.files import energy_spread_s
from enginebank.cabins.measurement import LONGEST_RECORDING_S, read_recording
from enginebank.simulator.filter_files import write_filters
from player.effects.impulse_response import at_rate
from samplebank.acoustics.cabin import LONGEST_RESPONSE_S
from samplebank.bank import RATE_HZ
from soundlab.loudspeakers.deconvolution import SIGNALS, find_period
from soundlab.loudspeakers.filter_design import (
    MOST_BOOST_DB,
    FilterDesign,
    SpeakerResult,
    cancel_crosstalk,
    equalise,
    median_levels_db,
    onset_frame,
)
from soundlab.loudspeakers.inverse_filters import METHODS
from soundlab.loudspeakers.multichannel_measurement import measure_responses, sequential_sweeps
from takeio.errors import EngineBankError, FileError, blaming
from takeio.files import make_folder
from takeio.outputs import check_wav_output
from takeio.sound.short_sounds import read_short
from takeio.wav_writer import write_wav

_ROUNDS = 3
_LONGEST_FILE_S, _LONGEST_SPREAD_S = 30, 0.5
_APART_DB, _APART_S = 24, 0.04
_LEVEL_DB = 3
_UNHEARD = 1e-4
_BELIEVED_DB = 40  # no head keeps still enough for more
_SHADOWED, _WRONG_SIDE_DB = slice(20, 27), 1  # a head shades the far ear from 2 to 8 kHz
_NAMED = 1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8
_ORDER = "left and right; or front left, front right, rear left, rear right, and a subwoofer if there is one"


def _speaker_names(count: int) -> list[str]:
    if count not in MEASURED_CHANNELS:
        raise EngineBankError(f"Give 2, 4 or 5 loudspeakers, not {count}: {_ORDER}.")
    return [SPEAKERS[layout_of(count)][channel] for channel in MEASURED_CHANNELS[count]]


def write_signal(output: Path, count: int) -> float:
    """Returns its length in seconds."""
    _speaker_names(count)
    sweep = np.rint(32767 * SIGNALS["sweep"](RATE_HZ)).astype(np.int16)
    samples = sequential_sweeps(sweep, MEASURED_CHANNELS[count], len(SPEAKERS[layout_of(count)]), _ROUNDS)
    write_wav(output, samples, RATE_HZ)
    return len(samples) / RATE_HZ


def write_responses(played: Path, recording: Path, folder: Path, force: bool) -> list[Path]:
    signal = read_short(played, LONGEST_RECORDING_S, "a test signal")
    samples = signal.samples[:]
    with blaming(played):
        period = find_period(samples.sum(axis=1), signal.rate_hz)
    count = int(samples.any(axis=0).sum())
    if count not in MEASURED_CHANNELS or len(samples) != _ROUNDS * count * len(period):
        raise FileError(
            played, "this is not what `speakers signal` wrote. Give that file, then its recording."
        )
    paths = [folder / f"{number}-{name}.wav" for number, name in enumerate(_speaker_names(count), 1)]
    for path in paths if folder.is_dir() else ():
        check_wav_output(path, [played, recording], force)
    heard = read_recording(recording, signal.rate_hz)
    with blaming(recording):
        responses = measure_responses(period, heard, signal.rate_hz, count, _ROUNDS)
    for name, response in zip(_speaker_names(count), responses, strict=True):
        if np.abs(response).max() <= _UNHEARD * max(np.abs(each).max() for each in responses):
            raise FileError(
                recording, f"{name} cannot be heard in it. Check that loudspeaker, and record again."
            )
    make_folder(folder)
    for path, response in zip(paths, responses, strict=True):
        write_wav(path, np.ascontiguousarray(response.T, np.float32), signal.rate_hz)
    return paths


def _read_response(path: Path) -> Array:
    """[ear, frame], at its own level and with its delay."""
    sound = read_short(path, _LONGEST_FILE_S, "an impulse response")
    ears = sound.samples[:].T.astype(float)
    if len(ears) > 2 or not ears.any(axis=1).all():
        raise FileError(
            path, "it is not the response at one ear or two. Save one channel, or left and right."
        )
    if energy_spread_s(ears, sound.rate_hz) > _LONGEST_SPREAD_S:
        raise FileError(
            path,
            "it does not die away, as an impulse response does. Make one with: enginebank speakers response",
        )
    kept = ears[:, : max(map(onset_frame, ears)) + round(LONGEST_RESPONSE_S * sound.rate_hz)]
    return at_rate(kept, sound.rate_hz, RATE_HZ)


def _read_responses(paths: Sequence[Path], both_ears: bool) -> list[Array]:
    responses = [_read_response(path) for path in paths]
    levels_db, arrivals = median_levels_db(responses), [min(map(onset_frame, each)) for each in responses]
    for path, response, level_db, arrived in zip(paths, responses, levels_db, arrivals, strict=True):
        if len(response) < (2 if both_ears else max(map(len, responses))):
            raise FileError(path, "it has one ear, and two are needed. Record with a microphone at each ear.")
        if levels_db.max() - level_db > _APART_DB:
            raise FileError(
                path,
                f"it is {levels_db.max() - level_db:.0f} dB quieter than the loudest. Check that its "
                "loudspeaker plays, set the volumes roughly alike, and measure again.",
            )
        if arrived - min(arrivals) > _APART_S * RATE_HZ:
            raise FileError(
                path,
                f"its sound arrives {1000 * (arrived - min(arrivals)) / RATE_HZ:.0f} ms after another's. "
                "Measure all against one start, as `enginebank speakers response` does.",
            )
    return responses


def design_filters(
    paths: Sequence[Path],
    output: Path,
    method: str | None,
    boost_db: float,
    crossed: bool,
    like: Sequence[Path],
) -> FilterDesign:
    _speaker_names(len(paths))
    crossed = crossed or bool(like)
    if (method := method or ("kirkeby" if crossed else "third-octave")) not in METHODS:
        raise EngineBankError(f"There is no method named {method!r}. Use one of: {', '.join(METHODS)}.")
    if not 0 <= boost_db <= MOST_BOOST_DB:
        raise EngineBankError(f"--boost is {boost_db:g}. Give 0 to {MOST_BOOST_DB} dB.")
    if crossed and len(paths) != 2:
        raise EngineBankError(
            "--cancel and --like are for two loudspeakers. Give the left one's file, then the right's."
        )
    responses = _read_responses(paths, crossed)
    with blaming(paths[-1]):
        design = (
            cancel_crosstalk(responses, method, boost_db, _read_responses(like, True) if like else ())
            if crossed
            else equalise(responses, method, boost_db)
        )
    write_filters(output, design.filters, RATE_HZ)
    return design


def _nominal_frequency(hz: float) -> str:
    """As bands are named: 63 Hz, not 62.5."""
    decades, step = divmod(round(10 * np.log10(hz)), 10)
    return f"{_NAMED[step] * 10**decades:g}"


def _outlying_bands(each: SpeakerResult) -> str:
    """The bands outside the window that holds the most."""
    inside = np.abs(each.after_db[:, None] - each.after_db + _LEVEL_DB) <= _LEVEL_DB + 1e-9
    return ", ".join(map(_nominal_frequency, each.bands_hz[~inside[inside.sum(axis=1).argmax()]]))


def report(design: FilterDesign) -> Iterator[str]:
    """What the filters would do to the responses that they were made from."""
    yield f"{'':13}{'Bands, dB':>16}{'Arrival, ms':>18}"
    for each in design.achieved:
        bands = f"±{np.ptp(each.before_db) / 2:.1f} to ±{np.ptp(each.after_db) / 2:.1f}"
        yield f"{each.name:13}{bands:>16}{'{:.2f} to {:.2f}'.format(*1000 * np.array(each.arrival_s)):>18}"
    for each in design.achieved:
        if strays := _outlying_bands(each):
            yield f"{each.name} stays outside ±{_LEVEL_DB} dB at {strays} Hz. Move it, or raise --boost."
        if each.crosstalk_db and each.crosstalk_db[0][_SHADOWED].mean() > _WRONG_SIDE_DB:
            yield f"{each.name} is louder at the other ear. Check the order of files and microphones."
    for name in design.turned_over:
        yield f"{name} worked against the others, so its filter turns it over."
    octaves = slice(5, 28, 3)
    if heard := [(each, each.crosstalk_db[1]) for each in design.achieved if each.crosstalk_db]:
        yield "Crosstalk, dB" + "".join(f"{_nominal_frequency(hz):>7}" for hz in BANDS_HZ[octaves]) + " Hz"
        for each, levels_db in heard:
            cells = (
                f"<-{_BELIEVED_DB}" if level < -_BELIEVED_DB else str(round(level))
                for level in levels_db[octaves]
            )
            yield f"{each.name:13}" + "".join(f"{cell:>7}" for cell in cells)
    else:
        yield "Crosstalk is unknown: it takes a microphone at each ear."
    yield (
        f"The most boost is {design.boost_db:.1f} dB. To leave room for it, all plays "
        f"{design.quieter_db:.0f} dB quieter. The filters add up to {1000 * design.delay_s:.0f} ms."
    )
