"""Auralisation, after Farina: any sound, convolved with a cabin and mixed with the engine and the road."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from dsp.convolution import Convolver
from dsp.fades import end_ramps
from enginebank.playback import resolve_cabin
from enginebank.simulator.scenes import OutputSettings, make_output_stage
from player.effects.cabins import find_cabin, measured_cabin
from player.effects.impulse_response import resample_response, route_channels
from player.loudness import engine_loudness, loudness
from player.mix import Mix
from player.scene.car import Car, check_level
from player.stream import Player
from samplebank.acoustics.cabin import MAX_RESPONSE_S, Cabin
from samplebank.bank import FASTEST_RPM, Bank
from samplebank.clips import FASTEST_KMH
from takeio.errors import EngineBankError, FileError
from takeio.sound import Sound, check_limits, sound_blocks
from takeio.sound.samples import resample_blocks
from takeio.spool import Spool
from takeio.wav_writer import check_wav_length, write_blocks

_PEAK = 0.8  # the mix is scaled to stay under this, so that the limiter leaves the music alone
_SAMPLE_LIMIT = 10  # a sample over 20 dB above full scale is damage
_FADE_S = 0.05  # so that the car does not start or stop with a click


@dataclass(frozen=True)
class OperatingPoint:
    speed_kmh: float
    rpm: float
    load: float


def _read_programme(path: Path, rate_hz: int) -> Sound:
    """Read a sound with no channel selection, as music may be silent on one side. Surround is downmixed."""
    check_limits(path)
    blocks = sound_blocks(path)
    first = next(blocks)
    channels = first.samples.shape[1]
    downmix = np.vstack([np.eye(2), np.full((32, 2), 0.5)])[:channels, : min(channels, 2)].astype(np.float32)
    finite = (np.nan_to_num(block.samples[:]) for block in chain([first], blocks))
    clipped = (samples.clip(-_SAMPLE_LIMIT, _SAMPLE_LIMIT) @ downmix for samples in finite)
    if not _peak(sound := resample_blocks(clipped, downmix.shape[1], first.rate_hz, rate_hz)):
        raise FileError(path, "it is all silence. Give a file with sound in it.")
    return sound


def _convolve(sound: Sound, cabin: Cabin | None) -> Sound:
    """Return the sound at two ears, followed by the cabin's reverberant tail."""
    channels, at_ears = sound.samples.shape[1], Spool(2, np.float32)
    taps = resample_response(cabin.taps, cabin.rate_hz, sound.rate_hz) if cabin else np.ones((1, 1, 1))
    convolver = Convolver(np.asarray(route_channels(taps / np.abs(taps).max(), channels, 2), np.float32))
    for block in chain(sound.blocks(), [np.zeros((taps.shape[-1], channels), np.float32)]):
        at_ears.append(convolver.process(block.T).T)
    return Sound(at_ears, sound.rate_hz)


def _mix_with_car(at_ears: Sound, gain: float, car: Car, point: OperatingPoint) -> Sound:
    mix, fade = Spool(2, np.float32), _FADE_S * car.rate_hz
    for block in at_ears.blocks():
        noise = car.render(len(block), rpm=point.rpm, load=point.load, speed_kmh=point.speed_kmh)
        fades = end_ramps(len(mix) + np.arange(len(block)), len(at_ears.samples), fade, fade)
        mix.append(gain * block + noise.T * fades)
    return Sound(mix, at_ears.rate_hz)


def write_audition(
    bank: Bank,
    path: Path,
    output: Path,
    point: OperatingPoint,
    settings: OutputSettings,
    *,
    mic: Mix = None,
    cabin: str | None,
    through: str | None,
    level_db: float,
    road_db: float,
) -> None:
    """`level_db` is the sound's loudness at the ears, against the mean loudness of the bank's engine."""
    controls = ("--speed", point.speed_kmh, FASTEST_KMH), ("--rpm", point.rpm, FASTEST_RPM)
    for flag, value, highest in (*controls, ("--load", point.load, 1)):
        if not 0 <= value <= highest:
            raise EngineBankError(f"{flag} is {value:g}. Give 0 to {highest}.")
    check_level("--level", level_db)
    stage, (seated, name) = make_output_stage(settings, bank.rate_hz), resolve_cabin(bank, cabin)
    source, wanted = (seated, name) if through is None else resolve_cabin(bank, through)
    response = find_cabin(source, measured_cabin(source) if wanted is None else wanted)
    car = Car(seated, Player(seated, mic=mic, cabin=name, channels=2), seed=0, road_db=road_db)
    sound = _read_programme(path, bank.rate_hz)
    check_wav_length(output, sound.duration_s + MAX_RESPONSE_S, stage.channels, bank.rate_hz)
    at_ears = _convolve(sound, response)
    wanted_level = engine_loudness(bank) * 10 ** (level_db / 20)
    level = max(loudness(at_ears.samples, bank.rate_hz), 1e-3 * _peak(at_ears))  # the meter may miss a click
    mix = _mix_with_car(at_ears, wanted_level / level, car, point)
    gain = np.float32(min(_PEAK / _peak(mix), 1))
    write_blocks(output, (stage.process(gain * block.T) for block in mix.blocks()), bank.rate_hz)


def _peak(sound: Sound) -> float:
    return max((float(np.abs(block).max()) for block in sound.blocks()), default=0)
