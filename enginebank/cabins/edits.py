"""Adding cabins to a bank, removing them, and writing one out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from enginebank.cabins.files import read_audible, read_cabin, resample_cabin, write_response
from enginebank.pipeline.audio_stage import load_audio
from enginebank.pipeline.microphone_files import MicrophoneFile
from enginebank.pipeline.take_files import TakeFiles
from player.effects.cabins import SYNTHETIC_CABINS, find_cabin
from player.effects.impulse_response import chain_response
from samplebank.acoustics.cabin import (
    MAX_CABIN_NAME_LENGTH,
    MAX_CABINS,
    MEASURED,
    NO_CABIN,
    Cabin,
    is_cabin_name,
)
from samplebank.acoustics.dual_fft import measure_cabin
from samplebank.bank import RATE_HZ, Bank
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.segmentation.channel_selection import HOLDS_SPEECH, find_speech_in_channels
from samplebank.segmentation.track_selection import find_engine_track
from samplebank.store.reader import load_bank
from samplebank.store.update import change_bank
from samplebank.time_alignment.cross_correlation import align_by_sound
from samplebank.time_alignment.drift_compensation import SHORTEST_PAIR_S, align_recordings
from takeio.errors import EngineBankError, FileError, file_context
from takeio.outputs import check_writable
from takeio.progress import Progress
from takeio.sound import Sound

_ONSET_S, _ONSET_SHARE = 0.1, 0.8  # a cabin has so much of its energy in so little time, and a word has not
_RING_S = 0.25  # longer than any measured cabin, and as long as one syllable


@dataclass(frozen=True)
class EngineReference:
    """The recordings at the engine whose mix is the reference for the seats. Channels count from 0."""

    files: tuple[Path, ...]
    engine_channels: tuple[int, ...] = ()
    seat_channels: tuple[int, ...] = ()


def _read_pair_member(path: Path, channels: Sequence[int]) -> Sound:
    sound = read_audible(path, RATE_HZ, channels, find_engine_track(path))
    if sound.duration_s < SHORTEST_PAIR_S:
        advice = "Record ten seconds or more. For an impulse response, drop --engine."
        raise FileError(path, f"it is only {sound.duration_s:.1f} s long. {advice}")
    return sound


def _read_reference(bank: Bank, pairing: EngineReference, progress: Progress) -> Sound:
    """Mix the engine's recordings as the bank mixes its microphones, since a cabin is applied to that mix."""
    if len(pairing.files) > 1:
        files = tuple(MicrophoneFile(str(number), path) for number, path in enumerate(pairing.files, 1))
        engine = load_audio(TakeFiles(files, None, None), progress).mix
    else:
        engine = _read_pair_member(pairing.files[0], pairing.engine_channels)
    outside = [each.name for each in bank.microphones if not each.inside]
    if max(len(pairing.files), engine.samples.shape[1]) < len(outside) and not pairing.engine_channels:
        raise FileError(
            pairing.files[0],
            f"the bank plays a mix of {', '.join(outside)}, and a cabin that is measured from fewer "
            "microphones would not fit it. Give --engine once for each. If this file is their mix, or you "
            "will play only its microphone, give it alone with --engine-channels.",
        )
    return engine.mono(RATE_HZ) if bank.samples.shape[1] == 1 else engine  # a mono bank feeds one source


def _measure_seats(
    bank: Bank, seats: dict[str, Path], pairing: EngineReference, progress: Progress
) -> list[Cabin]:
    engine = _read_reference(bank, pairing, progress)
    cabins: list[Cabin] = []
    for name, path in seats.items():
        progress("Measuring", len(cabins) / len(seats))
        seat = _read_pair_member(path, pairing.seat_channels)
        ours, theirs = set(pairing.engine_channels), set(pairing.seat_channels)
        if any(map(path.samefile, pairing.files)) and (not ours or not theirs or ours & theirs):
            advice = "Say which channels are which, as in --engine-channels 1 --seat-channels 2."
            raise FileError(path, f"it is given for both the engine and the seat. {advice}")
        sync = align_by_sound(engine.mono(ANALYSIS_RATE_HZ), seat.mono(ANALYSIS_RATE_HZ))
        if sync is None:
            raise FileError(
                path,
                f"the sound of {pairing.files[0].name} cannot be heard in it. Give two recordings that were "
                "made at the same time, one near the engine and one at the seat.",
            )
        with file_context(path):
            cabin = measure_cabin(name, *align_recordings(engine, seat, sync), RATE_HZ)
        cabins.append(resample_cabin(cabin, bank.rate_hz))
    return cabins


