// Turns the page's controls, a game's or a car's telemetry into the synthesiser's controls, one block at a time.

import { Vehicle } from "./synth.js";
import { TelemetryFilter } from "./telemetry-filter.js";

/** @import { Pack, Synth } from "./synth.js" */
/** @import { CarState, Controls, EngineData } from "./types.js" */

const KEY_HOLD_S = 0.015; // the core reads the ignition every 10 ms, and must see each turn of the key
const MAX_TURNS = 4; // of the key, that wait to be seen. More would only make the sound late
const MAX_GEARS = 10; // as in samplebank/settings.py
const CAUGHT = 0.9; // a start has ended once the vehicle reaches this share of its idle
const [STALLED_RPM, CRANKING_RPM] = [10, 50]; // hysteresis, so that noise near 0 rpm does not fire a start again

const usesVehicle = (/** @type {Controls} */ { mode }) => mode === "manual" || mode === "auto";

export class Driver {
  /** It is 1, except that telemetry fades in and out. */
  gain = 0;
  /** @type {Controls | undefined} */
  #controls;
  /** @type {Vehicle | undefined} It is made with the first block, in the ignition's first state. */
  #vehicle;
  /** @type {boolean[]} The states of the ignition that the synthesiser has yet to get. */
  #turns = [];
  #turnedS = Infinity;
  #hasCaught = false;
  #shifts = 0;
  #telemetry = new TelemetryFilter();
  /** @type {Required<CarState> | undefined} */
  #car;
  #pack;
  #synth;
  #data;

  /**
   * @param {Pack} pack
   * @param {Synth} synth
   * @param {EngineData} data
   */
  constructor(pack, synth, data) {
    this.#pack = pack;
    this.#synth = synth;
    this.#data = data;
  }

  /** Queue the ignition's state. Telemetry has none until it arrives, so that a game's first state is no event. */
  #turnKey() {
    if (!this.#controls || (this.#controls.mode === "live" && !this.#car)) return;
    const ignition = this.#controls.ignition && (this.#controls.mode !== "live" || Boolean(this.#car?.ignition));
    if (ignition === (this.#turns.at(-1) ?? (this.#vehicle && this.#synth.ignition))) return;
    if (this.#turns.length < MAX_TURNS) this.#turns.push(ignition);
    else this.#turns.pop();
  }

  /** @param {Controls} controls */
  control(controls) {
    if (!usesVehicle(controls)) this.#vehicle?.shift(-this.#vehicle.gear);
    if (controls.mode !== "live") this.#car = undefined;
    this.#controls = controls;
    this.#turnKey();
  }

  /** @param {CarState} state A real car tells only its RPM, so its ignition follows from that. */
  follow(state) {
    const turning = state.rpm >= (this.#car?.ignition === false ? CRANKING_RPM : STALLED_RPM);
    this.#car = { gear: 0, ignition: turning, limiter: false, ...state };
    this.#telemetry.aim(state);
    this.#turnKey();
  }

  /** @param {number} by */
  shift(by) {
    if (!this.#vehicle) this.#shifts += by;
    else if (this.#controls && usesVehicle(this.#controls)) this.#vehicle.shift(by);
  }

  /** @param {number} seconds */
  #stepIgnition(seconds) {
    if (this.#turnedS >= KEY_HOLD_S && this.#turns.length) {
      this.#synth.ignition = Boolean(this.#turns.shift());
      this.#turnedS = 0;
    }
    this.#turnedS += seconds;
  }

  /** @type {(controls: Controls, seconds: number) => Vehicle} */
  #stepVehicle(controls, seconds) {
    const vehicle = (this.#vehicle ??= new Vehicle(this.#pack, this.#synth.ignition));
    if (this.#shifts) this.shift(this.#shifts);
    this.#shifts = 0;
    vehicle.ignition = this.#synth.ignition;
    vehicle.automatic = controls.mode === "auto";
    vehicle.inertia = controls.inertia;
    // An automatic takes the lowest gear that the car is not too fast for.
    for (let gear = 1; vehicle.automatic && !vehicle.gear && gear <= MAX_GEARS; gear++) vehicle.shift(gear);
    vehicle.step(seconds, usesVehicle(controls) ? controls.pedal : 0);
    this.#hasCaught = vehicle.ignition && (this.#hasCaught || vehicle.rpm > CAUGHT * this.#data.idle_rpm);
    return vehicle;
  }

  /**
   * @param {number} seconds
   * @returns {boolean} False while there is nothing to play yet.
   */
  step(seconds) {
    const controls = this.#controls;
    const synth = this.#synth;
    const telemetry = this.#telemetry;
    telemetry.step(seconds);
    if (!controls || !(this.#vehicle || this.#turns.length)) return false;
    this.#stepIgnition(seconds);
    const vehicle = this.#stepVehicle(controls, seconds);
    const live = controls.mode === "live";
    const given = controls.mode === "drive" || (controls.mode === "hold" && this.#hasCaught);
    const source = given ? controls : vehicle;
    const switches = live ? this.#car : source;
    if (given && controls.rpm >= 0) vehicle.rpm = Math.min(controls.rpm, this.#data.limit_rpm); // to fall from there
    synth.rpm = live ? (telemetry.gain > 0 ? telemetry.state[0] : 0) : source.rpm;
    synth.load = live ? telemetry.state[1] : source.load;
    synth.speedKmh = live ? (telemetry.gain > 0 ? telemetry.state[2] : 0) : usesVehicle(controls) ? vehicle.speedKmh : 0;
    synth.gear = switches?.gear ?? 0;
    synth.limiter = switches?.limiter ?? false;
    this.gain = live ? telemetry.gain : 1;
    return true;
  }
}
