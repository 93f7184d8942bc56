// Non-uniform partitioned convolution by overlap-save, with no latency. spectra.wat does the arithmetic.
//
// The head of the impulse response is cut into partitions of one block, so that each block is output at once. The tail
// is cut into partitions as long as the whole head. These cost far less, and their output is not due until that late.

/** @import { ImpulseResponse } from "./types.js" */
/** @typedef {(from: number, to: number, size: number) => void} Transform */
/**
 * @typedef {object} Kernel
 * @property {WebAssembly.Memory} memory
 * @property {Transform} toSpectrum
 * @property {Transform} toSecondHalf
 * @property {(a: number, b: number, sum: number, size: number) => void} addProduct
 */

export const BLOCK = 128; // frames: Web Audio's render quantum
const HEAD = 1024; // frames. A longer head has more short partitions, and a shorter one has more in the tail
const PAGE_BYTES = 65536; // of WebAssembly's memory

// The twiddle factors that spectra.wat expects at the start of its memory. Each SIMD lane has one of these angles.
const LANE_ANGLES = [1, 5, 9, 13].map((eighths) => (eighths * Math.PI) / 8);
const COS_SIN = [Math.cos, Math.sin]; // real and imaginary part
const TWIDDLES = [ // from frames to a cell, and back. The loop below adds the tree of roots
  ...COS_SIN.map((trig) => [0, 1, 2, 3, 4, 5, 6, 7].map((power) => LANE_ANGLES.map((angle) => trig(power * angle)))),
  COS_SIN.flatMap((trig) => LANE_ANGLES.map((angle) => [4, 5, 6, 7].map((power) => trig(power * angle)))),
].flat(2);
for (let node = 0, angles = [LANE_ANGLES, LANE_ANGLES]; node < HEAD / 4; node++) {
  const roots = angles[node].map((angle) => angle / 2);
  if (node) angles.push(roots, roots.map((angle) => angle + Math.PI));
  TWIDDLES.push(...COS_SIN.flatMap((trig) => roots.map(trig)));
}
const ACCUMULATOR = TWIDDLES.length; // offsets are in floats here, and in bytes in the kernel
const SCRATCH = ACCUMULATOR + 2 * HEAD;

/**
 * Allocate the buffers for one segment of a response, which has partitions of equal length.
 * @param {ImpulseResponse} response
 * @param {number} block The partitions' length.
 * @param {number} first The segment's first tap.
 * @param {number} stop
 * @param {(floats: number) => number} reserve Reserves memory, and returns its offset.
 */
function allocateSegment(response, block, first, stop, reserve) {
  const partitions = Math.max(Math.ceil((stop - first) / block), 0);
  return {
    block,
    first,
    partitions,
    latest: 0, // the newest spectrum in each ring of `history`, the frequency-domain delay line
    inputs: response[0].map(() => reserve(2 * block)),
    history: response[0].map(() => reserve(2 * block * partitions)),
    spectra: response.map((paths) => paths.map((taps) => (taps ? reserve(2 * block * partitions) : 0))),
    outputs: response.map(() => reserve(block)),
  };
}

/** @typedef {ReturnType<allocateSegment>} Segment */

export class Convolver {
  #kernel;
  #floats = new Float32Array();
  #filled = 0; // frames collected for the tail's next partition
  /** @type {Segment[]} */
  #segments = [];
  /** @type {Float64Array[]} */
  #output = [];

  /** @param {WebAssembly.Module} wasm The compiled spectra.wasm. */
  constructor(wasm) {
    this.#kernel = /** @type {Kernel} */ (/** @type {unknown} */ (new WebAssembly.Instance(wasm).exports));
  }

  /** @param {ImpulseResponse | null} response Loading it clears the history. With null, sound passes unchanged. */
  load(response) {
    this.#segments = [];
    if (!response) return;
    const { memory, toSpectrum } = this.#kernel;
    const frames = Math.max(...response.flat().map((taps) => taps?.length ?? 0));
    let used = SCRATCH + 2 * HEAD;
    const reserve = (/** @type {number} */ floats) => (used += floats) - floats;
    this.#segments = [
      allocateSegment(response, BLOCK, 0, Math.min(frames, HEAD), reserve),
      allocateSegment(response, HEAD, HEAD, frames, reserve),
    ];
    memory.grow(Math.max(Math.ceil((4 * used - memory.buffer.byteLength) / PAGE_BYTES), 0));
    const floats = (this.#floats = new Float32Array(memory.buffer, 0, used).fill(0));
    floats.set(TWIDDLES);
    for (const { block, first, partitions, spectra } of this.#segments) {
      response.flat().forEach((taps, path) => {
        for (let partition = 0; taps && partition < partitions; partition++) {
          floats.fill(0, SCRATCH, SCRATCH + block);
          floats.set(taps.subarray(first + partition * block, first + (partition + 1) * block), SCRATCH);
          toSpectrum(4 * SCRATCH, 4 * (spectra.flat()[path] + 2 * block * partition), 8 * block);
        }
      });
    }
    this.#filled = 0;
    this.#output = response.map(() => new Float64Array(BLOCK));
  }

  /**
   * @param {Float64Array[]} sound One block, for each channel.
   * @returns {Float64Array[]} One block for each output, valid until the next call.
   */
  process(sound) {
    if (!this.#segments.length) return sound;
    const floats = this.#floats;
    const head = this.#segments[0];
    const tail = this.#segments[1];
    for (let channel = 0; channel < sound.length; channel++) {
      const input = head.inputs[channel] + BLOCK;
      floats.set(sound[channel], input);
      floats.copyWithin(tail.inputs[channel] + HEAD + this.#filled, input, input + BLOCK);
    }
    this.#convolve(head);
    for (let output = 0; output < this.#output.length; output++) {
      const out = this.#output[output];
      const early = head.outputs[output];
      const late = tail.outputs[output] + this.#filled;
      for (let at = 0; at < BLOCK; at++) out[at] = floats[early + at] * (1 / BLOCK) + floats[late + at] * (1 / HEAD);
    }
    this.#filled = (this.#filled + BLOCK) % HEAD;
    if (this.#filled === 0 && tail.partitions) this.#convolve(tail);
    return this.#output;
  }

  /** @param {Segment} segment A segment whose inputs hold a new block. */
  #convolve(segment) {
    const { toSpectrum, toSecondHalf, addProduct } = this.#kernel;
    const { block, partitions, inputs, history, spectra, outputs } = segment;
    const size = 8 * block;
    const latest = (segment.latest = (segment.latest + partitions - 1) % partitions);
    for (let channel = 0; channel < inputs.length; channel++) {
      toSpectrum(4 * inputs[channel], 4 * history[channel] + latest * size, size);
      this.#floats.copyWithin(inputs[channel], inputs[channel] + block, inputs[channel] + 2 * block);
    }
    for (let output = 0; output < outputs.length; output++) {
      for (let channel = 0; channel < inputs.length; channel++) {
        const path = 4 * spectra[output][channel];
        for (let partition = 0; path && partition < partitions; partition++) {
          const delayed = 4 * history[channel] + ((latest + partition) % partitions) * size;
          addProduct(path + partition * size, delayed, 4 * ACCUMULATOR, size);
        }
      }
      toSecondHalf(4 * ACCUMULATOR, 4 * outputs[output], size);
    }
  }
}
