// A game's or a car's state, which comes now and then, as controls without steps.
// player/scene/following.py does the same arithmetic, and explains it.

/** @import { State } from "./types.js" */

const USUAL_WAIT_S = 1 / 60;
const LONGEST_LINE_S = 0.5;
const LONGEST_WAIT_S = 2;
const LEARNING = 0.25;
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
  #waitedS = Infinity;

  /**
   * @param {State} state
   * @param {number} [shortestS] States that are taken in batches need a line as long as a batch.
   */
  aim({ rpm, load, speed_kmh: speedKmh }, shortestS = 0) {
    if (this.#waitedS < LONGEST_WAIT_S) {
      this.#waitS += LEARNING * (Math.min(this.#waitedS, 9 * this.#waitS + USUAL_WAIT_S) - this.#waitS);
    }
    this.#target.set([rpm, load, speedKmh]);
    this.#waitedS = 0;
    this.#leftS = this.gain ? Math.min(Math.max(this.#waitS, shortestS), LONGEST_LINE_S) : 0;
  }

  /** @param {number} seconds */
  step(seconds) {
    const share = seconds / Math.max(this.#leftS, seconds);
    for (let at = 0; at < 3; at++) this.state[at] += share * (this.#target[at] - this.state[at]);
    this.#leftS -= seconds;
    const lost = this.#waitedS > PATIENCE_S + PATIENCE_WAITS * this.#waitS;
    this.#waitedS += seconds;
    this.gain = Math.min(Math.max(this.gain + seconds / (lost ? -FADE_OUT_S : FADE_IN_S), 0), 1);
  }
}
