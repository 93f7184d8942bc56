"""A game's telemetry for the app, as server-sent events: a browser cannot receive UDP."""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable

from enginebank.live.receiver import Receiver

_LOOK_S = 0.004


async def events(receiver: Receiver, is_over: Callable[[], bool]) -> AsyncIterator[str]:
    """Only ever the latest state, so that a slow phone is not fed the past."""
    yield "retry: 1000\n\n"
    sent_s = time.monotonic()
    while not is_over():
        if receiver.arrivals and (latest := receiver.arrivals[-1]).time_s > sent_s:
            sent_s = latest.time_s
            yield f"data: {json.dumps({'game': latest.game, **latest.state._asdict()})}\n\n"
        await asyncio.sleep(_LOOK_S)
