// The app: it joins the banks, the controls, the sound and the panel.

import { fetchBank, listBanks } from "./banks.js";
import { soundOf } from "./clips.js";
import { startEngine } from "./engine.js";
import { connectGamepads, connectKeys } from "./keys.js";
import { connectLive, leaveCar } from "./live.js";
import { keepApp } from "./offline.js";
import { openOutput } from "./output.js";
import * as panel from "./panel.js";
import { LONGEST_RECORDING_S, Recording } from "./recorder.js";
import { connectPedal, onPress } from "./touch.js";
import { noiseFor, responseFor, spectra } from "./effect-requests.js";
import { connectTuning, currentTuning, showNoTuning, showTuning } from "./effect-controls.js";

/** @import { Listed } from "./banks.js" */
/** @import { Engine } from "./engine.js" */
/** @import { Output } from "./output.js" */
/** @import { Bank, Controls, Report } from "./types.js" */

const CHANNELS = 2; // road and wind come from all sides
const LOAD_FAILED = "The bank could not be loaded. Check that enginebank is still running, and reload.";
const INTERRUPTED = "The sound was interrupted. Press Start.";
const HINTS = {
  manual: "Rev it in neutral, or take a gear with +.",
  auto: "Press the pedal: higher is harder.",
  hold: "Set the speed and the load.",
  live: "It follows a game or a car.",
};

/** @type {Bank | undefined} */
let bank;
/** @type {Output | undefined} */
let output;
/** @type {Engine | undefined} */
let engine;
/** @type {Recording | undefined} */
let recording;
/** @type {Engine | undefined} The one that has its road. */
let paved;
let recordingWanted = false; // a recording goes on a moment longer, until its last part has come
let starting = false;
let retuning = false;
let choices = 0;
const pedals = { touch: 0, keys: 0, gamepad: 0 };

/** @returns {Controls} */
function controls() {
  return { ...panel.settings(), pedal: Math.max(...Object.values(pedals)), recording: recordingWanted };
}

function update() {
  const now = controls();
  panel.showPedal(now.pedal);
  engine?.({ controls: now });
}

function showRunning() {
  if (engine) panel.showState("running", HINTS[panel.settings().mode]);
}

function saveRecording() {
  const name = recording?.seconds ? recording.save() : undefined;
  recording = undefined;
  recordingWanted = false;
  panel.showRecording();
  if (name && engine) panel.showState("running", `Saved ${name}`);
}

function record() {
  if (!bank || !output || !engine || (recording && !recordingWanted)) return;
  recording ??= new Recording(bank.data.name, CHANNELS, output.context.sampleRate);
  recordingWanted = !recordingWanted;
  panel.showRecording(recording.seconds);
  update();
}

/** @param {Report} report */
function hear({ rpm, gear, recorded, last }) {
  if (rpm !== undefined && output) {
    panel.showSpeed(rpm, gear ?? 0);
    panel.showSpectrum(output.analyser);
    if (gear || document.body.dataset.mode === "live") pave().catch(fail);
  }
  if (!recorded || !recording) return;
  recording.add(recorded);
  panel.showRecording(recording.seconds);
  if (last) saveRecording();
  else if (recordingWanted && recording.seconds >= LONGEST_RECORDING_S) record();
}

function stopEngine() {
  recordingWanted = false;
  update();
  engine?.({ stop: true });
  engine = undefined;
  saveRecording();
  panel.showSpeed(0, 0);
}

function stop(message = "Press Start, with the sound on.") {
  stopEngine();
  if (output) leaveCar();
  output?.close();
  output = undefined;
  if (bank) panel.showState("ready", message);
}

/** @param {unknown} error */
function fail(error) {
  stop(`The sound could not start: ${error instanceof Error ? error.message : error}.`);
}

/** A slider moves faster than responses are made, so those in between are skipped. */
async function retune() {
  if (retuning) return;
  retuning = true;
  for (let done, own; bank && output && engine && (done !== currentTuning() || own !== engine); ) {
    [done, own] = [currentTuning(), engine];
    own({ response: (await responseFor(bank.data, done, output.context.sampleRate).catch(fail)) ?? null });
  }
  retuning = false;
}

