"""A car that follows a game, a short block at a time, to a sound card or a file."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from threading import Event

import numpy as np

from dsp.arrays import Array
from enginebank.live.receiver import Arrival, Receiver
from enginebank.live.recorder import Recording
from enginebank.live.sound_card import open_playback
from enginebank.shutdown import asked_to_stop
from player.scene.car import Car
from player.scene.outputs import OutputStage
from player.scene.telemetry_filter import Follower
from samplebank.clips import STARTER
from takeio.wav_writer import longest_wav_s

BLOCK_FRAMES = 512
_STOPPED_RPM, _TURNING_RPM = 10, 50
_FADE_OUT_S = 0.05
_WARN_AFTER_PACKETS = 100  # packets


class Following:
    """Arrivals in, sound out. It has no clock of its own."""

    def __init__(self, car: Car, output: OutputStage) -> None:
        self._car, self._output, self._follower = car, output, Follower()
        self.rate_hz, self.channels = car.rate_hz, output.channels
        self._stopped, self._game = False, ""

    @property
    def game(self) -> str:
        """Empty while there is none."""
        return self._game if self._follower.gain else ""

    def _take(self, arrival: Arrival) -> None:
        self._follower.aim(arrival.state)
        self._game, rpm = arrival.game, arrival.state.rpm
        if self._stopped and rpm > _TURNING_RPM and STARTER in self._car.events:
            self._car.fire(STARTER)
        self._stopped = rpm < (_TURNING_RPM if self._stopped else _STOPPED_RPM)

    def block(self, arrivals: deque[Arrival], now_s: float) -> Array:
        """[frame, loudspeaker]. It uses up what had arrived by then."""
        while arrivals and arrivals[0].time_s <= now_s:
            self._take(arrivals.popleft())
        follower = self._follower
        before = (*follower.state, follower.gain)
        follower.step(BLOCK_FRAMES / self.rate_hz)
        after = (*follower.state, follower.gain)
        rpm, load, speed_kmh, gain = np.linspace(before, after, BLOCK_FRAMES, False).T
        sound = self._car.render(BLOCK_FRAMES, rpm=rpm, load=load, speed_kmh=speed_kmh)
        return self._output.process(sound * gain.astype(np.float32))


def _block_times(rate_hz: int, paced: bool) -> Iterator[float]:
    """When each block is due. A card sets the pace by itself; a file waits for the clock, and catches up."""
    due_s = time.monotonic()
    while True:
        yield time.monotonic() if paced else due_s
        due_s += BLOCK_FRAMES / rate_hz
        if not paced:
            time.sleep(max(due_s - time.monotonic(), 0))


def _status(following: Following, receiver: Receiver, last: str) -> str:
    if following.game:
        return f"Following {following.game}"
    if receiver.ignored >= _WARN_AFTER_PACKETS and not last:
        return "Packets arrive, but none from a running game. Leave its menu, or check its format."
    return "The packets have stopped" if last.startswith("Following") else last


def _render_blocks(
    following: Following, receiver: Receiver, paced: bool, seconds: float, asked: Event
) -> Iterator[Array]:
    """Until the time is up or the user stops it, and then with a short fade."""
    frames, played, ending = following.rate_hz * seconds, 0, round(_FADE_OUT_S * following.rate_hz)
    for now_s in _block_times(following.rate_hz, paced):
        frames = min(frames, played + ending) if asked.is_set() else frames
        if (left := frames - played) < 1:
            return
        block = following.block(receiver.arrivals, now_s)[: int(min(left, BLOCK_FRAMES))]
        block *= np.minimum((left - 1 - np.arange(len(block))) / ending, 1)[:, None].clip(0)
        played += len(block)
        yield block


def play_live(
    following: Following,
    receiver: Receiver,
    card: int | None,
    recording: Recording | None,
    seconds: float | None,
    say: Callable[[str], None],
) -> None:
    """A recording also ends when its file is full."""
    rate_hz, channels, news = following.rate_hz, following.channels, ""
    seconds = min(seconds or math.inf, longest_wav_s(channels, rate_hz) if recording else math.inf)
    with asked_to_stop() as asked, ExitStack() as stack:
        writers: list[Callable[[Array], None]] = (
            [stack.enter_context(closing(recording)).add] if recording else []
        )
        if card is not None:
            writers.append(stack.enter_context(open_playback(card, channels, rate_hz)))
        say(f"Listening on UDP port {receiver.port} (Ctrl+C stops it)")
        for block in _render_blocks(following, receiver, card is not None, seconds, asked):
            for write in writers:
                write(block)
            if news != (news := _status(following, receiver, news)):
                with suppress(OSError):  # nobody may be reading any more
                    say(news)
