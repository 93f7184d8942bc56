// A cabin: partitioned convolution with no delay, by overlap and save.

import { BINS as BLOCK, SPECTRUM, toSignal, toSpectrum, WORK } from "./spectra.js";

/** @import { CabinData } from "./types.js" */

const SWITCH_FRAMES = 8 * BLOCK;
const SINC_FRAMES = 16;
const AT_ONCE = 4; // parts of a response that one pass multiplies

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

/** @param {Float64Array} taps */
function spectraOf(taps) {
  const spectra = new Float64Array(AT_ONCE * Math.ceil(taps.length / (AT_ONCE * BLOCK)) * SPECTRUM);
  for (let part = 0; part * BLOCK < taps.length; part++) {
    WORK.fill(0);
    taps.subarray(part * BLOCK, (part + 1) * BLOCK).forEach((tap, at) => (WORK[2 * at] = tap / BLOCK));
    toSpectrum();
    spectra.set(WORK, part * SPECTRUM);
  }
  return spectra;
}

/**
 * Leave in WORK what a response makes of the latest block.
 * @param {Float64Array} spectra Of the response's parts.
 * @param {Float64Array} history The spectra of the input, in a ring.
 * @param {number} latest Where the latest is. The earlier ones follow it.
 */
function convolve(spectra, history, latest) {
  const work = WORK;
  work.fill(0);
  for (let own = 0; own < spectra.length; own += AT_ONCE * SPECTRUM) {
    const first = (latest + own) % history.length;
    const second = (first + SPECTRUM) % history.length;
    const third = (second + SPECTRUM) % history.length;
    const fourth = (third + SPECTRUM) % history.length;
    for (let at = 0; at < SPECTRUM; at += 2) {
      const ar = history[first + at], ai = history[first + at + 1];
      const br = history[second + at], bi = history[second + at + 1];
      const cr = history[third + at], ci = history[third + at + 1];
      const dr = history[fourth + at], di = history[fourth + at + 1];
      const er = spectra[own + at], ei = spectra[own + at + 1];
      const fr = spectra[own + at + SPECTRUM], fi = spectra[own + at + SPECTRUM + 1];
      const gr = spectra[own + at + 2 * SPECTRUM], gi = spectra[own + at + 2 * SPECTRUM + 1];
      const hr = spectra[own + at + 3 * SPECTRUM], hi = spectra[own + at + 3 * SPECTRUM + 1];
      work[at] += ar * er - ai * ei + (br * fr - bi * fi) + (cr * gr - ci * gi + (dr * hr - di * hi));
      work[at + 1] += ar * ei + ai * er + (br * fi + bi * fr) + (cr * gi + ci * gr + (dr * hi + di * hr));
    }
  }
  toSignal();
}

export class Cabin {
  #filled = 0;
  #latest = 0;
  #switched = SWITCH_FRAMES;
  #leaving = -1;
  #chosen = -1;
  #wanted = -1;
  #filters;
  #channels;

  /** @param {Float64Array[]} responses Those to choose from, at the output's rate. */
  constructor(responses) {
    this.#filters = responses.map(spectraOf);
    const longest = Math.max(SPECTRUM, ...this.#filters.map((spectra) => spectra.length));
    // `input` is the last block, side by side with as much of this one as has come.
    this.#channels = [0, 1].map(() => ({ input: new Float64Array(SPECTRUM), history: new Float64Array(longest) }));
  }

  /** @param {number} number Of a response, or -1 for none. It fades in from the one before. */
  choose(number) {
    this.#wanted = number;
  }

  /**
   * @param {Float64Array[]} sound One channel or two, changed in place.
   * @param {number} frames
   */
  process(sound, frames) {
    for (let from = 0, count = 0; from < frames; from += count) {
      count = Math.min(frames - from, BLOCK - this.#filled);
      if (this.#filled === 0) this.#nextBlock();
      const switching = this.#switched < SWITCH_FRAMES;
      if (this.#chosen >= 0 || switching) {
        for (let channel = 0; channel < sound.length; channel++) {
          this.#take(channel, sound[channel], from, count);
          if (switching) this.#hear(this.#leaving, channel, sound[channel], from, count, SWITCH_FRAMES);
          this.#hear(this.#chosen, channel, sound[channel], from, count, this.#switched);
        }
      }
      if (switching) this.#switched += count;
      this.#filled = (this.#filled + count) % BLOCK;
    }
  }

  #nextBlock() {
    const { length } = this.#channels[0].history;
    this.#latest = (this.#latest + length - SPECTRUM) % length;
    if (this.#wanted === this.#chosen || this.#switched < SWITCH_FRAMES) return;
    this.#leaving = this.#chosen;
    this.#chosen = this.#wanted;
    this.#switched = 0;
    for (let channel = 0; this.#leaving < 0 && channel < 2; channel++) {
      this.#channels[channel].input.fill(0);
      this.#channels[channel].history.fill(0);
    }
  }

  /** @type {(channel: number, sound: Float64Array, from: number, count: number) => void} */
  #take(channel, sound, from, count) {
    const { input, history } = this.#channels[channel];
    // Frames yet to come may hold anything, since they reach none that are heard now.
    if (this.#filled === 0) input.copyWithin(0, 1);
    for (let at = 0, to = 2 * this.#filled + 1; at < count; at++, to += 2) input[to] = sound[from + at];
    WORK.set(input);
    toSpectrum();
    history.set(WORK, this.#latest);
  }

  /**
   * Fade `sound` over to what a response, or none, makes of the input. `faded` frames of the fade are done.
   * @type {(number: number, channel: number, sound: Float64Array, from: number, count: number, faded: number) => void}
   */
  #hear(number, channel, sound, from, count, faded) {
    if (number < 0) WORK.set(this.#channels[channel].input);
    else convolve(this.#filters[number], this.#channels[channel].history, this.#latest);
    for (let at = 0, heard = 2 * this.#filled + 1; at < count; at++, heard += 2) {
      const left = faded < SWITCH_FRAMES ? 1 - (faded + at) / SWITCH_FRAMES : 0;
      sound[from + at] = left ? WORK[heard] + left * (sound[from + at] - WORK[heard]) : WORK[heard];
    }
  }
}
