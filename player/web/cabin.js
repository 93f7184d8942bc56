// Applies the impulse response of the exhaust and the cabin, and crossfades to a new one without a click.
// The input fades from the old convolver to the new, while the old one rings out, as in dsp/convolution.py.

import { BLOCK, Convolver } from "./convolver.js";

/** @import { ImpulseResponse } from "./types.js" */

const FADE_FRAMES = 1024; // of the input's crossfade: 21 ms, too slow to click
const CHANGE_FRAMES = 5120; // until the old response's tail has been faded out, and another change may start

const blocks = (/** @type {number} */ length) => Array.from({ length }, () => new Float64Array(BLOCK));

export class SwitchingConvolver {
  #framesSinceChange = CHANGE_FRAMES;
  /** @type {ImpulseResponse | null | undefined} */
  #pending;
  #new;
  #old;
  #oldInput;
  #mix = blocks(2);

  /**
   * @param {WebAssembly.Module} wasm The compiled spectra.wasm.
   * @param {number} channels The bank's number of channels.
   * @param {ImpulseResponse | null} response
   */
  constructor(wasm, channels, response) {
    this.#new = new Convolver(wasm);
    this.#old = new Convolver(wasm);
    this.#oldInput = blocks(channels);
    this.#new.load(response);
  }

  /** @param {ImpulseResponse | null} response */
  change(response) {
    this.#pending = response;
  }

  /** @param {Float64Array[]} sound A whole block for each channel. It may be overwritten. */
  process(sound) {
    if (this.#framesSinceChange === CHANGE_FRAMES) {
      if (this.#pending === undefined) return this.#new.process(sound);
      [this.#old, this.#new] = [this.#new, this.#old];
      this.#new.load(this.#pending);
      this.#pending = undefined;
      this.#framesSinceChange = 0;
    }
    const elapsed = this.#framesSinceChange;
    for (let channel = 0; channel < sound.length; channel++) {
      for (let at = 0; at < BLOCK; at++) {
        this.#oldInput[channel][at] = sound[channel][at] * Math.max(1 - (elapsed + at) / FADE_FRAMES, 0);
        sound[channel][at] -= this.#oldInput[channel][at];
      }
    }
    const incoming = this.#new.process(sound);
    const outgoing = this.#old.process(this.#oldInput);
    for (let side = 0; side < 2; side++) {
      for (let at = 0; at < BLOCK; at++) {
        const tailGain = Math.min((2 * (CHANGE_FRAMES - elapsed - at)) / (CHANGE_FRAMES - FADE_FRAMES), 1);
        this.#mix[side][at] = incoming[side % incoming.length][at] + tailGain * outgoing[side % outgoing.length][at];
      }
    }
    this.#framesSinceChange += BLOCK;
    return this.#mix;
  }
}
