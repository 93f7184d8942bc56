"""Any sound as it is heard in the car: through a cabin, over the engine and the road. After Farina."""

from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from dsp.convolution import Convolver
from dsp.fades import end_ramps
from enginebank.playback import with_cabin
from enginebank.simulator.scenes import Hearing, output_for
from player.effects.cabins import cabin_named, usual_cabin
from player.effects.impulse_response import at_rate, routed
from player.loudness import engine_loudness, loudness
from player.scene.car import Car, check_level
from player.stream import Player
from samplebank.acoustics.cabin import Cabin
from samplebank.bank import FASTEST_RPM, Bank
from samplebank.clips import FASTEST_KMH
from takeio.errors import EngineBankError, FileError
from takeio.sound import Sound, check_limits, sound_blocks
from takeio.sound.samples import resampled
from takeio.spool import Spool
from takeio.wav_writer import check_wav_length, write_blocks

_PEAK = 0.8
_SAMPLE_LIMIT = 10  # beyond this a sample is damage
_FADE_S = 0.05


@dataclass(frozen=True)
class Cruise:
    speed_kmh: float
    rpm: float
    load: float


def _read_programme(path: Path, rate_hz: int) -> Sound:
    """With no tidying: music may well be silent on one side. A surround mix is folded into stereo."""
    check_limits(path)
    blocks = sound_blocks(path)
    first = next(blocks)
    channels = first.samples.shape[1]
    fold = np.vstack([np.eye(2), np.full((32, 2), 0.5)])[:channels, : min(channels, 2)].astype(np.float32)
    sane = (
        np.nan_to_num(block.samples[:]).clip(-_SAMPLE_LIMIT, _SAMPLE_LIMIT) @ fold
        for block in chain([first], blocks)
    )
    if not _peak(sound := resampled(sane, fold.shape[1], first.rate_hz, rate_hz)):
        raise FileError(path, "it is all silence. Give a file with sound in it.")
    return sound


def _convolve(sound: Sound, cabin: Cabin | None) -> Sound:
    """At two ears, with the cabin's ringing after its end."""
    channels, heard = sound.samples.shape[1], Spool(2, np.float32)
    taps = at_rate(cabin.taps, cabin.rate_hz, sound.rate_hz) if cabin else np.ones((1, 1, 1))
    convolver = Convolver(np.asarray(routed(taps / np.abs(taps).max(), channels, 2), np.float32))
    for block in chain(sound.blocks(), [np.zeros((taps.shape[-1], channels), np.float32)]):
        heard.append(convolver.process(block.T).T)
    return Sound(heard, sound.rate_hz)


def _mix_with_car(heard: Sound, gain: float, car: Car, cruise: Cruise) -> Sound:
    mix, fade = Spool(2, np.float32), _FADE_S * car.rate_hz
    for block in heard.blocks():
        noise = car.render(len(block), rpm=cruise.rpm, load=cruise.load, speed_kmh=cruise.speed_kmh)
        fades = end_ramps(len(mix) + np.arange(len(block)), len(heard.samples), fade, fade)
        mix.append(gain * block + noise.T * fades)
    return Sound(mix, heard.rate_hz)


def _check(cruise: Cruise) -> None:
    controls = ("--speed", cruise.speed_kmh, FASTEST_KMH), ("--rpm", cruise.rpm, FASTEST_RPM)
    for name, value, highest in (*controls, ("--load", cruise.load, 1)):
        if not 0 <= value <= highest:
            raise EngineBankError(f"{name} is {value:g}. Give 0 to {highest}.")


def write_audition(
    bank: Bank,
    path: Path,
    output: Path,
    cruise: Cruise,
    hearing: Hearing,
    *,
    cabin: str | None,
    through: str | None,
    level_db: float,
    road_db: float,
) -> None:
    """`level_db` is the sound's loudness at the ears, against the mean of the bank's engine."""
    _check(cruise)
    check_level("--level", level_db)
    way_out, (seated, name) = output_for(hearing, bank.rate_hz), with_cabin(bank, cabin)
    holder, wanted = (seated, name) if through is None else with_cabin(bank, through)
    response = cabin_named(holder, usual_cabin(holder) if wanted is None else wanted)
    car = Car(seated, Player(seated, cabin=name, channels=2), seed=0, road_db=road_db)
    sound = _read_programme(path, bank.rate_hz)
    check_wav_length(output, sound.duration_s + 2, way_out.channels, bank.rate_hz)
    heard = _convolve(sound, response)
    wanted_level = engine_loudness(bank) * 10 ** (level_db / 20)
    level = max(loudness(heard.samples, bank.rate_hz), 1e-3 * _peak(heard))
    mix = _mix_with_car(heard, wanted_level / level, car, cruise)
    room = np.float32(min(_PEAK / _peak(mix), 1))  # so that the limiter leaves the music alone
    write_blocks(output, (way_out.process(room * block.T) for block in mix.blocks()), bank.rate_hz)


def _peak(sound: Sound) -> float:
    return max((float(np.abs(block).max()) for block in sound.blocks()), default=0)
