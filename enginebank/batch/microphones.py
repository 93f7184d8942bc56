"""Finding the sound files in a folder that are microphones of one take."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from enginebank.pipeline.microphone_names import name_words
from enginebank.pipeline.simultaneous_files import MomentMatcher
from samplebank.microphones import MAX_MICROPHONES
from takeio.errors import EngineBankError
from takeio.sound.split_files import SAME_END_S, sound_length_s


def file_words(path: Path) -> set[str]:
    return {word.casefold() for word in name_words(path.stem)}


def find_microphone_sets(sounds: Sequence[Path], partnered: Collection[Path]) -> list[list[Path]]:
    """Return each set of two or more files of one moment.

    `partnered` files have a video or a log of their own name, so no two of them are of one take. Equally long
    files are compared first, as one recorder's tracks are such. To bound the work in a large folder, a file
    that is then still alone is compared only with those whose names differ in no more than two words.
    """
    lengths_s, matcher = {}, MomentMatcher()
    for path in sounds:
        with suppress(EngineBankError):  # its build will report the cause
            lengths_s[path] = sound_length_s(path)
    sets = {path: [path] for path in lengths_s}

    def is_as_long(pair: tuple[Path, Path]) -> bool:
        return abs(lengths_s[pair[0]] - lengths_s[pair[1]]) < SAME_END_S

    def is_likely(one: Path, other: Path) -> bool:
        if len(sets[one]) > 1 and len(sets[other]) > 1:
            return False
        differing = file_words(one) ^ file_words(other)
        return len(sets) <= MAX_MICROPHONES or (len(differing) <= 2 and not "".join(differing).isdigit())

    for one, other in sorted(combinations(sets, 2), key=is_as_long, reverse=True):
        joined = sorted({*sets[one], *sets[other]})
        may_join = sets[one] is not sets[other] and sum(path in partnered for path in joined) < 2
        if may_join and (is_as_long((one, other)) or is_likely(one, other)) and matcher.match(one, other):
            sets.update(dict.fromkeys(joined, joined))
    return [members for path, members in sets.items() if members[1:] and path == members[0]]
