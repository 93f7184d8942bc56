"""What a game's packet says of its engine. Each format is known by its length."""

import math
import struct
from collections.abc import Callable
from dataclasses import dataclass

from samplebank.bank import FASTEST_RPM
from samplebank.clips import FASTEST_KMH

_KMH_PER_M_S = 3.6
_RPM_PER_RAD_S = 60 / math.tau
_BACKWARDS_RPM = 500  # a stalling engine may rock back
_MOST_GEARS, _MOST_CYLINDERS = 32, 64
_LARGEST = 1e12  # bytes that were never floats soon make one beyond it
_MOTION_SIM = b"BNG1"  # BeamNG's other protocol, which may share the port


@dataclass(frozen=True)
class Packet:
    game: str
    rpm: float
    throttle: float | None  # 0 to 1
    speed_kmh: float


def _validate(
    game: str, rpm: float, speed_m_s: float, throttle: float | None, *pedals: float
) -> Packet | None:
    """No comparison holds for NaN."""
    speed_kmh = abs(speed_m_s) * _KMH_PER_M_S
    if not (-_BACKWARDS_RPM <= rpm <= FASTEST_RPM and speed_kmh <= 4 * FASTEST_KMH):
        return None
    if not all(-0.01 <= pedal <= 1.01 for pedal in (throttle or 0, *pedals)):
        return None
    return Packet(game, max(rpm, 0), throttle and min(max(throttle, 0), 1), min(speed_kmh, FASTEST_KMH))


def _parse_outgauge(data: bytes) -> Packet | None:
    car, gear, speed_m_s, rpm, throttle, brake, clutch = struct.unpack_from("<4x4s2xbx2f28x3f", data)
    if abs(gear) > _MOST_GEARS:  # in BeamNG a second reverse gear is -1
        return None
    return _validate(
        "BeamNG" if car == b"beam" else "Live for Speed", rpm, speed_m_s, throttle, brake, clutch
    )


def _parse_forza(data: bytes) -> Packet | None:
    racing, top_rpm, rpm, *velocity, cylinders = struct.unpack_from("<i4xf4xf12x3f184xi", data)
    if racing != 1 or not 0 <= top_rpm <= FASTEST_RPM or not 0 <= cylinders <= _MOST_CYLINDERS:
        return None
    if len(data) == 232:  # the sled format has no pedals
        return _validate("Forza", rpm, math.hypot(*velocity), None)
    speed_m_s, throttle = struct.unpack_from("<f55xB", data, 256 if len(data) == 324 else 244)
    return _validate("Forza", rpm, speed_m_s, throttle / 255)


def _parse_dirt(data: bytes) -> Packet | None:
    values = struct.unpack("<66f", data)
    if any(abs(value) > _LARGEST for value in values):
        return None
    if not (-1 <= values[33] <= _MOST_GEARS and 0 <= values[63] * _RPM_PER_RAD_S <= FASTEST_RPM):
        return None
    return _validate("DiRT", values[37] * _RPM_PER_RAD_S, values[7], values[29], *values[31:33])


_PARSERS: dict[int, Callable[[bytes], Packet | None]] = {
    **dict.fromkeys((92, 96), _parse_outgauge),
    **dict.fromkeys((232, 311, 324, 331), _parse_forza),
    264: _parse_dirt,
}


def parse_packet(data: bytes) -> Packet | None:
    """None for one that is of no known format, holds impossible values, or comes from a game's menu."""
    if len(data) not in _PARSERS or data.startswith(_MOTION_SIM) or not any(data):
        return None
    return _PARSERS[len(data)](data)
