// A cabin: partitioned convolution with no delay, for one channel or two.
// Two channels go through as the real and the imaginary part of one signal.

/** @import { CabinData } from "./types.js" */
/** @typedef {{parts: number, spectra: Float64Array, older: Float64Array}} Filter */

const BLOCK = 128;
const SIZE = 2 * BLOCK;
const SPECTRUM = 2 * SIZE; // real and imaginary, interleaved
const SWITCH_FRAMES = 8 * BLOCK;
const SINC_FRAMES = 16;

const TURNS = Float64Array.from({ length: SIZE }, (_, at) =>
  at % 2 ? -Math.sin((Math.PI * (at - 1)) / SIZE) : Math.cos((Math.PI * at) / SIZE),
);
const REVERSED = new Int32Array(SIZE);
for (let at = 1; at < SIZE; at++) REVERSED[at] = (REVERSED[at >> 1] >> 1) | (at & 1 ? BLOCK : 0);

/**
 * The Fourier transform.
 * @param {Float64Array} source
 * @param {Float64Array} target
 * @param {number} first Where in `target` it goes.
 */
function transform(source, target, first) {
  for (let at = 0; at < SIZE; at += 2) {
    const from = 2 * REVERSED[at];
    const to = first + 2 * at;
    target[to] = source[from] + source[from + SIZE];
    target[to + 1] = source[from + 1] + source[from + SIZE + 1];
    target[to + 2] = source[from] - source[from + SIZE];
    target[to + 3] = source[from + 1] - source[from + SIZE + 1];
  }
  for (let half = 4, stride = BLOCK; half < SPECTRUM; half *= 2, stride >>= 1) {
    for (let at = 0, turn = 0; at < half; at += 2, turn += stride) {
      const cos = TURNS[turn];
      const sin = TURNS[turn + 1];
      for (let low = first + at; low < first + SPECTRUM; low += 2 * half) {
        const real = target[low + half] * cos - target[low + half + 1] * sin;
        const imaginary = target[low + half] * sin + target[low + half + 1] * cos;
        const lowReal = target[low];
        const lowImaginary = target[low + 1];
        target[low] = lowReal + real;
        target[low + 1] = lowImaginary + imaginary;
        target[low + half] = lowReal - real;
        target[low + half + 1] = lowImaginary - imaginary;
      }
    }
  }
}

/**
 * A response at another sample rate, as player/cabins.py makes it.
 * @param {CabinData} cabin
 * @param {number} rateHz
 */
export function responseAt({ taps, rate_hz: ownHz }, rateHz) {
  const step = ownHz / rateHz;
  const width = Math.max(step, 1);
  return Float64Array.from({ length: Math.floor(taps.length / step) }, (_, frame) => {
    let sum = 0;
    const stop = Math.min(frame * step + SINC_FRAMES * width, taps.length);
    for (let at = Math.max(Math.ceil(frame * step - SINC_FRAMES * width), 0); at < stop; at++) {
      const turn = (Math.PI * (frame * step - at)) / width;
      sum += taps[at] * (turn ? Math.sin(turn) / turn : 1) * Math.cos(turn / (2 * SINC_FRAMES)) ** 2;
    }
    return (sum * step) / width;
  });
}

export class Cabin {
  #input = new Float64Array(SPECTRUM); // the last block, and as much of this one as has come
  #product = new Float64Array(SPECTRUM);
  #output = new Float64Array(SPECTRUM);
  #filled = 0;
  #latest = 0;
  #switched = SWITCH_FRAMES;
  /** @type {Filter | null} */
  #leaving = null;
  #chosen = -1;
  #wanted = -1;
  #filters;
  #history;

