"""Preparing all the stimuli of a listening test from the user's sound files and banks."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dsp.arrays import Array
from dsp.blocks import padded
from enginebank.credits import one_line
from samplebank.bank import without_synthetic
from samplebank.store.reader import is_database, load_bank
from soundlab.listening_tests import excerpts
from soundlab.listening_tests.design import SOURCES, Design, Excerpt
from soundlab.listening_tests.loudness_matching import (
    RATE_HZ,
    as_stereo,
    fade_ends,
    is_silent,
    match_loudness,
)
from soundlab.listening_tests.screening import screening_stimuli
from takeio.errors import EngineBankError, FileError, file_context
from takeio.progress import Progress, no_progress
from takeio.sound import Sound, check_limits, sound_blocks

_MOST_SAMPLES = 12  # on nine scales that is 108 ratings; more would tire a listener
_SHORTEST_S = 2.0  # a shorter loop is hard to judge; 19 real recordings each gave 3.2 s or more without a gap
_LONGEST_FILE_S, _LONGEST_BANK_S = 60.0, 20.0  # these bound the page's download and the time to render
_TRIAL_S = 4.0  # short, so that the listener remembers A and B while hearing X
_TRIALS_ALONE, _TRIALS_AMONG_OTHERS = 16, 8  # for each bank; 12 of 16 or 7 of 8 correct gives p < 0.05


@dataclass(frozen=True, eq=False)
class Stimuli:
    design: Design
    screening: tuple[Array, ...]  # in the order of `VERSIONS`
    samples: tuple[Array, ...]  # for the questionnaire, in the design's order
    pairs: tuple[tuple[Array, ...], ...]  # for each of the design's excerpts, in the order of `SOURCES`


@dataclass(frozen=True, eq=False)
class _InputFile:
    path: Path
    name: str
    digest: str
    content: Array | list[excerpts.Segment]  # the start of a sound file, or a bank's gapless segments
    length_s: float  # of the longest stimulus that it can give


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
    content: Array | list[excerpts.Segment]
    if is_database(path):
        content = excerpts.gapless_segments(without_synthetic(load_bank(path)))
        length_s = min(max((segment.usable_s for segment in content), default=0), _LONGEST_BANK_S)
        problem = f"it holds no {_SHORTEST_S:g} s of unbroken recording. Add a longer take, with: build --add"
    else:
        content = _read_start(path)
        length_s = len(content) / RATE_HZ
        problem = f"it is too short to be rated. Give a sound of {_SHORTEST_S:g} s or more."
    if length_s < _SHORTEST_S:
        raise FileError(path, problem)
    with path.open("rb") as stream:
        return _InputFile(path, name, hashlib.file_digest(stream, "sha256").hexdigest(), content, length_s)


def _unique_names(paths: Sequence[Path]) -> list[str]:
    """Tell files of one name apart by their folders, or else by their positions among the arguments."""
    short = [one_line(path.name) for path in paths]
    names = [
        name if short.count(name) == 1 else one_line(f"{path.parent.name}/{name}".lstrip("/"))
        for name, path in zip(short, paths, strict=True)
    ]
    return [name if names.count(name) == 1 else f"{name} #{at}" for at, name in enumerate(names, 1)]


def _questionnaire_stimuli(file: _InputFile, length_s: float) -> dict[str, Array]:
    if isinstance(file.content, list):
        pair = excerpts.render_pair(excerpts.widest_rpm_window(file.content, length_s), length_s)
        return {f"{file.name}: {source}": sound for source, sound in zip(SOURCES, pair, strict=True)}
    sound = fade_ends(padded(file.content, 0, round(length_s * RATE_HZ)))
    if is_silent(sound):
        raise EngineBankError(f"its first {length_s:.0f} s, which are played, are silent. Trim its start.")
    return {file.name: sound}


def prepare_stimuli(paths: Sequence[Path], progress: Progress = no_progress) -> Stimuli:
    """Load and loudness-match the stimuli. The same files give the same test in any order, by any name."""
    banks = sum(map(is_database, paths))
    if (count := len(paths) + banks) > _MOST_SAMPLES:
        raise EngineBankError(
            f"These files make {count} samples, two for a bank, and the limit is {_MOST_SAMPLES}. "
            "Divide them among several tests."
        )
    files = sorted(map(_read_input, paths, _unique_names(paths)), key=lambda file: (file.digest, file.name))
    length_s = min(file.length_s for file in files)
    trials = _TRIALS_ALONE if banks == 1 else _TRIALS_AMONG_OTHERS
    samples: list[tuple[str, Array]] = []
    chosen, pairs = [], []
    for done, file in enumerate(files):
        progress("Preparing the sounds", done / len(files))
        with file_context(file.path):
            samples += _questionnaire_stimuli(file, length_s).items()
            if isinstance(file.content, list):
                trial_s = min(file.length_s, _TRIAL_S)
                for window in excerpts.even_windows(file.content, trial_s, trials):
                    chosen.append(Excerpt(file.name, window.take + 1, round(window.start_s, 2)))
                    pairs.append(match_loudness(excerpts.render_pair(window, trial_s)))
    names, sounds = zip(*samples, strict=True)
    played = [file.digest for file in files], [(each.take, each.start_s) for each in chosen]
    design = Design(hashlib.sha256(repr(played).encode()).hexdigest(), names, length_s, tuple(chosen))
    return Stimuli(design, screening_stimuli(), match_loudness(sounds), tuple(pairs))
