// What the page shows, and what its fields are set to. It knows nothing of sound.

import { spectrumPainter } from "./spectrum.js";
import { drawFilmedDial, drawTachometer } from "./tachometer.js";

/** @import { BankData, Controls } from "./types.js" */
/** @typedef {"loading" | "failed" | "ready" | "starting" | "running"} State */

const MODES = /** @type {const} */ (["manual", "auto", "hold", "live"]);
const BEYOND = 1.15; // how far past the recorded range a hold may go
const USUAL_TOP_RPM = 7000;
const CALM_SPECTRUM_MS = 1000;

export const part = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
export const button = (/** @type {string} */ id) => /** @type {HTMLButtonElement} */ (part(id));
export const list = (/** @type {string} */ id) => /** @type {HTMLSelectElement} */ (part(id));
export const field = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (part(id));

const calm = matchMedia("(prefers-reduced-motion: reduce)");
const paintSpectrum = spectrumPainter(/** @type {HTMLCanvasElement} */ (part("spectrum")), part("axis"));
let moveNeedle = drawTachometer(part("dial"), 0, 0, USUAL_TOP_RPM);
let paintedMs = 0;
let holdRpm = field("hold-rpm").valueAsNumber;

/** @param {number} rpm The slider has steps, and the field beside it takes any whole speed. */
function holdAt(rpm) {
  const { min, max } = field("hold-rpm");
  holdRpm = Math.min(Math.max(Math.round(rpm) || holdRpm, Number(min)), Number(max));
  field("hold-rpm").value = field("exact").value = String(holdRpm);
}

part("hold-rpm").addEventListener("input", () => holdAt(field("hold-rpm").valueAsNumber));
part("exact").addEventListener("change", () => holdAt(field("exact").valueAsNumber));

/** @type {(id: string, text: string) => void} A screen reader would repeat a text that is set anew. */
export function write(id, text) {
  if (part(id).textContent !== text) part(id).textContent = text;
}

/** @type {(state: State, message: string) => void} */
export function showState(state, message) {
  document.body.dataset.state = state;
  write("status", message);
  write("start", state === "running" ? "Stop" : "Start");
  button("start").disabled = state !== "ready" && state !== "running";
  for (const id of ["record", "up", "down"]) button(id).disabled = state !== "running";
  if (state !== "running") paintSpectrum();
}

/** @type {(bytes: number, total: number) => void} */
export function showProgress(bytes, total) {
  /** @type {HTMLProgressElement} */ (part("progress")).value = bytes / total;
  write("fetched", `${(bytes / 1e6).toFixed(1)} of ${(total / 1e6).toFixed(1)} MB`);
}

/** @param {string[]} names */
export function showBanks(names) {
  list("bank").append(...names.map((name) => new Option(name)));
  list("bank").hidden = names.length < 2;
  part("name").classList.toggle("unseen", names.length > 1);
}

/** Nothing of the last bank stays under the next one's name. */
export function showNoBank() {
  write("range", "");
  write("credits", "");
  part("filming").hidden = true;
  part("gauge").classList.remove("filmed");
  moveNeedle = drawTachometer(part("dial"), 0, 0, USUAL_TOP_RPM);
  moveNeedle(0);
}

/** @param {BankData} data */
export function showBank(data) {
  document.title = `${data.name} · enginebank`;
  write("name", data.name);
  const credits = [data.author && `By ${data.author}`, data.licence].filter(Boolean).join(" · ");
  write("range", `Recorded ${Math.round(data.low_rpm)}–${Math.round(data.high_rpm)} rpm`);
  write("credits", (part("credits").title = credits));
  field("hold-rpm").min = field("exact").min = String(50 * Math.floor(data.low_rpm / BEYOND / 50));
  field("hold-rpm").max = field("exact").max = String(50 * Math.ceil((data.high_rpm * BEYOND) / 50));
  holdAt(holdRpm);
  part("filming").hidden = !data.dial;
  showDial(data);
}

/** @param {BankData} data */
export function showDial({ dial, low_rpm: lowRpm, high_rpm: highRpm, limit_rpm: limitRpm }) {
  const filmed = field("filmed").checked && dial;
  const mostRpm = Math.max(limitRpm, Number(field("hold-rpm").max));
  part("gauge").classList.toggle("filmed", Boolean(filmed));
  moveNeedle = filmed
    ? drawFilmedDial(part("dial"), lowRpm, highRpm, filmed)
    : drawTachometer(part("dial"), lowRpm, highRpm, mostRpm);
  moveNeedle(Number(part("rpm").textContent));
}

/** @type {(rpm: number, gear: number) => void} */
export function showSpeed(rpm, gear) {
  moveNeedle(rpm);
  write("rpm", String(Math.round(rpm / 10) * 10));
  write("gear", gear ? String(gear) : "N");
}

/** @param {AnalyserNode} analyser */
export function showSpectrum(analyser) {
  if (calm.matches && performance.now() < paintedMs + CALM_SPECTRUM_MS) return;
  paintedMs = performance.now();
  paintSpectrum(analyser);
}

/** @param {number} pedal */
export function showPedal(pedal) {
  part("pedal").style.setProperty("--pressed", String(pedal));
  part("pedal").setAttribute("aria-valuenow", String(Math.round(100 * pedal)));
}

/** @param {number} [seconds] None while nothing is being recorded. */
export function showRecording(seconds) {
  part("record").setAttribute("aria-pressed", String(seconds !== undefined));
  write("taped", seconds === undefined ? "Record" : new Date(1000 * seconds).toISOString().slice(15, 19));
}

/** @type {(id: string, text: string) => void} */
export function writeValue(id, text) {
  write(`${id}-value`, text);
  part(id).setAttribute("aria-valuetext", text);
}

/**
 * Read the fields, and write their values beside them.
 * @returns {Omit<Controls, "pedal" | "recording">}
 */
export function settings() {
  const mode = MODES.find((each) => field(each).checked) ?? "manual";
  const road = field("road").valueAsNumber;
  const percent = field("hold-load").valueAsNumber;
  const inertia = 2 ** field("inertia").valueAsNumber;
  document.body.dataset.mode = mode;
  part("hold-rpm").setAttribute("aria-valuetext", `${holdRpm} rpm`);
  writeValue("hold-load", `${percent}%`);
  writeValue("inertia", `×${Number(inertia.toPrecision(2))}`);
  writeValue("road", road ? `${road}%` : "Off");
  return { mode, holdRpm, holdLoad: percent / 100, inertia, road: (road / 50) ** 2 };
}
