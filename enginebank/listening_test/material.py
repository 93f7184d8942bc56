"""From the files that are given to all the sounds of a test."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from dsp.blocks import padded
from enginebank.credits import one_line
from samplebank.bank import recorded
from samplebank.store.reader import is_database, load_bank
from soundlab.listening_tests.design import SOURCES, Design, Excerpt
from soundlab.listening_tests.excerpts import (
    Segment,
    even_windows,
    gapless_segments,
    render_pair,
    widest_rpm_window,
)
from soundlab.listening_tests.loudness_matching import (
    RATE_HZ,
    as_stereo,
    fade_ends,
    is_silent,
    match_loudness,
)
from soundlab.listening_tests.screening import screening_stimuli
from takeio.errors import EngineBankError, FileError, blaming
from takeio.progress import Progress, quiet
from takeio.sound import Sound, check_limits, sound_blocks

_MOST_SAMPLES = 12
_SHORTEST_S = 2.0
_LONGEST_FILE_S, _LONGEST_BANK_S, _TRIAL_S = 60.0, 20.0, 4.0
_TRIALS_ALONE, _TRIALS_AMONG_OTHERS = 16, 8  # for each bank


@dataclass(frozen=True, eq=False)
class Stimuli:
    design: Design
    versions: tuple[Array, ...]  # of the screening
    samples: tuple[Array, ...]  # in the design's order
    pairs: tuple[tuple[Array, ...], ...]  # for each of the design's excerpts, in the order of `SOURCES`


@dataclass(frozen=True, eq=False)
class _InputFile:
    """A sound file's opening, or a bank's stretches."""

    path: Path
    name: str
    digest: str
    content: Array | list[Segment]
    length_s: float  # that it can fill


def _read_start(path: Path) -> Array:
    check_limits(path)
    blocks, frames = [], 0
    for block in sound_blocks(path):
        if (channels := block.samples.shape[1]) > 2:
            raise FileError(path, f"it has {channels} channels. Save it as mono or stereo.")
        blocks.append(block.samples[:])
        if (frames := frames + len(block.samples)) >= _LONGEST_FILE_S * block.rate_hz:
            break
    samples = np.concatenate(blocks)[: round(_LONGEST_FILE_S * block.rate_hz)]
    if not (np.abs(samples) < 1e6).all():
        raise FileError(path, "some of its samples are damaged. Save it again.")
    return as_stereo(Sound(samples, block.rate_hz))


def _read_input(path: Path, name: str) -> _InputFile:
    content: Array | list[Segment]
    if is_database(path):
        content = gapless_segments(recorded(load_bank(path)))
        length_s = min(max((stretch.usable_s for stretch in content), default=0), _LONGEST_BANK_S)
        lack = "nowhere does its recording run unbroken for over {} s. Add a longer take, with: build --add"
    else:
        content = _read_start(path)
        length_s, lack = len(content) / RATE_HZ, "it is too short to be rated. Give a sound of {} s or more."
    if length_s < _SHORTEST_S:
        raise FileError(path, lack.format(f"{_SHORTEST_S:g}"))
    with path.open("rb") as file:
        return _InputFile(path, name, hashlib.file_digest(file, "sha256").hexdigest(), content, length_s)


def _unique_names(paths: Sequence[Path]) -> list[str]:
    """Files of one name are told apart by their folders, or else by their places among the arguments."""
    short = [one_line(path.name) for path in paths]
    names = [
        name if short.count(name) == 1 else one_line(f"{path.parent.name}/{name}".lstrip("/"))
        for name, path in zip(short, paths, strict=True)
    ]
    return [name if names.count(name) == 1 else f"{name} #{at}" for at, name in enumerate(names, 1)]


def _questionnaire_stimuli(given: _InputFile, length_s: float) -> dict[str, Array]:
    if isinstance(given.content, list):
        pair = render_pair(widest_rpm_window(given.content, length_s), length_s)
        return {f"{given.name}: {source}": sound for source, sound in zip(SOURCES, pair, strict=True)}
    sound = fade_ends(padded(given.content, 0, round(length_s * RATE_HZ)))
    if is_silent(sound):
        raise EngineBankError(
            f"its first {length_s:.0f} s, which the test plays, are silent. Trim its start."
        )
    return {given.name: sound}


def prepare(paths: Sequence[Path], progress: Progress = quiet) -> Stimuli:
    """The same files give the same test, whatever their order or their names."""
    banks = sum(map(is_database, paths))
    if (count := len(paths) + banks) > _MOST_SAMPLES:
        raise EngineBankError(
            f"These files make {count} samples, two for a bank, and the limit is {_MOST_SAMPLES}. "
            "Share them among several tests."
        )
    files = sorted(
        map(_read_input, paths, _unique_names(paths)), key=lambda given: (given.digest, given.name)
    )
    length_s = min(given.length_s for given in files)
    trials = _TRIALS_ALONE if banks == 1 else _TRIALS_AMONG_OTHERS
    samples: list[tuple[str, Array]] = []
    excerpts, pairs = [], []
    for done, given in enumerate(files):
        progress("Preparing the sounds", done / len(files))
        with blaming(given.path):
            samples += _questionnaire_stimuli(given, length_s).items()
            if isinstance(given.content, list):
                trial_s = min(given.length_s, _TRIAL_S)
                for place in even_windows(given.content, trial_s, trials):
                    excerpts.append(Excerpt(given.name, place.take + 1, round(place.start_s, 2)))
                    pairs.append(match_loudness(render_pair(place, trial_s)))
    names, sounds = zip(*samples, strict=True)
    played = [given.digest for given in files], [(each.take, each.start_s) for each in excerpts]
    design = Design(hashlib.sha256(repr(played).encode()).hexdigest(), names, length_s, tuple(excerpts))
    return Stimuli(design, screening_stimuli(), match_loudness(sounds), tuple(pairs))
