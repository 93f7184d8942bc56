// Mixes in what is added after the cabin: road and wind, as in player/scene/road.py, and the starter's one-shot.

import { BLOCK } from "./convolver.js";

/** @import { BankData, Sound } from "./types.js" */

const GLIDE_S = 0.05; // the gains' time constant, so that a jump of the speed or the slider does not click
const SILENT = 1e-4; // a fading loop is switched off at this fraction of its greatest gain, -80 dB

/** A playhead in one sound. It reads at the bank's sample rate, whatever the output's rate is. */
class Playhead {
  position = 0;
  gain = 0;
  nextGain = 0;

  /**
   * @param {Sound} sound
   * @param {number} stereoOffset Frames between the positions that the left and the right channel read.
   */
  constructor(sound, stereoOffset) {
    this.sound = sound;
    this.stereoOffset = stereoOffset;
  }
}

export class RoadNoise {
  speedKmh = 0;
  level = 1;
  /** @type {Playhead[]} */
  #loops = [];
  /** @type {Playhead | undefined} */
  #oneShot;
  #out = [new Float64Array(BLOCK), new Float64Array(BLOCK)];
  #gains;
  #silent;
  #stepKmh;
  #step;
  #glide;

  /**
   * @param {BankData} data
   * @param {number} rateHz
   */
  constructor(data, rateHz) {
    this.#gains = data.road.gains.map((gains) => Float64Array.from(gains));
    this.#silent = Float64Array.from(data.road.gains, (gains) => SILENT * Math.max(...gains));
    this.#stepKmh = data.road.step_kmh;
    this.#step = data.rate_hz / rateHz;
    this.#glide = 1 - Math.exp(-BLOCK / (GLIDE_S * rateHz));
  }

  /** @param {Sound[]} loops One for each row of the gains. A mono loop is read at two positions, for stereo. */
  load(loops) {
    this.#loops = loops.map((sound) => new Playhead(sound, sound.length > 1 ? 0 : sound[0].length >> 1));
  }

  /** @param {Sound} sound */
  playOneShot(sound) {
    this.#oneShot = Object.assign(new Playhead(sound, 0), { gain: 1, nextGain: 1 });
  }

  /** @param {Float64Array[]} engine A block of one channel or two. */
  process(engine) {
    let sounding = this.#oneShot !== undefined;
    for (let index = 0; index < this.#loops.length; index++) {
      const playhead = this.#loops[index];
      const gains = this.#gains[index];
      const speed = Math.min(this.speedKmh / this.#stepKmh, gains.length - 1);
      const below = Math.min(speed | 0, gains.length - 2);
      const target = this.level * (gains[below] + (speed - below) * (gains[below + 1] - gains[below]));
      const faded = target === 0 && playhead.gain < this.#silent[index];
      playhead.nextGain = faded ? 0 : playhead.gain + this.#glide * (target - playhead.gain);
      sounding ||= playhead.gain > 0 || playhead.nextGain > 0;
    }
    if (!sounding) return engine;
    this.#out[0].set(engine[0]);
    this.#out[1].set(engine[engine.length - 1]);
    for (let index = 0; index < this.#loops.length; index++) this.#add(this.#loops[index], BLOCK);
    if (this.#oneShot) {
      const framesLeft = Math.floor((this.#oneShot.sound[0].length - 2 - this.#oneShot.position) / this.#step);
      this.#add(this.#oneShot, Math.min(framesLeft, BLOCK));
      if (framesLeft <= BLOCK) this.#oneShot = undefined;
    }
    return this.#out;
  }

  /** @type {(playhead: Playhead, frames: number) => void} Resamples by Catmull-Rom interpolation. */
  #add(playhead, frames) {
    const length = playhead.sound[0].length;
    const step = this.#step;
    const gain = playhead.gain;
    const rise = (playhead.nextGain - gain) / BLOCK;
    for (let side = 0; side < 2 && (gain > 0 || rise > 0); side++) {
      const sound = playhead.sound[side % playhead.sound.length];
      const out = this.#out[side];
      const first = (playhead.position + side * playhead.stereoOffset) % length;
      if (step === 1 && first + frames <= length) {
        for (let at = 0, frame = first | 0; at < frames; at++) out[at] += (gain + at * rise) * sound[frame + at];
        continue;
      }
      for (let at = 0; at < frames; at++) {
        const whole = (first + at * step) | 0;
        const fraction = first + at * step - whole;
        const frame = whole < length ? whole : whole - length;
        const a = sound[frame > 0 ? frame - 1 : length - 1];
        const b = sound[frame];
        const c = sound[frame + 1 < length ? frame + 1 : frame + 1 - length];
        const d = sound[frame + 2 < length ? frame + 2 : frame + 2 - length];
        const bend = 2 * a - 5 * b + 4 * c - d + fraction * (3 * (b - c) + d - a);
        out[at] += (gain + at * rise) * (b + 0.5 * fraction * (c - a + fraction * bend));
      }
    }
    playhead.position = (playhead.position + BLOCK * step) % length;
    playhead.gain = playhead.nextGain;
  }
}
