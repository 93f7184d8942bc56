"""Telling from their first seconds whether two sound files are microphones of one moment."""

from functools import lru_cache
from pathlib import Path

from samplebank.order_tracking.angular_resampling import ANALYSIS_RATE_HZ
from samplebank.time_alignment.coherence_search import is_copy
from samplebank.time_alignment.cross_correlation import align_by_sound
from samplebank.time_alignment.microphone_alignment import find_clock
from takeio.errors import EngineBankError
from takeio.sound import Sound
from takeio.sound.excerpts import read_start
from takeio.sound.split_files import are_tracks_of_one_take

_COMPARED_S = 60.0  # time enough to walk round a car and start each recorder


class MomentMatcher:
    """Compares sound files, and keeps the starts of the last few decoded."""

    def __init__(self) -> None:
        self._start = lru_cache(maxsize=16)(self._read)

    @staticmethod
    def _read(path: Path) -> Sound:
        return read_start(path, _COMPARED_S).mono(ANALYSIS_RATE_HZ)

    def match(self, one: Path, other: Path) -> bool:
        """A copy of a file is no second microphone, and neither is a file that cannot be read."""
        try:
            sounds = self._start(one), self._start(other)
            if sync := align_by_sound(*sounds):
                return not is_copy(*sounds, sync) and find_clock(*sounds, stated=False) is not None
            return are_tracks_of_one_take(one, other)
        except EngineBankError:
            return False
