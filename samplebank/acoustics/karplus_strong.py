"""An exhaust as Doerfler and Wyse have it: two Karplus-Strong resonators side by side, into a shared one.

Each is y[n] = x[n] + alpha y[n - L] + beta y[n - L - 1] at the paper's 16 kHz, where |alpha| + |beta| < 1
keeps it stable. Unlike theirs, each trip also loses treble, as it does in a pipe: else hiss rings like a
wire. web/exhaust.js does the same arithmetic.
"""

import math
from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array

RATE_HZ = 16_000
GAS_M_S = 480  # the speed of sound in hot exhaust
SHORTEST_M, LONGEST_M = 0.3, 6.0
SHORTEST_FOUND_M = 0.7  # a shorter pipe has so few teeth in the band that a silencer's booms could be them
MOST_FEEDBACK = 0.85
LEAST_AMOUNT = 0.15  # a room, or chance, fits a weaker one as well as a pipe does
LEAST_DULLING, MOST_DULLING = 4.0, 40.0
_RUNG_OUT = 3e-4


@dataclass(frozen=True)
class Resonator:
    length_m: float
    amount: float  # -1 to 1, of the most feedback. An open end turns a pulse over, and so is negative
    dulling: float = LEAST_DULLING  # each trip loses the treble of so many means of two samples

    @property
    def trip_s(self) -> float:
        return 2 * self.length_m / GAS_M_S

    @property
    def loop(self) -> tuple[int, float, float]:
        """L, alpha and beta. The two share the feedback, so that a trip may end between two samples."""
        delay, part = divmod(self.trip_s * RATE_HZ, 1)
        return int(delay), MOST_FEEDBACK * self.amount * (1 - part), MOST_FEEDBACK * self.amount * part

    @property
    def ring_s(self) -> float:
        if not self.amount:
            return 0
        return self.trip_s * (1 + math.log(_RUNG_OUT) / math.log(MOST_FEEDBACK * abs(self.amount)))

    def gain(self, hz: Array) -> Array:
        (delay, alpha, beta), turn = self.loop, 2 * np.pi * np.minimum(hz / RATE_HZ, 0.5)
        echo = np.exp(-1j * turn * delay) * (alpha + beta * np.exp(-1j * turn))
        return np.asarray(1 / (1 - echo * np.cos(turn / 2) ** self.dulling))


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
        """The one that is heard most. Its length and amount stand for the whole."""
        return max(self.resonators, key=lambda each: abs(each.amount) * (2 if each is self.shared else 1))

    @property
    def ring_s(self) -> float:
        return max(self.left.ring_s, self.right.ring_s) + self.shared.ring_s

    def gain(self, hz: Array) -> Array:
        """Complex. Its inverse is stable too, since the real part of each resonator's is over a half."""
        return np.asarray((self.left.gain(hz) + self.right.gain(hz)) / 2 * self.shared.gain(hz))

    def tuned(self, pipe_m: float | None, amount: float | None) -> "Exhaust":
        """With all resonators in proportion to the new `pipe`. None keeps that setting."""
        longer = 1 if pipe_m is None else pipe_m / self.pipe.length_m
        stronger = 1 if amount is None else amount / abs(self.pipe.amount)
        return Exhaust(
            *(
                Resonator(
                    min(max(each.length_m * longer, SHORTEST_M), LONGEST_M),
                    min(max(each.amount * stronger, -1), 1),
                    each.dulling,
                )
                for each in self.resonators
            )
        )
