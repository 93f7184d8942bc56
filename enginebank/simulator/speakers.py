"""The command `enginebank speakers`: the test signal, the responses, the filters and their report."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from dsp.bands import BANDS_HZ
from dsp.loudspeaker_layouts import MEASURED_CHANNELS, SPEAKERS, layout_of
from enginebank.cabins.files import energy_spread_s, read_response
from enginebank.cabins.measurement import read_recording, read_test_signal, write_test_signal
from enginebank.simulator.filter_files import LONGEST_SPREAD_S, write_filters
from player.effects.impulse_response import resample_response
from samplebank.acoustics.cabin import MAX_RESPONSE_S
from samplebank.bank import RATE_HZ
from soundlab.loudspeakers import filter_design
from soundlab.loudspeakers.deconvolution import SIGNALS, find_period
from soundlab.loudspeakers.filter_design import FilterDesign, SpeakerResult, median_levels_db, onset_frame
from soundlab.loudspeakers.inverse_filters import METHODS
from soundlab.loudspeakers.multichannel_measurement import measure_responses, sequential_sweeps
from takeio.errors import EngineBankError, FileError, file_context
from takeio.files import make_folder
from takeio.outputs import check_wav_output
from takeio.wav_writer import write_wav

_ROUNDS = 3  # the fewest whose median can outvote a disturbed sweep
_MOST_BOOST_DB = 24  # all that is boosted costs headroom, and this much is 250 times the power
_MOST_IMBALANCE_DB = 24  # matching a quieter loudspeaker would turn all the others down by as much
_MOST_DELAY_S = 0.04  # 14 m of path: responses further apart than that cannot share a time origin
_SILENT = 1e-4  # of the loudest response's peak: 80 dB down is a loudspeaker that did not play
_TOLERANCE_DB = 3  # the customary tolerance of a flat response
_CROSSTALK_FLOOR_DB = -40  # no listener keeps still enough for more separation
_SHADOW_BANDS, _WRONG_SIDE_DB = slice(20, 27), 1  # from 2 to 8 kHz a head shades the far ear by more
_PREFERRED_NUMBERS = 1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8  # ISO 266's names for a decade of bands
_ORDER = "left and right; or front left, front right, rear left, rear right, and a subwoofer if there is one"


def _speaker_names(count: int) -> list[str]:
    if count not in MEASURED_CHANNELS:
        raise EngineBankError(f"Give 2, 4 or 5 loudspeakers, not {count}: {_ORDER}.")
    return [SPEAKERS[layout_of(count)][channel] for channel in MEASURED_CHANNELS[count]]


def write_signal(output: Path, count: int) -> float:
    """Write the sweeps for `count` loudspeakers, and return their length in seconds."""
    _speaker_names(count)
    channels, size = MEASURED_CHANNELS[count], len(SPEAKERS[layout_of(count)])
    sweeps = sequential_sweeps(SIGNALS["sweep"](RATE_HZ), channels, size, _ROUNDS)
    return write_test_signal(output, sweeps, RATE_HZ)


def write_responses(played: Path, recording: Path, folder: Path, force: bool) -> list[Path]:
    signal = read_test_signal(played)
    samples = signal.samples[:]
    with file_context(played):
        period = find_period(samples.sum(axis=1), signal.rate_hz)
    count = int(samples.any(axis=0).sum())
    if count not in MEASURED_CHANNELS or len(samples) != _ROUNDS * count * len(period):
        raise FileError(played, "`speakers signal` did not write this. Give its file, then the recording.")
    paths = [folder / f"{number}-{name}.wav" for number, name in enumerate(_speaker_names(count), 1)]
    for path in paths if folder.is_dir() else ():
        check_wav_output(path, [played, recording], force)
    recorded = read_recording(recording, signal.rate_hz)
    with file_context(recording):
        responses = measure_responses(period, recorded, signal.rate_hz, count, _ROUNDS)
    for name, response in zip(_speaker_names(count), responses, strict=True):
        if np.abs(response).max() <= _SILENT * max(np.abs(each).max() for each in responses):
            raise FileError(recording, f"{name} cannot be heard in it. Check its wiring, and record again.")
    make_folder(folder)
    for path, response in zip(paths, responses, strict=True):
        write_wav(path, np.ascontiguousarray(response.T, np.float32), signal.rate_hz)
    return paths


def _read_response(path: Path) -> Array:
    """Return [ear, frame], with its level and its delay kept."""
    sound = read_response(path)
    ears = sound.samples[:].T.astype(float)
    if len(ears) > 2 or not ears.any(axis=1).all():
        raise FileError(path, "it is not a response at one ear or two. Save one channel, or left and right.")
    if energy_spread_s(ears, sound.rate_hz) > LONGEST_SPREAD_S:
        advice = "Make one with: enginebank speakers response"
        raise FileError(path, f"it does not die away, as an impulse response does. {advice}")
    kept = ears[:, : max(map(onset_frame, ears)) + round(MAX_RESPONSE_S * sound.rate_hz)]
    return resample_response(kept, sound.rate_hz, RATE_HZ)


def _read_responses(paths: Sequence[Path], both_ears: bool) -> list[Array]:
    responses = [_read_response(path) for path in paths]
    levels_db, onsets = median_levels_db(responses), [min(map(onset_frame, each)) for each in responses]
    for path, response, level_db, onset in zip(paths, responses, levels_db, onsets, strict=True):
        if len(response) < (2 if both_ears else max(map(len, responses))):
            raise FileError(path, "it has one ear, and two are needed. Record with a microphone at each ear.")
        if levels_db.max() - level_db > _MOST_IMBALANCE_DB:
            raise FileError(
                path,
                f"it is {levels_db.max() - level_db:.0f} dB quieter than the loudest. Check that its "
                "loudspeaker plays, set the volumes roughly alike, and measure again.",
            )
        if onset - min(onsets) > _MOST_DELAY_S * RATE_HZ:
            raise FileError(
                path,
                f"its sound arrives {1000 * (onset - min(onsets)) / RATE_HZ:.0f} ms after another's. "
                "Measure all against one start, as `enginebank speakers response` does.",
            )
    return responses


def design_filters(
    paths: Sequence[Path], out: Path, method: str | None, boost_db: float, cancel: bool, like: Sequence[Path]
) -> FilterDesign:
    _speaker_names(len(paths))
    cancel = cancel or bool(like)
    if (method := method or ("kirkeby" if cancel else "third-octave")) not in METHODS:
        raise EngineBankError(f"There is no method named {method!r}. Use one of: {', '.join(METHODS)}.")
    if not 0 <= boost_db <= _MOST_BOOST_DB:
        raise EngineBankError(f"--boost is {boost_db:g}. Give 0 to {_MOST_BOOST_DB} dB.")
    if cancel and len(paths) != 2:
        raise EngineBankError("--cancel and --like are for two loudspeakers. Give the left, then the right.")
    responses = _read_responses(paths, cancel)
    with file_context(paths[-1]):
        if cancel:
            room = _read_responses(like, True) if like else ()
            design = filter_design.cancel_crosstalk(responses, method, boost_db, room)
        else:
            design = filter_design.equalise(responses, method, boost_db)
    write_filters(out, design.filters, RATE_HZ)
    return design


def _nominal_frequency(hz: float) -> str:
    """Name a band by its nominal frequency: 63 Hz, and not 62.5."""
    decades, step = divmod(round(10 * np.log10(hz)), 10)
    return f"{_PREFERRED_NUMBERS[step] * 10**decades:g}"


def _outlying_bands(each: SpeakerResult) -> str:
    """List the bands outside the tolerance, with its window placed to hold as many bands as it can."""
    inside = np.abs(each.after_db[:, None] - each.after_db + _TOLERANCE_DB) <= _TOLERANCE_DB + 1e-9
    return ", ".join(map(_nominal_frequency, each.bands_hz[~inside[inside.sum(axis=1).argmax()]]))


def format_design_report(design: FilterDesign) -> Iterator[str]:
    """Describe what the filters would do to the responses from which they were designed."""
    yield f"{'':13}{'Bands, dB':>16}{'Arrival, ms':>18}"
    for each in design.results:
        bands = f"±{np.ptp(each.before_db) / 2:.1f} to ±{np.ptp(each.after_db) / 2:.1f}"
        yield f"{each.name:13}{bands:>16}{'{:.2f} to {:.2f}'.format(*1000 * np.array(each.arrival_s)):>18}"
    for each in design.results:
        if bands := _outlying_bands(each):
            yield f"{each.name} stays outside ±{_TOLERANCE_DB} dB at {bands} Hz. Move it, or raise --boost."
        if each.crosstalk_db and each.crosstalk_db[0][_SHADOW_BANDS].mean() > _WRONG_SIDE_DB:
            yield f"{each.name} is louder at the other ear. Check the order of files and microphones."
    for name in design.inverted:
        yield f"{name} has the opposite polarity to the others, so its filter inverts it."
    octaves, floor_db = slice(5, 28, 3), _CROSSTALK_FLOOR_DB  # from 63 Hz to 8 kHz
    if crosstalk := {
        each.name: each.crosstalk_db[1][octaves] for each in design.results if each.crosstalk_db
    }:
        yield "Crosstalk, dB" + "".join(f"{_nominal_frequency(hz):>7}" for hz in BANDS_HZ[octaves]) + " Hz"
        for name, levels_db in crosstalk.items():
            cells = (f"<{floor_db}" if level < floor_db else round(level) for level in levels_db)
            yield f"{name:13}" + "".join(f"{cell:>7}" for cell in cells)
    else:
        yield "Crosstalk is unknown: measuring it takes a microphone at each ear."
    yield (
        f"The greatest boost is {design.boost_db:.1f} dB, so everything plays {design.attenuation_db:.0f} dB "
        f"quieter to leave headroom. The filters add up to {1000 * design.delay_s:.0f} ms of delay."
    )
