"""A cabin from a file, an impulse response or another bank; and a cabin as an impulse-response file."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from player.effects.impulse_response import at_rate
from samplebank.acoustics.cabin import LONGEST_RESPONSE_S, MEASURED, Cabin, trimmed
from samplebank.store.reader import is_database, load_bank
from takeio.errors import FileError
from takeio.sound.short_sounds import read_short
from takeio.wav_writer import write_wav

_LONGEST_FILE_S = 30


def for_rate(cabin: Cabin, rate_hz: int) -> Cabin:
    if cabin.rate_hz == rate_hz:
        return cabin
    return replace(
        cabin, taps=trimmed(at_rate(cabin.taps, cabin.rate_hz, rate_hz), rate_hz)[0], rate_hz=rate_hz
    )


def energy_spread_s(paths: Array, rate_hz: int) -> float:
    """How long most of the energy of [path, frame] takes to come. It is short in an impulse response."""
    energy = np.cumsum((paths**2).sum(axis=0))
    return float(np.ptp(energy.searchsorted(energy[-1] * np.array([0.05, 0.75]))) / rate_hz)


def true_stereo_matrix(paths: Array) -> Array:
    """[output, input, frame] from a file's four channels."""
    return paths.reshape(2, 2, -1).swapaxes(0, 1)


def _from_bank(path: Path, wanted: str | None) -> Cabin:
    cabins = {cabin.name: cabin for cabin in load_bank(path).cabins}
    if not cabins:
        raise FileError(path, "this bank has no cabin of its own. Give one that has, or an impulse response.")
    name = wanted or (next(iter(cabins)) if len(cabins) == 1 else MEASURED)
    if name not in cabins:
        raise FileError(
            path, f"it has no cabin {name!r}. With `cabin add --from`, choose one of: {', '.join(cabins)}."
        )
    return cabins[name]


def read_cabin(path: Path, name: str, rate_hz: int, wanted: str | None = None) -> Cabin:
    """`wanted` chooses among another bank's cabins."""
    if is_database(path):
        return for_rate(replace(_from_bank(path, wanted), name=name), rate_hz)
    if wanted:
        raise FileError(path, "--from chooses among a bank's cabins, and this is no bank. Drop --from.")
    sound = read_short(path, _LONGEST_FILE_S, "an impulse response")
    paths = sound.samples[:].T.astype(float)
    if len(paths) not in (1, 2, 4):
        raise FileError(
            path, f"it has {len(paths)} channels. Save it as mono, stereo, or true stereo (LL, LR, RL, RR)."
        )
    if energy_spread_s(paths, sound.rate_hz) > LONGEST_RESPONSE_S:
        raise FileError(
            path,
            "it does not die away, as an impulse response does. If it was recorded at a seat, give it to "
            "`cabin add` with --engine; if it is of a test signal, to `cabin response`.",
        )
    taps = true_stereo_matrix(paths) if len(paths) == 4 else paths[:, None]
    twice = np.array_equal(taps[0], taps[-1])  # one ear, saved as two
    taps = trimmed((taps[:1] if twice else taps) / np.abs(taps).max(), sound.rate_hz)[0]
    return for_rate(Cabin(name, taps, sound.rate_hz), rate_hz)


def write_response(output: Path, taps: Array, rate_hz: int) -> None:
    """`taps` is [ear, source, frame]. Two sources make the four channels of true stereo."""
    if taps.shape[1] == 2:
        taps = np.broadcast_to(taps, (2, *taps.shape[1:])).swapaxes(0, 1)
    write_wav(output, np.ascontiguousarray(taps.reshape(-1, taps.shape[-1]).T, np.float32), rate_hz)
