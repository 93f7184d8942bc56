"""What the shape's settings ask for, against what the player puts out: python -m benchmarks.shaping [BANK...]

With no bank, it measures the simulated engines. Each state is held for three seconds, with no cabin.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import enginebank
from benchmarks.accuracy import RECORDED, TAKES
from benchmarks.printing import print_head, print_row
from dsp.arrays import Array
from player.effects.limiter import KNEE
from player.effects.shape import APP_RANGE_DB, gain_table, recorded_dynamics
from player.loudness import k_weighting
from player.vehicle import speed_limits
from samplebank.bank import HOLDING_LOAD, Bank
from samplebank.settings import Settings
from tests.synthetic.take import Simulation

SPEEDS, HOLD_S, SETTLING_S = 12, 3, 0.5
PHONE_HZ = 500  # a phone's speaker is taken as a second-order high-pass filter here


def phone_weighting(hz: Array) -> Array:
    return np.asarray(k_weighting(hz) * hz**4 / (hz**4 + PHONE_HZ**4))


def shaped(bank: Bank, settings: Settings) -> Bank:
    return replace(bank, settings=settings)


def hold(bank: Bank, rpm: float, load: float) -> Array:
    player = enginebank.Player(bank, cabin="none")
    player.render(round(SETTLING_S * bank.rate_hz), rpm=rpm, load=load)
    return player.render(HOLD_S * bank.rate_hz, rpm=rpm, load=load)


def level_db(sound: Array, rate_hz: int, weighting: Callable[[Array], Array] = k_weighting) -> float:
    power = (np.abs(np.fft.rfft(sound, axis=0)) ** 2).mean(axis=1) * 2 / len(sound) ** 2
    return float(10 * np.log10(power @ weighting(np.fft.rfftfreq(len(sound), 1 / rate_hz))))


def measure(bank: Bank) -> tuple[Array, float]:
    """Return the loudness [speed, off or on load], and the per cent of samples over the limiter's knee."""
    levels_db, over = [], []
    for rpm in np.geomspace(*speed_limits(bank), SPEEDS):
        sounds = [hold(bank, rpm, load) for load in (0, 1)]
        levels_db.append([level_db(each, bank.rate_hz) for each in sounds])
        over.append(np.mean(np.abs(sounds) > KNEE))
    return np.array(levels_db), float(100 * np.mean(over))


def settings_row(bank: Bank) -> list[str]:
    plain, plain_over = measure(bank)
    asked = Settings(load_db=6), Settings(even_level=1), Settings(range_db=12), Settings(tilt_db=2)
    (load, even, narrow, tilted), over = zip(*(measure(shaped(bank, each)) for each in asked), strict=True)
    dynamics, moved = recorded_dynamics(bank), tilted - plain
    return [
        f"{dynamics.range_db:.1f}, {dynamics.load_db:.1f}",
        f"{np.diff(load).min():.1f} to {np.diff(load).max():.1f}",
        f"{np.ptp(even, axis=0).max():.1f}",
        f"{np.ptp(narrow):.1f}",
        f"{moved.min():+.1f} to {moved.max():+.1f}",
        f"{plain_over:.3f}, {max(over):.3f}",
    ]


def phone_row(bank: Bank, ranges_db: list[float | None]) -> list[str]:
    """Each range is applied as the app applies its own, as a gain on the recorded level."""
    (idle_rpm, limit_rpm), cells = speed_limits(bank), []
    speeds, loads = np.array([idle_rpm, 0.8 * limit_rpm]), np.array([HOLDING_LOAD, 1])
    sounds = (hold(bank, rpm, load) for rpm, load in zip(speeds, loads, strict=True))
    levels_db = np.array([level_db(sound, bank.rate_hz, phone_weighting) for sound in sounds])
    for table in (gain_table(bank, range_db) for range_db in ranges_db):
        losses_db = 20 * np.log10(table.loss(table.rows(np.log(speeds)), loads)) if table else 0
        cells.append(", ".join(f"{each:.0f}" for each in levels_db - losses_db))
    return cells


def times_real_time(bank: Bank) -> str:
    player, frames = enginebank.Player(bank, cabin="none"), 10 * bank.rate_hz
    rpm, load = np.linspace(*speed_limits(bank), frames), np.linspace(0, 1, frames)
    start_s = time.process_time()
    for block in np.array_split(np.arange(frames), 15):
        player.render(len(block), rpm=rpm[block], load=load[block])
    return f"{frames / bank.rate_hz / (time.process_time() - start_s):.0f}"


def report(banks: dict[str, Bank]) -> None:
    asked = "Load 6", "Even 1: spread", "Range 12", "Tilt 2: loudness", "% over the knee: before, worst after"
    print_head("Bank", "Recorded range, load, dB", *asked)
    for name, bank in banks.items():
        print_row(name, *settings_row(bank))
    ranges_db = [None, APP_RANGE_DB + 6, APP_RANGE_DB, APP_RANGE_DB - 6]
    print_head("Idle and pull on a phone, dB", "As recorded", *(f"Range {each:g}" for each in ranges_db[1:]))
    for name, bank in banks.items():
        print_row(name, *phone_row(bank, ranges_db))
    print_head("Times real time", "As recorded", "With gains", "With a tilt too")
    for name, bank in banks.items():
        each_way = Settings(), Settings(load_db=6), Settings(load_db=6, tilt_db=2)
        print_row(name, *(times_real_time(shaped(bank, each)) for each in each_way))


if __name__ == "__main__":
    given = {Path(path).stem: shaped(enginebank.open_bank(path), Settings()) for path in sys.argv[1:]}
    report(
        given
        or {name: Simulation(motor, RECORDED, snr_db=snr).bank() for name, (motor, _, snr) in TAKES.items()}
    )
