"""An engine's sound: a pressure pulse for each firing, sent down headers, pipes and a silencer."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft, signal

from takeio.sound import Sound

RATE_HZ = 48_000
GAS_M_PER_S = 480  # the speed of sound in hot exhaust


@dataclass(frozen=True)
class Motor:
    firings: tuple  # (crank degrees, exhaust side), over 720 degrees
    pipes_m: tuple = (2.4,)  # one for each side
    boom_hz: float = 140
    bark_hz: float = 620
    lope: float = 0.06  # how unevenly it fires at idle
    strokes: int = 4  # a two-stroke's firings list each cylinder twice

    @property
    def cylinders(self):
        return len(self.firings) * self.strokes // 4


def even(cylinders):
    return tuple((720 * number / cylinders, 0) for number in range(cylinders))


SINGLE = Motor(even(1), (1.3,), 110, 520)
TWO_STROKE = Motor(even(2), (1.0,), 190, 900, strokes=2)
TRIPLE = Motor(even(3), (1.9,), 150, 700)
FOUR = Motor(even(4))
FIVE = Motor(even(5), (2.9,), 125, 560)
SIX = Motor(even(6), (3.1,), 120, 800)
TWIN = Motor(((0, 0), (270, 1)), (1.1, 1.5), 95, 480)
# Cross-plane, with the odd cylinders on one side. Each side's uneven beat is the burble.
V8 = Motor(tuple((90 * n, c % 2) for n, c in enumerate((1, 8, 7, 2, 6, 5, 4, 3))), (3.3, 2.7), 105, 430, 0.14)
TEN = Motor(tuple((72 * n, n % 2) for n in range(10)), (2.2, 2.5), 160, 900)
TWELVE = Motor(tuple((60 * n, n % 2) for n in range(12)), (3.0, 3.2), 130, 750)
MOTORS = {
    "single": SINGLE,
    "two-stroke single": TWO_STROKE,
    "V-twin": TWIN,
    "triple": TRIPLE,
    "four": FOUR,
    "five": FIVE,
    "six": SIX,
    "V8": V8,
    "V10": TEN,
    "V12": TWELVE,
}


def _filtered(samples, kind, hertz, order=2):
    return signal.sosfilt(signal.butter(order, hertz, kind, fs=RATE_HZ, output="sos"), samples)


def pipe_gain(pipe_m):
    """The spectrum of 8192 taps. The open end sends each pulse back inverted, and duller."""
    hz = fft.rfftfreq(8192, 1 / RATE_HZ)
    return 1 / (1 + 0.55 / (1 + 1j * hz / 900) * np.exp(-4j * np.pi * hz * pipe_m / GAS_M_PER_S))


def _exhaust(motor, pipe_m):
    """The impulse response from a side's collector to the air behind the car."""
    s = 2j * np.pi * fft.rfftfreq(8192, 1 / RATE_HZ)

    def pole(hertz):
        return 1 / (1 + s / (2 * np.pi * hertz))

    def resonance(hertz, quality):
        x = s / (2 * np.pi * hertz)
        return x / quality / (1 + x / quality + x * x)

    # The way down the shortest pipe is left out, so that the sound is on the same clock as the drive.
    pipe = np.exp(-s * (pipe_m - min(motor.pipes_m)) / GAS_M_PER_S) * pipe_gain(pipe_m)
    body = 1 + 1.6 * resonance(motor.boom_hz, 2) + 2.2 * resonance(motor.bark_hz, 3)
    body += 2 * resonance(3.1 * motor.bark_hz, 3)
    return fft.irfft(pipe * body * pole(3500) ** 2 * (1 - pole(35)) ** 2)


