"""What the export formats share: the request, sets of loops off and on load, and the credits."""

import itertools
import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from dsp.arrays import Array
from enginebank.credits import credit_lines, one_line, slugify
from enginebank.info.summary import filled_lines
from player.effects.cabins import find_cabin
from player.effects.exhausts import OWN_EXHAUST, choose_exhaust, find_exhaust
from player.effects.impulse_response import chain_response
from player.effects.shape import gain_table
from player.loudness import k_weighting
from player.mix import mix_gains
from player.seamless_loops import Loop, MixedLoop, make_seamless_loops, mix_loops
from player.stream import Player
from player.vehicle import speed_limits
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import RATE_HZ, Bank
from samplebank.pack.mixing import Gains
from samplebank.settings import Settings
from takeio.errors import EngineBankError
from takeio.progress import Progress

Files = dict[str, bytes]
"""Each file's content, by its path in the export's folder, with forward slashes."""

_Stem = list[list[Loop]]  # one microphone's loops, as [load][speed]

MAX_RPM_RATIO = 1.07  # between neighbouring loops, as in BeamNG's own blends
_LOADS = {"off": 0.0, "on": 1.0}  # games blend between a shut and a wide open throttle

ADVISED_SPEEDS = 8  # 16 loops and the idle, which leaves half of Unity's 32 voices for the rest of the game
_SPEEDS = 2, 64
_RATES_HZ = 8000, 192_000
_LENGTHS_S = 0.1, 10.0  # all loops are held in memory at once


def _check_number(what: str, value: object, limits: tuple[float, float], whole: bool, advice: str) -> None:
    kind = numbers.Integral if whole else numbers.Real
    if not (isinstance(value, kind) and limits[0] <= value <= limits[1]) or isinstance(value, bool):  # type: ignore[operator]
        number = "a whole number" if whole else "a number"
        raise EngineBankError(
            f"{what} must be {number} from {limits[0]:g} to {limits[1]:g}, and {value!r} is not. {advice}"
        )


@dataclass(frozen=True)
class LoopOptions:
    """How loops are cut. `wav` takes all of these, and `beamng` and `sfz` take the first four.

    The loops of `beamng` are mono in any case. The other formats hold no loops, and take none.
    `check_format` refuses what a format does not take.
    """

    speeds: int | None = None  # --speeds N: how many speeds. None is as many as keeps them within 7%
    mono: bool = False  # --mono: one channel, even if the bank or the cabin is stereo
    rate_hz: int = RATE_HZ  # --rate HZ: the sample rate
    length_s: float = 2.0  # --length SECONDS: each loop's least length. It ends on a whole engine cycle
    each_mic: bool = False  # --each-mic: a set for each microphone, in folders, instead of their mix
    webgl: bool = False  # --webgl: silence before each loop, which Unity's web builds need

    def __post_init__(self) -> None:
        if self.speeds is not None:
            _check_number("The number of speeds", self.speeds, _SPEEDS, True, f"Try {ADVISED_SPEEDS}.")
        _check_number("The sample rate in Hz", self.rate_hz, _RATES_HZ, True, "Try 44100 or 48000.")
        _check_number("A loop's length in seconds", self.length_s, _LENGTHS_S, False, "Try 2.")

    def check_format(self, format: str) -> None:
        if self.each_mic and format != "wav":
            raise EngineBankError(
                f"--each-mic is for the format wav. For {format}, choose the microphones with --mic."
            )
        if self.webgl and format != "wav":
            raise EngineBankError("--webgl is for the format wav. Leave it out, or use that format.")
        if self != LoopOptions() and format not in ("wav", "beamng", "sfz"):
            raise EngineBankError(
                f"The format {format} holds no loops. Leave out --speeds, --mono, --rate and --length, "
                "or use wav, beamng or sfz."
            )


