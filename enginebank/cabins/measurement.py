"""The files of an MLS or sweep measurement: the test signal, its recording and the impulse response."""

from pathlib import Path

import numpy as np

from dsp.arrays import Array
from enginebank.cabins.files import write_response
from soundlab.loudspeakers import deconvolution
from soundlab.loudspeakers.deconvolution import SIGNALS, MeasuredResponse
from takeio.errors import EngineBankError, FileError, file_context
from takeio.sound import Sound
from takeio.sound.short_sounds import read_short_sound
from takeio.wav_writer import write_wav

_LONGEST_RECORDING_S = 300  # room for the longest signal, 31 sweeps, while it all still fits in memory


def write_test_signal(output: Path, samples: Array, rate_hz: int) -> float:
    """Write 16 bits, which any device plays, and return the length in seconds."""
    write_wav(output, np.rint(32767 * samples).astype(np.int16), rate_hz)
    return len(samples) / rate_hz


def read_test_signal(path: Path) -> Sound:
    return read_short_sound(path, _LONGEST_RECORDING_S, "a test signal")


def write_signal(kind: str, output: Path, rate_hz: int, repeats: int) -> float:
    if kind not in SIGNALS:
        raise EngineBankError(f"There is no test signal named {kind!r}. Use one of: {', '.join(SIGNALS)}.")
    return write_test_signal(output, deconvolution.excitation(kind, rate_hz, repeats), rate_hz)


def read_recording(path: Path, rate_hz: int) -> Array:
    """Read a test signal's recording as [frame, ear], at the signal's rate and with no DC offset."""
    sound = read_short_sound(path, _LONGEST_RECORDING_S, "a recording of a test signal")
    if (ears := sound.samples.shape[1]) > 2:
        raise FileError(path, f"it has {ears} channels. Save the one or two of each seat as a file.")
    samples = sound.at_rate(rate_hz).samples[:]
    return np.asarray(samples - samples.mean(axis=0))


def write_measured_response(played: Path, recording: Path, output: Path) -> MeasuredResponse:
    signal = read_test_signal(played)
    with file_context(played):
        period = deconvolution.find_period(signal.samples[:][:, 0], signal.rate_hz)
    samples = read_recording(recording, signal.rate_hz)
    with file_context(recording):
        response = deconvolution.measure_response(period, samples, signal.rate_hz)
    write_response(output, response.taps, signal.rate_hz)
    return response