def _pulses(motor, drive, count, rng):
    """[side, sample]: the pressure of each blow-down as it leaves its header."""
    build = np.random.default_rng(len(motor.firings))  # a motor's own flaws are the same in every take
    cycles, sides = drive.cycles_at(drive.time_s), np.zeros((len(motor.pipes_m), count + RATE_HZ))
    flaws = [(build.uniform(0, 0.25) / GAS_M_PER_S, build.normal(1, 0.09)) for _ in range(motor.cylinders)]
    for (degrees, side), (header_s, health) in zip(motor.firings, flaws * 2, strict=False):
        fired_s = np.interp(np.arange(degrees / 720, cycles[-1], 1), cycles, drive.time_s)
        rpm, load = np.maximum(drive.rpm_at(fired_s), 200), drive.load_at(fired_s)
        unevenness = 0.04 + motor.lope * (800 / rpm) + 0.12 * (1 - load) ** 4
        sizes = health * (0.34 + 0.66 * load) * (rpm / 6000) ** 0.25 * rng.normal(1, unevenness)
        # The valve opens with the crank, but even at idle the gas is out within a few milliseconds.
        rises = (1 / (6 * rpm / (13 - 6 * load) + 1 / 0.0008) + 0.0001) * RATE_HZ
        for start, size, rise in zip((fired_s + header_s) * RATE_HZ, sizes, rises, strict=True):
            frames = np.arange(int(start) + 1, int(start + 24 * rise))
            age = (frames - start) / rise
            sides[side, frames] += size * (age * np.exp(1 - age) + 0.2 * age * np.exp(-age / 3))
    return sides[:, :count]


def engine_sound(motor, drive, seed=0):
    """Return mono sound at RATE_HZ, with a peak of 0.8. The seed changes only what is random."""
    return _engine_sound(motor, drive, seed).copy()


@lru_cache(maxsize=32)  # many tests use the same few sounds
def _engine_sound(motor, drive, seed):
    rng, count = np.random.default_rng(seed), round(drive.duration_s * RATE_HZ)
    time_s = np.arange(count) / RATE_HZ
    load, speed = drive.load_at(time_s), drive.rpm_at(time_s) / 6000
    sides, sound = _pulses(motor, drive, count, rng), np.zeros(count)
    for pressure, pipe_m, nearness in zip(sides, motor.pipes_m, (1, 0.5), strict=False):
        turbulence = _filtered(rng.standard_normal(count), "band", (400, 6000), 1)
        flow = pressure * (1 + (0.15 + 0.3 * load * speed) * turbulence)
        sound += nearness * signal.oaconvolve(flow, _exhaust(motor, pipe_m))[:count]
    intake = _filtered(rng.standard_normal(count), "band", (250, 1400)) * sides.sum(axis=0) * 0.5 * load
    valves = _filtered(rng.standard_normal(count), "band", (2500, 9000)) * np.sqrt(speed)
    valves *= 0.004 + 0.03 * np.cos(np.pi * len(motor.firings) * drive.cycles_at(time_s) + 1) ** 40
    sound += intake + valves
    sound = np.tanh(1.1 * sound / np.abs(sound).max())  # the loudest pulses steepen and flatten: the rasp
    return 0.8 * sound / np.abs(sound).max()


def with_noise(sound, snr_db, seed=0):
    """Add road rumble."""
    rumble = _filtered(np.random.default_rng(seed).standard_normal(len(sound)), "low", 300, 1)
    return sound + rumble * sound.std() / rumble.std() * 10 ** (-snr_db / 20)


def at_the_seat(sound, seed=0):
    """What the phone hears: muffled, with a few reflections, over road noise."""
    echoes = np.zeros(RATE_HZ // 40)
    echoes[[0, 190, 310, 530, 820, 1150]] = 1, -0.5, 0.4, 0.3, -0.2, 0.1
    heard = _filtered(signal.oaconvolve(sound, echoes)[: len(sound)], "band", (50, 2200))
    return with_noise(0.4 * heard / np.abs(heard).max(), 20, seed)


def as_sound(samples):
    return Sound(samples.reshape(len(samples), -1).astype(np.float32), RATE_HZ)
