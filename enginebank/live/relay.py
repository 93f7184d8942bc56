"""Relaying a game's telemetry to the app as server-sent events, because a browser cannot receive UDP."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable

from enginebank.live.receiver import Receiver

_POLL_S = 0.004  # adds at most a quarter of a 60 Hz frame to the latency


async def telemetry_events(receiver: Receiver, is_over: Callable[[], bool]) -> AsyncIterator[str]:
    """Send only the latest state, so that a slow phone does not fall behind, and each turn of the key."""
    yield "retry: 1000\n\n"
    sent_s, ignition = time.perf_counter(), None
    while not is_over():
        if receiver.arrivals and receiver.arrivals[-1].time_s > sent_s:
            news = [each for each in receiver.arrivals.copy() if each.time_s > sent_s]
            for each in news:
                if each is news[-1] or each.switches.ignition != ignition:
                    sent_s, ignition = each.time_s, each.switches.ignition
                    message = {"game": each.game, **each.state._asdict(), **each.switches._asdict()}
                    yield f"data: {json.dumps(message)}\n\n"
        await asyncio.sleep(_POLL_S)
