// The audio processor: vehicle, synthesiser, exhaust, cabin, road and recorder. Both kinds of audio node run it.

import { SwitchingConvolver } from "./cabin.js";
import { BLOCK } from "./convolver.js";
import { TelemetryFilter } from "./telemetry-filter.js";
import { RoadNoise } from "./road.js";
import { Synth } from "./synth.js";
import { Vehicle } from "./vehicle.js";

/** @import { Bank, Controls, Command, ImpulseResponse, Report, Sound, CarState } from "./types.js" */
/**
 * @typedef {object} Setup
 * @property {Bank} bank
 * @property {number} channels The number of output channels.
 * @property {ArrayBuffer} [convolverWasm] The bytes of spectra.wasm. Without them there is no cabin.
 * @property {ImpulseResponse | null} response
 * @property {Controls} controls
 * @property {number} seed
 * @property {Sound} [starter]
 */

/** Cars from several exports share the processor that a context registered. Count up when Setup or Command changes. */
export const PROCESSOR = "enginebank-3";

const REPORT_INTERVAL_S = 1 / 60; // one report for each frame of the display
const FADE_S = 0.12; // on start and stop: long enough not to click, and short enough to feel immediate
const STARTER_OVERLAP_S = 0.35; // the engine catches this long before the starter's sound ends
const START_FLARE = 1.4; // an engine that has just caught runs at this multiple of idle, and then settles
const [STALLED_RPM, CRANKING_RPM] = [10, 50]; // hysteresis, so that noise near 0 rpm does not retrigger the starter
const RECORD_CHUNK_FRAMES = 64 * BLOCK; // about six messages a second while recording

const usesVehicle = (/** @type {Controls} */ { mode }) => mode === "manual" || mode === "auto";

export class EngineProcessor {
  #gain = 0;
  #stopping = false;
  #reportInS = 0;
  #framesRead = BLOCK; // frames of #block that have been output
  #recordedSamples = 0;
  #crankingS = 0;
  #stalled = false;
  #telemetry = new TelemetryFilter();
  #starter;
  #road;
  #recordBuffer;
  #block;
  #rateHz;
  #send;
  #synth;
  #convolver;
  #vehicle;
  #controls;

  /**
   * @param {Setup} setup
   * @param {number} rateHz
   * @param {(report: Report) => void} send
   */
  constructor({ bank, channels, convolverWasm, response, controls, seed, starter }, rateHz, send) {
    this.#rateHz = rateHz;
    this.#send = send;
    this.#synth = new Synth(bank, rateHz, seed);
    const wasm = convolverWasm && new WebAssembly.Module(convolverWasm);
    this.#convolver = wasm && new SwitchingConvolver(wasm, bank.data.channels, response);
    this.#road = new RoadNoise(bank.data, rateHz);
    this.#synth.effects = { process: (sound) => this.#road.process(this.#convolver?.process(sound) ?? sound) };
    this.#vehicle = new Vehicle(bank.data);
    this.#block = Array.from({ length: channels }, () => new Float32Array(BLOCK));
    this.#recordBuffer = new Float32Array(RECORD_CHUNK_FRAMES * channels);
    this.#controls = controls;
    this.handle({ controls });
    this.#starter = starter;
    if (starter && controls.mode !== "live") {
      this.#road.playOneShot(starter);
      this.#crankingS = starter[0].length / bank.data.rate_hz - STARTER_OVERLAP_S;
      this.#vehicle.rpm = Math.min(START_FLARE * bank.data.idle_rpm, bank.data.limit_rpm);
    }
  }

  /** @param {Command} command */
  handle({ controls, response, road, state, shift, stop }) {
    const vehicle = this.#vehicle;
    if (controls) {
      if (this.#controls.recording && !controls.recording) this.#flushRecording(true);
      if (controls.mode !== this.#controls.mode && !usesVehicle(controls)) vehicle.shift(-vehicle.gear);
      vehicle.automatic = controls.mode === "auto";
      vehicle.inertia = controls.inertia;
      if (controls.gains) this.#synth.gains.set(controls.gains);
      this.#road.level = controls.road;
      this.#controls = controls;
    }
    if (response !== undefined) this.#convolver?.change(response);
    if (road) this.#road.load(road);
    if (state) this.#onTelemetry(state);
    if (shift && usesVehicle(this.#controls)) vehicle.shift(shift);
    if (stop) this.#stopping = true;
  }

  /** @param {CarState} state */
  #onTelemetry(state) {
    this.#telemetry.aim(state);
    if (this.#stalled && state.rpm > CRANKING_RPM && this.#starter) this.#road.playOneShot(this.#starter);
    this.#stalled = state.rpm < (this.#stalled ? CRANKING_RPM : STALLED_RPM);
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
    if (this.#reportInS <= 0) {
      this.#reportInS = REPORT_INTERVAL_S;
      this.#send({ rpm: this.#synth.rpm, gear: this.#vehicle.gear });
    }
    return !this.#stopping || this.#gain > 0 || this.#framesRead < BLOCK;
  }

  #renderBlock() {
    this.#updateControls();
    this.#synth.render(this.#block);
    this.#fade();
    if (this.#controls.recording) this.#record();
    this.#framesRead = 0;
  }

  #updateControls() {
    const { mode, pedal, holdRpm, holdLoad } = this.#controls;
    const vehicle = this.#vehicle;
    const telemetry = this.#telemetry;
    const seconds = BLOCK / this.#rateHz;
    telemetry.step(seconds);
    if (mode === "auto" && !vehicle.gear) vehicle.shift(1); // refused while the car is too fast for first
    if (this.#crankingS > 0) this.#crankingS -= seconds;
    else vehicle.step(seconds, usesVehicle(this.#controls) ? pedal : 0);
    if (mode === "hold") vehicle.rpm = holdRpm; // so the speed falls from there when Hold is left
    if (mode === "live") {
      this.#synth.rpm = telemetry.gain > 0 ? telemetry.state[0] : 0;
      this.#synth.load = telemetry.state[1];
      this.#road.speedKmh = telemetry.gain > 0 ? telemetry.state[2] : 0;
    } else {
      this.#synth.rpm = this.#crankingS > 0 ? 0 : vehicle.rpm;
      this.#synth.load = mode === "hold" ? holdLoad : vehicle.load;
      this.#road.speedKmh = mode === "hold" ? 0 : vehicle.speedKmh;
    }
  }

  #fade() {
    const target = this.#stopping ? 0 : this.#controls.mode === "live" ? this.#telemetry.gain : 1;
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
