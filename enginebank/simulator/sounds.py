"""Adding road sounds and one-shots to a bank, and removing them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from enginebank.info.summary import clip_line
from enginebank.simulator.clip_files import read_one_shot, read_road
from player.loudness import loudness
from player.scene.road import ROAD_EXPONENT
from samplebank.bank import Bank
from samplebank.clips import (
    FASTEST_KMH,
    MAX_GAIN_DB,
    MAX_ONE_SHOTS,
    MAX_ROAD_LOOPS,
    MIN_GAIN_DB,
    SLOWEST_KMH,
    Clip,
    is_event_name,
    one_shots,
    road_loops,
)
from samplebank.store.reader import load_bank
from samplebank.store.update import change_bank
from takeio.errors import EngineBankError, FileError
from takeio.outputs import check_writable
from takeio.progress import Progress

_MOST_MISMATCH_DB = 25  # more than a road's surface explains, and far less than dB SPL taken for dBFS
_LOUDEST_SHOT_DB = 30  # over full scale; a road sound may be louder, because only its relative level is used
_Key = tuple[float | None, str | None]  # a speed, or an event


def _check_road_level(path: Path, clip: Clip, others: dict[float, Clip], rate_hz: int) -> None:
    """Refuse a level that is out of line. Road sounds keep their relative levels, so all need one scale."""
    if clip.speed_kmh is None or not others:
        return
    speed_kmh = clip.speed_kmh
    nearest_kmh = min(others, key=lambda each: abs(np.log(each / speed_kmh)))
    expected = loudness(others[nearest_kmh].samples, rate_hz) * (speed_kmh / nearest_kmh) ** ROAD_EXPONENT
    if abs(off_db := 20 * np.log10(loudness(clip.samples, rate_hz) / expected)) > _MOST_MISMATCH_DB:
        raise FileError(
            path,
            f"it is {abs(off_db):.0f} dB {'louder' if off_db > 0 else 'quieter'} than the bank's other "
            f"road sounds suggest. Record all with one gain, or give --gain {-off_db:.0f}.",
        )


def _clip_key(speed_kmh: float | None, event: str | None) -> _Key:
    if (speed_kmh is None) == (event is None):
        raise EngineBankError("Give either --speed KMH, for road and wind, or --event NAME, for a one-shot.")
    if speed_kmh is not None and not SLOWEST_KMH <= speed_kmh <= FASTEST_KMH:
        raise EngineBankError(f"--speed is {speed_kmh:g}. Give {SLOWEST_KMH} to {FASTEST_KMH} km/h.")
    if event is not None and not is_event_name(event.lower()):
        raise EngineBankError(
            f"An event cannot be called {event!r}. Give one word of up to 40 letters, digits and hyphens, "
            "as in starter or road-joint."
        )
    return speed_kmh and round(speed_kmh, 1), event and event.lower()


def _other_clips(bank: Bank, key: _Key) -> tuple[Clip, ...]:
    return tuple(each for each in bank.clips if (each.speed_kmh, each.event) != key)


def add_sound(
    path: Path,
    file: Path,
    speed_kmh: float | None,
    event: str | None,
    gain_db: float,
    force: bool,
    keep_speech: bool,
    progress: Progress,
) -> str:
    """Add a clip to the bank at `path`, and return a line that describes it."""
    speed_kmh, event = key = _clip_key(speed_kmh, event)
    bank = load_bank(path)
    check_writable(path)
    if speed_kmh:
        clip = read_road(file, speed_kmh, bank.rate_hz, keep_speech)
    else:
        clip = read_one_shot(file, str(event), bank, keep_speech)
    clip = replace(clip, gain_db=clip.gain_db + gain_db)
    if not MIN_GAIN_DB <= clip.gain_db <= (MAX_GAIN_DB if speed_kmh else _LOUDEST_SHOT_DB):
        raise FileError(file, f"it cannot be kept with --gain {gain_db:g}. Give a gain nearer to 0.")

    def with_clip(latest: Bank) -> Bank:
        others = _other_clips(latest, key)
        if len(others) < len(latest.clips) and not force:
            raise FileError(path, f"it has {clip.label} already. Replace it with --force.")
        _check_road_level(file, clip, road_loops(others), latest.rate_hz)
        if (
            len(road_loops(clips := (*others, clip))) > MAX_ROAD_LOOPS
            or len(one_shots(clips)) > MAX_ONE_SHOTS
        ):
            limits = f"{MAX_ROAD_LOOPS} road sounds and {MAX_ONE_SHOTS} one-shots"
            raise FileError(path, f"a bank holds at most {limits}. Remove one.")
        return replace(latest, clips=clips)

    return clip_line(clip, change_bank(path, with_clip, progress).rate_hz)


def remove_sound(path: Path, speed_kmh: float | None, event: str | None, progress: Progress) -> Clip:
    key = _clip_key(speed_kmh, event)
    clip = next((each for each in load_bank(path).clips if (each.speed_kmh, each.event) == key), None)
    if clip is None:
        raise FileError(path, "it has no such sound to remove. See what `enginebank sounds list` shows.")
    change_bank(path, lambda bank: replace(bank, clips=_other_clips(bank, key)), progress)
    return clip