@dataclass(frozen=True)
class ExportRequest:
    bank: Bank
    cabin: str | None
    progress: Progress
    gains: Gains
    budget_bytes: int | None = None  # --budget SIZE: the most that a pack may take. None is the default
    loops: LoopOptions = field(default_factory=LoopOptions)

    @property
    def file_stem(self) -> str:
        """The start of each file's name. It tells one microphone's files from another's."""
        return slugify(f"{self.bank.name} {mix_label(self.bank, self.gains)}".strip())


def mix_label(bank: Bank, gains: Gains) -> str:
    """Name the microphones that play, unless all do."""
    playing = (each.name for each, gain in zip(bank.microphones, gains, strict=True) if gain)
    return "" if all(gains) else " ".join(playing)


def _has_set_speeds(bank: Bank) -> bool:
    return bool(bank.settings.idle_rpm or bank.settings.redline_rpm)


def loop_range(bank: Bank) -> tuple[float, float]:
    """Return the recorded range of RPM, but down to the idle and up to the redline where those are set."""
    (low_rpm, high_rpm), (idle_rpm, limit_rpm) = bank.rpm_range, speed_limits(bank)
    if not _has_set_speeds(bank):
        return low_rpm, high_rpm
    return min(low_rpm, idle_rpm), limit_rpm


def loop_speeds(bank: Bank) -> list[int]:
    """Return the fewest whole RPM values that span `loop_range` in even ratios within the maximum."""
    low_rpm, high_rpm = math.floor(loop_range(bank)[0]), math.ceil(loop_range(bank)[1])
    step = MAX_RPM_RATIO - MAX_RPM_RATIO / low_rpm  # leaves room for rounding to whole RPM
    count = 1 + math.ceil(math.log(high_rpm / low_rpm, step))
    return [round(rpm) for rpm in np.geomspace(low_rpm, high_rpm, count).tolist()]


def render_loops(
    bank: Bank,
    speeds_rpm: Sequence[float],
    load: float,
    cabin: str,
    channels: int | None,
    mic: str | None = None,
) -> Iterator[Loop]:
    player = Player(bank, seed=round(100 * load), mic=mic, cabin=cabin, rate_hz=RATE_HZ, channels=channels)
    exhaust = find_exhaust(bank, None, None, None)
    response = chain_response(bank, find_cabin(bank, cabin), exhaust, RATE_HZ, player.channels)
    tail_s = 0 if response is None else response.shape[-1] / RATE_HZ

    def play(rpm: Array, loads: Array) -> Array:
        return player.render(len(rpm), rpm=rpm, load=loads).T

    return make_seamless_loops(play, RATE_HZ, speeds_rpm, load, tail_s, player.settle_for_loop)


def _cut_stems(request: ExportRequest, speeds_rpm: Sequence[float], channels: int | None) -> Iterator[_Stem]:
    cabin = NO_CABIN if request.cabin is None else request.cabin
    bank, done = request.bank, itertools.count(1)
    total = len(bank.microphones) * len(_LOADS) * len(speeds_rpm)

    def cut(name: str, load: float) -> Iterator[Loop]:
        for loop in render_loops(bank, speeds_rpm, load, cabin, channels, name):
            request.progress("Cutting loops", next(done) / total)
            yield loop

    return ([list(cut(each.name, load)) for load in _LOADS.values()] for each in bank.microphones)


def _loudness(loop: Array) -> float:
    power = np.abs(np.fft.rfft(loop, axis=0)) ** 2
    return math.sqrt(power.sum(axis=1) @ k_weighting(np.fft.rfftfreq(len(loop), 1 / RATE_HZ)) + 1e-20)


def _mix_at_played_levels(stems: Iterator[_Stem], gains: Gains) -> tuple[list[list[MixedLoop]], Array]:
    """Return the loops of the default mix, and the factor on each that gives it the player's loudness.

    Each microphone's phases are aligned alone, which moves the level of their sum by up to 4 dB.
    """
    played: list[Array] = []

    def add_up(stem: _Stem) -> _Stem:
        sounds = [loop.samples for loop in itertools.chain(*stem)]
        played[:] = map(np.add, played, sounds) if played else sounds
        return stem

    by_load = mix_loops(map(add_up, stems), gains)
    pairs = zip(played, itertools.chain(*by_load), strict=True)
    return by_load, np.array([_loudness(sound) / _loudness(loop.samples) for sound, loop in pairs])


