"""Reading a car in which several control units answer."""

import pytest

from tests.player.node import run_in_node

pytestmark = pytest.mark.slow

# The gearbox answers first. It has the speed, and a stale RPM. Time is simulated, and timers fire early.
SEVERAL_UNITS = """
import { Elm327 } from "./elm327.js";
let [nowMs, timers] = [0, []];
Object.defineProperty(globalThis, "performance", { value: { now: () => nowMs } });
globalThis.setTimeout = (act, ms) => (timers.push({ dueMs: nowMs + ms - 0.5, act }), timers.at(-1));
globalThis.clearTimeout = (timer) => (timers = timers.filter((each) => each !== timer));

async function drive({ headers, tail = "", gearbox }) {
  const engine = { "00": "10108000", "04": "FF", "0C": "2EE0", "0D": "00", 11: "00" };
  let [showsHeaders, repliedMs, leastPauseMs, asked, state] = [false, -Infinity, Infinity, 0];
  const link = {
    async send(text) {
      [leastPauseMs, asked] = [Math.min(leastPauseMs, nowMs - repliedMs), asked + 1];
      showsHeaders ||= text === "ATH1\\r" && Boolean(headers);
      const [pid, count] = [text.slice(2, 4), parseInt(text.slice(4), 16) || 9];
      const lines = [gearbox, engine].flatMap((unit, at) => {
        if (!unit[pid]) return [];
        const data = `41${pid}${unit[pid]}`;
        return showsHeaders ? `${headers[at].replace("LL", `0${data.length / 2}`)}${data}${tail}` : data;
      });
      const reply = text.startsWith("AT") ? "OK" : lines.slice(0, count).join("\\r");
      setTimeout(() => ((repliedMs = nowMs), link.onText(`${reply}\\r\\r>`)), 80);
    },
  };
  timers = [];
  new Elm327(link).follow((latest) => (state = latest), () => {}, new AbortController().signal);
  while (asked < 30) {
    await new Promise(setImmediate);
    const next = timers.sort((one, other) => one.dueMs - other.dueMs).shift();
    nowMs = next.dueMs;
    next.act();
  }
  return { state, leastPauseMs };
}
const driven = [];
for (const car of job.cars) driven.push(await drive(car));
console.log(JSON.stringify(driven));
"""
GEARBOX = {"00": "00180000", "0C": "0000", "0D": "57"}
CARS = [
    {"headers": ["7E9LL", "7E8LL"], "gearbox": GEARBOX},
    {"headers": ["7E9 LL ", "7E8 LL "], "tail": " AA AA", "gearbox": GEARBOX},
    {"headers": ["18DAF11ELL", "18DAF110LL"], "gearbox": GEARBOX},
    {"headers": ["486B18", "486B10"], "tail": "C3", "gearbox": GEARBOX},  # ISO 9141-2, with a checksum
    {"headers": ["84F118", "84F111"], "tail": "C3", "gearbox": GEARBOX},  # ISO 14230
    {"headers": ["7E9LL", "7E8LL"], "gearbox": GEARBOX | {"00": "00080000", "04": "00"}},  # unlisted answers
    {"headers": None, "gearbox": {"00": "00080000", "0D": "57"}},  # an adapter that ignores ATH1
]


def test_each_value_comes_from_the_unit_that_has_it_and_each_request_waits_55_ms(tmp_path):
    driven = run_in_node(tmp_path, ["elm327.js"], SEVERAL_UNITS, cars=CARS)
    assert [each.get("state") for each in driven] == [{"rpm": 3000, "load": 1, "speed_kmh": 87}] * len(CARS)
    assert all(55 <= each["leastPauseMs"] < 57 for each in driven)
