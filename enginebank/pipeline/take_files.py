"""Sorting a take's files into video, sound and log by their content, and fingerprinting them."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

from enginebank.label_files import is_label_track
from enginebank.pipeline.microphone_files import MicrophoneFile, find_microphones
from samplebank.bank import Bank
from samplebank.microphones import ONLY_MICROPHONE
from samplebank.store.reader import is_database
from takeio.errors import EngineBankError, FileError
from takeio.files import first_bytes
from takeio.logs import is_log_file, read_log
from takeio.logs.sample_and_hold import drop_held_values
from takeio.media import probe_media
from takeio.progress import Progress, no_progress
from takeio.reading import Reading
from takeio.sound import check_limits
from takeio.sound.sources import SplitRecording
from takeio.video import Video, open_video

FileKind = Literal["video", "sound", "log"]
_SAMPLED_BYTES = 2**20  # hashed at each end of a file: past any header, and still quick
_ZIP = b"PK\x03\x04"


@dataclass(frozen=True, eq=False)
class Log:
    path: Path
    reading: Reading


@dataclass(frozen=True, eq=False)
class TakeFiles:
    microphones: tuple[MicrophoneFile, ...]  # the first has the take's clock
    video: Video | None
    log: Log | None

    @property
    def has_recorder(self) -> bool:
        return not isinstance(self.microphones[0].source, Video)

    @property
    def heard_path(self) -> Path:
        return self.microphones[0].path

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts about the joins between files."""
        sources = (each.source for each in self.microphones)
        of_sound = (text for each in sources if isinstance(each, SplitRecording) for text in each.warnings)
        return (*(self.video.warnings if self.video else ()), *dict.fromkeys(of_sound))


def classify_file(path: Path) -> FileKind:
    if is_log_file(path):
        return "log"
    if is_database(path):
        raise FileError(
            path, "this is a bank, not a file of a take. To add a take to it, give it after -o, with --add."
        )
    if first_bytes(path, len(_ZIP)) == _ZIP:
        raise FileError(path, "this is a zip file. Unpack it. If it is a binary log, export it as CSV.")
    return "video" if probe_media(path).has_picture else "sound"


def is_take_file(path: Path) -> bool:
    try:
        if classify_file(path) == "log":
            read_log(path, no_progress)
    except EngineBankError:
        return False
    return True


def _digest(path: Path) -> bytes:
    """Hash only the file's size, start and end, because a video is too large to read twice."""
    head = first_bytes(path, _SAMPLED_BYTES)
    with path.open("rb") as file:
        size = file.seek(0, 2)
        file.seek(max(size - _SAMPLED_BYTES, 0))
        return hashlib.sha256(b"%d " % size + head + file.read()).digest()


def fingerprint(paths: Iterable[Path]) -> str:
    """Return a hash of the files' content that does not depend on their names or their order."""
    return hashlib.sha256(b"".join(sorted({*map(_digest, paths)}))).hexdigest()[:32]


def find_take(bank: Bank, paths: Iterable[Path]) -> int | None:
    """Return the number of the bank's take that was built from these files, if there is one."""
    own = fingerprint(paths)
    return next((number for number, take in enumerate(bank.takes) if take.fingerprint == own), None)


def _open_named(microphone: MicrophoneFile, video: Video | None) -> MicrophoneFile:
    """Check the file of a microphone that the user has named. It may be the take's video."""
    if classify_file(path := microphone.path) == "log":
        raise FileError(path, "this is a log, not a microphone's sound. Give it without --mic.")
    check_limits(path, 0, microphone.channels)
    if video and any(path.samefile(chapter.path) for chapter in video.chapters):
        return replace(microphone, source=video)
    return microphone


def sort_files(paths: list[Path], progress: Progress, named: Sequence[MicrophoneFile] = ()) -> TakeFiles:
    """Sort the files by kind. A file that is past a limit is refused here, before any long work.

    `named` are the microphones that the user has named. Without them, the sound files are the microphones.
    """
    kinds = [(path, classify_file(path)) for path in paths]
    videos, sounds, texts = (
        [path for path, kind in kinds if kind == wanted] for wanted in get_args(FileKind)
    )
    for path in filter(is_label_track, texts):
        raise FileError(path, "this is a label track, not a log. Give it with --labels.")
    video = open_video(videos) if videos else None
    if named and sounds:
        raise FileError(
            sounds[0], "this sound file has no name, but others have. Give it as --mic NAME=FILE too."
        )
    for path in () if named else sounds or videos:
        check_limits(path)
    microphones = tuple(_open_named(each, video) for each in named) or find_microphones(
        [*dict.fromkeys(sounds)]
    )
    if video and not microphones:
        microphones = (MicrophoneFile(ONLY_MICROPHONE, video),)
    logs = [Log(path, drop_held_values(read_log(path, progress))) for path in texts]
    if len(logs) > 1:
        raise FileError(
            texts[1], "this is a second log. Build one take first, and then add the other to its bank."
        )
    if not microphones:
        raise FileError(texts[0], "this is a log, with no sound. Add the recording of the engine.")
    return TakeFiles(microphones, video, logs[0] if logs else None)
