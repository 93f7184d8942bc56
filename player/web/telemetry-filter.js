// A game's or a car's state, which comes now and then, as controls without steps.
// player/scene/telemetry_filter.py does the same arithmetic, and explains it.

/** @import { State } from "./types.js" */

const USUAL_WAIT_S = 1 / 60;
const LONGEST_LINE_S = 0.5;
const LONGEST_WAIT_S = 2;
const FORGETTING_S = 0.7;
const LONGEST_REPEAT_S = 0.15;
const PATIENCE_S = 0.4;
const PATIENCE_WAITS = 2.5;
const FADE_IN_S = 0.03;
const FADE_OUT_S = 0.3;

export class Follower {
  gain = 0;
  /** RPM, load and km/h. */
  state = new Float64Array(3);
  #target = new Float64Array(3);
  #leftS = 0;
  #waitS = USUAL_WAIT_S;
  #lastWaitS = 0;
  #waitedS = Infinity;
  #repeatedS = Infinity;

  /** @param {number} waitS */
  #learn(waitS) {
    if (waitS > this.#waitS) this.#waitS = Math.min(waitS, Math.max(3 * this.#waitS, 1.2 * this.#lastWaitS));
    else this.#waitS += (waitS - this.#waitS) * Math.min(waitS / FORGETTING_S, 1);
    this.#lastWaitS = waitS;
  }

  /** @param {State} state */
  aim({ rpm, load, speed_kmh: speedKmh }) {
    const target = this.#target;
    const changed = rpm !== target[0];
    const waitS = changed && this.#repeatedS < LONGEST_REPEAT_S ? this.#repeatedS : this.#waitedS;
    if (waitS < LONGEST_WAIT_S) this.#learn(waitS);
    if (changed || load !== target[1] || speedKmh !== target[2]) {
      this.#leftS = this.gain ? Math.min(this.#waitS, LONGEST_LINE_S) : 0;
    }
    target.set([rpm, load, speedKmh]);
    this.#waitedS = 0;
    if (changed) this.#repeatedS = 0;
  }

  /** @param {number} seconds */
  step(seconds) {
    const share = seconds / Math.max(this.#leftS, seconds);
    for (let at = 0; at < 3; at++) this.state[at] += share * (this.#target[at] - this.state[at]);
    this.#leftS -= seconds;
    const lost = this.#waitedS > PATIENCE_S + PATIENCE_WAITS * this.#waitS;
    this.#waitedS += seconds;
    this.#repeatedS += seconds;
    this.gain = Math.min(Math.max(this.gain + seconds / (lost ? -FADE_OUT_S : FADE_IN_S), 0), 1);
  }
}
