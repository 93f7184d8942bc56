"""Doerfler and Wyse's exhaust: two Karplus-Strong resonators in parallel, which feed a shared third.

Each is y[n] = x[n] + alpha y[n - L] + beta y[n - L - 1], which is stable if |alpha| + |beta| < 1. Unlike
theirs, each round trip also loses treble, as it does in a pipe. Without that, hiss rings like a string.
runtime/src/exhaust.c does the same arithmetic.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array

RATE_HZ = 16_000  # the paper's
GAS_M_S = 480  # the speed of sound in hot exhaust
MIN_LENGTH_M, MAX_LENGTH_M = 0.3, 6.0  # from a stub of pipe to more than a car's length
MIN_FITTED_LENGTH_M = (
    0.7  # a shorter pipe has so few modes in the band that a silencer's booms could mimic it
)
MAX_FEEDBACK = 0.85  # keeps a resonance under 17 dB
MIN_AMOUNT = 0.15  # a room, or chance, explains a weaker echo as well as a pipe does
MIN_DULLING, MAX_DULLING = 4.0, 40.0  # a round trip then loses 3 dB at 2.1 kHz, or at 670 Hz
_DECAYED = 3e-4  # -70 dB, at which the ringing counts as over


@dataclass(frozen=True)
class Resonator:
    length_m: float
    amount: float  # -1 to 1, of the most feedback. An open end inverts a pulse, and so is negative
    dulling: float = MIN_DULLING  # the treble loss of a round trip, as a count of two-sample averages

    @property
    def trip_s(self) -> float:
        return 2 * self.length_m / GAS_M_S

    @property
    def loop(self) -> tuple[int, float, float]:
        """L, alpha and beta. The two taps share the feedback, which gives a fractional delay."""
        delay, part = divmod(self.trip_s * RATE_HZ, 1)
        return int(delay), MAX_FEEDBACK * self.amount * (1 - part), MAX_FEEDBACK * self.amount * part

    @property
    def ring_s(self) -> float:
        if not self.amount:
            return 0
        return self.trip_s * (1 + math.log(_DECAYED) / math.log(MAX_FEEDBACK * abs(self.amount)))

    def gain(self, hz: Array) -> Array:
        (delay, alpha, beta), omega = self.loop, 2 * np.pi * np.minimum(hz / RATE_HZ, 0.5)
        echo = np.exp(-1j * omega * delay) * (alpha + beta * np.exp(-1j * omega))
        return np.asarray(1 / (1 - echo * np.cos(omega / 2) ** self.dulling))


@dataclass(frozen=True)
class Exhaust:
    left: Resonator
    right: Resonator
    shared: Resonator

    @property
    def resonators(self) -> tuple[Resonator, Resonator, Resonator]:
        return self.left, self.right, self.shared

    @property
    def pipe(self) -> Resonator:
        """The dominant resonator. Its length and amount stand for the whole."""
        return max(self.resonators, key=lambda each: abs(each.amount) * (2 if each is self.shared else 1))

    @property
    def ring_s(self) -> float:
        return max(self.left.ring_s, self.right.ring_s) + self.shared.ring_s

    def gain(self, hz: Array) -> Array:
        """Return the frequency response. Its inverse is stable, as each resonator's real part is over 1/2."""
        return np.asarray((self.left.gain(hz) + self.right.gain(hz)) / 2 * self.shared.gain(hz))

    def tuned(self, pipe_m: float | None, amount: float | None) -> "Exhaust":
        """Scale all resonators so that `pipe` has this length and amount. None keeps that setting."""
        length_scale = 1 if pipe_m is None else pipe_m / self.pipe.length_m
        amount_scale = 1 if amount is None else amount / abs(self.pipe.amount)
        pipes = self.resonators
        lengths_m = (min(max(each.length_m * length_scale, MIN_LENGTH_M), MAX_LENGTH_M) for each in pipes)
        amounts = (min(max(each.amount * amount_scale, -1), 1) for each in pipes)
        return Exhaust(*map(Resonator, lengths_m, amounts, (each.dulling for each in pipes)))