async function run() {
  if (!bank || !output) return;
  const [chosen, opened, tuning] = [bank, output, currentTuning()];
  const response = await responseFor(bank.data, tuning, output.context.sampleRate);
  const starter = chosen.data.starter ? soundOf(chosen, chosen.data.starter) : undefined;
  const setup = { bank: chosen, channels: CHANNELS, spectra: await spectra, response, controls: controls(), starter };
  if (bank !== chosen || output !== opened || engine) return;
  const own = startEngine(output.analyser, setup, (report) => engine === own && hear(report), () => stop(INTERRUPTED));
  engine = own;
  showRunning();
  if (tuning !== currentTuning()) retune();
}

/** The synthetic road takes a moment to make, and most who rev an engine in neutral never need it. */
async function pave() {
  if (!bank || !engine || paved === engine) return;
  const [chosen, own, { clips }] = [bank, (paved = engine), bank.data.road];
  own({ road: clips.length ? clips.map((clip) => soundOf(chosen, clip)) : await noiseFor(chosen.data) });
}

async function start() {
  if (!bank || output || starting) return;
  starting = true;
  panel.showState("starting", "Starting…");
  try {
    output = await openOutput(() => stop(INTERRUPTED));
    await run();
    panel.part({ manual: "pedal", auto: "pedal", hold: "hold-rpm", live: "start" }[panel.settings().mode]).focus();
  } catch (error) {
    fail(error);
  }
  starting = false;
}

/** @param {Listed} listed If the last bank was running, so will this one be. */
async function choose(listed) {
  const choice = ++choices;
  stopEngine();
  bank = undefined;
  panel.showNoBank();
  panel.showProgress(0, listed.bytes);
  panel.showState("loading", "Loading the bank…");
  const onProgress = (/** @type {number} */ bytes) => choice === choices && panel.showProgress(bytes, listed.bytes);
  const fetched = await fetchBank(listed, onProgress).catch(() => undefined);
  if (choice !== choices) return;
  bank = fetched;
  if (bank) {
    panel.showBank(bank.data);
    showTuning(bank.data);
  } else panel.showState("failed", LOAD_FAILED);
  if (bank && output) await run().catch(fail);
  else stop();
}

/** @param {keyof pedals} source */
function actionsOf(source) {
  return {
    press(/** @type {number} */ value) {
      pedals[source] = value;
      update();
    },
    shift: (/** @type {number} */ by) => engine?.({ shift: by }),
    ignite: () => (engine ? stop() : start()),
    record,
  };
}

const touch = actionsOf("touch");
connectPedal(panel.part("pedal"), touch.press);
connectTuning(() => bank?.data, retune);
spectra.then((bytes) => bytes || showNoTuning());
connectKeys(actionsOf("keys"));
connectGamepads(actionsOf("gamepad"));
onPress(panel.button("up"), () => touch.shift(1));
onPress(panel.button("down"), () => touch.shift(-1));
onPress(panel.button("record"), record);
panel.part("start").addEventListener("click", touch.ignite);
panel.part("pedal").addEventListener("pointerup", start); // the first thing that people try
panel.part("filmed").addEventListener("change", () => bank && panel.showDial(bank.data));
panel.part("modes").addEventListener("change", showRunning);
for (const name of ["input", "change"]) document.addEventListener(name, update);
// A phone in a pocket should not go on idling.
document.addEventListener("visibilitychange", () => document.hidden && matchMedia("(hover: none)").matches && stop());
stop();
connectLive((state) => engine?.({ state }));

const listing = await listBanks().catch(() => panel.showState("failed", LOAD_FAILED));
if (listing) {
  panel.showBanks(listing.map((listed) => listed.name));
  panel.part("bank").addEventListener("change", () => choose(listing[panel.list("bank").selectedIndex]));
  await choose(listing[0]);
  document.body.dataset.kept = String(await keepApp(listing.flatMap((listed) => [listed.data, listed.sound])));
}
