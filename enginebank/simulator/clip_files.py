"""Making clips from files: a road loop from a recording or a spectrum, and a one-shot from a recording."""

from pathlib import Path

import numpy as np

from dsp.arrays import Array, runs
from dsp.bands import BANDS_HZ
from dsp.fades import end_ramps
from enginebank.cabins.files import read_audible
from player.loudness import engine_loudness, momentary_power
from player.scene.noise_loops import make_seamless_loop, shaped_noise
from samplebank.bank import Bank
from samplebank.clips import MAX_CLIP_S, Clip, quantise_clip
from samplebank.segmentation.channel_selection import HOLDS_SPEECH, find_speech_in_channels
from takeio.errors import FileError
from takeio.sound import Sound
from takeio.tables import read_table
from takeio.text import is_text_file

_SHORTEST_ROAD_S, _LOOP_S = 2, 15  # a longer loop repeats less audibly, but makes the bank larger
_STEP_S = 0.1  # in the search for speech and knocks: about the length of a syllable
_ROLL_OFF_DB = 9  # an octave, beyond the bands of a spectrum, because a sharp edge would sound like a tone
_DUAL_MONO = 0.05  # the channels' difference over their RMS: real dual mono had 0.002, and real stereo 0.2 up
_ENVELOPE_S = 0.01  # the resolution of a one-shot's start and end: less than a noticeable delay
# A one-shot's gate is three times its noise floor, but within these shares of its peak. Real engine starts
# had floors of 0.007, 0.03 and 0.28 of their peaks; the upper bound keeps the last from gating itself out.
_GATE_RANGE = 0.03, 0.12
_ATTACK_S, _TAIL_S = 0.003, 0.15  # fades outside the gate: one too short to delay it, one to let it ring out
_ADVICE = "Record 10 to 20 s at a steady speed."


def _speech_free_spans(sound: Sound) -> list[tuple[int, int]]:
    """Return the first frame of each span, and the frame after its last."""
    step = round(_STEP_S * sound.rate_hz)
    spoken = find_speech_in_channels(sound, np.arange(0, len(sound.samples), step) / sound.rate_hz)
    return [(first * step, min(stop * step, len(sound.samples))) for first, stop in runs(~spoken)]


