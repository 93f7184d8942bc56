"""Reading a cabin from an impulse response or another bank, and writing one as an impulse response."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from player.effects.impulse_response import resample_response
from samplebank.acoustics.cabin import MEASURED, Cabin, trim_response
from samplebank.store.reader import is_database, load_bank
from takeio.errors import FileError
from takeio.sound import Sound, read_sound
from takeio.sound.short_sounds import read_short_sound
from takeio.wav_writer import write_wav

_LONGEST_FILE_S = 30  # enough for a response with silence round it; a longer file is a recording
_LONGEST_SPREAD_S = 1  # of its energy. This allows 10 s of reverberation, and 19 of 20 real takes exceed it


def read_audible(
    path: Path, rate_hz: int, channels: Sequence[int] = (), track: int = 0, *, keep_panning: bool = False
) -> Sound:
    if (recording := read_sound(path, rate_hz, channels, track=track, keep_panning=keep_panning)).silent:
        raise FileError(path, "its sound is silent. Check the microphone, and record again.")
    return recording.sound


def read_response(path: Path) -> Sound:
    return read_short_sound(path, _LONGEST_FILE_S, "an impulse response")


def resample_cabin(cabin: Cabin, rate_hz: int) -> Cabin:
    if cabin.rate_hz == rate_hz:
        return cabin
    taps = trim_response(resample_response(cabin.taps, cabin.rate_hz, rate_hz), rate_hz)[0]
    return replace(cabin, taps=taps, rate_hz=rate_hz)


def energy_spread_s(paths: Array, rate_hz: int) -> float:
    """Return the time from 5% to 75% of the energy of [path, frame], which is short for a response."""
    energy = np.cumsum((paths**2).sum(axis=0))
    return float(np.ptp(energy.searchsorted(energy[-1] * np.array([0.05, 0.75]))) / rate_hz)


def true_stereo_matrix(paths: Array) -> Array:
    """Arrange a file's four channels (LL, LR, RL, RR) as [output, input, frame]."""
    return paths.reshape(2, 2, -1).swapaxes(0, 1)


def _from_bank(path: Path, wanted: str | None) -> Cabin:
    cabins = {cabin.name: cabin for cabin in load_bank(path).cabins}
    if not cabins:
        raise FileError(path, "this bank has no cabin of its own. Give one that has, or an impulse response.")
    name = wanted or (next(iter(cabins)) if len(cabins) == 1 else MEASURED)
    if name not in cabins:
        choices = ", ".join(cabins)
        raise FileError(path, f"it has no cabin {name!r}. With `cabin add --from`, choose one of: {choices}.")
    return cabins[name]


def read_cabin(path: Path, name: str, rate_hz: int, wanted: str | None = None) -> Cabin:
    """`wanted` chooses among another bank's cabins."""
    if is_database(path):
        return resample_cabin(replace(_from_bank(path, wanted), name=name), rate_hz)
    if wanted:
        raise FileError(path, "--from chooses among a bank's cabins, but this is not a bank. Drop --from.")
    sound = read_response(path)
    paths = sound.samples[:].T.astype(float)
    if len(paths) not in (1, 2, 4):
        advice = "Save it as mono, stereo, or true stereo (LL, LR, RL, RR)."
        raise FileError(path, f"it has {len(paths)} channels. {advice}")
    if energy_spread_s(paths, sound.rate_hz) > _LONGEST_SPREAD_S:
        raise FileError(
            path,
            "it does not die away, as an impulse response does. If it was recorded at a seat, give it to "
            "`cabin add` with --engine; if it is of a test signal, to `cabin response`.",
        )
    taps = true_stereo_matrix(paths) if len(paths) == 4 else paths[:, None]
    dual_mono = np.array_equal(taps[0], taps[-1])
    taps = trim_response((taps[:1] if dual_mono else taps) / np.abs(taps).max(), sound.rate_hz)[0]
    return resample_cabin(Cabin(name, taps, sound.rate_hz), rate_hz)


def write_response(output: Path, taps: Array, rate_hz: int) -> None:
    """`taps` is [ear, source, frame]. Two sources make the four channels of true stereo."""
    if taps.shape[1] == 2:
        taps = np.broadcast_to(taps, (2, *taps.shape[1:])).swapaxes(0, 1)
    write_wav(output, np.ascontiguousarray(taps.reshape(-1, taps.shape[-1]).T, np.float32), rate_hz)
