// The running engine: vehicle, synthesiser, exhaust, cabin and recorder. Either audio path drives it.

import { Cabin } from "./cabin.js";
import { BLOCK } from "./convolver.js";
import { Synth } from "./synth.js";
import { Vehicle } from "./vehicle.js";

/** @import { Bank, Controls, Order, Paths, Report } from "./types.js" */
/**
 * @typedef {object} Setup
 * @property {Bank} bank
 * @property {number} channels Of the output.
 * @property {ArrayBuffer} [spectra] The bytes of spectra.wasm. Without them there is no cabin.
 * @property {Paths | null} response
 * @property {Controls} controls
 * @property {number} seed
 */

const REPORT_EVERY_S = 1 / 60;
const FADE_S = 0.12;
const TAPE_FRAMES = 64 * BLOCK;

export class Running {
  #gain = 0;
  #stopping = false;
  #reportInS = 0;
  #taped = 0;
  #tape;
  #block;
  #rateHz;
  #send;
  #synth;
  #cabin;
  #vehicle;
  #controls;

  /**
   * @param {Setup} setup
   * @param {number} rateHz
   * @param {(report: Report) => void} send
   */
  constructor({ bank, channels, spectra, response, controls, seed }, rateHz, send) {
    this.#rateHz = rateHz;
    this.#send = send;
    this.#synth = new Synth(bank, rateHz, seed);
    this.#cabin = spectra ? new Cabin(new WebAssembly.Module(spectra), bank.data.channels, response) : null;
    this.#synth.cabin = this.#cabin;
    this.#vehicle = new Vehicle(bank.data);
    this.#block = Array.from({ length: channels }, () => new Float32Array(BLOCK));
    this.#tape = new Float32Array(TAPE_FRAMES * channels);
    this.#controls = controls;
    this.obey({ controls });
  }

  /** @param {Order} order */
  obey({ controls, response, shift, stop }) {
    const vehicle = this.#vehicle;
    if (controls) {
      if (this.#controls.recording && !controls.recording) this.#sendTape(true);
      if (controls.mode !== this.#controls.mode && controls.mode === "hold") vehicle.shift(-vehicle.gear);
      vehicle.automatic = controls.mode === "auto";
      vehicle.inertia = controls.inertia;
      this.#controls = controls;
    }
    if (response !== undefined) this.#cabin?.change(response);
    if (shift && this.#controls.mode !== "hold") vehicle.shift(shift);
    if (stop) this.#stopping = true;
  }

  /**
   * @param {Float32Array[]} outputs One for each channel, in whole blocks.
   * @returns {boolean} False once it has been stopped, and has faded.
   */
  fill(outputs) {
    for (let first = 0; first < outputs[0].length; first += BLOCK) {
      this.#drive();
      this.#synth.render(this.#block);
      this.#fade();
      for (let channel = 0; channel < outputs.length; channel++) outputs[channel].set(this.#block[channel], first);
      if (this.#controls.recording) this.#record();
    }
    this.#reportInS -= outputs[0].length / this.#rateHz;
    if (this.#reportInS <= 0) {
      this.#reportInS = REPORT_EVERY_S;
      this.#send({ rpm: this.#synth.rpm, gear: this.#vehicle.gear });
    }
    return !this.#stopping || this.#gain > 0;
  }

  #drive() {
    const { mode, pedal, holdRpm, holdLoad } = this.#controls;
    const vehicle = this.#vehicle;
    if (mode === "auto" && !vehicle.gear) vehicle.shift(1); // refused while the car is too fast for first
    vehicle.step(BLOCK / this.#rateHz, mode === "hold" ? 0 : pedal);
    if (mode === "hold") vehicle.rpm = holdRpm; // it falls from there when let go
    this.#synth.rpm = vehicle.rpm;
    this.#synth.load = mode === "hold" ? holdLoad : vehicle.load;
  }

  #fade() {
    if (this.#gain === 1 && !this.#stopping) return;
    for (let at = 0; at < BLOCK; at++) {
      this.#gain = Math.min(Math.max(this.#gain + (this.#stopping ? -1 : 1) / (FADE_S * this.#rateHz), 0), 1);
      for (let channel = 0; channel < this.#block.length; channel++) this.#block[channel][at] *= this.#gain;
    }
  }

  #record() {
    for (let at = 0; at < BLOCK; at++) {
      for (let channel = 0; channel < this.#block.length; channel++) {
        this.#tape[this.#taped++] = this.#block[channel][at];
      }
    }
    if (this.#taped === this.#tape.length) this.#sendTape(false);
  }

  /** @param {boolean} last */
  #sendTape(last) {
    this.#send({ recorded: this.#tape.slice(0, this.#taped), last });
    this.#taped = 0;
  }
}