def _longest_without_speech(path: Path, sound: Sound) -> Sound:
    first, stop = max(_speech_free_spans(sound), key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - first < min(_SHORTEST_ROAD_S * sound.rate_hz, len(sound.samples)):
        raise FileError(path, HOLDS_SPEECH)
    return Sound(sound.samples[first:stop], sound.rate_hz)


def _loudest_without_speech(path: Path, sound: Sound) -> Sound:
    loudest_s = _STEP_S * (sound.power(_STEP_S, int(sound.duration_s / _STEP_S) + 1).argmax() + 0.5)
    for first, stop in _speech_free_spans(sound):
        if first <= min(loudest_s * sound.rate_hz, len(sound.samples)) <= stop:
            return Sound(sound.samples[first:stop], sound.rate_hz)
    raise FileError(path, HOLDS_SPEECH)


def _steadiest_span(path: Path, sound: Sound) -> Array:
    """Choose the span whose level varies least, because a knock would return with every turn of the loop."""
    if sound.duration_s < _SHORTEST_ROAD_S:
        raise FileError(path, f"it is only {sound.duration_s:.1f} s long. {_ADVICE}")
    count = int(sound.duration_s / _STEP_S)
    power = sound.power(_STEP_S, count) + 1e-20
    steps = min(round(_LOOP_S / _STEP_S), round(0.8 * count))  # so that handling noise at the ends can go
    first = int(np.convolve(np.log(power / np.median(power)) ** 2, np.ones(steps), "valid").argmin())
    span = sound.between(first * _STEP_S, (first + steps) * _STEP_S)
    if span.var() <= 1e-4 * power.mean():  # 40 dB under the whole file
        raise FileError(path, f"most of it is silence. {_ADVICE}")
    return span


def _read_spectrum_db(path: Path) -> Array:
    """Return a level for each of BANDS_HZ. The table may give rounded frequencies, such as 63 for 62.5."""
    columns = read_table(path, ("frequency_hz", "level_db")).columns
    hz, levels_db = columns["frequency_hz"], columns["level_db"]
    bands = 3 * np.log2(np.maximum(hz, 1e-3) / BANDS_HZ[0])
    if len(hz) < 3 or (np.abs(np.diff(np.sort(bands)) - 1) > 0.3).any() or np.abs(bands - 15).min() > 15:
        advice = "Give three or more neighbouring bands, in Hz, as in 100, 125, 160."
        raise FileError(path, f"its rows are not thirds of an octave. {advice}")
    if np.abs(levels_db).max() > 160 or np.ptp(levels_db) > 80:
        raise FileError(path, "its levels are impossible. Give decibels, within 80 dB of each other.")
    order, wanted = np.argsort(bands), np.arange(len(BANDS_HZ))
    given = np.rint(bands[order[0]]) + np.arange(len(hz))
    roll_off_db = _ROLL_OFF_DB / 3 * np.abs(wanted - wanted.clip(*given[[0, -1]]))
    return np.asarray(np.interp(wanted, given, levels_db[order]) - roll_off_db)


def read_road(path: Path, speed_kmh: float, rate_hz: int, keep_speech: bool) -> Clip:
    if is_text_file(path):
        rng = np.random.default_rng(round(1000 * speed_kmh))  # so that two speeds' loops are uncorrelated
        noise = shaped_noise(_read_spectrum_db(path), _LOOP_S * rate_hz, rate_hz, rng)
        return quantise_clip(noise[:, None], speed_kmh=speed_kmh)
    sound = read_audible(path, rate_hz, keep_panning=True)
    samples = _steadiest_span(path, sound if keep_speech else _longest_without_speech(path, sound))
    is_mono = np.std(samples[:, 0] - samples[:, -1]) < _DUAL_MONO * samples.std()
    return quantise_clip(
        make_seamless_loop(samples[:, :1] if is_mono else samples, rate_hz), speed_kmh=speed_kmh
    )


def read_one_shot(path: Path, event: str, bank: Bank, keep_speech: bool) -> Clip:
    """Trim the silence, which would delay the sound, and make its loudest moment as loud as the engine."""
    sound = read_audible(path, bank.rate_hz, keep_panning=True)
    sound = sound if keep_speech else _loudest_without_speech(path, sound)
    envelope = np.sqrt(sound.power(_ENVELOPE_S, int(sound.duration_s / _ENVELOPE_S) + 1))
    floor = np.quantile(envelope[envelope > 0], 0.2)
    above = np.flatnonzero(envelope >= np.clip(3 * floor, *np.multiply(_GATE_RANGE, envelope.max())))
    start_s, end_s = _ENVELOPE_S * above[0] - _ATTACK_S, _ENVELOPE_S * (above[-1] + 1) + _TAIL_S
    if end_s - start_s >= MAX_CLIP_S:
        raise FileError(path, f"it sounds for over {MAX_CLIP_S} s, too long for a one-shot. Trim it.")
    samples = sound.between(start_s, min(end_s, sound.duration_s))
    fall = np.clip(sound.duration_s - end_s + _TAIL_S, _ATTACK_S, _TAIL_S) * bank.rate_hz
    samples = samples * end_ramps(np.arange(len(samples)), len(samples), _ATTACK_S * bank.rate_hz, fall)
    padded = np.pad(samples, ((bank.rate_hz // 10,) * 2, (0, 0)))  # by the length of the loudness window
    gain = engine_loudness(bank) / np.sqrt(momentary_power(padded, bank.rate_hz).max())
    return quantise_clip(samples * min(gain, 0.8 / np.abs(samples).max()), event=event)  # 2 dB of headroom
