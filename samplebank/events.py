"""The parts of an engine's sound that are not cycles: events, which happen once, and continuous tones."""

from dataclasses import dataclass

import numpy as np

from dsp.arrays import Array

MAX_EVENTS, MAX_EVENT_S = 10_000, 20  # limits of the bank's format
MAX_TONES = 16

TONE_POINT = np.dtype([("rpm", "<f4"), ("load", "<f4"), ("hz", "<f4"), ("level_db", "<f4")])


@dataclass(frozen=True, eq=False)
class Event:
    """A start, a pop or the like, with the engine's state when it came. Times are on its take's track."""

    kind: str
    take: int
    start_s: float
    end_s: float
    rpm: float
    load: float
    since_lift_s: float | None  # None if the throttle was not lifted before it
    pcm: Array  # int16 [frame, channel], with the channels of each microphone in turn
    gain_db: float = 0.0  # from `pcm` to the level of the microphones' samples


@dataclass(frozen=True, eq=False)
class Tone:
    """A whistle or a whine that keeps no order of the crank, as one microphone heard it."""

    kind: str
    microphone: int
    lag_s: float  # the time constant with which it follows the engine
    points: Array  # of TONE_POINT
