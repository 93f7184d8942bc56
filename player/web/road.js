// What joins the engine after its cabin: road and wind, as in player/scene/road.py, and the starter.

import { BLOCK } from "./convolver.js";

/** @import { BankData, Sound } from "./types.js" */

const GLIDE_S = 0.05;
const SILENT = 1e-4; // of a loop's greatest gain

/** One sound being read, at the bank's rate whatever the output's. */
class Head {
  place = 0;
  gain = 0;
  wanted = 0;

  /**
   * @param {Sound} sound
   * @param {number} apart Frames between the places that the two ears hear.
   */
  constructor(sound, apart) {
    this.sound = sound;
    this.apart = apart;
  }
}

export class Road {
  speedKmh = 0;
  level = 1;
  /** @type {Head[]} */
  #loops = [];
  /** @type {Head | undefined} */
  #shot;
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

  /** @param {Sound[]} loops One for each row of the gains. A mono one is read at two places. */
  load(loops) {
    this.#loops = loops.map((sound) => new Head(sound, sound.length > 1 ? 0 : sound[0].length >> 1));
  }

  /** @param {Sound} sound */
  fire(sound) {
    this.#shot = Object.assign(new Head(sound, 0), { gain: 1, wanted: 1 });
  }

  /** @param {Float64Array[]} engine A block of one channel or two. */
  process(engine) {
    let sounding = this.#shot !== undefined;
    for (let number = 0; number < this.#loops.length; number++) {
      const head = this.#loops[number];
      const gains = this.#gains[number];
      const speed = Math.min(this.speedKmh / this.#stepKmh, gains.length - 1);
      const below = Math.min(speed | 0, gains.length - 2);
      const aim = this.level * (gains[below] + (speed - below) * (gains[below + 1] - gains[below]));
      const faded = aim === 0 && head.gain < this.#silent[number];
      head.wanted = faded ? 0 : head.gain + this.#glide * (aim - head.gain);
      sounding ||= head.gain > 0 || head.wanted > 0;
    }
    if (!sounding) return engine;
    this.#out[0].set(engine[0]);
    this.#out[1].set(engine[engine.length - 1]);
    for (let number = 0; number < this.#loops.length; number++) this.#add(this.#loops[number], BLOCK);
    if (this.#shot) {
      const left = Math.floor((this.#shot.sound[0].length - 2 - this.#shot.place) / this.#step);
      this.#add(this.#shot, Math.min(left, BLOCK));
      if (left <= BLOCK) this.#shot = undefined;
    }
    return this.#out;
  }

  /** @type {(head: Head, frames: number) => void} By Catmull and Rom's cubic. */
  #add(head, frames) {
    const length = head.sound[0].length;
    const step = this.#step;
    const gain = head.gain;
    const rise = (head.wanted - gain) / BLOCK;
    for (let side = 0; side < 2 && (gain > 0 || rise > 0); side++) {
      const sound = head.sound[side % head.sound.length];
      const out = this.#out[side];
      const first = (head.place + side * head.apart) % length;
      if (step === 1 && first + frames <= length) {
        for (let at = 0, frame = first | 0; at < frames; at++) out[at] += (gain + at * rise) * sound[frame + at];
        continue;
      }
      for (let at = 0; at < frames; at++) {
        const whole = (first + at * step) | 0;
        const part = first + at * step - whole;
        const frame = whole < length ? whole : whole - length;
        const a = sound[frame > 0 ? frame - 1 : length - 1];
        const b = sound[frame];
        const c = sound[frame + 1 < length ? frame + 1 : frame + 1 - length];
        const d = sound[frame + 2 < length ? frame + 2 : frame + 2 - length];
        const bend = 2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a);
        out[at] += (gain + at * rise) * (b + 0.5 * part * (c - a + part * bend));
      }
    }
    head.place = (head.place + BLOCK * step) % length;
    head.gain = head.wanted;
  }
}
