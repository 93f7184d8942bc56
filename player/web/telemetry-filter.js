// Smooths irregular telemetry from a game or a car, by ramping linearly to each new state.
// It matches player/scene/telemetry_filter.py, which explains the method.

/** @import { CarState } from "./types.js" */

const INITIAL_INTERVAL_S = 1 / 60; // between packets, until it has been measured: a game's usual frame rate
const LONGEST_RAMP_S = 0.5; // bounds the lag that a slow source causes
const LONGEST_INTERVAL_S = 2; // a longer gap is a pause, and says nothing about the packet rate
const RELEASE_S = 0.7; // the time constant with which the estimated interval shrinks
const LONGEST_REPEAT_S = 0.15; // an RPM that stays for longer is really steady, and not just sent again
const [TIMEOUT_S, TIMEOUT_INTERVALS] = [0.4, 2.5]; // the source is lost after this time plus this many intervals
const [FADE_IN_S, FADE_OUT_S] = [0.03, 0.3]; // the sound returns at once, and leaves gently

export class TelemetryFilter {
  gain = 0;
  /** RPM, load and km/h. */
  state = new Float64Array(3);
  #target = new Float64Array(3);
  #rampLeftS = 0;
  #intervalS = INITIAL_INTERVAL_S;
  #lastGapS = 0;
  #sincePacketS = Infinity;
  #sinceChangeS = Infinity;

  /** @param {number} gapS Short gaps within a burst count for little, and so does a single long gap. */
  #updateInterval(gapS) {
    if (gapS > this.#intervalS) this.#intervalS = Math.min(gapS, Math.max(3 * this.#intervalS, 1.2 * this.#lastGapS));
    else this.#intervalS += (gapS - this.#intervalS) * Math.min(gapS / RELEASE_S, 1);
    this.#lastGapS = gapS;
  }

  /** @param {CarState} state */
  aim({ rpm, load, speed_kmh: speedKmh }) {
    const target = this.#target;
    const changed = rpm !== target[0];
    const gapS = changed && this.#sinceChangeS < LONGEST_REPEAT_S ? this.#sinceChangeS : this.#sincePacketS;
    if (gapS < LONGEST_INTERVAL_S) this.#updateInterval(gapS);
    if (changed || load !== target[1] || speedKmh !== target[2]) {
      this.#rampLeftS = this.gain ? Math.min(this.#intervalS, LONGEST_RAMP_S) : 0;
    }
    target.set([rpm, load, speedKmh]);
    this.#sincePacketS = 0;
    if (changed) this.#sinceChangeS = 0;
  }

  /** @param {number} seconds */
  step(seconds) {
    const fraction = seconds / Math.max(this.#rampLeftS, seconds);
    for (let at = 0; at < 3; at++) this.state[at] += fraction * (this.#target[at] - this.state[at]);
    this.#rampLeftS -= seconds;
    const lost = this.#sincePacketS > TIMEOUT_S + TIMEOUT_INTERVALS * this.#intervalS;
    this.#sincePacketS += seconds;
    this.#sinceChangeS += seconds;
    this.gain = Math.min(Math.max(this.gain + seconds / (lost ? -FADE_OUT_S : FADE_IN_S), 0), 1);
  }
}
