// The running engine: vehicle, synthesiser, exhaust, cabin, road and recorder. Either audio path drives it.

import { Cabin } from "./cabin.js";
import { BLOCK } from "./convolver.js";
import { Follower } from "./telemetry-filter.js";
import { Road } from "./road.js";
import { Synth } from "./synth.js";
import { Vehicle } from "./vehicle.js";

/** @import { Bank, Controls, Order, Paths, Report, Sound, State } from "./types.js" */
/**
 * @typedef {object} Setup
 * @property {Bank} bank
 * @property {number} channels Of the output.
 * @property {ArrayBuffer} [spectra] The bytes of spectra.wasm. Without them there is no cabin.
 * @property {Paths | null} response
 * @property {Controls} controls
 * @property {number} seed
 * @property {Sound} [starter]
 */

/** Cars from several exports share a context's one processor. So count this up when Setup or Order changes. */
export const PROCESSOR = "enginebank-1";

const REPORT_EVERY_S = 1 / 60;
const FADE_S = 0.12;
const CATCH_S = 0.35; // the engine takes over this long before the starter's sound ends
const FLARE = 1.4;
const STOPPED_RPM = 10;
const TURNING_RPM = 50;
const TAPE_FRAMES = 64 * BLOCK;

const isDriven = (/** @type {Controls} */ { mode }) => mode === "manual" || mode === "auto";

export class Running {
  #gain = 0;
  #stopping = false;
  #reportInS = 0;
  #sent = BLOCK; // frames of the block
  #taped = 0;
  #crankingS = 0;
  #stalled = false;
  #follower = new Follower();
  #starter;
  #road;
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
  constructor({ bank, channels, spectra, response, controls, seed, starter }, rateHz, send) {
    this.#rateHz = rateHz;
    this.#send = send;
    this.#synth = new Synth(bank, rateHz, seed);
    this.#cabin = spectra ? new Cabin(new WebAssembly.Module(spectra), bank.data.channels, response) : null;
    this.#road = new Road(bank.data, rateHz);
    this.#synth.cabin = { process: (sound) => this.#road.process(this.#cabin?.process(sound) ?? sound) };
    this.#vehicle = new Vehicle(bank.data);
    this.#block = Array.from({ length: channels }, () => new Float32Array(BLOCK));
    this.#tape = new Float32Array(TAPE_FRAMES * channels);
    this.#controls = controls;
    this.obey({ controls });
    this.#starter = starter;
    if (starter && controls.mode !== "live") {
      this.#road.fire(starter);
      this.#crankingS = starter[0].length / bank.data.rate_hz - CATCH_S;
      this.#vehicle.rpm = Math.min(FLARE * bank.data.idle_rpm, bank.data.limit_rpm);
    }
  }

  /** @param {Order} order */
  obey({ controls, response, road, state, shift, stop }) {
    const vehicle = this.#vehicle;
    if (controls) {
      if (this.#controls.recording && !controls.recording) this.#sendTape(true);
      if (controls.mode !== this.#controls.mode && !isDriven(controls)) vehicle.shift(-vehicle.gear);
      vehicle.automatic = controls.mode === "auto";
      vehicle.inertia = controls.inertia;
      this.#road.level = controls.road;
      this.#controls = controls;
    }
    if (response !== undefined) this.#cabin?.change(response);
    if (road) this.#road.load(road);
    if (state) this.#follow(state);
    if (shift && isDriven(this.#controls)) vehicle.shift(shift);
    if (stop) this.#stopping = true;
  }

  /** @param {State} state */
  #follow(state) {
    this.#follower.aim(state);
    if (this.#stalled && state.rpm > TURNING_RPM && this.#starter) this.#road.fire(this.#starter);
    this.#stalled = state.rpm < (this.#stalled ? TURNING_RPM : STOPPED_RPM);
  }

  /**
   * @param {Float32Array[]} outputs One for each channel, of any length: a game's context may choose its own.
   * @returns {boolean} False once it has been stopped, and has faded.
   */
  fill(outputs) {
    if (!outputs.length) return !this.#stopping; // a browser may give no channels to a node that leads nowhere
    for (let first = 0, frames = 0; first < outputs[0].length; first += frames) {
      if (this.#sent === BLOCK) this.#makeBlock();
      frames = Math.min(BLOCK - this.#sent, outputs[0].length - first);
      for (let channel = 0; channel < outputs.length; channel++) {
        const block = this.#block[channel];
        if (frames === BLOCK) outputs[channel].set(block, first);
        else for (let at = 0; at < frames; at++) outputs[channel][first + at] = block[this.#sent + at];
      }
      this.#sent += frames;
    }
    this.#reportInS -= outputs[0].length / this.#rateHz;
    if (this.#reportInS <= 0) {
      this.#reportInS = REPORT_EVERY_S;
      this.#send({ rpm: this.#synth.rpm, gear: this.#vehicle.gear });
    }
    return !this.#stopping || this.#gain > 0 || this.#sent < BLOCK;
  }

  #makeBlock() {
    this.#drive();
    this.#synth.render(this.#block);
    this.#fade();
    if (this.#controls.recording) this.#record();
    this.#sent = 0;
  }

  #drive() {
    const { mode, pedal, holdRpm, holdLoad } = this.#controls;
    const vehicle = this.#vehicle;
    const follower = this.#follower;
    const seconds = BLOCK / this.#rateHz;
    follower.step(seconds);
    if (mode === "auto" && !vehicle.gear) vehicle.shift(1); // refused while the car is too fast for first
    if (this.#crankingS > 0) this.#crankingS -= seconds;
    else vehicle.step(seconds, isDriven(this.#controls) ? pedal : 0);
    if (mode === "hold") vehicle.rpm = holdRpm; // it falls from there when let go
    if (mode === "live") {
      this.#synth.rpm = follower.gain > 0 ? follower.state[0] : 0;
      this.#synth.load = follower.state[1];
      this.#road.speedKmh = follower.gain > 0 ? follower.state[2] : 0;
    } else {
      this.#synth.rpm = this.#crankingS > 0 ? 0 : vehicle.rpm;
      this.#synth.load = mode === "hold" ? holdLoad : vehicle.load;
      this.#road.speedKmh = mode === "hold" ? 0 : vehicle.speedKmh;
    }
  }

  #fade() {
    const wanted = this.#stopping ? 0 : this.#controls.mode === "live" ? this.#follower.gain : 1;
    if (this.#gain === 1 && wanted === 1) return;
    const most = 1 / (FADE_S * this.#rateHz);
    for (let at = 0; at < BLOCK; at++) {
      this.#gain = Math.min(Math.max(wanted, this.#gain - most), this.#gain + most);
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
