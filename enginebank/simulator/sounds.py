"""Adding road sounds and one-shots to a bank, and taking them out."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from dsp.arrays import Array, runs
from dsp.bands import BANDS_HZ
from dsp.fades import end_ramps
from enginebank.info.summary import clip_line
from player.loudness import engine_loudness, loudness, loudness_course
from player.scene.noise_loops import looped, shaped_noise
from player.scene.road import ROAD_EXPONENT
from samplebank.bank import Bank
from samplebank.clips import (
    FAINTEST_DB,
    FASTEST_KMH,
    LONGEST_CLIP_S,
    LOUDEST_DB,
    MOST_ROADS,
    MOST_SHOTS,
    SLOWEST_KMH,
    Clip,
    clip_of,
    is_event_name,
    roads_of,
    shots_of,
)
from samplebank.segmentation.channel_selection import HOLDS_SPEECH, speech_in
from samplebank.store.reader import load_bank
from samplebank.store.update import change_bank
from takeio.errors import EngineBankError, FileError
from takeio.outputs import check_writable
from takeio.progress import Progress
from takeio.sound import Sound, read_sound
from takeio.tables import read_table
from takeio.text import holds_text

_SHORTEST_ROAD_S, _LOOP_S = 2, 15
_STEP_S = 0.1
_ROLL_OFF_DB = 9  # an octave, outside the bands that a spectrum gives
_MOST_MISMATCH_DB = 25
_ENVELOPE_S = 0.01
_GATE_RANGE = 0.03, 0.12  # of a one-shot's loudest moment: in a quiet place, and at most in a noisy one
_ATTACK_S, _TAIL_S = 0.003, 0.15
_Key = tuple[float | None, str | None]  # a speed, or an event


def _sound(path: Path, rate_hz: int) -> Sound:
    recording = read_sound(path, rate_hz)
    if recording.silent:
        raise FileError(path, "its sound is silent. Check the microphone, and record again.")
    return recording.sound


def _speech_free_spans(sound: Sound) -> list[tuple[int, int]]:
    """The first frame of each, and the one after its last."""
    step = round(_STEP_S * sound.rate_hz)
    spoken = speech_in(sound, np.arange(0, len(sound.samples), step) / sound.rate_hz)
    return [(first * step, min(stop * step, len(sound.samples))) for first, stop in runs(~spoken)]


def _road_without_speech(path: Path, sound: Sound) -> Sound:
    first, stop = max(_speech_free_spans(sound), key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - first < min(_SHORTEST_ROAD_S * sound.rate_hz, len(sound.samples)):
        raise FileError(path, HOLDS_SPEECH)
    return Sound(sound.samples[first:stop], sound.rate_hz)


def _shot_without_speech(path: Path, sound: Sound) -> Sound:
    """The stretch that has its loudest moment."""
    loudest_s = _STEP_S * (sound.power(_STEP_S, int(sound.duration_s / _STEP_S) + 1).argmax() + 0.5)
    for first, stop in _speech_free_spans(sound):
        if first <= min(loudest_s * sound.rate_hz, len(sound.samples)) <= stop:
            return Sound(sound.samples[first:stop], sound.rate_hz)
    raise FileError(path, HOLDS_SPEECH)


def _steadiest_span(path: Path, sound: Sound) -> Array:
    """A knock or a word would come round with every turn of the loop."""
    if sound.duration_s < _SHORTEST_ROAD_S:
        raise FileError(
            path, f"it is only {sound.duration_s:.1f} s long. Record 10 to 20 s at a steady speed."
        )
    count = int(sound.duration_s / _STEP_S)
    power = sound.power(_STEP_S, count) + 1e-20
    unsteady = np.log(power / np.median(power)) ** 2
    steps = min(round(_LOOP_S / _STEP_S), round(0.8 * count))  # so that handling at the ends can go
    first = int(np.convolve(unsteady, np.ones(steps), "valid").argmin())
    kept = sound.between(first * _STEP_S, (first + steps) * _STEP_S)
    if kept.var() <= 1e-4 * power.mean():
        raise FileError(path, "most of it is silence. Record 10 to 20 s at a steady speed.")
    return kept


def _read_spectrum_db(path: Path) -> Array:
    table = read_table(path, ("frequency_hz", "level_db"))
    hz, levels_db = (table.columns[name] for name in ("frequency_hz", "level_db"))
    bands = 3 * np.log2(np.maximum(hz, 1e-3) / BANDS_HZ[0])
    if len(hz) < 3 or (np.abs(np.diff(np.sort(bands)) - 1) > 0.3).any() or np.abs(bands - 15).min() > 15:
        raise FileError(
            path,
            "its rows are not thirds of an octave. Give three or more in a run, in Hz, as in 100, 125, 160.",
        )
    if np.abs(levels_db).max() > 160 or np.ptp(levels_db) > 80:
        raise FileError(path, "its levels are impossible. Give decibels, within 80 dB of each other.")
    order, wanted = np.argsort(bands), np.arange(len(BANDS_HZ))
    given = np.rint(bands[order[0]]) + np.arange(len(hz))
    return np.asarray(
        np.interp(wanted, given, levels_db[order])
        - _ROLL_OFF_DB / 3 * np.abs(wanted - wanted.clip(*given[[0, -1]]))
    )


def _read_road(path: Path, speed_kmh: float, rate_hz: int, keep_speech: bool) -> Clip:
    if holds_text(path):
        levels_db, luck = _read_spectrum_db(path), np.random.default_rng(round(1000 * speed_kmh))
        return clip_of(
            shaped_noise(levels_db, _LOOP_S * rate_hz, rate_hz, luck)[:, None], speed_kmh=speed_kmh
        )
    sound = _sound(path, rate_hz)
    samples = _steadiest_span(path, sound if keep_speech else _road_without_speech(path, sound))
    twice = np.std(samples[:, 0] - samples[:, -1]) < 0.05 * samples.std()  # one microphone, saved as two
    return clip_of(looped(samples[:, :1] if twice else samples, rate_hz), speed_kmh=speed_kmh)


def _read_one_shot(path: Path, event: str, bank: Bank, keep_speech: bool) -> Clip:
    """Without the silence round it, which would delay it, and at its loudest as loud as the engine."""
    sound = _sound(path, bank.rate_hz)
    sound = sound if keep_speech else _shot_without_speech(path, sound)
    level = np.sqrt(sound.power(_ENVELOPE_S, int(sound.duration_s / _ENVELOPE_S) + 1))
    background = np.quantile(level[level > 0], 0.2)
    heard = np.flatnonzero(level >= np.clip(3 * background, *np.multiply(_GATE_RANGE, level.max())))
    start_s, end_s = _ENVELOPE_S * heard[0] - _ATTACK_S, _ENVELOPE_S * (heard[-1] + 1) + _TAIL_S
    if end_s - start_s >= LONGEST_CLIP_S:
        raise FileError(path, f"it sounds for over {LONGEST_CLIP_S} s, too long for a one-shot. Trim it.")
    samples = sound.between(start_s, min(end_s, sound.duration_s))
    fall_s = np.clip(sound.duration_s - end_s + _TAIL_S, _ATTACK_S, _TAIL_S)
    rise, fall = _ATTACK_S * bank.rate_hz, fall_s * bank.rate_hz
    samples = samples * end_ramps(np.arange(len(samples)), len(samples), rise, fall)
    room = np.pad(samples, ((bank.rate_hz // 10,) * 2, (0, 0)))
    gain = engine_loudness(bank) / np.sqrt(loudness_course(room, bank.rate_hz).max())
    return clip_of(samples * min(gain, 0.8 / np.abs(samples).max()), event=event)


def _check_road_level(path: Path, clip: Clip, others: dict[float, Clip], rate_hz: int) -> None:
    """Road sounds keep their levels against each other, so a spectrum in pascals cannot join a recording."""
    if clip.speed_kmh is None or not others:
        return
    speed_kmh = clip.speed_kmh
    nearest_kmh = min(others, key=lambda each: abs(np.log(each / speed_kmh)))
    expected = loudness(others[nearest_kmh].samples, rate_hz) * (speed_kmh / nearest_kmh) ** ROAD_EXPONENT
    if abs(off_db := 20 * np.log10(loudness(clip.samples, rate_hz) / expected)) > _MOST_MISMATCH_DB:
        raise FileError(
            path,
            f"it is {abs(off_db):.0f} dB {'louder' if off_db > 0 else 'quieter'} than the bank's other "
            f"road sounds would have it. Record all with one gain, or give --gain {-off_db:.0f}.",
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
    """Returns what was kept of the file, for people."""
    speed_kmh, event = key = _clip_key(speed_kmh, event)
    bank = load_bank(path)
    check_writable(path)
    if speed_kmh:
        clip = _read_road(file, speed_kmh, bank.rate_hz, keep_speech)
    else:
        clip = _read_one_shot(file, str(event), bank, keep_speech)
    clip = replace(clip, gain_db=clip.gain_db + gain_db)
    if not FAINTEST_DB <= clip.gain_db <= (LOUDEST_DB if speed_kmh else 30):
        raise FileError(file, f"it cannot be kept with --gain {gain_db:g}. Give a gain nearer to 0.")

    def with_clip(latest: Bank) -> Bank:
        others = _other_clips(latest, key)
        if len(others) < len(latest.clips) and not force:
            raise FileError(path, f"it has {clip.label} already. Replace it with --force.")
        _check_road_level(file, clip, roads_of(others), latest.rate_hz)
        if len(roads_of(clips := (*others, clip))) > MOST_ROADS or len(shots_of(clips)) > MOST_SHOTS:
            raise FileError(
                path,
                f"a bank holds at most {MOST_ROADS} road sounds and {MOST_SHOTS} one-shots. Remove one.",
            )
        return replace(latest, clips=clips)

    return clip_line(clip, change_bank(path, with_clip, progress).rate_hz)


def remove_sound(path: Path, speed_kmh: float | None, event: str | None, progress: Progress) -> Clip:
    key = _clip_key(speed_kmh, event)
    clip = next((each for each in load_bank(path).clips if (each.speed_kmh, each.event) == key), None)
    if clip is None:
        raise FileError(path, "it has no such sound to remove. See what `enginebank sounds list` shows.")
    change_bank(path, lambda bank: replace(bank, clips=_other_clips(bank, key)), progress)
    return clip
