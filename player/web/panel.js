// Updates the page and reads its controls. This module knows nothing about audio.

import { spectrumPainter } from "./spectrum.js";
import { drawFilmedDial, drawTachometer } from "./tachometer.js";

/** @import { BankData, Controls } from "./types.js" */
/** @typedef {"loading" | "failed" | "ready" | "starting" | "running" | "stopping"} State */

const MODES = /** @type {const} */ (["manual", "auto", "hold", "live"]);
const HOLD_MARGIN = 1.15; // Hold may go this factor beyond the recorded range
const DEFAULT_TOP_RPM = 7000; // of the dial that is shown while no bank is loaded
const REDUCED_MOTION_MS = 1000; // between redraws of the spectrum, for a user who prefers reduced motion

export const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
export const buttonById = (/** @type {string} */ id) => /** @type {HTMLButtonElement} */ (byId(id));
export const selectById = (/** @type {string} */ id) => /** @type {HTMLSelectElement} */ (byId(id));
export const inputById = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (byId(id));

const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
const paintSpectrum = spectrumPainter(/** @type {HTMLCanvasElement} */ (byId("spectrum")), byId("axis"));
let moveNeedle = drawTachometer(byId("dial"), 0, 0, DEFAULT_TOP_RPM);
let paintedMs = 0;
let holdRpm = inputById("hold-rpm").valueAsNumber;
let bankInertia = 1; // the slider's nearest step stands for it

/** @param {number} rpm Any whole number. The slider shows its nearest step, and the field shows it exactly. */
function setHoldRpm(rpm) {
  const { min, max } = inputById("hold-rpm");
  holdRpm = Math.min(Math.max(Math.round(rpm) || holdRpm, Number(min)), Number(max));
  inputById("hold-rpm").value = inputById("exact").value = String(holdRpm);
}

byId("hold-rpm").addEventListener("input", () => setHoldRpm(inputById("hold-rpm").valueAsNumber));
byId("exact").addEventListener("change", () => setHoldRpm(inputById("exact").valueAsNumber));

/** @type {(id: string, text: string) => void} Skips unchanged text, which a screen reader would repeat. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** @type {(state: State, message: string) => void} */
export function showState(state, message) {
  document.body.dataset.state = state;
  setText("status", message);
  setText("start", state === "running" ? "Stop" : "Start");
  buttonById("start").disabled = !["ready", "running", "stopping"].includes(state);
  for (const id of ["record", "up", "down"]) buttonById(id).disabled = state !== "running";
  if (state !== "running" && state !== "stopping") paintSpectrum();
}

/** @type {(bytes: number, total: number) => void} */
export function showProgress(bytes, total) {
  /** @type {HTMLProgressElement} */ (byId("progress")).value = bytes / total;
  setText("fetched", `${(bytes / 1e6).toFixed(1)} of ${(total / 1e6).toFixed(1)} MB`);
}

/** @param {string[]} names */
export function showBanks(names) {
  selectById("bank").append(...names.map((name) => new Option(name)));
  selectById("bank").hidden = names.length < 2;
  byId("name").classList.toggle("visually-hidden", names.length > 1);
}

/** Clear the previous bank's details, so that they do not appear under the next bank's name. */
export function showNoBank() {
  setText("range", "");
  setText("credits", "");
  byId("own-dial-switch").hidden = true;
  byId("gauge").classList.remove("filmed");
  moveNeedle = drawTachometer(byId("dial"), 0, 0, DEFAULT_TOP_RPM);
  moveNeedle(0);
}

/** @param {BankData} data */
export function showBank(data) {
  document.title = `${data.name} · enginebank`;
  setText("name", data.name);
  const credits = [data.author && `By ${data.author}`, data.licence].filter(Boolean).join(" · ");
  setText("range", `Recorded ${Math.round(data.low_rpm)}–${Math.round(data.high_rpm)} rpm`);
  setText("credits", (byId("credits").title = credits));
  const lowRpm = Math.min(data.low_rpm / HOLD_MARGIN, data.idle_rpm);
  const highRpm = Math.max(data.high_rpm * HOLD_MARGIN, data.limit_rpm);
  inputById("hold-rpm").min = inputById("exact").min = String(50 * Math.floor(lowRpm / 50));
  inputById("hold-rpm").max = inputById("exact").max = String(50 * Math.ceil(highRpm / 50));
  setHoldRpm(holdRpm);
  bankInertia = data.inertia;
  inputById("inertia").valueAsNumber = Math.log2(bankInertia);
  readControls();
  byId("own-dial-switch").hidden = !data.dial;
  showDial(data);
}

/** @param {BankData} data */
export function showDial({ dial, low_rpm: lowRpm, high_rpm: highRpm, limit_rpm: limitRpm }) {
  const filmed = inputById("filmed").checked && dial;
  const maxRpm = Math.max(limitRpm, Number(inputById("hold-rpm").max));
  byId("gauge").classList.toggle("filmed", Boolean(filmed));
  moveNeedle = filmed
    ? drawFilmedDial(byId("dial"), lowRpm, highRpm, filmed)
    : drawTachometer(byId("dial"), lowRpm, highRpm, maxRpm, limitRpm);
  moveNeedle(Number(byId("rpm").textContent));
}

/** @type {(rpm: number, gear: number) => void} */
export function showSpeed(rpm, gear) {
  moveNeedle(rpm);
  setText("rpm", String(Math.round(rpm / 10) * 10));
  setText("gear", gear ? String(gear) : "N");
}

/** @param {AnalyserNode} analyser */
export function showSpectrum(analyser) {
  if (reducedMotion.matches && performance.now() < paintedMs + REDUCED_MOTION_MS) return;
  paintedMs = performance.now();
  paintSpectrum(analyser);
}

/** @param {number} pedal */
export function showPedal(pedal) {
  byId("pedal").style.setProperty("--pressed", String(pedal));
  byId("pedal").setAttribute("aria-valuenow", String(Math.round(100 * pedal)));
}

/** @param {number} [seconds] Undefined while nothing is being recorded. */
export function showRecording(seconds) {
  byId("record").setAttribute("aria-pressed", String(seconds !== undefined));
  setText("record-label", seconds === undefined ? "Record" : new Date(1000 * seconds).toISOString().slice(15, 19));
}

/** @type {(id: string, text: string) => void} */
export function showValue(id, text) {
  setText(`${id}-value`, text);
  byId(id).setAttribute("aria-valuetext", text);
}

/**
 * Read the fields, and write their values beside them.
 * @returns {Omit<Controls, "pedal" | "ignition"> & {mode: MODES[number]}}
 */
export function readControls() {
  const mode = MODES.find((each) => inputById(each).checked) ?? "manual";
  const road = inputById("road").valueAsNumber;
  const percent = inputById("hold-load").valueAsNumber;
  const slider = inputById("inertia");
  const isBanks = Math.abs(slider.valueAsNumber - Math.log2(bankInertia)) <= Number(slider.step) / 2;
  const inertia = isBanks ? bankInertia : 2 ** slider.valueAsNumber;
  document.body.dataset.mode = mode;
  byId("hold-rpm").setAttribute("aria-valuetext", `${holdRpm} rpm`);
  showValue("hold-load", `${percent}%`);
  showValue("inertia", `×${Number(inertia.toPrecision(2))}`);
  showValue("road", road ? `${road}%` : "Off");
  // The middle of the road's slider is its usual level, and a square law spreads the loudness evenly along it.
  return { mode, rpm: holdRpm, load: percent / 100, inertia, road: (road / 50) ** 2 };
}
