// Which cycle to play next, and how much of each load.
// player/choosing.py does the same arithmetic, and explains it.

/** @import { Layer } from "./types.js" */

const NEIGHBOURS = 24;
const NEAR = 0.04;
const FADE = 0.8;
const COVERED = 0.1;
const LUCK_SIZE = 4096;

export class Dice {
  /** @param {number} seed A whole number. */
  constructor(seed) {
    this.state = (Math.imul(seed, 0x9e3779b1) + 0x7f4a7c15) | 0 || 1;
  }

  roll() {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return this.state >>> 0;
  }
}

/**
 * The first place in a rising array whose value is not below `value`.
 * @param {number[]} sorted
 * @param {number} value
 */
export function search(sorted, value) {
  let low = 0;
  let high = sorted.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

export class Chooser {
  /**
   * @param {Layer} layer
   * @param {Dice} dice
   */
  constructor(layer, dice) {
    this.layer = layer;
    this.dice = dice;
    this.picks = 0;
    this.luck = Float64Array.from({ length: LUCK_SIZE + 2 * NEIGHBOURS }, () => dice.roll() / 2 ** 32);
    this.uses = new Float64Array(layer.speed.length);
    this.usedAt = new Float64Array(layer.speed.length);
  }

  /** @param {number} speed */
  pick(speed) {
    const { layer } = this;
    const place = search(layer.speed, speed);
    const first = Math.max(place - NEIGHBOURS, 0);
    const stop = Math.min(place + NEIGHBOURS, layer.speed.length);
    const luck = (this.dice.roll() % LUCK_SIZE) - first;
    this.picks += 1;
    let best = first;
    let bestCost = Infinity;
    let bestUses = 0;
    for (let cycle = first; cycle < stop; cycle++) {
      const uses = this.uses[cycle] * FADE ** (this.picks - this.usedAt[cycle]);
      const cost = Math.abs(layer.speed[cycle] - speed) / NEAR + layer.flaw[cycle] + uses + this.luck[luck + cycle];
      if (cost < bestCost) {
        best = cycle;
        bestCost = cost;
        bestUses = uses;
      }
    }
    this.uses[best] = bestUses + 1;
    this.usedAt[best] = this.picks;
    return best;
  }
}

/**
 * @param {Layer} layer
 * @param {number} speed
 */
export function distance(layer, speed) {
  const last = layer.speed.length - 1;
  const first = Math.min(Math.max(search(layer.speed, speed) - 2, 0), Math.max(last - 3, 0));
  return Math.max(Math.abs(layer.speed[first] - speed), Math.abs(layer.speed[Math.min(first + 3, last)] - speed));
}

/**
 * Fill `weights`, [layer][load], with each layer's weight at each layer's load.
 * @param {number[]} loads
 * @param {Float64Array} covers Comes with each layer's distance, and is overwritten.
 * @param {Float64Array[]} weights
 */
export function blend(loads, covers, weights) {
  const count = loads.length;
  let best = Infinity;
  for (let layer = 0; layer < count; layer++) best = Math.min(best, covers[layer]);
  for (let layer = 0; layer < count; layer++) {
    covers[layer] = Math.exp(-(((covers[layer] - best) / COVERED) ** 2));
    weights[layer].fill(0);
  }
  for (let at = 0; at < count; at++) {
    weights[at][at] = covers[at];
    let noneBelow = 1 - covers[at];
    for (let low = at - 1; low >= -1; low--) {
      let noneAbove = noneBelow * (low >= 0 ? covers[low] : 1);
      for (let high = at + 1; high < count; high++) {
        const chance = noneAbove * covers[high];
        const share = low >= 0 ? (loads[at] - loads[low]) / (loads[high] - loads[low]) : 1;
        weights[high][at] += chance * share;
        if (low >= 0) weights[low][at] += chance * (1 - share);
        noneAbove -= chance;
      }
      if (low >= 0) {
        weights[low][at] += noneAbove;
        noneBelow *= 1 - covers[low];
      }
    }
  }
}
