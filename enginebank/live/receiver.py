"""Packets from a socket, each with the time of its arrival."""

import errno
import math
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from enginebank.live.packets import Packet, parse_packet
from player.scene.telemetry_filter import State
from samplebank.bank import HOLDING_LOAD
from takeio.errors import EngineBankError

_WAKE_S = 0.1
_KEPT = 4096
_LARGEST_BYTES = 65536
_SLOPE_S = 0.1
_FULL_SLOPE = 0.12  # of RPM a second: an engine that gains this much is taken to be wide open
_FORGOTTEN_S = 1.0


@dataclass(frozen=True)
class Arrival:
    time_s: float  # by time.monotonic
    game: str
    state: State


class LoadEstimator:
    """With no pedal to go by, an engine that gains speed is under load, and one that loses it is not."""

    def __init__(self) -> None:
        self._time_s, self._behind_rpm = -math.inf, 0.0

    def load(self, time_s: float, packet: Packet) -> float:
        passed_s, self._time_s = time_s - self._time_s, time_s
        kept = math.exp(-passed_s / _SLOPE_S) if passed_s < _FORGOTTEN_S else 0
        self._behind_rpm += (1 - kept) * (packet.rpm - self._behind_rpm)
        if packet.throttle is not None:
            return packet.throttle
        slope = (packet.rpm - self._behind_rpm) / _SLOPE_S / max(packet.rpm, 1)
        return min(max(HOLDING_LOAD + (1 - HOLDING_LOAD) * slope / _FULL_SLOPE, 0), 1)


class Receiver:
    """It has a thread of its own, so that a busy player cannot change the times."""

    def __init__(self, port: int) -> None:
        self.port, self.ignored = port, 0
        self.arrivals: deque[Arrival] = deque(maxlen=_KEPT)

    def run(self, listener: socket.socket, stopped: threading.Event) -> None:
        guess = LoadEstimator()
        while not stopped.is_set():
            with suppress(TimeoutError, ConnectionError):
                packet, time_s = parse_packet(listener.recv(_LARGEST_BYTES)), time.monotonic()
                if packet is None:
                    self.ignored += 1
                else:
                    state = State(packet.rpm, guess.load(time_s, packet), packet.speed_kmh)
                    self.arrivals.append(Arrival(time_s, packet.game, state))


def _bind(listener: socket.socket, host: str, port: int) -> None:
    try:
        socket.inet_pton(socket.AF_INET, host)
    except (OSError, ValueError):
        raise EngineBankError(
            f"--udp-host is {host!r}. Give one of this computer's IPv4 addresses, or 0.0.0.0 for all."
        ) from None
    try:
        listener.bind((host, port))
    except OSError as error:
        if error.errno == errno.EADDRNOTAVAIL:
            raise EngineBankError(
                f"{host} is not this computer's address. Give its own, not the game's, or 0.0.0.0."
            ) from error
        cause = (
            "is in use, perhaps by a dashboard app" if error.errno == errno.EADDRINUSE else "may not be used"
        )
        raise EngineBankError(f"UDP port {port} {cause}. Set another here and in the game.") from error


@contextmanager
def receiving(host: str, port: int) -> Iterator[Receiver]:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener:
        _bind(listener, host, port)
        listener.settimeout(_WAKE_S)
        receiver, stopped = Receiver(listener.getsockname()[1]), threading.Event()
        thread = threading.Thread(target=receiver.run, args=(listener, stopped), daemon=True)
        thread.start()
        try:
            yield receiver
        finally:
            stopped.set()
            thread.join()