def _name_files(files: Sequence[Path], names: Sequence[str]) -> dict[str, Path]:
    if names and len(names) != len(files):
        raise EngineBankError(f"There are {len(files)} files and {len(names)} names. Give a --name for each.")
    named: dict[str, Path] = {}
    for name, path in zip(
        names or [path.stem[:MAX_CABIN_NAME_LENGTH].strip() for path in files], files, strict=True
    ):
        if not is_cabin_name(name) or name in (NO_CABIN, *SYNTHETIC_CABINS, *named):
            raise FileError(
                path,
                f"its cabin cannot be called {name!r}. Give --name 1 to {MAX_CABIN_NAME_LENGTH} printable "
                "characters, "
                f"another for each file, and none of: {', '.join([NO_CABIN, *SYNTHETIC_CABINS])}.",
            )
        named[name] = path
    return named


def _holds_speech(cabin: Cabin) -> bool:
    """Detect speech. A word after a balloon's burst, or a short voice note, would pass for a response.

    The detector can take a cabin's ringing for a vowel. So in a sound that dies away at once, it must also
    find speech after the ringing.
    """
    paths, rate_hz = cabin.taps.reshape(-1, cabin.taps.shape[-1]), cabin.rate_hz
    energy = np.cumsum((paths**2).sum(axis=0))
    dies_away = energy[min(round(_ONSET_S * rate_hz), len(energy) // 2)] > _ONSET_SHARE * energy[-1]

    def is_spoken(taps: Array) -> bool:
        time_s = np.arange(0, len(taps) / rate_hz, 0.1)
        return bool(taps.any() and find_speech_in_channels(Sound(taps[:, None], rate_hz), time_s).any())

    return any(is_spoken(path[round(_RING_S * rate_hz) * dies_away :]) and is_spoken(path) for path in paths)


def add_cabins(
    path: Path,
    files: Sequence[Path],
    names: Sequence[str],
    pairing: EngineReference | None,
    wanted: str | None,
    force: bool,
    keep_speech: bool,
    progress: Progress,
) -> list[Cabin]:
    """Add all the files or none. With `pairing` they are recordings at seats; else responses or banks."""
    named = _name_files(files, names)

    def kept_cabins(bank: Bank) -> tuple[Cabin, ...]:
        kept = tuple(cabin for cabin in bank.cabins if cabin.name not in named)
        if not force and (taken := [cabin.name for cabin in bank.cabins if cabin.name in named]):
            advice = "Give another --name, or replace it with --force."
            raise FileError(path, f"it has a cabin {taken[0]!r} already. {advice}")
        if len(kept) + len(named) > MAX_CABINS:
            raise FileError(path, f"a bank holds at most {MAX_CABINS} cabins. Remove one first.")
        return kept

    kept_cabins(bank := load_bank(path))  # fail before the slow measurement
    check_writable(path)
    if not names and MEASURED in named and any(take.sound_source == "video" for take in bank.takes):
        raise FileError(
            named[MEASURED],
            f"a cabin called {MEASURED!r} plays by default, and this bank has a video's own sound, which is "
            "in the cabin already. Give the cabin another --name.",
        )
    if pairing:  # talk at the seat does not follow the engine, so the estimate holds none of it
        cabins = _measure_seats(bank, named, pairing, progress)
    else:
        cabins = [read_cabin(file, name, bank.rate_hz, wanted) for name, file in named.items()]
        for cabin in cabins:
            if not keep_speech and _holds_speech(cabin):
                raise FileError(named[cabin.name], HOLDS_SPEECH)
    change_bank(path, lambda latest: replace(latest, cabins=(*kept_cabins(latest), *cabins)), progress)
    return cabins


def remove_cabin(path: Path, name: str, progress: Progress) -> None:
    def without_cabin(bank: Bank) -> Bank:
        if name not in (names := [cabin.name for cabin in bank.cabins]):
            held = f"Its own are: {', '.join(names)}." if names else "It has none of its own."
            raise FileError(path, f"it has no cabin {name!r} to remove. {held}")
        return replace(bank, cabins=tuple(cabin for cabin in bank.cabins if cabin.name != name))

    without_cabin(load_bank(path))  # fail before waiting for the lock
    change_bank(path, without_cabin, progress)


def write_cabin(path: Path, name: str, output: Path) -> None:
    """Write a cabin with 1 dB of headroom. A synthetic one includes its path for the bank's own exhaust."""
    bank = load_bank(path)
    with file_context(path):
        cabin = find_cabin(bank, name)
    if cabin is None:
        raise FileError(path, f"{NO_CABIN!r} has no response. Choose one that `enginebank cabin list` shows.")
    whole = None if cabin.exhaust_path is None else chain_response(bank, cabin, bank.exhaust, bank.rate_hz, 2)
    taps = cabin.taps if whole is None else whole[:1, :1]
    write_response(output, taps * (0.9 / np.abs(taps).max()), bank.rate_hz)
