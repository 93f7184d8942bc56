// The engine for a web game: a node to connect, and a function to call with each frame.
//
// Only this module and the Synth of synth.js are public: code that uses them keeps working in later releases.
// The other modules of this folder are private, and may change or go.

import { startEngine } from "./engine.js";
import { fetchAsset } from "./assets.js";
import { Pack } from "./synth.js";

/** @import { Bank, BankData, Controls, Report } from "./types.js" */
/** @typedef {{gear?: number, ignition?: boolean, limiter?: boolean}} Switches */
/** @typedef {{automatic?: boolean, ignition?: boolean, inertia?: number}} Gearbox */
/**
 * @typedef {object} GameEngine
 * @property {GainNode} output Connect it to the destination, or to a panner.
 * @property {(rpm: number, load: number, switches?: Switches) => void} drive Set the targets that the engine glides
 *   to. Until then it is silent. Load is 0 with the throttle shut, about 0.3 at a steady speed, and 1 wide open.
 * @property {(pedal: number, options?: Gearbox) => void} pedal Instead of `drive`, let a simple vehicle find them.
 * @property {(by: number) => void} shift Shift that vehicle up, or down if negative.
 * @property {number} rpm As it was last heard, for a tachometer.
 * @property {number} gear Likewise. 0 is neutral.
 * @property {() => void} stop Fade out, and release the bank.
 * @property {number} idleRpm
 * @property {number} limitRpm
 * @property {{name: string, author: string, licence: string}} credits
 */

const [MIN_GAIN_DB, MAX_GAIN_DB] = [-100, 40]; // as in player/mix.py
const [MIN_INERTIA, MAX_INERTIA] = [0.25, 4]; // as in player/vehicle.py

/** @type {(kind: string, name: string, known: string[]) => void} */
function checkName(kind, name, known) {
  if (!known.includes(name)) throw new RangeError(`There is no ${kind} "${name}". Use one of: ${known.join(", ")}.`);
}

/** @type {<T extends object>(options: Partial<T>, defaults: T) => T} Each must have the type of its default. */
function withDefaults(options, defaults) {
  if (!options || typeof options !== "object") throw new TypeError(`Give options as in ${JSON.stringify(defaults)}.`);
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    checkName("option", name, Object.keys(defaults));
    const type = typeof Reflect.get(defaults, name);
    if (typeof value !== type) throw new TypeError(`The option ${name} is ${value}. Give a ${type}.`);
  }
  return { ...defaults, ...Object.fromEntries(given) };
}

/** @type {Promise<Bank> | undefined} Cars that are loaded at once share one download. */
let loading;

async function loadBank() {
  const [entry] = await (await fetchAsset("banks.json")).json();
  /** @type {[BankData, ArrayBuffer]} */
  const [data, file] = await Promise.all([
    fetchAsset(entry.data).then((response) => response.json()),
    fetchAsset(entry.sound).then((response) => response.arrayBuffer()),
  ]);
  if (file.byteLength !== entry.bytes) throw new Error(`${entry.sound} is damaged. Copy the export again.`);
  await Pack.load(file); // on the audio thread, its error would reach nobody
  return { data, file, address: entry.sound };
}

/** @typedef {string | Record<string, number>} Mix A microphone's name, or a gain in dB for each one that plays. */

/** @type {(mic: Mix | undefined, names: string[]) => number[]} */
function mixGains(mic, names) {
  if (mic === undefined || mic === null) return names.map(() => 1);
  const gainsDb = new Map(typeof mic === "string" ? [[mic, 0]] : Object.entries(mic));
  if (!gainsDb.size || Array.isArray(mic)) throw new TypeError(`Give mic as a name, or as in { "${names[0]}": -6 }.`);
  for (const [name, db] of gainsDb) {
    checkName("microphone", name, names);
    if (typeof db !== "number" || !(db >= MIN_GAIN_DB && db <= MAX_GAIN_DB)) {
      throw new RangeError(`The gain of ${name} is ${db}. Give a number of dB from ${MIN_GAIN_DB} to ${MAX_GAIN_DB}.`);
    }
  }
  return names.map((name) => 10 ** ((gainsDb.get(name) ?? -Infinity) / 20));
}

/**
 * @param {BaseAudioContext} context
 * @param {{cabin?: string, exhaust?: string, mic?: Mix}} [options] The defaults are the cabin and the exhaust that
 *   the export starts with, and all microphones. The exhaust "own" is the one that was recorded.
 * @returns {Promise<GameEngine>}
 */
export async function loadEngine(context, options = {}) {
  if (typeof context?.createGain !== "function") throw new TypeError("Give loadEngine an AudioContext first.");
  if (!options || typeof options !== "object") throw new TypeError('Give options as in { cabin: "none" }.');
  for (const name of Object.keys(options)) checkName("option", name, ["cabin", "exhaust", "mic"]);
  loading ??= loadBank().finally(() => (loading = undefined));
  const [bank] = await Promise.all([loading, context.audioWorklet?.addModule(new URL("worklet.js", import.meta.url))]);
  const { data } = bank;
  const cabin = options.cabin ?? data.cabin;
  const tuning = options.exhaust === undefined || options.exhaust === null ? data.exhaust : { exhaust: options.exhaust };
  checkName("cabin", cabin, Pack.of(bank.file).names("cabin"));
  checkName("exhaust", tuning.exhaust, Pack.of(bank.file).names("exhaust"));
  const gains = mixGains(options.mic, data.microphones.map(({ name }) => name));

  const setup = { ...bank, options: { cabin, ...tuning, channels: data.channels }, commands: [{ gains }] };
  const output = new GainNode(context);
  /** @type {Report} */
  let heard = {};
  let stopped = false;
  const onError = () => reportError(new Error("The engine's sound has failed."));
  const send = startEngine(output, setup, (report) => stopped || (heard = report), onError);
  /** @type {Controls} */
  const usual = { mode: "drive", ignition: true, pedal: 0, inertia: data.inertia, rpm: 0, load: 0 };
  return {
    output,
    drive(rpm, load, switches = {}) {
      if (typeof rpm !== "number" || typeof load !== "number") {
        throw new TypeError("Give drive two numbers: the RPM, and a load from 0 to 1.");
      }
      const given = withDefaults(switches, { gear: 0, ignition: true, limiter: false });
      send({ controls: { ...usual, rpm, load, ...given } });
    },
    pedal(pedal, gearbox = {}) {
      if (typeof pedal !== "number") throw new TypeError("Give pedal a number from 0 to 1.");
      const { automatic, ...given } = withDefaults(gearbox, { automatic: false, ignition: true, inertia: data.inertia });
      if (!(given.inertia >= MIN_INERTIA && given.inertia <= MAX_INERTIA)) {
        throw new RangeError(`The inertia is ${given.inertia}. Give one from ${MIN_INERTIA} to ${MAX_INERTIA}.`);
      }
      send({ controls: { ...usual, mode: automatic ? "auto" : "manual", pedal, ...given } });
    },
    shift(by) {
      if (!Number.isInteger(by)) throw new TypeError("Give shift a whole number: 1 for up, or -1 for down.");
      send({ shift: by });
    },
    get rpm() {
      return heard.rpm ?? 0;
    },
    get gear() {
      return heard.gear ?? 0;
    },
    stop() {
      [stopped, heard] = [true, {}];
      send({ stop: true });
    },
    idleRpm: data.idle_rpm,
    limitRpm: data.limit_rpm,
    credits: { name: data.name, author: data.author, licence: data.licence },
  };
}
