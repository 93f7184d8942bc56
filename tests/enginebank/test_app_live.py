"""The app's Live mode, with a game and with a real car, and its starter and road noise."""

import asyncio
import json
import re
import subprocess
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect

from enginebank.live.receiver import Receiver
from enginebank.live.relay import telemetry_events
from samplebank.bank import RATE_HZ
from samplebank.clips import quantise_clip
from samplebank.store.writer import save_bank
from tests.enginebank.browsing import expect_rpm, listen, opened, start
from tests.enginebank.command import eventually, server_process
from tests.player.test_web_scene import ADAPTER
from tests.synthetic.games import packet, sending

pytestmark = pytest.mark.slow

WHINE_HZ, ROAD_HZ = 9000, 7000
IN_A_CAR = """
const { car, bluetooth } = simulateAdapter({ service: "0000fff0-0000-1000-8000-00805f9b34fb" });
Object.defineProperty(navigator, "bluetooth", { value: bluetooth });
window.car = car;
"""
FIRST_SOUND = "heard.filter((it) => it.some(Boolean)).slice(2, 6).flatMap((it) => [...it])"


def tone(hz, seconds):
    return 0.2 * np.sin(2 * np.pi * hz * np.arange(round(seconds * RATE_HZ)) / RATE_HZ)[:, None]


def level_at(page, hz, seconds=0.15):
    sound, rate_hz = listen(page, seconds)
    near = np.abs(np.fft.rfftfreq(len(sound), 1 / rate_hz) - hz) < 15
    return np.abs(np.fft.rfft(sound * np.hanning(len(sound)), norm="forward"))[near].max()


@contextmanager
def a_game(port, *state):
    stopped = threading.Event()

    def send_all():
        with sending(port) as send:
            while not stopped.wait(1 / 60):
                send(packet(96, *state), b"noise")

    (thread := threading.Thread(target=send_all)).start()
    try:
        yield
    finally:
        stopped.set()
        thread.join()


def test_a_burst_of_packets_is_relayed_as_its_last_and_each_turn_of_the_key():
    async def relayed():
        receiver = Receiver(0, "")
        events = telemetry_events(receiver, lambda: False)
        await anext(events)
        for rpm in (0, 0, 200, 250, 300, 900):
            receiver.receive(packet(96, rpm, 0, 0), time.perf_counter() + 1 + rpm / 1e4)
        return [json.loads((await anext(events)).removeprefix("data:")) for _ in range(4)]

    sent = asyncio.run(asyncio.wait_for(relayed(), 10))
    assert [(each["rpm"], each["ignition"]) for each in sent] == [(0, 1), (200, 0), (250, 1), (900, 1)]
    assert {"gear", "limiter"} < sent[0].keys()


def test_the_app_follows_a_game_and_then_a_car_and_has_a_road_and_a_starter(browser, bank, tmp_path):
    clips = (
        quantise_clip(tone(WHINE_HZ, 1.2), event="starter"),
        quantise_clip(tone(ROAD_HZ, 1), speed_kmh=100),
    )
    save_bank(replace(bank, clips=clips), path := tmp_path / "car.bank")
    with server_process("play", path, "--udp", 0, stderr=subprocess.PIPE) as (server, address):
        port = int(re.search(r"UDP port (\d+)", server.stdout.readline())[1])
        with opened(browser, address, ADAPTER + IN_A_CAR, reduced_motion="reduce") as page:
            expect(page.get_by_role("radio", name="Live")).to_be_checked()
            start(page)
            assert not listen(page, 0.1)[0].any()
            with a_game(port, 4200, 1, 100):
                expect(page.locator("#following")).to_have_text("BeamNG · 100 km/h")
                expect_rpm(page, 4200)
                road = level_at(page, ROAD_HZ)
                assert road > 0.003
                page.get_by_label("Road", exact=True).fill("0")
                eventually(lambda: level_at(page, ROAD_HZ) < road / 20, 20)
            eventually(lambda: not listen(page, 0.1)[0].any(), 20)

            page.evaluate("Object.assign(car, { rpm: 2500, kmh: 61 })")
            page.get_by_role("button", name="Connect a car").tap()
            expect(page.locator("#following")).to_have_text("The car · 61 km/h")
            expect_rpm(page, 2500)
            page.evaluate("car.connected = false")
            expect(page.locator("#following")).to_contain_text("No link to the car")

            page.get_by_role("button", name="Connect a car").tap()
            eventually(lambda: page.evaluate("car.connected"))
            page.get_by_role("button", name="Stop").tap()
            eventually(lambda: not page.evaluate("car.connected"))
            page.get_by_role("radio", name="Manual").tap()
            page.evaluate("heard.length = 0")
            start(page)
            expect_rpm(page, 850, rel=0.03)
            first = np.array(page.evaluate(FIRST_SOUND))
            assert first.std() == pytest.approx(0.2 / np.sqrt(2), rel=0.05)  # the starter, and no engine yet

            page.get_by_role("radio", name="Live").tap()
            with a_game(port, 3000):
                expect(page.locator("#following")).to_contain_text("BeamNG")

        with httpx.stream("GET", f"{address}telemetry", trust_env=False) as stream:
            assert stream.headers["content-type"].startswith("text/event-stream")
            server.terminate()
            assert server.wait(30) == 0  # an open event stream does not keep the server from stopping
        assert server.stderr.read() == ""
