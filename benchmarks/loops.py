"""The exported loops, read back by libsndfile and played as a game does: python -m benchmarks.loops [BANK]...

With no bank, it uses simulated takes, and also compares each loop with the engine that was simulated.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import enginebank
from benchmarks.accuracy import RECORDED, TAKES
from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from enginebank.exports.formats import export_files
from enginebank.exports.loop_sets import loop_range
from enginebank.exports.request import ADVISED_SPEEDS, LoopOptions
from samplebank.bank import Bank
from takeio.progress import no_progress
from tests.synthetic.driving import course
from tests.synthetic.listening import band_levels_db, cents_off, level_error_db
from tests.synthetic.loop_player import play_loops, read_table
from tests.synthetic.motor import RATE_HZ, Motor, engine_sound
from tests.synthetic.take import Simulation

_HOLDS = 19  # speeds at which the loops are played. It is prime, so they fall everywhere between two loops
_BANDS = slice(7, 27)  # thirds of an octave from 100 Hz to 8 kHz
_SETTLING = RATE_HZ // 4

_Rows = list[dict[str, Any]]


def export(bank: Bank, speeds: int | None) -> tuple[_Rows, int]:
    """Return the loops, and their size in bytes."""
    files = export_files(bank, "wav", None, no_progress, loops=LoopOptions(speeds))
    rows = read_table(files, "loops.csv")
    return rows, sum(len(files[row["file"]]) for row in rows)


def loop_figures(row: dict[str, Any], motor: Motor) -> tuple[float, float, float]:
    rpm, load = float(row["rpm"]), float(row["load"])
    loop, hold = row["samples"][:, 0], course(rpm, (3.5, rpm), waver=0)
    real = engine_sound(motor, replace(hold, load=np.full_like(hold.load, load)), seed=1)[-len(loop) :]
    cycles = np.arange(len(loop)) * rpm / 120 / RATE_HZ
    seam = np.abs(loop[:2] - loop[-1]).max() / np.abs(np.diff(loop)).max()  # Godot skips the first frame
    return abs(cents_off(loop, rpm, RATE_HZ)), seam, level_error_db(loop, real, cycles)


def holds(bank: Bank) -> list[tuple[float, float]]:
    speeds_rpm = np.geomspace(*loop_range(bank), 2 * _HOLDS + 1)[1::2].tolist()
    return [(rpm, load) for load in (0, 1) for rpm in speeds_rpm]


def play_bank(bank: Bank, seed: int) -> list[Array]:
    player, frames = enginebank.Player(bank, seed=seed, cabin="none"), _SETTLING + RATE_HZ
    return [player.render(frames, rpm=np.full(frames, rpm), load=x)[_SETTLING:, 0] for rpm, x in holds(bank)]


def errors_db(sounds: list[Array], reals: list[Array], bank: Bank) -> Array:
    """Return [hold, measure]: the errors in the level, the bands and the orders."""
    errors = []
    for sound, real, (rpm, _) in zip(sounds, reals, holds(bank), strict=True):
        bands_db = (band_levels_db(sound, RATE_HZ) - band_levels_db(real, RATE_HZ))[_BANDS]
        orders_db = level_error_db(sound, real, np.arange(RATE_HZ) * rpm / 120 / RATE_HZ)
        errors.append([10 * np.log10(sound.var() / real.var()), np.abs(bands_db).mean(), orders_db])
    return np.abs(errors)


def game_figures(bank: Bank) -> Iterator[tuple[str, int, int, Array]]:
    """Yield each way of playing, with its loops, their bytes, and its errors against the player."""
    reals = play_bank(bank, 1)
    yield "The player, with another seed", 0, 0, errors_db(play_bank(bank, 2), reals, bank)
    for name, speeds in (("Default", None), (f"{ADVISED_SPEEDS} speeds", ADVISED_SPEEDS)):
        rows, size = export(bank, speeds)
        for fade, rng in (("in phase, linear", None), ("any phase, equal power", np.random.default_rng(0))):
            sounds = [play_loops(rows, *hold, RATE_HZ, RATE_HZ, rng=rng) for hold in holds(bank)]
            yield f"{name}, {fade}", len(rows), size, errors_db(sounds, reals, bank)


def simulated_banks() -> Iterator[Bank]:
    print_head("Engine", "Loops", "Worst pitch, cents", "Worst seam, % of the largest step", "Orders, dB")
    for name, (motor, _, snr_db) in TAKES.items():
        rows, _ = export(bank := Simulation(motor, RECORDED, snr_db=snr_db).bank(), None)
        cents, seams, orders_db = np.transpose([loop_figures(row, motor) for row in rows])
        worst = f"{cents.max():.1f}", f"{100 * seams.max():.0f}"
        print_row(name, str(len(rows)), *worst, f"{np.median(orders_db):.1f}")
        yield bank


def main(paths: list[Path]) -> None:
    banks = map(enginebank.open_bank, paths) if paths else simulated_banks()
    figures = [list(game_figures(replace(bank, events=()))) for bank in banks]  # no loop holds a pop
    print_head("Played as", "Loops", "MB", "Level, dB", "Level, 95th percentile", "Bands, dB", "Orders, dB")
    for way in zip(*figures, strict=True):
        names, counts, sizes, errors = zip(*way, strict=True)
        level_db, bands_db, orders_db = np.concatenate(errors).T
        values = level_db.mean(), np.percentile(level_db, 95), bands_db.mean(), orders_db.mean()
        size = f"{np.mean(counts):.0f}", f"{np.mean(sizes) / 1e6:.1f}"
        print_row(names[0], *size, *(f"{each:.1f}" for each in values))


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
