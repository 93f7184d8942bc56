"""What a budget costs in sound, in the real-time player: python -m benchmarks.packs [BANK...]

The first table is for simulated takes, against the engine itself. The second is for the banks that are named,
which have no true engine. There each pack is set against the whole bank, played with another seed.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.accuracy import RECORDED, TAKES
from benchmarks.printing import print_head, print_row
from benchmarks.voices import HOLD, UNSEEN
from dsp.arrays import Array
from player.pack_file.budget import fit_budget
from player.pack_file.contents import pack_contents
from player.pack_file.encoding import encode
from player.vehicle import speed_limits
from samplebank.bank import HOLDING_LOAD, Bank
from samplebank.store.reader import load_bank
from takeio.errors import EngineBankError
from tests.runtime.native import CorePack, CorePlayer
from tests.synthetic.driving import Course, course
from tests.synthetic.listening import bands_off_db, level_error_db, repetition
from tests.synthetic.motor import RATE_HZ, V8, Motor, engine_sound
from tests.synthetic.take import Simulation

BUDGETS = {"Default": None, "500 kB": 500_000, "250 kB": 250_000}
SEEDS = 1, 2, 3  # the figures are means over these, since a repeat moves by 0.02 with the seed alone
_BLOCK = 256
_LONG = course(850, (10, 850), *[(7, 6200), (6, 850), (2, 850), (2, 3000), (2, 3000), (3, 850)] * 5)


@dataclass(frozen=True)
class Packed:
    label: str
    facts: list[str]  # its size, bits and share of the cycles
    core: CorePack


def packs(bank: Bank) -> Iterator[Packed]:
    """Yield the whole bank without loss, and then its pack for each budget that is not refused."""
    whole = pack_contents(bank)
    for label, budget in {"Whole": sys.maxsize, **BUDGETS}.items():
        try:
            kept, precision = fit_budget(whole, budget)
        except EngineBankError as error:
            print(f"{bank.name}: {error}", file=sys.stderr)
            continue
        file = encode(kept, precision)
        count, total = (sum(len(layer.speed) for layer in x.cycles.layers) for x in (kept, whole))
        facts = [f"{len(file) / 1000:.0f}", str(precision.residual_bits), f"{100 * count / total:.0f}"]
        yield Packed(label, facts, CorePack(file))


def _times(drive: Course) -> Array:
    return np.asarray(np.arange(round(drive.duration_s * RATE_HZ) // _BLOCK * _BLOCK) / RATE_HZ)


def play(pack: CorePack, drive: Course, seed: int) -> Array:
    player, time_s = CorePlayer(pack, seed=seed, cabin="none"), _times(drive)[::_BLOCK]
    controls = zip(drive.rpm_at(time_s + 0.015), drive.load_at(time_s), strict=True)  # ahead of the glide
    return np.concatenate([player.render(_BLOCK, rpm=rpm, load=load)[:, 0] for rpm, load in controls])


def mean_repeat(pack: CorePack, hold: Course) -> float:
    return float(np.mean([repetition(play(pack, hold, seed), RATE_HZ) for seed in SEEDS]))


def band_error_db(sounds: list[Array], wholes: list[Array]) -> tuple[float, float]:
    """Return the mean error of a band in a half second, and the worst band's error over the whole drive."""
    errors = np.array([bands_off_db(*pair, RATE_HZ) for pair in zip(sounds, wholes, strict=True)])
    return float(np.abs(errors).mean()), float(np.abs(errors.mean(axis=(0, 1))).max())


def simulated_banks() -> Iterator[tuple[str, Motor, Bank]]:
    """The last is the hardest for a budget: it is stereo, and has more cycles than a player ever uses."""
    for name, (motor, _, snr_db) in TAKES.items():
        yield name, motor, Simulation(motor, RECORDED, snr_db=snr_db).bank()
    take = Simulation(V8, _LONG)
    left = take.recorded()
    yield "V8, 2 minutes in stereo", V8, take.bank(np.column_stack([left, 0.8 * np.roll(left, 5)]))


def print_simulated() -> None:
    print_head(
        "Engine",
        "Budget",
        "kB",
        "Bits",
        "Cycles, %",
        "Orders, dB",
        "Repeat",
        "Idle's repeat",
        "Bands, dB",
        "Worst band, dB",
    )
    cycles, idle = UNSEEN.cycles_at(_times(UNSEEN)), course(850, (12, 850), waver=0)
    for name, motor, bank in simulated_banks():
        real = engine_sound(motor, UNSEEN, seed=1)[: len(cycles)]
        wholes: list[Array] = []
        for pack in packs(bank):
            wholes = wholes or [play(pack.core, UNSEEN, seed + len(SEEDS)) for seed in SEEDS]
            sounds = [play(pack.core, UNSEEN, seed) for seed in SEEDS]
            orders_db = np.mean([level_error_db(sound, real, cycles) for sound in sounds])
            figures = (
                orders_db,
                mean_repeat(pack.core, HOLD),
                mean_repeat(pack.core, idle),
                *band_error_db(sounds, wholes),
            )
            print_row(name, pack.label, *pack.facts, *(f"{each:.2f}" for each in figures))


def _holds(bank: Bank) -> list[Course]:
    """The idle is first. Then come five speeds, each off load, steady and on load."""
    idle_rpm = float(np.clip(speed_limits(bank)[0], *bank.rpm_range))
    speeds = np.geomspace(*bank.rpm_range, 11)[1::2].tolist()
    states = [(idle_rpm, HOLDING_LOAD), *((rpm, load) for rpm in speeds for load in (0, HOLDING_LOAD, 1))]
    return [course(rpm, (12, rpm, load), waver=0) for rpm, load in states]


def print_banks(paths: list[Path]) -> None:
    print_head(
        "Bank",
        "Budget",
        "kB",
        "Bits",
        "Cycles, %",
        "Orders, dB",
        "Bands, dB",
        "Worst band, dB",
        "Repeat",
        "Its worst rise",
        "Idle's repeat",
    )
    for path in paths:
        bank = load_bank(path)
        (low, high), holds = bank.rpm_range, _holds(bank)
        middle = math.sqrt(low * high)
        drive = course(low, (1, low), (5, high), (5, low), (2, middle), (2, middle), (3, high, 0.5), waver=0)
        cycles, whole_repeats = drive.cycles_at(_times(drive)), None
        wholes: list[Array] = []
        for pack in packs(bank):
            wholes = wholes or [play(pack.core, drive, seed + len(SEEDS)) for seed in SEEDS]
            sounds = [play(pack.core, drive, seed) for seed in SEEDS]
            orders_db = np.mean([level_error_db(*pair, cycles) for pair in zip(sounds, wholes, strict=True)])
            repeats = np.array([mean_repeat(pack.core, hold) for hold in holds])
            whole_repeats = repeats if whole_repeats is None else whole_repeats
            figures = (
                orders_db,
                *band_error_db(sounds, wholes),
                repeats.mean(),
                (repeats - whole_repeats).max(),
                repeats[0],
            )
            print_row(path.stem, pack.label, *pack.facts, *(f"{each:.2f}" for each in figures))


if __name__ == "__main__":
    print_simulated()
    if sys.argv[1:]:
        print_banks([Path(each) for each in sys.argv[1:]])
