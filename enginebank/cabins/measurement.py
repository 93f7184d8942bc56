"""The files of a measurement with a loudspeaker: the signal to play, and the response from its recording."""

from pathlib import Path

import numpy as np

from dsp.arrays import Array
from enginebank.cabins.files import write_response
from soundlab.loudspeakers.deconvolution import (
    SIGNALS,
    MeasuredResponse,
    excitation,
    find_period,
    measure_response,
)
from takeio.errors import EngineBankError, FileError, blaming
from takeio.sound.short_sounds import read_short
from takeio.wav_writer import write_wav

LONGEST_RECORDING_S = 300


def write_signal(kind: str, output: Path, rate_hz: int, repeats: int) -> float:
    """Returns its length in seconds."""
    if kind not in SIGNALS:
        raise EngineBankError(f"There is no test signal named {kind!r}. Use one of: {', '.join(SIGNALS)}.")
    samples = excitation(kind, rate_hz, repeats)
    write_wav(output, np.rint(32767 * samples).astype(np.int16), rate_hz)
    return len(samples) / rate_hz


def read_recording(path: Path, rate_hz: int) -> Array:
    """[frame, ear] of a test signal, at the signal's rate."""
    heard = read_short(path, LONGEST_RECORDING_S, "a recording of a test signal")
    if (ears := heard.samples.shape[1]) > 2:
        raise FileError(path, f"it has {ears} channels. Save the one or two of each seat as a file.")
    samples = heard.at_rate(rate_hz).samples[:]
    return np.asarray(samples - samples.mean(axis=0))


def write_measured(played: Path, recording: Path, output: Path) -> MeasuredResponse:
    signal = read_short(played, LONGEST_RECORDING_S, "a test signal")
    with blaming(played):
        period = find_period(signal.samples[:][:, 0], signal.rate_hz)
    samples = read_recording(recording, signal.rate_hz)
    with blaming(recording):
        response = measure_response(period, samples, signal.rate_hz)
    write_response(output, response.taps, signal.rate_hz)
    return response
