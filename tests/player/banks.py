"""Banks with a simulated take's labels, and other sound."""

from dataclasses import replace

import numpy as np


def with_tone(bank, hz):
    tone = 20_000 * np.sin(np.arange(len(bank.samples)) * 2 * np.pi * hz / bank.rate_hz)
    return replace(bank, samples=np.rint(tone).astype(np.int16)[:, None])


def repeated(bank, times):
    """As if the same drive had been made so many times. Each has groups of its own."""
    cycles, turn = np.tile(bank.cycles, times), np.arange(times).repeat(len(bank.cycles))
    cycles["start"] += turn * len(bank.samples)
    cycles["group"] += turn * len(bank.groups)
    groups = tuple(replace(group, take=take) for take in range(times) for group in bank.groups)
    samples = np.tile(bank.samples[:], (times, 1))
    return replace(bank, samples=samples, cycles=cycles, groups=groups, takes=bank.takes * times)
