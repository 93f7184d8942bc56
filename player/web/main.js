// The app's entry point. It connects the banks, the controls, the audio and the panel.

import { fetchBank, listBanks } from "./banks.js";
import { startEngine } from "./engine.js";
import { connectGamepads, connectKeys } from "./keys.js";
import { connectLive, disconnectCar } from "./live.js";
import { connectMixer, readGains, showMixer } from "./mixer.js";
import { cacheApp } from "./offline.js";
import { openOutput } from "./output.js";
import * as panel from "./panel.js";
import { MAX_RECORDING_S, Recording } from "./recorder.js";
import { connectPedal, onPress } from "./touch.js";
import { requestAcoustics } from "./effect-requests.js";
import { connectTuning, currentTuning, showTuning } from "./effect-controls.js";

/** @import { BankEntry } from "./banks.js" */
/** @import { Engine } from "./engine.js" */
/** @import { Output } from "./output.js" */
/** @import { Bank, Controls, Report } from "./types.js" */

const CHANNELS = 2; // even for a mono bank, because road and wind are stereo
const SETUP = { channels: CHANNELS, narrowRange: true, road: true };
const LOAD_FAILED = "The bank could not be loaded. Check that enginebank is still running, and reload.";
const NO_WEBASSEMBLY = "The sound needs WebAssembly, which this browser has turned off.";
const INTERRUPTED = "The sound was interrupted. Press Start.";
const HINTS = {
  manual: "Rev it in neutral, or take a gear with +.",
  auto: "Press higher on the pedal for more power.",
  hold: "Set the speed and the load.",
  live: "The engine follows a game or a car.",
};

/** @type {Bank | undefined} */
let bank;
/** @type {Output | undefined} */
let output;
/** @type {Engine | undefined} */
let engine;
/** @type {Recording | undefined} */
let recording;
let ignition = false; // once it is off, the engine lasts until it has fallen silent
let recordingWanted = false; // `recording` outlasts this until the processor has sent its last chunk
let starting = false;
let sendingAcoustics = false;
let selections = 0;
const pedals = { touch: 0, keys: 0, gamepad: 0 };

/** @returns {Controls} */
function controls() {
  const pedal = Math.max(...Object.values(pedals));
  return { ...panel.readControls(), pedal, ignition, recording: recordingWanted };
}

function sendControls() {
  const now = controls();
  panel.showPedal(now.pedal);
  engine?.({ controls: now, gains: readGains() });
}

function showRunning() {
  if (ignition && engine) panel.showState("running", HINTS[panel.readControls().mode]);
}

function saveRecording() {
  const name = recording?.seconds ? recording.save() : undefined;
  recording = undefined;
  recordingWanted = false;
  panel.showRecording();
  if (name && ignition && engine) panel.showState("running", `Saved ${name}`);
}

function toggleRecording() {
  if (!bank || !output || !engine || !ignition || (recording && !recordingWanted)) return;
  recording ??= new Recording(bank.data.name, CHANNELS, output.context.sampleRate);
  recordingWanted = !recordingWanted;
  panel.showRecording(recording.seconds);
  sendControls();
}

/** @param {Report} report */
function handleReport({ rpm, gear, silent, recorded, last }) {
  if (rpm !== undefined && output) {
    panel.showSpeed(rpm, gear ?? 0);
    panel.showSpectrum(output.analyser);
    if (silent && !ignition) stop();
  }
  if (!recorded || !recording) return;
  recording.add(recorded);
  panel.showRecording(recording.seconds);
  if (last) saveRecording();
  else if (recordingWanted && recording.seconds >= MAX_RECORDING_S) toggleRecording();
}

function stopEngine() {
  recordingWanted = false;
  engine?.({ stop: true });
  engine = undefined;
  saveRecording();
  panel.showSpeed(0, 0);
}

/** Close the output at once. */
function stop(message = "Press Start, with the sound on.") {
  ignition = false;
  stopEngine();
  if (output) disconnectCar();
  output?.close();
  output = undefined;
  if (bank) panel.showState("ready", message);
}

/** @param {unknown} error */
function fail(error) {
  stop(`The sound could not start: ${error instanceof Error ? error.message : error}.`);
}

/** Send the engine new acoustics. A slider moves faster than they are designed, so some are skipped. */
async function sendAcoustics() {
  if (sendingAcoustics) return;
  sendingAcoustics = true;
  for (let sent, target; bank && output && engine && (sent !== currentTuning() || target !== engine); ) {
    [sent, target] = [currentTuning(), engine];
    const options = { ...sent, ...SETUP };
    target({ acoustics: (await requestAcoustics(bank.file, output.context.sampleRate, options).catch(fail)) ?? undefined });
  }
  sendingAcoustics = false;
}

