// The engine for a web game: a node to connect, and a function to call with each frame.

import { startEngine } from "./engine.js";
import { chainResponse } from "./placing.js";

/** @import { Bank, BankData, Controls } from "./types.js" */
/**
 * @typedef {object} GameEngine
 * @property {GainNode} output Connect it to the destination, or to a panner.
 * @property {(rpm: number, load: number) => void} drive Both glide. At 0 rpm, where it starts, it is silent.
 * @property {() => void} stop Fade out, and let go of the bank.
 * @property {number} idleRpm
 * @property {number} limitRpm
 * @property {{name: string, author: string, licence: string}} credits
 */

const UNUSED = { pedal: 0, inertia: 1, road: 0, recording: false };

/** @param {string} address Beside this file, wherever the game's page is. */
async function get(address) {
  const response = await fetch(new URL(address, import.meta.url));
  if (!response.ok) throw new Error(`${response.url}: ${response.status}`);
  return response;
}

/**
 * @param {AudioContext} context
 * @param {{cabin?: string, exhaust?: string}} [options] By name. Else the app's own first choices.
 * @returns {Promise<GameEngine>}
 */
export async function loadEngine(context, { cabin, exhaust = "own" } = {}) {
  const [listed] = await (await get("banks.json")).json();
  /** @type {[BankData, ArrayBuffer, ArrayBuffer, unknown]} */
  const [data, sound, wasm] = await Promise.all([
    get(listed.data).then((response) => response.json()),
    get(listed.sound).then((response) => response.arrayBuffer()),
    get("spectra.wasm").then((response) => response.arrayBuffer()),
    context.audioWorklet?.addModule(new URL("worklet.js", import.meta.url)),
  ]);
  cabin ??= data.cabin;
  const [cabins, exhausts] = [["none", ...data.cabins.map(({ name }) => name)], Object.keys(data.exhausts)];
  if (!cabins.includes(cabin)) throw new Error(`There is no cabin "${cabin}". Use one of: ${cabins.join(", ")}.`);
  if (!exhausts.includes(exhaust)) throw new Error(`There is no exhaust "${exhaust}". Use: ${exhausts.join(", ")}.`);

  /** @type {(rpm: number, load: number) => Controls} */
  const held = (rpm, load) => ({ ...UNUSED, mode: "hold", holdRpm: rpm, holdLoad: load });
  /** @type {Bank} */
  const bank = { data, samples: new Int16Array(sound) };
  const response = chainResponse(data, { cabin, exhaust }, context.sampleRate);
  const channels = Math.max(data.channels, ...data.cabins.map(({ taps }) => taps.length));
  const spectra = WebAssembly.validate(wasm) ? wasm : undefined;
  const setup = { bank, channels, spectra, response, controls: held(0, 0) };
  const output = new GainNode(context);
  const order = startEngine(output, setup, () => {}, () => reportError(new Error("The engine's sound has failed.")));
  return {
    output,
    drive: (rpm, load) => order({ controls: held(rpm, load) }),
    stop: () => order({ stop: true }),
    idleRpm: data.idle_rpm,
    limitRpm: data.limit_rpm,
    credits: { name: data.name, author: data.author, licence: data.licence },
  };
}
