// The voice `cycles`, with no tie to the page or to Web Audio.
// player/cycles.py and player/stream.py do the same arithmetic, and explain it.

import { Chooser, Dice, blend, distance, search } from "./choosing.js";

/** @import { Bank } from "./types.js" */

const RAMP = 0.2;
const INAUDIBLE = 1e-3;
const GLIDE_S = 0.015;
const RPM_PER_CYCLE_HZ = 120;
const SLOWEST_RPM = 200;
const FASTEST_RPM = 30000;

/** The recorded cycles, one from each layer, that make one cycle of the output. */
class Grains {
  /** @param {number} layers */
  constructor(layers) {
    this.cycles = new Int32Array(layers).fill(-1);
    this.weights = Array.from({ length: layers }, () => new Float64Array(layers));
  }
}

/**
 * @param {number} value NaN counts as 0.
 * @param {number} highest
 */
function limit(value, highest) {
  return Math.min(Math.max(value || 0, 0), highest);
}

export class Synth {
  /**
   * @param {Bank} bank
   * @param {number} rateHz Of the output.
   * @param {number} [seed]
   */
  constructor({ data, samples }, rateHz, seed = 0) {
    const dice = new Dice(seed);
    this.samples = samples;
    this.channels = data.channels;
    this.layers = data.layers;
    this.rateHz = rateHz;
    this.keep = Math.exp(-1 / (GLIDE_S * rateHz));
    this.loads = data.layers.map((layer) => layer.load);
    this.choosers = data.layers.map((layer) => new Chooser(layer, dice));
    this.grains = new Grains(data.layers.length);
    this.fading = new Grains(data.layers.length);
    this.distances = new Float64Array(data.layers.length);
    this.frame = new Float64Array(data.channels);
    this.phase = 0;
    this.cycle = -1;
    this.rpm = 0;
    this.load = 0;
  }

  /**
   * Fill the next block, gliding to the targets.
   * @param {Float32Array[]} outputs One for each channel. A mono bank goes to all of them.
   * @param {number} rpm
   * @param {number} load 0 with the throttle shut, 1 wide open.
   */
  render(outputs, rpm, load) {
    rpm = limit(rpm, FASTEST_RPM);
    load = limit(load, 1);
    if (this.cycle < 0) {
      this.rpm = rpm;
      this.load = load;
    }
    for (let index = 0; index < outputs[0].length; index++) {
      this.rpm = rpm + (this.rpm - rpm) * this.keep;
      this.load = load + (this.load - load) * this.keep;
      const running = Math.max(this.rpm, SLOWEST_RPM);
      const cycle = Math.floor(this.phase);
      const angle = this.phase - cycle;
      if (cycle !== this.cycle) {
        this.cycle = cycle;
        this.#nextGrains(Math.log(running));
      }
      const ramp = Math.min(angle / RAMP, 1);
      const rising = ramp * ramp * (3 - 2 * ramp);
      this.#add(this.grains, angle, rising);
      if (angle < RAMP) this.#add(this.fading, angle + 1, 1 - rising);
      const gain = Math.min(this.rpm / SLOWEST_RPM, 1) / 32768;
      for (let channel = 0; channel < outputs.length; channel++) {
        outputs[channel][index] = Math.min(Math.max(this.frame[channel % this.channels] * gain, -1), 1);
      }
      for (let channel = 0; channel < this.channels; channel++) this.frame[channel] = 0;
      this.phase += running / (RPM_PER_CYCLE_HZ * this.rateHz);
    }
  }

  /** @param {number} speed */
  #nextGrains(speed) {
    const { layers, fading: grains } = this;
    this.fading = this.grains;
    this.grains = grains;
    for (let layer = 0; layer < layers.length; layer++) this.distances[layer] = distance(layers[layer], speed);
    blend(this.loads, this.distances, grains.weights);
    for (let layer = 0; layer < layers.length; layer++) {
      let most = 0;
      for (let at = 0; at < layers.length; at++) most = Math.max(most, grains.weights[layer][at]);
      grains.cycles[layer] = most > INAUDIBLE ? this.choosers[layer].pick(speed) : -1;
    }
  }

  /**
   * Add the grains, at one crank angle, to the frame.
   * @param {Grains} grains
   * @param {number} angle
   * @param {number} gain
   */
  #add(grains, angle, gain) {
    const { loads, samples, channels } = this;
    const place = search(loads, this.load);
    const below = Math.max(place - 1, 0);
    const above = Math.min(place, loads.length - 1);
    const share = above > below ? (this.load - loads[below]) / (loads[above] - loads[below]) : 0;
    for (let index = 0; index < loads.length; index++) {
      const cycle = grains.cycles[index];
      const weights = grains.weights[index];
      const weight = gain * (weights[below] + share * (weights[above] - weights[below]));
      if (cycle < 0 || weight === 0) continue;
      const layer = this.layers[index];
      const position = layer.start[cycle] + layer.length[cycle] * (angle + layer.bend[cycle] * angle * (1 - angle));
      const whole = Math.floor(position);
      const t = position - whole;
      for (let channel = 0; channel < channels; channel++) {
        const at = whole * channels + channel;
        const a = samples[at - channels];
        const b = samples[at];
        const c = samples[at + channels];
        const d = samples[at + 2 * channels];
        const curve = c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a));
        this.frame[channel] += weight * (b + 0.5 * t * curve);
      }
    }
  }
}
