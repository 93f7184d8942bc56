"""From a take's files to a bank."""

import math
from collections.abc import Iterable
from pathlib import Path

from enginebank.reading import Name, as_paths, showing_the_frame
from rpmvision import read_video
from samplebank.bank import RATE_HZ, Bank
from samplebank.labelling.sync import Sync, sync_by_orders, sync_by_sound
from samplebank.labelling.take import label_take
from samplebank.labelling.track import SHORTEST_TAKE_S
from samplebank.store.writing import save_bank
from takeio.errors import EngineBankError, FileError, blaming
from takeio.files import check_output
from takeio.media import identify
from takeio.progress import Progress, quiet
from takeio.sound import Sound, is_silent, read_sound
from takeio.video import Video, open_video

_LISTENING = "Opening the sound"
_SAME_DRIVE = (
    "Give the recording that was made while filming; if this is it, line it up with --offset. "
    "Of a video in slow motion, give the original: a shared copy has the speed baked in."
)


def _sort_files(paths: list[Path]) -> tuple[Video, Path | None]:
    """The video, and the recorder's file if there is one."""
    files = [identify(path) for path in paths]
    videos, sounds = (
        [file.path for file in files if file.has_picture == picture] for picture in (True, False)
    )
    if len(sounds) > 1:
        raise FileError(sounds[1], "this is a second sound file. Give one video and at most one sound file.")
    if not videos:
        raise FileError(sounds[0], "this is sound only. Add the video of the tachometer.")
    return open_video(videos), sounds[0] if sounds else None


def _engine_sound(source: Path | Video, path: Path) -> Sound:
    sound = read_sound(source, RATE_HZ)
    if sound.duration_s < SHORTEST_TAKE_S:
        raise FileError(path, f"it is only {sound.duration_s:.1f} s long. Record ten seconds or more.")
    if is_silent(sound):
        raise FileError(
            path, "its sound is silent. Check the microphone, and give a recording of the engine."
        )
    return sound


def _sync_by_sound(sound: Sound, recorder: Path, video: Video) -> Sync | None:
    """None if the video is mute."""
    if not identify(video.path).has_sound or is_silent(camera := read_sound(video, RATE_HZ)):
        return None
    if sync := sync_by_sound(sound, camera):
        return sync
    raise FileError(
        recorder,
        f"nothing in it matches the sound of {video.path.name}: it has no engine in it, or is of "
        f"another drive. {_SAME_DRIVE}",
    )


def _check_options(output: Path, force: bool, load: float, offset_s: float | None) -> None:
    if output.exists() and not force:
        raise FileError(output, "this file exists already. Choose another name, or replace it with --force.")
    if not 0 <= load <= 1:
        raise EngineBankError(f"The load is {load}. Give a number from 0 (throttle shut) to 1 (wide open).")
    if offset_s is not None and not math.isfinite(offset_s):
        raise EngineBankError(f"The offset is {offset_s}. Give a number of seconds.")


def build(
    files: Name | Iterable[Name],
    output: Name,
    *,
    force: bool = False,
    dial: Name | None = None,
    features: str | None = None,
    load: float = 1.0,
    offset_s: float | None = None,
    progress: Progress = quiet,
) -> Bank:
    """Build one take, a video and perhaps a recorder's file in any order, into a bank at `output`.

    `dial` and `features` are as for `read`. `load` is that under which the take accelerated, 0 to 1.
    `offset_s` is the time in the recorder's file of the video's first frame; it is found unless given.
    An existing file needs `force`.
    """
    paths, output, marks = as_paths(files), Path(output), Path(dial) if dial else None
    check_output(output, [*paths, marks])
    _check_options(output, force, load, offset_s)
    video, recorder = _sort_files(paths)
    if offset_s is not None and recorder is None:
        raise FileError(
            video.path, "its own sound needs no offset. Add the recorder's file, or drop --offset."
        )

    # The sound comes first: it is quick, and a wrong file should not cost a pass over the video.
    progress(_LISTENING, 0)
    heard = recorder or video.path
    sound = _engine_sound(recorder or video, heard)
    sync = _sync_by_sound(sound, recorder, video) if recorder and offset_s is None else Sync(offset_s or 0.0)
    progress(_LISTENING, 1)
    with showing_the_frame(output):
        reading = read_video(video, dial=marks, features=features, progress=progress)
    sync = sync or sync_by_orders(sound, reading)
    if sync is None:
        raise FileError(
            heard,
            f"no engine in it follows the needle in {video.path.name}. {_SAME_DRIVE}",
        )
    name = output.stem.encode(errors="replace").decode()  # a file's name need not be valid Unicode
    with blaming(heard):
        bank = label_take(
            sound,
            reading,
            sync,
            name=name,
            source="recorder" if recorder else "video",
            load=load,
            progress=progress,
        )
    _check_options(output, force, load, offset_s)  # a file may have appeared meanwhile
    save_bank(bank, output)
    return bank
