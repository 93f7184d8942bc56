"""Which file holds which microphone: as the user names them, or as plain sound files suggest."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import TypeAlias

from enginebank.pipeline.microphone_names import name_after_files
from enginebank.pipeline.simultaneous_files import MomentMatcher
from enginebank.reader import StrPath
from samplebank.microphones import MAX_MICROPHONES, ONLY_MICROPHONE, is_microphone_name
from samplebank.stems import is_inside
from takeio.errors import EngineBankError, FileError
from takeio.numbered_names import parse_name, sort_names
from takeio.sound.sources import AudioSource, SplitRecording, source_path
from takeio.sound.split_files import open_recording

MicrophoneChoice: TypeAlias = StrPath | tuple[StrPath, int] | tuple[StrPath, int, int]
"""A file, alone or with its one or two channels, counted from 1."""

_CHANNELS = re.compile(r"(.+):(\d{1,9})(?:[-,](\d{1,9}))?", re.ASCII | re.DOTALL)


@dataclass(frozen=True)
class MicrophoneFile:
    name: str
    source: AudioSource
    channels: tuple[int, ...] = ()  # from 0. With none, the loudest one or two are used
    # For a plain sound file: why it is no part of one split recording. This is raised if it is no microphone.
    join_error: FileError | None = None

    @property
    def path(self) -> Path:
        return source_path(self.source)


def _check_names(names: Sequence[str]) -> None:
    if len(names) > MAX_MICROPHONES:
        raise EngineBankError(
            f"There are {len(names)} microphones, and the limit is {MAX_MICROPHONES}. Leave some out."
        )
    for at, name in enumerate(names):
        if not is_microphone_name(name):
            raise EngineBankError(
                f"{name!r:.60} cannot be a microphone's name. Give up to 40 letters and digits, such as "
                "exhaust. Spaces and _ . + - may stand between them."
            )
        if name.casefold() in (earlier.casefold() for earlier in names[:at]):
            raise EngineBankError(f"Two microphones are named {name}. Give each a name of its own.")


def _parse_option(text: str) -> tuple[str, MicrophoneChoice]:
    name, _, file = text.partition("=")
    if not file:
        raise EngineBankError(f"--mic is {text!r:.200}. Give a name and a file, as in --mic exhaust=a.wav.")
    with suppress(RuntimeError):  # a shell leaves a ~ after the = as it is
        file = str(Path(file).expanduser())
    # A file whose own name ends in :3 is not a choice of channel.
    if os.path.lexists(file) or not (found := _CHANNELS.fullmatch(file)):
        return name, file
    if found[3] is None:
        return name, (found[1], int(found[2]))
    first, last = int(found[2]), int(found[3])
    if file[found.end(2)] == "-" and abs(last - first) > 1:
        raise EngineBankError(
            f"Microphone {name!r:.60} has channels {first} to {last}, but a microphone has one or two. Give "
            "each microphone a --mic of its own."
        )
    return name, (found[1], first, last)


def parse_microphones(options: Iterable[str]) -> dict[str, MicrophoneChoice]:
    """Read options of the form NAME=FILE, NAME=FILE:3 or NAME=FILE:3-4."""
    pairs = [_parse_option(text) for text in options]
    _check_names([name for name, _ in pairs])
    return dict(pairs)


def named_microphones(choices: Mapping[str, MicrophoneChoice]) -> list[MicrophoneFile]:
    _check_names(list(choices))
    found: list[MicrophoneFile] = []
    for name, choice in choices.items():
        file, numbers = (choice[0], choice[1:]) if isinstance(choice, tuple) else (choice, ())
        path, channels = Path(file), tuple(sorted({number - 1 for number in numbers}))
        for other in found:
            if os.path.realpath(other.path) == os.path.realpath(path):
                if other.channels == channels:
                    raise FileError(
                        path,
                        f"microphones {other.name} and {name} both have the same sound of it. Give each its "
                        f"own file, or its own channel, as in --mic {name}=FILE:2.",
                    )
                path = other.path  # so that the file is decoded once
        found.append(MicrophoneFile(name, path, channels))
    return found


def _open_parts(paths: Sequence[Path]) -> SplitRecording:
    """Join split files. If only their numbers speak for that, they may be of two recorders instead."""
    recording = open_recording(paths)
    for earlier, later in pairwise(recording.paths if recording.warnings else ()):
        if MomentMatcher().match(earlier, later):
            raise FileError(
                later,
                f"it was recorded at the same time as {earlier.name}, but not all of the sound files were. "
                "Give the files of one take.",
            )
    return recording


def _join_parts(paths: Sequence[Path], error: FileError) -> list[list[Path]]:
    """Sort files into the recordings that they are parts of. A join that is proved goes before others."""
    rows: list[list[Path]] = []
    for name in sort_names(parse_name(path, letters_count=True) for path in sorted(paths)):
        doubts = {}
        for at, row in enumerate(rows):
            with suppress(FileError):
                doubts[at] = len(_open_parts([row[-1], name.path]).warnings)
        if doubts:
            rows[min(doubts, key=doubts.__getitem__)].append(name.path)
        elif len(rows) < MAX_MICROPHONES:
            rows.append([name.path])
        else:
            raise FileError(
                name.path,
                f"with it the take would have more than {MAX_MICROPHONES} microphones, which is the limit. "
                "Leave some out. If the files are separate takes, build one first, and then add the others.",
            ) from error
    return rows


def find_microphones(paths: Sequence[Path]) -> tuple[MicrophoneFile, ...]:
    """Join a recorder's split files, and take what remains for microphones. Their sound must yet prove it.

    They are sorted by name, with those in the cabin last, so the order of `paths` does not matter.
    """
    if len(paths) < 2:
        return tuple(MicrophoneFile(ONLY_MICROPHONE, path) for path in paths)
    try:
        return (MicrophoneFile(ONLY_MICROPHONE, _open_parts(paths)),)
    except FileError as error:
        if len(rows := _join_parts(paths, error)) == 1:
            raise
        sources: list[Path | SplitRecording] = [open_recording(row) if row[1:] else row[0] for row in rows]
        found = [
            MicrophoneFile(*each, (), error) for each in zip(name_after_files(rows), sources, strict=True)
        ]
    return tuple(sorted(found, key=lambda each: (is_inside(each.name), each.name.casefold())))