  /** @param {Float64Array[]} responses Those to choose from, at the output's rate. */
  constructor(responses) {
    this.#filters = responses.map((taps) => {
      const parts = Math.ceil(taps.length / BLOCK);
      const spectra = new Float64Array(parts * SPECTRUM);
      for (let part = 0; part < parts; part++) {
        const padded = new Float64Array(SPECTRUM);
        taps.subarray(part * BLOCK, (part + 1) * BLOCK).forEach((tap, at) => (padded[2 * at] = tap / SIZE));
        transform(padded, spectra, part * SPECTRUM);
      }
      return { parts, spectra, older: new Float64Array(SPECTRUM) };
    });
    this.#history = new Float64Array(Math.max(1, ...this.#filters.map((filter) => filter.parts)) * SPECTRUM);
  }

  /** @param {number} number Of a response, or -1 for none. It fades in from the one before. */
  choose(number) {
    this.#wanted = number;
  }

  /**
   * @param {Float64Array[]} sound Changed in place.
   * @param {number} frames
   */
  process(sound, frames) {
    for (let from = 0, count = 0; from < frames; from += count) {
      count = Math.min(frames - from, BLOCK - this.#filled);
      if (this.#filled === 0) this.#nextBlock();
      const filter = this.#chosen < 0 ? null : this.#filters[this.#chosen];
      const switching = this.#switched < SWITCH_FRAMES;
      if (filter || switching) {
        for (let channel = 0; channel < sound.length; channel++) {
          const first = SIZE + 2 * this.#filled + channel;
          for (let at = 0; at < count; at++) this.#input[first + 2 * at] = sound[channel][from + at];
        }
        transform(this.#input, this.#history, this.#latest);
        if (switching && this.#leaving) this.#hear(this.#leaving, sound, from, count, SWITCH_FRAMES);
        this.#hear(filter, sound, from, count, this.#switched);
        if (switching) this.#switched += count;
      }
      this.#filled = (this.#filled + count) % BLOCK;
    }
  }

  #nextBlock() {
    if (this.#wanted !== this.#chosen && this.#switched >= SWITCH_FRAMES) {
      this.#leaving = this.#chosen < 0 ? null : this.#filters[this.#chosen];
      if (!this.#leaving) {
        this.#history.fill(0);
        this.#input.fill(0);
      }
      this.#chosen = this.#wanted;
      this.#switched = 0;
    }
    this.#input.copyWithin(0, SIZE).fill(0, SIZE);
    this.#latest = (this.#latest + SPECTRUM) % this.#history.length;
  }

  /**
   * Fade `sound` over to what a filter makes of the input.
   * @param {Filter | null} filter
   * @param {Float64Array[]} sound
   * @param {number} from
   * @param {number} count
   * @param {number} faded Frames of the fade that are done.
   */
  #hear(filter, sound, from, count, faded) {
    if (filter) this.#convolve(filter, sound.length === 1);
    const heard = filter ? this.#output : this.#input;
    for (let channel = 0; channel < sound.length; channel++) {
      const own = sound[channel];
      for (let at = 0; at < count; at++) {
        // A second forward transform is the inverse one, backwards in time.
        const frame = filter ? BLOCK - this.#filled - at : BLOCK + this.#filled + at;
        own[from + at] += (heard[2 * frame + channel] - own[from + at]) * Math.min((faded + at) / SWITCH_FRAMES, 1);
      }
    }
  }

  /**
   * @param {Filter} filter
   * @param {boolean} mono Then half of the spectrum mirrors the other.
   */
  #convolve({ parts, spectra, older }, mono) {
    const history = this.#history;
    const product = this.#product;
    const stop = mono ? SIZE + 2 : SPECTRUM;
    if (this.#filled === 0) older.fill(0);
    // The earlier blocks are summed once for each block; this one, each time that more of it comes.
    for (let part = this.#filled === 0 ? parts - 1 : 0; part >= 0; part--) {
      const sum = part ? older : product;
      const past = (this.#latest - part * SPECTRUM + history.length) % history.length;
      for (let at = 0, own = part * SPECTRUM; at < stop; at += 2, own += 2) {
        const real = history[past + at];
        const imaginary = history[past + at + 1];
        const gain = spectra[own];
        const turn = spectra[own + 1];
        sum[at] = older[at] + real * gain - imaginary * turn;
        sum[at + 1] = older[at + 1] + real * turn + imaginary * gain;
      }
    }
    for (let at = stop; at < SPECTRUM; at += 2) {
      product[at] = product[SPECTRUM - at];
      product[at + 1] = -product[SPECTRUM - at + 1];
    }
    transform(product, this.#output, 0);
  }
}
