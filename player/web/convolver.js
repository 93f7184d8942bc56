// Partitioned convolution with no delay, by overlap and save. spectra.wat does the arithmetic.
//
// A response's head is cut into parts of one block, so that each block is heard at once. The rest is cut into
// parts as long as the head, which cost far less, and are not needed until that long after their input.

/** @import { Paths } from "./types.js" */
/** @typedef {(from: number, to: number, size: number) => void} Transform */
/**
 * @typedef {object} Kernel
 * @property {WebAssembly.Memory} memory
 * @property {Transform} toSpectrum
 * @property {Transform} toSecondHalf
 * @property {(a: number, b: number, sum: number, size: number) => void} addProduct
 */

export const BLOCK = 128;
const HEAD = 1024;
const PAGE_BYTES = 65536;

// What spectra.wat expects at the start of its memory. The lanes' factors have these roots' angles.
const LANES = [1, 5, 9, 13].map((eighths) => (eighths * Math.PI) / 8);
const TURNS = [Math.cos, Math.sin];
const TABLES = [
  ...TURNS.map((turn) => [0, 1, 2, 3, 4, 5, 6, 7].map((power) => LANES.map((angle) => turn(power * angle)))),
  TURNS.flatMap((turn) => LANES.map((angle) => [4, 5, 6, 7].map((power) => turn(power * angle)))),
].flat(2);
for (let node = 0, angles = [LANES, LANES]; node < HEAD / 4; node++) {
  const roots = angles[node].map((angle) => angle / 2);
  if (node) angles.push(roots, roots.map((angle) => angle + Math.PI));
  TABLES.push(...TURNS.flatMap((turn) => roots.map(turn)));
}
const SUM = TABLES.length; // places are counted in floats here, and in bytes by the kernel
const SCRATCH = SUM + 2 * HEAD;

/**
 * The places of all that even parts of a response need.
 * @param {Paths} response
 * @param {number} block The parts' length.
 * @param {number} first The first tap.
 * @param {number} stop
 * @param {(floats: number) => number} take
 */
function level(response, block, first, stop, take) {
  const parts = Math.max(Math.ceil((stop - first) / block), 0);
  return {
    block,
    first,
    parts,
    latest: 0, // in each ring of `history`; the earlier spectra follow it
    inputs: response[0].map(() => take(2 * block)),
    history: response[0].map(() => take(2 * block * parts)),
    spectra: response.map((paths) => paths.map((taps) => (taps ? take(2 * block * parts) : 0))),
    outputs: response.map(() => take(block)),
  };
}

/** @typedef {ReturnType<level>} Level */

export class Convolver {
  #kernel;
  #floats = new Float32Array();
  #filled = 0; // frames of the tail's block
  /** @type {Level[]} */
  #levels = [];
  /** @type {Float64Array[]} */
  #heard = [];

  /** @param {WebAssembly.Module} spectra Of spectra.wasm. */
  constructor(spectra) {
    this.#kernel = /** @type {Kernel} */ (/** @type {unknown} */ (new WebAssembly.Instance(spectra).exports));
  }

  /** @param {Paths | null} response To start from silence with. With none, sound passes unchanged. */
  load(response) {
    this.#levels = [];
    if (!response) return;
    const { memory, toSpectrum } = this.#kernel;
    const frames = Math.max(...response.flat().map((taps) => taps?.length ?? 0));
    let used = SCRATCH + 2 * HEAD;
    const take = (/** @type {number} */ floats) => (used += floats) - floats;
    this.#levels = [level(response, BLOCK, 0, Math.min(frames, HEAD), take), level(response, HEAD, HEAD, frames, take)];
    memory.grow(Math.max(Math.ceil((4 * used - memory.buffer.byteLength) / PAGE_BYTES), 0));
    const floats = (this.#floats = new Float32Array(memory.buffer, 0, used).fill(0));
    floats.set(TABLES);
    for (const { block, first, parts, spectra } of this.#levels) {
      response.flat().forEach((taps, path) => {
        for (let part = 0; taps && part < parts; part++) {
          floats.fill(0, SCRATCH, SCRATCH + block);
          floats.set(taps.subarray(first + part * block, first + (part + 1) * block), SCRATCH);
          toSpectrum(4 * SCRATCH, 4 * (spectra.flat()[path] + 2 * block * part), 8 * block);
        }
      });
    }
    this.#filled = 0;
    this.#heard = response.map(() => new Float64Array(BLOCK));
  }

  /**
   * @param {Float64Array[]} sound One block, for each channel.
   * @returns {Float64Array[]} One for each output, good until the next call.
   */
  process(sound) {
    if (!this.#levels.length) return sound;
    const floats = this.#floats;
    const head = this.#levels[0];
    const tail = this.#levels[1];
    for (let channel = 0; channel < sound.length; channel++) {
      const input = head.inputs[channel] + BLOCK;
      floats.set(sound[channel], input);
      floats.copyWithin(tail.inputs[channel] + HEAD + this.#filled, input, input + BLOCK);
    }
    this.#step(head);
    for (let output = 0; output < this.#heard.length; output++) {
      const heard = this.#heard[output];
      const early = head.outputs[output];
      const late = tail.outputs[output] + this.#filled;
      for (let at = 0; at < BLOCK; at++) heard[at] = floats[early + at] * (1 / BLOCK) + floats[late + at] * (1 / HEAD);
    }
    this.#filled = (this.#filled + BLOCK) % HEAD;
    if (this.#filled === 0 && tail.parts) this.#step(tail);
    return this.#heard;
  }

  /** @param {Level} own Its inputs have a new block. */
  #step(own) {
    const { toSpectrum, toSecondHalf, addProduct } = this.#kernel;
    const { block, parts, inputs, history, spectra, outputs } = own;
    const size = 8 * block;
    const latest = (own.latest = (own.latest + parts - 1) % parts);
    for (let channel = 0; channel < inputs.length; channel++) {
      toSpectrum(4 * inputs[channel], 4 * history[channel] + latest * size, size);
      this.#floats.copyWithin(inputs[channel], inputs[channel] + block, inputs[channel] + 2 * block);
    }
    for (let output = 0; output < outputs.length; output++) {
      for (let channel = 0; channel < inputs.length; channel++) {
        const path = 4 * spectra[output][channel];
        for (let part = 0; path && part < parts; part++) {
          addProduct(path + part * size, 4 * history[channel] + ((latest + part) % parts) * size, 4 * SUM, size);
        }
      }
      toSecondHalf(4 * SUM, 4 * outputs[output], size);
    }
  }
}
