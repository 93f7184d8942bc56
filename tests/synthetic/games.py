"""Telemetry packets, laid out field by field as each game sends them."""

import math
import socket
import struct
from contextlib import contextmanager


def _out_gauge(car, trailer, rpm, throttle, speed_m_s):
    gauges = speed_m_s, rpm, 0.4, 88, 0.6, 3.1, 95
    fields = 1234, car, 16384, 3, 0, *gauges, 0x7FF, 0, throttle, 0, 0, b"Fuel", b""
    return struct.pack("<I4sHBB7f2I3f16s16s", *fields) + trailer


def _forza(size, rpm, throttle, speed_m_s):
    velocity = 0.6 * speed_m_s, 0, 0.8 * speed_m_s
    sled = struct.pack(
        "<iI3f3f3f42f5i", 1, 99, 8000, 800, rpm, 1, 2, 3, *velocity, *[0.5] * 42, 7, 3, 700, 1, 4
    )
    readings = 10, 20, 30, speed_m_s, 9e4, 300, *[80] * 4, 0, 1, 500, 0, 0, 12, 12
    dash = struct.pack("<17fHB5B3b", *readings, 1, 2, round(255 * throttle), 0, 0, 0, 3, -5, 0, 0)
    return (sled + b"\1" * 12 * (size == 324) + dash).ljust(size, b"\0")[:size]


def _dirt(rpm, throttle, speed_m_s):
    values = [7.5] * 66
    values[7], values[29], values[31], values[32], values[33] = speed_m_s, throttle, 0, 0, 3
    values[37], values[63], values[64] = (each * math.tau / 60 for each in (rpm, 7500, 900))
    return struct.pack("<66f", *values)


FORMATS = {
    92: "Live for Speed",
    96: "BeamNG",
    232: "Forza",
    311: "Forza",
    324: "Forza",
    331: "Forza",
    264: "DiRT",
}


def packet(size, rpm, throttle=0.3, speed_kmh=0):
    state = rpm, throttle, speed_kmh / 3.6
    if size < 100:
        return _out_gauge(*((b"XRT", b"") if size == 92 else (b"beam", b"\0" * 4)), *state)
    return _dirt(*state) if size == 264 else _forza(size, *state)


@contextmanager
def sending(port):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as game:
        yield lambda *packets: [game.sendto(each, ("127.0.0.1", port)) for each in packets]
