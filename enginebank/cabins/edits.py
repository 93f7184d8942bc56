"""Adding cabins to a bank, and taking them out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from enginebank.cabins.files import for_rate, read_cabin, write_response
from player.effects.cabins import SYNTHETIC, cabin_named
from player.effects.impulse_response import chain_response
from samplebank.acoustics.cabin import LONGEST_NAME, MEASURED, MOST_CABINS, NO_CABIN, Cabin, is_cabin_name
from samplebank.acoustics.dual_fft import measure_cabin
from samplebank.bank import RATE_HZ, Bank
from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.segmentation.channel_selection import HOLDS_SPEECH, speech_in
from samplebank.store.reader import load_bank
from samplebank.store.update import change_bank
from samplebank.time_alignment.cross_correlation import sync_by_sound
from samplebank.time_alignment.recording_pair import SHORTEST_PAIR_S, on_one_clock
from takeio.errors import EngineBankError, FileError, blaming
from takeio.outputs import check_writable
from takeio.progress import Progress
from takeio.sound import Sound, read_sound

_MEASURING = "Measuring"


@dataclass(frozen=True)
class Pairing:
    """The recording at the engine that goes with those at the seats. Channels count from 0."""

    engine: Path
    engine_channels: tuple[int, ...] = ()
    seat_channels: tuple[int, ...] = ()


def _read_pair_member(path: Path, channels: Sequence[int]) -> Sound:
    recording = read_sound(path, RATE_HZ, channels)
    if recording.silent:
        raise FileError(path, "its sound is silent. Check the microphone, and record again.")
    if (length_s := recording.sound.duration_s) < SHORTEST_PAIR_S:
        raise FileError(
            path,
            f"it is only {length_s:.1f} s long. Record ten seconds or more. For an impulse response, "
            "drop --engine.",
        )
    return recording.sound


def _measure_seats(bank: Bank, seats: dict[str, Path], pairing: Pairing, progress: Progress) -> list[Cabin]:
    engine = _read_pair_member(pairing.engine, pairing.engine_channels)
    cabins: list[Cabin] = []
    if bank.samples.shape[1] == 1:  # it has only one source to send
        engine = engine.mono(RATE_HZ)
    for name, path in seats.items():
        progress(_MEASURING, len(cabins) / len(seats))
        seat = _read_pair_member(path, pairing.seat_channels)
        ours, theirs = set(pairing.engine_channels), set(pairing.seat_channels)
        if path.samefile(pairing.engine) and (not ours or not theirs or ours & theirs):
            raise FileError(
                path,
                "it is given for both the engine and the seat. Say which channels are which, as in "
                "--engine-channels 1 --seat-channels 2.",
            )
        sync = sync_by_sound(engine.mono(ANALYSIS_RATE_HZ), seat.mono(ANALYSIS_RATE_HZ))
        if sync is None:
            raise FileError(
                path,
                f"the sound of {pairing.engine.name} cannot be heard in it. Give two recordings that were "
                "made at the same time, one near the engine and one at the seat.",
            )
        with blaming(path):
            cabin = measure_cabin(name, *on_one_clock(engine, seat, sync), RATE_HZ)
        cabins.append(for_rate(cabin, bank.rate_hz))
    return cabins


def _name_files(files: Sequence[Path], names: Sequence[str]) -> dict[str, Path]:
    if names and len(names) != len(files):
        raise EngineBankError(
            f"There are {len(files)} files and {len(names)} names. Give one --name for each."
        )
    named: dict[str, Path] = {}
    for name, path in zip(names or [path.stem[:LONGEST_NAME].strip() for path in files], files, strict=True):
        if not is_cabin_name(name) or name in (NO_CABIN, *SYNTHETIC, *named):
            raise FileError(
                path,
                f"its cabin cannot be called {name!r}. Give --name 1 to {LONGEST_NAME} printable characters, "
                f"another for each file, and none of: {', '.join([NO_CABIN, *SYNTHETIC])}.",
            )
        named[name] = path
    return named


def _holds_speech(cabin: Cabin) -> bool:
    """A word after a balloon's burst, or a short voice note, passes for an impulse response."""
    paths = cabin.taps.reshape(-1, cabin.taps.shape[-1])
    time_s = np.arange(0, paths.shape[1] / cabin.rate_hz, 0.1)
    return any(speech_in(Sound(each[:, None], cabin.rate_hz), time_s).any() for each in paths)


def _change(path: Path, cabins_of: Callable[[Bank], tuple[Cabin, ...]], progress: Progress) -> None:
    change_bank(path, lambda bank: replace(bank, cabins=cabins_of(bank)), progress)


def add_cabins(
    path: Path,
    files: Sequence[Path],
    names: Sequence[str],
    pairing: Pairing | None,
    wanted: str | None,
    force: bool,
    keep_speech: bool,
    progress: Progress,
) -> list[Cabin]:
    """All of them, or none. With a `pairing` the files are seats; else responses, or banks with `wanted`."""
    named = _name_files(files, names)

    def staying(bank: Bank) -> tuple[Cabin, ...]:
        kept = tuple(cabin for cabin in bank.cabins if cabin.name not in named)
        if not force and (taken := [cabin.name for cabin in bank.cabins if cabin.name in named]):
            raise FileError(
                path, f"it has a cabin {taken[0]!r} already. Give another --name, or replace it with --force."
            )
        if len(kept) + len(named) > MOST_CABINS:
            raise FileError(path, f"a bank holds at most {MOST_CABINS} cabins. Remove one first.")
        return kept

    staying(bank := load_bank(path))
    check_writable(path)
    if not names and MEASURED in named and any(take.sound_source == "video" for take in bank.takes):
        raise FileError(
            named[MEASURED],
            f"a cabin called {MEASURED!r} plays unasked, and this bank has a video's own sound, which is "
            "in the cabin already. Give the cabin another --name.",
        )
    if pairing:
        cabins = _measure_seats(bank, named, pairing, progress)
    else:
        cabins = [read_cabin(file, name, bank.rate_hz, wanted) for name, file in named.items()]
    for cabin in cabins:
        if not keep_speech and _holds_speech(cabin):
            raise FileError(named[cabin.name], HOLDS_SPEECH)
    _change(path, lambda latest: (*staying(latest), *cabins), progress)
    return cabins


def remove_cabin(path: Path, name: str, progress: Progress) -> None:
    def others(bank: Bank) -> tuple[Cabin, ...]:
        if name not in (names := [cabin.name for cabin in bank.cabins]):
            held = f"Its own are: {', '.join(names)}." if names else "It has none of its own."
            raise FileError(path, f"it has no cabin {name!r} to remove. {held}")
        return tuple(cabin for cabin in bank.cabins if cabin.name != name)

    others(load_bank(path))
    _change(path, others, progress)


def write_cabin(path: Path, name: str, output: Path) -> None:
    """A synthetic cabin is written with its exhaust path, for the bank's own exhaust."""
    bank = load_bank(path)
    with blaming(path):
        cabin = cabin_named(bank, name)
    if cabin is None:
        raise FileError(path, f"{NO_CABIN!r} is no cabin. Choose one that `enginebank cabin list` shows.")
    whole = None if cabin.exhaust_path is None else chain_response(bank, cabin, bank.exhaust, bank.rate_hz, 2)
    taps = cabin.taps if whole is None else whole[:1, :1]
    write_response(output, taps * (0.9 / np.abs(taps).max()), bank.rate_hz)
