"""Parsing the telemetry of OutGauge, Forza and DiRT. A packet's length identifies its format."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass

from samplebank.bank import FASTEST_RPM
from samplebank.clips import FASTEST_KMH

_KMH_PER_M_S, _RPM_PER_RAD_S = 3.6, 60 / math.tau  # all three send m/s, and DiRT sends rad/s
_BACKWARDS_RPM = 500  # a stalling engine may rock back
_MOST_GEARS, _MOST_CYLINDERS = 32, 64  # more than any vehicle has, so only foreign bytes exceed them
_LARGEST = 1e12  # no real value comes near this, but random bytes read as floats soon pass it
_MOTION_SIM = b"BNG1"  # BeamNG's other protocol, which may share the port


@dataclass(frozen=True)
class Packet:
    game: str
    rpm: float
    throttle: float | None  # 0 to 1
    speed_kmh: float


def _validate(game: str, rpm: float, speed_m_s: float, throttle: float | None, *rest: float) -> Packet | None:
    """Clamp values that overshoot, as in a crash, and reject impossible ones. NaN fails every comparison."""
    speed_kmh = abs(speed_m_s) * _KMH_PER_M_S
    if not (-_BACKWARDS_RPM <= rpm <= FASTEST_RPM and speed_kmh <= 4 * FASTEST_KMH):
        return None
    if not all(-0.01 <= pedal <= 1.01 for pedal in (throttle or 0, *rest)):
        return None
    return Packet(game, max(rpm, 0), throttle and min(max(throttle, 0), 1), min(speed_kmh, FASTEST_KMH))


def _parse_outgauge(data: bytes) -> Packet | None:
    car, gear, speed_m_s, rpm, throttle, brake, clutch = struct.unpack_from("<4x4s2xbx2f28x3f", data)
    if abs(gear) > _MOST_GEARS:  # in BeamNG a second reverse gear is -1
        return None
    game = "BeamNG" if car == b"beam" else "Live for Speed"
    return _validate(game, rpm, speed_m_s, throttle, brake, clutch)


def _parse_forza(data: bytes) -> Packet | None:
    racing, top_rpm, rpm, *velocity, cylinders = struct.unpack_from("<i4xf4xf12x3f184xi", data)
    if racing != 1 or not 0 <= top_rpm <= FASTEST_RPM or not 0 <= cylinders <= _MOST_CYLINDERS:
        return None
    if len(data) == 232:  # the sled format has no pedals
        return _validate("Forza", rpm, math.hypot(*velocity), None)
    dash_at = 256 if len(data) == 324 else 244  # Horizon's packet has 12 more bytes before the dash
    speed_m_s, throttle = struct.unpack_from("<f55xB", data, dash_at)
    return _validate("Forza", rpm, speed_m_s, throttle / 255)


def _parse_dirt(data: bytes) -> Packet | None:
    values = struct.unpack("<66f", data)
    if any(abs(value) > _LARGEST for value in values):
        return None
    speed_m_s, throttle, brake, clutch, gear = (values[at] for at in (7, 29, 31, 32, 33))
    if not (-1 <= gear <= _MOST_GEARS and 0 <= values[63] * _RPM_PER_RAD_S <= FASTEST_RPM):  # the rev limit
        return None
    return _validate("DiRT", values[37] * _RPM_PER_RAD_S, speed_m_s, throttle, brake, clutch)


# By the packet's length in bytes.
_PARSERS: dict[int, Callable[[bytes], Packet | None]] = {
    **dict.fromkeys((92, 96), _parse_outgauge),
    **dict.fromkeys((232, 311, 324, 331), _parse_forza),
    264: _parse_dirt,
}


def parse_packet(data: bytes) -> Packet | None:
    """Return None if the packet has no known format, holds impossible values, or comes from a game's menu."""
    if len(data) not in _PARSERS or data.startswith(_MOTION_SIM) or not any(data):
        return None
    return _PARSERS[len(data)](data)
