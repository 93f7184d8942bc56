// The page: it joins the banks, the engine, the dial and the pedal.

import { fetchBank, listBanks } from "./banks.js";
import { startEngine } from "./engine.js";
import { connectPedal } from "./pedal.js";
import { drawTachometer } from "./tachometer.js";

/** @import { Listed } from "./banks.js" */
/** @import { Engine } from "./engine.js" */
/** @import { Bank } from "./types.js" */

const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const startButton = /** @type {HTMLButtonElement} */ (part("start"));
const choice = /** @type {HTMLSelectElement} */ (part("choice"));
const LOAD_FAILED = "The bank could not be loaded. Check that enginebank is still running, and reload.";

/** @type {Bank | undefined} */
let bank;
/** @type {Engine | undefined} */
let engine;
let moveNeedle = drawTachometer(part("dial"), 0, 0);
let pedal = 0;

/**
 * @param {"busy" | "ready" | "running" | "failed"} state
 * @param {string} message
 */
function show(state, message) {
  document.body.dataset.state = state;
  part("status").textContent = message;
  startButton.textContent = state === "running" ? "Stop" : "Start";
  startButton.disabled = state === "busy" || state === "failed";
  choice.disabled = state === "busy";
}

/** @param {number} rpm */
function showRpm(rpm) {
  moveNeedle(rpm);
  part("rpm").textContent = String(Math.round(rpm / 10) * 10);
}

function stop(message = "Press Start, with the sound on.") {
  engine?.stop();
  engine = undefined;
  showRpm(0);
  show("ready", message);
}

async function start() {
  if (!bank) return;
  show("busy", "Starting…");
  try {
    engine = await startEngine(bank, showRpm, () => stop("The sound was interrupted. Press Start."));
    engine.press(pedal);
    show("running", "Press the pedal: higher is harder.");
    part("pedal").focus(); // so that Space revs, and does not press Stop
  } catch (error) {
    stop(`The sound could not start: ${error instanceof Error ? error.message : error}.`);
  }
}

/** @param {Listed} listed */
async function choose(listed) {
  stop();
  show("busy", "Loading the bank…");
  try {
    bank = await fetchBank(listed);
  } catch {
    return show("failed", LOAD_FAILED);
  }
  const { name, low_rpm: lowRpm, high_rpm: highRpm } = bank.data;
  document.title = `${name} · enginebank`;
  part("name").textContent = name;
  part("range").textContent = `Recorded from ${Math.round(lowRpm)} to ${Math.round(highRpm)} rpm`;
  moveNeedle = drawTachometer(part("dial"), lowRpm, highRpm);
  stop();
}

startButton.addEventListener("click", () => (engine ? stop() : start()));
connectPedal(part("pedal"), (value) => {
  pedal = value;
  engine?.press(value);
});
showRpm(0);
listBanks().then(
  (listing) => {
    choice.append(...listing.map((listed) => new Option(listed.name)));
    choice.hidden = listing.length < 2;
    part("name").hidden = !choice.hidden;
    choice.addEventListener("change", () => choose(listing[choice.selectedIndex]));
    return choose(listing[0]);
  },
  () => show("failed", LOAD_FAILED),
);