def loops_by_load(
    request: ExportRequest, speeds_rpm: Sequence[float], channels: int | None = None
) -> dict[str, list[MixedLoop]]:
    """Return phase-aligned loops, off load and on. The default is no cabin, as a game adds its own.

    No factor on a loop depends on the mix that was chosen, so the exports of the stems add up.
    """
    bank, default = request.bank, mix_gains(request.bank, None)
    by_load, factors = None, np.ones(len(_LOADS) * len(speeds_rpm))
    if len(bank.microphones) > 1 and gain_table(bank, bank.settings.range_db):
        by_load, factors = _mix_at_played_levels(_cut_stems(request, speeds_rpm, channels), default)
    if by_load is None or request.gains != default:
        by_load = mix_loops(_cut_stems(request, speeds_rpm, channels), request.gains)
    # Alignment also raises some peaks. All loops are turned down alike for the highest.
    factors /= max((factors * [loop.peaks.max() for loop in itertools.chain(*by_load)]).max(), 1)
    for loop, factor in zip(itertools.chain(*by_load), factors.tolist(), strict=True):
        loop.samples[:] *= factor
    peak = max(np.abs(loop.samples).max() for loops in by_load for loop in loops)
    if peak > 1 and max(request.gains) > 1:
        over_db = math.ceil(20 * math.log10(peak))
        raise EngineBankError(f"With these gains the loops would clip. Lower each by {over_db} dB.")
    return dict(zip(_LOADS, by_load, strict=True))


def loop_name(state: str, loop: Loop) -> str:
    return f"{state}_{loop.rpm:05.0f}.wav"


def _describe_shape(settings: Settings) -> Iterator[str]:
    if settings.even_level:
        yield f"The differences in level between speeds are evened out by {settings.even_level:.0%}."
    if settings.load_db is not None:
        load_db = min(settings.load_db, math.inf if settings.range_db is None else settings.range_db)
        yield f"It is {load_db:g} dB louder on load than off load."
    if settings.range_db is not None:
        yield f"Its loudest state is at most {settings.range_db:g} dB over its quietest."
    if settings.tilt_db:
        yield f"Its tone is tilted by {settings.tilt_db:+g} dB for each octave."


def _describe_effects(request: ExportRequest) -> Iterator[str]:
    name, pipe_m, amount = choose_exhaust(request.bank, None, None, None)
    changes = (("a pipe of {:g} m", pipe_m), ("an amount of {:g}", amount))
    if tuned := " and ".join(text.format(value) for text, value in changes if value is not None):
        yield f"Exhaust: {name}, with {tuned}."
    elif name != OWN_EXHAUST:
        yield f"Exhaust: {name}."
    if request.cabin is not None:
        yield f"Cabin: {one_line(request.cabin)}."


def describe_settings(request: ExportRequest) -> Iterator[str]:
    """Yield a sentence for each way in which the export differs from the recordings."""
    bank = request.bank
    if len(bank.microphones) > 1:
        mix = zip(bank.microphones, request.gains, strict=True)
        parts = (f"{each.name} at {20 * math.log10(gain):.3g} dB" for each, gain in mix if gain)
        yield f"Microphones: {', '.join(parts)}."
    if _has_set_speeds(bank):
        yield "The idle is at {:.0f} rpm, and the redline at {:.0f} rpm.".format(*speed_limits(bank))
    yield from _describe_shape(bank.settings)
    yield from _describe_effects(request)


def readme_text(request: ExportRequest, *lines: str) -> bytes:
    """Return a text file with the bank's credits, followed by the lines that explain the export."""
    bank = request.bank
    synthetic = [f"It draws on {line}, made by a model of the engine." for line in filled_lines(bank)]
    head = [*credit_lines(bank), "Made with enginebank.", *synthetic, *describe_settings(request)]
    return "\n".join([*head, "", *lines, ""]).encode()
