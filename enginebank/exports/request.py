"""What an export is asked for, and the files that it answers with."""

import numbers
from dataclasses import dataclass, field

from enginebank.credits import slugify
from player.effects.cabins import find_cabin
from player.seamless_loops import LOOP_S
from samplebank.acoustics.cabin import NO_CABIN
from samplebank.bank import RATE_HZ, Bank
from samplebank.pack.mixing import Gains
from takeio.errors import EngineBankError
from takeio.progress import Progress

Files = dict[str, bytes]
"""Each file's content, by its path in the export's folder, with forward slashes."""

ADVISED_SPEEDS = 8  # 16 loops and the idle, which leaves half of Unity's 32 voices for the rest of the game
_SPEEDS = 2, 64
_RATES_HZ = 8000, 192_000
_LENGTHS_S = 0.1, 10.0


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
    length_s: float = LOOP_S  # --length SECONDS: each loop's least length. It ends on a whole engine cycle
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
    def loop_cabin(self) -> str:
        """By default loops have no cabin, as a game adds its own."""
        return NO_CABIN if self.cabin is None else self.cabin

    @property
    def channels(self) -> int:
        """Of the loops and the one-shots."""
        return 1 if self.loops.mono else played_channels(self.bank, self.loop_cabin)

    @property
    def file_stem(self) -> str:
        """The start of each file's name. It tells one microphone's files from another's."""
        return slugify(f"{self.bank.name} {mix_label(self.bank, self.gains)}".strip())


def mix_label(bank: Bank, gains: Gains) -> str:
    """Name the microphones that play, unless all do."""
    playing = (each.name for each, gain in zip(bank.microphones, gains, strict=True) if gain)
    return "" if all(gains) else " ".join(playing)


def played_channels(bank: Bank, cabin: str) -> int:
    seat = find_cabin(bank, cabin)
    return int(max(bank.samples.shape[1], len(seat.taps) if seat else 1))


def has_set_speeds(bank: Bank) -> bool:
    return bool(bank.settings.idle_rpm or bank.settings.redline_rpm)
