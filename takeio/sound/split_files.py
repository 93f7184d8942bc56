"""Recognise the files into which a recorder splits a long recording, and refuse files that are not such."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from takeio.errors import FileError
from takeio.media import audio_streams, open_media
from takeio.numbered_names import NumberedName, is_same_place, missing_number, parse_name, sort_names
from takeio.sound.continuity import CONTEXT_S, begin_together, judge_join
from takeio.sound.decoder import check_limits, stated_length_s
from takeio.sound.excerpts import read_end, read_start
from takeio.sound.sources import SplitRecording
from takeio.video.probe import MAX_DURATION_S, TOO_LONG

_DAY_S = 24 * 3600  # a time reference counts samples from midnight
_ROUNDING_S = 1.5  # some recorders take each file's time from a clock of whole seconds
_COMPARED_S = 20.0  # of two files that may be tracks of one take
_TRACK_WORDS = ("tr", "mic", "ch", "channel", "input")  # a number after one of these is not a part's
_SAME_LENGTH = 0.02  # the share by which two full parts may differ
SAME_END_S = 0.01  # a length is taken from the size of a file, whose header may differ by a name
_MIN_PART_S = 290.0  # recorders that split by time offer 5 minutes or more
_ONE_AT_A_TIME = "Build one take first, and then add the other to its bank."
_UNPROVED = (
    "the sound files were joined by their numbers, but nothing proves that they are one recording. "
    "If they are separate takes, build the first, and then add the others to its bank."
)


@dataclass(frozen=True)
class _SoundFile:
    name: NumberedName
    rate_hz: int
    channels: int
    is_lossy: bool
    length_s: float
    time_reference_s: float | None  # of a Broadcast WAV file: the time of day of its first sample


def _open_file(name: NumberedName) -> _SoundFile:
    check_limits(name.path)
    with open_media(name.path) as container:
        stream, reference_s = audio_streams(container)[0], None
        codec = stream.codec_context
        with suppress(KeyError, ValueError, ArithmeticError):  # editors write 0 for a time that is unknown
            reference_s = int(container.metadata["time_reference"]) / codec.sample_rate or None
        length_s = stated_length_s(name.path, container, stream)
        return _SoundFile(
            name, codec.sample_rate, codec.channels, not codec.codec.lossless, length_s, reference_s
        )


def _stated_gap_s(earlier: _SoundFile, later: _SoundFile) -> float | None:
    """Return the time between two files by their time references or their names, if those tell it."""
    if earlier.time_reference_s and later.time_reference_s:
        gap_s = later.time_reference_s - earlier.time_reference_s - earlier.length_s
        return (gap_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    if earlier.name.stamp_s and later.name.stamp_s and earlier.name.stamp_s != later.name.stamp_s:
        return later.name.stamp_s - earlier.name.stamp_s - earlier.length_s
    return None


def _differ_by_track(earlier: NumberedName, later: NumberedName) -> bool:
    numbered = zip(earlier.labels, earlier.numbers, later.numbers, strict=False)
    return any(label in _TRACK_WORDS and one != other for label, one, other in numbered)


def _are_marked_simultaneous(one: _SoundFile, other: _SoundFile) -> bool:
    if one.time_reference_s and other.time_reference_s:
        return one.time_reference_s == other.time_reference_s
    return _differ_by_track(one.name, other.name)


def sound_length_s(path: Path) -> float:
    """Return the length that a sound file's header gives."""
    return _open_file(parse_name(path)).length_s


def are_tracks_of_one_take(one: Path, other: Path) -> bool:
    """Whether two files are equally long, and a recorder has named or timed them as tracks of one take."""
    first, second = (_open_file(parse_name(path)) for path in (one, other))
    return abs(first.length_s - second.length_s) < SAME_END_S and _are_marked_simultaneous(first, second)


def _are_simultaneous(earlier: _SoundFile, later: _SoundFile) -> bool:
    if (marked := _are_marked_simultaneous(earlier, later)) or (
        earlier.time_reference_s and later.time_reference_s
    ):
        return marked
    # Equal lengths do not tell, because a recorder's parts are equally long too, all but the last.
    return begin_together(*(read_start(file.name.path, _COMPARED_S) for file in (earlier, later)))


def _may_be_full(earlier: _SoundFile, later: _SoundFile) -> bool:
    """A recorder begins a new file when one reaches a set length or size, so no part outgrows the last."""
    ratio = later.length_s / max(earlier.length_s, 1e-3)
    if abs(ratio - 1) <= _SAME_LENGTH:
        return True
    if earlier.length_s >= _MIN_PART_S:
        return ratio < 1 or later.name.path.stat().st_size <= earlier.name.path.stat().st_size
    return ratio < 1 and not earlier.is_lossy  # the waveform would have shown most false joins


def _check_join(earlier: _SoundFile, later: _SoundFile) -> bool:
    """Refuse a file that does not follow the other. Return whether anything proves that it does."""
    path, name, continuity = later.name.path, earlier.name.path.name, None
    if (earlier.rate_hz, earlier.channels) == (later.rate_hz, later.channels):
        tail, head = read_end(earlier.name.path, CONTEXT_S), read_start(path, CONTEXT_S)
        continuity = judge_join(tail, head, earlier.is_lossy or later.is_lossy)
    gap_s, missing = _stated_gap_s(earlier, later), missing_number(earlier.name, later.name)
    is_timed = gap_s is not None and abs(gap_s) <= _ROUNDING_S
    if _are_simultaneous(earlier, later):
        problem = (
            f"this is a second sound file, recorded at the same time as {name}. If it is a copy, leave it "
            "out. If it is another microphone, name each, as in --mic intake=a.wav --mic exhaust=b.wav."
        )
    elif earlier.name.series != later.name.series or is_same_place(earlier.name, later.name):
        problem = f"this is a second sound file, and by its name it does not follow {name}. {_ONE_AT_A_TIME}"
    elif missing is not None and not is_timed:
        problem = f"the file after {name} is missing. Give number {missing} too, or one take at a time."
    elif continuity is None:
        problem = (
            f"its rate or its channels differ from those of {name}, so it is another take. {_ONE_AT_A_TIME}"
        )
    elif gap_s is not None and not is_timed:
        problem = (
            f"it begins {abs(gap_s):.0f} s {'after' if gap_s > 0 else 'before'} {name} ends, so it is "
            f"another take, or a file between them is missing. {_ONE_AT_A_TIME}"
        )
    elif continuity == "breaks":
        problem = f"this is a second sound file, and it does not go on from {name}. {_ONE_AT_A_TIME}"
    elif (is_proved := is_timed or continuity == "continues") or _may_be_full(earlier, later):
        return is_proved
    else:
        problem = (
            f"this is a second sound file, and neither its sound nor its length shows that it goes on from "
            f"{name}. {_ONE_AT_A_TIME}"
        )
    raise FileError(path, problem)


def open_recording(paths: Sequence[Path]) -> SplitRecording:
    """Put the files in order, and refuse them unless each goes on from the one before."""
    names = sort_names(parse_name(path, letters_count=True) for path in paths)
    files = [_open_file(name) for name in names]
    if sum(file.length_s for file in files) > MAX_DURATION_S:
        raise FileError(names[-1].path, f"with it the sound {TOO_LONG}")
    are_proved = [_check_join(*pair) for pair in pairwise(files)]
    return SplitRecording(tuple(name.path for name in names), () if all(are_proved) else (_UNPROVED,))
