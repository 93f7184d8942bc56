// The stage for the exhaust and the cabin: one response, and a change to another with no click.
// dsp/convolution.py changes in the same way, and explains it.

import { BLOCK, Convolver } from "./convolver.js";

/** @import { Paths } from "./types.js" */

const FADE_FRAMES = 1024;
const CHANGE_FRAMES = 5120;

const blocks = (/** @type {number} */ length) => Array.from({ length }, () => new Float64Array(BLOCK));

export class Cabin {
  #changed = CHANGE_FRAMES;
  /** @type {Paths | null | undefined} */
  #wanted;
  #new;
  #old;
  #fading;
  #both = blocks(2);

  /**
   * @param {WebAssembly.Module} spectra Of spectra.wasm.
   * @param {number} channels Of the bank.
   * @param {Paths | null} response
   */
  constructor(spectra, channels, response) {
    this.#new = new Convolver(spectra);
    this.#old = new Convolver(spectra);
    this.#fading = blocks(channels);
    this.#new.load(response);
  }

  /** @param {Paths | null} response */
  change(response) {
    this.#wanted = response;
  }

  /** @param {Float64Array[]} sound A whole block for each channel, which this may change. */
  process(sound) {
    if (this.#changed === CHANGE_FRAMES) {
      if (this.#wanted === undefined) return this.#new.process(sound);
      [this.#old, this.#new] = [this.#new, this.#old];
      this.#new.load(this.#wanted);
      this.#wanted = undefined;
      this.#changed = 0;
    }
    const since = this.#changed;
    for (let channel = 0; channel < sound.length; channel++) {
      for (let at = 0; at < BLOCK; at++) {
        this.#fading[channel][at] = sound[channel][at] * Math.max(1 - (since + at) / FADE_FRAMES, 0);
        sound[channel][at] -= this.#fading[channel][at];
      }
    }
    const coming = this.#new.process(sound);
    const going = this.#old.process(this.#fading);
    for (let side = 0; side < 2; side++) {
      for (let at = 0; at < BLOCK; at++) {
        const ringing = Math.min((2 * (CHANGE_FRAMES - since - at)) / (CHANGE_FRAMES - FADE_FRAMES), 1);
        this.#both[side][at] = coming[side % coming.length][at] + ringing * going[side % going.length][at];
      }
    }
    this.#changed += BLOCK;
    return this.#both;
  }
}
