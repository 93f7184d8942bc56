// The audio processor: the driver, the synthesiser, a fade and the recorder. Both kinds of audio node run it.

import { Driver } from "./driver.js";
import { CORE_ID, Pack, Synth } from "./synth.js";

/** @import { Options } from "./synth.js" */
/** @import { Command, EngineData, Report } from "./types.js" */
/**
 * @typedef {object} Setup
 * @property {ArrayBuffer} file The pack.
 * @property {string} address The pack's, by which cars share it.
 * @property {EngineData} data
 * @property {Options & {channels: number}} options
 * @property {Command[]} commands To carry out before the first block.
 * @property {number} seed
 */

/** Cars from several exports share the processor that a context registered. Count up when Setup or Command changes. */
export const PROCESSOR = `enginebank-4-${CORE_ID}`;

const BLOCK = 128; // frames between changes of the controls, whatever the size of the output's blocks
const REPORT_INTERVAL_S = 1 / 60; // one report for each frame of the display
const FADE_S = 0.12; // long enough not to click, and short enough to feel immediate
const [SILENCE, SILENT_S] = [1e-4, 0.3]; // an engine that is off has finished once it is so quiet for so long
const RECORD_CHUNK_FRAMES = 64 * BLOCK; // about six messages a second while recording

/** @type {Map<string, WeakRef<Pack>>} A worklet gets a copy of the file for each car, and decodes only the first. */
const packs = new Map();

export class EngineProcessor {
  #gain = NaN;
  #stopping = false;
  #recording = false;
  #reportInS = 0;
  #silentS = 0;
  #framesRead = BLOCK; // frames of #block that have been output
  #recordedSamples = 0;
  #recordBuffer;
  #block;
  #rateHz;
  #send;
  /** @type {Synth | undefined} Until it has been stopped, and has faded out. */
  #synth;
  #driver;

  /**
   * @param {Setup} setup
   * @param {number} rateHz
   * @param {(report: Report) => void} send
   */
  constructor({ file, address, data, options, commands, seed }, rateHz, send) {
    const pack = packs.get(address)?.deref() ?? Pack.of(file);
    packs.set(address, new WeakRef(pack));
    this.#rateHz = rateHz;
    this.#send = send;
    this.#synth = new Synth(pack, rateHz, seed, options);
    this.#driver = new Driver(pack, this.#synth, data);
    this.#block = Array.from({ length: options.channels }, () => new Float32Array(BLOCK));
    this.#recordBuffer = new Float32Array(RECORD_CHUNK_FRAMES * options.channels);
    for (const command of commands) this.handle(command);
  }

  /** @param {Command} command */
  handle({ controls, gains, acoustics, state, shift, stop }) {
    if (!this.#synth) return;
    if (controls) {
      if (this.#recording && !controls.recording) this.#flushRecording(true);
      this.#recording = Boolean(controls.recording);
      this.#synth.setRoadGain(controls.ignition ? (controls.road ?? 0) : 0); // or a stop would last until the car stood
      this.#driver.control(controls);
      if (controls.ignition) this.#silentS = 0;
    }
    if (gains) this.#synth.mix(gains);
    if (acoustics) this.#synth.tune(acoustics);
    if (state) this.#driver.follow(state);
    if (shift) this.#driver.shift(shift);
    if (stop) this.#stopping = true;
  }

  /**
   * @param {Float32Array[]} outputs One for each channel, of any length: a game may choose its block size.
   * @returns {boolean} False once the engine has been stopped and has faded out.
   */
  render(outputs) {
    if (!outputs.length) return !this.#stopping; // a browser may give an unconnected node no channels
    for (let first = 0, frames = 0; first < outputs[0].length; first += frames) {
      if (this.#framesRead === BLOCK) this.#renderBlock();
      frames = Math.min(BLOCK - this.#framesRead, outputs[0].length - first);
      for (let channel = 0; channel < outputs.length; channel++) {
        const block = this.#block[channel];
        if (frames === BLOCK) outputs[channel].set(block, first);
        else for (let at = 0; at < frames; at++) outputs[channel][first + at] = block[this.#framesRead + at];
      }
      this.#framesRead += frames;
    }
    this.#reportInS -= outputs[0].length / this.#rateHz;
    if (this.#synth && this.#reportInS <= 0) {
      this.#reportInS = REPORT_INTERVAL_S;
      this.#send({ rpm: this.#synth.heardRpm, gear: this.#synth.gear, silent: this.#silentS > SILENT_S });
    }
    return Boolean(this.#synth);
  }

  #renderBlock() {
    if (this.#stopping && !(this.#gain > 0)) {
      this.#synth?.free();
      this.#synth = undefined;
    }
    if (this.#synth && this.#driver.step(BLOCK / this.#rateHz)) {
      this.#synth.render(this.#block);
      this.#fade(this.#synth.ignition);
    } else for (let channel = 0; channel < this.#block.length; channel++) this.#block[channel].fill(0);
    let at = 0;
    while (at < BLOCK && Math.abs(this.#block[0][at]) + Math.abs(this.#block[this.#block.length - 1][at]) < SILENCE) at++;
    this.#silentS = at < BLOCK ? 0 : this.#silentS + BLOCK / this.#rateHz;
    if (this.#recording) this.#record();
    this.#framesRead = 0;
  }

  /** @param {boolean} running An engine that is already running fades in. One that is off will begin by itself. */
  #fade(running) {
    const target = this.#stopping ? 0 : this.#driver.gain;
    if (Number.isNaN(this.#gain)) this.#gain = running ? 0 : target;
    if (this.#gain === 1 && target === 1) return;
    const maxStep = 1 / (FADE_S * this.#rateHz);
    for (let at = 0; at < BLOCK; at++) {
      this.#gain = Math.min(Math.max(target, this.#gain - maxStep), this.#gain + maxStep);
      for (let channel = 0; channel < this.#block.length; channel++) this.#block[channel][at] *= this.#gain;
    }
  }

  #record() {
    for (let at = 0; at < BLOCK; at++) {
      for (let channel = 0; channel < this.#block.length; channel++) {
        this.#recordBuffer[this.#recordedSamples++] = this.#block[channel][at];
      }
    }
    if (this.#recordedSamples === this.#recordBuffer.length) this.#flushRecording(false);
  }

  /** @param {boolean} last */
  #flushRecording(last) {
    this.#send({ recorded: this.#recordBuffer.slice(0, this.#recordedSamples), last });
    this.#recordedSamples = 0;
  }
}