function launchEngine() {
  if (!bank || !output || engine) return;
  ignition = true;
  const now = controls();
  // Only a change of the ignition plays a start. In Live mode the game or the car does that.
  const commands = [{ controls: { ...now, ignition: false } }, { controls: now, gains: readGains() }];
  const setup = { ...bank, options: { ...currentTuning(), ...SETUP }, commands };
  const onReport = (/** @type {Report} */ report) => engine === started && handleReport(report);
  const started = (engine = startEngine(output.analyser, setup, onReport, () => stop(INTERRUPTED)));
  showRunning();
}

function switchOff() {
  ignition = false;
  sendControls();
  panel.showState("stopping", "Stopping…");
}

async function start() {
  if (engine && !ignition) {
    ignition = true;
    sendControls();
    showRunning();
  }
  if (!bank || output || starting) return;
  starting = true;
  panel.showState("starting", "Starting…");
  try {
    output = await openOutput(() => stop(INTERRUPTED));
    launchEngine();
    panel.byId({ manual: "pedal", auto: "pedal", hold: "hold-rpm", live: "start" }[panel.readControls().mode]).focus();
  } catch (error) {
    fail(error);
  }
  starting = false;
}

/** @type {(entry: BankEntry) => Promise<void>} Load a bank. If the previous one was running, start this one too. */
async function selectBank(entry) {
  const selection = ++selections;
  if (ignition || starting) stopEngine();
  else stop();
  bank = undefined;
  panel.showNoBank();
  showMixer();
  panel.showProgress(0, entry.bytes);
  panel.showState("loading", "Loading the bank…");
  const onProgress = (/** @type {number} */ got) => selection === selections && panel.showProgress(got, entry.bytes);
  const fetched = await fetchBank(entry, onProgress).catch(() => undefined);
  if (selection !== selections) return;
  bank = fetched;
  if (bank) {
    panel.showBank(bank.data);
    showTuning(bank.data);
    showMixer(bank.data);
  } else panel.showState("failed", globalThis.WebAssembly ? LOAD_FAILED : NO_WEBASSEMBLY);
  try {
    if (bank && output) launchEngine();
    else stop();
  } catch (error) {
    fail(error);
  }
}

/** @param {keyof pedals} source */
function actionsFor(source) {
  return {
    press(/** @type {number} */ value) {
      pedals[source] = value;
      sendControls();
    },
    shift: (/** @type {number} */ by) => engine?.({ shift: by }),
    toggleEngine: () => (engine && ignition ? switchOff() : start()),
    record: toggleRecording,
  };
}

const touch = actionsFor("touch");
connectPedal(panel.byId("pedal"), touch.press);
connectTuning(() => bank?.data, sendAcoustics);
connectMixer();
connectKeys(actionsFor("keys"));
connectGamepads(actionsFor("gamepad"));
onPress(panel.buttonById("up"), () => touch.shift(1));
onPress(panel.buttonById("down"), () => touch.shift(-1));
onPress(panel.buttonById("record"), toggleRecording);
panel.byId("start").addEventListener("click", touch.toggleEngine);
panel.byId("pedal").addEventListener("pointerup", start); // people try the pedal before Start
panel.byId("filmed").addEventListener("change", () => bank && panel.showDial(bank.data));
panel.byId("modes").addEventListener("change", showRunning);
for (const name of ["input", "change"]) document.addEventListener(name, sendControls);
// Inside another page, such as the studio, a wheel or a swipe over the app must still scroll that page.
if (window !== window.top) document.documentElement.style.overscrollBehavior = "auto";
// A phone in a pocket should not keep idling.
document.addEventListener("visibilitychange", () => document.hidden && matchMedia("(hover: none)").matches && stop());
stop();
connectLive((state) => engine?.({ state }));

const listing = await listBanks().catch(() => panel.showState("failed", LOAD_FAILED));
if (listing) {
  panel.showBanks(listing.map((entry) => entry.name));
  panel.byId("bank").addEventListener("change", () => selectBank(listing[panel.selectById("bank").selectedIndex]));
  await selectBank(listing[0]);
  document.body.dataset.kept = String(await cacheApp(listing.flatMap((entry) => [entry.data, entry.sound])));
}
